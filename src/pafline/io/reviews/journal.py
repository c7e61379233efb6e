"""A record's journal: every change to its review files, as a line of JSON each. It only grows.

Playing it back gives the rows that a file should hold. Where the file differs, it has been edited
outside the page, and that becomes the journal's next lines.
"""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from pafline.errors import PaflineError
from pafline.io.reviews.files import ADJUDICATOR, AUDIT, BEATS, READERS, read_bytes
from pafline.io.reviews.sheet import ID_COLUMN, READER_COLUMN, TIME_COLUMN, Row

PAGE, FILE = "page", "file"
ADDING, REMOVING = ("decided", "redone", "restored"), ("undone", "removed")
DISMISSED, REORDERED = "dismissed", "reordered"
Content = tuple[Any, ...]
_Key = tuple[str, Content]  # a row's decision id and its content


class Change(NamedTuple):
    part: str
    action: str  # empty if it only notes where new rows stand
    source: str  # PAGE or FILE
    reader: str
    decided_at: str  # empty where it is not known
    decision: str = ""  # the id that the page gave it
    rows: Sequence[Content] = ()
    order: Sequence[int] = ()  # the new order of all rows, by their places before
    logged_s: float = 0.0  # when it entered the journal, which orders the changes of all records


def find_journal(folder: Path, stem: str) -> Path:
    return folder / AUDIT / f"{stem}.jsonl"


def read_journal(path: Path) -> list[Change]:
    changes = []
    for number, line in enumerate(read_bytes(path).splitlines(), 1):
        try:
            change = Change(**json.loads(line))
            changes.append(change._replace(rows=[tuple(row) for row in change.rows]))
        except (ValueError, TypeError):
            raise PaflineError(
                f"{path}: line {number} is damaged. Restore the file from a backup, or move it "
                "away to begin a new audit trail for this record."
            ) from None
    return changes


def digest_journals(folder: Path) -> str:
    """Of what the page has logged. Any other line follows from the review files themselves."""
    digest, mark = hashlib.sha256(), f'"source":"{PAGE}"'.encode()
    for path in sorted((folder / AUDIT).glob("[!.]*.jsonl")):
        digest.update(b"".join(line for line in read_bytes(path).splitlines() if mark in line))
    return digest.hexdigest()[:16]


def encode_changes(changes: Iterable[Change], logged_s: float) -> bytes:
    stamped = (change._replace(logged_s=logged_s)._asdict() for change in changes)
    return "".join(json.dumps(one, separators=(",", ":")) + "\n" for one in stamped).encode()


def spell_moment(seconds: float) -> str:
    """A time of the computer's clock, as ISO 8601 in UTC."""
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def notice_edits(
    journal: Sequence[Change], part: str, rows: Sequence[Row], edited_at: str
) -> list[Change]:
    """The changes that lead from the journal's rows to these.

    `edited_at` is when the file was saved. That says nothing of the rows of a file that is new to
    the journal, since a copy has the time of its copying.
    """
    held, present = _play_back(journal, part), [_identify(row) for row in rows]
    if held == present:
        return []
    edited_at = edited_at if any(change.part == part for change in journal) else ""
    owner = part.removeprefix(READERS) if part.startswith(READERS) else ""
    unnamed = owner or ("" if part == BEATS else ADJUDICATOR)
    gone, new = Counter(held) - Counter(present), Counter(present) - Counter(held)
    edited = {decision for decision, _ in gone if decision}
    groups: dict[tuple[str, ...], list[Content]] = defaultdict(list)
    for decision, content in gone.elements():
        groups["removed", FILE, unnamed, edited_at, decision].append(content)
    for key, row in zip(present, rows, strict=True):
        if new[key] > 0:
            new[key] -= 1
            told = {} if key[0] in edited else row.more  # which tells of the row before its edit
            who = owner or told.get(READER_COLUMN, unnamed)
            groups["decided", FILE, who, told.get(TIME_COLUMN, edited_at), key[0]].append(key[1])
    changes = [Change._make((part, *about, own, (), 0.0)) for about, own in groups.items()]
    if (after := _play_back([*journal, *changes], part)) != present:
        places = defaultdict(list)
        for at, key in reversed(list(enumerate(after))):
            places[key].append(at)
        order = [places[key].pop() for key in present]
        kept = [at for at in order if at < len(held) - gone.total()]
        action = REORDERED if kept != sorted(kept) else ""
        changes.append(Change(part, action, FILE, unnamed, edited_at, order=order))
    return changes


def find_lost(journal: Sequence[Change], part: str, rows: Sequence[Row]) -> list[Change]:
    """The page's decisions that an editor has dropped, and nobody has restored or dismissed.

    That is what a spreadsheet does when it saves a file that it opened before they were made.
    """
    last: dict[str, Change] = {}
    makers: dict[str, str] = {}
    for change in journal:
        if change.part == part and change.decision:
            last[change.decision] = change
            makers.setdefault(change.decision, change.reader)
    ids, contents = {row.more.get(ID_COLUMN) for row in rows}, {row.content for row in rows}
    return [
        change._replace(reader=makers[decision])
        for decision, change in last.items()
        if (change.action, change.source) == ("removed", FILE)
        and decision not in ids
        and not contents.issuperset(change.rows)
    ]


def _identify(row: Row) -> _Key:
    return row.more.get(ID_COLUMN, ""), row.content


def _play_back(journal: Sequence[Change], part: str) -> list[_Key]:
    held: list[_Key] = []
    for change in (change for change in journal if change.part == part):
        keys = [(change.decision, content) for content in change.rows]
        if change.action in ADDING:
            held += keys
        elif change.action in REMOVING:
            gone, left = Counter(keys), []
            for key in reversed(held):
                if gone[key] > 0:
                    gone[key] -= 1
                else:
                    left.append(key)
            held = left[::-1]
        if change.order and len(change.order) == len(held):
            held = [held[at] for at in change.order]
    return held
