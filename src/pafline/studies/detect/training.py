"""The folds of the `detect` study, and the training and testing in each."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from pafline.arrays import BoolArray
from pafline.datasets.base import Label
from pafline.detection.episodes import detect_af
from pafline.detection.weights import Weights, load_weights, save_weights, shipped_weights
from pafline.io.storage.atomic import write_json
from pafline.io.tables import read_table
from pafline.studies.base import RECORD, Outcome, Workbench
from pafline.studies.detect.answers import LISTS, answer_held_out, compare
from pafline.studies.detect.baseline import choose_threshold
from pafline.studies.detect.folds import LEARNED, assign_folds, find_scored, is_tuning
from pafline.studies.detect.samples import Case, share_beats

FEWEST_BEATS = 8
MOST_BEATS = 32_000_000  # that one model learns from, which is 320 days


def train_detector(bench: Workbench) -> Outcome:
    samples, is_final = bench.samples, bench.task.name == "final"
    dataset = samples["dataset"].to_numpy()
    tuning = is_tuning(bench.settings.get("start"), dataset)
    rows, curves, parameters = [], [], {}
    for name, (train, test) in _plan(bench, tuning).items():
        weights, facts = _fit(bench, name, train, shipped_weights() if tuning else {})
        save_weights(bench.out / "models" / f"{name}.npz", weights)
        parameters[name] = {
            "weights": sum(array.size for array in weights.values()),
            "start": "shipped" if tuning else "scratch",
            "trained_on": "+".join(np.unique(dataset[train])),
            "baseline_threshold": facts["threshold"],
            **{f"{network}_updates": part["updates"] for network, part in facts["history"].items()},
        }
        for network, part in facts["history"].items():
            points = enumerate(part["loss"], start=1)
            curves += [{"fold": f"{name}_{network}", "epoch": n, "loss": x} for n, x in points]
        for who, case in _read_cases(bench, test):
            if is_final:
                found = detect_af(case.trace, weights)
                answers = [{"variant": "final", **compare(case, case.trace, found)}]
            else:
                shipped = None if who["dataset"] in LEARNED else shipped_weights()
                answers = list(answer_held_out(case, weights, facts["threshold"], shipped))
            known = {key: who[key] for key in (*RECORD, "subject", "truth")}
            part = "train" if is_final else "test"
            rows += [{"fold": name, **known, "part": part, **answer} for answer in answers]
    predictions = pl.DataFrame(rows, schema_overrides=LISTS, infer_schema_length=None)
    return Outcome(predictions.sort(RECORD, maintain_order=True), pl.DataFrame(curves), parameters)


def _plan(bench: Workbench, tuning: bool) -> dict[str, tuple[BoolArray, BoolArray]]:
    """For each model, the records that it learns from and those that it is scored on."""
    samples, settings = bench.samples, bench.settings
    dataset, subject = samples["dataset"].to_numpy(), samples["subject"].to_numpy()
    scored = find_scored(dataset, tuning)
    if bench.task.name == "final":
        return {"detect": (np.ones(samples.height, bool), scored)}
    fold = np.full(samples.height, -1)
    fold[scored] = assign_folds(samples.filter(scored), settings["folds"], settings["seed"])
    # aftdb may have ltafdb's people. It teaches the waveform alone, so it is safe without one.
    unsafe = (dataset == "aftdb") & bool(samples.filter(dataset="ltafdb")["leads"].sum())
    return {
        f"fold{n + 1}": (~np.isin(subject, subject[fold == n]) & ~unsafe, fold == n)
        for n in np.unique(fold[fold >= 0])
    }


def _read_cases(bench: Workbench, chosen: BoolArray) -> Iterator[tuple[Mapping[str, Any], Case]]:
    """The chosen records with their rows of the samples, one file at a time."""
    wanted = {
        (row["dataset"], row["record"]): row for row in bench.samples.filter(chosen).to_dicts()
    }
    datasets = {dataset for dataset, _ in wanted}
    for path in sorted(bench.segments):
        if (dataset := path.parent.name.partition("=")[2]) in datasets:
            table = read_table(path)
            for number, record in enumerate(table["record"].to_pylist()):
                if who := wanted.get((dataset, record)):
                    row = {name: table[name][number] for name in table.column_names}
                    yield who, Case.from_row(row, who["holds"])


def _fit(
    bench: Workbench, fold: str, train: BoolArray, start: Weights
) -> tuple[Weights, dict[str, Any]]:
    """Train a model and its baseline, or take those that a killed job finished."""
    from pafline.studies.detect.fitting import fit_detector

    settings, stored = bench.settings, bench.checkpoints / f"{fold}.npz"
    if not stored.exists():
        beats = bench.samples["beats"].to_numpy()
        train = train & (beats >= FEWEST_BEATS)
        most = share_beats(beats[train], MOST_BEATS)
        # In the order of the samples, so that how records are packed into files changes nothing.
        found = {
            (who["dataset"], who["record"], who["label"]): case.shorten(most, settings["seed"])
            for who, case in _read_cases(bench, train)
        }
        keys = bench.samples.filter(train).select(*RECORD, "label").rows()
        cases = [found[key] for key in keys]
        teaches = [dataset != "aftdb" and label != Label.NOISE for dataset, _, label in keys]
        weights, history = fit_detector(
            cases, teaches, start, settings["updates"], settings["seed"], bench.checkpoints / fold
        )
        threshold = choose_threshold(case.to_lesson() for case in cases)
        write_json(stored.with_suffix(".json"), {"history": history, "threshold": threshold})
        save_weights(stored, weights)
    return load_weights(stored), json.loads(stored.with_suffix(".json").read_bytes())
