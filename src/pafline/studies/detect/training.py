"""The folds of the `detect` study, and the training and testing in each."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from pafline.arrays import BoolArray
from pafline.datasets.base import Label
from pafline.detection.episodes import detect_af
from pafline.detection.network import DILATIONS, Weights, load_weights, save_weights
from pafline.detection.trace import trace_beats
from pafline.evaluation.episode_matching import compare_episodes
from pafline.io.atomic import write_json
from pafline.io.tables import read_table
from pafline.recordings import BeatSeries
from pafline.studies.base import RECORD, Outcome, Workbench
from pafline.studies.detect.folds import TRAINING_ONLY, assign_folds
from pafline.studies.detect.samples import Case

FEWEST_BEATS = 8
WAVEFORM_SHARE = 0.4  # of the timing network's updates


def train_detector(bench: Workbench) -> Outcome:
    samples, settings = bench.samples, bench.settings
    cases = _read_cases(bench)
    dataset, subject = samples["dataset"].to_numpy(), samples["subject"].to_numpy()
    scored = ~np.isin(dataset, TRAINING_ONLY)
    if bench.task.name == "final":
        plans = {"detect": (np.ones(samples.height, bool), scored)}
    else:
        fold = assign_folds(samples, settings["folds"], settings["seed"])
        # aftdb may have ltafdb's people. It teaches the waveform alone, so it is safe without one.
        unsafe = (dataset == "aftdb") & bool(samples.filter(dataset="ltafdb")["leads"].sum())
        plans = {
            f"fold{n + 1}": (~np.isin(subject, subject[fold == n]) & ~unsafe, fold == n)
            for n in np.unique(fold[fold >= 0])
        }
    rows, curves, parameters = [], [], {}
    for name, (train, test) in plans.items():
        weights, history = _fit(bench, name, cases, train)
        save_weights(bench.out / "models" / f"{name}.npz", weights)
        parameters[name] = {
            "weights": sum(array.size for array in weights.values()),
            "trained_on": "+".join(np.unique(dataset[train])),
            **{f"{network}_updates": part["updates"] for network, part in history.items()},
        }
        for network, part in history.items():
            points = enumerate(part["loss"], start=1)
            curves += [{"fold": f"{name}_{network}", "epoch": n, "loss": x} for n, x in points]
        for row in np.flatnonzero(test):
            who = samples.select(*RECORD, "subject", "truth").row(int(row), named=True)
            answers = _test(cases[row], weights, bench.task.name == "final")
            rows += [{"fold": name, **who, **answer} for answer in answers]
    lists = {"onset_errors_s": pl.List(pl.Float64), "episodes_s": pl.List(pl.Float64)}
    predictions = pl.DataFrame(rows, schema_overrides=lists, infer_schema_length=None)
    return Outcome(predictions, pl.DataFrame(curves), parameters)


def _read_cases(bench: Workbench) -> list[Case]:
    labels = {(d, r): label for d, r, label in bench.samples.select(*RECORD, "label").rows()}
    cases = {}
    for path in bench.segments:
        table, dataset = read_table(path), path.parent.name.partition("=")[2]
        for number, record in enumerate(table["record"].to_pylist()):
            if (dataset, record) in labels:
                row = {name: table[name][number] for name in table.column_names}
                cases[dataset, record] = Case.from_row(row, labels[dataset, record])
    return [cases[key] for key in labels]


def _fit(
    bench: Workbench, fold: str, cases: Sequence[Case], train: BoolArray
) -> tuple[Weights, dict[str, Any]]:
    """Train both networks, or take those that a killed job finished."""
    from pafline.studies.detect.network import train_network

    samples, stored = bench.samples, bench.checkpoints / f"{fold}.npz"
    if stored.exists():
        return load_weights(stored), json.loads(stored.with_suffix(".json").read_bytes())
    train = train & np.array([case.trace.times_s.size >= FEWEST_BEATS for case in cases])
    noise = samples["label"].eq_missing(Label.NOISE.value).to_numpy()
    teaches = {
        "timing": train & ~noise & (samples["dataset"] != "aftdb").to_numpy(),
        "waveform": train & (samples["leads"] > 0).to_numpy(),
    }
    weights: dict[str, Any] = {}
    history = {}
    for network in DILATIONS:
        lessons = [cases[row].to_lesson() for row in np.flatnonzero(teaches[network]).tolist()]
        has_both = all(any((each.truth == side).any() for each in lessons) for side in (0, 1))
        if network == "waveform" and not has_both:
            break
        share = WAVEFORM_SHARE if network == "waveform" else 1
        updates = max(2, int(bench.settings["updates"] * share))
        new, loss = train_network(network, lessons, weights, updates, bench.settings["seed"])
        weights |= new
        history[network] = {"updates": updates, "loss": loss}
    write_json(stored.with_suffix(".json"), history)
    save_weights(stored, weights)
    return weights, history


def _test(case: Case, weights: Weights, is_final: bool) -> Iterator[dict[str, Any]]:
    duration_s = case.trace.duration_s
    traces = {"final" if is_final else "detector": case.trace}
    if not is_final:
        traces["timing"] = trace_beats(BeatSeries(case.reference_s, duration_s))
    for variant, trace in traces.items():
        episodes_s = detect_af(trace, weights).episodes_s
        agreement = compare_episodes(
            case.af_s, episodes_s, case.reference_s, duration_s, case.flutter_s
        )
        unreadable = float(np.diff(trace.unreadable_s).sum() / duration_s)
        yield {
            "variant": variant,
            "part": "train" if is_final else "test",
            **agreement._asdict(),
            "unreadable": unreadable,
            "readable_burden": agreement.burden / max(1 - unreadable, 1e-9),
            "episodes_s": episodes_s.ravel().tolist(),
        }
