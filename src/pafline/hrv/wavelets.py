"""Wavelet packets of an RR series: their spectrum and their entropy by band.

A node is 0.0156 Hz wide, and is shared by width among the bands that it overlaps. That is wider
than ULF, so wavelet ULF is nominal. db4 also leaks about a tenth of a tone's power into other
bands.
"""

import numpy as np
import pywt

from pafline._jit.compiler import njit
from pafline.arrays import FloatArray
from pafline.hrv.spectra import BANDS_HZ, NEGLIGIBLE_MS2, Spectrum

LEVEL = 7
_WAVELET = pywt.Wavelet("db4")


def packet_powers(series_ms: FloatArray) -> FloatArray:
    """Each level-7 db4 coefficient's part of the mean square, as (node, time), in ms².

    Nodes are in frequency order. The series is padded with zeros to a multiple of 128, which
    makes the transform orthogonal, so the parts add up to the mean square.
    """
    nodes = np.zeros((1, series_ms.size + -series_ms.size % 2**LEVEL))
    nodes[0, : series_ms.size] = series_ms
    for _ in range(LEVEL):
        nodes = _split(nodes, tuple(_WAVELET.dec_lo), tuple(_WAVELET.dec_hi))
    return nodes**2 / series_ms.size


@njit(fastmath={"reassoc", "contract"})
def _split(nodes: FloatArray, low: tuple[float, ...], high: tuple[float, ...]) -> FloatArray:
    """`pywt.dwt` with periodization, for all nodes at once and several times as fast."""
    size, reach = nodes.shape[1], len(low) // 2 - 1
    children, wrapped = np.empty((2 * len(nodes), size // 2)), np.empty(size + 2 * reach)
    for node in range(len(nodes) if size else 0):
        for i in range(size):
            wrapped[reach + i] = nodes[node, i]
        for i in range(reach):
            wrapped[i] = nodes[node, (i - reach) % size]
            wrapped[reach + size + i] = nodes[node, i % size]
        # Every second node holds its band mirrored, so its low-pass child is the higher band.
        smooth, detail = children[2 * node + node % 2], children[2 * node + 1 - node % 2]
        for i in range(size // 2):
            slow = fast = 0.0
            for k in range(len(low)):
                slow += low[len(low) - 1 - k] * wrapped[2 * i + k]
                fast += high[len(low) - 1 - k] * wrapped[2 * i + k]
            smooth[i], detail[i] = slow, fast
    return children


def packet_spectrum(powers_ms2: FloatArray, fs: float) -> Spectrum:
    width_hz = fs / 2 / len(powers_ms2)
    centres_hz = (np.arange(len(powers_ms2)) + 0.5) * width_hz
    return Spectrum(centres_hz, powers_ms2.sum(axis=1) / width_hz)


def measure_wavelet_entropies(powers_ms2: FloatArray, fs: float) -> dict[str, float]:
    """The Shannon entropy of the coefficients' energies in each band (Surucu et al. 2021, eq. 10).

    A node on the edge of a band counts by the share of its width that lies inside.
    """
    spectrum = packet_spectrum(powers_ms2, fs)
    entropies = {}
    for band, edges in BANDS_HZ.items():
        shares = spectrum.shares(*edges)
        energy = powers_ms2[shares > 0] * shares[shares > 0, None]
        total = energy.sum()
        share = energy[energy > 0] / total
        entropy = -np.sum(share * np.log2(share)) if total > NEGLIGIBLE_MS2 else np.nan
        entropies[f"wavelet_{band}_entropy_bits"] = float(entropy)
    return entropies
