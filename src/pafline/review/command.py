"""`pafline review` at the terminal. Its imports wait until it runs, so that `--help` is instant."""

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pafline.errors import PaflineError

if TYPE_CHECKING:
    from pafline.review.endpoints import FindEndpoints

_LOOPBACK = "127.0.0.1"
_RANK_EVERY_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", type=Path, help="the --out folder of `analyze`, or a project"
    )
    who = parser.add_mutually_exclusive_group()
    who.add_argument(
        "--reader", metavar="NAME", help="read under this name, and see nobody else's decisions"
    )
    who.add_argument(
        "--adjudicator", metavar="NAME", help="sign the decisions that outrank the readers'"
    )
    parser.add_argument(
        "--blind",
        action="store_true",
        help="hide the model's calls, and the records' names and dates",
    )
    parser.add_argument(
        "--readers",
        metavar="N",
        type=int,
        help="how many readers must agree; as in the last analysis unless given",
    )
    parser.add_argument(
        "--port", metavar="N", type=int, default=0, help="listen on this port, not on any free one"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument(
        "--recordings",
        metavar="DIR",
        type=Path,
        help="where the recordings are, if they have moved",
    )
    parser.add_argument(
        "--fs", metavar="HZ", type=float, help="the sampling rate, if neither file nor findings say"
    )
    parser.add_argument(
        "--layout", metavar="FILE", type=Path, help="the layout of text files, if it has moved"
    )


def run_review(arguments: argparse.Namespace, endpoints: "FindEndpoints | None" = None) -> int:
    """Serve the page until Ctrl-C. `endpoints` gives the episodes that may decide a trial."""
    import logging
    import secrets
    import socket
    import threading
    import webbrowser

    from waitress import create_server

    from pafline.io.inputs import check_layout
    from pafline.review.cohort import Cohort
    from pafline.review.recordings import Recordings
    from pafline.review.roles import Role
    from pafline.review.server import create_app

    # A caller's own namespace may lack the flags that came later.
    given = {name: getattr(arguments, name, None) for name in ("reader", "adjudicator", "readers")}
    role = Role(**given, blind=getattr(arguments, "blind", False))
    if layout := getattr(arguments, "layout", None):
        check_layout(layout)
    recordings = Recordings(arguments.recordings, {"fs": arguments.fs, "layout": layout})
    cohort = Cohort(arguments.folder, recordings, role, endpoints)
    try:
        listener = socket.create_server((_LOOPBACK, arguments.port))
    except (OSError, OverflowError) as error:
        cause = (getattr(error, "strerror", None) or "no such port").split(" (while")[0]
        raise PaflineError(
            f"Port {arguments.port} cannot be used ({cause}). Pass another --port, or none."
        ) from None
    token, stop = secrets.token_hex(16), threading.Event()
    server = create_server(create_app(cohort, token), sockets=[listener], threads=6)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short wait is no news

    def keep_ranked() -> None:
        while not stop.is_set():
            cohort.rank_all(stop)
            stop.wait(_RANK_EVERY_S)

    ranker = threading.Thread(target=keep_ranked, daemon=True)
    ranker.start()
    url = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/?token={token}"
    print(f"The review is at {url}\nEach decision is saved at once. Ctrl-C stops it.", flush=True)
    if not arguments.no_browser and _has_screen():
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
    try:
        server.run()  # returns at Ctrl-C
    finally:
        stop.set()
        ranker.join()
        server.close()
    flag = f", with --readers {cohort.readers} or review.readers" * (cohort.readers > 1)
    print(f"To carry the decisions into the results, run the analysis again{flag}.")
    return 0


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    named = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    return named or sys.platform in ("win32", "darwin")
