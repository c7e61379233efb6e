"""`pafline inspect` at the terminal."""

import argparse
from pathlib import Path

from pafline.analysis.inspection.facts import describe, inspect_file
from pafline.analysis.inspection.picture import draw_start
from pafline.errors import PaflineError
from pafline.io.formats import TEXT, Wish
from pafline.io.guard import guarding
from pafline.io.inputs import check_layout
from pafline.io.storage.atomic import write_text


def run_inspect(arguments: argparse.Namespace) -> int:
    """1 if the file is refused."""
    picture, draft = arguments.draw, arguments.write_layout
    if picture and picture.suffix.lower() != ".svg":
        raise PaflineError(f"{picture}: the picture is SVG. Give --draw a name that ends in .svg.")
    if draft and draft.exists():
        raise PaflineError(f"{draft}: is there already. Give --write-layout another name.")
    if arguments.file.is_dir():
        raise PaflineError(f"{arguments.file}: is a folder. Name one recording in it.")
    if arguments.layout:
        check_layout(arguments.layout)
    wish = Wish(arguments.fs, arguments.lead, arguments.annotator, arguments.kind, arguments.layout)
    with guarding():
        found = inspect_file(arguments.file, wish, arguments.member)
        print(describe(found))
        if picture and found.recording:
            _write(picture, draw_start(found.recording))
    is_text = found.format == TEXT or found.table is not None
    if draft and not is_text:
        raise PaflineError(f"{arguments.file.name}: is not read as text, so it takes no layout.")
    if draft:
        from pafline.analysis.inspection.starter import draft_layout

        _write(draft, draft_layout(found))
    elif found.refusal and is_text:
        print("To describe the file yourself, add --write-layout FILE.toml, and edit that.")
    return int(bool(found.refusal))


def _write(path: Path, text: str) -> None:
    write_text(path, text)
    print(f"Wrote {path}.")
