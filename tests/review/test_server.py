"""The server's answers and refusals, without a socket."""

import csv
import errno
import json
import os
import re
import shutil

import numpy as np
import pytest
import wfdb

import pafline
from pafline.errors import PaflineError
from pafline.review.cohort import Cohort
from pafline.review.recordings import Recordings
from pafline.review.roles import Role
from pafline.review.server import create_app

TOKEN = "0123abcd"
ORDERS = ("doubt", "learning", "endpoints", "unread", "disputed", "unconfirmed")


class Page:
    def __init__(self, folder, recordings=None, **role):
        self.cohort = Cohort(folder / "findings", Recordings(recordings), Role(**role))
        self.client = create_app(self.cohort, TOKEN).test_client()

    def get(self, name, **query):
        return self.client.get(f"/api/{name}", query_string=query | {"token": TOKEN})

    def post(self, name, key, **body):
        return self.client.post(
            f"/api/{name}", query_string={"key": key, "token": TOKEN}, json=body
        )

    def crawl(self):
        """All that the server tells of every record."""
        self.cohort.rank_all()
        answers = [self.get("cohort")]
        answers += [self.get("queue", order=order) for order in ORDERS]
        for row in answers[0].json["rows"]:
            for name in ("record", "beats", "strip", "groups"):
                answers.append(self.get(name, key=row["key"], start_s=590, end_s=620))
        return [answer.json or answer.text for answer in answers]

    def decide(self, key, start_s, end_s, rhythm, id="d1", **more):
        body = {"id": id, "rows": [{"start_s": start_s, "end_s": end_s, "rhythm": rhythm}]}
        query = {"key": key, "token": TOKEN}
        return self.client.post("/api/decide", query_string=query, json=body, **more)


@pytest.fixture
def page(folder):
    return Page(folder)


def read_summary(folder):
    with (folder / "findings/summary.csv").open(encoding="utf-8-sig") as file:
        return {row["record"]: row for row in csv.DictReader(file)}


