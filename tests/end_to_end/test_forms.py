"""Files as people save them, each against what `expected.csv` says of it."""

import csv
from itertools import groupby

import numpy as np
import polars as pl
import pytest

import pafline
from pafline.io.inputs import open_input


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


@pytest.mark.parametrize(("name", "count"), [("forms", 142), ("forms2", 38)])
def test_every_form_is_read_rightly_or_refused(real_data, name, count):
    folder, faults = real_data(name), {}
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
    assert len(forms) >= count
    assert not faults


def test_the_values_that_only_the_notes_give(real_data):
    folder = real_data("forms2")
    files = {"types": "beats_with_own_types.csv", "late": "empatica_late_IBI.csv"}
    tables = pafline.analyze({name: folder / file for name, file in files.items()}, progress=False)
    rows = tables.summary.rows_by_key("record", named=True, unique=True)
    assert (rows["types"]["pac"], rows["types"]["pvc"]) == (102, 87)
    assert rows["late"]["start_time"].startswith("2020-01-01T10:00:00")
    assert rows["late"]["mean_hr_bpm"] == pytest.approx(70, abs=1.5)
    assert tables.beats.filter(pl.col("record") == "late")["time_s"][0] == pytest.approx(241, abs=1)


@pytest.mark.parametrize(
    ("file", "low_mv", "high_mv"), [("withings_mv.csv", 0.3, 1), ("hdf5_scale_factor.h5", 1, 2)]
)
def test_r_waves_have_their_height(real_data, file, low_mv, high_mv):
    signal = open_input(real_data("forms2") / file)
    peaks = np.round(pafline.trace_beats(signal).times_s * signal.fs).astype(int)
    assert signal.calibrated
    assert low_mv < np.median(signal.read(0, signal.samples)[0, peaks]) < high_mv
