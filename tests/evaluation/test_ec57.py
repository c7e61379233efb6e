"""The scores of EC57, against cases worked by hand, a beat-by-beat walk and the wfdb package."""

import itertools

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from wfdb.processing import compare_annotations

import pafline
from pafline.evaluation import ec57

NONE, ALL = np.empty((0, 2)), np.array([[0, np.inf]])


def spell(symbols, late_s=0.0, atrial_s=NONE, vf_s=NONE):
    """A beat each second from 1 s on, and none at a space."""
    at = np.array([place for place, symbol in enumerate(symbols) if symbol != " "], int)
    return ec57.Beats(at + 1 + late_s, np.array(list(symbols), "U1")[at], atrial_s, vf_s)


def count(thing, reference, answer, period_s=ALL):
    """Marked, found, called and right."""
    sides = (spell(side) if isinstance(side, str) else side for side in (reference, answer))
    counts = ec57.count_types(*sides, period_s)
    return [counts[name] for name in ec57.COUNTS[thing]]


@pytest.mark.parametrize(
    ("thing", "reference", "answer", "expected"),
    [
        ("v_beat", "NVErVVNS N", "NVVVN VVVN", [5, 3, 6, 3]),
        ("v_beat", "NFQ/fN", "NVVVVN", [0, 0, 0, 0]),
        ("s_beat", "NAaJSejnN", "NSSSSSSQN", [7, 6, 6, 6]),
        ("s_beat", "LRFVQ N", "SSSSSSN", [0, 0, 5, 0]),
        ("v_couplet", "NVVNVFNVVN", "NVVNVNNVVV", [3, 2, 1, 1]),
        ("v_short_run", "NVVNVFNVVN", "NVVNVNNVVV", [0, 0, 1, 0]),
        ("v_short_run", "NVVVVVNVVVN", "NVVNVVVVVVN", [2, 1, 0, 0]),
        ("v_long_run", "NVVVVVNVVVN", "NVVNVVVVVVN", [0, 0, 1, 0]),
        ("v_long_run", "NVVVVVVVVVN", "NVVV VVVNVN", [1, 1, 1, 1]),  # A missed beat ends no run.
        ("sv_short_run", "NAAAVAAAN", "NSSSSSQSN", [2, 1, 1, 1]),
    ],
)
def test_beats_and_runs_are_counted_as_by_hand(thing, reference, answer, expected):
    assert count(thing, reference, answer) == expected


def test_a_beat_pairs_with_its_nearest_within_150_ms():
    assert count("v_beat", "NVN", spell("NVN", 0.15)) == [1, 1, 1, 1]
    assert count("v_beat", "NVN", spell("NVN", 0.16)) == [1, 0, 1, 0]
    double = ec57.Beats(np.array([1, 1.87, 2.01, 3]), np.array(list("NNVN")), NONE)
    assert count("v_beat", "NVN", double) == [1, 1, 1, 1]


def test_fibrillation_is_a_long_run_and_its_beats_are_not_scored():
    during_s = np.array([[1.5, 4.5]])
    reference = spell("N   N", vf_s=during_s)
    assert count("v_beat", reference, "NVVVN") == [0, 0, 0, 0]
    assert count("v_long_run", reference, "NVVVN") == [1, 0, 0, 0]
    assert count("v_short_run", reference, "NVVVN") == [0, 0, 1, 1]
    in_af = spell("NNNNN", atrial_s=during_s)
    assert count("sv_long_run", in_af, in_af) == [1, 1, 1, 1]
    assert count("sv_couplet", "NNAAN", in_af) == [1, 1, 0, 0]


def test_only_the_marked_part_of_the_test_period_counts():
    assert count("v_beat", "VNVN", "VNVNVV", np.array([[2.0, 9]])) == [1, 1, 1, 1]
    assert ec57.choose_period(1805).tolist() == [[300, 1805]]
    assert ec57.choose_period(30).tolist() == [[0, 30]]


