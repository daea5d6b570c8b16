"""Tuning over an uncertain plant: design on a few scenarios, find a worse one, add it, and repeat.

This is the loop that Chang's section 6.2 asks for. `robstab` proves stability, and the mu plugin
the goals that it can. Their worst cases become scenarios. The other goals' are only searched for.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ctrlx.results import FrozenDict
from ctrlx_nyquist.formulation.family import Family, Sample
from ctrlx_nyquist.measures.measure import Measure
from ctrlx_nyquist.robust.proofs import Bracket, Prover
from ctrlx_nyquist.robust.sample_search import SampleSearch
from ctrlx_nyquist.robust.samples import Box, is_same
from ctrlx_nyquist.search.multistart import Search
from ctrlx_nyquist.search.peak_exchange import Solution, solve
from ctrlx_nyquist.search.problem import MET, Problem

_MOST_ROUNDS = 40
# A scenario is added for its cost if that is this much higher, relatively, than the design's:
# for real parameters alone, and with a dynamic block, whose worst case moves with every peak.
_COST_GAPS = {True: 2e-3, False: 5e-3}
# A constraint keeps a reserve of this many of the proof's tolerances, half of it for the proof.
_RESERVE = 3
# If its proof is wider than that, it keeps more, but gives up no more than this for a proof.
_MOST_RESERVE = 0.05
# A destabilizing point is stretched by this, so that its scenario is clearly unstable.
_PAST_BOUNDARY = 1.02
# A goal above this share of its limit has had its worst scenarios searched for already.
_BINDING = 0.99


class RobustSolution(NamedTuple):
    """A solution, its scenarios' values, its margin, and whether the loop ended by itself.

    By the place of their goals, `brackets` has the proofs, and `searched` other worst cases.
    """

    solution: Solution
    scenarios: list[Mapping[str, Any]]
    margin: Any
    brackets: Mapping[int, Bracket]
    settled: bool
    searched: Mapping[int, Bracket] = FrozenDict({})


class RobustDesign:
    """The rounds of one design."""

    def __init__(self, family: Family, search: Search) -> None:
        self._search, self._box = search, Box(family.elements, family.dt)
        self._prover = Prover(family, self._box, search.budget)
        self._trials = SampleSearch(family, self._box, search)
        self._gap, self._samples = _COST_GAPS[self._box.is_real], [self._box.nominal]
        self._margin: Any = None
        self._brackets: dict[int, Bracket] | None = None

    def run(self, problem: Problem) -> RobustSolution:
        """Each round starts from the last controller. A round that fails leaves the one before."""
        problem = replace(problem, constraints=tuple(map(self._with_reserve, problem.constraints)))
        solution, settled = solve(problem, problem.structure.start, self._search), False
        for _ in range(_MOST_ROUNDS):
            if solution.checked is None or self._is_over(solution):
                break
            worse = self._new(self._worse_samples(solution))
            problem = (
                self._with_samples(solution.problem, worse) if worse else self._stricter(solution)
            )
            if problem is solution.problem:
                settled = not self._is_over(solution)
                break
            starts = None if self._margin.lower < 1 else 1
            following = solve(problem, solution.progress.x, self._search, starts)
            following.progress.history[:0] = solution.progress.history
            if following.checked is None:
                solution.progress.interrupted = following.progress.interrupted
                settled = not self._is_over(solution)
                break
            solution, self._margin, self._brackets = following, None, None
            self._samples += worse
        brackets = self._proofs(solution) if solution.checked else {}
        searched = (
            self._slack_goals(solution, brackets) if settled and self._margin.lower >= 1 else {}
        )
        scenarios: list[Mapping[str, Any]] = list(map(self._box.values, self._samples))
        return RobustSolution(solution, scenarios, self._margin, brackets, settled, searched)

    def _is_over(self, solution: Solution) -> bool:
        return solution.progress.interrupted or self._search.budget.expired

    def _with_reserve(self, goal: Measure) -> Measure:
        """A goal that keeps none is at its limit whatever the controller."""
        is_exact = self._box.is_real and not self._prover.can_prove(goal)
        return goal if is_exact or goal.reserve <= 0 else goal.keeping(_RESERVE * self._prover.tol)

    def _new(self, samples: list[Sample]) -> list[Sample]:
        fresh: list[Sample] = []
        for sample in samples:
            fresh += [sample] * (not any(is_same(sample, x) for x in self._samples + fresh))
        return fresh

    def _with_samples(self, problem: Problem, samples: list[Sample]) -> Problem:
        return replace(problem, scenarios=(*problem.scenarios, *map(self._trials.views, samples)))

    def _stability(self, solution: Solution) -> Any:
        assert solution.checked is not None
        self._margin = self._margin or self._prover.margin(solution.checked.K)
        return self._margin

    def _proofs(self, solution: Solution) -> Mapping[int, Bracket]:
        """There are none without robust stability, nor after Ctrl-C."""
        assert solution.checked is not None
        if self._stability(solution).lower < 1 or solution.progress.interrupted:
            return {}
        if self._brackets is None:
            self._brackets = {
                i: self._prover.bracket(goal, solution.checked.K)
                for i, goal in enumerate(solution.problem.goals)
                if self._prover.can_prove(goal)
            }
        return self._brackets

    def _worse_samples(self, solution: Solution) -> list[Sample]:
        """One that destabilizes; or else the worst performing.

        For real parameters the search is quicker than the proofs, and comes first.
        """
        margin, goals = self._stability(solution), list(solution.problem.goals)
        if margin.upper <= 1:
            stretch = 1 / (margin.upper or 1)
            end = self._box.normalized(margin.worst, stretch)
            if self._trials.is_stable(solution, end):
                return [self._box.normalized(margin.worst, min(_PAST_BOUNDARY, stretch))]
            return [end]
        if self._box.is_real:
            return self._new(self._searched(solution, goals)) or self._from_proofs(solution)
        if found := self._from_proofs(solution):
            return found
        brackets = self._proofs(solution).items()
        closed = {i for i, x in brackets if x.upper < x.lower * (1 + self._gap) and not x.scope}
        return self._searched(solution, [x for i, x in enumerate(goals) if i not in closed])

    def _searched(self, solution: Solution, goals: list[Measure]) -> list[Sample]:
        is_decided = not (goals or solution.problem.asks_of_poles) and self._margin.lower >= 1
        return [] if is_decided else self._trials.faults(solution, goals, self._gap)

    def _from_proofs(self, solution: Solution) -> list[Sample]:
        assert solution.checked is not None
        checked, found = solution.checked, []
        for i, (lower, _, _, sample, *_) in self._proofs(solution).items():
            if i < checked.costs:
                limit = math.inf if solution.progress.stage else checked.cost * (1 + self._gap)
            elif solution.progress.stage:
                limit = max(checked.violation * (1 + self._gap), MET)
            else:
                limit = MET * math.exp(-solution.problem.goals[i].reserve / 2)
            found += [sample] if sample and lower > limit else []
        return found

    def _stricter(self, solution: Solution) -> Problem:
        """The problem with more reserve where only the width of a proof leaves a goal open."""
        problem, goals = solution.problem, list(solution.problem.goals)
        for i, (lower, upper, *_) in self._proofs(solution).items():
            if i >= len(problem.costs) and lower <= MET < upper and not solution.progress.stage:
                reserve = goals[i].reserve + math.log(upper) + self._prover.tol
                if goals[i].reserve > 0 and reserve <= _MOST_RESERVE:
                    goals[i] = goals[i].keeping(reserve)
        constraints = tuple(goals[len(problem.costs) :])
        return (
            problem
            if constraints == problem.constraints
            else replace(problem, constraints=constraints)
        )

    def _slack_goals(self, solution: Solution, proved: Collection[int]) -> dict[int, Bracket]:
        """The worst that is found for each other goal. One with room has asked for no scenario."""
        assert solution.checked is not None
        checked, found = solution.checked, {}
        for i, goal in enumerate(solution.problem.goals):
            has_room = checked.ratios[i].max() < _BINDING * (
                checked.cost if i < checked.costs else 1
            )
            if has_room and goal.is_listed and i not in proved:
                sample = self._trials.worst_for(solution, goal)
                found[i] = self._prover.attained(goal, checked.K, sample)
        return found
