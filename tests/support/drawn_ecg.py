"""Drawn ECGs, whose R peaks are known exactly, and what the beat tests share."""

import numpy as np

from pafline.ecg.scan import scan_ecg
from pafline.ecg.spans import unite
from pafline.recordings import Signal

# Each wave is a Gaussian: (delay from the R peak in s, sigma in s, height in mV).
P_WAVE, R_WAVE, T_WAVE = (-0.17, 0.022, 0.12), (0.0, 0.011, 1.0), (0.26, 0.045, 0.3)
NORMAL = (P_WAVE, (-0.03, 0.008, -0.1), R_WAVE, (0.03, 0.008, -0.1), T_WAVE)


def draw(beats_s, fs, duration_s, waves=NORMAL):
    """Sum `waves` at each beat. A height is one number, or one for each beat."""
    time_s = np.arange(round(duration_s * fs)) / fs
    ecg = np.zeros(time_s.size)
    for delay_s, sigma_s, heights in waves:
        for beat_s, height in zip(beats_s, np.broadcast_to(heights, len(beats_s)), strict=True):
            near = slice(*np.searchsorted(time_s, [beat_s - 1, beat_s + 1]))
            ecg[near] += height * np.exp(-0.5 * ((time_s[near] - beat_s - delay_s) / sigma_s) ** 2)
    return ecg


def hiss(ecg, rms=0.01, seed=0):
    return ecg + np.random.default_rng(seed).normal(0, rms, ecg.size)


def rhythm(duration_s, shortest_s=0.75, longest_s=0.85, seed=0):
    rr_s = np.random.default_rng(seed).uniform(shortest_s, longest_s, int(duration_s / shortest_s))
    beats_s = np.cumsum(rr_s)
    return beats_s[beats_s < duration_s - 0.1]


def outside(times_s, start_s, stop_s):
    return times_s[(times_s < start_s) | (times_s > stop_s)]


def assert_found(found_s, beats_s, within_s=0.004):
    np.testing.assert_allclose(found_s, beats_s, rtol=0, atol=within_s)


def scan(leads, fs, **options):
    """Return the beats and the unreadable stretches of all chunks."""
    stretches = list(scan_ecg(Signal.from_array(leads, fs), **options))
    return np.concatenate([x.times_s for x in stretches]), unite(
        *(x.unreadable_s for x in stretches)
    )
