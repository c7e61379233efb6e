"""Opening the recording behind a record's findings, also after it has moved."""

import inspect
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pafline.errors import PaflineError, RecordError
from pafline.io.discovery.search import record_name
from pafline.io.inputs import Input, find_inputs, open_input
from pafline.io.record_names import make_printable
from pafline.io.reviews import fingerprint
from pafline.recordings import Signal
from pafline.review.records import Entry

_POINT = "To see it, start the review with --recordings DIR."


class Opened(NamedTuple):
    signal: Signal | None
    fingerprint: str | None  # of the recording as it is now, or else as it was analyzed
    notes: list[str]


class Recordings:
    """`folder` is searched before the place that the findings name. `options` fill their gaps."""

    def __init__(self, folder: Path | None = None, options: Mapping[str, Any] | None = None):
        self._options = dict(options or {})
        self._moved: dict[str, list[Input]] = defaultdict(list)
        if folder and not folder.is_dir():
            raise PaflineError(f"{folder}: is no folder. Pass --recordings the recordings' folder.")
        for one in find_inputs([folder]) if folder else []:
            if one.path.is_file():
                self._moved[make_printable(one.name)].append(one)

    def open(self, entry: Entry) -> Opened:
        places = self._locate(entry)
        if not places:
            cause = (
                "is not where it was" if entry.recording_path else "is not named in the findings"
            )
            return Opened(None, entry.fingerprint, [f"The recording {cause}. {_POINT}"])
        opened = [self._open_input(place, entry) for place in places]
        if len(places) == 1:
            return opened[0]
        if same := [one for one in opened if entry.fingerprint and not one.notes]:
            return same[0]
        note = f"{len(places)} recordings have this name. Give --recordings a narrower folder."
        return Opened(None, entry.fingerprint, [note])

    def _locate(self, entry: Entry) -> list[Input]:
        known, member = entry.recording_path, entry.options.get("member")
        file = Path(member or known or entry.record).name
        for name in (entry.record, make_printable(record_name(file))):
            if name in self._moved:
                return self._moved[name]
        there = known and (known.exists() or known.with_name(f"{known.name}.hea").exists())
        return [Input(entry.record, known, member=member)] if known and there else []

    def _open_input(self, place: Input, entry: Entry) -> Opened:
        given = {key: value for key, value in entry.options.items() if value is not None}
        if self._options.get("layout"):  # the one that the findings name may have moved
            given.pop("layout", None)
        allowed = inspect.signature(open_input).parameters
        options = {key: value for key, value in (self._options | given).items() if key in allowed}
        path, options["member"] = place.path, place.member
        try:
            recording = open_input(path, **options)
            current = fingerprint(recording)
        except PaflineError as error:
            return Opened(None, entry.fingerprint, [f"The recording cannot be shown. {error}"])
        notes = []
        other_length = abs(recording.duration_s - entry.duration_s) > 1
        if current != entry.fingerprint if entry.fingerprint else other_length:
            notes.append(
                "The recording has changed since it was analyzed, so the beats and episodes may "
                "not fit it. Run the analysis again. The reviews are kept."
            )
        # A reader wants every lead, even if the analysis took one, or took annotated beats.
        if options.keys() & {"lead", "annotator"}:
            with suppress(RecordError):
                whole = open_input(path, **options | {"lead": None, "annotator": None})
                chosen = recording.names if isinstance(recording, Signal) else ()
                if isinstance(whole, Signal) and set(chosen) <= set(whole.names):
                    recording = whole
        signal = recording if isinstance(recording, Signal) else None
        return Opened(signal, current if entry.fingerprint else None, notes)
