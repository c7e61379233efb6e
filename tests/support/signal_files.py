"""Small EDF and WFDB files, written by other libraries."""

import numpy as np
import pyedflib
import wfdb
from exports import FS, simulated
from pyedflib import highlevel

(ECG, SECOND), _ = simulated()
COUNTS = np.random.default_rng(0).integers(-100, 100, (3001, 3))


def write_edf(path, file_type=pyedflib.FILETYPE_EDFPLUS, ecg_name="ECG II"):
    channels = [
        ("EEG C3-A2", "uV", 500, np.repeat(SECOND, 2) * 20),
        (ecg_name, "uV", FS, ECG * 1000),
        ("Resp", "", 25, SECOND[::10].copy()),
    ]
    top = 2**23 if path.suffix == ".bdf" else 2**15
    headers = [
        highlevel.make_signal_header(name, unit, fs, -4000, 5000, -top, top - 1)
        for name, unit, fs, _ in channels
    ]
    highlevel.write_edf(str(path), [c[3] for c in channels], headers, file_type=file_type)
    return path


def write_wfdb(
    folder, name="r", counts=COUNTS, names=("I", "II", "III"), fmt="16", unit="mV", fs=250
):
    n = len(names)
    wfdb.wrsamp(
        *(name, fs, [unit] * n, list(names)),
        **{"d_signal": counts[:, :n], "fmt": [fmt] * n, "adc_gain": [100] * n},
        **{"baseline": [7] * n, "write_dir": str(folder)},
    )
    return folder / name
