"""Times, shares and counts in words."""

from pafline.engine.clock import DAY_S, Start, since_midnight_s


def say_duration(seconds: float) -> str:
    """In the two largest units that matter, such as `3 h 20 min`."""
    if 0 < seconds < 59.95:
        return f"{round(seconds, 1):g} s"
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes < 60:
        parts = [(minutes, "min"), (rest_s, "s")]
    elif (minutes := round(seconds / 60)) < 48 * 60:
        parts = [(minutes // 60, "h"), (minutes % 60, "min")]
    else:
        days, hours = divmod(round(seconds / 3600), 24)
        parts = [(days, "d"), (hours, "h")]
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "0 s"


def say_clock(seconds: float) -> str:
    """As h:mm:ss from the start of the recording."""
    minutes, rest_s = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest_s:02}"


def say_moment(seconds: float, start: Start) -> str:
    """By the clock, such as `03:12:05 on day 2`, if the recording's start is known."""
    if start is None:
        return say_clock(seconds)
    day, rest_s = divmod(int(since_midnight_s(start) + seconds), DAY_S)
    return say_clock(rest_s).zfill(8) + (f" on day {day + 1}" if day else "")


def say_share(share: float | None, digits: int = 1) -> str:
    """As a percentage, which shows as 0 or 100 only if it is."""
    if share is None:
        return "n/a"
    step = 10.0**-digits
    if 0 < share * 100 < step:
        return f"< {step:g}%"
    if 100 - step < share * 100 < 100:
        return f"> {100 - step:g}%"
    return f"{round(share * 100, digits):g}%"


def say_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def say_sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."
