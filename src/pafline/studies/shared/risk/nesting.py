"""The outer loop that `screen` and `forecast` share: who is held out, and what is stored."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pafline.arrays import IntArray
from pafline.evaluation.splits import split_by_subject
from pafline.risk.features import Features
from pafline.risk.model import Model, to_probability, write_models
from pafline.studies.base import Outcome, Workbench
from pafline.studies.shared.risk.study import FEWEST_SUBJECTS, TRANSFER

# From training rows with their `inner_fold`, and a variant: a model and the candidates in it.
Learner = Callable[[pl.DataFrame, str], tuple[Model, list[str]]]


class Round(NamedTuple):
    variant: str
    repeat: int
    fold: str
    train: pl.DataFrame
    test: pl.DataFrame


def cross_validate(
    bench: Workbench, learn: Learner, is_scored: pl.Expr, columns: Sequence[str]
) -> tuple[Outcome, dict[tuple[str, str], Model]]:
    """Predict the rows `is_scored` of each held-out person, and keep their `columns`.

    Also returns the first repeat's model for each variant and person.
    """
    frames = []
    held_out: dict[tuple[str, str], Model] = {}
    chosen: Counter[tuple[str, str]] = Counter()
    for variant, repeat, fold, train, test in _list_rounds(bench):
        model, names = _learn(bench, learn, train, variant, repeat)
        chosen.update((variant, name) for name in names)
        if repeat == 0:
            held_out |= {(variant, subject): model for subject in test["subject"].unique()}
        test = test.filter(is_scored)
        log_odds = model.log_odds(read_features(test, list(model.terms))) + np.zeros(test.height)
        frames.append(
            test.select("dataset", "record", "subject", "source", "truth", *columns).with_columns(
                variant=pl.lit(variant),
                repeat=pl.lit(repeat, pl.Int16),
                fold=pl.lit(fold),
                part=pl.lit("test"),
                probability=pl.Series(to_probability(log_odds), dtype=pl.Float32),
            )
        )
    rows = [(*key, count) for key, count in sorted(chosen.items())]
    choices = pl.DataFrame(rows, ["variant", "candidate", "times"], orient="row")
    # The models are solved, not trained by epochs.
    curves = pl.DataFrame(schema={"fold": pl.String, "epoch": pl.Int64, "loss": pl.Float64})
    return Outcome(pl.concat(frames), curves, exhibits={"choices": choices}), held_out


def store_final(
    bench: Workbench, learn: Learner, study: str, about: Mapping[str, Any]
) -> dict[str, list[str]]:
    """Learn from everybody, write `models/<study>.json`, and return what each model averages."""
    views = _list_views(bench.samples)
    final = {view: _learn(bench, learn, _see(bench.samples, view), view, 0) for view in views}
    averaged = {view: names for view, (_, names) in final.items()}
    facts = {
        "study": study,
        "datasets": bench.samples["dataset"].unique().sort().to_list(),
        "people": bench.samples["subject"].n_unique(),
        "averages": averaged,
    }
    models = {view: model for view, (model, _) in final.items()}
    write_models(bench.out / "models" / f"{study}.json", models, {**facts, **about})
    return averaged


def read_features(rows: pl.DataFrame, names: Sequence[str]) -> Features:
    return {name: rows[name].to_numpy().astype(np.float64) for name in names}


def number_people(rows: pl.DataFrame) -> IntArray:
    return rows["subject"].rank("dense").to_numpy().astype(np.int64)


def _list_rounds(bench: Workbench) -> Iterator[Round]:
    samples, settings = bench.samples, bench.settings
    seen = {view: _see(samples, view) for view in _list_views(samples)}
    seen["baseline"] = seen["rr"]
    for repeat in range(settings["repeats"]):
        folds = _draw_folds(samples, settings["folds"], settings["seed"] + repeat)
        for fold in sorted(set(folds.values())):
            is_test = pl.col("subject").is_in([name for name in folds if folds[name] == fold])
            for variant, rows in seen.items():
                test = rows.filter(is_test, view="waveform" if variant == "waveform" else "rr")
                yield Round(variant, repeat, f"fold{fold + 1}", rows.filter(~is_test), test)
    for source in samples["source"].unique().sort():
        test = seen["rr"].filter(source=source)
        train = seen["rr"].join(test.select("subject").unique(), on="subject", how="anti")
        people = [train.filter(truth=truth)["subject"].n_unique() for truth in (0, 1)]
        if min(people) >= FEWEST_SUBJECTS:
            yield Round(TRANSFER, 0, source, train, test)


def _learn(
    bench: Workbench, learn: Learner, rows: pl.DataFrame, variant: str, repeat: int
) -> tuple[Model, list[str]]:
    folds = _draw_folds(rows, bench.settings["inner_folds"], bench.settings["seed"] + repeat)
    return learn(rows.with_columns(inner_fold=pl.col("subject").replace_strict(folds)), variant)


def _draw_folds(rows: pl.DataFrame, folds: int, seed: int) -> dict[str, int]:
    """Each person's fold, with each data set's classes spread evenly."""
    kind = pl.format("{}/{}", pl.col("dataset").min(), pl.col("truth").max())
    people = rows.group_by("subject").agg(kind=kind).sort("subject")
    names = people["subject"].to_numpy()
    if names.size < 2:
        return dict.fromkeys(names, 0)
    splits = split_by_subject(people["kind"].rank("dense").to_numpy(), names, folds, seed)
    return {name: fold for fold, split in enumerate(splits) for name in names[split.test]}


def _list_views(samples: pl.DataFrame) -> list[str]:
    return samples["view"].unique().sort().to_list()


def _see(samples: pl.DataFrame, view: str) -> pl.DataFrame:
    """Each record in this view, or by its beat times if it has no other."""
    is_own = pl.col("view") == view
    return samples.filter(is_own | ~is_own.any().over("dataset", "record"))
