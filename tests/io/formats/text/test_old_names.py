"""The text reader's earlier parts still give their answers."""

from importlib import import_module

import numpy as np
from exports import simulated, table

from pafline.io.formats.text.parsing.table import read_columns

RR = simulated()[1]


def old(name):
    return import_module(f"pafline.io.text.{name}")


def test_the_parts_that_layouts_replaced(tmp_path):
    lines = ["1577872800.0, IBI", *table("", RR.cumsum() / 1000, RR / 1000).split()]
    assert old("devices").read_preface("a", lines)[:2] == (1, ["time (s)", "RR (s)"])
    assert old("layout").find_layout("a", [" ".join(map(str, RR))]).across
    assert old("layout").find_layout("a", ["x;rr", "1;800", "2;810"]).names[1] == "rr"
    text = "Interval=\t0.004 s\nChannelTitle=\tECG\n" + table("", RR)
    assert old("labchart").is_labchart(text)
    assert old("labchart").read_labchart("a", iter([text]), None).stated_fs == 250
    assert old("packed").find_packing("time,rr\n1,800 810\n") == (",", 0, 1)
    (tmp_path / "a.txt").write_text(table("rr", RR))
    found = read_columns(tmp_path / "a.txt")
    evidence = old("evidence").Evidence(found, found.columns, None, None, None, None, False)
    np.testing.assert_allclose(np.diff(evidence.find_beats().times_s), RR / 1000)
