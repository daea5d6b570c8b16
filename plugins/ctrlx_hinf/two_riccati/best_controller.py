"""H∞ synthesis on plain arrays: choose the route, and say what is known of the optimum."""

from typing import NamedTuple

from numpy.linalg import LinAlgError

from ctrlx.extending import Budget, Plant
from ctrlx_hinf.standard_form import VIEWS, standard_form
from ctrlx_hinf.two_riccati import lower_bounds
from ctrlx_hinf.two_riccati.checked_controllers import Candidate, Judge
from ctrlx_hinf.two_riccati.gamma_search import NEGLIGIBLE, Search
from ctrlx_hinf.two_riccati.level_test import NORM_ERROR, Penalties, Problem
from ctrlx_hinf.two_riccati.regular_optimum import regular_design
from ctrlx_hinf.two_riccati.regularization import Ladder

# Down to this singular value of D12 or D21, the problem is first tried as it stands.
_NEARLY_SINGULAR = 1e-13
# A target that is missed within this factor of the optimum gets a finer search,
_NEAR_TARGET = 1.01
# with this tolerance, so that it is met if it can be.
_TARGET_TOL = 1e-6
# A controller within this share of a lower bound bears it out.
_CONFIRMING = 1e-3


class Outcome(NamedTuple):
    """The chosen candidate if any, a lower bound, and whether the search reached its tolerance."""

    candidate: Candidate | None
    lower: float
    converged: bool


def solve(
    plant: Plant, discrete: bool, target: float | None, tol: float, budget: Budget
) -> Outcome:
    """A controller below `target`, or else the best one. Raises `LinAlgError` if none passes.

    If rounding stops the search, it runs again in other units and states.
    """
    outcomes: list[Outcome] = []
    objection = ""
    for view in VIEWS:
        try:
            judge = Judge(plant, discrete, standard_form(plant, discrete, view), tol)
            outcomes.append(Solver(judge, tol, budget).solve(target))
            objection = judge.objection
        except LinAlgError as error:
            objection = str(error)
        if budget.expired or (outcomes and outcomes[-1].converged):
            break
    found = [(o.candidate.loop.gamma, o) for o in outcomes if o.candidate]
    if not found:
        raise LinAlgError(objection)
    gamma, best = min(found, key=lambda pair: pair[0])
    # A controller refutes any bound above its norm.
    lower = max([o.lower for _, o in found if o.lower <= gamma * (1 + NORM_ERROR)], default=0.0)
    return Outcome(best.candidate, min(lower, gamma), found[-1][1].converged)


class Solver:
    """The synthesis in one standard form. Inside, all levels are those of that form."""

    def __init__(self, judge: Judge, tol: float, budget: Budget) -> None:
        self.judge, self._tol, self._budget = judge, tol, budget
        self._plant, self._gain = judge.form.plant, judge.form.units.gain

    def solve(self, target: float | None) -> Outcome:
        """A controller below `target`, or else the best one, with the bound in the user's units."""
        goal = 0.0 if target is None else target / self._gain
        outcome = self._directly(goal)
        if not outcome.converged and not (outcome.candidate and self._budget.expired):
            outcome = self._by_regularization(goal, outcome)
        # A bound at the level of rounding is none.
        return outcome._replace(lower=outcome.lower * self._gain * (outcome.lower > NEGLIGIBLE))

    def _directly(self, goal: float) -> Outcome:
        """The outcome without penalties. It has not converged if the problem is singular, or
        nearly.
        """
        plant = self._plant
        if not all(
            lower_bounds.has_full_rank(D, _NEARLY_SINGULAR) for D in (plant.D12, plant.D21.T)
        ):
            return Outcome(None, 0.0, False)
        try:
            search = Search(Problem(plant, Penalties()), self._budget, self._gain)
        except LinAlgError:
            return Outcome(None, 0.0, False)
        if not search.origin.feasible:
            return Outcome(None, 0.0, False)
        tol = self._tol
        if goal and (trial := search.test(goal)).feasible:
            candidate = self.judge.central(search.problem, trial)
            if candidate and candidate.gamma < goal:
                return Outcome(candidate, search.lower, True)
        if goal > search.lower / _NEAR_TARGET:
            tol = min(tol, _TARGET_TOL)
        candidate = regular_design(search, self.judge, tol)
        if candidate is None or candidate.gamma < search.lower / (1 + NORM_ERROR):
            return Outcome(candidate, 0.0, False)
        if candidate.gamma <= max(search.lower * (1 + tol), 10 * NEGLIGIBLE):
            return Outcome(candidate, search.lower, True)
        # Near a singular problem, rounding can fake a failed level. A working controller rules
        # that out, and so does running out of time before anything has gone wrong.
        confirmed = candidate.gamma <= search.lower * (1 + _CONFIRMING) or self._budget.expired
        return Outcome(candidate, search.lower if confirmed else 0.0, False)

    def _by_regularization(self, goal: float, direct: Outcome) -> Outcome:
        """The better of `direct` and the ladder's result, with the best bound for the plant as
        given.

        The penalties that the plant's structure calls for come first, and all four only if those
        fail.
        """
        plant, budget, tol = self._plant, self._budget, self._tol
        needed = lower_bounds.needed_penalties(plant)
        lower = direct.lower or lower_bounds.simple_bound(plant, needed, budget, tol)
        ladder = Ladder(self.judge, budget, tol, lower, goal)
        if any(needed):
            ladder.descend(needed)
        if not ladder.done and not all(needed):
            ladder.descend(Penalties(1, 1, 1, 1))
        if ladder.best:
            ladder.refine()
        best, lower = ladder.best, ladder.lower
        if best is None or (direct.candidate and direct.candidate.gamma <= best.gamma):
            close = direct.candidate is not None and direct.candidate.gamma <= ladder.goal
            return Outcome(direct.candidate, lower, close)
        if best.gamma <= ladder.goal:
            return Outcome(ladder.gentlest(ladder.goal), lower, True)
        # A bound this high would show the result to be within the tolerance.
        enough = best.gamma / (1 + tol)
        if lower < enough:
            bound = lower_bounds.disc_bound(plant, budget, tol, enough)
            lower = max(lower, bound if bound <= best.gamma else 0.0)
        allowed = lower * (1 + tol) if lower >= enough else best.gamma * (1 + tol / 2)
        return Outcome(ladder.gentlest(allowed), lower, ladder.settled or lower >= enough)
