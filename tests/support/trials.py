"""Freireich's trial, and folders of findings that are written without analyzing anything."""

import csv
from datetime import datetime, timedelta

import numpy as np

from pafline.datasets.cohort.clinical import CLINICAL_FILE, describe_copy
from pafline.datasets.cohort.labels import read_clinical_table
from pafline.io.storage.atomic import write_json

# Weeks of remission (Freireich et al., Blood 21:699, 1963). A negative one is censored.
FREIREICH = {
    "placebo": [1, 1, 2, 2, 3, 4, 4, 5, 5, 8, 8, 8, 8, 11, 11, 12, 12, 15, 17, 22, 23],
    "6-MP": [
        6,
        6,
        6,
        7,
        10,
        13,
        16,
        22,
        23,
        -6,
        -9,
        -10,
        -11,
        -17,
        -19,
        -20,
        -25,
        -32,
        -32,
        -34,
        -35,
    ],
}
INDEX = datetime(2024, 1, 1)
DAY_S = 86_400


def recording(subject, day, af=(), hour=10.0, duration_s=3600, **more):
    """`more` has stretches such as `unreadable`, and any further column of the clinical table."""
    start = None if day is None else INDEX + timedelta(days=day, hours=hour)
    own = {"subject": subject, "start": start, "af": af, "duration_s": duration_s}
    return {"record": f"{subject}_{day}", "index_date": f"{INDEX:%Y-%m-%d}", **own, **more}


def write_table(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(), *rows])


def write_findings(folder, recordings):
    folder.mkdir(parents=True, exist_ok=True)
    inner = {
        "start",
        "af",
        "duration_s",
        "tachycardia",
        "unreadable",
        "model_af",
        "reviewed",
        "measures",
    }
    columns = [
        name for name in dict.fromkeys(k for r in recordings for k in r) if name not in inner
    ]
    write_table(
        folder / "table.csv",
        " ".join(columns),
        [[r.get(c, "") for c in columns] for r in recordings],
    )

    def spans(key, *kind, otherwise=""):
        return [
            [r["record"], *kind, *s] for r in recordings for s in r.get(key, r.get(otherwise, ()))
        ]

    summary = [
        [
            r["record"],
            r["record"],
            "ok",
            r["duration_s"],
            r["start"] and r["start"].isoformat(),
            "m",
        ]
        for r in recordings
    ]
    write_table(
        folder / "summary.csv", "record file_stem status duration_s start_time models", summary
    )
    write_table(folder / "episodes.csv", "record source start_s end_s", spans("af", "model"))
    tachycardia = spans("tachycardia", "atrial_tachycardia")
    write_table(folder / "events.csv", "record kind start_s end_s", tachycardia)
    for name in ("unreadable", "reviewed"):
        write_table(folder / f"{name}.csv", "record start_s end_s", spans(name))
    by_model = (
        spans("model_af", "af", otherwise="af") + tachycardia + spans("unreadable", "unreadable")
    )
    write_table(folder / "model_rhythm.csv", "record rhythm start_s end_s", by_model)
    names = list(recordings[0].get("measures", {"sdnn_ms": ""}))
    names += [f"{name}_reason" for name in names]
    measures = [
        [r["record"], *(r.get("measures", {}).get(n, "") for n in names)] for r in recordings
    ]
    write_table(folder / "measures.csv", " ".join(["record", *names]), measures)
    table = read_clinical_table(folder / "table.csv", [r["record"] for r in recordings])[1]
    write_json(folder / CLINICAL_FILE, describe_copy(table, 30.0))
    return folder


def draw_times(rng, people, ratio):
    """Exponential times in two equal arms, seen at monthly visits of a year, with drop-outs."""
    arm = np.arange(people) % 2
    onset = rng.exponential(400 / ratio**arm)
    last = np.minimum(np.ceil(rng.exponential(1500, people) / 30), 12) * 30
    seen = np.ceil(onset / 30) * 30
    return np.minimum(seen, last), seen <= last, arm


def draw_burdens(rng, people, zeros):
    """Their mean is (1 - zeros) / 9."""
    return (rng.random(people) > zeros) * rng.beta(0.5, 4, people)
