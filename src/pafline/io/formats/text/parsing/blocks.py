"""One table from the several recordings of one file."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.formats.text.columns import Column, Table

_SEAM_S = 0.25  # left empty between two blocks, so that no wave runs from one into the next


def join_blocks(blocks: Sequence[Table], fs: float | None = None) -> Table:
    """Each block lies at its own clock time. Where that cannot be, they follow one another."""
    first, fs = blocks[0], blocks[0].stated_fs or fs
    if len(blocks) == 1:
        return first
    if len({(b.stated_fs, *((c.name, c.unit) for c in b.columns)) for b in blocks}) > 1:
        raise RecordError(
            f"unsupported: {first.file} has {len(blocks)} recordings that differ in their rate, "
            "channels or units. Save each as a file of its own."
        )
    if not fs:
        raise RecordError(
            f"ambiguous: {first.file} has {len(blocks)} recordings and no sampling rate. Pass "
            "--fs, for example --fs 250."
        )
    starts = [b.start_time.timestamp() for b in blocks if isinstance(b.start_time, datetime)]
    if len(starts) == len(blocks):
        blocks = [blocks[at] for at in np.argsort(starts, kind="stable")]
    rows = np.array([block.columns[0].values.size for block in blocks])
    firsts = np.round((np.sort(starts) - min(starts, default=0)) * fs)
    timed = len(starts) == len(blocks) and (np.diff(firsts) >= rows[:-1]).all()
    if timed and firsts[-1] + rows[-1] < limits.MAX_DAYS * 86_400 * fs:
        note, start = "Each lies at its clock time.", blocks[0].start_time
    else:
        firsts = np.cumsum([0, *(rows[:-1] + round(_SEAM_S * fs))])
        note, start = "They are joined end to end, so times after the first are not real.", None
    times_s = np.concatenate([at + np.arange(n) for at, n in zip(firsts, rows, strict=True)]) / fs
    columns = [Column("time", "s", times_s, False, None)]
    for parts in zip(*(block.columns for block in blocks), strict=True):
        fault = next((part.fault for part in parts if part.fault), None)
        columns.append(replace(parts[0], values=np.hstack([x.values for x in parts]), fault=fault))
    notes = (*first.notes, f"The file has {len(blocks)} recordings. {note}")
    return replace(first, columns=columns, notes=notes, start_time=start, beat_types=None)
