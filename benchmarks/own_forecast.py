"""Does a forecast learn as much from the detector's onsets as from the true ones?

    python benchmarks/own_forecast.py DATA/ltafdb WORK

The workflow runs `forecast` twice in WORK: on ltafdb, and on its beats as plain CSV files without
any label. Models of both are then scored on the true onsets of the same held-out people.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl

from pafline.io.wfdb.annotations import read_annotations
from pafline.studies.base import Task, Workbench
from pafline.studies.forecast.cohort import count_onsets
from pafline.studies.forecast.study import STUDY
from pafline.studies.forecast.terms import ROLES
from pafline.studies.forecast.training import learn_forecast
from pafline.studies.shared.risk.nesting import cross_validate

SETTINGS = STUDY.budgets["quick"] | {"seed": 0}
METRICS = ("onset_auc", "ahead_5min_auc", "minute_auc", "minute_brier", "minute_mean_risk")
COLUMNS = ("kind", "subset", "memory_min", "lead_s", "time_s", "since_af_s", "to_onset_s")
FLAGS = ("is_checked", "is_even", "is_followed", *ROLES)


def write_beats(ltafdb, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for path in ltafdb.glob("*.atr"):
        times_s = read_annotations(path.with_suffix(""), "atr").beat_times_s
        np.savetxt(folder / f"{path.stem}.csv", times_s, "%.4f", header="time_s", comments="")


def run_study(project, dataset, folder):
    """The samples that the workflow has chosen."""
    pafline = [sys.executable, "-m", "pafline"]
    if not (project / "Snakefile").exists():
        subprocess.run([*pafline, "init", project], check=True)
    settings = [f"datasets=[{dataset}]", f"sources={{{dataset}: {folder}}}", "studies=[forecast]"]
    command = [*pafline, "run", "train", "--cores", "1", "--config", *settings]
    subprocess.run(command, cwd=project, check=True)
    found = project.glob("**/forecast/**/samples.parquet")
    return pl.read_parquet(max(found, key=lambda path: path.stat().st_mtime))


def learn_from(samples, scored):
    """A learner that takes the `samples` of everybody who is not held out."""

    def learn(rows, variant):
        folds = dict(rows["subject", "inner_fold"].unique().rows())
        # People in whom only the detector sees AF are never scored, and always learned from.
        others = sorted(set(samples["subject"]) - set(scored["subject"]))
        folds |= {name: at % SETTINGS["inner_folds"] for at, name in enumerate(others)}
        own = samples.filter(pl.col("subject").is_in(list(folds)))
        fold = pl.col("subject").replace_strict(folds)
        return learn_forecast(own.with_columns(inner_fold=fold), variant)

    return learn


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ltafdb", type=Path)
    parser.add_argument("work", type=Path)
    ltafdb, work = (path.resolve() for path in vars(parser.parse_args()).values())
    write_beats(ltafdb, work / "beats")
    found = run_study(work / "unlabelled", "clinic", work / "beats")
    true = run_study(work / "annotated", "ltafdb", ltafdb)
    bench = Workbench(Task("nested", "subject"), work, true, [], SETTINGS, work, work)
    for name, samples in (("true", true), ("model-labelled", found)):
        print(
            f"{count_onsets(samples).height} {name} onsets, {samples['subject'].n_unique()} people"
        )
        outcome, _ = cross_validate(bench, learn_from(samples, true), pl.lit(True), COLUMNS + FLAGS)
        for variant in ("rr", "baseline"):
            for score in STUDY.score(outcome.predictions.filter(variant=variant), variant, 2000):
                if score.metric in (*METRICS, "minute_rate"):
                    value, low, high = score.estimate[:3]
                    print(f"  {variant:9}{score.metric:17}{value:.3f} ({low:.3f} to {high:.3f})")


if __name__ == "__main__":
    main()
