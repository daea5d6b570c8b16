"""The samples of the uncertainty on which a design does worst, as far as a search can tell."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.errors import InputError
from ctrlx.numerics.linalg import Array, eigenvalues
from ctrlx.numerics.stability import as_continuous
from ctrlx_nyquist.formulation.family import Family, Sample
from ctrlx_nyquist.loop.closed_loop import View
from ctrlx_nyquist.measures.measure import Measure
from ctrlx_nyquist.robust.box_search import worst_points
from ctrlx_nyquist.robust.samples import Box
from ctrlx_nyquist.search.multistart import Search
from ctrlx_nyquist.search.peak_exchange import Solution
from ctrlx_nyquist.search.problem import SLACK, Problem

# The corners of a dynamic block's samples reach this factor beyond the loop's poles.
_BEYOND_THE_POLES = 30.0


class SampleSearch:
    """Tries one design on one sample after another."""

    def __init__(self, family: Family, box: Box, search: Search) -> None:
        self._family, self._box, self._search = family, box, search

    def views(self, sample: Sample) -> tuple[View, ...]:
        """A sample's scenario, or the error if the user's ranges hold no such plant."""
        try:
            return self._family.views(sample)
        except LinAlgError:
            raise InputError(
                f"the system is not well posed at {self._box.values(sample)}, inside the "
                "parameters' ranges; narrow them"
            ) from None

    def is_stable(self, solution: Solution, sample: Sample) -> bool:
        """Whether the design stabilizes a sample."""
        alone = replace(solution.problem, scenarios=(self.views(sample),))
        return alone.goal_point(solution.progress.x, (), ()) is not None

    def faults(self, solution: Solution, goals: list[Measure], gap: float) -> list[Sample]:
        """The samples that break the region or some of the goals, or raise the cost by `gap`."""
        problem, progress = solution.problem, solution.progress
        costs = tuple(x for x in problem.costs if x in goals and not progress.stage)
        # The reserves leave room for what a scenario that is not in the design may add.
        limits = tuple(
            x.keeping(min(x.reserve, x.reserve / 2)) for x in problem.constraints if x in goals
        )
        allowed = progress.value + gap if progress.stage else SLACK

        def badness(alone: Problem) -> tuple[float, float]:
            if (found := alone.goal_point(progress.x, costs, limits)) is None:
                return math.inf, math.inf
            worst = float(found.values[~found.is_cost].max(initial=-math.inf))
            return worst - allowed, found.cost - progress.value - gap if costs else -math.inf

        found = self._worst(solution, badness)
        if problem.asks_of_poles and not self._box.is_real:
            found += self._worst(solution, badness, real_only=True)
        return [sample for score, sample in found if score > 0]

    def worst_for(self, solution: Solution, goal: Measure) -> Sample:
        """The sample with one goal's highest ratio."""

        def ratio(alone: Problem) -> tuple[float]:
            point = alone.goal_point(solution.progress.x, (goal,), ())
            return (-math.inf if point is None else point.cost,)

        return self._worst(solution, ratio, real_only=goal.is_about_poles)[0][1]

    def _worst(
        self,
        solution: Solution,
        badness: Callable[[Problem], tuple[float, ...]],
        real_only: bool = False,
    ) -> list[tuple[float, Sample]]:
        """For each kind of badness of the problem on one sample, the worst that is found."""
        assert solution.checked is not None
        problem, box = solution.problem, self._box
        sizes = np.abs(as_continuous(eigenvalues(solution.checked.loops[0][0].A), problem.discrete))
        sizes = sizes if len(sizes) else np.ones(1)
        rates = sizes.min() / _BEYOND_THE_POLES, sizes.max() * _BEYOND_THE_POLES

        def sample(point: Array) -> Sample:
            whole = box.sample(point, rates)
            return box.real_part(whole) if real_only else whole

        def at(point: Array) -> tuple[float, ...]:
            return badness(replace(problem, scenarios=(self.views(sample(point)),)))

        found = worst_points(at, box.size, self._search.rng, self._search.budget)
        return [(score, sample(point)) for score, point in found]
