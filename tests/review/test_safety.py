"""In Chromium: no decision is lost or falsified by a second person, a spreadsheet or a key."""

import re

import pytest
from playwright.sync_api import expect
from review_page import read_rows

import pafline
from pafline.io.reviews import read_decisions

HEADER = "start_s,end_s,rhythm\n"


def analyze(folder, record):
    tables = pafline.analyze(folder / "holters", folder / "findings", report=False, progress=False)
    return tables.summary.filter(record=record).row(0, named=True), tables


def mark(tab, start_s, end_s, key):
    tab.go_to(str(start_s))
    tab.press("Escape", "i")
    tab.go_to(str(end_s))
    tab.press("o", key)


@pytest.mark.parametrize("refreshed", [False, True])
def test_two_people_on_one_episode_both_keep_their_decision(folder, review, refreshed):
    (_, one), (_, other) = (review(folder / "findings") for _ in range(2))
    for tab in (one, other):
        tab.open("ecg")
    model = one.burden
    one.press("n")
    if refreshed:
        other.notice()
    other.press("Enter")
    expect(other.page.locator("#notes")).to_contain_text(re.compile("conflict.*not AF.*: AF"))
    saved = read_decisions(folder / "findings/reviews/ecg.csv")
    assert [row.rhythm for row in saved] == ["not_af", "af"]
    one.notice()
    assert "conflict" in one.text("notes")
    assert one.burden == other.burden == model
    assert analyze(folder, "ecg")[0]["disputed_s"] == pytest.approx(300, abs=20)
    other.press("n")
    assert (other.burden, other.text("notes")) == (0, "")
    assert not one.faults + other.faults


def test_what_a_spreadsheet_does_to_the_file_loses_nothing(folder, review):
    _, tab = review(folder / "findings")
    page, file = tab.page, folder / "findings/reviews/brief.csv"
    tab.open("brief")
    tab.press("n")
    in_sheet = file.read_text()
    mark(tab, 400.034, 520.034, "a")
    file.write_text(in_sheet)
    tab.notice()
    assert tab.burden == 0
    assert "AF at 0:06:40" in tab.text("notes")
    page.get_by_role("button", name="Restore").click()
    expect(page.locator("#notes")).to_be_empty()
    assert tab.burden == 0.1

    # In a German locale, 400.034 is read as 400,034, and may be saved in any of these ways.
    saved = file.read_text()
    for spelt in (r"\1\2", r'"\1,\2"'):
        file.write_text(re.sub(r"(\d+)\.(\d{3})", spelt, saved))
        tab.notice()
        assert (tab.burden, tab.text("notes")) == (0.1, "")
    file.write_text(f'{HEADER}0,100,af\n150,"200,034",af\n')
    tab.notice()
    assert re.search("line 3.*past the recording's end.*spreadsheet", tab.text("notes"))
    assert "past the recording's end" in analyze(folder, "brief")[0]["status"]
    assert not tab.faults


def test_a_bad_row_hides_no_good_one_and_equal_rows_go_one_by_one(folder, review):
    (file := folder / "findings/reviews/brief.csv").parent.mkdir()
    good = "start_s,end_s,rhythm,decision\n0,100,af,d1\n0,100,af,d1\n500,600,af,\n500,600,af,\n"
    file.write_text(f"{good}9,5,af,\n")
    _, tab = review(folder / "findings")
    tab.open("brief")
    assert "line 6" in tab.text("notes")
    crosses = tab.page.get_by_role("button", name="Take this decision back")
    expect(crosses).to_have_count(4)
    file.write_text(good)
    tab.notice()
    for left, cross in ((3, crosses.first), (2, crosses.last)):
        cross.click()
        expect(crosses).to_have_count(left)
    assert [row.start_s for row in read_decisions(file)] == [0, 500]


def test_each_press_of_z_undoes_one_own_decision_and_y_redoes_it(folder, review):
    _, tab = review(folder / "findings")
    file = folder / "findings/reviews/brief.csv"
    tab.open("brief")
    for start_s in (400, 500, 600, 700):
        mark(tab, start_s, start_s + 50, "a")
    with file.open("a") as opened:
        opened.write("900,950,af\n")

    def hammer(key, times):
        for _ in range(times):
            tab.page.keyboard.press(key)
        tab.press("Shift")
        return [row.start_s for row in read_decisions(file)]

    assert hammer("z", 3) == [400, 900]
    assert hammer("y", 2) == [400, 900, 500, 600]
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:-1]))
    assert hammer("z", 1) == [400, 900, 500]
    assert tab.text("status").startswith("Nothing was undone")
    assert hammer("z", 5) == [900]
    assert not tab.faults


def test_keys_in_a_control_act_on_that_control(folder, review):
    _, tab = review(folder / "findings")
    tab.open("ecg")
    tab.page.get_by_label("V1").focus()
    tab.press("Space", "Enter")
    assert tab.place["leads"] == [0]
    for name in ("gain", "length", "clock", "scope"):
        control = tab.page.locator(f"#{name}")
        control.focus()
        before = control.input_value()
        tab.press("ArrowUp" if name == "scope" else "ArrowDown", "Enter", "Enter")
        assert control.input_value() != before
    assert not list(folder.glob("findings/reviews/*.csv"))
    tab.page.locator("#length").focus()
    tab.press("Escape", "Enter")
    assert len(list(folder.glob("findings/reviews/*.csv"))) == 1


def test_an_episode_that_is_shortened_by_its_edge_is_the_reviewers(folder, review):
    _, tab = review(folder / "findings")
    tab.open("brief")
    tab.go_to("230")
    tab.press("i")
    episode = analyze(folder, "brief")[1].episodes.filter(record="brief")
    assert episode["start_s", "source"].rows() == [(230, "review")]


def test_accepting_a_tachycardia_inside_af_changes_no_figure(real_data, review, tmp_path):
    record, out = real_data("mitdb") / "202.hea", tmp_path / "findings"
    before = pafline.analyze(record, out, report=False, progress=False)
    _, tab = review(out)
    tab.open("202")
    burden, accepted = tab.burden, set()
    while tab.page.locator("#accept").is_enabled():
        accepted.add(tab.text("accept-text"))
        tab.press("Enter")
        assert tab.burden == burden
    assert {"Accept as AT in AF", "Accept as AF"} <= accepted
    after = pafline.analyze(record, out, report=False, progress=False)
    assert after.summary["af_burden"][0] == pytest.approx(before.summary["af_burden"][0], abs=2e-6)
    assert after.events.equals(before.events)
    assert after.episodes["start_s", "end_s"].equals(before.episodes["start_s", "end_s"])


def test_every_file_that_cannot_be_opened_is_listed(folder, review):
    for number in range(4):
        (folder / f"holters/broken{number}.edf").write_bytes(b"no recording")
    analyze(folder, "ecg")
    failed = [
        row["record"] for row in read_rows(folder / "findings/summary.csv") if row["status"] != "ok"
    ]
    _, tab = review(folder / "findings")
    tab.page.select_option("#subset", "problem")
    assert len(failed) == 5
    assert sorted(tab.page.locator("#rows td:first-child").all_inner_texts()) == sorted(failed)
