"""An estimate with its 95% interval, and how it is written for a reader."""

from typing import NamedTuple

Z_95 = 1.959963984540054


class Estimate(NamedTuple):
    value: float | None = None
    low: float | None = None
    high: float | None = None
    p: float | None = None
    note: str = ""  # why a number is absent

    def say(self, factor: float = 1.0, unit: str = "") -> str:
        """Such as `0.208 (0.093 to 0.466)`, or else why there is no value."""
        if self.value is None:
            return self.note
        value = say_number(self.value * factor) + unit
        if self.low is None:
            return value
        high = "not reached" if self.high is None else say_number(self.high * factor)
        return f"{value} ({say_number(self.low * factor)} to {high})"


def say_number(value: float) -> str:
    """To about three digits, without an exponent."""
    if abs(value) >= 99.95 or round(value, 8) == round(value):
        return f"{round(value):,}"
    if abs(value) < 0.01:
        return f"{float(f'{value:.2g}'):.8f}".rstrip("0")
    return f"{value:.{1 + (abs(value) < 9.995) + (abs(value) < 0.9995)}f}"


def say_p(p: float | None) -> str:
    if p is None:
        return ""
    if p < 0.001:
        return "< 0.001"
    return f"{p:.3f}" if p < 0.1 else f"{p:.2f}" if p < 0.995 else "> 0.99"


def state_p(p: float | None) -> str:
    """For a sentence: `p = 0.021` or `p < 0.001`."""
    text = say_p(p)
    return text and (f"p {text}" if text[0] in "<>" else f"p = {text}")
