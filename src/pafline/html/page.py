"""Sections to one HTML file that needs no other file, no script and no network."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import jinja2

from pafline import __version__
from pafline.html.blocks import Block, Section


def render_page(
    intro: Sequence[Block],
    sections: Sequence[Section],
    title: str = "pafline report",
    style: str = "",
) -> str:
    """`style` is CSS that is added to the page's own."""
    return _load_template().render(
        intro=intro, sections=sections, title=title, style=style, version=__version__
    )


@cache
def _load_template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
