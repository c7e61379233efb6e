"""Simulated beat series with a known episode."""

import numpy as np

from pafline.recordings import BeatSeries

AF_S = (600.0, 900.0)


def simulate_beats(af_s=AF_S, duration_s=1200):
    """Sinus rhythm at 75 a minute with breathing, and in `af_s` fast, independent intervals."""
    rng, times_s = np.random.default_rng(0), [0.0]
    while (now_s := times_s[-1]) < duration_s:
        in_af = af_s and af_s[0] <= now_s < af_s[1]
        rr_s = 0.3 + rng.gamma(4, 0.07) if in_af else 0.8 + 0.03 * np.sin(2 * np.pi * 0.23 * now_s)
        times_s.append(round(now_s + rr_s, 3))
    return BeatSeries(np.array(times_s), times_s[-1])


def write_rr(path, beats):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, 1000 * np.diff(beats.times_s), "%.0f", header="rr_ms", comments="")
    return path
