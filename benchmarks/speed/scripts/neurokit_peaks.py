"""Read one lead of a WFDB record, find its beats with NeuroKit2, and print their number."""

import sys

import neurokit2 as nk
import numpy as np
import wfdb

record = wfdb.rdrecord(sys.argv[1], channels=[0])
clean = nk.ecg_clean(np.nan_to_num(record.p_signal[:, 0], copy=False), record.fs)
print(len(nk.ecg_peaks(clean, record.fs)[1]["ECG_R_Peaks"]))
