"""Ignore a library's warnings in one thread, without touching those of the others.

`warnings.catch_warnings` swaps the filters of the whole process. Other threads lose their warnings
meanwhile, and two blocks that overlap leave the wrong filters behind.
"""

import contextlib
import operator
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

# Tests that hold for no category and for every one. Like all else that a scan of the filters runs
# here, they are built-ins. In Python code, another thread's scan could be paused while our filter
# leaves the list, and would then skip one of the program's.
_NONE, _EVERY = frozenset().__contains__, callable


class _ThisThread(threading.local):
    ignores: Callable[[type], bool] = _NONE


_this_thread = _ThisThread()


class _AnyIfIgnoring(type):
    thread = _this_thread
    __subclasscheck__: Any = property(operator.attrgetter("thread.ignores"))


class IgnoredInOneThread(Warning, metaclass=_AnyIfIgnoring):
    """As a filter's category, every warning inside `ignoring_warnings`, and none outside it."""


_FILTER = ("ignore", None, IgnoredInOneThread, None, 0)


@contextlib.contextmanager
def ignoring_warnings() -> Iterator[None]:
    """Ignore this thread's warnings for the length of a ``with`` block.

    Only tidiness may depend on it, as another thread is free to replace the filters.
    """
    filters: Any = warnings.filters
    filters.insert(0, _FILTER)
    outer, _this_thread.ignores = _this_thread.ignores, _EVERY
    try:
        yield
    finally:
        _this_thread.ignores = outer
        with contextlib.suppress(ValueError):
            filters.remove(_FILTER)
