"""Ten seconds of ECG on standard paper: 25 mm/s, 10 mm/mV and square boxes of 1 and 5 mm."""

import math
from functools import lru_cache
from html import escape

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import find_runs, intersect
from pafline.engine.findings import Findings
from pafline.io.record_names import make_printable
from pafline.recordings import Signal

STRIP_S, MM_PER_S, MM_PER_MV = 10.0, 25, 10.0
_MARGIN_MM, _TOP_MM = 10, 5  # for the calibration pulse, and for the marks of beats and rhythm
_TALLEST_MM, _UNCALIBRATED_MM = 100, 18
_FINE = 10  # the trace is drawn in tenths of a millimetre


def draw_strip(signal: Signal, found: Findings, start_s: float) -> tuple[str, str]:
    """The SVG, whose unit is the millimetre, and its scale in words."""
    first = round(start_s * signal.fs)
    leads = signal.read(first, min(first + round(STRIP_S * signal.fs), signal.samples))
    known = [lead[np.isfinite(lead)] for lead in leads]
    ranges = [float(np.ptp(lead)) if lead.size else 0.0 for lead in known]
    shown = [index for index, size in enumerate(ranges) if size > 0][:2] or [0]
    gain, scale = _choose_gain(signal.calibrated, max(ranges[index] for index in shown))

    width, top, parts = _MARGIN_MM + round(STRIP_S * MM_PER_S), _TOP_MM, []
    for index in shown:
        lead = leads[index].astype(float)
        lead_mm = (lead - (np.median(known[index]) if known[index].size else 0)) * gain
        extent_mm = np.append(lead_mm[np.isfinite(lead_mm)], [0, MM_PER_MV])
        base = top + 5 * math.ceil((extent_mm.max() + 3) / 5)
        pulse = ""
        if signal.calibrated:
            pulse = f"M10 {base * _FINE}h15v-{gain * _FINE:g}h50v{gain * _FINE:g}h15"
        name = escape(make_printable(signal.names[index][:40]))
        parts.append(
            f'<text x="1" y="{top + 3.6}">{name}</text><path class="trace" '
            f'transform="scale({1 / _FINE})" d="{pulse}{_trace(base - lead_mm, signal.fs)}"/>'
        )
        top = base + 5 * math.ceil((1 - extent_mm.min()) / 5)
    # Ten seconds and the pulse are 260 mm, which the page has room for at true size.
    svg = (
        f'<div class="paper" tabindex="0"><svg width="{width}mm" height="{top}mm" '
        f'viewBox="0 0 {width} {top}">{_rule(width, top)}{_mark(found, first / signal.fs)}'
        f"{''.join(parts)}</svg></div>"
    )
    return svg, f"{MM_PER_S} mm/s, {scale}"


def _choose_gain(calibrated: bool, range_mv: float) -> tuple[float, str]:
    if not calibrated:
        return _UNCALIBRATED_MM / (
            range_mv or 1
        ), "uncalibrated: the height is fitted, and is not in mV"
    halvings = max(0, math.ceil(math.log2(max(range_mv * MM_PER_MV / _TALLEST_MM, 1))))
    gain = MM_PER_MV / 2**halvings
    return gain, f"{gain:.3g} mm/mV" + (" (reduced to fit)" if halvings else "")


@lru_cache(maxsize=32)
def _rule(width: int, height: int) -> str:
    return "".join(
        f'<path class="{kind}" d="'
        + "".join(f"M{x} {_TOP_MM}V{height}" for x in range(0, width + 1, step))
        + "".join(f"M0 {y}H{width}" for y in range(_TOP_MM, height + 1, step))
        + '"/>'
        for kind, step in (("fine", 1), ("bold", 5))
    )


def _mark(found: Findings, start_s: float) -> str:
    """A band for the rhythm, a tick at each normal beat, and the type of any other."""
    window_s = np.array([[start_s, min(start_s + STRIP_S, found.duration_s)]])
    parts = []
    rhythms = {"calm": window_s, "unreadable": found.unreadable_s, "af": found.episodes_s}
    rhythms["tachycardia"] = found.rhythm.tachycardia_s
    for colour, spans_s in rhythms.items():
        if spans_s.size:
            spans_mm = (intersect(spans_s, window_s) - start_s) * MM_PER_S + _MARGIN_MM
            bands = "".join(f"M{a:.1f} 0H{b:.1f}v2H{a:.1f}z" for a, b in spans_mm)
            parts.append(f'<path class="area {colour}" d="{bands}"/>')
    beats = slice(*np.searchsorted(found.times_s, window_s[0]))
    places_mm, ticks = (found.times_s[beats] - start_s) * MM_PER_S + _MARGIN_MM, ""
    for x, kind in zip(places_mm, found.rhythm.beat_types[beats], strict=True):
        if kind == "N":
            ticks += f"M{x:.1f} 2.6v1.8"
        else:
            parts.append(f'<text class="type" x="{x:.1f}" y="4.9">{kind}</text>')
    return f'{"".join(parts)}<path stroke="#1d2530" stroke-width=".3" d="{ticks}"/>'


def _trace(down_mm: FloatArray, fs: float) -> str:
    """Every sample, as steps from one to the next, which take a third of the text of positions."""
    across_mm = _MARGIN_MM + np.arange(down_mm.size) * MM_PER_S / fs
    parts = []
    for start, stop in find_runs(np.isfinite(down_mm)):
        points = np.rint(np.column_stack([across_mm, down_mm])[start:stop] * _FINE).astype(int)
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
        parts.append(f"M{points[0, 0]} {points[0, 1]}l0 0 {steps}".replace(" -", "-"))
    return "".join(parts)
