"""`pafline review` as a user meets it: the real command, and the page in Chromium."""

import re

import pytest
from playwright.sync_api import expect
from review_page import read_rows
from rhythms import simulate_beats

import pafline
from pafline.io.reviews import read_decisions


def test_a_review_by_keyboard_outlives_a_kill_and_reaches_the_results(folder, review):
    server, tab = review(findings := folder / "findings")
    tab.open("ecg")
    assert tab.burden == pytest.approx(300 / 1200, abs=0.02)
    tab.press("n")
    assert tab.burden == 0
    tab.go_to("18:51:40")
    tab.press("Escape", "i")
    tab.go_to("220")
    tab.press("o", "a")
    expect(tab.page.locator("#status")).to_have_text("✓ Saved in ecg: AF, 2 min 00 s")
    assert tab.burden == 0.1
    assert not tab.faults

    server.kill()
    server.wait()
    tab.press("u")
    expect(tab.page.get_by_role("alert")).to_contain_text("NOT SAVED")
    assert tab.burden == 0.1

    _, tab = review(findings)
    tab.open("ecg")
    assert tab.burden == 0.1
    pafline.analyze(folder / "holters", findings, report=False)
    (row,) = (row for row in read_rows(findings / "summary.csv") if row["record"] == "ecg")
    assert float(row["af_burden"]) == pytest.approx(0.1, abs=0.001)
    assert float(row["model_af_burden"]) == pytest.approx(0.25, abs=0.02)
    episodes = [row for row in read_rows(findings / "episodes.csv") if row["record"] == "ecg"]
    assert [(float(row["start_s"]), row["source"]) for row in episodes] == [(100, "review")]


def test_the_queue_the_mouse_and_undo(folder, review):
    _, tab = review(folder / "findings")
    page, reviews = tab.page, folder / "findings/reviews"
    page.get_by_label("Find").fill("<b>")
    assert page.locator("#rows td:first-child").all_inner_texts() == ["=sinus & <b>"]
    tab.press("Escape", "q")
    first = page.inner_text("#selected")
    tab.press("Enter")
    assert page.inner_text("#selected") != first
    (saved,) = reviews.glob("*.csv")
    assert len(read_decisions(saved)) == 1
    page.wait_for_url(re.compile("record="))
    page.reload()
    expect(page.locator("#undo")).to_be_enabled()
    tab.settle()
    tab.press("z")
    assert not read_decisions(saved)
    assert page.inner_text("#selected") == first

    tab.open("=sinus & <b>")
    tab.drag("tachogram", 0.25, 0.5)
    tab.press("a")
    assert tab.burden == pytest.approx(0.25, abs=0.005)
    tab.drag("tachogram", 0.5, 0.75)  # the new episode's end
    assert tab.burden == pytest.approx(0.5, abs=0.005)

    tab.open("brief")  # its strip has the onset at a quarter of its width
    tab.drag("ecg", 0.25, 0.75)
    (moved,) = read_decisions(reviews / "brief.csv")
    assert (moved.rhythm, moved.end_s - moved.start_s) == ("not_af", pytest.approx(5, abs=0.5))
    assert abs(simulate_beats((200, 280)).times_s - moved.end_s).min() < 0.002
    assert not tab.faults
