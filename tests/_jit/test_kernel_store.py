import os
import tempfile

import pytest

from pafline._jit import kernel_store
from pafline._jit.compiler import njit


def add_one(number):
    return number + 1


def add_two(number):
    return stored(stored(number))  # noqa: F821


def compiles(number=1):
    """Whether a process that starts now has to compile."""
    kernel = njit()(add_one)
    assert kernel(number) == number + 1
    return not kernel.stats.cache_hits


@pytest.fixture(autouse=True)
def places(tmp_path, monkeypatch):
    for name in ("NUMBA_CACHE_DIR", kernel_store.SPARE):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_each_signature_is_compiled_once():
    assert [compiles(1), compiles(0.5), compiles(1), compiles(0.5)] == [True, True, False, False]


@pytest.mark.parametrize("length", [0, 4, 100])
def test_a_file_that_was_cut_short_is_replaced(tmp_path, length):
    compiles()
    (file,) = tmp_path.glob("home/pafline/*")
    os.truncate(file, length)
    assert [compiles(), compiles()] == [True, False]


def test_without_a_home_only_a_private_folder_is_trusted(tmp_path):
    (tmp_path / "home").touch()
    assert [compiles(), compiles()] == [True, False]
    (private,) = tmp_path.glob("pafline-kernels*")
    private.chmod(0o777)
    assert [compiles(), compiles()] == [True, True]


def test_without_a_home_a_job_takes_the_folder_that_the_workflow_names(tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    monkeypatch.setenv(kernel_store.SPARE, str(tmp_path / "project"))
    assert [compiles(), compiles()] == [True, False]
    assert [file.parent.name for file in tmp_path.rglob("*.kernel")] == ["project"]


def test_a_new_version_of_a_kernel_clears_away_only_its_old_ones(tmp_path):
    for name in ("a-old", "b-old", "a-young"):
        kernel_store.save(name, b"code")
    for file in tmp_path.glob("home/pafline/*-old*"):
        os.utime(file, (0, 0))
    kernel_store.save("a-new", b"code")
    assert {file.stem for file in tmp_path.glob("home/pafline/*")} == {"a-new", "a-young", "b-old"}


def test_a_stored_kernel_serves_a_caller_that_is_compiled_later(monkeypatch):
    compiles()
    monkeypatch.setitem(globals(), "stored", stored := njit()(add_one))
    assert stored(1) == 2
    assert stored.stats.cache_hits
    caller = njit()(add_two)
    assert caller(1) == 3
    # The caller is loaded whole, with no need of the other.
    monkeypatch.setitem(globals(), "stored", None)
    assert njit()(add_two)(1) == 3
