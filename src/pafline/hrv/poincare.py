"""The four measures of the Poincaré plot."""

import math


def measure_poincare(sdnn_ms: float, sdsd_ms: float) -> dict[str, float]:
    """The axes of the fitted ellipse, by equations 4 to 7 of Surucu et al. 2021."""
    sd1 = sdsd_ms / math.sqrt(2)
    sd2 = math.sqrt(max(2 * sdnn_ms**2 - sd1**2, 0.0))
    return {
        "sd1_ms": sd1,
        "sd2_ms": sd2,
        "sd1_sd2_ms2": sd1 * sd2,
        "sd1_sd2_ratio": sd1 / sd2 if sd2 > 1e-6 else math.nan,
    }
