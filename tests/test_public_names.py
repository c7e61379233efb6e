"""The public names: their list, their docstrings and the examples in those."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from projects import ROOT

import pafline
from pafline.io.tables import open_table

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (pafline, pafline.hrv, pafline.evaluation)
    for name in package.__all__
    if callable(getattr(package, name))
}


def test_the_reference_page_lists_the_public_names_and_no_others():
    page = (ROOT / "docs/reference.md").read_text()
    assert sorted(re.findall(r"auto(?:function|class|exception):: (\S+)", page)) == sorted(PUBLIC)


def test_importing_the_packages_loads_no_library():
    code = "import sys, pafline; pafline.hrv, pafline.evaluation; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_docstring_describes_every_parameter_and_the_result(name):
    section = inspect.getdoc(PUBLIC[name]).split("Parameters\n")[1].split("Returns\n")
    described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\w.*", section[0])))
    assert sorted(described) == sorted(inspect.signature(PUBLIC[name]).parameters)
    assert len(section) == 2


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    beats = pa.table({"record": ["a"], "time_s": [1.0]})
    with open_table(Path("project/data/tables/beats/dataset=x/a.parquet"), beats.schema) as table:
        table.add_table(beats)
    given = {"pafline": pafline, "np": np, "Path": Path}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, given, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert tried and not failed
