"""Files as people save them, each against what `expected.csv` says of it."""

import csv
from itertools import groupby

import pafline


def find_fault(expected, row):
    if row["af_burden"] is None:
        is_explained = row["status"] != "ok"
        return None if is_explained and expected["expect"] != "read" else row["status"]
    if expected["expect"] == "refuse":
        return f"has a burden of {row['af_burden']}"
    duration_s, beats = float(expected["duration_s"]), int(expected["beats"])
    if abs(row["duration_s"] - duration_s) > 0.02 * duration_s:
        return f"lasts {row['duration_s']} s"
    if abs(row["beats"] - beats) > max(0.03 * beats, 2):
        return f"has {row['beats']} beats"
    is_right = row["af_burden"] > 0.5 if expected["af"] == "yes" else row["af_burden"] < 0.05
    return None if is_right else f"has a burden of {row['af_burden']}"


def test_every_form_is_read_rightly_or_refused(real_data):
    folder, faults = real_data("forms"), {}
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        forms = sorted(csv.DictReader(file), key=lambda form: form["options"])
    for options, group in groupby(forms, key=lambda form: form["options"]):
        named = {f"form{at}": form for at, form in enumerate(group)}
        inputs = {name: folder / form["file"] for name, form in named.items()}
        fs = float(options.removeprefix("--fs")) if options else None
        summary = pafline.analyze(inputs, fs=fs, progress=False).summary
        assert sorted(summary["record"]) == sorted(named)
        for row in summary.iter_rows(named=True):
            if fault := find_fault(named[row["record"]], row):
                faults[named[row["record"]]["file"]] = fault
    assert len(forms) > 100
    assert not faults
