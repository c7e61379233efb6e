"""Who has a recurrence and when, and who is left out, from findings with known episodes."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st
from trials import DAY_S, recording, write_findings

from pafline.datasets.cohort.clinical import CLINICAL_FILE
from pafline.errors import PaflineError
from pafline.trial.findings import read_findings, warn_of_later_reading
from pafline.trial.recurrence import list_candidates
from pafline.trial.results import conclude_trial
from pafline.trial.settings import TrialSettings
from pafline.trial.tables import tabulate_trial

AF = [(600, 900)]
BAD = [(0, 3600)]


def conclude(folder, recordings, **settings):
    trial = conclude_trial(
        read_findings(write_findings(folder, recordings)), TrialSettings(**settings)
    )
    return trial, {name.removesuffix(".csv"): t.rows for name, t in tabulate_trial(trial).items()}


def at(day, **more):
    return {"day": day, **more}


CASES = {
    "the last blanking day": ([at(90, af=AF), at(200)], (0, 200)),
    "the first day after it": ([at(91, af=AF), at(200, af=AF)], (1, 91)),
    "spanning its end": ([at(90, hour=23.8, af=AF)], (1, 91)),
    "with 29 s after its end": ([at(90, hour=23.75, af=[(600, 929)])], (0, 91)),
    "across midnight": ([at(100, hour=23.9, af=AF)], (1, 101)),
    "over several days": ([at(88, duration_s=7 * DAY_S, af=[*AF, (4e5, 4.1e5)])], (1, 93)),
    "censored at its end": ([at(100, duration_s=3 * DAY_S)], (0, 103)),
    "or where it is last readable": (
        [at(100, duration_s=3 * DAY_S, unreadable=[(DAY_S, 3 * DAY_S)])],
        (0, 101),
    ),
    "ending at midnight": ([at(100, hour=23)], (0, 100)),
    "an unreadable last visit": ([at(120), at(360, unreadable=BAD)], (0, 120)),
    "the last day": ([at(365, af=AF)], (1, 365)),
    "the day after it": ([at(200), at(366, af=AF)], (0, 365)),
    "too short": ([at(100, af=[(0, 29.9), (100, 120)])], (0, 100)),
    "just long enough": ([at(100, af=[(0.1, 30.1)])], (1, 100)),
    "two close pieces": ([at(100, af=[(0, 20), (40, 55)])], (1, 100)),
    "pieces around noise": ([at(100, af=[(0, 20), (200, 215)], unreadable=[(20, 200)])], (1, 100)),
    "AF into flutter": ([at(100, af=[(0, 20)], tachycardia=[(20, 40)])], (1, 100)),
    "a strip of AF": ([at(100, duration_s=10, af=[(0.3, 9.8)])], (1, 100)),
    "the table's start": ([at(10, af=AF, start_time="2024-05-01 08:00")], (1, 121)),
    "the table's date": ([at(10, hour=23.9, af=AF, start_time="2024-05-01")], (1, 122)),
    "only during blanking": ([at(30, af=AF)], (0, 30)),
    "no readable follow-up": ([at(-5, af=AF), at(180, unreadable=BAD)], None),
    "no date": ([at(None, af=AF)], None),
    "a start that is no date": ([at(100, af=AF, start_time="soon")], None),
}


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    recordings = [recording(name, **own) for name, (rows, _) in CASES.items() for own in rows]
    return conclude(tmp_path_factory.mktemp("edges"), recordings)


@pytest.mark.parametrize("case", CASES)
def test_the_edges_of_a_recurrence(edges, case):
    found = {row["subject"]: (row["event"], row["days"]) for row in edges[1]["recurrence"]}
    assert found.get(case) == CASES[case][1]


def test_whoever_and_whatever_is_left_out_is_listed(edges):
    trial, tables = edges
    flow = {
        (row["subject"], bool(row["record"]), row["reason"]): row["detail"]
        for row in tables["flow"]
    }
    assert flow["no date", True, "no date"] == "holds an episode"
    assert (
        "column start_time: 'soon' is no date" in flow["a start that is no date", True, "no date"]
    )
    assert flow["the day after it", True, "an episode after the follow-up"] == "on day 366"
    assert ("no readable follow-up", True, "unreadable") in flow
    for subject in ("no readable follow-up", "only during blanking"):
        assert (subject, False, "no readable follow-up") in flow
    assert any("(no date): 2 recordings" in warning for warning in trial.warnings)
    assert {row["measure"] for row in tables["comparisons"] if row["endpoint"] == "recurrence"} == {
        "free_of_recurrence",
        "median_days",
    }


@given(
    st.integers(85, 95), st.floats(0, 23.99), st.integers(0, 3 * DAY_S), st.integers(1, 2 * DAY_S)
)
def test_an_episode_is_dated_as_a_count_of_its_seconds_dates_it(
    tmp_path_factory, day, hour, start_s, length_s
):
    hour = round(hour * 3600) / 3600
    own = recording("p", day, [(start_s, start_s + length_s)], hour, 6 * DAY_S)
    found = list_candidates(write_findings(tmp_path_factory.mktemp("one"), [own]))
    first = day * DAY_S + round(hour * 3600) + start_s
    after = range(max(first, 91 * DAY_S), first + length_s)
    assert [one.days for one in found] == ([after[0] // DAY_S] if len(after) >= 30 else [])


def test_the_settings_change_what_counts(tmp_path):
    recordings = [
        recording("flutter", 100, tachycardia=AF),
        recording("brief", 100, AF, duration_s=1000),
        recording("brief", 150),
    ]
    tables = conclude(tmp_path, recordings, rhythms=["af"], min_readable_h=0.5)[1]
    assert [(row["event"], row["days"]) for row in tables["recurrence"]] == [(0, 150), (0, 100)]
    assert [(row["record"], row["reason"]) for row in tables["flow"]] == [
        ("brief_100", "under 0.5 h readable")
    ]


def test_each_definition_and_the_readers_give_their_own_count(tmp_path):
    recordings = [
        recording("early", 70, [(0, 3600)]),
        recording("confirmed", 100, [(0, 400)], reviewed=[(0, 60)]),
        recording("glimpsed", 100, AF, reviewed=[(0, 610)]),
        recording("rejected", 100, model_af=AF, reviewed=AF),
    ]
    tables = conclude(tmp_path, recordings)[1]
    assert [row.get("confirmed") for row in tables["recurrence"]] == ["yes", None, "partly", None]
    events = {
        (r["min_episode_s"], r["blanking_days"], r["reading"]): r["events"]
        for r in tables["sensitivity"]
    }
    assert [events[s, 90, "after"] for s in (30, 360, 3600)] == [2, 1, 0]
    assert [events[s, 56, "before"] for s in (30, 360, 3600)] == [4, 2, 1]


def test_a_visit_is_weighted_by_readable_time_and_compared_with_baseline(tmp_path):
    def visit(day, name, af, episodes, rate, **more):
        measures = {"episodes_30s": episodes, "sinus_hr_bpm": rate}
        return recording("p", day, af, visit=name, measures=measures, **more)

    tables = conclude(
        tmp_path,
        [
            visit(200, "Month 6", [(0, 1800)], 1, 60),
            visit(201, "month 6", [], 0, 90, duration_s=9000, unreadable=[(0, 1800)]),
            visit(-3, "start", [(0, 2700)], 1, 70),
        ],
    )[1]
    first, later = tables["visits"]
    assert (first["visit"], later["recordings"], later["readable_s"]) == ("start", 2, 10_800)
    assert later["af_burden"] == pytest.approx(1 / 6, abs=1e-6)
    assert (later["episodes_30s_per_day"], later["sinus_hr_bpm"]) == (8, 84)
    means = {(row["endpoint"], row["visit"]): row["mean"] for row in tables["by_visit"]}
    assert means["af_burden_change", "month 6"] == pytest.approx(1 / 6 - 3 / 4, abs=1e-6)
    assert means["sinus_hr_bpm_change", "month 6"] == 14


def test_a_last_visit_that_is_spread_out_does_not_exaggerate_recurrence_in_silence(tmp_path):
    recordings = [
        recording(f"p{n}", 330 + n // 4, AF * (n % 4 == 0), visit="1 year") for n in range(120)
    ]
    trial = conclude(tmp_path, recordings)[0]
    assert trial.pick("free_of_recurrence")[0].estimate.value < 0.4
    assert trial.pick("free_by_visits")[0].estimate.value == pytest.approx(0.75)
    assert any("at 75% if each visit counts as one day" in text for text in trial.warnings)


def two_arms(**more):
    return [
        recording(f"p{n:02}", 100 + n, AF * (n % 5 > 0), arm="xy"[n % 2], age=50 + n % 7, **more)
        for n in range(30)
    ]


def test_people_whose_rows_disagree_or_lack_a_value_are_named(tmp_path):
    recordings = [
        *two_arms(),
        recording("p00", 300, arm="y"),
        recording("p01", 300, arm="y", index_date="2024-02-01"),
    ]
    recordings[2]["age"] = "#DIV/0!"
    trial, tables = conclude(tmp_path, recordings, adjust=["Age"], control="Y")
    assert [(row["subject"], row["reason"], row["detail"]) for row in tables["flow"]] == [
        ("p00", "more than one arm", "x and y"),
        ("p01", "more than one index date", "2024-01-01 and 2024-02-01"),
        ("p02", "no value for age", ""),
    ]
    (plain,), (adjusted,) = trial.pick("hazard_ratio"), trial.pick("adjusted_hazard_ratio")
    assert (plain.people, adjusted.people, adjusted.control) == (28, 27, "y")
    assert trial.pick("covariate:age")[0].estimate.value


def test_longer_monitoring_and_crossing_hazards_earn_warnings(tmp_path):
    even = conclude(tmp_path, two_arms(), control="x")[0].warnings
    assert not [text for text in even if "monitored" in text or "proportional" in text]
    days = {"x": [*range(100, 115), *range(300, 315)], "y": range(190, 220)}
    recordings = [
        recording(f"{arm}{day}", day, AF, arm=arm, duration_s=3600 * (1 + (arm == "y")))
        for arm in days
        for day in days[arm]
    ]
    warnings = " ".join(conclude(tmp_path, recordings)[0].warnings)
    assert "'y' was monitored for longer than 'x': 2 against 1 readable hours" in warnings
    assert "hazards are not proportional" in warnings
    assert "No control is set, so the arms are compared against 'x'" in warnings


@pytest.mark.parametrize(
    ("settings", "more", "message"),
    [
        ({"control": "z"}, {}, "control is 'z', which is no arm. Choose from: x, y"),
        ({"adjust": ["ages"]}, {}, "Did you mean 'age'"),
        ({"follow_up_days": 90}, {}, "leaves no day after the 90 blanking_days"),
        ({"rhythms": ["flutter"]}, {}, "Choose from: af, atrial_tachycardia"),
        ({}, {"index_date": "03/04/2024"}, "line 2, column index_date: '03/04/2024' reads as two"),
    ],
)
def test_what_would_need_a_guess_stops_the_trial(tmp_path, settings, more, message):
    with pytest.raises(PaflineError, match=message):
        conclude(tmp_path, two_arms(**more), **settings)


def test_the_table_is_read_anew_if_it_has_changed_and_is_not_needed_otherwise(tmp_path):
    table = write_findings(tmp_path, two_arms()) / "table.csv"
    table.write_text(table.read_text().replace(",y,", ",z,"))
    found = read_findings(tmp_path)
    assert {row.facts["arm"] for row in found.table.rows} == {"x", "z"}
    assert found.warnings == ["table.csv has changed since the analysis, and is read anew."]
    table = table.rename(tmp_path / "moved.csv")
    assert {row.facts["arm"] for row in read_findings(tmp_path).table.rows} == {"x", "y"}
    (tmp_path / CLINICAL_FILE).unlink()
    with pytest.raises(PaflineError, match=r"a release that kept no copy.*--labels"):
        read_findings(tmp_path)
    assert len(read_findings(tmp_path, table).table.rows) == 30


def test_decisions_that_the_findings_lack_earn_a_warning(tmp_path):
    write_findings(tmp_path, two_arms())
    (tmp_path / ".pafline-recordings.json").write_text('{"reviews": "reviews"}')
    (tmp_path / "reviews").mkdir()
    (tmp_path / "reviews/p01_101.csv").touch()
    os.utime(tmp_path / "summary.csv", (0, 0))
    assert "newer than these findings" in warn_of_later_reading(tmp_path)[0]
