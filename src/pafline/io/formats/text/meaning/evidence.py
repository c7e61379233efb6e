"""Deciding what the numbers of a table are, from names, units, times and their own behaviour.

Many things have the size of a heartbeat: prices, reaction times, a converter's counts. So beats
need evidence for them, and none against. Where that is lacking, the user is asked.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pafline.errors import RecordError
from pafline.io.formats.text import names
from pafline.io.formats.text.columns import Column, Table
from pafline.io.formats.text.meaning import roles
from pafline.io.formats.text.meaning.beats import interval_unit_s, marks_beats
from pafline.io.formats.text.meaning.column_kind import Look, look_at
from pafline.io.formats.text.meaning.intervals import join_row, refuse_intervals, share_agreeing
from pafline.io.formats.text.meaning.roles import Roles
from pafline.io.formats.text.meaning.times import counts_rows, is_axis, known_unit_s, typical_step
from pafline.io.leads import Kind, classify_channel, list_names
from pafline.io.units import seconds_per


@dataclass(frozen=True)
class Evidence:
    table: Table
    columns: Sequence[Column]  # all but times and row numbers, or the one that the user names
    axis: Column | None
    fs: float | None  # the file's, or else the user's
    kind: str | None  # the user's word, which counts where the file does not say
    is_picked: bool

    def find_roles(self) -> Roles | None:
        """None if the columns are for a sampled signal."""
        rr = [column for column in self.columns if roles.is_rr(column)]
        rest = [self._without_title(c) for c in self.columns if c not in rr]
        has_unit = not rr and any(map(names.states_unit, self.table.preamble))
        # The height of each R wave may stand beside its time or its interval.
        if (has_unit or any(map(roles.is_voltage, rest))) and not self._steps_as_beats:
            return None
        unknown = [c for c in rest if roles.may_be_anything(c) or (self.is_picked and self.kind)]
        if self.kind == "ecg" and rest and (unknown or not rr) and not self._steps_as_beats:
            return None
        marks = [c for c in rest if names.names_beats(c.name) and not names.says("verdict", c.name)]
        marks += unknown if self.kind == "beats" else []
        if marks := [c for c in marks if marks_beats(c) and not self._steps_as_beats]:
            return Roles("marks", marks[:1], self.axis, "a column has a 1 at each beat")
        if len(rest) > 1 or self._steps_as_beats:  # a constant among them is an id
            unknown = [column for column in unknown if np.ptp(column.start)]
        looks = {column: look_at(column.values, self.fs is not None) for column in unknown}
        declared = self.kind in ("intervals", "beats")
        confirmed = [column for column in unknown if self._follows_axis(column)]
        # Beside a sampled signal, an interval is empty or repeated in most rows.
        is_listed = rr and np.mean(np.abs(np.diff(rr[0].values[:5000])) > 0) > 0.3
        has_spikes = Look.WAVEFORM in looks.values() and not is_listed
        if (has_spikes or (unknown and self._is_sampled(rr))) and not (declared or confirmed):
            return None
        if found := rr or confirmed:
            row = self._from(found[0])
            if len(rr) > 1 and all(column.name[-1].isdecimal() for column in rr):
                row = sorted(rr, key=lambda column: (len(column.name), column.name))
            why = "the header names them" if rr else "the time column is their running sum"
            return Roles("intervals", row, self.axis, why, self.kind == "intervals")
        typed = self.table.beat_types is not None
        if self.axis and (self.kind == "beats" or not rest or (typed and self._steps_as_beats)):
            return self._as_times(self.axis, rest)
        if self.kind == "beats":
            raise RecordError(
                f"ambiguous: {self.table.file} has no column that rises as beat times do. If it "
                "has the time from each beat to the next, pass --kind intervals."
            )
        if unnamed := self._find_unnamed_intervals(looks):
            return unnamed
        if self.axis and self._steps_as_beats:
            return self._as_times(self.axis, rest)
        if not (self.fs or self._step_s) and any(names.says_nothing(c.name) for c in unknown):
            raise RecordError(
                f"ambiguous: {self.table.file} has numbers that could be voltages or something "
                "else, and no sampling rate. For an ECG, pass --fs, for example --fs 250. For RR "
                "intervals, pass --kind intervals or add a header such as rr_ms, and --fs too if "
                "they count samples. A heart rate cannot be analysed."
            )
        return None

    @cached_property
    def _step_s(self) -> float | None:
        """From row to row, if there is a time column."""
        axis = self.axis
        if axis is None or (known_unit_s(axis) is None and counts_rows(axis)):
            return None
        return typical_step(axis.start) * (known_unit_s(axis) or 1)

    @cached_property
    def _steps_as_beats(self) -> bool:
        """Whether the steps differ as a heart's do, by more than a clock's rounding."""
        if self.axis is None:
            return False
        steps = np.round(np.diff(self.axis.start) * (known_unit_s(self.axis) or 1), 6)
        median = np.median(steps)
        if median > 4 and (known_unit_s(self.axis) or median < 30 or median > 4000):
            return False
        return bool(median >= 0.15 and np.mean(steps != median) > 0.3 and np.unique(steps).size > 3)

    def _is_sampled(self, rr: Sequence[Column]) -> bool:
        if self._step_s is None:
            above = " ".join(self.table.preamble)
            return bool(self.table.stated_fs and not rr and not names.names_intervals(above))
        # Steps of 2 to 20 that are even are milliseconds between samples.
        in_ms = 1.5 < self._step_s <= 20 and not self._steps_as_beats and not rr
        return self._step_s < 0.1 or in_ms

    def _without_title(self, column: Column) -> Column:
        """A lone column may stand under a line such as `HRV export` or `Holter ECG, Ann`."""
        words, kind = column.name.split(), classify_channel(column.name, column.unit)
        if self.axis or len(self.columns) > 1 or column.unit or len(words) < 2:
            return column
        is_title = len(words) > 2 or names.mentions_heart(column.name) or words[-1].isdecimal()
        if not is_title or names.names_no_heart(column.name) or (kind is Kind.ECG and self.fs):
            return column
        is_other = kind is Kind.OTHER and not names.mentions_heart(column.name)
        is_sized = not is_other and look_at(column.values) is Look.INTERVALS
        return replace(column, name="") if is_sized else column

    def _follows_axis(self, column: Column) -> bool:
        """Whether the time column is the running sum of this one."""
        unit_s = interval_unit_s(float(np.median(column.start)))
        if not (unit_s and self.axis and self._step_s) or names.names_no_heart(column.name):
            return False
        axis_s = known_unit_s(self.axis) or interval_unit_s(self._step_s) or 0
        return share_agreeing(self.axis.values[:5000] * axis_s, column.values[:5000] * unit_s) > 0.3

    def _find_unnamed_intervals(self, looks: dict[Column, Look]) -> Roles | None:
        file, declared = self.table.file, self.kind == "intervals"
        fitting = (Look.INTERVALS, Look.EITHER)
        sized = [c for c, look in looks.items() if look in fitting and not roles.is_code(c)]
        if not sized and (declared or (len(looks) == 1 and self._counts_samples(*looks))):
            sized = [column for column in looks if not roles.is_code(column)]
        if not sized:
            return None
        first, alone = sized[0], join_row(self._from(sized[0]), None)[0].values.size
        spare = alone > int(np.count_nonzero(np.isfinite(first.values)))
        if len(sized) > 1 and not spare:
            if self.fs and not declared:
                return None
            listed = [c.name or str(at) for at, c in enumerate(self.columns) if c in sized]
            raise RecordError(
                f"ambiguous: {file} has several columns that could be RR intervals: "
                f"{list_names(listed)}. If one is, name it with --lead. If they are an ECG, pass "
                "--fs."
            )
        timed = seconds_per(first.unit) is not None
        if not declared and looks[first] is Look.EITHER and not (timed or self._step_s):
            return None
        if not declared and (doubt := self._doubt_name(first, spare)):
            if self.fs and not timed and not names.says_nothing(first.name):
                return None
            raise refuse_intervals(file, doubt)
        why = "they have a heartbeat's size, and vary as heartbeats do"
        return Roles("intervals", self._from(first), self.axis, why, declared)

    def _counts_samples(self, column: Column) -> bool:
        """Whether a column would be intervals if its whole numbers counted samples."""
        if not self.fs or self.table.stated_fs or column.start.min() <= 0:
            return False
        return not (column.start % 1).any() and look_at(column.start / self.fs) is Look.INTERVALS

    def _doubt_name(self, column: Column, spare: bool) -> str | None:
        context = " ".join([self.table.file, *self.table.preamble[:-1]])
        title = column.name or "".join(self.table.preamble[-1:])
        is_other = names.names_no_heart(f"{self.table.file} {title}")
        if (is_other or names.says("statistic", column.name)) and not self.is_picked:
            return "its name or its header says that they are something else"
        if self.is_picked or names.mentions_heart(f"{context} {title}"):
            return None
        if not names.says_nothing(column.name) and not names.names_beats(column.name):
            return f"their column is named {column.name[:40]!r}"
        is_alone = spare or len(self.columns) == 1
        strangers = not is_alone and roles.find_strangers(self.columns, intervals=column)
        return "they stand among other measures" if strangers else None

    def _from(self, first: Column) -> list[Column]:
        """This column and those after it that could hold more of its intervals."""
        if first not in self.table.columns:
            return [first]
        later = self.table.columns[self.table.columns.index(first) + 1 :]
        return [first, *(c for c in later if roles.is_rr(c) or names.says_nothing(c.name))]

    def _as_times(self, axis: Column, rest: Sequence[Column]) -> Roles:
        if self.kind != "beats" and not names.names_beats(axis.name):
            # A measure that only rises, as a temperature may, has passed for a time so far.
            rising = (c for c in self.table.columns if c.start.size > 1 and is_axis(c))
            more = (c for c in rising if not roles.names_moments(c) and not counts_rows(c))
            file, is_typed = self.table.file, self.table.beat_types is not None
            strangers = [] if is_typed else roles.find_strangers([*rest, *more], axis)
            is_foreign = names.names_no_heart(f"{file} {axis.name}")
            if strangers or is_foreign or not roles.names_moments(axis):
                listed = list_names([c.name or "unnamed values" for c in strangers or [axis]])
                raise RecordError(
                    f"no beats: {file} has {listed}, and nothing says that its rows are "
                    "heartbeats. It needs an ECG, RR intervals or beat times; a heart rate is not "
                    "enough. If each row is one beat, pass --kind beats."
                )
        return Roles("beats", [axis], None, "they rise by a heartbeat a row", self.kind == "beats")
