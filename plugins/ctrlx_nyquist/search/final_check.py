"""The final check of a controller. It uses the core's loop, and none of the optimizer's samples."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array, eigenvalues
from ctrlx.numerics.stability import is_stable
from ctrlx.numerics.statespace import unpacked
from ctrlx_nyquist.search.problem import MET, Problem


class Assessment(NamedTuple):
    """For each goal, costs first, and each scenario: the worst ratio and where.

    `loops` has each scenario's views, closed.
    """

    K: Realization
    loops: list[list[Realization]]
    ratios: Array
    where: Array
    worst_pole: complex
    in_region: bool
    costs: int

    @property
    def cost(self) -> float:
        """The largest ratio of a minimized goal; 0 if there is none."""
        return float(self.ratios[: self.costs].max(initial=0))

    @property
    def violation(self) -> float:
        """The largest ratio of a constraint; 0 if there is none."""
        return float(self.ratios[self.costs :].max(initial=0))

    @property
    def feasible(self) -> bool:
        """Whether the region and all constraints are met."""
        return self.in_region and self.violation <= MET


def assess(problem: Problem, x: Array) -> Assessment | None:
    """Measure everything; None if some loop is not stable."""
    try:
        K = unpacked(problem.structure.theta(x), problem.structure.order)
        loops = [[view.checked_with(K) for view in views] for views in problem.scenarios]
        for closed in loops:
            for view, loop in zip(problem.scenarios[0], closed, strict=True):
                if not (view.is_loop_gain or is_stable(loop.A, view.discrete)):
                    return None
        found = np.zeros((len(problem.goals), len(loops), 2))
        for (i, goal), (j, views) in product(
            enumerate(problem.goals), enumerate(problem.scenarios)
        ):
            found[i, j] = goal.worst(goal.system_in(loops[j])) if goal.applies_to(views) else 0
    except LinAlgError:
        return None
    wholes = (
        x[0] for x, views in zip(loops, problem.scenarios, strict=True) if views[0].has_region
    )
    poles = np.concatenate([eigenvalues(loop.A) for loop in wholes])
    excess = problem.region.excess(poles)
    worst = complex(poles[excess.argmax()]) if len(poles) else complex(math.nan)
    return Assessment(
        K,
        loops,
        found[:, :, 0],
        found[:, :, 1],
        worst,
        bool((excess < 0).all()),
        len(problem.costs),
    )
