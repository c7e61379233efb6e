"""The server's answers and refusals, without a socket."""

import csv
import errno
import os
import shutil

import numpy as np
import pytest
import wfdb

import pafline
from pafline.errors import PaflineError
from pafline.review.cohort import Cohort
from pafline.review.recordings import Recordings
from pafline.review.server import create_app

TOKEN = "0123abcd"


class Page:
    def __init__(self, folder, recordings=None):
        self.cohort = Cohort(folder / "findings", Recordings(recordings))
        self.client = create_app(self.cohort, TOKEN).test_client()

    def get(self, name, **query):
        return self.client.get(f"/api/{name}", query_string=query | {"token": TOKEN})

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
    assert row["burden"] is None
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
