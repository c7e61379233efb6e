"""The review as it stands on disk: each record's corrected rhythm, and the queues across them.

Nothing here is the only copy. Files that a person, another server or a new analysis changes are
read again at the next request.
"""

import os
import threading
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray
from pafline.ecg.spans import find_nearest
from pafline.engine.decisions import apply_decisions, restate
from pafline.engine.reading.readers import settle
from pafline.errors import PaflineError
from pafline.io.record_names import fold_name
from pafline.io.reviews import BeatEdit, Decision
from pafline.io.reviews.beats import REMOVED
from pafline.io.reviews.files import AUDIT, BEATS, check_reader, list_files, list_readers
from pafline.io.reviews.store import change_file
from pafline.io.reviews.versions import FINGERPRINT_COLUMN
from pafline.review import edits
from pafline.review.beats import Beats, read_beats
from pafline.review.endpoints import Endpoints, FindEndpoints
from pafline.review.learning import list_lessons
from pafline.review.orders import list_order
from pafline.review.queue import Doubts, Item, find_doubts, list_items
from pafline.review.recordings import Opened, Recordings
from pafline.review.records import SUMMARY, Entry, find_folders, read_entries
from pafline.review.roles import Role
from pafline.review.shapes import Group, group_beats, spread
from pafline.review.standing import Standing, read_standing

__all__ = ["Cohort", "Loaded", "Standing"]

_OPEN_RECORDS = 4
# Of a group's beats that have the type already, this many are saved as confirmed.
_MOST_CONFIRMED = 2000
_Files = dict[tuple[Path, str], list[tuple[object, ...]]]  # by the folder and the folded stem


class Loaded(NamedTuple):
    beats: Beats  # the model's own
    doubts: Doubts
    recording: Opened


