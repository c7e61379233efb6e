"""Reading the signals of a WFDB record. Errors name files, never folders: they go into tables."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io.wfdb_header import peek_header

_BITS_PER_SAMPLE = {
    **dict.fromkeys(("8", "80"), 8),
    **dict.fromkeys(("16", "61", "160"), 16),
    **dict.fromkeys(("310", "311"), 32 / 3),
    **{"212": 12, "24": 24, "32": 32},
}
_TO_MILLIVOLTS = {"v": 1e3, "uv": 1e-3}


@dataclass(frozen=True)
class Recording:
    leads_mv: FloatArray  # (lead, sample), NaN where a sample is invalid
    fs: float
    names: tuple[str, ...]

    @property
    def duration_s(self) -> float:
        return self.leads_mv.shape[1] / self.fs

    def is_flat(self, lead: int) -> bool:
        """Whether nearly every sample repeats the one before it, or is invalid."""
        steps = np.abs(np.diff(self.leads_mv[lead]))
        return bool(np.count_nonzero(steps > 0) <= 0.01 * steps.size)


def read_header(record: Path) -> Any:
    """The wfdb package's view of a header. `record` is the path without an ending."""
    name = f"{record.name}.hea"
    if not record.with_name(name).is_file():
        raise RecordError(f"missing: {name} is not there. Restore it, or stop listing the record.")
    try:
        header = wfdb.rdheader(str(record))
    except Exception as error:  # wfdb raises whatever its parser trips over
        raise unreadable(name, record, error) from error
    if not header.fs > 0:
        raise RecordError(f"unreadable: {name} gives a sampling rate of {header.fs}. Correct it.")
    return header


def read_recording(record: Path) -> Recording:
    header = read_header(record)
    files = peek_header(record.with_name(f"{record.name}.hea")).signal_files
    if not files:
        raise RecordError(f"missing: {record.name}.hea names no signal. Add the recording.")
    for name in files:
        if not (record.parent / name).is_file():
            raise RecordError(f"missing: {name} is not there. Copy it beside its header.")
    if isinstance(header, wfdb.Record):
        _check_sizes(header, record.parent)
    try:
        read = wfdb.rdrecord(str(record), return_res=32)
    except MemoryError:
        raise
    except Exception as error:
        raise unreadable(files[0], record, error) from error
    scale = [[_TO_MILLIVOLTS.get(str(unit).lower(), 1.0)] for unit in read.units]
    leads_mv = np.multiply(read.p_signal.T, scale, dtype=np.float32, order="C")
    names = tuple(name or str(index) for index, name in enumerate(read.sig_name))
    return Recording(leads_mv, float(read.fs), names)


def unreadable(name: str, record: Path, error: Exception) -> RecordError:
    detail = str(error).replace(f"{record.parent.absolute()}/", "") or type(error).__name__
    return RecordError(f"unreadable: {name} is not valid WFDB ({detail}). Get a fresh copy.")


def _check_sizes(header: Any, folder: Path) -> None:
    if header.sig_len == 0:
        raise RecordError(f"too short: {header.record_name}.hea declares no samples.")
    bits: dict[str, float] = defaultdict(float)
    for name, fmt, per_frame in zip(
        header.file_name, header.fmt, header.samps_per_frame, strict=True
    ):
        bits[name] += (header.sig_len or 0) * (per_frame or 1) * _BITS_PER_SAMPLE.get(fmt, 0)
    offsets = dict(zip(header.file_name, header.byte_offset, strict=True))
    for name, count in bits.items():
        needed, size = int(count // 8) + (offsets[name] or 0), (folder / name).stat().st_size
        if size < needed:
            raise RecordError(
                f"truncated: {name} has {size:,} bytes and its header needs {needed:,}. "
                "Copy or download it again."
            )