@given(st.lists(st.sampled_from(["VV"] * 6 + ["NN", "VN", "NV", "V ", " V", "SV"]), max_size=40))
def test_runs_are_counted_as_a_walk_through_the_beats_counts_them(pairs):
    reference, answer = ("N" + "".join(pair[side] for pair in pairs) + "N" for side in (0, 1))
    if " " * 9 in reference:
        return

    def walk(own, other, fewest, most):
        beats, hits = [(at, symbol) for at, symbol in enumerate(own) if symbol != " "], []
        for symbol, run in itertools.groupby(beats, lambda beat: beat[1]):
            places = [at for at, _ in run]
            if symbol == "V" and fewest <= len(places) <= most:
                hits.append("V" * fewest in other[places[0] : places[-1] + 1].replace(" ", ""))
        return [len(hits), sum(hits)]

    for size, limits in {"couplet": (2, 2), "short_run": (3, 5), "long_run": (6, 99)}.items():
        expected = walk(reference, answer, *limits) + walk(answer, reference, *limits)
        assert count(f"v_{size}", reference, answer) == expected


def test_af_is_counted_by_any_overlap_and_by_time():
    reference_s = np.array([[100, 200], [290, 310], [400, 500], [600, 605.0]])
    af_s = np.array([[305, 420], [480, 490], [710, 720], [790, 830.0]])
    scored_s = np.array([[300, 700], [800, 900.0]])  # Flutter lies between them.
    counts = ec57.count_episodes(reference_s, af_s, scored_s)
    assert [counts[name] for name in ec57.COUNTS["af_episode"]] == [3, 2, 3, 2]
    assert [counts[name] for name in ec57.COUNTS["af_duration"]] == [115, 35, 155, 35]


def test_a_gross_score_pools_the_beats_and_a_mean_weighs_records_alike():
    counts = dict.fromkeys(ec57.COLUMNS, np.full(4, np.nan)) | {ec57.PACED: np.array([0, 0, 0, 9])}
    rows = np.array([[90, 90, 100, 90], [10, 5, 5, 5], [0, 0, 15, 0], [50, 0, 50, 0.0]])
    counts |= dict(zip(ec57.COUNTS["v_beat"], rows.T, strict=True))
    scores = dict(ec57.score_cohort(counts, np.arange(4)))
    assert {name: (round(score.value, 4), score.n) for name, score in scores.items()} == {
        "ec57_v_beat_sensitivity": (0.95, 100),
        "ec57_v_beat_sensitivity_mean": (0.75, 2),
        "ec57_v_beat_positive_predictivity": (0.7917, 120),
        "ec57_v_beat_positive_predictivity_mean": (0.6333, 3),
    }
    assert all("paced records left out: 1" in score.note for score in scores.values())


def test_the_scores_are_those_of_the_written_annotations(real_data, tmp_path):
    records = [real_data("mitdb") / name for name in ("102", "207", "223")]
    tables = pafline.analyze(records, tmp_path, progress=False)
    sides = [wfdb.rdann(str(records[2]), "atr"), wfdb.rdann(f"{tmp_path}/annotations/223", "beats")]
    samples, symbols = [], []
    for side in sides:
        kept = np.isin(side.symbol, list("NAaeSVFQ")) & (side.sample >= 300 * 360)
        samples.append(side.sample[kept])
        symbols.append(np.array(side.symbol)[kept])
    partner = compare_annotations(*samples, 55).matching_sample_nums
    called = np.where(partner >= 0, symbols[1][partner], "")
    row = tables.agreement.row(2, named=True)
    for kind, marks, excused in (("V", "V", "F"), ("S", "Aae", "")):
        is_marked = np.isin(symbols[0], list(marks))
        right = np.sum(is_marked & (called == kind))
        claims = np.sum(symbols[1] == kind) - np.sum((symbols[0] == excused) & (called == kind))
        found = [row[name] for name in ec57.COUNTS[f"{kind.lower()}_beat"]]
        assert found == [is_marked.sum(), right, claims, right]
    assert tables.agreement["paced_beats"].to_list() == [2028 + 56, 0, 0]
    score = tables.validation.filter(metric="ec57_v_beat_sensitivity").row(0, named=True)
    assert score["n"] == tables.agreement["ec57_v_beat_marked"][1:].sum()
    assert "Se, mean of records" in (tmp_path / "report.html").read_text("utf-8")
