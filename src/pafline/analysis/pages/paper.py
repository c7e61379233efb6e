"""An ECG on standard paper: 25 mm/s, 10 mm/mV and square boxes of 1 and 5 mm.

A strip is drawn in pieces that wrap like words. So a row holds 10 s on a screen and on a sheet that
lies on its side, and 7 s on an upright one, and nothing is shrunk or cut off.
"""

import math
from functools import lru_cache
from html import escape
from itertools import pairwise

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import find_runs
from pafline.engine.findings import Findings
from pafline.io.record_names import make_printable
from pafline.recordings import Signal

STRIP_S, MM_PER_S, MM_PER_MV = 10.0, 25, 10.0
_ROWS_S = (7, 10)
_MARGIN_MM, _TOP_MM = 10, 5  # for the calibration pulse, and for the marks of beats and rhythm
_TALLEST_MM, _UNCALIBRATED_MM = 100, 18
_FINE = 10  # the trace is drawn in tenths of a millimetre


def draw_strip(
    signal: Signal,
    found: Findings,
    start_s: float,
    seconds: int = round(STRIP_S),
    marked_s: tuple[float, float] | None = None,
) -> tuple[str, str]:
    """The SVG, whose unit is the millimetre, and its scale in words. `marked_s` is underlined."""
    first = round(start_s * signal.fs)
    leads = signal.read(first, min(first + round(seconds * signal.fs) + 1, signal.samples))
    known = [lead[np.isfinite(lead)] for lead in leads]
    ranges = [float(np.ptp(lead)) if lead.size else 0.0 for lead in known]
    shown = [index for index, size in enumerate(ranges) if size > 0][:2] or [0]
    gain, scale = _choose_gain(signal.calibrated, max(ranges[index] for index in shown))

    height, heads, traces = _TOP_MM, [], []
    for index in shown:
        lead = leads[index].astype(float)
        lead_mm = (lead - (np.median(known[index]) if known[index].size else 0)) * gain
        extent_mm = np.append(lead_mm[np.isfinite(lead_mm)], [0, MM_PER_MV])
        base = height + 5 * math.ceil((extent_mm.max() + 3) / 5)
        name = escape(make_printable(signal.names[index][:40]))
        heads.append(f'<text x="1" y="{height + 3.6}">{name}</text>')
        if signal.calibrated:
            heads.append(f'<path class="pulse" d="M1 {base}h1.5v-{gain:g}h5v{gain:g}h1.5"/>')
        traces.append(base - lead_mm)
        height = base + 5 * math.ceil((1 - extent_mm.min()) / 5)

    pieces, start_s = [], first / signal.fs
    cuts_s = sorted({seconds, *(at for row_s in _ROWS_S for at in range(0, seconds, row_s))})
    for begin_s, end_s in pairwise(cuts_s):
        left = 0 if not begin_s else _MARGIN_MM + begin_s * MM_PER_S
        width = _MARGIN_MM + end_s * MM_PER_S - left
        samples = slice(int(begin_s * signal.fs), math.ceil(end_s * signal.fs) + 1)
        window_s = np.minimum(start_s + np.array([[begin_s, end_s]]), found.duration_s)
        lines = "".join(
            f'<path class="trace" transform="scale({1 / _FINE})" '
            f'd="{_trace(down_mm[samples], samples.start, signal.fs)}"/>'
            for down_mm in traces
        )
        pieces.append(
            f'<svg width="{width}mm" height="{height}mm" viewBox="{left} 0 {width} {height}">'
            f"{_rule(left, width, height)}{_mark(found, start_s, window_s, marked_s)}"
            f"{'' if begin_s else ''.join(heads)}{lines}</svg>"
        )
    return f'<div class="paper" tabindex="0">{"".join(pieces)}</div>', f"{MM_PER_S} mm/s, {scale}"


def _choose_gain(calibrated: bool, range_mv: float) -> tuple[float, str]:
    if not calibrated:
        return _UNCALIBRATED_MM / (
            range_mv or 1
        ), "uncalibrated: the height is fitted, and is not in mV"
    halvings = max(0, math.ceil(math.log2(max(range_mv * MM_PER_MV / _TALLEST_MM, 1))))
    gain = MM_PER_MV / 2**halvings
    return gain, f"{gain:.3g} mm/mV" + (" (reduced to fit)" if halvings else "")


@lru_cache(maxsize=128)
def _rule(left: int, width: int, height: int) -> str:
    return "".join(
        f'<path class="{kind}" d="'
        + "".join(f"M{x} {_TOP_MM}V{height}" for x in range(left, left + width + 1, step))
        + "".join(f"M{left} {y}h{width}" for y in range(_TOP_MM, height + 1, step))
        + '"/>'
        for kind, step in (("fine", 1), ("bold", 5))
    )


def _mark(
    found: Findings, start_s: float, window_s: FloatArray, marked_s: tuple[float, float] | None
) -> str:
    """In one piece: a band for the rhythm, a tick at each normal beat, and any other's type."""

    def place(times_s: FloatArray) -> FloatArray:
        return (times_s - start_s) * MM_PER_S + _MARGIN_MM

    parts = []
    bands = {"calm": window_s, "unreadable": found.unreadable_s, "af": found.episodes_s}
    bands |= {
        "tachycardia": found.rhythm.tachycardia_s,
        "marked": np.reshape(marked_s or (), (-1, 2)),
    }
    for colour, spans_s in bands.items():
        spans_s = spans_s.clip(*window_s[0])
        if (spans_mm := place(spans_s[spans_s[:, 1] > spans_s[:, 0]])).size:
            top, depth = (_TOP_MM, 0.8) if colour == "marked" else (0, 2)
            steps = "".join(f"M{a:.1f} {top}H{b:.1f}v{depth}H{a:.1f}z" for a, b in spans_mm)
            parts.append(f'<path class="area {colour}" d="{steps}"/>')
    # A letter on a cut is drawn on both sides of it.
    beats = slice(*np.searchsorted(found.times_s, window_s[0] + [-0.04, 0.04]))
    ticks = ""
    for x, kind in zip(place(found.times_s[beats]), found.rhythm.beat_types[beats], strict=True):
        if kind == "N":
            ticks += f"M{x:.1f} 2.6v1.8"
        else:
            parts.append(f'<text class="type" x="{x:.1f}" y="4.9">{kind}</text>')
    return f'{"".join(parts)}<path class="pulse" d="{ticks}"/>'


def _trace(down_mm: FloatArray, first: int, fs: float) -> str:
    """As steps from one sample to the next, which take a third of the text of positions."""
    across_mm = _MARGIN_MM + (first + np.arange(down_mm.size)) * MM_PER_S / fs
    parts = []
    for start, stop in find_runs(np.isfinite(down_mm)):
        points = np.column_stack([across_mm, down_mm])[start:stop] * _FINE
        points = np.rint(_drop_straight(_drop_straight(points))).astype(int)
        steps = np.diff(points, axis=0).ravel().tolist()
        text = " %d" * len(steps) % tuple(steps)
        parts.append(f"M{points[0, 0]} {points[0, 1]}l0 0{text}".replace(" -", "-"))
    return "".join(parts)


def _drop_straight(points: FloatArray) -> FloatArray:
    """Without each second point that lies within 0.1 mm of the line between its neighbours."""
    before, own, after = points[:-2:2], points[1:-1:2], points[2::2]
    share = (own[:, 0] - before[:, 0]) / (after[:, 0] - before[:, 0])
    kept = np.ones(len(points), bool)
    kept[1:-1:2] = np.abs(before[:, 1] + share * (after - before)[:, 1] - own[:, 1]) > 1
    return points[kept]
