import pickle
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

from pafline._jit.compiler import njit
from pafline._jit.vectors import dot, inlined


def scale(values, factor=2):
    return values[1] * factor


def foreign(number):
    return -number


@inlined
def power(values, count):
    return dot(values, 0, values, 0, count)


@njit()
def two_powers(values):
    return power(values, 2) + power(values, 3)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    yield tmp_path / "cache/pafline"
    assert not list(temporary.glob("pafline-*/*"))


def test_arguments_of_each_type_and_layout_get_their_own_code_and_file(cache):
    kernel, values = njit()(scale), np.arange(4) + 0.5
    assert [kernel(values), kernel(values[::2]), kernel(values[:3])] == [3, 5, 3]
    assert [kernel(values, factor=0.5), kernel((1, 7))] == [0.75, 14]
    assert len(list(cache.iterdir())) == 4


def test_a_file_with_another_signatures_code_is_never_run(cache):
    def results():
        kernel = njit()(scale)
        return kernel((1, 2)), kernel((0.5, 0.25))

    results()
    first, second = cache.iterdir()
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    assert results() == (4, 0.5)


def test_a_kernel_runs_without_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert njit()(scale)((1, 2)) == 4


def test_other_code_keeps_numbas_own_cache_even_while_a_kernel_is_compiled():
    def find_place():
        return Path(numba.jit(cache=True)(foreign).stats.cache_path)

    class Watcher(numba.core.event.Listener):
        def on_start(self, _):
            during.append(find_place())

        on_end = on_start

    njit()(scale)((0.5, 1.5))  # Numba reads the changed environment when it compiles.
    usual, setting, during = find_place(), numba.config.CACHE_LOCATOR_CLASSES, []
    with numba.core.event.install_listener("numba:compile", Watcher()):
        njit()(scale)((1, 2))
    assert set(during) == {usual}
    assert setting == numba.config.CACHE_LOCATOR_CLASSES


def test_an_inlined_function_serves_python_and_kernels():
    values = np.float32([1, 2, 3])
    assert (power(values, 3), two_powers(values)) == (14, 19)


def test_a_kernel_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(two_powers)) is two_powers
