"""The beat-to-beat intervals in a FIT file of a sports watch, parsed by fitdecode."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import fitdecode
import numpy as np

from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.named_arrays import open_columns
from pafline.io.formats.shared.traces import UTC_NOTE
from pafline.io.formats.shared.watches import refuse_rates_alone
from pafline.recordings import BeatSeries

MAX_BYTES = 100 * 10**6
_SECONDS_PER = {"hrv": 1.0, "beat_intervals": 1e-3}  # the messages that hold intervals
_PAUSE_S = 10.0  # intervals that fall this far behind the watch's clock have been interrupted
_TICKS_HZ = 1024
_EPOCH = datetime(1989, 12, 31, tzinfo=UTC)
_FIRST_DATE_S = 0x10000000  # smaller time stamps count from when the device was switched on


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    notes: list[str] = []
    series = {name: _Intervals() for name in _SECONDS_PER}
    stamped = _StampedBeats()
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
        if message.name == "hr":
            stamped.add(message)
        if message.name in series:
            values = message.get_value("time", fallback=None)
            values = values if isinstance(values, tuple) else (values,)
            unit_s = _SECONDS_PER[message.name]
            series[message.name].add([value * unit_s for value in values if value], now_s)
    found = max([*series.values(), stamped.to_intervals()], key=lambda one: len(one.rr_s))
    if not found.rr_s:
        raise refuse_rates_alone(path.name)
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
        self.start_s: float | None = None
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


class _StampedBeats:
    """What a strap stores under water and hands over later: the time of each beat on its clock."""

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._ticks: int | None = None
        self._origin_s = 0.0  # the watch's time when the strap's clock was at 0

    def add(self, message: Any) -> None:
        # fitdecode's own sums of the packed times do not start from the last whole time.
        raw = {field.name: field.raw_value for field in message.fields if field.field_def}
        whole, packed, rates = (
            value if isinstance(value := raw.get(name), tuple | bytes) else (value,)
            for name in ("event_timestamp", "event_timestamp_12", "filtered_bpm")
        )
        ticks = [tick for tick in whole if tick is not None]
        if ticks and raw.get("timestamp") is not None:
            now_s = raw["timestamp"] + (raw.get("fractional_timestamp") or 0) / 2**15
            # The strap's clock is the finer one, and holds for as long as the two agree.
            if self._ticks is None or abs(now_s - self._origin_s - ticks[0] / _TICKS_HZ) > 2:
                self._origin_s = now_s - ticks[0] / _TICKS_HZ
        if not ticks and self._ticks is not None and None not in packed:
            # A beat has the last 12 bits of its time, and a rate unless it is only padding.
            bits, last = int.from_bytes(bytes(packed), "little"), self._ticks
            count = sum(rate is not None for rate in rates) if "filtered_bpm" in raw else 8
            for at in range(min(count, len(packed) * 2 // 3)):
                last += ((bits >> 12 * at) - last) % 2**12
                ticks.append(last)
        self._ticks = ticks[-1] if ticks else self._ticks
        self._times_s += [self._origin_s + tick / _TICKS_HZ for tick in ticks]

    def to_intervals(self) -> _Intervals:
        found, times_s = _Intervals(), np.unique(self._times_s)
        if times_s.size > 1:
            found.start_s, rr_s = float(times_s[0]), np.diff(times_s)
            kept = rr_s <= _PAUSE_S
            found.rr_s, found.paused = rr_s[kept].tolist(), not kept.all()
            found.times_s = (times_s[1:] - times_s[0])[kept].tolist()
        return found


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
