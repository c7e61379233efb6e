"""Wavelet packets of an RR series: their spectrum and their entropy by band."""

import numpy as np
import pywt

from pafline.arrays import FloatArray
from pafline.hrv.spectra import BANDS_HZ, NEGLIGIBLE_MS2, Spectrum

LEVEL = 7


def packet_powers(series_ms: FloatArray) -> FloatArray:
    """Each level-7 db4 coefficient's part of the mean square, as (node, time), in ms².

    Nodes are in frequency order. The series is padded with zeros to a multiple of 128, which
    makes the transform orthogonal, so the parts add up to the mean square.
    """
    nodes = np.pad(series_ms, (0, -series_ms.size % 2**LEVEL))[None]
    for _ in range(LEVEL):
        children = np.stack(pywt.dwt(nodes, "db4", mode="periodization"), axis=1)
        # Every second node holds its band mirrored, so its low-pass child is the higher band.
        children[1::2] = children[1::2, ::-1].copy()
        nodes = children.reshape(-1, children.shape[-1])
    return nodes**2 / series_ms.size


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
        energy = powers_ms2 * spectrum.shares(*edges)[:, None]
        total = energy.sum()
        share = energy[energy > 0] / total
        entropy = -np.sum(share * np.log2(share)) if total > NEGLIGIBLE_MS2 else np.nan
        entropies[f"wavelet_{band}_entropy_bits"] = float(entropy)
    return entropies
