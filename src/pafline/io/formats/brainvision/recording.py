"""BrainVision (Core Data Format 1.0): a header, a file of samples and a file of markers."""

from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from pafline.arrays import AnyArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.endings import find_beside
from pafline.io.formats import Wish
from pafline.io.formats.brainvision.header import Sections, name_files, read_sections
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.strips import Strip, join_strips
from pafline.io.formats.shared.traces import CUT_SHORT_NOTE, Trace
from pafline.io.storage.text import read_text

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_MAX_TEXT_BYTES = 500 * 10**6


def open_file(path: Path, wish: Wish) -> Channels:
    header = _read_sections(path)
    about = {key: value.upper() for key, value in header["common infos"].items()}
    is_epoched = about.get("segmentationtype", "NOTSEGMENTED") != "NOTSEGMENTED"
    if is_epoched or about.get("averaged") == "YES" or "FREQ" in about.get("datatype", ""):
        raise RecordError(
            f"unsupported: {path.name} holds epochs, averages or spectra, and no continuous "
            "recording. Export the raw data."
        )
    data_names, marker_names = name_files(header, path.stem)
    data, markers = (_find_first(path.parent, names) for names in (data_names, marker_names))
    if data is None:
        raise RecordError(
            f"missing: {data_names[0]} is not there, and {path.name} has no samples without it. "
            "Copy it beside the header."
        )
    limits.check_channels(path.name, width := int(about["numberofchannels"]))
    by_channel = about.get("dataorientation") == "VECTORIZED"
    stated = int(about.get("datapoints") or 0)
    if about.get("dataformat") == "ASCII":
        counts = _read_text(data, header.get("ascii infos", {}), width, by_channel)
    else:
        counts = _map_binary(data, header.get("binary infos", {}), width, by_channel, stated)
    fs = round(1e6 / float(about["samplinginterval"].replace(",", ".")), 6)
    channels = [_describe(header["channel infos"][f"ch{at + 1}"], at, fs) for at in range(width)]
    notes = [CUT_SHORT_NOTE] if counts.shape[1] < stated else []
    starts = _find_segments(markers, counts.shape[1]) if markers else {0: None}
    strips: list[Strip] = []
    end_s = 0.0
    for first, end in pairwise([*starts, counts.shape[1]]):
        if (moment := starts[first]) and (origin := starts[0]):
            end_s = max(end_s, (moment - origin).total_seconds())
        elif first and len(strips) == 1:
            notes.append(
                f"The recording was started {len(starts)} times. Its parts are read as one."
            )
        traces = [x._replace(counts=counts[at, first:end]) for at, x in enumerate(channels)]
        strips.append(Strip(end_s, traces))
        end_s += (end - first) / fs
    return join_strips(path.name, strips, starts[0], notes)


def _read_sections(path: Path) -> Sections:
    limits.check_bytes(path.name, path.stat().st_size, limits.MAX_ANNOTATION_BYTES)
    return read_sections(path.read_bytes())


def _find_first(folder: Path, names: list[str]) -> Path | None:
    return next((folder / found for name in names if (found := find_beside(folder, name))), None)


def _describe(line: str, position: int, fs: float) -> Trace:
    """From a name, a reference, a resolution and a unit, of which the last three may be absent."""
    name, _, gain, unit = [*map(str.strip, line.split(",")), "", "", ""][:4]
    name = name.replace(r"\1", ",")[:40] or str(position)
    return Trace(name, unit.removeprefix("Â") or "µV", fs, (), float(gain or 1))


def _map_binary(
    path: Path, about: dict[str, str], width: int, by_channel: bool, stated: int
) -> AnyArray:
    """As (channel, sample), which is read from the disk as it is used."""
    order = ">" if about.get("usebigendianorder", "").upper() == "YES" else "<"
    kind = np.dtype(order + _TYPES[about.get("binaryformat", "INT_16").upper()])
    offset, trailer = (int(about.get(key) or 0) for key in ("dataoffset", "trailersize"))
    samples, rest = divmod(path.stat().st_size - offset - trailer, kind.itemsize * width)
    if samples < 1 or (by_channel and (samples < stated or (rest and not stated))):
        raise RecordError(f"truncated: {path.name} ends before its samples do. Copy it again.")
    shape = width, min(stated or samples, samples)
    return np.memmap(path, kind, "r", offset, shape, "C" if by_channel else "F")


def _read_text(path: Path, about: dict[str, str], width: int, by_channel: bool) -> AnyArray:
    limits.check_bytes(path.name, path.stat().st_size, _MAX_TEXT_BYTES)
    text = read_text(path).replace(about.get("decimalsymbol") or ".", ".")
    lines = text.splitlines()[int(about.get("skiplines") or 0) :]
    skipped = int(about.get("skipcolumns") or 0)
    rows = [np.array(line.split()[skipped:], np.float32) for line in lines if line.strip()]
    if len(counts := np.stack(rows, axis=0 if by_channel else 1)) != width:
        raise ValueError("the header counts other channels")
    return counts


def _find_segments(path: Path, samples: int) -> dict[int, datetime | None]:
    """The first sample after each start of the recorder, in order, with its time if it has one."""
    starts: dict[int, datetime | None] = {0: None}
    for marker in _read_sections(path).get("marker infos", {}).values():
        kind, _, place, _, _, date = [*marker.split(","), *[""] * 5][:6]
        if kind == "New Segment" and (first := max(int(place) - 1, 0)) < samples:
            moment = parse_start(f"{date[:14]}.{date[14:]}")
            starts[first] = moment if isinstance(moment, datetime) else None
    return dict(sorted(starts.items()))
