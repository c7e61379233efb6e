"""What the readers did: their agreement in `readers.csv`, and every change in `audit.csv`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pafline.errors import PaflineError
from pafline.io.record_names import make_printable
from pafline.io.reviews import load_review
from pafline.io.reviews.files import BEATS, RULINGS
from pafline.io.reviews.journal import Change, find_lost
from pafline.io.reviews.store import list_stems, log_outside_edits

Row = dict[str, Any]
_TEXT, _FLOAT = pa.string(), pa.float64()
CELLS = ("both_s", "only_a_s", "only_b_s", "neither_s")  # by who calls the time AF
READERS = pa.schema(
    {"reader_a": _TEXT, "reader_b": _TEXT}
    | dict.fromkeys(("shared_s", "agreement", "kappa"), _FLOAT)
    | {"kappa_reason": _TEXT, "records": pa.int64()}
)
AUDIT = pa.schema(
    dict.fromkeys(("record", "reader", "decided_at", "action"), _TEXT)
    | {"start_s": _FLOAT, "end_s": _FLOAT, "rhythm": _TEXT, "beat_type": _TEXT, "beats": pa.int64()}
    | dict.fromkeys(("role", "source", "decision", "note"), _TEXT)
)
_ROLES = {RULINGS: "adjudicator", BEATS: "beats"}
_MARKS = {"also": "listed as a tachycardia too", "conflict": "met an unseen decision"}


class Audit(NamedTuple):
    rows: list[Row]
    warnings: list[str]


def tabulate_readers(pairs: Iterable[Mapping[str, Any]]) -> Iterator[Row]:
    """Each pair's agreement on AF and Cohen's kappa (1960), over the time that both have read.

    `pairs` are the rows of `readers_by_record.csv`.
    """
    found = defaultdict(list)
    for pair in pairs:
        found[pair["reader_a"], pair["reader_b"]].append([pair[cell] for cell in CELLS])
    for (a, b), each in sorted(found.items()):
        both, only_a, only_b, neither = cells = np.sum(each, axis=0).tolist()
        row: Row = {"reader_a": a, "reader_b": b, "shared_s": round(shared := sum(cells), 3)}
        row["records"] = int(np.any(each, axis=1).sum())
        by_chance = (both + only_a) * (only_a + neither) + (both + only_b) * (only_b + neither)
        if shared:
            row["agreement"] = round((both + neither) / shared, 6)
        if by_chance:
            row["kappa"] = round(2 * (both * neither - only_a * only_b) / by_chance, 6)
        else:
            row["kappa_reason"] = "both give one answer throughout" if shared else "no shared time"
        yield row


def take_audit(folder: Path, records: Mapping[str, str]) -> Audit:
    """All journals in the order of their lines, once they hold the latest edits from outside.

    `records` are by file stem. The journal of a record that is gone stays, under its stem.
    """
    changes: list[tuple[Change, str]] = []
    lost, warnings = [], []
    for stem in list_stems(folder, records):
        try:
            journal = log_outside_edits(folder, stem)
        except PaflineError as error:
            warnings.append(f"audit.csv lacks a record. {error}")
            continue
        changes += [(change, records.get(stem, stem)) for change in journal]
        if stem in records and not (review := load_review(folder, stem)).faults:
            parts = {change.part for change in journal}
            if any(find_lost(journal, part, review.parts.get(part, ())) for part in parts):
                lost.append(records[stem])
    if lost:
        warnings.append(
            "Decisions that were made on the review page are gone from the files of "
            f"{', '.join(lost[:10])}{' and more' * (len(lost) > 10)}, as when a spreadsheet saves "
            "an older copy. They do not count. The page offers them back."
        )
    changes.sort(key=lambda pair: pair[0].logged_s or np.inf)  # what could not be logged is last
    rows = [row for change, record in changes for row in _list_rows(change, record)]
    return Audit(rows, [make_printable(warning) for warning in warnings])


def warn_of_open_calls(summaries: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    causes = {"disputed_s": "Readers differ on", "unconfirmed_s": "Too few readers have read"}
    for column, cause in causes.items():
        if own := [row[column] for row in summaries if row.get(column)]:
            yield (
                f"{cause} {sum(own):,.0f} s in {len(own):,} of the records ({column} in "
                "summary.csv). The model's answer stands there until somebody rules on it."
            )


def _list_rows(change: Change, record: str) -> Iterator[Row]:
    about = {name: getattr(change, name) or None for name in AUDIT.names if name in Change._fields}
    about |= {"record": record, "role": _ROLES.get(change.part, "reader")}
    if change.action and not change.rows:
        yield about
    elif change.part == BEATS:
        # One key may retype a day's beats, which are one row here. Typed rows get one each.
        groups = defaultdict(list)
        for at, (time_s, beat_type) in enumerate(change.rows):
            groups[beat_type, change.decision or at].append(time_s)
        for (beat_type, _), times_s in groups.items():
            span = {"start_s": min(times_s), "end_s": max(times_s)}
            yield about | span | {"beat_type": beat_type, "beats": len(times_s)}
    else:
        for start_s, end_s, rhythm, marks in change.rows:
            note = "; ".join(_MARKS[mark] for mark in marks.split()) or None
            yield about | {"start_s": start_s, "end_s": end_s, "rhythm": rhythm, "note": note}
