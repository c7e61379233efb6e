"""The beat-to-beat intervals in a FIT file of a sports watch, parsed by fitdecode."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import fitdecode
import numpy as np

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.named_arrays import open_columns
from pafline.io.formats.shared.traces import UTC_NOTE
from pafline.recordings import BeatSeries

MAX_BYTES = 100 * 10**6
_SECONDS_PER = {"hrv": 1.0, "beat_intervals": 1e-3}  # the messages that hold intervals
_PAUSE_S = 10.0  # intervals that fall this far behind the watch's clock have been interrupted
_EPOCH = datetime(1989, 12, 31, tzinfo=UTC)
_FIRST_DATE_S = 0x10000000  # smaller time stamps count from when the device was switched on


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    notes: list[str] = []
    series = {name: _Intervals() for name in _SECONDS_PER}
    now_s = zone_s = None
    for message in _read_messages(path, notes):
        stamp_s = message.get_value("timestamp", fallback=None)
        if isinstance(stamp_s, int) and message.name in ("record", "event", "beat_intervals"):
            now_s = stamp_s
        local_s = message.get_value("local_timestamp", fallback=None)
        if (
            isinstance(stamp_s, int)
            and isinstance(local_s, int)
            and abs(local_s - stamp_s) < 86_400
        ):
            zone_s = local_s - stamp_s
        if message.name in series:
            values = message.get_value("time", fallback=None)
            values = values if isinstance(values, tuple) else (values,)
            unit_s = _SECONDS_PER[message.name]
            series[message.name].add([value * unit_s for value in values if value], now_s)
    found = max(series.values(), key=lambda one: len(one.rr_s))
    if not found.rr_s:
        raise RecordError(
            f"no beats: {path.name} holds no beat-to-beat intervals, and a heart rate alone shows "
            "no rhythm. Record with a chest strap, and switch on the logging of HRV."
        )
    start_time = None
    if found.start_s is not None and _FIRST_DATE_S <= found.start_s < 2**32:
        start_time = _EPOCH + timedelta(seconds=found.start_s + (zone_s or 0))
        if zone_s is None:
            notes.append(UTC_NOTE)
        else:
            start_time = start_time.replace(tzinfo=None)
    columns = [("time (s)", np.array(found.times_s))] if found.paused else []
    columns.append(("RR (s)", np.array(found.rr_s)))
    beats = open_columns(path.name, columns, kind="intervals", start_time=start_time)
    return replace(beats, notes=(*notes, *beats.notes))


class _Intervals:
    """Intervals have no time stamps, so the messages around them place them."""

    def __init__(self) -> None:
        self.rr_s: list[float] = []
        self.times_s: list[float] = []
        self.start_s: int | None = None
        self.paused, self._clock_s = False, 0.0

    def add(self, rr_s: list[float], now_s: int | None) -> None:
        if rr_s and now_s is not None:
            if self.start_s is None:
                self.start_s = now_s - round(self._clock_s)
            if (behind_s := now_s - self.start_s - self._clock_s - sum(rr_s)) > _PAUSE_S:
                self.paused, self._clock_s = True, self._clock_s + behind_s
        for interval_s in rr_s:
            self._clock_s += interval_s
            self.rr_s.append(interval_s)
            self.times_s.append(self._clock_s)


def _read_messages(path: Path, notes: list[str]) -> Iterator[Any]:
    messages = 0
    with path.open("rb") as file:
        reader = fitdecode.FitReader(file, processor=None, check_crc=fitdecode.CrcCheck.RAISE)
        try:
            for frame in reader:
                if frame.frame_type == fitdecode.FIT_FRAME_DATA:
                    messages += 1
                    yield frame
        except fitdecode.FitCRCError:
            notes.append("The file fails its checksum, so some intervals may be wrong.")
        except fitdecode.FitError:
            if not messages:
                raise
            notes.append("The file is damaged or cut short, and is read as far as it goes.")
