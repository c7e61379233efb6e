import shutil

import numpy as np
import pytest
from rhythms import simulate_beats, write_rr

import pafline


@pytest.fixture(scope="session")
def analyzed(tmp_path_factory):
    """A simulated ECG with AF from 600 to 900 s, two series of beats, and an empty file."""
    import wfdb

    folder = tmp_path_factory.mktemp("review")
    holters, beats, fs = folder / "holters", simulate_beats(), 250
    write_rr(holters / "brief.csv", simulate_beats((200, 280)))
    write_rr(holters / "=sinus & <b>.csv", simulate_beats(None))
    (holters / "empty.csv").touch()
    spikes = np.zeros(round(beats.duration_s * fs))
    spikes[np.rint(beats.times_s[1:-1] * fs).astype(int)] = 1.5
    lead = np.convolve(spikes, np.bartlett(15), "same")
    leads = np.column_stack([lead, -lead / 2])
    leads += np.random.default_rng(0).uniform(-0.005, 0.005, leads.shape)
    wfdb.wrsamp("ecg", fs, ["mV"] * 2, ["II", "V1"], leads, fmt=["16"] * 2, write_dir=str(holters))
    pafline.analyze(holters, folder / "findings", report=False)
    return folder


@pytest.fixture
def folder(analyzed, tmp_path):
    """A copy of `holters` and `findings`, to change."""
    return shutil.copytree(analyzed, tmp_path / "étude")
