"""The files of one record of a data set, read on demand: its leads, annotations and beats."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pafline.arrays import FloatArray
from pafline.engine.recording import FAILURE, TRACE, Item, Listed
from pafline.errors import RecordError
from pafline.io.channels import Channels, explain_faults, to_signal
from pafline.io.endings import ending_of, with_ending
from pafline.io.formats import EDF_ENDINGS
from pafline.io.formats.wfdb.annotations import Annotations, read_annotations
from pafline.io.formats.wfdb.header import read_header
from pafline.io.formats.wfdb.signals import Recording, open_signals
from pafline.io.inputs import open_channels
from pafline.recordings import BeatSeries, Signal

if TYPE_CHECKING:
    from pafline.detection.trace import Trace

SHORTEST_S = 5.0
FEWEST_BEATS = 3
TEXT_BEATS_HZ = 1000.0  # the grid on which beats from a text file count as annotations


class RecordFiles:
    """`entry` is the record as the plan describes it, and `lead` the user's choice of lead.

    `stored` gives what the engine has stored of the record in a table. What is not stored is
    computed, with the shipped models. `listed` are its rows in a table of reference episodes.

    Every property but `beat_source` raises `RecordError` if the files cannot give it.
    """

    def __init__(
        self,
        folder: Path,
        entry: Mapping[str, Any],
        lead: str | None = None,
        stored: Callable[[str], Mapping[str, Any] | None] = lambda _: None,
        listed: Listed | None = None,
    ) -> None:
        self.name: str = entry["name"]
        self.dataset: str = entry["dataset"]
        self.preferred_lead: str | None = entry["lead"]
        self._path, self._entry, self._stored = folder / entry["path"], entry, stored
        self._file = folder / entry["file"] if "file" in entry else None
        self._annotations: dict[str, Annotations] = {}
        self.file_stem: str = entry.get("file_stem", self.name)
        self.path = self._file or with_ending(self._path, "hea")
        self.problem: str | None = entry.get("problem")
        self.listed = listed
        given = {name: entry.get(name) for name in ("fs", "annotator", "kind", "member", "layout")}
        given["lead"] = entry.get("chosen_lead", lead)
        self.options = {name: value for name, value in given.items() if value is not None}

    @property
    def item(self) -> Item:
        """The record as the engine takes it, from `analyze` and from the workflow alike."""
        return Item(self.name, self.file_stem, self.path, self.problem, self.options, self.listed)

    def read_stored(self, table: str) -> Mapping[str, Any]:
        """Raises the cause for which the engine has failed on the record, if it has."""
        fields = self._stored(table) or {}
        if FAILURE in fields:
            raise RecordError(fields[FAILURE])
        return fields

    def keep_stored(self, table: str, fields: Mapping[str, Any]) -> None:
        earlier = self._stored
        self._stored = lambda name: fields if name == table else earlier(name)

    @cached_property
    def trace(self) -> "Trace":
        """The engine's one scan of the recording."""
        from pafline.detection.trace import Trace, trace_beats  # numba is slow to import

        if fields := self.read_stored("traces"):
            return Trace(
                **{n.removeprefix(TRACE): v for n, v in fields.items() if n.startswith(TRACE)}
            )
        return trace_beats(self.opened)

    @cached_property
    def beat_source(self) -> str:
        """As planned, except that the plan has seen only the start of a text file."""
        with suppress(RecordError):
            if self._text_beats:
                return "annotations"
        return self._entry["beat_source"]

    @cached_property
    def opened(self) -> Signal | BeatSeries:
        """The beats, if they are given; or else the user's lead or all ECG leads, not yet read."""
        if self.beat_source == "annotations":
            marks = self.beat_annotations
            return self._text_beats or BeatSeries(marks.beat_times_s, marks.duration_s)
        with self._explained():
            return self._long_enough(self._leads[0])

    @cached_property
    def recording(self) -> Recording:
        """The user's lead and all other ECG leads with its rate, whole."""
        with self._explained():
            signal = self._long_enough(self._leads[1])
            return Recording(signal.read(0, signal.samples), signal.fs, signal.names)

    @cached_property
    def lead(self) -> int:
        """The user's lead; or else the data set's preferred one, or the first that is not flat."""
        names, (wanted, held) = self.recording.names, self._leads
        order = [held.index(channel) for channel in wanted]
        order.sort(key=lambda lead: names[lead] != self._entry["lead"])
        for lead in order:
            if not self.recording.is_flat(lead):
                return lead
        raise RecordError(
            f"flat: {self.name} has no signal on {' or '.join(names[lead] for lead in order)}. "
            "Check the electrodes and the export."
        )

    @property
    def ecg_mv(self) -> FloatArray:
        return self.recording.leads_mv[self.lead]

    @property
    def beat_annotations(self) -> Annotations:
        if beats := self._text_beats:
            samples = np.round(beats.times_s * TEXT_BEATS_HZ).astype(np.int64)
            symbols, notes, subtypes = (np.full(samples.size, value) for value in ("Q", "", 0))
            return Annotations(samples, symbols, notes, subtypes, TEXT_BEATS_HZ, beats.duration_s)
        return self._read("beats", "Add an .atr or .qrs file, or its signal for the detector")

    @property
    def rhythm_annotations(self) -> Annotations:
        return self._read("rhythms", "Add an .atr file")

    def has_annotated(self, kind: Literal["beats", "rhythms"]) -> bool:
        return self._entry[kind] is not None

    @property
    def duration_s(self) -> float:
        return self.read_stored("traces").get(f"{TRACE}duration_s") or self.opened.duration_s

    def find_beats(self, lead: int | None = None) -> FloatArray:
        """The engine's beat times in seconds, or those that the detector finds in one `lead`."""
        with self._explained():
            if lead is None or self.beat_source == "annotations":
                times_s = self.trace.times_s
            else:
                from pafline.ecg.beats import detect_beats

                times_s = detect_beats(self.recording.leads_mv[lead], self.recording.fs)
        if self.trace.shapes is not None:
            self._check_length(self.trace.duration_s)
        if not times_s.size and self.beat_source == "detector":
            _ = self.lead  # which tells of a flat recording
        if times_s.size < FEWEST_BEATS:
            raise RecordError(
                f"no beats: {self.name} has {times_s.size}. Check that it is an ECG, or set "
                "beats.lead."
            )
        return times_s

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """The readers name the flags of `pafline analyze`, and a cohort has other ways out."""
        if self.problem:
            raise RecordError(self.problem)
        try:
            with explain_faults(self.name):
                yield
        except RecordError as error:
            message = str(error)
            for flag in ("fs", "kind"):
                if f"--{flag}" in message and "labels.csv" not in str(error):
                    message += f" In a cohort, --{flag} is the column {flag} of labels.csv."
            raise RecordError(message.replace("--lead", "beats.lead")) from error

    @cached_property
    def _content(self) -> Channels | BeatSeries:
        with self._explained():
            if self._file:
                return open_channels(self._file, **self.options | {"annotator": None})
            return open_signals(read_header(self._path), self.options.get("fs"))

    @property
    def _text_beats(self) -> BeatSeries | None:
        may_be_beats = self._file and ending_of(self._file.name) not in EDF_ENDINGS
        return self._content if may_be_beats and isinstance(self._content, BeatSeries) else None

    @property
    def _channels(self) -> Channels:
        if isinstance(self._content, BeatSeries):
            raise RecordError(f"missing: {self.name} has beats and no signal. Add the recording.")
        return self._content

    @cached_property
    def _leads(self) -> tuple[list[int], list[int]]:
        """The positions in the file of the leads to choose from, and of those with them."""
        wanted = self._channels.choose(self.options.get("lead"))[0]
        held, rates = set(wanted), [channel.fs for channel in self._channels.channels]
        if "lead" in self.options:
            with suppress(RecordError):
                held |= {
                    at for at in self._channels.choose(None)[0] if rates[at] == rates[wanted[0]]
                }
        return wanted, sorted(held)

    def _long_enough(self, leads: list[int]) -> Signal:
        signal = to_signal(self._channels, leads)
        self._check_length(signal.duration_s)
        return signal

    def _check_length(self, duration_s: float) -> None:
        if duration_s < SHORTEST_S:
            raise RecordError(
                f"too short: {self.name} lasts {duration_s:.1f} s, and finding beats "
                f"takes {SHORTEST_S:g} s. Use a longer recording."
            )

    def _read(self, kind: str, way_out: str) -> Annotations:
        annotator = self._entry[kind]
        with self._explained():
            if annotator is None:
                raise RecordError(f"missing: {self.name} has no annotated {kind}. {way_out}.")
            if annotator not in self._annotations:
                self._annotations[annotator] = self._read_annotator(annotator)
        return self._annotations[annotator]

    def _read_annotator(self, annotator: str) -> Annotations:
        fs = self.options.get("fs")
        if not self._file:
            return read_annotations(self._path, annotator, fs)
        # Without a header, the recording itself gives the rate and the end.
        if isinstance(self._content, BeatSeries):
            duration_s = self._content.duration_s
        else:
            _, _, fs, samples = self._content.channels[self._leads[0][0]]
            duration_s = samples / fs
        return replace(read_annotations(self._path, annotator, fs), duration_s=duration_s)
