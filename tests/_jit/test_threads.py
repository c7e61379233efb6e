import threading

import pytest

from pafline._jit.threads import run_ahead, run_both


@pytest.mark.parametrize("spare_core", [False, True])
def test_only_a_spare_core_is_used(spare_core):
    here = threading.get_ident()
    first, second = run_both(threading.get_ident, threading.get_ident, spare_core)
    made = list(run_ahead(((n, threading.get_ident()) for n in range(9)), spare_core))
    assert [n for n, _ in made] == list(range(9))
    assert first == here
    assert {thread != here for thread in (second, *(thread for _, thread in made))} == {spare_core}


def test_a_failure_comes_after_the_items_before_it_and_leaves_no_thread():
    threads, seen = threading.active_count(), []
    with pytest.raises(ZeroDivisionError):
        for item in run_ahead((6 // n for n in (3, 2, 0, 1)), True):
            seen.append(item)
    assert (seen, threading.active_count()) == ([2, 3], threads)


def test_little_is_made_ahead_of_a_caller_that_stops():
    numbers = iter(range(1, 100))
    ahead = run_ahead(numbers, True)
    next(ahead)
    ahead.close()
    assert next(numbers) <= 4
