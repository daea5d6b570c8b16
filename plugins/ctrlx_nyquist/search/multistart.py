"""Several starts, in turn or in parallel, with the same result either way."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import Budget
from ctrlx.numerics.linalg import Array
from ctrlx_nyquist.search.mode_replacement import revivals
from ctrlx_nyquist.search.phases import Progress, run_start
from ctrlx_nyquist.search.problem import Problem
from ctrlx_nyquist.search.workers import in_workers, worker_count

_MOST_STARTS = 1000
# If no start gives a stable loop, or none a feasible one, this many more are tried.
_RESTARTS = {2: 12, 1: 3}
# The starts race at a loose tolerance, and only the winner goes on.
_RACE_TOL = 3e-3
# Further rounds from the best start: at most so many, and so many in a row that gain nothing.
_REVIVALS, _PATIENCE = 12, 2
# The random starts lie, in turn, this many natural sizes from the given one.
_SPREADS = (1.0, 0.3, 3.0)
# A round gains if it lowers the cost by this share.
_WORTH_A_ROUND = 0.01
# A worker that starts after the deadline gets this many seconds, as a limit must be positive.
_NO_TIME = 1e-9


@dataclass(frozen=True)
class Search:
    """How hard to search, and with what."""

    starts: int
    tol: float
    rng: np.random.Generator
    n_jobs: int | None
    budget: Budget

    @classmethod
    def of(cls, budget: Budget, starts: Any, tol: Any, rng: Any, n_jobs: Any) -> "Search":
        """Validate the user's options."""
        count = arguments.count(starts, "starts", 1)
        arguments.within_limit(count, _MOST_STARTS, "the search", "starts")
        if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
            raise InputError(
                f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}"
            )
        return cls(
            count,
            arguments.tolerance(tol),
            arguments.generator(rng),
            None if n_jobs is None else int(n_jobs),
            budget,
        )

    def best(self, problem: Problem, x: Array, starts: int | None = None) -> Progress:
        """The best result from `x` and from random points around it."""
        count = starts or self.starts
        tol = self.tol if count == 1 else max(self.tol, _RACE_TOL)
        best = self._race(problem, [x, *self._around(problem, x, count - 1)], tol)
        for _ in range(0, _RESTARTS.get(best.stage, 0), 3):
            if best.stage == 0 or best.interrupted or self.budget.expired:
                break
            other = self._race(problem, self._around(problem, problem.structure.start, 3), tol)
            best = _better(best, other)
        best = self._revived(problem, best, tol, count)
        if best.stage < 2 and not best.interrupted and count > 1:
            best = self.resume(problem, best)
        best.converged &= not (best.interrupted or self.budget.expired)
        return best

    def _revived(self, problem: Problem, best: Progress, tol: float, count: int) -> Progress:
        """Put idle modes to new use, or else start afresh, for as long as that lowers the cost."""
        misses = 0
        for _ in range(_REVIVALS if count > 1 and problem.costs else 0):
            if best.stage or best.interrupted or self.budget.expired or misses >= _PATIENCE:
                break
            points = revivals(problem, best.x, max(4, count // 2), self.rng)
            other = self._race(problem, points or self._as_large_as(problem, best.x, count), tol)
            other.history[:0] = best.history if points else []
            misses = (
                0
                if other.rank < (0, best.value - _WORTH_A_ROUND)
                else misses + (1 if points else _PATIENCE)
            )
            best = _better(best, other)
        return best

    def resume(self, problem: Problem, before: Progress) -> Progress:
        """Go on from a result, at the full tolerance."""
        after = run_start(problem, before.x, self.tol, self.budget)
        after.history[:0] = before.history
        return after

    def _around(self, problem: Problem, x: Array, count: int) -> list[Array]:
        lower, upper, scale = problem.space
        moves = self.rng.normal(size=(count, len(x))) * np.resize(_SPREADS, count)[:, None]
        return list(np.clip(x + moves * np.maximum(scale, np.abs(x) / 2), lower, upper))

    def _as_large_as(self, problem: Problem, x: Array, count: int) -> list[Array]:
        """Fresh points. The natural sizes are only a guess, and an optimum tells the true one."""
        points = self.rng.normal(size=(count, len(x))) * np.sqrt(np.mean(x**2))
        return list(np.clip(points, problem.space.lower, problem.space.upper))

    def _race(self, problem: Problem, points: list[Array], tol: float) -> Progress:
        results: list[Progress] = []
        interrupted = True
        with contextlib.suppress(KeyboardInterrupt):
            for found in self._results(problem, points, tol):
                results.append(found)
                if found.interrupted:
                    break
            interrupted = results[-1].interrupted
        best = min(results, key=lambda found: found.rank, default=Progress(points[0]))
        best.interrupted = interrupted
        return best

    def _results(self, problem: Problem, points: list[Array], tol: float) -> Iterator[Progress]:
        in_time = (x for i, x in enumerate(points) if i == 0 or not self.budget.expired)
        if len(points) > 1 and worker_count(self.n_jobs) > 1:
            # Workers may be on other machines, which share the wall clock and not the budget's.
            deadline = time.time() + self.budget.limit - self.budget.elapsed
            start = partial(_in_worker, problem, tol, deadline)
            for found in in_workers(start, in_time, self.n_jobs):
                self.budget.step("a start has ended")
                yield found
            return
        for x in in_time:
            yield run_start(problem, x, tol, self.budget)


def _better(earlier: Progress, later: Progress) -> Progress:
    """The better result, which carries a Ctrl-C in the later one even if that lost."""
    best = min(earlier, later, key=lambda found: found.rank)
    best.interrupted = later.interrupted
    return best


def _in_worker(problem: Problem, tol: float, deadline: float, x: Array) -> Progress:
    return run_start(problem, x, tol, Budget(max(deadline - time.time(), _NO_TIME)))
