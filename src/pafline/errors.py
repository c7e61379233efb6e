"""Errors that a user can act on. Each message names the cause and the way out."""

from collections.abc import Iterable
from difflib import get_close_matches


class PaflineError(Exception):
    """A fault that the user can mend. A command shows its message without a traceback.

    Examples
    --------
    >>> pafline.load_models("nowhere")
    Traceback (most recent call last):
    pafline.errors.PaflineError: nowhere: is no folder. Name one of models, such as results/models.
    """


class RecordError(PaflineError):
    """One recording cannot be used. In a cohort it gets a row with this cause, and the rest go on.

    Examples
    --------
    >>> pafline.open_input("absent.edf")
    Traceback (most recent call last):
    pafline.errors.RecordError: missing: ...
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, if one is near, and then lists them all."""
    names = list(choices)
    close = get_close_matches(word.lower(), names, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return f"{hint}Choose from: {', '.join(names)}."


def explain(error: Exception) -> str:
    """The cause for a record's status."""
    if isinstance(error, PaflineError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is too little memory for it. Split it, or use a larger machine."
    if isinstance(error, OSError):
        return f"cannot be read ({error.strerror or error})."
    return (
        f"pafline failed on it ({type(error).__name__}: {error}). Check that the file is whole, "
        "and if it is, report this as a fault."
    )
