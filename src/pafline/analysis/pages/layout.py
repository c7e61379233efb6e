"""The frame that the pages of a record and of a cohort share."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from pafline.html.blocks import Block, Section
from pafline.html.page import render_page

_LONGEST_FOOT = 80


def lay_out(
    title: str, intro: Sequence[Block], sections: Sequence[Section], style: str = ""
) -> str:
    """A section without blocks is left out. `style` is further CSS."""
    filled = [section for section in sections if section.blocks]
    return render_page(intro, filled, title, _read_style() + _number_sheets(title) + style)


def _number_sheets(title: str) -> str:
    """The title and the page's number at the foot of each printed page."""
    text = "".join(x if x.isalnum() else f"\\{ord(x):06x}" for x in title[:_LONGEST_FOOT])
    content = f'"{text}, page " counter(page) " of " counter(pages)'
    return f"@page {{ @bottom-right {{ content: {content}; font: 9px system-ui, sans-serif; }} }}"


@cache
def _read_style() -> str:
    return Path(__file__).with_name("style.css").read_text("utf-8")
