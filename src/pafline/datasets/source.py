"""One record of a data set, read on demand."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from pafline.arrays import FloatArray
from pafline.errors import RecordError
from pafline.io.inputs import open_input
from pafline.io.wfdb_annotations import Annotations, read_annotations
from pafline.io.wfdb_signals import Recording, read_recording
from pafline.recordings import BeatSeries, Signal

SHORTEST_S = 5.0
FEWEST_BEATS = 3


class RecordSource:
    """`entry` is the record as the plan describes it, and `lead` the user's choice of lead.

    Every property raises `RecordError` if the files cannot give it.
    """

    def __init__(self, folder: Path, entry: Mapping[str, Any], lead: str | None = None) -> None:
        self.name: str = entry["name"]
        self.dataset: str = entry["dataset"]
        self.beat_source: str = entry["beat_source"]
        self._path, self._entry, self._chosen_lead = folder / entry["path"], entry, lead
        self._annotations: dict[str, Annotations] = {}

    @cached_property
    def opened(self) -> Signal | BeatSeries:
        if self.beat_source == "annotations":
            return BeatSeries(self.find_beats(), self.duration_s)
        return open_input(self._path.with_name(f"{self._path.name}.hea"), lead=self._chosen_lead)

    @cached_property
    def recording(self) -> Recording:
        recording = read_recording(self._path)
        if recording.duration_s < SHORTEST_S:
            raise RecordError(
                f"too short: {self.name} lasts {recording.duration_s:.1f} s, and finding beats "
                f"takes {SHORTEST_S:g} s. Use a longer recording."
            )
        return recording

    @cached_property
    def lead(self) -> int:
        """The user's lead; or else the data set's preferred one, or the first that is not flat."""
        names = self.recording.names
        if self._chosen_lead is None:
            order = sorted(range(len(names)), key=lambda lead: names[lead] != self._entry["lead"])
        elif self._chosen_lead in names:
            order = [names.index(self._chosen_lead)]
        elif self._chosen_lead.isdecimal() and int(self._chosen_lead) < len(names):
            order = [int(self._chosen_lead)]
        else:
            raise RecordError(
                f"missing: {self.name} has no lead {self._chosen_lead!r}. "
                f"Set beats.lead to one of {', '.join(names)}, or to null."
            )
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
        return self._read("beats", "Add an .atr or .qrs file, or its signal for the detector")

    @property
    def rhythm_annotations(self) -> Annotations:
        return self._read("rhythms", "Add an .atr file")

    @property
    def duration_s(self) -> float:
        annotated = self.beat_source == "annotations"
        return (self.beat_annotations if annotated else self.recording).duration_s

    def find_beats(self, lead: int | None = None) -> FloatArray:
        """Beat times in seconds, from the annotations or from the detector."""
        if self.beat_source == "annotations":
            times_s = self.beat_annotations.beat_times_s
        else:
            from pafline.ecg.beats import detect_beats  # numba is slow to import

            ecg_mv = self.ecg_mv if lead is None else self.recording.leads_mv[lead]
            try:
                times_s = detect_beats(ecg_mv, self.recording.fs)
            except ValueError as error:
                raise RecordError(f"unsupported: {self.name}: {error}") from error
        if times_s.size < FEWEST_BEATS:
            raise RecordError(
                f"no beats: {self.name} has {times_s.size}. Check that it is an ECG, or set "
                "beats.lead."
            )
        return times_s

    def _read(self, kind: str, way_out: str) -> Annotations:
        annotator = self._entry[kind]
        if annotator is None:
            raise RecordError(f"missing: {self.name} has no annotated {kind}. {way_out}.")
        if annotator not in self._annotations:
            self._annotations[annotator] = read_annotations(self._path, annotator)
        return self._annotations[annotator]
