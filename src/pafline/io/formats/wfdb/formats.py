"""The storage formats of WFDB signal files: from any stretch of a file to its integers."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pafline.arrays import AnyArray, IntArray
from pafline.errors import RecordError
from pafline.io.formats.wfdb.header import SignalLine, unreadable

_DIFFERENCES = 8
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_SUMMED_SAMPLES = 2**18
_CHECKPOINT_FRAMES = 2**16


def unpack_24(raw: AnyArray) -> IntArray:
    wide = np.zeros((raw.size // 3, 4), dtype=np.uint8)
    wide[:, 1:] = raw.reshape(-1, 3)
    return wide.view("<i4")[:, 0] >> 8


def _unpack_212(raw: AnyArray) -> IntArray:
    pairs = np.empty((raw.size // 3, 2), dtype=np.int16)
    low = np.ndarray(len(pairs), "<i2", raw, 0, (3,))
    high = np.ndarray(len(pairs), ">i2", raw, 1, (3,))
    pairs[:, 0] = (low << 4) >> 4
    pairs[:, 1] = ((high >> 4) & -256) | (high & 255)
    return pairs.ravel()


def _unpack_310(raw: AnyArray) -> IntArray:
    first, second = raw.view("<u2").reshape(-1, 2).T
    tens = np.column_stack([first >> 1, second >> 1, (first >> 11) | (second >> 11 << 5)])
    return (tens.astype(np.int16).ravel() << 6) >> 6


def _unpack_311(raw: AnyArray) -> IntArray:
    return (raw.view("<i4")[:, None] << np.array([22, 12, 2], dtype=np.int32)).ravel() >> 22


class _Packing(NamedTuple):
    samples: int  # in the smallest whole group
    size: int  # of that group, in bytes
    bits: int
    unpack: Callable[[AnyArray], IntArray]


_PACKINGS = {
    8: _Packing(1, 1, 8, lambda raw: raw.view("i1")),
    16: _Packing(1, 2, 16, lambda raw: raw.view("<i2")),
    24: _Packing(1, 3, 24, unpack_24),
    32: _Packing(1, 4, 32, lambda raw: raw.view("<i4")),
    61: _Packing(1, 2, 16, lambda raw: raw.view(">i2")),
    80: _Packing(1, 1, 8, lambda raw: (raw ^ 128).view("i1")),
    160: _Packing(1, 2, 16, lambda raw: (raw.view("<u2") ^ 32768).view(np.int16)),
    212: _Packing(2, 3, 12, _unpack_212),
    310: _Packing(3, 4, 10, _unpack_310),
    311: _Packing(3, 4, 10, _unpack_311),
}


class SignalFile:
    """One file, and the lines of the header whose samples it holds."""

    def __init__(self, path: Path, lines: Sequence[SignalLine]) -> None:
        self._path, self._lines = path, lines
        self._format, self._offset = lines[0].format, lines[0].offset
        self._width = sum(line.per_frame for line in lines)
        if not path.is_file():
            raise RecordError(f"missing: {path.name} is not there. Copy it beside its header.")
        if self._format not in {*_PACKINGS, *_FLAC_BITS}:
            raise unreadable(path.name, f"there is no storage format {self._format}")
        bits = _FLAC_BITS.get(self._format) or _PACKINGS[self._format].bits
        self.invalid = None if self._format == _DIFFERENCES else -(2 ** (bits - 1))

    @cached_property
    def frames(self) -> int:
        if self._format in _FLAC_BITS:
            stored = self._with_flac(lambda flac: flac.frames)
            return max(stored - self._offset, 0) // self._lines[0].per_frame
        packing = _PACKINGS[self._format]
        size = max(self._path.stat().st_size - self._offset, 0)
        return size * packing.samples // packing.size // self._width

    def require(self, frames: int) -> None:
        if self.frames < frames:
            raise RecordError(
                f"truncated: {self._path.name} has {self.frames:,} samples a signal and its header "
                f"needs {frames:,}. Copy or download it again."
            )

    def read(self, start: int, stop: int) -> IntArray:
        """(frame, sample in the frame)"""
        if self._format in _FLAC_BITS:
            return self._read_flac(start, stop)
        if self._format != _DIFFERENCES:
            return self._read_packed(start, stop)
        checkpoint, skipped = divmod(start, _CHECKPOINT_FRAMES)
        return self._add_up(start - skipped, stop, self._checkpoints[checkpoint])[skipped:]

    def matches_checksums(self, frames: int) -> bool:
        """A checksum of 0 is taken for none, since many programs write that."""
        if not any(line.checksum for line in self._lines):
            return True
        sums, step = [0] * self._width, max(_SUMMED_SAMPLES // self._width, 1)
        for start in range(0, frames, step):
            counts = self.read(start, min(start + step, frames))
            for column in range(self._width):  # far faster than a sum along the axis
                sums[column] += int(counts[:, column].sum(dtype=np.int16))
        ends = accumulate(line.per_frame for line in self._lines)
        return all(
            line.checksum in (0, sum(sums[end - line.per_frame : end]) % 2**16)
            for line, end in zip(self._lines, ends, strict=True)
        )

    def _read_packed(self, start: int, stop: int) -> IntArray:
        packing, count = _PACKINGS[self._format], (stop - start) * self._width
        group, skipped = divmod(start * self._width, packing.samples)
        raw = np.zeros(-(-(skipped + count) // packing.samples) * packing.size, dtype=np.uint8)
        with self._path.open("rb") as file:
            file.seek(self._offset + group * packing.size)
            if file.readinto(raw.data) <= raw.size - packing.size:  # the last group may be partial
                raise unreadable(self._path.name, "it ends early")
        return packing.unpack(raw)[skipped : skipped + count].reshape(-1, self._width)

    def _add_up(self, start: int, stop: int, before: Sequence[int]) -> IntArray:
        edges = np.cumsum([line.per_frame for line in self._lines])[:-1]
        signals = np.split(self._read_packed(start, stop), edges, axis=1)
        sums = zip(signals, before, strict=True)
        return np.hstack([value + steps.cumsum().reshape(steps.shape) for steps, value in sums])

    @cached_property
    def _checkpoints(self) -> list[list[int]]:
        """Each signal's value before every block, since format 8 stores differences only."""
        lasts = np.cumsum([line.per_frame for line in self._lines]) - 1
        values = [[line.first_value for line in self._lines]]
        for stop in range(_CHECKPOINT_FRAMES, self.frames, _CHECKPOINT_FRAMES):
            block = self._add_up(stop - _CHECKPOINT_FRAMES, stop, values[-1])
            values.append(block[-1, lasts].tolist())
        return values

    def _read_flac(self, start: int, stop: int) -> IntArray:
        per_frame = self._lines[0].per_frame

        def read(flac: Any) -> IntArray:
            flac.seek(self._offset + start * per_frame)
            values = flac.read((stop - start) * per_frame, dtype="int32", always_2d=True)
            values >>= 32 - {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}[flac.subtype]
            frames = values.reshape(stop - start, per_frame, len(self._lines))
            return frames.transpose(0, 2, 1).reshape(stop - start, self._width)

        return self._with_flac(read)

    def _with_flac(self, action: Callable[[Any], Any]) -> Any:
        import soundfile

        try:
            with self._path.open("rb") as file, soundfile.SoundFile(file) as flac:
                return action(flac)
        except (soundfile.SoundFileError, ValueError, KeyError) as error:
            raise unreadable(self._path.name, "its FLAC stream is damaged or cut short") from error
