"""From the channels of a file in any format to its ECG, in mV and at a rate that suits."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.leads import choose_leads, list_names, millivolts_per
from pafline.io.storage.faults import is_passing_fault
from pafline.recordings import Signal

_PROBES = 15
_PROBE_S = 2.0
_BLOCK = 2**20


class Channel(NamedTuple):
    name: str
    unit: str  # empty if the file does not say
    fs: float
    samples: int


@dataclass(frozen=True)
class Channels:
    file: str
    channels: Sequence[Channel]
    # From the positions of channels with one rate, the first sample and the one after the last,
    # to a new float32 (channel, sample) array in each channel's own unit.
    read: Callable[[Sequence[int], int, int], FloatArray]
    notes: tuple[str, ...] = ()
    start_time: datetime | time | None = None
    gaps_s: tuple[tuple[float, float], ...] = ()  # the stretches without data, in order

    def choose(self, lead: str | None) -> tuple[list[int], list[str]]:
        """The positions of the user's lead or of the ECG leads with the top rate, and notes."""
        names, units, rates, _ = zip(*self.channels, strict=True)
        chosen, notes = choose_leads(self.file, names, units, lead)
        fs = max(rates[at] for at in chosen)
        if slower := [names[at] for at in chosen if rates[at] != fs]:
            notes.append(f"Left out for their lower sampling rate: {list_names(slower)}.")
        return [at for at in chosen if rates[at] == fs], notes


@contextmanager
def explain_faults(file: str) -> Iterator[None]:
    """Make the system's refusal to read a file the fault of that one record."""
    try:
        yield
    except OSError as error:
        if is_passing_fault(error):
            raise
        cause = error.strerror or type(error).__name__
        raise RecordError(
            f"unreadable: {file} or a file of it cannot be read ({cause}). Check the permissions "
            "and the disk."
        ) from error


def to_signal(source: Channels, chosen: Sequence[int], notes: Sequence[str] = ()) -> Signal:
    leads = [source.channels[at] for at in chosen]
    fs, samples = leads[0].fs, leads[0].samples
    limits.check_rate(source.file, fs)
    limits.check_duration(source.file, samples / fs)
    if not samples:
        raise RecordError(f"too short: {source.file} has no samples. Export it again.")
    with explain_faults(source.file):
        source.read(chosen, 0, 1)  # so that a fault of these leads shows now
    notes = [*source.notes, *notes]
    scales, calibrated = [millivolts_per(lead.unit) for lead in leads], True
    if unknown := [at for at, scale in zip(chosen, scales, strict=True) if scale is None]:
        with explain_faults(source.file):
            guess, unit = _infer_scale(source, unknown)
        scales, calibrated = [scale or guess for scale in scales], unit is not None
        notes.append(
            f"The file gives no voltage unit. From their size, the values are read as {unit}."
            if unit
            else "The values are raw counts or have no known unit, so amplitudes are not in mV."
        )
    to_mv = np.array(scales, dtype=np.float32)[:, None]
    scaled = bool((to_mv != 1).any())
    step = math.ceil(fs / limits.MAX_NATIVE_FS_HZ)
    if step > 1:
        notes.append(f"Sampled at {fs:g} Hz, and averaged down to {fs / step:g} Hz.")

    def read(start: int, stop: int) -> FloatArray:
        start, stop = max(int(start), 0), min(int(stop), samples // step)
        if stop <= start:
            return np.empty((len(leads), 0), dtype=np.float32)
        if stop - start > _BLOCK:  # so that the decoders' working copies stay small
            whole = np.empty((len(leads), stop - start), dtype=np.float32)
            for at in range(0, stop - start, _BLOCK):
                whole[:, at : at + _BLOCK] = read(start + at, min(start + at + _BLOCK, stop))
            return whole
        with explain_faults(source.file):
            values = source.read(chosen, start * step, stop * step)
        if step > 1:
            values = values.reshape(len(leads), -1, step).mean(axis=2)
        return np.multiply(values, to_mv, out=values) if scaled else values

    gaps = _count_gaps(source, fs / step)
    names = tuple(lead.name for lead in leads)
    return Signal(
        read, samples // step, fs / step, names, calibrated, tuple(notes), source.start_time, gaps
    )


def _count_gaps(source: Channels, fs: float) -> tuple[tuple[int, int], ...]:
    spans = ((math.ceil(a * fs - 1e-4), math.floor(b * fs + 1e-4)) for a, b in source.gaps_s)
    return tuple((start, stop) for start, stop in spans if stop > start)


def _infer_scale(source: Channels, chosen: Sequence[int]) -> tuple[float, str | None]:
    """The factor that makes a QRS complex about 1 mV high, and the unit if one fits."""
    _, _, fs, samples = source.channels[chosen[0]]
    length = min(round(_PROBE_S * fs), samples)
    gaps = np.array(_count_gaps(source, fs), dtype=np.int64).reshape(-1, 2)
    # The probes are spread over the time that has samples.
    skipped = np.concatenate([[0], np.diff(gaps).ravel().cumsum()])
    spread = np.linspace(0, max(samples - skipped[-1] - length, 0), _PROBES).astype(int)
    spread += skipped[np.searchsorted(gaps[:, 0] - skipped[:-1], spread, "right")]
    starts = spread.clip(max=samples - length).tolist()
    probes = np.stack([source.read(chosen, start, start + length) for start in starts])
    heights = np.fmax.reduce(probes, axis=2) - np.fmin.reduce(probes, axis=2)
    usual = [np.median(h[h > 0]) for h in heights.T if (h > 0).any()]
    if not usual:
        return 1.0, None
    height = max(usual)
    # Unnamed columns of such different sizes are no leads with one unit, but several sensors.
    is_mixed = height > 50 * min(usual) and all(
        source.channels[at].name.isdecimal() for at in chosen
    )
    stated = any(source.channels[at].unit for at in chosen)
    whole_numbers = not (probes != np.round(probes))[np.isfinite(probes)].any()
    if not (stated or whole_numbers or is_mixed):
        for unit, scale in (("V", 1e3), ("mV", 1.0), ("µV", 1e-3)):
            if 0.05 <= height * scale <= 10:
                return scale, unit
    return 1 / float(height), None
