"""The first answer for a lead, by the rules of Pan and Tompkins alone."""

from dataclasses import dataclass

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.ecg.filters import decimate, differentiate
from pafline.ecg.qrs.candidates import Candidates, find_candidates
from pafline.ecg.qrs.decision import Choice, weigh_candidates
from pafline.ecg.qrs.levels import block_length

# Faster recordings are decimated by the largest whole factor that keeps this rate.
MIN_WORKING_FS_HZ = 120.0


@dataclass(frozen=True)
class Draft:
    """The beats by rule, with what they rest on. Samples are at the working rate `fs`."""

    fs: float
    slope: FloatArray
    candidates: Candidates
    choice: Choice

    @property
    def beats(self) -> IntArray:
        return self.candidates.index[self.choice.beats]


def decimation(fs: float) -> int:
    return max(int(fs / MIN_WORKING_FS_HZ), 1)


def block_samples(fs: float) -> int:
    """Return the length of the blocks, of about a second, in which a lead is judged."""
    return decimation(fs) * block_length(fs / decimation(fs))


def block_edges(size: int, fs: float) -> IntArray:
    return np.append(np.arange(0, size, block_samples(fs)), size)


def draft_beats(ecg: FloatArray, live: BoolArray, fs: float) -> Draft:
    """`ecg` is finite, and `live` marks its blocks that hold signal."""
    factor = decimation(fs)
    slope = differentiate(decimate(ecg, factor))
    candidates = find_candidates(slope, live, fs / factor)
    return Draft(fs / factor, slope, candidates, weigh_candidates(candidates, fs / factor))
