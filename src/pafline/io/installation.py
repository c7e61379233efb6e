"""How to get from the light install to the full one."""

import json
import shlex
import sys
from importlib import metadata
from urllib.parse import urlsplit
from urllib.request import url2pathname


def advise_full_install() -> str:
    """The command names the folder or the repository that this install came from, if it can."""
    if sys.platform == "win32":
        return "The workflow needs Linux or macOS. On Windows, install all of pafline inside WSL."
    if source := _find_source():
        return f"To get the rest: pip install {shlex.quote(source)}"
    return "To get the rest, run this in the folder of pafline's source: pip install ."


def _find_source() -> str | None:
    try:
        origin = json.loads(metadata.distribution("pafline").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return None
    if system := origin.get("vcs_info"):
        return f"{system['vcs']}+{origin['url']}@{system['commit_id']}"
    if "dir_info" in origin:
        return url2pathname(urlsplit(origin["url"]).path).removesuffix("/lite")
    return None
