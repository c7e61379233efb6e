"""The review as it stands on disk: each record's corrected rhythm, and the queue across them.

Nothing here is the only copy. Files that a person, another server or a new analysis changes are
read again at the next request.
"""

import heapq
import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, repeat
from pathlib import Path
from typing import NamedTuple

from pafline.engine.decisions import Corrected, apply_decisions
from pafline.errors import PaflineError
from pafline.io import reviews
from pafline.io.reviews import Decision
from pafline.io.reviews.versions import FINGERPRINT_COLUMN
from pafline.review.beats import Beats, read_beats
from pafline.review.queue import Doubts, Item, find_doubts, list_items
from pafline.review.recordings import Opened, Recordings
from pafline.review.records import SUMMARY, Entry, find_folders, read_entries

_OPEN_RECORDS = 4


class Loaded(NamedTuple):
    beats: Beats
    doubts: Doubts
    recording: Opened


@dataclass(frozen=True)
class Standing:
    entry: Entry
    decisions: Sequence[Decision]
    now: Corrected
    problem: str | None  # why the review file, or the beats, cannot be read
    items: Sequence[Item] | None = None  # None until the record's beats have been read

    @property
    def burden(self) -> float | None:
        return self.now.burden if self.decisions else self.entry.model_burden


class Cohort:
    def __init__(self, top: Path, recordings: Recordings | None = None) -> None:
        self.name = top.resolve().name
        self.standings: dict[str, Standing] = {}
        self._top, self._recordings = top, recordings or Recordings()
        self._lock = threading.RLock()
        self._findings: object = None
        self._files: dict[Path, tuple[int, ...]] = {}
        self._load = lru_cache(_OPEN_RECORDS)(self._read_record)
        self.refresh()

    def refresh(self) -> None:
        """Take up what has changed on disk."""
        with self._lock:
            folders = find_folders(self._top)
            findings = [(folder, _version((folder / SUMMARY).stat())) for folder in folders]
            if findings != self._findings:
                names = [folder.name if folder != self._top else "" for folder in folders]
                entries = [one for found in map(read_entries, folders, names) for one in found]
                self._files = _list_files({entry.reviews_folder for entry in entries})
                self.standings = {entry.key: _read_standing(entry) for entry in entries}
                self._findings = findings
                self._load.cache_clear()
            files = _list_files({one.entry.reviews_folder for one in self.standings.values()})
            changed = {path for path, _ in files.items() ^ self._files.items()}
            self._files = files
            for key, one in self.standings.items() if changed else ():
                if any(path.name.startswith(f"{one.entry.stem}.") for path in changed):
                    fresh = _read_standing(one.entry)
                    if (fresh.decisions, fresh.problem) != (one.decisions, one.problem):
                        self.standings[key] = fresh

    def load(self, key: str) -> Loaded:
        """The record's beats and signal. A few records stay open."""
        if not (entry := self.find(key).entry).duration_s:
            raise PaflineError(f"{entry.record}: has no findings to review. {entry.status}")
        return self._load(key)

    def find(self, key: str) -> Standing:
        if key not in self.standings:
            raise PaflineError(f"The findings have no record {key!r}. Choose one from the cohort.")
        return self.standings[key]

    def rank(self, key: str, doubts: Doubts | None = None) -> Standing:
        """The record's standing, with its part of the queue."""
        before = after = self.find(key)
        if before.items is None:
            entry = before.entry
            try:
                doubts = doubts or _read_doubts(entry)[1]
                items = list_items(doubts, entry.model, before.now, entry.duration_s)
                after = replace(before, items=items)
            except PaflineError as error:
                after = replace(before, items=(), problem=str(error))
            with self._lock:
                if self.standings.get(key) is before:
                    self.standings[key] = after
        return after

    def rank_all(self, stop: threading.Event | None = None) -> None:
        """Read the beats of each record that is not in the queue yet, one record at a time."""
        for key in [key for key, one in self.standings.items() if one.items is None]:
            if stop and stop.is_set():
                return
            with suppress(PaflineError):  # a new analysis has taken the record away
                self.rank(key)

    def list_queue(self, most: int, key: str | None = None) -> list[tuple[Item, str]]:
        """The first items of the cohort or of one record, each with its record's key."""
        chosen = [self.find(key)] if key else list(self.standings.values())
        each = [zip(one.items, repeat(one.entry.key)) for one in chosen if one.items]
        return list(islice(heapq.merge(*each, reverse=True), most))

    def decide(self, key: str, decisions: Sequence[Decision], decision_id: str) -> None:
        """Returns once the decisions are on disk."""
        mark = self.load(key).recording.fingerprint
        marked = [replace(one, more={FINGERPRINT_COLUMN: mark or ""}) for one in decisions]
        with self._lock:
            entry = self.find(key).entry
            saved = reviews.add_decisions(_find_file(entry), marked, decision_id)
            self.standings[key] = _stand(entry, saved)

    def undo(self, key: str, decision_id: str) -> None:
        with self._lock:
            entry = self.find(key).entry
            left = reviews.remove_decisions(_find_file(entry), decision_id)
            self.standings[key] = _stand(entry, left)

    def _read_record(self, key: str) -> Loaded:
        entry = self.find(key).entry
        return Loaded(*_read_doubts(entry), self._recordings.open(entry))


def _read_doubts(entry: Entry) -> tuple[Beats, Doubts]:
    beats = read_beats(entry.beats_path, entry.record)
    return beats, find_doubts(beats.times_s, beats.af_probability, entry.model)


def _find_file(entry: Entry) -> Path:
    return reviews.find_reviews(entry.reviews_folder, entry.stem)


def _read_standing(entry: Entry) -> Standing:
    try:
        return _stand(entry, reviews.read_decisions(_find_file(entry)))
    except (PaflineError, OSError) as error:
        return _stand(entry, [], str(error))


def _stand(entry: Entry, decisions: Sequence[Decision], problem: str | None = None) -> Standing:
    now = apply_decisions(*entry.model, decisions, entry.duration_s)
    return Standing(entry, decisions, now, problem, () if problem or not entry.duration_s else None)


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_mtime_ns, status.st_size, status.st_ino


def _list_files(folders: set[Path]) -> dict[Path, tuple[int, ...]]:
    files = {}
    for path in (path for folder in folders for path in folder.glob("[!.]*")):
        with suppress(OSError):
            files[path] = _version(path.stat())
    return files
