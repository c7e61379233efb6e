"""The outer loop that `screen` and `forecast` share: who is held out, and what is stored."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pafline.arrays import FloatArray, IntArray
from pafline.risk.features import Features
from pafline.risk.model import (
    Model,
    list_shipped_datasets,
    shipped_models,
    to_probability,
    write_models,
)
from pafline.studies.base import Outcome, Workbench
from pafline.studies.shared.folds import draw_folds
from pafline.studies.shared.risk.rivals import RIVALS
from pafline.studies.shared.risk.study import FEWEST_SUBJECTS, SHIPPED, TRANSFER

MANY_PEOPLE = 200
# From training rows with their `inner_fold`, and a variant: a model and the candidates in it.
Learner = Callable[[pl.DataFrame, str], tuple[Model, list[str]]]


class Round(NamedTuple):
    variant: str
    repeat: int
    fold: str
    train: pl.DataFrame
    test: pl.DataFrame


def cross_validate(
    bench: Workbench,
    learn: Learner,
    is_scored: pl.Expr,
    columns: Sequence[str],
    study: str | None = None,
) -> tuple[Outcome, dict[tuple[str, str], Model]]:
    """Predict the rows `is_scored` of each held-out person, and keep their `columns`.

    The model that is shipped for `study` predicts them too, in the data sets that it has not seen.
    Also returns the first repeat's model for each variant and person.
    """
    frames, kept = [], ["dataset", "record", "subject", "source", "truth", *columns]
    held_out: dict[tuple[str, str], Model] = {}
    chosen: Counter[tuple[str, str]] = Counter()
    baseline, shipped = Model(0.0, {}), shipped_models(study) if study else {}
    is_new = ~pl.col("dataset").is_in(list_shipped_datasets(study) if study else [])
    for variant, repeat, fold, train, test in _list_rounds(bench):
        model, names = _learn(bench, learn, train, variant, repeat)
        chosen.update((variant, name) for name in names)
        if repeat == 0:
            held_out |= {(variant, subject): model for subject in test["subject"].unique()}
        test = test.filter(is_scored)
        rows = test.select(kept).with_columns(
            variant=pl.lit(variant),
            repeat=pl.lit(repeat, pl.Int16),
            fold=pl.lit(fold),
            part=pl.lit("test"),
            probability=_predict(model, test),
        )
        if variant == "baseline":
            baseline = model
        elif variant != TRANSFER:
            rows = rows.with_columns(baseline=_predict(baseline, test))
        if variant in shipped:
            rows = rows.with_columns(shipped=pl.when(is_new).then(_predict(shipped[variant], test)))
        frames.append(rows)
    predictions = pl.concat(frames, how="diagonal")
    if shipped:
        rival = predictions.filter(pl.col("shipped").is_not_null(), repeat=0).with_columns(
            variant=pl.col("variant").replace(SHIPPED), probability="shipped"
        )
        predictions = pl.concat([predictions, rival.drop(list(RIVALS))], how="diagonal")
    counts = [(*key, count) for key, count in sorted(chosen.items())]
    choices = pl.DataFrame(counts, ["variant", "candidate", "times"], orient="row")
    parameters = {"repeats_run": _count_repeats(bench)}
    return Outcome(predictions, parameters=parameters, exhibits={"choices": choices}), held_out


def store_final(
    bench: Workbench, learn: Learner, study: str, about: Mapping[str, Any]
) -> dict[str, list[str]]:
    """Learn from everybody, write `models/<study>.json`, and return what each model averages."""
    seen = {view: choose_view(bench.samples, view) for view in _list_views(bench.samples)}
    final = {view: _learn(bench, learn, rows, view, 0) for view, rows in seen.items()}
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


def predict_rows(model: Model, rows: pl.DataFrame) -> FloatArray:
    log_odds = model.log_odds(read_features(rows, list(model.terms))) + np.zeros(rows.height)
    return to_probability(log_odds)


def _predict(model: Model, rows: pl.DataFrame) -> pl.Series:
    return pl.Series(predict_rows(model, rows), dtype=pl.Float32)


def _count_repeats(bench: Workbench) -> int:
    """Repeats even out the luck of the folds, which matters only among few people."""
    is_large = bench.samples["subject"].n_unique() > MANY_PEOPLE
    return 1 if is_large else bench.settings["repeats"]


def _list_rounds(bench: Workbench) -> Iterator[Round]:
    samples, settings = bench.samples, bench.settings
    seen = {view: choose_view(samples, view) for view in _list_views(samples)}
    seen = {"baseline": seen["rr"], **seen}  # first, since the others are compared with it
    for repeat in range(_count_repeats(bench)):
        folds = draw_folds(samples, settings["folds"], settings["seed"] + repeat)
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
    folds = draw_folds(rows, bench.settings["inner_folds"], bench.settings["seed"] + repeat)
    return learn(rows.with_columns(inner_fold=pl.col("subject").replace_strict(folds)), variant)


def _list_views(samples: pl.DataFrame) -> list[str]:
    return samples["view"].unique().sort().to_list()


def choose_view(samples: pl.DataFrame, view: str) -> pl.DataFrame:
    """Each record in this view, or by its beat times if it has no other."""
    is_own = pl.col("view") == view
    return samples.filter(is_own | ~is_own.any().over("dataset", "record"))
