"""The start of a recording as it is read, in SVG, which needs no library."""

from html import escape

import numpy as np

from pafline.arrays import FloatArray
from pafline.recordings import BeatSeries, Signal

_SECONDS, _INTERVALS, _MOST_LEADS = 10.0, 120, 12
_WIDTH, _ROW, _MARGIN = 1000, 130, 30


def draw_start(recording: Signal | BeatSeries) -> str:
    """The first 10 s of each lead, or the first intervals. Each row has its own scale."""
    if isinstance(recording, Signal):
        first = recording.skip_gap(0)
        leads = recording.read(
            first, min(first + round(_SECONDS * recording.fs), recording.samples)
        )
        times_s: FloatArray = (first + np.arange(leads.shape[1])) / recording.fs
        unit = "mV" if recording.calibrated else "in no known unit"
        rows = [(name, lead, unit) for name, lead in zip(recording.names, leads, strict=True)]
    else:
        beats_s = recording.times_s[: _INTERVALS + 1]
        times_s, rows = beats_s[1:], [("RR intervals", np.diff(beats_s) * 1000, "ms")]
    rows = rows[:_MOST_LEADS]
    height = len(rows) * _ROW + _MARGIN
    low_s, span_s = times_s[0], max(float(np.ptp(times_s)), 1e-9)
    step_s = 1 if span_s <= _SECONDS else 10 ** np.ceil(np.log10(span_s / 20))
    parts = [f'<rect width="{_WIDTH + 2 * _MARGIN}" height="{height}" fill="white"/>']
    for tick_s in np.arange(np.ceil(low_s / step_s) * step_s, low_s + span_s, step_s):
        x = _MARGIN + (tick_s - low_s) / span_s * _WIDTH
        parts.append(f'<path d="M{x:.1f} 0V{height - 20}" stroke="#e4e4e4"/>')
        parts.append(f'<text x="{x:.1f}" y="{height - 6}" text-anchor="middle">{tick_s:g} s</text>')
    across = _MARGIN + (times_s - low_s) / span_s * _WIDTH
    parts += (_draw_row(at * _ROW, across, *row) for at, row in enumerate(rows))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH + 2 * _MARGIN} {height}" '
        f'font-family="sans-serif" font-size="13">{"".join(parts)}</svg>\n'
    )


def _draw_row(top: int, across: FloatArray, name: str, values: FloatArray, unit: str) -> str:
    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0, 0)
    down = top + _ROW - 5 - (values - low) / ((high - low) or 1) * (_ROW - 30)
    moves = np.where(np.append(False, known[:-1]), "L", "M")
    points = zip(moves[known], across[known], down[known], strict=True)
    line = "".join(f"{move}{x:.1f} {y:.1f}" for move, x, y in points)
    title = escape("".join(filter(str.isprintable, f"{name}: {low:.4g} to {high:.4g} {unit}")))
    return (
        f'<text x="{_MARGIN}" y="{top + 17}">{title}</text>'
        f'<path d="{line}" fill="none" stroke="#1b4f8a"/>'
    )
