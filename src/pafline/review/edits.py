"""What each action on the page does to a review file. Each plan runs under the file's lock."""

import hashlib
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from pafline.ecg.spans import complement, intersect
from pafline.engine.decisions import flatten_decisions
from pafline.io.reviews import BeatEdit, Decision
from pafline.io.reviews.files import BEATS
from pafline.io.reviews.journal import DISMISSED, Change, find_lost
from pafline.io.reviews.sheet import ID_COLUMN, READER_COLUMN
from pafline.io.reviews.store import Edit, pick_decision
from pafline.io.reviews.table import IN_CONFLICT
from pafline.review.roles import Role

Plan: TypeAlias = Callable[[list[Any], list[Change]], Sequence[Edit]]


def name_rows(rows: Sequence[Decision]) -> list[str]:
    """A name for each row, which stays as other rows come and go. Equal rows get two names."""
    names, copies = [], Counter[str]()
    for row in rows:
        text = repr((row.more.get(ID_COLUMN), row.content))
        copies[digest := hashlib.sha256(text.encode()).hexdigest()[:10]] += 1
        names.append(f"{digest}.{copies[digest]}")
    return names


def plan_adding(decision_id: str, again: bool, make: Callable[[list[Any]], Sequence[Any]]) -> Plan:
    """`make` gives the new rows from the file's. A request that is sent twice is saved once."""
    action = "redone" if again else "decided"
    return lambda rows, _: (
        [] if pick_decision(rows, decision_id) else [Edit(action, decision_id, make(rows))]
    )


def find_unseen(
    rows: Sequence[Decision], new: Sequence[Decision], seen: Collection[str] | None
) -> set[int]:
    """The lines of the rows under the `new` ones that the page did not have."""
    start_s, end_s = min(one.start_s for one in new), max(one.end_s for one in new)
    return {
        row.line
        for row, name in zip(rows, name_rows(rows), strict=True)
        if seen is not None and name not in seen and row.start_s < end_s and start_s < row.end_s
    }


def mark_conflicts(
    rows: Sequence[Decision], unseen: set[int], new: Decision, duration_s: float
) -> list[Decision]:
    """The decision in pieces, with a mark on those that contradict an unseen last word."""
    # Two rhythms stand in for "contradicts" and "does not", to find where each has the last word.
    stand_ins = [
        Decision(
            *row.content[:2], "af" if row.line in unseen and row.rhythm != new.rhythm else "not_af"
        )
        for row in rows
    ]
    span_s = np.array([[new.start_s, new.end_s]])
    against_s = flatten_decisions(stand_ins, duration_s)["af"]
    return [
        replace(new, start_s=start_s, end_s=end_s, more={**new.more, **marks})
        for spans_s, marks in ((complement(against_s), {}), (against_s, IN_CONFLICT))
        for start_s, end_s in intersect(span_s, spans_s).round(3).tolist()
        if end_s > start_s
    ]


def plan_undo(decision_id: str, role: Role, part: str) -> Plan:
    def plan(rows: list[Any], _: list[Change]) -> list[Edit]:
        own = [row for row in rows if part != BEATS or role.owns(row.more.get(READER_COLUMN))]
        return [Edit("undone", decision_id, pick_decision(own, decision_id))]

    return plan


def plan_removal(row_name: str) -> Plan:
    return lambda rows, _: [
        Edit("undone", row.more.get(ID_COLUMN, ""), [row])
        for row, name in zip(rows, name_rows(rows), strict=True)
        if name == row_name
    ]


def list_lost(
    journal: Sequence[Change], part: str, rows: Sequence[Any], role: Role
) -> list[Change]:
    lost = find_lost(journal, part, rows)
    return [change for change in lost if part != BEATS or role.owns(change.reader)]


def plan_recovery(part: str, role: Role, restore: bool) -> Plan:
    """Put back the decisions that an editor has dropped, or note that they are to stay gone."""
    kind = BeatEdit if part == BEATS else Decision

    def rebuild(change: Change) -> list[Any]:
        signed = {READER_COLUMN: change.reader} if part == BEATS or not role.reader else {}
        rows: list[Any] = [kind.from_content(content) for content in change.rows]
        return [replace(row, more={**row.more, **signed}) for row in rows]

    return lambda rows, journal: [
        Edit("restored" if restore else DISMISSED, change.decision, rebuild(change))
        for change in list_lost(journal, part, rows, role)
    ]
