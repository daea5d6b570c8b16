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
from ctrlx_nyquist.search.random_starts import around, is_high_gain, leaps
from ctrlx_nyquist.search.workers import in_workers, worker_count

_MOST_STARTS = 1000
# If no start gives a stable loop, or none a feasible one, this many more are tried.
_RESTARTS = {2: 12, 1: 3}
# The starts race at a loose tolerance, and only the winner goes on.
_RACE_TOL = 3e-3
# Further rounds from the best start: at most so many, of at least so many starts.
_MOST_ROUNDS, _LEAST_ROUND = 12, 4
# They end after so many in a row that gain nothing: with new modes, and with leaps.
_REVIVALS, _LEAPS = 2, 3
# While all starts end at one optimum, this many leaps are enough to tell whether there are others.
_SCOUTS = 2
# A round gains if it lowers the cost by this share, and two starts agree if they are this close.
_WORTH_A_ROUND, _AGREED = 0.01, 1e-3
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
        best = self._race(problem, [x], tol)
        best = self._race(problem, around(problem, x, count - 1, self.rng), tol, best)
        for _ in range(0, _RESTARTS.get(best.stage, 0), 3):
            if best.stage:
                best = self._race(
                    problem, around(problem, problem.structure.start, 3, self.rng), tol, best
                )
        if count > 1 and problem.costs:
            best = self._improved(problem, best, tol, count)
        if best.stage < 2 and not best.interrupted and count > 1:
            best = self.resume(problem, best)
        best.converged &= not (best.interrupted or self.budget.expired)
        return best

    def _improved(self, problem: Problem, best: Progress, tol: float, count: int) -> Progress:
        """Put idle modes to new use, or else leap elsewhere, for as long as that lowers the cost."""
        misses, tried = 0, count
        for _ in range(_MOST_ROUNDS):
            if best.stage or best.interrupted or self.budget.expired:
                break
            before, size = best, max(_LEAST_ROUND, count // 2)
            is_stuck = misses > 0 and is_high_gain(problem, best.x)
            if modes := [] if is_stuck else revivals(problem, best.x, size, self.rng):
                best = self._race(problem, modes, tol, best)
                best.history[:0] = before.history if best is not before else []
            else:
                size = _SCOUTS if best.hits == tried else size
                best = self._race(problem, leaps(problem, best.x, size, self.rng), tol, best)
            misses = 0 if best.value < before.value - _WORTH_A_ROUND else misses + 1
            tried += size
            patience = _LEAPS if is_high_gain(problem, best.x) or not modes else _REVIVALS
            if misses >= patience or (best.hits == tried and not modes):
                break
        return best

    def resume(self, problem: Problem, before: Progress) -> Progress:
        """Go on from a result, at the full tolerance."""
        after = run_start(problem, before.x, self.tol, self.budget)
        after.history[:0] = before.history
        return after

    def _race(
        self, problem: Problem, points: list[Array], tol: float, rival: Progress | None = None
    ) -> Progress:
        """The best of some starts and an earlier result, with a Ctrl-C in any of them."""
        if rival and (rival.interrupted or self.budget.expired):
            return rival
        results, interrupted = [rival] if rival else [], True
        with contextlib.suppress(KeyboardInterrupt):
            for found in self._results(problem, points, tol, rival):
                results.append(found)
                if found.interrupted:
                    break
            interrupted = results[-1].interrupted
        best = min(results, key=lambda found: found.rank) if results else Progress(points[0])
        close = best.stage, best.value + _AGREED
        best.hits, best.interrupted = sum(x.hits for x in results if x.rank <= close), interrupted
        return best

    def _results(
        self, problem: Problem, points: list[Array], tol: float, rival: Progress | None
    ) -> Iterator[Progress]:
        """A start knows only the results of earlier races, so that workers change nothing."""
        in_time = (x for x in points if rival is None or not self.budget.expired)
        if len(points) > 1 and worker_count(self.n_jobs) > 1:
            # Workers may be on other machines, which share the wall clock and not the budget's.
            deadline = time.time() + self.budget.limit - self.budget.elapsed
            start = partial(_in_worker, problem, tol, deadline, rival)
            for found in in_workers(start, in_time, self.n_jobs):
                self.budget.step("a start has ended")
                yield found
            return
        for x in in_time:
            yield run_start(problem, x, tol, self.budget, rival)


def _in_worker(
    problem: Problem, tol: float, deadline: float, rival: Progress | None, x: Array
) -> Progress:
    return run_start(problem, x, tol, Budget(max(deadline - time.time(), _NO_TIME)), rival)
