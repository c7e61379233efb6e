"""One task of `onset_hrv`: its labels and splits, a model for each, and their predictions."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pafline.evaluation.splits import Split, shuffle_labels, split_regardless_of_person
from pafline.hrv.names import FEATURES
from pafline.studies.base import RECORD, Outcome, Settings, Task, Workbench
from pafline.studies.onset_hrv.folds import draw_folds
from pafline.studies.onset_hrv.terms import FINAL, Recipe
from pafline.studies.onset_hrv.training import Problem, fit_tuned_cnn, fit_tuned_logistic


def run_task(bench: Workbench) -> Outcome:
    task, settings, recipe = bench.task, bench.settings, Recipe.of(bench.task)
    samples = bench.samples.filter(normalization=recipe.normalization)
    holters, stored = samples.clear(), bench.cohort / "holters.parquet"
    if stored.exists() and not recipe.is_shuffled:
        holters = bench.read_exhibit("holters").filter(normalization=recipe.normalization)
    predictions, curves, choices = [], [], {}
    for fold, problem in _pose_problems(samples, task, settings, holters.height > 0):
        if recipe.model == "logistic":
            fitted = fit_tuned_logistic(problem)
        else:
            # Under `subject` the shuffles share one variant's trials, and so cost about as much.
            trials = -(-settings["trials"] // settings.get("shuffles", 1))
            checkpoint = bench.checkpoints / f"{fold}.json"
            fitted = fit_tuned_cnn(problem, trials, settings["epochs"], checkpoint)
        if not recipe.is_shuffled or fold.startswith("shuffle1_"):
            fitted.model.save(bench.out / "models" / f"{fold}.keras")
        rows = samples.select(
            *RECORD,
            "subject",
            variant=pl.lit(task.name),
            fold=pl.lit(fold),
            truth=problem.truth,
            probability=fitted.probability,
            held_out=np.isin(np.arange(samples.height), problem.split.test),
            time_s=pl.lit(None, pl.Float64),
        )
        predictions.append(rows if task.protocol == "paper" else rows.filter("held_out"))
        if holters.height and fold in ("model", FINAL):
            answers = np.asarray(fitted.model(holters.select(FEATURES).to_numpy()), np.float64)
            tested = holters.with_columns(
                variant=pl.lit(task.name),
                fold=pl.lit(FINAL),
                probability=answers[:, 0],
                held_out=True,
            )
            predictions.append(tested.select(rows.columns))
        curve = pl.DataFrame(fitted.curve).with_row_index("epoch", offset=1)
        curves.append(curve.with_columns(fold=pl.lit(fold)))
        choices[fold] = fitted.choice
    return Outcome(
        pl.concat(predictions), pl.concat(curves), {"recipe": recipe._asdict(), **choices}
    )


def _pose_problems(
    samples: pl.DataFrame, task: Task, settings: Settings, with_final: bool
) -> Iterator[tuple[str, Problem]]:
    """Each fold's name and problem. Under `subject`, a final model learns from everybody."""
    recipe, seed = Recipe.of(task), settings["seed"]
    features = samples.select(FEATURES).to_numpy()
    truth, subject = samples["truth"].to_numpy(), samples["subject"].to_numpy()
    labellings = {"": truth}
    if recipe.is_shuffled:
        rng, count = np.random.default_rng(seed), settings[recipe.shuffles_setting]
        labellings = {f"shuffle{n + 1}_": shuffle_labels(truth, subject, rng) for n in range(count)}
    for prefix, labels in labellings.items():
        if task.protocol == "paper":
            split = split_regardless_of_person(labels, 10, seed)[0]
            tuning = [Split(split.train, np.arange(truth.size) if recipe.peeks else split.train)]
            leaks = {"scale_on_all": True, "counts_errors": True}
            problem = Problem(features, labels, recipe.scaling, split, tuning, seed, **leaks)
            yield f"{prefix}model", problem
            continue
        for fold, split, tuning in draw_folds(labels, subject, settings, with_final):
            yield prefix + fold, Problem(features, labels, recipe.scaling, split, tuning, seed)
