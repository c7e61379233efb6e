"""In Chromium: two readers and an adjudicator, and corrections to the beats."""

import pytest
from playwright.sync_api import expect
from review_page import read_rows
from rhythms import simulate_beats, write_rr

import pafline


def test_two_readers_and_an_adjudicator_read_a_cohort(folder, review):
    findings = folder / "findings"
    _, ann = review(findings, "--reader", "ann")
    for record in ("ecg", "brief"):
        ann.open(record)
        ann.press("Enter" if record == "ecg" else "n")

    _, bob = review(findings, "--reader", "bob", "--blind")
    assert "Model" not in bob.text("columns")
    bob.press("q", "n", "n", "n", "z", "y")  # no AF anywhere, with one second thought
    assert "0 to check" in bob.text("progress")

    def analyze():
        tables = pafline.analyze(folder / "holters", findings, report=False, readers=2)
        return {row["record"]: row for row in tables.summary.rows(named=True)}

    rows = analyze()
    assert (rows["brief"]["af_burden"], rows["brief"]["disputed_s"]) == (0, 0)
    assert rows["ecg"]["af_burden"] == pytest.approx(rows["ecg"]["model_af_burden"], abs=1e-5)
    assert rows["ecg"]["disputed_s"] == pytest.approx(rows["ecg"]["af_s"], abs=0.01)

    _, judge = review(findings, "--adjudicator", "cy")
    judge.press("q")
    expect(judge.page.locator("#queue .entry")).to_have_count(1)
    assert "ann: AF · bob: not AF" in judge.text("selected")
    judge.press("Enter", "n")  # there is nothing to accept
    assert "Nothing is left" in judge.text("queue")
    rows = analyze()
    assert (rows["ecg"]["af_burden"], rows["ecg"]["disputed_s"]) == (0, 0)

    audit = read_rows(findings / "audit.csv")
    assert [(row["reader"], row["action"]) for row in audit] == [
        *[("ann", "decided")] * 2,
        *[("bob", action) for action in ("decided", "decided", "decided", "undone", "redone")],
        ("cy", "decided"),
    ]
    assert all(row["decided_at"].endswith("Z") for row in audit)
    assert not ann.faults + bob.faults + judge.faults


def test_beats_are_retyped_removed_and_added_alone_and_by_group(folder, review):
    def analyze():
        tables = pafline.analyze(folder / "holters", folder / "findings", report=False)
        return tables.summary.filter(record="ecg").row(0, named=True), tables

    before, _ = analyze()
    _, tab = review(folder / "findings")
    tab.open("ecg")
    tab.go_to("100")
    tab.press(
        ".", "Shift+V", ".", "Shift+V", ".", "Shift+V", ".", ".", "Delete", ".", "Delete", "z"
    )
    beats = []
    for _ in range(2):
        tab.press(",")
        beats.append(tab.place["cursor"])
    start_s, end_s = tab.place["strip"]
    box = tab.page.locator("#ecg .u-over").bounding_box()
    across = (sum(beats) / 2 - start_s) / (end_s - start_s)
    tab.page.mouse.click(box["x"] + across * box["width"], box["y"] + 20)
    tab.press("Shift", "Shift+N")
    assert "added" in tab.text("status")
    row, tables = analyze()
    assert (row["pvc"], row["beats"]) == (before["pvc"] + 3, before["beats"])
    assert tables.beat_changes["beat_type"].sort().to_list() == ["N", "V", "V", "V", "X"]

    tab.press("h")
    card = tab.page.locator(".card").first
    size = int(card.inner_text().split("\n")[1].split()[0].replace(",", ""))
    assert size > 1200
    tab.press("v")
    expect(card).to_contain_text(f"{size - 1:,} V")  # without the beat that was removed
    assert analyze()[0]["pvc"] == size - 1
    tab.press("z")
    assert analyze()[0]["pvc"] == row["pvc"]
    assert not tab.faults


def test_a_trials_queue_offers_each_first_episode_after_blanking_and_then_the_next(
    tmp_path, review
):
    days = {
        "p1_m1": "02-01",
        "p1_m4": "05-01",
        "p1_m6": "07-01",
        "p2_m4": "05-01",
        "p2_m6": "07-01",
    }
    rows = [f"{name},{name[:2]},drug,2024-01-01,2024-{day}T10:00" for name, day in days.items()]
    for name in days:
        write_rr(tmp_path / f"holters/{name}.csv", simulate_beats((200, 320), 600))
    header = "record,subject,arm,index_date,start_time"
    (tmp_path / "holters/labels.csv").write_text("\n".join([header, *rows]))
    pafline.analyze(tmp_path / "holters", tmp_path / "findings", report=False)
    _, tab = review(tmp_path / "findings")
    offered = []
    for key in ("q", "n", "Enter"):
        tab.press(key)
        offered.append(tab.text("name"))
    assert offered == ["p1_m4", "p1_m6", "p2_m4"]
    tab.press("Enter")
    assert "Nothing is left" in tab.text("queue")

    pafline.analyze(tmp_path / "holters", tmp_path / "findings", report=False)
    _, tab = review(tmp_path / "findings", "--reader", "ann", "--blanking-days", "56")
    tab.press("q")
    assert tab.text("name") == "p1_m4"  # which she has not rejected herself
    assert not tab.faults
