"""Simulated noise of the three kinds that trouble an ECG."""

import numpy as np

from pafline.arrays import FloatArray

SYNTHETIC_KINDS = ("baseline wander", "muscle", "electrode motion")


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
