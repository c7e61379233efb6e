"""Training strips for the beat network: real ECGs, distorted at random and buried in noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly

from pafline.arrays import FloatArray
from pafline.datasets.simulation.noise import SYNTHETIC_KINDS, make_noise
from pafline.ecg.qrs.draft import block_samples
from pafline.ecg.qrs.network import STEPS_PER_BLOCK, network_inputs
from pafline.studies.beat_network.clips import CLIP_S, FS_HZ, Clip, draft_of
from pafline.studies.beat_network.noises import join_pieces

BLOCKS = 10
SIZE = 11 * FS_HZ
TIME_S = np.arange(SIZE) / FS_HZ
RATES_HZ = (100, 128, 128, 200, 250, 300, 360, 360)
Rng = np.random.Generator


def _log_uniform(low: float, high: float, rng: Rng) -> float:
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _slow(per_s: float, rng: Rng) -> FloatArray:
    """A smooth random curve of about unit size, with `per_s` turns a second."""
    knots = rng.standard_normal(int(per_s * TIME_S[-1]) + 3)
    return np.interp(TIME_S * per_s + rng.random(), np.arange(knots.size), knots)


def _near(moments_s: FloatArray, sigma_s: float) -> FloatArray:
    distance_s = np.abs(TIME_S - np.append(moments_s, 1e3)[:, None]).min(axis=0)
    return np.exp(-np.square(np.minimum(distance_s / sigma_s, 3) ** 2))


def _distort(clip: Clip, rng: Rng) -> tuple[FloatArray, FloatArray]:
    """Return an ECG with a QRS height near 1, and its beats."""
    mix = np.eye(len(clip.leads))[rng.integers(len(clip.leads))]
    if rng.random() < 0.4:
        mix = rng.standard_normal(mix.size)
    whole = replace(clip, leads=(mix @ clip.leads)[None])
    speed = _log_uniform(0.65, 1.6, rng) if rng.random() < 0.6 else 1
    start_s = rng.uniform(0, CLIP_S - speed * TIME_S[-1])
    ecg = np.interp((start_s + speed * TIME_S) * FS_HZ, np.arange(CLIP_S * FS_HZ), whole.leads[0])
    ecg = (ecg - np.median(ecg)) / max(whole.qrs_height(), 1e-3)
    beats_s = (clip.beats_s - start_s) / speed
    beats_s = beats_s[(beats_s >= 0) & (beats_s < TIME_S[-1])]
    chance = rng.random(7)
    if chance[0] < 0.2:  # small complexes beside tall P and T waves
        free = _near(beats_s, 0.065 / speed) < 0.4
        rest = np.interp(TIME_S, TIME_S[free], ecg[free])
        ecg += rng.uniform(0.5, 2.5) * gaussian_filter1d(rest, 4)
    if chance[1] < 0.1:  # wide complexes
        ecg = 1.5 * gaussian_filter1d(ecg, rng.uniform(2, 6))
    if chance[2] < 0.15:  # notched or biphasic complexes
        lag = rng.integers(3, 10)
        ecg = np.roll(ecg, lag) + rng.uniform(-1, 1) * np.roll(ecg, -lag)
    if chance[3] < 0.3:
        ecg *= np.exp(rng.uniform(0.1, 0.45) * _slow(_log_uniform(0.2, 2, rng), rng))
    if chance[4] < 0.08 and beats_s.size > 6:  # a pause, in which P waves may go on
        first = rng.integers(beats_s.size - 3)
        gone = slice(first, first + rng.integers(1, 6))
        moments_s = np.add.outer(beats_s[gone], np.array([0, 0.1, 0.2, 0.3, 0.38]) / speed)
        free = _near(moments_s.ravel(), 0.085 / speed) < 0.4
        ecg = np.interp(TIME_S, TIME_S[free], ecg[free]) + rng.normal(0, 0.005, SIZE)
        beats_s = np.delete(beats_s, gone)
    if chance[5] < 0.1:  # fibrillation or flutter waves
        phase = 2 * np.pi * np.cumsum(rng.uniform(4, 8) + rng.random() * _slow(2, rng)) / FS_HZ
        waves = sum(np.sin(k * phase) / k**1.5 for k in (1, 2, 3))
        ecg += rng.uniform(0.03, 0.25) * waves * (1 + 0.3 * _slow(1, rng))
    if chance[6] < 0.2:  # a wearable's high-pass
        ecg -= gaussian_filter1d(ecg, rng.uniform(12, 40), truncate=3)
    return ecg, beats_s


def _filter(source: FloatArray, low_hz: float, high_hz: float, order: int) -> FloatArray:
    s = 1j * np.fft.rfftfreq(SIZE, 1 / FS_HZ)
    return np.fft.irfft(np.fft.rfft(source) * s / (low_hz + s) / (1 + s / high_hz) ** order, SIZE)


def _noise(recorded: Sequence[FloatArray], rng: Rng) -> FloatArray:
    """Return one kind of noise, of a size at which it begins to hide a QRS complex."""
    kind, white = rng.integers(-2, 12), rng.standard_normal(SIZE)
    if kind < 4:
        speed = _log_uniform(0.7, 2, rng)
        pieces = recorded[int(rng.integers(len(recorded)))]
        noise = join_pieces(pieces, 2 * SIZE, rng)[:: rng.choice([-1, 1])]
        noise = np.interp(speed * np.arange(SIZE), np.arange(2 * SIZE), noise)
    elif kind < 6:
        noise = make_noise(rng.choice(SYNTHETIC_KINDS, p=[0.1, 0.4, 0.5]), SIZE, FS_HZ, rng)
    elif kind < 9:
        low_hz = _log_uniform(0.1, 20, rng)
        noise = _filter(white, low_hz, _log_uniform(low_hz, 150, rng), int(rng.integers(4)))
    elif kind < 11:  # pops, steps and spikes
        jolts = white * (rng.random(SIZE) < _log_uniform(0.2, 5, rng) / FS_HZ)
        jolts[rng.integers(SIZE)] = 1
        noise = _filter(jolts, _log_uniform(0.2, 5, rng), _log_uniform(0.3, 60, rng), 1)
        noise = _filter(noise, 0.1, _log_uniform(8, 150, rng), int(rng.integers(3)))
    else:  # hum, tremor and steps of a walk
        hz = rng.choice([50, 60, _log_uniform(0.3, 8, rng), _log_uniform(5, 45, rng)])
        phase = 2 * np.pi * np.cumsum(hz + rng.choice([0, 0.3]) * _slow(1, rng)) / FS_HZ
        noise = np.sin(phase + 6 * rng.random()) + rng.choice([0, 0, 0.3]) * np.sin(2 * phase)
    in_band = _filter(noise, 8, 25, 2).std()
    noise = noise / (10 * in_band + 0.4 * noise.std())
    if rng.random() < 0.45:
        noise *= 1.5 * _near(rng.uniform(0, 11, rng.integers(1, 4)), _log_uniform(0.1, 2.5, rng))
    return noise


def make_strip(
    sources: Sequence[Sequence[Clip]], recorded: Sequence[FloatArray], rng: Rng
) -> tuple[FloatArray, FloatArray]:
    """Return the network's inputs for a random strip, and the two answers for each step."""
    source = sources[int(rng.integers(len(sources)))]
    ecg, beats_s = _distort(source[int(rng.integers(len(source)))], rng)
    present = np.ones(SIZE, dtype=bool)
    count = rng.choice(4, p=[0.12, 0.43, 0.3, 0.15])
    if rng.random() < 0.1:  # no ECG, throughout or from some moment on
        present = (rng.uniform(-14, 7) > TIME_S)[:: rng.choice([-1, 1])]
        beats_s = beats_s[present[(beats_s * FS_HZ).astype(int)]]
        ecg = ecg * present + rng.normal(0, _log_uniform(1e-5, 0.03, rng), SIZE)
        count = max(count, 1)
    for _ in range(count):
        ecg += _log_uniform(0.2, 1.6, rng) * _noise(recorded, rng)
    if rng.random() < 0.05:
        ecg = np.clip(ecg, *np.quantile(ecg, [rng.uniform(0, 0.04), rng.uniform(0.96, 1)]))

    fs = rng.choice(RATES_HZ)
    block = block_samples(fs)
    ecg = resample_poly(ecg, fs, FS_HZ, padtype="line")[: BLOCKS * block]
    inputs = network_inputs(draft_of(ecg, fs), np.arange(BLOCKS))
    steps = np.arange(BLOCKS * STEPS_PER_BLOCK)
    step_s = block / fs / STEPS_PER_BLOCK
    # A beat is shared between the two steps around it, so their shares give its time.
    shares = np.maximum(1 - np.abs(steps - beats_s[:, None] / step_s), 0).sum(axis=0)
    has_ecg = np.interp(steps * step_s, TIME_S, present)
    return inputs, np.column_stack((np.minimum(shares, 1), has_ecg))
