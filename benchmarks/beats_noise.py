"""Noise to add to an ECG: three synthetic kinds, and pieces of recorded noise."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from beats_data import Record, read_handheld, read_records
from scipy.signal import resample

from pafline.arrays import FloatArray
from pafline.ecg.qrs.draft import Draft, block_samples, draft_beats

SYNTHETIC_KINDS = ("baseline wander", "muscle", "electrode motion")
PIECE_S = 3
PIECE_FS_HZ = 360
FADE_S = 0.25
# A piece counts as noise when it is this many times as loud as the quiet parts of its lead.
LOUD = 2.5
# The same for a Holter lead, whose other lead has to stay quiet.
LOUD_ALONE = 1.7
QRS_REACH_S = 0.07


def make_noise(kind: str, size: int, fs: float, rng: np.random.Generator) -> FloatArray:
    """Synthesize one of `SYNTHETIC_KINDS`, at an arbitrary scale."""
    s = 1j * np.fft.rfftfreq(size, 1 / fs)

    def band(source: FloatArray, low_hz: float, high_hz: float, order: int) -> FloatArray:
        response = s / (low_hz + s) / (1 + s / high_hz) ** order
        shaped = np.fft.irfft(np.fft.rfft(source) * response, size)
        return shaped / shaped.std()

    white = rng.standard_normal((3, size))
    if kind == "baseline wander":
        return band(white[0], 0.05, 0.3, 2)
    bursts = np.exp(0.5 * band(white[0], 0.01, 0.2, 2))
    if kind == "muscle":
        return bursts * (band(white[1], 5, 40, 1) + band(white[2], 0.3, 2, 1))
    # Three jolts a second, each a step that decays: at its edge it resembles a QRS complex.
    jolts = white[1] * (rng.random(size) < 3 / fs)
    motion = band(jolts + 0.3 * jolts.std() * white[2], 0.5, 2.5, 1)
    return band(motion * np.sqrt(bursts), 0.3, 15, 2)


def add_noise(record: Record, noise: FloatArray, snr_db: float) -> Record:
    """Signal power is the squared QRS height over 8; noise power, the variance within a second."""
    noise_power = noise.reshape(-1, round(record.fs)).var(axis=1).mean()
    gain = np.sqrt(record.qrs_height() ** 2 / 8 / noise_power / 10 ** (snr_db / 10))
    return replace(record, leads=record.leads + gain * noise)


def draft_of(ecg: FloatArray, fs: float) -> Draft:
    return draft_beats(ecg, np.ones(-(-ecg.size // block_samples(fs)), dtype=bool), fs)


def handheld_noise(data: Path, half: int) -> FloatArray:
    """Return as rows the loud pieces of cinc2017, and the pieces of `~` with no repeating shape."""
    pieces = []
    for label, ecg, fs in read_handheld(data, half):
        draft = draft_of(ecg, fs)
        beats_s, similarity = draft.beats / draft.fs, draft.choice.similarity[draft.choice.beats]
        shapeless = label == "~" and np.median(similarity) < 0.75
        wanted = (_loudness(ecg, fs) > LOUD) | shapeless
        pieces.extend(_cut_out(ecg, fs, wanted, beats_s[similarity > 0.8]))
    return np.array(pieces)


def holter_noise(data: Path, half: int) -> FloatArray:
    """Return as rows the pieces of afpdb that are loud in one lead only, unlike an arrhythmia."""
    pieces = []
    for record in read_records(data, "afpdb", half):
        loudness = [_loudness(ecg, record.fs) for ecg in record.leads]
        for ecg, own, other in zip(record.leads, loudness, loudness[::-1], strict=True):
            wanted = own > LOUD_ALONE * np.maximum(other, 1)
            # No one person gives more than a small share.
            pieces.extend(
                _cut_out(ecg, record.fs, wanted & (wanted.cumsum() <= 20), record.beats_s)
            )
    return np.array(pieces)


def _pieces(ecg: FloatArray, fs: float) -> FloatArray:
    size = round(PIECE_S * fs)
    return ecg[: ecg.size // size * size].reshape(-1, size)


def _loudness(ecg: FloatArray, fs: float) -> FloatArray:
    lag = round(0.05 * fs)
    change = _pieces(np.abs(ecg - np.roll(ecg, lag)), fs).mean(axis=1)
    return change / max(np.quantile(change, 0.2), 1e-3)


def _cut_out(ecg: FloatArray, fs: float, wanted: FloatArray, beats_s: FloatArray) -> Iterator:
    """Yield the `wanted` pieces at one rate and loudness, with a line in place of each QRS."""
    time_s = np.arange(ecg.size) / fs
    before, after = (np.searchsorted(beats_s, time_s + x) for x in (-QRS_REACH_S, QRS_REACH_S))
    between = before == after
    for piece in _pieces(np.interp(time_s, time_s[between], ecg[between]), fs)[wanted]:
        level = piece - np.linspace(piece[0], piece[-1], piece.size)
        if level.std() > 0:
            yield resample((level - level.mean()) / level.std(), PIECE_S * PIECE_FS_HZ)


def join_pieces(pieces: FloatArray, size: int, rng: np.random.Generator) -> FloatArray:
    """Fade random rows into each other, to `size` samples."""
    length, fade = pieces.shape[1], round(FADE_S * PIECE_FS_HZ)
    ramp = np.minimum(np.minimum(np.arange(length), np.arange(length)[::-1]) / fade, 1)
    noise = np.zeros(size + 3 * length)
    for start in range(rng.integers(length - fade), size + length, length - fade):
        piece = pieces[rng.integers(len(pieces))] * rng.choice([-1, 1])
        noise[start : start + length] += np.sin(ramp * np.pi / 2) * piece
    return noise[length : length + size]
