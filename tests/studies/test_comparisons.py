"""Tables compare like with like, or say what differs."""

import json
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

from pafline.html.blocks import Cell
from pafline.io.tables import write_frame
from pafline.studies.shared.questions import Entry, compare_methods
from pafline.studies.shared.report.tables import compare_scores
from pafline.studies.shared.stored import read_scores
from pafline.workflow.steps import score

PEOPLE = np.arange(40)
TRUTH = PEOPLE % 2


def answer(noise, fold=PEOPLE % 5):
    probability = 0.4 + 0.2 * TRUTH + np.random.default_rng(0).normal(0, noise, PEOPLE.size)
    names = [f"p{person:02}" for person in PEOPLE]
    columns = {"sample": names, "subject": names, "truth": TRUTH, "fold": fold}
    return pl.DataFrame({"dataset": "afpdb", "probability": probability, **columns})


def tabulate(*answers):
    entries = [
        Entry("screen", "people", origin, origin, own, "afpdb")
        for origin, own in zip(("paper", "pafline", "baseline"), answers, strict=True)
    ]
    _, table = compare_methods(entries[::-1], 50)
    return table


def test_a_question_is_scored_on_the_people_that_every_method_answered():
    paper, baseline = answer(0.1), answer(0.4).reverse()
    table = tabulate(paper, answer(0.2).head(30), baseline)
    expected = [
        roc_auc_score(TRUTH[:30], own.sort("sample")["probability"][:30])
        for own in (paper, baseline)
    ]
    assert table.caption.startswith("The 30 people in afpdb")
    assert [float(table.rows[at][4].text) for at in (0, 2)] == pytest.approx(expected, abs=6e-4)
    assert float(table.rows[0][-1].text) == pytest.approx(np.subtract(*expected), abs=6e-4)


@pytest.mark.parametrize(
    ("fold", "said"),
    [((PEOPLE + 1) % 5, "5, shared"), (PEOPLE // 8, "5, its own"), (None, "not refitted")],
)
def test_a_question_says_whether_the_folds_are_the_same(fold, said):
    assert tabulate(answer(0.1), answer(0.1, fold), answer(0.1)).rows[1][3] == said


def score_knn(tmp_path, protocol, dataset="afpdb", simulated=False):
    facts = {"study": "screen_cnn", "variants": ["knn"], "task": "cnn", "protocol": protocol}
    (tmp_path / "run.json").write_text(json.dumps(facts | {"simulated": simulated}))
    rows = answer(0.1).with_columns(
        dataset=pl.lit(dataset), variant=pl.lit("knn"), part=pl.lit("test"), record="sample"
    )
    write_frame(tmp_path / "predictions.parquet", rows)
    write_frame(tmp_path / "curves.parquet", pl.DataFrame({"epoch": [1], "loss": [0.5]}))
    job = SimpleNamespace(
        paths=lambda _: [tmp_path / "run.json"],
        output=lambda name: tmp_path / name,
        arguments={"required": True, "resamples": 20},
        key="key",
    )
    score.run(job)
    return read_scores(tmp_path / "scores")


@pytest.mark.parametrize(
    ("run", "differs"),
    [
        (("paper",), None),
        (("subject",), "split: ours is by person"),
        (("paper", "clinic"), "data: the paper's are afpdb"),
        (("paper", "afpdb", True), "data: ours are simulated"),
    ],
)
def test_a_figure_counts_as_published_only_beside_its_like(tmp_path, monkeypatch, run, differs):
    monkeypatch.chdir(tmp_path)
    scores = score_knn(tmp_path, *run)
    row = scores.filter(metric="accuracy")["published", "quoted", "differs"].row(0)
    assert row == ((None, 0.91, differs) if differs else (0.91, None, None))
    assert scores["published"].count() + scores["quoted"].count() == 1
    table = compare_scores(scores, {"knn": "KNN"}, {"accuracy": "Accuracy"}, "")
    origin = Cell("quoted, not comparable", differs) if differs else "published"
    assert table.rows[0][1:] == [origin, Cell("91.0", "")]
