"""Pieces of recorded noise, all of one length, rate and loudness."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import resample

from pafline.arrays import BoolArray, FloatArray
from pafline.studies.beat_network.clips import FS_HZ, Clip, draft_of

PIECE_S = 3
FADE_S = 0.25
# A piece counts as noise when it is this many times as loud as the quiet parts of its lead.
LOUD = 2.5
# The same for a Holter lead, whose other lead has to stay quiet.
LOUD_ALONE = 1.7
SHAPELESS = 0.65  # the median likeness of a strip's peaks to each other
QRS_REACH_S = 0.07


def add_noise(clip: Clip, noise: FloatArray, snr_db: float) -> Clip:
    """Signal power is the squared QRS height over 8; noise power, the variance within a second."""
    noise_power = noise.reshape(-1, round(clip.fs)).var(axis=1).mean()
    gain = np.sqrt(clip.qrs_height() ** 2 / 8 / noise_power / 10 ** (snr_db / 10))
    return replace(clip, leads=clip.leads + gain * noise)


def cut_handheld_noise(ecg: FloatArray, fs: float) -> list[FloatArray]:
    """The loud pieces of a strip, or all if no shape repeats in it."""
    draft = draft_of(ecg, fs)
    beats_s, similarity = draft.beats / draft.fs, draft.choice.similarity[draft.choice.beats]
    is_shapeless = not similarity.size or np.median(similarity) < SHAPELESS
    wanted = (_loudness(ecg, fs) > LOUD) | is_shapeless
    return list(_cut_out(ecg, fs, wanted, beats_s[similarity > 0.8]))


def cut_holter_noise(whole: Clip) -> list[FloatArray]:
    """The pieces that are loud in one of two leads only, unlike an arrhythmia."""
    loudness, pieces = [_loudness(ecg, whole.fs) for ecg in whole.leads], list[FloatArray]()
    for ecg, own, other in zip(whole.leads, loudness, loudness[::-1], strict=True):
        wanted = own > LOUD_ALONE * np.maximum(other, 1)
        # No one person gives more than a small share.
        pieces += _cut_out(ecg, whole.fs, wanted & (wanted.cumsum() <= 20), whole.beats_s)
    return pieces


def cut_pure_noise(leads: FloatArray, fs: float) -> list[FloatArray]:
    """All of a recording without an ECG, in the order of time."""
    wanted = np.ones(len(_pieces(leads[0], fs)), bool)
    each = (_cut_out(lead, fs, wanted, np.empty(0)) for lead in leads)
    return [piece for pieces in zip(*each, strict=False) for piece in pieces]


def _pieces(ecg: FloatArray, fs: float) -> FloatArray:
    size = round(PIECE_S * fs)
    return ecg[: ecg.size // size * size].reshape(-1, size)


def _loudness(ecg: FloatArray, fs: float) -> FloatArray:
    lag = round(0.05 * fs)
    change = _pieces(np.abs(ecg - np.roll(ecg, lag)), fs).mean(axis=1)
    return change / max(np.quantile(change, 0.2), 1e-3)


def _cut_out(
    ecg: FloatArray, fs: float, wanted: BoolArray, beats_s: FloatArray
) -> Iterator[FloatArray]:
    """Yield the `wanted` pieces at one rate and loudness, with a line in place of each QRS."""
    time_s = np.arange(ecg.size) / fs
    before, after = (np.searchsorted(beats_s, time_s + x) for x in (-QRS_REACH_S, QRS_REACH_S))
    between = before == after
    for piece in _pieces(np.interp(time_s, time_s[between], ecg[between]), fs)[wanted]:
        level = piece - np.linspace(piece[0], piece[-1], piece.size)
        if level.std() > 0:
            yield resample((level - level.mean()) / level.std(), PIECE_S * FS_HZ)


def join_pieces(pieces: FloatArray, size: int, rng: np.random.Generator) -> FloatArray:
    """Fade random rows into each other, to `size` samples."""
    length, fade = pieces.shape[1], round(FADE_S * FS_HZ)
    ramp = np.minimum(np.minimum(np.arange(length), np.arange(length)[::-1]) / fade, 1)
    noise = np.zeros(size + 3 * length)
    for start in range(rng.integers(length - fade), size + length, length - fade):
        piece = pieces[rng.integers(len(pieces))] * rng.choice([-1.0, 1.0])
        noise[start : start + length] += np.sin(ramp * np.pi / 2) * piece
    return noise[length : length + size]
