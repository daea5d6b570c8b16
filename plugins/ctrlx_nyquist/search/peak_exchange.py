"""Solve a problem for fixed plants: search, check, add the peaks that were missed, and repeat."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctrlx.numerics.linalg import Array
from ctrlx_nyquist.search.final_check import Assessment, assess
from ctrlx_nyquist.search.multistart import Search
from ctrlx_nyquist.search.phases import Progress
from ctrlx_nyquist.search.problem import Problem
from ctrlx_nyquist.search.reduced_plants import with_small_plants

_MOST_EXCHANGES = 8
# If a ratio is this share higher on the true plants than on their stand-ins, the search is redone.
_MISLED = 0.02


class Solution(NamedTuple):
    """The search's result, and its check; that is None if no stable loop was found."""

    problem: Problem
    progress: Progress
    checked: Assessment | None


def solve(problem: Problem, x: Array, search: Search, starts: int | None = None) -> Solution:
    """The best controller found from `x`."""
    small = with_small_plants(problem)
    best, checked = _searched(small, problem, x, search, starts)
    is_final = best.interrupted or (search.budget.expired and checked is not None)
    if small is not problem and not (is_final or _is_borne_out(best, checked)):
        best, checked = _searched(problem, problem, x, search, starts)
    for _ in range(_MOST_EXCHANGES):
        if checked is None or best.stage or best.interrupted or search.budget.expired:
            break
        if checked.feasible and (
            not problem.costs or not math.exp(best.value + search.tol) < checked.cost < math.inf
        ):
            break
        problem = _watching(problem, checked)
        after = search.resume(problem, best)
        if after.stage == 2 or (again := assess(problem, after.x)) is None:
            break
        best, checked = after, again
    return Solution(problem, best, checked)


def _searched(
    problem: Problem, true: Problem, x: Array, search: Search, starts: int | None
) -> tuple[Progress, Assessment | None]:
    best = search.best(problem, x, starts)
    checked = assess(true, best.x) if best.stage < 2 else None
    if checked is None and best.first_stable is not None and problem is true:
        # Goals that cannot be met may have driven the loop to the very edge of stability.
        best.x, best.stage, best.converged = best.first_stable, 1, False
        best.is_given_up, checked = True, assess(true, best.first_stable)
    return best, checked


def _is_borne_out(found: Progress, checked: Assessment | None) -> bool:
    """Whether the true plants do about what their stand-ins did."""
    if checked is None or found.stage:
        return checked is not None
    is_as_good = not checked.costs or checked.cost <= math.exp(found.value) * (1 + _MISLED)
    return checked.in_region and is_as_good and checked.violation <= 1 + _MISLED


def _watching(problem: Problem, checked: Assessment) -> Problem:
    places = np.take_along_axis(checked.where, checked.ratios.argmax(axis=1)[:, None], axis=1)[:, 0]
    goals = tuple(goal.watching(where) for goal, where in zip(problem.goals, places, strict=True))
    return replace(problem, costs=goals[: checked.costs], constraints=goals[checked.costs :])
