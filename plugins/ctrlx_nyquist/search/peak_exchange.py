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

_MOST_EXCHANGES = 8


class Solution(NamedTuple):
    """The search's result, and its check; that is None if no stable loop was found."""

    problem: Problem
    progress: Progress
    checked: Assessment | None


def solve(problem: Problem, x: Array, search: Search, starts: int | None = None) -> Solution:
    """The best controller found from `x`."""
    best = search.best(problem, x, starts)
    checked = assess(problem, best.x) if best.stage < 2 else None
    for _ in range(_MOST_EXCHANGES):
        if checked is None or best.stage or best.interrupted or search.budget.expired:
            break
        if checked.feasible and (
            not problem.costs or checked.cost <= math.exp(best.value + search.tol)
        ):
            break
        problem = _watching(problem, checked)
        after = search.resume(problem, best)
        if after.stage == 2 or (again := assess(problem, after.x)) is None:
            break
        best, checked = after, again
    return Solution(problem, best, checked)


def _watching(problem: Problem, checked: Assessment) -> Problem:
    places = np.take_along_axis(checked.where, checked.ratios.argmax(axis=1)[:, None], axis=1)[:, 0]
    goals = tuple(goal.watching(where) for goal, where in zip(problem.goals, places, strict=True))
    return replace(problem, costs=goals[: checked.costs], constraints=goals[checked.costs :])
