"""The names of the 48 features, in the order in which the network reads them."""

BANDS_HZ = {"ulf": (0.0, 0.003), "vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
NORMALIZATIONS = ("hrv", "nhrv")

TIME_DOMAIN = (
    *("mean_nn_ms", "min_nn_ms", "max_nn_ms", "sdnn_ms", "rmssd_ms", "sdsd_ms"),
    *("nn50_count", "nn20_count", "pnn50_fraction", "pnn20_fraction"),
    *("median_nn_ms", "iqr_nn_ms", "cvnn_ratio", "cvsd_ratio"),
    *("mean_hr_bpm", "triangular_index_ratio"),
)
SPECTRAL = tuple(
    f"{method}_{measure}"
    for method in ("fft", "welch", "lomb", "wavelet")
    for measure in (*(f"{band}_ms2" for band in BANDS_HZ), "total_ms2", "lf_hf_ratio")
)
ENTROPIES = tuple(f"wavelet_{band}_entropy_bits" for band in BANDS_HZ)
POINCARE = ("sd1_ms", "sd2_ms", "sd1_sd2_ms2", "sd1_sd2_ratio")
FEATURES = TIME_DOMAIN + SPECTRAL + ENTROPIES + POINCARE
