"""Whatever goes wrong with one input, as the cause for its row."""

from pafline.errors import PaflineError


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
