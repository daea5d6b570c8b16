"""Ignore a library's warnings in one thread, without touching those of the others.

`warnings.catch_warnings` swaps the filters of the whole process. Other threads lose their warnings
meanwhile, and two blocks that overlap leave the wrong filters behind.
"""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any


class _ThisThread(threading.local):
    depth = 0


_this_thread = _ThisThread()


class _AnyIfIgnoring(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _this_thread.depth > 0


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
    _this_thread.depth += 1
    try:
        yield
    finally:
        _this_thread.depth -= 1
        with contextlib.suppress(ValueError):
            filters.remove(_FILTER)
