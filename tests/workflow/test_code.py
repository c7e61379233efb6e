"""A job's key follows the code that the job runs, on a copy of the package that the tests edit."""

import shutil
import subprocess
import sys

import pytest
from projects import Project

from pafline._jit.sources import PACKAGE


@pytest.fixture
def package(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(PACKAGE, tmp_path / "code/pafline", ignore=ignored)


def run(package, code, **options):
    return Project(package.parent).call(sys.executable, "-c", code, **options).strip()


def append(path, text="\n# edited\n"):
    with path.open("a") as file:
        file.write(text)


@pytest.mark.parametrize(
    ("edited", "changed"),
    [
        ("hrv/wavelets.py", {"workflow.steps.features"}),
        ("hrv/__init__.py", {"workflow.steps.rr", "workflow.steps.features"}),
        ("shipped/beats.npz", {"ecg.scan"}),
        ("html/page.html", {"html.page"}),
    ],
)
def test_a_digest_covers_what_the_code_imports_and_reads(package, edited, changed):
    modules = sorted({"workflow.steps.rr", "ecg.scan", "html.page", *changed})
    code = f"from pafline.workflow.code import *; print(*map(digest_code, {modules}))"
    before = run(package, code).split()
    append(package / edited)
    pairs = zip(modules, before, run(package, code).split(), strict=True)
    assert {module for module, old, new in pairs if old != new} == changed


def test_a_cached_kernel_follows_an_edit_to_what_it_inlines(package):
    folders = {"NUMBA_CACHE_DIR": str(package.parent / "cache"), "TMPDIR": str(package.parent)}
    header = "from pafline.jit import njit\n"
    inner = header + "@njit(inline='always')\ndef inner(): return {}\n"
    outer = "from pafline.inner import inner\n@njit()\ndef outer(): return inner()\n"
    (package / "outer.py").write_text(header + outer)
    code = "from pafline.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    (package / "inner.py").write_text(inner.format(1))
    assert [run(package, code, **folders) for _ in range(2)] == ["1 0", "1 1"]
    assert list(package.parent.glob("cache/pafline/outer-*"))
    (package / "inner.py").write_text(inner.format(22))
    assert run(package, code, **folders) == "22 0"


@pytest.mark.parametrize("when", ["before", "during"])
def test_a_job_stores_nothing_if_its_code_was_edited_after_planning(package, when):
    step = package / "workflow/steps/probe.py"
    edit = "open(__file__, 'a').write('#')" if when == "during" else "pass"
    step.write_text(f"def run(job):\n    {edit}\n    job.output('out').write_text('x')\n")
    path = run(
        package,
        "from pafline.workflow.code import *\n"
        "code = stamp_code('workflow.steps.probe')\n"
        "job = Job('probe', {}, 'k', {}, {'out': 'out.txt'}, {}, code=code)\n"
        "job.save(); print(job.path)",
    )
    if when == "before":
        append(step)
    command = [sys.executable, "-m", "pafline.workflow.steps", path]
    done = subprocess.run(command, cwd=package.parent, capture_output=True, text=True)
    assert "the code has changed since this run was planned" in done.stderr
    assert done.returncode == 1
    assert not (package.parent / "out.txt").exists()
