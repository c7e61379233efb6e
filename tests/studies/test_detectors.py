"""What lets the papers' detectors be compared with each other and with their papers."""

import numpy as np
import polars as pl
import pytest

from pafline.evaluation.cpsc import RecordClass, Reference
from pafline.studies import load_study
from pafline.studies.base import Score
from pafline.studies.episodes_bilstm import stage2
from pafline.studies.shared.folds import split_each_dataset
from pafline.studies.shared.segment_answers import cut_episodes


def people(dataset, count, records=2, truth=None):
    return [
        {
            "dataset": dataset,
            "subject": f"{dataset}{person}",
            "record": f"{person}_{record}",
            "truth": person % 2 if truth is None else truth,
        }
        for person in range(count)
        for record in range(records)
        for _segment in range(6)
    ]


def test_the_detectors_folds_depend_on_neither_the_cutting_nor_other_data():
    def tested(rows):
        samples = pl.DataFrame(rows)
        splits = split_each_dataset(samples, folds=3, seed=0)
        for train, test in splits:
            assert not set(samples[train]["subject"]) & set(samples[test]["subject"])
        return [set(samples[test].filter(dataset="mitdb")["subject"]) for _, test in splits]

    rows = people("mitdb", 12)
    in_part = [row | {"truth": row["truth"] * (at % 6 == 0)} for at, row in enumerate(rows)]
    folds = tested(rows[::6])
    assert [len(fold) for fold in folds] == [4, 4, 4]
    assert tested(people("aftdb", 7, truth=1) + in_part + people("own", 1)) == folds


def test_episodes_answer_for_each_whole_segment_that_they_touch():
    who = dict.fromkeys(("dataset", "record", "subject", "fold"), "a")
    rows = cut_episodes(
        [
            who | {"duration_s": 149.0, "af_s": [59.9, 90.0], "episodes_s": [[0, 1], [100, 149]]},
            who | {"duration_s": 29.0, "af_s": [0.0, 29.0], "episodes_s": []},
            who | {"duration_s": 30.0, "af_s": [], "episodes_s": []},
        ]
    )
    expected = [(0, 0, 1), (1, 1, 0), (2, 1, 0), (3, 0, 1), (0, 0, 0)]
    assert rows["segment", "truth", "probability"].rows() == expected


@pytest.mark.parametrize(
    ("study", "records", "is_alike"),
    [
        ("episodes_bilstm", {"cpsc2021": 1436}, True),
        ("episodes_bilstm", {"cpsc2021": 19}, False),
        ("episodes_bilstm", {"clinic": 1436}, False),
        ("segment_cnn", {"mitdb": 48, "afdb": 23}, True),
        ("segment_cnn", {"mitdb": 48}, False),
        ("segment_cnn", {"mitdb": 48, "afdb": 23, "aftdb": 80}, False),
    ],
)
def test_the_detectors_published_figures_need_the_papers_records(study, records, is_alike):
    rows = pl.DataFrame([row for name, n in records.items() for row in people(name, n, records=1)])
    score = Score("+".join(sorted(records)), "accuracy", None, 0.9)
    assert (not list(load_study(study).list_differences(rows, score))) == is_alike


def test_at_the_full_budget_stage_two_makes_ten_passes_and_learns(tmp_path, monkeypatch):
    monkeypatch.setattr(stage2, "BINS_MS", (50,))
    monkeypatch.setattr(stage2, "HIDDEN_UNITS", ((8,),))
    rng, holters = np.random.default_rng(0), []
    for calm in (1000, 1500):  # beats before the AF
        beats = np.cumsum([*rng.integers(158, 163, calm), *rng.integers(90, 230, 1500)])
        episodes = [(calm, beats.size - 1)]
        reference = Reference(RecordClass.PAROXYSMAL, beats[-1] + 1, beats, episodes)
        holters.append(stage2.Holter(beats, 200, reference))
    windows = stage2.list_windows(holters)
    train, validation = (np.flatnonzero(windows.record == record) for record in (0, 1))
    settings = load_study("episodes_bilstm").budgets["full"] | {"seed": 0}
    stage = stage2.fit_stage_two(holters, windows, train, validation, settings, tmp_path)
    assert stage.history.updates == 10 * -(-train.size // 256)
    assert stage.history.validation_accuracy[-1] > 0.9
