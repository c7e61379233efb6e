"""Sections to one HTML file that needs no other file, no script and no network."""

from collections.abc import Sequence
from pathlib import Path

import jinja2

from pafline import __version__
from pafline.report.blocks import Block, Section


def render_page(intro: Sequence[Block], sections: Sequence[Section]) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["kind"] = lambda block: type(block).__name__
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(intro=intro, sections=sections, version=__version__)
