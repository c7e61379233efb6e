"""A data set's layout reaches its records of text, and only those."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from exports import simulated, table

from pafline.datasets.source import RecordSource
from pafline.errors import PaflineError
from pafline.workflow import digests
from pafline.workflow.config import Config
from pafline.workflow.plan.inventory_memo import recall_inventory

RR = simulated()[1]
CONFIG = Config(datasets=["clinic"], layouts={"clinic": "own.toml"})


def test_a_change_of_layout_touches_only_the_text(cohort_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(digests, "settled_before_ns", lambda: 2**63)
    raw = shutil.copytree(cohort_folder, tmp_path / "data/raw/clinic")
    (raw / "labels.csv").unlink()
    (raw / "bench.txt").write_text(table("a;b", RR % 7, RR / 4, delimiter=";"))
    np.save(raw / "array.npy", RR)

    def plan(text):
        Path("own.toml").write_text(f"match = '^a;b'\n{text}")
        return recall_inventory(CONFIG, "clinic").entries

    first = plan("intervals = {column = 1, unit = 'ms', scale = 4}")
    assert first["bench"]["beat_source"] == "annotations"
    opened = RecordSource(raw, first["bench"]).opened
    np.testing.assert_allclose(np.diff(opened.times_s), RR / 1000)
    assert plan("# a remark\nintervals = {column = 1, unit = 'ms', scale = 4}") == first
    second = plan("intervals = {column = 1, unit = 'ms', scale = 5}")
    changed = {name for name in first if first[name] != second[name]}
    assert changed == {x for x in first if first[x].get("file", "").endswith((".txt", ".csv"))}
    assert {"bench"} <= changed < set(first) - {"array"}
    with pytest.raises(PaflineError, match="no valid layout"):
        plan("intervals = 3")
