"""The header and the marker file of BrainVision, which are both lists of keys in sections."""

import re
from pathlib import PurePosixPath

from pafline.io.storage.text import decode_text

Sections = dict[str, dict[str, str]]


def read_sections(content: bytes) -> Sections:
    """Sections and keys are in lower case. The free text at the end is left out."""
    sections: Sections = {}
    keys: dict[str, str] = {}
    for line in map(str.strip, decode_text(content).splitlines()):
        if title := re.fullmatch(r"\[(.*)\]", line):
            if title[1].lower() == "comment":
                break
            keys = sections.setdefault(title[1].lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            keys[key.strip().lower()] = value.strip()
    return sections


def name_files(sections: Sections, stem: str) -> tuple[list[str], list[str]]:
    """The names that the data file and the marker file may have, beside the header.

    People rename the three files and not the names within them, so the header's own stem is first.
    """

    def list_names(key: str, usual: str) -> list[str]:
        stated = sections.get("common infos", {}).get(key, "").replace("$b", stem)
        path = PurePosixPath(stated.replace("\\", "/"))
        return list(dict.fromkeys(filter(None, [stem + (path.suffix or usual), path.name])))

    return list_names("datafile", ".eeg"), list_names("markerfile", ".vmrk")
