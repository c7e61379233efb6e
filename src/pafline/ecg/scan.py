"""Find the beats and unreadable stretches of a recording of any length, a chunk at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.ecg.beats import check_rate, search_lead
from pafline.ecg.fusion import fuse
from pafline.ecg.qrs.draft import block_samples
from pafline.ecg.qrs.network import Weights
from pafline.ecg.quality import Reading, judge_lead
from pafline.ecg.spans import unite
from pafline.recordings import Signal

CHUNK_S = 1800.0
# Beyond the reach of every level, template and rhythm estimate.
MARGIN_S = 120.0
# A second lead is handed on unless more than this share of it is unreadable.
MOST_UNREADABLE = 0.5


@dataclass(frozen=True)
class Stretch:
    """One chunk of a recording. All times count from the start of the recording."""

    start_s: float
    end_s: float
    times_s: FloatArray
    unreadable_s: FloatArray  # (n, 2), cut off at `start_s` and `end_s`
    leads: FloatArray  # float32 (lead, sample): at most two, best first, with margins
    offset_s: float  # the time of leads[:, 0]
    context_s: FloatArray  # the beats in all of `leads`, margins included
    all_leads: FloatArray = field(default_factory=lambda: np.empty((0, 0)))  # as they were read
    # From a start and an end in seconds to the one or two rows of `all_leads` that serve best
    # there. `leads` is the choice for the whole stretch, and so depends on all of it.
    choose_leads: Callable[[float, float], list[int]] = lambda start_s, end_s: [0]


def scan_ecg(
    signal: Signal, *, chunk_s: float = CHUNK_S, weights: Weights | None = None
) -> Iterator[Stretch]:
    """Yield the recording's stretches in order. `chunk_s` sets the memory in use, not the beats.

    The beats are those of the first lead, except where a later lead is clearly better. A stretch is
    unreadable if the best lead is. It keeps its beats, unless it holds no ECG at all. `weights`
    replace those of the shipped beat network.
    """
    if not 0 < chunk_s < np.inf:
        raise ValueError(f"chunk_s must be a positive number of seconds, not {chunk_s}.")
    check_rate(signal.fs)
    fs, block = signal.fs, block_samples(signal.fs)
    # Chunks start on a block's edge, so that each is judged in the blocks of the whole recording.
    step, margin = (block * int(np.ceil(x * fs / block)) for x in (chunk_s, MARGIN_S))
    settled: dict[int, FloatArray] = {}
    for start, stop, is_gap in _plan_chunks(signal, block, step, margin):
        if is_gap:
            settled.clear()
            yield _pass_over(start / fs, stop / fs, len(signal.names))
            continue
        offset = max(start - margin, 0)
        leads = signal.read(offset, min(stop + margin, signal.samples))
        readings = []
        for number, ecg in enumerate(leads):
            findings = search_lead(ecg, fs, settled.get(number, np.empty(0)) - offset, weights)
            settled[number] = offset + findings.peaks[findings.peaks < stop - offset]
            readings.append(judge_lead(ecg, fs, findings))
        joint, source = _join_leads(readings, fs)
        choose_leads = partial(_choose_leads, readings, source, offset, fs)
        peaks = offset + joint.peaks
        yield Stretch(
            start_s=start / fs,
            end_s=stop / fs,
            times_s=peaks[(peaks >= start) & (peaks < stop)] / fs,
            unreadable_s=unite(np.clip(offset + joint.unreadable, start, stop)) / fs,
            leads=leads[choose_leads(start / fs, stop / fs)],
            offset_s=offset / fs,
            context_s=peaks / fs,
            all_leads=leads,
            choose_leads=choose_leads,
        )


def _plan_chunks(
    signal: Signal, block: int, step: int, margin: int
) -> Iterator[tuple[int, int, bool]]:
    """Each chunk's first sample and stop, and whether it is a long gap, which need not be read."""
    inner = [(-(-first // block) * block, stop // block * block) for first, stop in signal.gaps]
    long, resume = [(first, stop) for first, stop in inner if stop - first > 2 * margin], 0
    for first, stop in (*long, (signal.samples, signal.samples)):
        for start in range(resume, first, step):
            yield start, min(start + step, first), False
        if stop > first:
            yield first, stop, True
        resume = stop


def _pass_over(start_s: float, end_s: float, leads: int) -> Stretch:
    none, empty = np.empty(0), np.empty((leads, 0), np.float32)
    return Stretch(
        start_s, end_s, none, np.array([[start_s, end_s]]), empty[:1], start_s, none, empty
    )


def _join_leads(readings: list[Reading], fs: float) -> tuple[Reading, IntArray]:
    """Return the joint reading, and the lead that it follows in each block."""
    joint, source = readings[0], np.zeros(readings[0].trouble.size, dtype=np.int64)
    for number, reading in enumerate(readings[1:], start=1):
        joint, taken = fuse(joint, reading, block_samples(fs), fs)
        source[taken] = number
    return joint, source


def _choose_leads(
    readings: list[Reading], source: IntArray, offset: int, fs: float, start_s: float, end_s: float
) -> list[int]:
    if len(readings) == 1:
        return [0]
    block, start, stop = block_samples(fs), round(start_s * fs) - offset, round(end_s * fs) - offset
    use = np.bincount(source[start // block : -(-stop // block)], minlength=len(readings)).tolist()
    lost = [
        sum(max(min(last, stop) - max(first, start), 0) for first, last in x.unreadable.tolist())
        / (stop - start)
        for x in readings
    ]
    best, *others = sorted(range(len(readings)), key=lambda lead: (-use[lead], lost[lead]))
    usable = [x for x in others if lost[x] <= MOST_UNREADABLE or use[x] > sum(use) / 10]
    return [best, *usable[:1]]
