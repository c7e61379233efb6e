"""Does a forecast learn as much from the detector's onsets as from the true ones?

    python benchmarks/own_forecast.py DATA/ltafdb WORK

The study `forecast` takes its samples twice: from ltafdb, and from its beats as plain CSV files
without any label. Models of both are scored on the true onsets of the same held-out people.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa

from pafline.datasets.adapters import adapter_for
from pafline.datasets.source import RecordSource
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.tables import write_frame
from pafline.studies.base import Material, Task, Workbench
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


def choose_samples(dataset, folder, work):
    """What the workflow's jobs `segments` and `cohort` do, in one process."""
    records, parts = adapter_for(dataset).list_records(folder), []
    (out := work / f"dataset={dataset}").mkdir(exist_ok=True)
    for record in records:
        entry = {name: value for name, value in asdict(record).items() if value is not None}
        given = {"dataset": dataset, "beat_source": "annotations"}
        source = RecordSource(folder, dict.fromkeys(("lead", "beats", "rhythms")) | entry | given)
        rows = pl.from_arrow(pa.table(STUDY.cut(source), STUDY.segment_schema()))
        rows = rows.with_columns(record=pl.lit(record.name), status=pl.lit("ok"))
        parts.append(out / f"{record.name}.parquet")
        write_frame(parts[-1], rows.with_row_index("segment"))
    who = pl.DataFrame(
        [(dataset, r.name, r.subject, r.label, r.subset) for r in records],
        dict.fromkeys(("dataset", "record", "subject", "label", "subset"), pl.String),
        orient="row",
    )
    return STUDY.select(Material([dataset], who, {"segments": parts}, {}, None)).samples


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
    found = choose_samples("clinic", work / "beats", work)
    true = choose_samples("ltafdb", ltafdb, work)
    bench = Workbench(Task("nested", "subject"), work, true, [], SETTINGS, work, work)
    for name, samples in (("true", true), ("model-labelled", found)):
        print(
            f"{count_onsets(samples).height} {name} onsets, {samples['subject'].n_unique()} people"
        )
        outcome, _ = cross_validate(bench, learn_from(samples, true), pl.lit(True), COLUMNS + FLAGS)
        for variant in ("rr", "baseline"):
            for score in STUDY.score(outcome.predictions.filter(variant=variant), variant, 500):
                if score.metric in (*METRICS, "minute_rate"):
                    value, low, high = score.estimate[:3]
                    print(f"  {variant:9}{score.metric:17}{value:.3f} ({low:.3f} to {high:.3f})")


if __name__ == "__main__":
    main()
