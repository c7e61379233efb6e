"""Simulated changes to real RR series, which show the detector what only looks like AF."""

import numpy as np

from pafline._jit.compiler import njit
from pafline.arrays import BoolArray, FloatArray, IntArray

Random = np.random.Generator


def simulate_sinus(size: int, rng: Random) -> FloatArray:
    """Sinus rhythm, from the steadiness of anaesthesia to the sinus arrhythmia of the young.

    Each breath has its own length and depth, and breathing out may slow the heart abruptly.
    """
    if rng.random() < 0.15:
        return simulate_exercise(size + 600, rng)[rng.integers(600) :][:size]
    mean_s = rng.uniform(0.42, 1.0) if rng.random() < 0.6 else rng.uniform(0.8, 1.5)
    deep = rng.random() < 0.6
    depth = rng.uniform(0.04, 0.3) if deep else np.exp(rng.uniform(np.log(0.003), np.log(0.08)))
    beats = np.exp(rng.uniform(np.log(2.8), np.log(9)))  # in a breath
    lengths = beats * np.exp(rng.normal(0, rng.uniform(0.02, 0.25), size + 2))
    breaths = np.arange(size + 2)
    phase = np.interp(np.arange(size) + rng.uniform(0, beats), np.cumsum(lengths) - beats, breaths)
    depths = np.exp(rng.normal(0, rng.uniform(0.05, 0.4), size + 2))
    angle = 2 * np.pi * phase
    swing = np.sin(angle - rng.uniform(0, 0.8) * rng.integers(2) * np.sin(angle))
    swing = (swing + rng.uniform(0, 0.5) * swing**2) * np.interp(phase, breaths, depths)
    slow = np.convolve(rng.normal(size=size + 11), np.hanning(12), "valid") / 2
    rest = rng.uniform(0, 0.6) * slow + rng.uniform(0, 0.35) * rng.normal(size=size)
    return mean_s * np.exp(depth * (swing + rest))


def simulate_exercise(size: int, rng: Random) -> FloatArray:
    """A steady sinus rhythm that climbs to between 130 and 210 beats a minute, and recovers."""
    rest_s, peak_s = rng.uniform(0.5, 0.9), rng.uniform(0.285, 0.46)
    knots = np.cumsum(rng.dirichlet([3, 3, 3])) * size
    level_s = np.interp(np.arange(size), [0, *knots], [rest_s, peak_s, peak_s, rest_s])
    return level_s + rng.normal(0, rng.uniform(0.001, 0.007), size)


def deepen(rr_s: FloatArray, rng: Random) -> FloatArray:
    """A real sinus rhythm with the rate and the swing of a younger heart."""
    log_rr = np.log(rr_s / np.median(rr_s))
    gain = np.clip(rng.uniform(0.05, 0.18) / (log_rr.std() + 1e-3), 1, 4)
    return rng.uniform(0.5, 1.0) * np.exp(np.clip(gain * log_rr, -0.6, 0.7))


def simulate_flutter(size: int, rng: Random) -> FloatArray:
    """Flutter with a block that varies at random, which timing cannot tell from AF."""
    waves = rng.choice(np.arange(2, 7), size, p=rng.dirichlet([3, 4, 3, 0.5, 0.3]))
    delay_s = rng.uniform(0.01, 0.04) * rng.normal(size=size + 1)
    return np.maximum(waves * rng.uniform(0.17, 0.27) + np.diff(delay_s), 0.28)


