"""Spelling hints for error messages."""

from collections.abc import Iterable
from difflib import get_close_matches


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, if one is near, and then lists them all."""
    names = list(choices)
    close = get_close_matches(word.lower(), names, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return f"{hint}Choose from: {', '.join(names)}."
