"""Run linear algebra on one BLAS thread, and then give the program its threads back.

NumPy, SciPy and Slycot each bring their own OpenBLAS. Their idle threads spin, so work that
alternates between the three is many times slower on several threads than on one.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


@dataclass
class _Limit:
    """A pool that was taken down from `threads` to one, and the thread of each call in it."""

    pool: Any
    threads: int
    callers: list[int] = field(default_factory=list)


class _Limits:
    """The limits in force.

    A pool's size may belong to the process (most builds of OpenBLAS) or to each thread (MKL,
    OpenMP). A call that finds a pool at more than one thread sets a limit of its own. One that
    finds it limited shares that limit, which is lifted by the last to leave. That suits both.
    """

    def __init__(self) -> None:
        self._latest: dict[Any, _Limit] = {}
        self._lock = threading.RLock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=self._lock.acquire,
                after_in_parent=self._lock.release,
                after_in_child=self._after_fork,
            )

    @functools.cached_property
    def _controller(self) -> Any:
        return ThreadpoolController().select(user_api="blas")

    @contextlib.contextmanager
    def _in_charge(self) -> Iterator[None]:
        """OpenBLAS obeys only the thread that first resized it, until that leaves a limit's block.

        So each change is made inside a block that limits nothing, and any thread can undo it.
        """
        with self._lock, self._controller.select(user_api=[]).limit():
            yield

    def take(self) -> list[_Limit]:
        """Limit every pool, and return what `release` needs."""
        taken = []
        with self._in_charge():
            for pool in self._controller.lib_controllers:
                if (threads := pool.num_threads or 1) > 1:
                    pool.set_num_threads(1)
                    # It refuses while another thread of the program has a limit of its own.
                    if pool.num_threads == 1:
                        self._latest[pool] = _Limit(pool, threads)
                if pool in self._latest:
                    taken.append(self._latest[pool])
                    taken[-1].callers.append(threading.get_ident())
        return taken

    def release(self, taken: list[_Limit]) -> None:
        """Leave the limits that `take` gave to this thread."""
        with self._in_charge():
            for limit in taken:
                limit.callers.remove(threading.get_ident())
            self._lift_unused(taken)

    def _after_fork(self) -> None:
        """The child has only the thread that forked, so the others' calls will never end in it."""
        self._lock.release()
        inherited = list(self._latest.values())
        for limit in inherited:
            limit.callers = [caller for caller in limit.callers if caller == threading.get_ident()]
        if not all(limit.callers for limit in inherited):
            with self._in_charge():
                self._lift_unused(inherited)

    def _lift_unused(self, limits: list[_Limit]) -> None:
        """A pool that the program has resized meanwhile stays as it is."""
        for limit in limits:
            if not limit.callers and limit.pool.num_threads == 1:
                limit.pool.set_num_threads(limit.threads)
        self._latest = {pool: limit for pool, limit in self._latest.items() if limit.callers}


_limits = _Limits()


def single_threaded(operation: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Run a public operation on one BLAS thread, with NumPy's floating-point warnings off.

    A trial step may overflow. The operation's check rejects what comes of that, so the warning
    would tell the user nothing.
    """

    @functools.wraps(operation)
    def limited(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        taken = _limits.take()
        try:
            with np.errstate(all="ignore"):
                return operation(*args, **kwargs)
        finally:
            _limits.release(taken)

    return limited
