"""Beats, RR intervals and features with NeuroKit2, in several processes: FOLDER OUT PROCESSES.

It leaves out what NeuroKit2 has no quick way to do: wavelets, duplicates and the hashes.
"""

import multiprocessing
import sys
import warnings
from pathlib import Path

import astropy.timeseries  # noqa: F401  (loaded once, not in each process)
import neurokit2 as nk
import numpy as np
import pandas as pd
import wfdb


def measure(nn_ms, time_s, rate_hz=4):
    """NeuroKit2's time domain and three spectra, resampled at pafline's rate unless told."""
    intervals = {"RRI": nn_ms, "RRI_Time": time_s}
    values = nk.hrv_time(intervals).iloc[0].to_dict()
    for method in ("fft", "welch", "lomb"):
        bands = nk.hrv_frequency(
            intervals, psd_method=method, normalize=False, interpolation_rate=rate_hz
        )
        values |= bands.add_prefix(f"{method}_").iloc[0].to_dict()
    return values


def tabulate(header):
    record, name = wfdb.rdrecord(str(header.with_suffix("")), channels=[0]), header.stem
    clean = nk.ecg_clean(np.nan_to_num(record.p_signal[:, 0]), record.fs)
    times_s = nk.ecg_peaks(clean, record.fs)[1]["ECG_R_Peaks"] / record.fs
    rr_ms = np.diff(times_s) * 1000
    usual_ms = pd.Series(rr_ms).rolling(21, center=True, min_periods=1).mean().to_numpy()
    early = rr_ms < 0.8 * usual_ms
    kept = ~early & ~np.roll(early, 1) & (rr_ms < np.minimum(1.75 * usual_ms, 2500))
    nn_ms, time_s = rr_ms[kept], times_s[1:][kept]
    scales = {"hrv": 1, "nhrv": 800 / nn_ms.mean()} if nn_ms.size > 30 else {}
    features = [
        {"record": name, "normalization": kind, **measure(nn_ms * scale, time_s * scale)}
        for kind, scale in scales.items()
    ]
    return (
        pd.DataFrame({"record": name, "time_s": times_s}),
        pd.DataFrame({"record": name, "time_s": times_s[1:], "rr_ms": rr_ms, "kept": kept}),
        pd.DataFrame(features),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, out = map(Path, sys.argv[1:3])
    with multiprocessing.get_context("fork").Pool(int(sys.argv[3])) as pool:
        parts = pool.map(tabulate, sorted(folder.glob("*.hea")), chunksize=2)
    for table, frames in zip(("beats", "rr", "features"), zip(*parts, strict=True), strict=True):
        pd.concat(frames).to_parquet(out / f"{table}.parquet")