class Cohort:
    def __init__(
        self,
        top: Path,
        recordings: Recordings | None = None,
        role: Role | None = None,
        endpoints: FindEndpoints | None = None,
    ) -> None:
        self.role = role or Role()
        self.name = "cohort" if self.role.blind else top.resolve().name
        self.standings: dict[str, Standing] = {}
        self._top, self._recordings = top, recordings or Recordings()
        self._find_endpoints = endpoints
        self._trials: dict[str, Endpoints] = {}
        self._lock = threading.RLock()
        self._findings: object = None
        self._files: _Files = {}
        self._load = lru_cache(_OPEN_RECORDS)(self._read_record)
        self._group = lru_cache(_OPEN_RECORDS)(self._group_record)
        self._edited: dict[str, tuple[Beats, Sequence[BeatEdit], Beats]] = {}
        self.refresh()

    @property
    def readers(self) -> int:
        """How many readers must agree."""
        return self.role.readers or max(
            (s.entry.readers for s in self.standings.values()), default=1
        )

    def refresh(self) -> None:
        """Take up what has changed on disk."""
        with self._lock:
            folders = find_folders(self._top)
            findings = [(folder, _version((folder / SUMMARY).stat())) for folder in folders]
            if findings != self._findings:
                self._read_findings(folders)
                self._findings = findings
            files = _list_versions(self._list_folders())
            changed = {
                at for at in files.keys() | self._files if files.get(at) != self._files.get(at)
            }
            self._files = files
            for key, one in self.standings.items() if changed else ():
                if (one.entry.reviews_folder, fold_name(one.entry.stem)) in changed:
                    self._read_again(key)

    def load(self, key: str) -> Loaded:
        """The record's beats and signal. A few records stay open."""
        if not (entry := self.find(key).entry).duration_s:
            raise PaflineError(f"{entry.label}: has no findings to review. {entry.status}")
        return self._load(key)

    def find(self, key: str) -> Standing:
        if key not in self.standings:
            raise PaflineError(f"The findings have no record {key!r}. Choose one from the cohort.")
        return self.standings[key]

    def correct_beats(self, key: str) -> Beats:
        """The record's beats after the corrections."""
        beats, one = self.load(key).beats, self.find(key)
        if not (corrections := one.verdict.beat_edits):
            return beats
        known = self._edited.get(key)
        if not known or known[0] is not beats or known[1] is not corrections:
            known = beats, corrections, beats.edited(corrections, one.entry.duration_s)
            self._edited = {key: known}
        return known[2]

    def list_groups(self, key: str) -> list[tuple[Group, AnyArray]]:
        """The model's beats by shape, each group with its beats' types after the corrections."""
        times_s, now = self.load(key).beats.times_s, self.correct_beats(key)
        is_kept = np.isfinite(find_nearest(times_s, now.times_s, 1e-6))
        types = np.full(times_s.size, REMOVED.encode())
        types[is_kept] = now.types[np.searchsorted(now.times_s, times_s[is_kept])]
        return [(group, types[group.beats]) for group in self._group(key)]

    def rank(self, key: str, doubts: Doubts | None = None) -> Standing:
        """The record's standing, with its part of the queues."""
        before = after = self.find(key)
        if before.items is None:
            entry = before.entry
            try:
                doubts = doubts or self._read_doubts(entry)[1]
                after = replace(
                    before,
                    items=list_items(doubts, entry.model, before.now, entry.duration_s),
                    lessons=list_lessons(doubts, before.now.checked_s, entry.duration_s),
                )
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

    def list_orders(self) -> list[str]:
        """The queues that this person is offered, the usual one first."""
        orders = ["endpoints"] * bool(self._trials) + ["doubt", "learning"] * (not self.role.blind)
        if not self.role.reader and any(map(list_readers, self._list_folders())):
            return ["disputed", *["unconfirmed"] * (self.readers > 1), *orders, "unread"]
        in_conflict = any(one.verdict.disputed_s.size for one in list(self.standings.values()))
        return [*orders, "unread", *["disputed"] * in_conflict]

    def list_queue(
        self, most: int, key: str | None = None, order: str = "doubt"
    ) -> list[tuple[Item, str]]:
        """The first items of the cohort or of one record, each with its record's key."""
        return self.count_queue(most, key, order)[0]

    def count_queue(
        self, most: int, key: str | None, order: str
    ) -> tuple[list[tuple[Item, str]], int]:
        """With the number of items in the whole cohort."""
        if key:
            self.rank(key)  # which an edit from outside may have undone
        items, total = list_order(order, list(self.standings.values()), self._trials)
        if key and order == "doubt":  # which is merged only as far as it is read
            items = list_order(order, [self.find(key)], {})[0]
        return list(islice((pair for pair in items if key in (None, pair[1])), most)), total

    def decide(
        self,
        key: str,
        decisions: Sequence[Decision],
        decision_id: str,
        *,
        seen: Collection[str] | None = None,
        accept: bool = False,
        again: bool = False,
    ) -> None:
        """Returns once the decisions are on disk.

        `seen` names the rows that the page had; it does not overrule others. With `accept`, the
        stretches keep the rhythms that the page showed. `again` marks a redo.
        """
        marks = {FINGERPRINT_COLUMN: self.load(key).recording.fingerprint or ""}
        entry, review = (one := self.find(key)).entry, one.verdict.review

        def make(rows: list[Decision]) -> list[Decision]:
            new, unseen = decisions, edits.find_unseen(rows, decisions, seen)
            if accept:
                known = {self.role.part: [row for row in rows if row.line not in unseen]}
                shown = replace(review, parts={**review.parts, **known})
                counted = settle(shown, entry.duration_s, self.role.count_needed(entry)).decisions
                now = apply_decisions(*entry.model, counted, entry.duration_s)
                new = [row for d in decisions for row in restate(now, d.start_s, d.end_s)]
            pieces = (edits.mark_conflicts(rows, unseen, row, entry.duration_s) for row in new)
            return [replace(row, more={**marks, **row.more}) for own in pieces for row in own]

        self._change(key, self.role.part, edits.plan_adding(decision_id, again, make))

    def retype(
        self, key: str, corrections: Sequence[BeatEdit], decision_id: str, again: bool = False
    ) -> None:
        self._change(key, BEATS, edits.plan_adding(decision_id, again, lambda _: corrections))

    def retype_group(
        self, key: str, number: int, beat_type: str, decision_id: str, again: bool = False
    ) -> None:
        """A beat that a reader has removed stays so, unless its whole group was."""
        if number not in range(len(groups := self.list_groups(key))):
            raise PaflineError("The record has no such group of beats. Load the page again.")
        group, types = groups[number]
        is_gone, is_same = types == REMOVED.encode(), types == beat_type.encode()
        changed = group.beats[~is_same & (~is_gone | is_gone.all())]
        chosen = np.union1d(changed, spread(group.beats[is_same], _MOST_CONFIRMED))
        times_s = self.load(key).beats.times_s[chosen].round(3).tolist()
        self.retype(key, [BeatEdit(time_s, beat_type) for time_s in times_s], decision_id, again)

    def undo(self, key: str, decision_id: str) -> bool:
        """Whether the decision was still there."""
        return any(
            self._change(key, part, edits.plan_undo(decision_id, self.role, part))
            for part in (self.role.part, BEATS)
        )

    def remove(self, key: str, row_name: str) -> bool:
        """Take one row out, whoever wrote it. Returns whether it was still there."""
        return self._change(key, self.role.part, edits.plan_removal(row_name))

    def recover(self, key: str, restore: bool) -> None:
        """Put back the decisions that an editor has dropped, or let them stay gone."""
        for part in {change.part for change in self.find(key).lost}:
            self._change(key, part, edits.plan_recovery(part, self.role, restore))

    def _change(self, key: str, part: str, plan: edits.Plan) -> bool:
        self.load(key)  # which refuses a record without findings
        with self._lock:
            made = change_file(self.role.place(self.find(key).entry, part), self.role.name, plan)
            self._read_again(key)
        return bool(made)

    def _read_again(self, key: str) -> None:
        """The old standing stays if nothing has changed, since it has been ranked."""
        both = (old := self.standings[key]), read_standing(old.entry, self.role)
        before, after = ((one.verdict.review, one.problem, one.lost) for one in both)
        if before != after:
            self.standings[key] = both[1]

    def _read_findings(self, folders: Sequence[Path]) -> None:
        names = [folder.name if folder != self._top else "" for folder in folders]
        entries = [one for found in map(read_entries, folders, names) for one in found]
        for folder in {entry.reviews_folder for entry in entries} if self.role.reader else ():
            self.role = replace(self.role, reader=check_reader(self.role.name, folder))
        entries = [self.role.mask_entry(entry) for entry in entries]
        if self.role.blind:
            entries.sort(key=lambda entry: entry.key)
        self._files = _list_versions({entry.reviews_folder for entry in entries})
        self.standings = {
            entry.key: read_standing(
                entry, self.role, (entry.reviews_folder, fold_name(entry.stem)) in self._files
            )
            for entry in entries
        }
        if self._find_endpoints and not self.role.blind:
            found = [self._find_endpoints(folder, not self.role.reader) for folder in folders]
            self._trials = {name: own for name, own in zip(names, found, strict=True) if own}
        self._load.cache_clear()
        self._group.cache_clear()

    def _list_folders(self) -> set[Path]:
        return {one.entry.reviews_folder for one in list(self.standings.values())}

    def _read_record(self, key: str) -> Loaded:
        entry = self.find(key).entry
        return Loaded(*self._read_doubts(entry), self._recordings.open(entry))

    def _read_doubts(self, entry: Entry) -> tuple[Beats, Doubts]:
        stored = read_beats(entry.beats_path, entry.record)
        beats = self.role.mask_beats(stored.edited(entry.beats_back, entry.duration_s))
        return beats, find_doubts(beats.times_s, beats.af_probability, entry.model)

    def _group_record(self, key: str) -> list[Group]:
        beats, _, recording = self.load(key)
        return group_beats(recording.signal, beats.times_s) if recording.signal else []


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_mtime_ns, status.st_size, status.st_ino


def _list_versions(folders: set[Path]) -> _Files:
    files: _Files = {}
    for folder in folders:
        found = {
            stem: [path for paths in parts.values() for path in paths]
            for stem, parts in list_files(folder).items()
        }
        for path in (folder / AUDIT).glob("[!.]*.jsonl"):
            found.setdefault(path.stem, []).append(path)
        for stem, paths in found.items():
            with suppress(OSError):
                own = [(path, *_version(path.stat())) for path in paths]
                files.setdefault((folder, fold_name(stem)), []).extend(own)
    return files
