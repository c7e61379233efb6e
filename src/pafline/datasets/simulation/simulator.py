"""Simulated ECG, for trying the pipeline and for tests. It proves nothing about people.

Each beat is a sum of Gaussian P, Q, R, S and T waves on two leads. The groups differ by
construction: people with PAF have more premature atrial beats and wider P waves, and both the
premature beats and the fast variability of the rhythm rise before an episode.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pafline.arrays import FloatArray
from pafline.recordings import Signal

Episodes = Sequence[tuple[float, float]]

# Each wave: delay from the R peak in s, width in s, height in mV.
_QRS = ((-0.028, 0.009, -0.12), (0.0, 0.011, 1.1), (0.03, 0.01, -0.25))
_T = (0.26, 0.05, 0.28)
_VENTRICULAR = ((0.0, 0.028, 1.4), (0.075, 0.03, -0.5), (0.3, 0.065, -0.45))
_REACH_S = (-0.3, 0.55)


@dataclass(frozen=True)
class Heart:
    mean_rr_s: float = 0.8
    slow_variability_s: float = 0.025  # standard deviation around 0.1 Hz
    fast_variability_s: float = 0.015  # standard deviation at the breathing rate
    breathing_hz: float = 0.25
    atrial_ectopy: float = 0.0  # the chance that a beat is a premature atrial one
    ventricular_ectopy: float = 0.0
    p_width_s: float = 0.022
    lead_gains: tuple[float, float] = (1.0, -0.6)
    noise_mv: float = 0.015


@dataclass(frozen=True)
class SimulatedRecord:
    leads_mv: FloatArray  # (lead, sample)
    beat_times_s: FloatArray
    symbols: list[str]  # N, A or V, as WFDB codes them


def simulate_ecg(duration_s: float, af_s: Episodes = (), fs: float = 250, seed: int = 0) -> Signal:
    """Simulate a two-lead ECG to try pafline on. It proves nothing about people.

    Parameters
    ----------
    duration_s, fs
        The length in seconds, and the sampling rate in Hz.
    af_s
        The start and end of each AF episode, in seconds. The rest is sinus rhythm at 75 bpm.
    seed
        The same seed gives the same ECG.

    Returns
    -------
    Signal

    Examples
    --------
    >>> pafline.simulate_ecg(60, af_s=[(20, 50)]).samples
    15000
    """
    record = simulate_record(Heart(), duration_s, fs, np.random.default_rng(seed), af_s)
    return Signal.from_array(record.leads_mv, fs)


def simulate_record(
    heart: Heart, duration_s: float, fs: float, rng: np.random.Generator, episodes: Episodes = ()
) -> SimulatedRecord:
    """Two leads of ECG, in AF between the start and end (in seconds) of each of `episodes`."""
    times, symbols = _simulate_beats(heart, duration_s, episodes, rng)
    time_s = np.arange(round(duration_s * fs)) / fs
    kinds = np.array(symbols)
    conducted, has_p = kinds != "V", ~_inside(times, episodes)

    ventricles = _draw(times[conducted], (*_QRS, _T), time_s.size, fs)
    ventricles += _draw(times[~conducted], _VENTRICULAR, time_s.size, fs)
    ventricles *= 1 + 0.06 * np.sin(2 * np.pi * heart.breathing_hz * time_s)
    atria = _draw(times[has_p & (kinds == "N")], [(-0.17, heart.p_width_s, 0.14)], time_s.size, fs)
    atria += _draw(times[kinds == "A"], [(-0.13, heart.p_width_s, -0.09)], time_s.size, fs)
    if episodes:
        phase = 2 * np.pi * (6 * time_s + 2 * _narrowband(time_s, 0.05, 0.3, rng, tones=4))
        atria += _inside(time_s, episodes) * (0.07 * np.sin(phase) + 0.03 * np.sin(2 * phase))

    leads = [
        gain * (ventricles + atria)
        + 0.06 * _narrowband(time_s, 0.05, 0.35, rng, tones=3)  # baseline wander
        + 0.3 * heart.noise_mv * np.sin(2 * np.pi * 50 * time_s)  # mains hum
        + rng.normal(0, heart.noise_mv, time_s.size)
        for gain in heart.lead_gains
    ]
    return SimulatedRecord(np.array(leads), times, symbols)


def _simulate_beats(
    heart: Heart, duration_s: float, episodes: Episodes, rng: np.random.Generator
) -> tuple[FloatArray, list[str]]:
    grid_s = np.arange(0, duration_s + 1, 0.25)
    sinus_rr_s = (
        heart.mean_rr_s * (1 + 0.035 * _narrowband(grid_s, 0.001, 0.03, rng))
        + heart.slow_variability_s * _narrowband(grid_s, 0.06, 0.13, rng)
        + heart.fast_variability_s
        * _narrowband(grid_s, heart.breathing_hz - 0.02, heart.breathing_hz + 0.02, rng)
    )
    times, symbols, pause = [0.4], ["N"], 1.0
    while True:
        now = times[-1]
        rr_s, symbol, draw = sinus_rr_s[int(now * 4)] * pause, "N", rng.random()
        follows_ectopic, pause = pause > 1, 1.0
        if any(start <= now < end for start, end in episodes):
            rr_s = 0.3 + rng.gamma(4, 0.11 * heart.mean_rr_s)
        elif draw < heart.atrial_ectopy and not follows_ectopic:
            rr_s, symbol, pause = rr_s * rng.uniform(0.58, 0.74), "A", 1.1
        elif draw > 1 - heart.ventricular_ectopy and not follows_ectopic:
            share = rng.uniform(0.58, 0.72)
            rr_s, symbol, pause = rr_s * share, "V", 2 - share
        if now + rr_s > duration_s - 0.2:
            return np.array(times), symbols
        times.append(now + rr_s)
        symbols.append(symbol)


def _narrowband(
    time_s: FloatArray, low_hz: float, high_hz: float, rng: np.random.Generator, tones: int = 12
) -> FloatArray:
    """A random oscillation in the band, with a variance of 1."""
    hz, turns = rng.uniform(low_hz, high_hz, (tones, 1)), rng.random((tones, 1))
    return np.sin(2 * np.pi * (hz * time_s + turns)).sum(axis=0) * np.sqrt(2 / tones)


def _draw(
    beat_times_s: FloatArray, waves: Sequence[tuple[float, float, float]], size: int, fs: float
) -> FloatArray:
    offsets = np.arange(round(_REACH_S[0] * fs), round(_REACH_S[1] * fs))
    samples = np.round(beat_times_s * fs).astype(np.int64)[:, None] + offsets
    lag_s = samples / fs - beat_times_s[:, None]
    shape = np.sum([mv * np.exp(-0.5 * ((lag_s - at) / s) ** 2) for at, s, mv in waves], axis=0)
    inside = (samples >= 0) & (samples < size)
    return np.bincount(samples[inside], shape[inside], size).astype(np.float64)


def _inside(time_s: FloatArray, episodes: Episodes) -> np.typing.NDArray[np.bool_]:
    return np.searchsorted(np.ravel(episodes), time_s, side="right") % 2 == 1
