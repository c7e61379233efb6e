"""The Pan-Tompkins front end: from the slope of an ECG to the peaks that may be beats."""

from dataclasses import dataclass, field

import numpy as np

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.ecg.filters import band_pass_taps, convolve, convolve_three, gaussian_taps
from pafline.ecg.qrs.levels import block_length, energy_levels
from pafline.jit import njit

# Wide ventricular beats and electrode motion lie in the lowest band, muscle noise in the highest.
BANDS_HZ = ((5.0, 12.0), (12.0, 24.0), (24.0, 42.0))
BAND_REACH_S = 0.16
# Noise below this share of the QRS energy costs a band no weight.
HARMLESS_NOISE = 0.012
# Above 1, because noise comes in bursts that a median understates.
CLARITY_POWER = 1.5
INTEGRATION_SIGMA_S = 0.03
# Peaks below this share of a typical QRS amplitude are never beats.
MIN_HEIGHT = 0.08
# The noise amplitude assumed of a perfectly clean signal, on the same scale.
MIN_NOISE = 0.01


@dataclass(frozen=True)
class Candidates:
    """Peaks of the integrated energy. Amplitudes are relative to a typical QRS complex nearby."""

    filtered: FloatArray
    index: IntArray
    height: FloatArray
    noise: FloatArray
    block_noise: FloatArray = field(default_factory=lambda: np.empty(0))
    # The size of a typical QRS complex in the slope itself.
    block_slope: FloatArray = field(default_factory=lambda: np.empty(0))


def find_candidates(slope: FloatArray, live: BoolArray, fs: float) -> Candidates:
    """Band-pass, square and integrate `slope`; `live` marks the blocks that hold signal."""
    block = block_length(fs)
    filtered, size = _adaptive_band_pass(slope, live, fs)
    energy = convolve(filtered**2, gaussian_taps(INTEGRATION_SIGMA_S * fs).astype(np.float32))
    # The mix has QRS amplitudes near 1, so a loose floor can drop most ripples at once.
    index = _local_maxima(energy, (MIN_HEIGHT / 2) ** 2)
    qrs, noise = energy_levels(filtered, live, fs)
    blocks = index // block
    height = np.sqrt(energy[index] / qrs[blocks])
    tall = height > MIN_HEIGHT
    noise = np.sqrt(noise / qrs + MIN_NOISE**2)
    return Candidates(filtered, index[tall], height[tall], noise[blocks[tall]], noise, size)


def _adaptive_band_pass(
    slope: FloatArray, live: BoolArray, fs: float
) -> tuple[FloatArray, FloatArray]:
    """Sum the bands, each weighted by how far its QRS complexes stand above its noise.

    Also returns the amplitude of those complexes around each block, before any weighting.
    """
    taps = [band_pass_taps(*edges_hz, BAND_REACH_S, fs) for edges_hz in BANDS_HZ]
    bands = convolve_three(slope, np.array(taps, dtype=np.float32))
    qrs, noise = np.stack([energy_levels(band, live, fs) for band in bands], axis=1)
    clarity = (noise / qrs + HARMLESS_NOISE) ** -CLARITY_POWER
    gains = clarity / clarity.sum(axis=0) / np.sqrt(qrs)
    mixed = np.zeros_like(slope)
    for band, gain in zip(bands, gains.astype(np.float32), strict=True):
        _add_scaled(mixed, band, gain, block_length(fs))
    return mixed, np.sqrt(qrs.sum(axis=0))


@njit(fastmath=True)
def _add_scaled(mixed: FloatArray, band: FloatArray, gain: FloatArray, block: int) -> None:
    """Add `band` to `mixed` with a gain that glides from the middle of one block to the next."""
    for b in range(gain.size + 1):
        start, stop = max(b * block - block // 2, 0), b * block + block // 2
        first = gain[max(b - 1, 0)]
        step = (gain[min(b, gain.size - 1)] - first) / np.float32(block)
        target, source = mixed[start:stop], band[start:stop]
        for i in range(target.size):
            target[i] += (first + step * np.float32(i)) * source[i]


@njit()
def _local_maxima(energy: FloatArray, floor: float) -> IntArray:
    is_peak = np.empty(energy.size, dtype=np.bool_)
    for i in range(energy.size - 2):
        here = energy[i + 1]
        is_peak[i + 1] = (here > floor) & (here > energy[i]) & (here >= energy[i + 2])
    is_peak[0] = energy[0] > max(floor, energy[1])
    is_peak[-1] = energy[-1] > max(floor, energy[-2])
    return np.flatnonzero(is_peak)
