"""The 16 time-domain features."""

import numpy as np

from pafline.arrays import FloatArray

HISTOGRAM_BIN_MS = 1000 / 128  # the bin width of the Task Force (1996)


def measure_time_domain(nn_ms: FloatArray, differences_ms: FloatArray) -> dict[str, float]:
    """The ten measures that Surucu et al. 2021 name, then six more standard ones.

    Standard deviations divide by n - 1. pNN20 and pNN50 are fractions of the differences.
    """
    mean, sdnn = nn_ms.mean(), nn_ms.std(ddof=1)
    rmssd = np.sqrt(np.mean(differences_ms**2))
    # Rounding keeps a difference of exactly 50 ms, common at 360 Hz, from counting by float error.
    size = np.abs(differences_ms).round(6)
    over_50, over_20 = np.count_nonzero(size > 50), np.count_nonzero(size > 20)
    ranks = np.arange(nn_ms.size)
    lower, median, upper = np.interp((ranks[-1] / 4) * np.arange(1, 4), ranks, np.sort(nn_ms))
    bins = np.floor(nn_ms.round(6) / HISTOGRAM_BIN_MS).astype(np.int64)
    return {
        "mean_nn_ms": mean,
        "min_nn_ms": nn_ms.min(),
        "max_nn_ms": nn_ms.max(),
        "sdnn_ms": sdnn,
        "rmssd_ms": rmssd,
        "sdsd_ms": differences_ms.std(ddof=1),
        "nn50_count": float(over_50),
        "nn20_count": float(over_20),
        "pnn50_fraction": np.divide(over_50, size.size),
        "pnn20_fraction": np.divide(over_20, size.size),
        "median_nn_ms": median,
        "iqr_nn_ms": upper - lower,
        "cvnn_ratio": sdnn / mean,
        "cvsd_ratio": rmssd / mean,
        "mean_hr_bpm": np.mean(60_000 / nn_ms),
        "triangular_index_ratio": nn_ms.size / np.bincount(bins).max(),
    }
