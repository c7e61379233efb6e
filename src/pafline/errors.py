"""Errors that a user can act on. Each message names the cause and the way out."""


class PaflineError(Exception):
    """Stops a command or a job, and is shown without a traceback."""


class RecordError(PaflineError):
    """One record cannot be used. It gets a row with this cause, and the others go on."""
