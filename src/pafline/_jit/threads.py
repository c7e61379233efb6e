"""Work on a second core, for one long recording. Kernels and numpy let two threads run at once."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

First = TypeVar("First")
Second = TypeVar("Second")


def run_both(
    first: Callable[[], First], second: Callable[[], Second], spare_core: bool
) -> tuple[First, Second]:
    """Call two functions that share no state, at the same time if a core is spare."""
    if not spare_core:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        later = pool.submit(second)
        return first(), later.result()


def run_ahead(items: Iterator[First], spare_core: bool) -> Iterator[First]:
    """If a core is spare, make the next items while the caller works. No item may be None."""
    if not spare_core:
        yield from items
        return
    pool = ThreadPoolExecutor(1)
    try:
        coming = [pool.submit(next, items, None) for _ in range(2)]
        while (item := coming.pop(0).result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
