"""What the readers of sports watches say of a file without beats."""

from pafline.errors import RecordError


def refuse_rates_alone(file: str) -> RecordError:
    return RecordError(
        f"no beats: {file} holds no beat-to-beat intervals, and a heart rate alone shows no "
        "rhythm. Record with a chest strap, and switch on the logging of HRV."
    )
