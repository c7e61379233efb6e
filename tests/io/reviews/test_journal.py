"""The journal behind the audit trail, under the page, editors, kills and a full disk."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from pafline.cli import main
from pafline.errors import PaflineError
from pafline.io.reviews import Decision, load_review, read_decisions, store
from pafline.io.reviews.files import BEATS, Place
from pafline.io.reviews.journal import find_journal, find_lost
from pafline.io.reviews.store import Edit, change_file, log_outside_edits

HEADER = "start_s,end_s,rhythm\n"


@pytest.fixture
def place(tmp_path):
    return Place(tmp_path / "reviews", "holter", "readers/ann")


def decide(place, start_s, reader="ann"):
    edit = Edit("decided", f"d{start_s}", [Decision(start_s, start_s + 1.034, "af")])
    change_file(place, reader, lambda *_: [edit])


def told(place):
    changes = log_outside_edits(place.folder, place.stem)
    return [(one.action, one.source, [row[0] for row in one.rows]) for one in changes if one.action]


def test_each_edit_from_outside_is_logged_once_and_the_journal_only_grows(place):
    for start_s in (1, 5):
        decide(place, start_s)
    header, first, second = place.path.read_text().splitlines(keepends=True)
    expected, before = told(place), b""
    for lines, news in [
        ([first, "3,4,af\n", second], [("decided", "file", [3])]),
        ([second, "3,4,af\n", first], [("reordered", "file", [])]),
        ([second, "3,4,not_af\n", first], [("removed", "file", [3]), ("decided", "file", [3])]),
        ([second, "oh dear\n"], []),
        ([second], [("removed", "file", [1]), ("removed", "file", [3])]),
    ]:
        place.path.write_text("".join([header, *lines]))
        expected += news
        assert sorted(told(place)) == sorted(told(place)) == sorted(expected)
        now = find_journal(*place[:2]).read_bytes()
        assert now.startswith(before)
        before = now
    log = log_outside_edits(*place[:2])
    assert [one.decision for one in find_lost(log, place.part, read_decisions(place.path))] == [
        "d1"
    ]
    place.path.unlink()
    assert told(place)[-1] == ("removed", "file", [5])


def test_a_file_that_is_saved_in_another_dialect_has_not_been_edited(place):
    decide(place, 200)
    place.path.write_text(place.path.read_text().replace(",", ";").replace(".", ","), "utf-16")
    assert told(place) == [("decided", "page", [200])]


def test_a_kill_between_the_file_and_the_journal_loses_nothing(place, monkeypatch):
    def die_at_the_journal(new, path):
        if path.suffix == ".jsonl":
            raise KeyboardInterrupt
        new.replace(path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store, "replace_file", die_at_the_journal)
        decide(place, 1)
    (change,) = log_outside_edits(*place[:2])
    assert (change.reader, change.decision) == ("ann", "d1")
    assert change.decided_at == read_decisions(place.path)[0].more["decided_at"]


@pytest.mark.parametrize("files_that_fit", [0, 1])
def test_a_full_disk_changes_neither_file(place, monkeypatch, files_that_fit):
    def fill(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    def read_all():
        return {path: path.read_bytes() for path in place.folder.rglob("*") if path.is_file()}

    decide(place, 1)
    before, room = read_all(), iter(range(files_that_fit))
    monkeypatch.setattr(os, "fsync", fill)
    with pytest.raises(OSError, match="No space"):
        decide(place, 5)
    assert read_all() == before


def test_readers_at_the_same_time_lose_nothing(place):
    def read(number):
        decide(place._replace(part=f"readers/r{number % 2}"), number, f"r{number % 2}")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(read, range(12)))
    assert sorted(told(place)) == [("decided", "page", [number]) for number in range(12)]
    assert [len(rows) for rows in load_review(*place[:2]).readers.values()] == [6, 6]


def test_a_damaged_journal_is_named_and_left_alone(place):
    decide(place, 1)
    (path := find_journal(*place[:2])).write_text("{")
    with pytest.raises(PaflineError, match=r"holter\.jsonl: line 1 is damaged"):
        decide(place, 5)
    assert path.read_text() == "{"


@pytest.mark.parametrize(
    ("rows", "is_refused"),
    [
        ('100,"200,034",af', True),
        ('"100,120","200,034",af', True),
        ("100120,200034,af", True),
        ("0,200034,af", True),
        ("0,99999,af", False),
        ("250,400,af", False),
        ("400,500,af", False),
    ],
)
def test_a_time_past_the_end_is_refused_or_noted(place, rows, is_refused):
    place.path.parent.mkdir(parents=True)
    place.path.write_text(f"{HEADER}{rows}\n")
    review = load_review(*place[:2]).fit(300.0)
    (message,) = review.faults if is_refused else review.note_mismatches(None, 300.0)
    assert "line 2" in message
    assert ("readers/ann/holter.csv" if is_refused else "ann's review file") in message


@pytest.mark.parametrize(
    "text",
    [
        "time_s,beat_type\n12.5,S\n1300.25,X\n",
        "Time (s);Type;note\r\n12,5;s;early\r\n1.300,25;x;\r\n",
        "beat_type\ttime_s\nPAC\t0:00:12.5\nX\t1300.25",
    ],
)
def test_corrections_to_beats_are_read_as_people_save_them(place, text):
    (path := place._replace(part=BEATS).path).parent.mkdir(parents=True)
    path.write_bytes(text.encode())
    edits = load_review(*place[:2]).checked().beat_edits
    assert [edit.content for edit in edits] == [(12.5, "S"), (1300.25, "X")]


def test_dvcs_stage_logs_the_edits_so_that_a_run_then_changes_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["note-reviews"]) == 0
    (folder := tmp_path / "data/reviews/clinic").mkdir()
    (folder / "holter.csv").write_text(f"{HEADER}1,2,af\n")
    assert main(["note-reviews"]) == 0
    logged = find_journal(folder, "holter").read_bytes()
    assert told(Place(folder, "holter")) == [("decided", "file", [1])]
    assert find_journal(folder, "holter").read_bytes() == logged