@njit()
def add_ectopy(rr_s: FloatArray, in_af: bool, rng: Random) -> tuple[FloatArray, BoolArray]:
    """Premature beats from up to three foci: alone, in runs, in patterns, or not conducted.

    AF gets ventricular ones alone. The number of intervals stays. Also returns which beats are
    ventricular.
    """
    changed, wide = rr_s.copy(), np.zeros(rr_s.size, np.bool_)
    usual = np.median(rr_s)
    rate = np.exp(rng.uniform(np.log(0.03), np.log(0.3 if in_af else 0.6)))
    foci = rng.integers(1, 4)
    couplings = rng.uniform(0.45, 0.95, foci)
    ventricular = (rng.random(foci) < 0.5) | in_af
    spread = rng.uniform(0.005, 0.1)
    goes_on = rng.uniform(0, 0.6) if rng.random() < 0.4 and not in_af else 0.0
    repeats = rng.uniform(0.3, 0.97) if rng.random() < 0.5 else 0.0
    blocked = rng.uniform(0, 1) if rng.random() < 0.15 and not in_af else 0.0
    rest, period, interpolated = rng.uniform(1.0, 1.3), int(rng.integers(0, 3)), rng.random() < 0.15
    fuses = rng.random() < 0.15
    i, due = 0, -1
    while i < rr_s.size - 1:
        if i != due and (i < due or rng.random() > rate):
            i += 1
            continue
        focus = rng.integers(0, foci)
        if rng.random() < blocked:
            changed[i] *= 2 * couplings[focus] ** 0.4 * np.exp(rng.normal(0, spread / 3))
        else:
            elapsed, cycle = 0.0, rr_s[i]
            while i < rr_s.size - 1 and (elapsed == 0 or rng.random() < goes_on):
                changed[i] = max(usual * couplings[focus] * np.exp(rng.normal(0, spread)), 0.27)
                wide[i] = ventricular[focus]
                elapsed, i = elapsed + changed[i], i + 1
            if in_af or not ventricular[focus]:
                changed[i] *= rest * np.exp(rng.normal(0, spread / 2))
            else:
                # The sinus node goes on undisturbed, and the next beat that finds the ventricles
                # ready is conducted.
                refractory = 0.3 if interpolated else 0.6 * cycle
                fused = fuses and rng.random() < 0.6  # a late beat of the focus meets the sinus one
                if fused and i < rr_s.size - 1 and elapsed < cycle:
                    changed[i] = (2 * cycle - elapsed) * rng.uniform(0.85, 1.0)
                    wide[i], elapsed, i = True, elapsed + changed[i], i + 1
                changed[i] = np.ceil((elapsed + refractory) / cycle) * cycle - elapsed
        i += 1
        due = i + period if rng.random() < repeats else -1
    return changed, wide


def add_errors(rr_s: FloatArray, rng: Random) -> tuple[FloatArray, IntArray]:
    """Miss beats and add false ones, throughout or in a burst. Also returns each beat's origin."""
    times_s = np.cumsum(rr_s)
    chance = np.full(rr_s.size, np.exp(rng.uniform(np.log(0.005), np.log(0.15))))
    if rng.random() < 0.5:
        chance *= 5 * (np.abs(np.arange(rr_s.size) - rng.integers(rr_s.size)) < rng.integers(3, 20))
    missed = rng.random(rr_s.size) < chance * rng.random()
    if rng.random() < 0.25:  # the signal drops out for some beats at a time
        for first in rng.integers(rr_s.size, size=1 + rr_s.size // 40):
            missed[first : first + rng.integers(1, 10)] = True
    missed[[0, -1]] = False
    false = (rng.random(rr_s.size) < chance * rng.random()) & (rr_s > 0.45)
    extra_s = times_s[false] - 0.2 - rng.random(false.sum()) * (rr_s[false] - 0.4)
    found_s = np.sort(np.append(times_s[~missed], extra_s))
    return np.diff(found_s, prepend=0), np.searchsorted(times_s, found_s)


def vary(rr_s: FloatArray, rng: Random) -> FloatArray:
    """Another heart rate, a little more or less variability, and a recorder's jitter."""
    log_rr = np.log(rr_s)
    centre = log_rr.mean()
    varied = np.exp(centre + rng.normal(0, 0.12) + (log_rr - centre) * np.exp(rng.normal(0, 0.12)))
    jitter_s = rng.exponential(0.003) * rng.normal(size=rr_s.size + 1)
    return np.maximum(varied + np.diff(jitter_s), 0.1)
