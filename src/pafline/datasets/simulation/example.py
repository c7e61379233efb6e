"""The simulated recording of `pafline example`, written with the light install's libraries."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.datasets.simulation.simulator import Heart, simulate_record
from pafline.errors import PaflineError
from pafline.io.storage.atomic import atomic_path

NAME = "simulated"
DURATION_S = 3600
EPISODES_S = ((900.0, 1320.0), (2400.0, 2580.0))
_FS = 250
_COUNTS_PER_MV = 200


def write_example(folder: Path) -> Path:
    """Write a two-lead ECG with AF in `EPISODES_S` as a WFDB record, and return its header."""
    heart = Heart(atrial_ectopy=0.01, ventricular_ectopy=0.003)
    record = simulate_record(heart, DURATION_S, _FS, np.random.default_rng(0), EPISODES_S)
    write_files(folder, encode_record(NAME, record.leads_mv, _FS))
    return folder / f"{NAME}.hea"


def encode_record(name: str, leads_mv: FloatArray, fs: int) -> dict[str, bytes]:
    """The two files of a WFDB record, by name."""
    counts = np.round(leads_mv * _COUNTS_PER_MV).astype("<i2")
    lines = [f"{name} {len(counts)} {fs} {counts.shape[1]}"]
    for number, lead in enumerate(counts, start=1):
        checksum = lead.sum(dtype=np.int16)
        lines.append(f"{name}.dat 16 {_COUNTS_PER_MV}/mV 16 0 {lead[0]} {checksum} 0 ECG{number}")
    lines.append("# simulated by pafline\n")
    return {f"{name}.dat": counts.T.tobytes(), f"{name}.hea": "\n".join(lines).encode()}


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Nothing is written if one of them would replace a file with another content."""
    if folder.exists() and not folder.is_dir():
        raise PaflineError(f"{folder}: is a file. Name a folder for the example.")
    for name, content in files.items():
        if (path := folder / name).exists() and path.read_bytes() != content:
            raise PaflineError(f"{path}: is in the way. Name another folder for the example.")
    for name, content in files.items():
        with atomic_path(folder / name) as partial:
            partial.write_bytes(content)