def test_every_address_needs_the_token(page):
    for rule in page.client.application.url_map.iter_rules():
        path = rule.rule.replace("<token>", "wrong").replace("<path:name>", "main.js")
        method = "POST" if "POST" in rule.methods else "GET"
        for query in ({}, {"token": "wrong"}, {"token": "é"}):
            answer = page.client.open(path, method=method, query_string=query | {"key": "ecg"})
            assert (answer.status_code, "token" in answer.text) == (403, True), path


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),  # a tunnel's end
        ({"Host": "example.org"}, 403),
        ({"Host": "localhost.example.org"}, 403),
        ({"Origin": "http://example.org"}, 403),
        ({"Origin": "http://localhost:81"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_only_the_page_itself_can_decide(page, folder, headers, status):
    assert page.decide("ecg", 1, 9, "af", headers=headers).status_code == status
    assert (folder / "findings/reviews/ecg.csv").exists() == (status == 200)


def test_no_path_leads_to_another_file(page, folder):
    assert page.client.get(f"/static/{TOKEN}/main.js").mimetype == "text/javascript"
    assert page.client.get(f"/static/{TOKEN}/../server.py").status_code == 404
    for key in ("../holters/ecg", str(folder / "holters/ecg.hea")):
        assert "no record" in page.get("strip", key=key, start_s=0, end_s=1).text
        assert "no record" in page.decide(key, 1, 9, "af").text


@pytest.mark.parametrize(
    "row", [(9, 1, "af"), (1, 9, "sinus"), ("nan", 9, "af"), (5000, 6000, "af"), (1, 9, "af", "=1")]
)
def test_a_senseless_decision_is_refused(page, folder, row):
    assert page.decide("ecg", *row).status_code == 400
    assert not (folder / "findings/reviews/ecg.csv").exists()


def test_the_strip_holds_the_samples_that_wfdb_reads(page, folder):
    strip = page.get("strip", key="ecg", start_s=700, end_s=710).json
    expected, _ = wfdb.rdsamp(folder / "holters/ecg", 700 * 250, 710 * 250 + 1)
    assert (strip["start_s"], strip["fs"]) == (700, 250)
    np.testing.assert_allclose(strip["leads_uv"], 1000 * expected.T, atol=0.51)
    peaks = np.rint((np.array(strip["beats"]["times_s"][1:-1]) - 700) * 250).astype(int)
    assert peaks.size > 10
    assert expected[peaks, 0].min() > 1


def test_the_page_shows_the_burden_that_the_next_analysis_gives(page, folder):
    rows = [(0, 100, "unreadable"), (650, 700, "not_af"), (680, 720, "atrial_tachycardia")]
    for at, row in enumerate([*rows, (1000, 1100, "af")]):
        shown = page.decide("ecg", *row, id=f"d{at}").json
    assert shown["burden"] == pytest.approx((300 - 70 + 100) / 1100, abs=0.02)
    pafline.analyze(folder / "holters", folder / "findings", report=False)
    row = read_summary(folder)["ecg"]
    assert float(row["af_burden"]) == pytest.approx(shown["burden"], abs=1e-5)
    assert float(row["model_af_burden"]) == shown["model_burden"]
    assert page.get("record", key="ecg").json == shown


def test_a_second_server_and_an_editor_are_followed(page, folder):
    other = Page(folder)
    page.decide("brief", 0, 100, "af")
    assert len(other.decide("brief", 500, 600, "af", id="d2").json["decisions"]) == 2
    with (folder / "findings/reviews/brief.csv").open("a") as file:
        file.write("900,950,af\n")
    assert page.get("record", key="brief").json["reviewed_s"] == 250
    with (folder / "findings/reviews/brief.csv").open("a") as file:
        file.write("990,950,af\n")
    row = page.get("record", key="brief").json
    assert (row["burden"], len(row["decisions"])) == (None, 3)
    assert "line 5" in row["problem"]


def test_a_full_disk_is_not_shown_as_saved(page, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", refuse)
    answer = page.decide("ecg", 1, 9, "af")
    assert (answer.status_code, "Free some space" in answer.text) == (507, True)
    assert not page.get("record", key="ecg").json["decisions"]


def test_a_moved_recording_is_found_in_the_folder_that_is_named(folder):
    moved = shutil.move(folder / "holters", folder / "archive")
    lost = Page(folder).get("record", key="ecg").json
    assert not lost["leads"]
    assert "--recordings" in lost["notes"][0]
    found = Page(folder, moved).get("record", key="ecg").json
    assert (found["leads"], found["notes"]) == (["II", "V1"], [])


def test_a_recording_is_shown_from_inside_an_archive_and_once_unpacked(folder):
    archive = shutil.make_archive(folder / "export", "zip", folder, "holters")
    pafline.analyze(archive, folder / "findings", report=False)
    packed = Page(folder)
    (key,) = (key for key in packed.cohort.standings if key.endswith("ecg"))
    strip = packed.get("strip", key=key, start_s=0, end_s=2).json
    assert len(strip["leads_uv"]) == 2
    (folder / "export.zip").unlink()
    assert Page(folder, folder / "holters").get("strip", key=key, start_s=0, end_s=2).json == strip


def test_a_changed_recording_is_noted_and_keeps_its_decisions(page, folder):
    page.decide("brief", 0, 100, "af")
    with (folder / "holters/brief.csv").open("a") as file:
        file.write("800\n" * 50)
    record = Page(folder).get("record", key="brief").json
    assert "has changed since it was analyzed" in record["notes"][0]
    pafline.analyze(folder / "holters", folder / "findings", report=False)
    row = read_summary(folder)["brief"]
    assert "has changed since the review" in row["notes"]
    assert float(row["reviewed_s"]) == 100


def test_a_failed_record_is_listed_with_its_cause(page):
    rows = {row["record"]: row for row in page.get("cohort").json["rows"]}
    assert "empty" in rows["empty"]["problem"]
    assert rows["=sinus & <b>"]["burden"] == 0


def test_a_folder_without_findings_is_explained(folder):
    with pytest.raises(PaflineError, match=r"has no summary\.csv"):
        Cohort(folder / "holters")


def test_a_reader_is_told_nothing_of_what_others_decide(folder):
    before = Page(folder, reader="ann").crawl()
    for other in (Page(folder, reader="bob"), Page(folder)):
        other.decide("ecg", 580, 700, "not_af")
        other.decide("ecg", 100, 200, "af", id="d2")
        for at, (time_s, beat_type) in enumerate([(300.4, "V"), (594.4, "X"), (596.2, "S")]):
            other.post("retype", "ecg", id=f"b{at}", time_s=time_s, beat_type=beat_type)
    (folder / "findings/reviews/readers/bob/brief.csv").write_text("start_s,end_s,rhythm\n9,5,af")
    assert Page(folder, reader="ann").crawl() == before
    assert not Page(folder, reader="ann").post("undo", "ecg", id="b0").json["undone"]
    (folder / "findings/reviews/readers/bob/brief.csv").unlink()
    pafline.analyze(folder / "holters", folder / "findings", report=False)
    assert float(read_summary(folder)["ecg"]["reviewed_s"]) == 220
    assert Page(folder, reader="ann").crawl() == before


def test_a_blind_reader_is_told_no_call_of_the_model_no_name_and_no_date(folder):
    (own := folder / "findings/reviews/readers/ann").mkdir(parents=True)
    (own / "brief.csv").write_text("start_s,end_s,rhythm\n9,5,af\n")
    told = Page(folder, reader="ann", blind=True).crawl()
    text = json.dumps(told, ensure_ascii=False)
    assert "line 2 ends at 5 s" in text
    assert not re.search(r"ecg|brief|sinus|empty|2024|étude|findings/", text)
    answers = [one for one in told if isinstance(one, dict)]
    for record in (one for one in answers if "model_af" in one):
        assert not (record["model_af"] or record["events"] or any(record["rhythm"].values()))
        assert (record["model_burden"], record["burden"], record["stake"]) == (None, None, 0)
    beats = [one for one in answers if one.get("times_s")]
    assert len(beats) == 3
    assert {value for one in beats for value in (*one["af_probability"], *one["types"])} == {
        None,
        " ",
    }
    assert {item["kind"] for one in answers for item in one.get("items", ())} == {"unread"}


@pytest.mark.parametrize("name", ["../ann", "", "a/b", "con", ".ann", "=1+1"])
def test_a_name_that_cannot_name_a_folder_is_refused(name):
    with pytest.raises(PaflineError, match="no name for a reader"):
        Role(reader=name)


def test_a_name_in_other_letter_case_is_the_same_reader(folder):
    Page(folder, reader="Ann").decide("brief", 0, 100, "af")
    assert Page(folder, reader="ann").get("record", key="brief").json["reviewed_s"] == 100


def test_findings_of_the_last_release_open(folder):
    index = folder / "findings/.pafline-recordings.json"
    old = json.loads(index.read_text())
    kept = ("path", "options", "fingerprint")
    records = {name: {key: one[key] for key in kept} for name, one in old["records"].items()}
    index.write_text(json.dumps({"format": 1, "reviews": "reviews", "records": records}))
    (folder / "findings/beat_changes.csv").unlink(missing_ok=True)
    assert Page(folder).decide("ecg", 0, 120, "af").json["burden"] == pytest.approx(0.35, abs=0.02)
