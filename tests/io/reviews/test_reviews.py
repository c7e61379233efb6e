"""Review files, as the page writes them and as people and spreadsheets do."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.errors import PaflineError
from pafline.io import reviews
from pafline.io.reviews import RHYTHMS, Decision
from pafline.io.reviews.table import Table
from pafline.recordings import BeatSeries, Signal

ROWS = [(754.2, 812.9, "af"), (1290.0, 1312.5, "not_af")]
PLAIN = "start_s,end_s,rhythm\n754.2,812.9,af\n1290,1312.5,not_af\n"
SPELLINGS = {
    "plain": PLAIN.encode(),
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "old mac": PLAIN.replace("\n", "\r").encode(),
    "no last newline": PLAIN.strip().encode(),
    "german": b"sep=;\nAnfang;Ende;Befund\n754,2;812,9;AF\n1.290;1.312,5;non-AF\n;;\n",
    "quoted": b'"start_s","end_s","rhythm"\n"754.2","812.9","af"\n"1,290","1,312.5","not_af"\n',
    "reordered": b"note,Label,End (s),Start (s)\n\xe9,AFib,812.9,754.2\n,sinus,1312.5,1290\n",
    "titled": f"Holter 7\n\n# checked by Ann, twice\n{PLAIN}\n\n".encode(),
    "units row": PLAIN.replace("rhythm\n", "rhythm\n[s],[s],\n").encode(),
    "no header": b"754.2 812.9 af\n1290 1312.5 not_af\n",
    "typed": b"start, end, rhythm\n0:12:34.2, 812.9 s, AF \n1290, 0:21:52.5, Not AF\n",
    "full width": PLAIN.replace("754.2", "\uff17\uff15\uff14\uff0e\uff12").encode(),
}


def rows_of(decisions):
    return [(round(one.start_s, 6), round(one.end_s, 6), one.rhythm) for one in decisions]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "reviews").mkdir()
    return tmp_path / "reviews" / "holter.csv"


@pytest.mark.parametrize("name", SPELLINGS)
def test_any_spelling_is_read_and_takes_further_decisions(path, name):
    path.write_bytes(SPELLINGS[name])
    assert rows_of(reviews.read_decisions(path)) == ROWS
    reviews.add_decisions(path, [Decision(1.234, 100.125, "unreadable")], "d1")
    assert rows_of(reviews.read_decisions(path)) == [*ROWS, (1.234, 100.125, "unreadable")]
    reviews.remove_decisions(path, "d1")
    assert rows_of(reviews.read_decisions(path)) == ROWS


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("5,9,fibrilation", "rhythm 'fibrilation'"),
        ("9,5,af", "not after its start"),
        ("-1,5,af", "start_s '-1'"),
        ("5,,af", "end_s ''"),
        ("nan,9,af", "start_s 'nan'"),
        ("#VALUE!,9,af", "start_s '#VALUE!'"),
        ("#N/A,9,af", "start_s '#N/A'"),
        ("####,9,af", "start_s '####'"),
        ("12:30,12:45,af", "start_s '12:30'"),
        ('5,9,af,"note\n20,30,af', "quotation mark"),
    ],
)
def test_a_bad_row_is_named_and_its_file_is_left_alone(path, row, cause):
    path.write_text(text := f"{PLAIN}{row}\n")
    with pytest.raises(PaflineError, match=rf"holter\.csv: line 4 .*{cause}"):
        reviews.add_decisions(path, [Decision(1, 2, "af")], "d1")
    assert path.read_text() == text


@pytest.mark.parametrize("header", ["start_ms,end_ms,rhythm", "start_s,duration_s,rhythm"])
def test_other_measures_are_not_taken_for_a_start_and_an_end(header):
    with pytest.raises(PaflineError, match="no row names the columns"):
        Table(f"{header}\n100,200,af\n", "holter.csv")


def test_a_file_is_found_under_the_ending_that_an_editor_gave_it(path):
    (typed := path.with_name("holter.csv.txt")).write_text(PLAIN)
    assert reviews.find_reviews(path.parent, "holter") == typed
    path.write_text(PLAIN)
    with pytest.raises(PaflineError, match="Merge them"):
        reviews.find_reviews(path.parent, "holter")


MILLISECONDS = st.integers(0, 30 * 86_400_000)
DECISIONS = st.builds(
    lambda start, length, rhythm: Decision(start / 1000, (start + length + 1) / 1000, rhythm),
    MILLISECONDS,
    MILLISECONDS,
    st.sampled_from(RHYTHMS),
)


@given(st.lists(DECISIONS, max_size=5), st.sampled_from(",;\t|"))
def test_what_is_added_is_read_back_to_the_millisecond(decisions, delimiter):
    text = delimiter.join(["start_s", "end_s", "rhythm"])
    for one in decisions:
        text = Table(text, "holter.csv").with_added([one])
    assert rows_of(Table(text, "holter.csv").decisions) == rows_of(decisions)


@given(st.text('0123456789,;.:"#\n\t af-', max_size=60))
def test_any_text_is_read_or_refused_by_name(text):
    try:
        decisions = Table(f"start_s,end_s,rhythm\n{text}", "holter.csv").decisions
    except PaflineError as error:
        assert str(error).startswith("holter.csv: ")
    else:
        assert all(0 <= one.start_s < one.end_s for one in decisions)


def test_notes_and_comments_outlive_a_decision_and_a_retry_saves_it_once(path):
    path.write_text("# by Ann\nstart_s,end_s,rhythm,note\n1,2,af,see lead II\n")
    for _ in range(2):
        saved = reviews.add_decisions(path, [Decision(3, 4, "af")], "d1")
    assert len(saved) == 2
    assert path.read_text().startswith("# by Ann\n")
    assert saved[0].more == {"note": "see lead II"}


def test_writers_at_the_same_time_lose_nothing(path):
    def add(n):
        reviews.add_decisions(path, [Decision(n, n + 1, "af")], f"d{n}")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(20)))
    assert sorted(one.start_s for one in reviews.read_decisions(path)) == list(range(20))


def test_a_full_disk_leaves_the_saved_decisions_whole(path, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path.write_text(PLAIN)
    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(OSError, match="No space"):
        reviews.add_decisions(path, [Decision(3, 4, "af")], "d1")
    assert path.read_text() == PLAIN
    assert list(path.parent.iterdir()) == [path]


def test_a_changed_or_shorter_recording_is_noted():
    samples, times_s = np.sin(np.arange(25_000) / 9), np.arange(100.0)
    recordings = [
        Signal.from_array(samples, 250),
        Signal.from_array(-samples, 250),
        BeatSeries(times_s, 100),
        BeatSeries(times_s + 0.01, 100),
    ]
    then, *others = map(reviews.fingerprint, recordings)
    assert len({then, *others}) == 4
    decisions = [Decision(10, 90, "af", {"recording": then}, line=2)]
    same = reviews.fingerprint(Signal.from_array(samples.copy(), 250))
    assert not reviews.note_mismatches(decisions, same, 100)
    assert (
        "changed since the review of line 2"
        in reviews.note_mismatches(decisions, others[0], 100)[0]
    )
    assert "ends at 50 s" in reviews.note_mismatches(decisions, then, 50)[0]
