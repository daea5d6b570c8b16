"""Run one function on many arguments in joblib's workers, under any of its back ends."""

import sys
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def worker_count(n_jobs: int | None) -> int:
    """How many workers `n_jobs` stands for, under the program's configuration of joblib."""
    # Without joblib imported, the user cannot have configured a back end.
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        return 1
    import joblib

    return int(joblib.effective_n_jobs(n_jobs))


def in_workers(
    function: Callable[[Any], _Result], items: Iterator[Any], n_jobs: int | None
) -> Iterator[_Result]:
    """The results in order, each as soon as the back end can give it, so Ctrl-C loses few.

    Items are drawn only as workers become free, so the caller can still end the supply.
    """
    import joblib

    # The multiprocessing back end uses plain pickle, which refuses a user's lambda.
    job = joblib.delayed(joblib.wrap_non_picklable_objects(function, keep_wrapper=False))
    if joblib.parallel.get_active_backend()[0].supports_return_generator:
        yield from joblib.Parallel(n_jobs, return_as="generator")(map(job, items))
        return
    size = worker_count(n_jobs)
    with joblib.Parallel(n_jobs) as parallel:
        while batch := list(islice(items, size)):
            yield from parallel(map(job, batch))
