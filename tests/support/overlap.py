"""Calls that overlap in a fixed order, so that no test of threads depends on luck."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

PATIENCE = 60


@contextlib.contextmanager
def another_thread():
    """Yields `run(function)`, which calls it in one other thread, the same each time."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda function: pool.submit(function).result(PATIENCE)


def staggered(enclose, meanwhile):
    """Two threads call `enclose(body)`. The first leaves first, and `meanwhile` runs in the second.

    Returns what `meanwhile` does.
    """
    first_inside, second_inside = threading.Event(), threading.Event()
    found = []

    def first_body():
        first_inside.set()
        assert second_inside.wait(PATIENCE)

    def second_body():
        second_inside.set()
        first.result(PATIENCE)
        found.append(meanwhile())

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(enclose, first_body)
        assert first_inside.wait(PATIENCE)
        enclose(second_body)
    return found[0]
