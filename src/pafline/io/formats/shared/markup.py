"""Parsing XML within limits. No entity is expanded, and nothing is fetched."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.storage.text import find_encoding

MAX_BYTES = 300 * 10**6
MAX_DEPTH = 100
MAX_ELEMENTS = 10**6


def read_tree(path: Path) -> Element:
    """Parse an XML file, and return its root with the namespaces taken off all tags."""
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    content = path.read_bytes()
    # Files declare code pages that they do not use, and all that is read of them is ASCII.
    encoding = find_encoding(content[:2000], whole=False)
    text = content.decode(encoding if encoding.startswith("utf") else "latin-1", "replace")
    text = text.strip("\ufeff\0\x1a \t\r\n")
    # The older logs of Suunto's watches are a row of elements without a root.
    if rootless := re.match(r"(<\?xml[^>]*>)?\s*(?=<header>)", text):
        text = f"<sml>{text[rootless.end() :]}</sml>"
    parser = DefusedXMLParser(target=_Builder(path.name))
    try:
        parser.feed(text)
        root: Element = parser.close()
    except DefusedXmlException:
        raise RecordError(
            f"unsupported: {path.name} declares XML entities, which pafline never expands. Export "
            "it without them."
        ) from None
    return root


class _Builder(TreeBuilder):
    def __init__(self, file: str) -> None:
        super().__init__()
        self._file, self._depth, self._elements = file, 0, 0

    def start(self, tag: Any, attributes: Any, /) -> Element:
        self._depth, self._elements = self._depth + 1, self._elements + 1
        if self._depth > MAX_DEPTH or self._elements > MAX_ELEMENTS:
            raise RecordError(
                f"too large: {self._file} passes the limits for XML, which are {MAX_DEPTH} levels "
                f"of nesting and {MAX_ELEMENTS:,} elements. Export it as EDF."
            )
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])


def find_number(parent: Element, path: str, default: float = 0.0) -> float:
    """The number in an XML element, with a decimal point or a decimal comma."""
    return float(parent.findtext(path, "").strip().replace(",", ".") or default)


def split_numbers(text: str | None) -> FloatArray:
    """From a list with commas or white space between its numbers."""
    return np.array((text or "").replace(",", " ").split(), dtype=np.float32)
