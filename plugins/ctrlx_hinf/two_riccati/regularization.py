"""Singular problems, solved as a ladder of regular ones with shrinking penalties.

A penalty adds outputs to z or inputs to w, so it can only raise a loop's norm. A controller for the
penalized plant is therefore at least as good on the plant as given, and the penalized optimum falls
towards the true infimum as the penalties go to zero. Meanwhile the controller's gains grow, until
rounding spoils it. So the ladder has three stages:

1. `descend`: all penalties fall tenfold a rung, for as long as the level falls with them and the
   controllers pass their check.
2. `refine`: if rounding ended that, the penalties move one at a time.
3. `gentlest`: each is raised again as far as the tolerance allows, because larger penalties mean
   lower gains and slower poles.
"""

import math

from numpy.linalg import LinAlgError

from ctrlx.extending import Budget
from ctrlx_hinf.two_riccati.checked_controllers import Candidate, Judge
from ctrlx_hinf.two_riccati.gamma_search import Search
from ctrlx_hinf.two_riccati.level_test import NORM_ERROR, TRUSTED_ERROR, Penalties, Problem

# Penalties are relative to a typical gain. The lowest is 1e-13, with room for the rounding of
# repeated division; below that, it would be lost in the plant's own entries.
_FIRST_RUNG = 0.1
_LOWEST_RUNG = 0.9e-13
_HIGHEST_RUNG = 10.0
# Rounding can spoil one rung and spare the next, but hardly after this many in a row.
_MOST_FAILED_RUNGS = 3
# A norm this far below both the open loop's and the first rung's stands for an optimum of zero.
_AS_GOOD_AS_ZERO = 1e-6
# One rung without a gain may be a plateau. This many in a row show that the level has settled.
_FLAT_RUNGS = 2
# Sweeps over the penalties at one step size; enough to cross all the rungs.
_MOST_SWEEPS = 12
# A result must be strictly below its target, also after the change back to the user's units.
_BELOW_TARGET = 1e-9


class Ladder:
    """The regularized problems of one plant, and the controllers that they gave.

    `lower` is a bound from elsewhere, dropped if a controller refutes it. `settled` says that
    smaller penalties were shown to gain less than the tolerance.
    """

    def __init__(self, judge: Judge, budget: Budget, tol: float, lower: float, target: float):
        self._judge, self._budget, self._tol = judge, budget, tol
        self.lower, self._target, self._zero = lower, target, 0.0
        self.settled = False
        self.found: list[Candidate] = []

    @property
    def goal(self) -> float:
        """A norm that is good enough: below the target, or else close to the lower bound."""
        if self._target > self.lower:
            return self._target * (1 - _BELOW_TARGET)
        return max(self.lower * (1 + self._tol), self._zero)

    @property
    def best(self) -> Candidate | None:
        """The candidate of the lowest norm."""
        return min(self.found, key=lambda candidate: candidate.gamma, default=None)

    @property
    def done(self) -> bool:
        """Whether going on is pointless, or out of time."""
        best = self.best
        return best is not None and (
            self.settled or best.gamma <= self.goal or self._budget.expired
        )

    def descend(self, needed: Penalties) -> None:
        """Lower all of the `needed` penalties together."""
        rung, failures, flat = _FIRST_RUNG, 0, 0
        level = math.inf
        while rung >= _LOWEST_RUNG and failures < _MOST_FAILED_RUNGS and not self.done:
            reached = self._rung(Penalties(*(rung * bool(p) for p in needed)), level)
            if reached is None:
                # Until one rung has worked, a failure says nothing of the smaller penalties.
                failures += level < math.inf
            else:
                failures, flat = 0, flat + 1 if reached == level else 0
                level = reached or level
            # Out of time and still without a controller, the first few rungs get their try.
            if self._budget.expired and rung < _FIRST_RUNG / 100:
                break
            rung /= 10
        self.settled = flat >= _FLAT_RUNGS

    def refine(self) -> None:
        """Rounding stopped the descent, so lower the penalties one by one, in smaller steps."""
        for factor in (10.0, 3.0):
            for _ in range(_MOST_SWEEPS):
                if self.done or not self._improve_one(factor):
                    break

    def _improve_one(self, factor: float) -> bool:
        """Move each penalty of the best candidate down, or else up. Returns whether that paid."""
        start = self.best
        assert start is not None
        for i in (i for i, penalty in enumerate(start.penalties) if penalty):
            for step in (1 / factor, factor):
                current = self.best
                if current is None or self.done:
                    return False
                self._rung(_scaled(current.penalties, i, step), current.trial.gamma, forced=True)
                if self.best is not current:
                    break
        best = self.best
        return best is not None and best.gamma < start.gamma / (1 + self._tol / 2)

    def gentlest(self, allowed: float) -> Candidate:
        """The candidate with the largest penalties whose norm is at most `allowed`."""
        best = self.best
        assert best is not None
        chosen = next((c for c in self.found if c.gamma <= allowed), best)
        for i in (i for i, penalty in enumerate(chosen.penalties) if penalty):
            for factor in (100.0, 10.0, 3.0):
                while chosen.penalties[i] * factor <= _HIGHEST_RUNG and not self._budget.expired:
                    raised = self._at_level(_scaled(chosen.penalties, i, factor), allowed)
                    if raised is None or raised.gamma > allowed:
                        break
                    chosen = raised
        return chosen

    def _search(self, penalties: Penalties) -> Search | None:
        if any(0 < penalty < _LOWEST_RUNG for penalty in penalties):
            return None
        try:
            problem = Problem(self._judge.form.plant, penalties)
        except LinAlgError:
            return None
        return Search(problem, self._budget, self._judge.form.units.gain)

    def _at_level(self, penalties: Penalties, level: float) -> Candidate | None:
        """The checked central controller of one level, if these penalties allow it."""
        search = self._search(penalties)
        if search is None or not search.probe(level).feasible:
            return None
        return self._judge.central(search.problem, search.best)

    def _rung(self, penalties: Penalties, previous: float, forced: bool = False) -> float | None:
        """The level reached; `previous` if that cannot be beaten; None if rounding prevents it.

        Half of the tolerance goes to this search, and half is left for `gentlest`. Unless `forced`,
        one trial just below `previous` comes first, and saves the search if it fails.
        """
        search, tol = self._search(penalties), self._tol / 2
        if search is None:
            return None
        if previous < math.inf and not forced:
            search.test(previous / (1 + tol))
            if search.best is None:
                # The failure shows a flat rung only if it was accurate enough to be a bound.
                return previous if search.lower >= search.failed * (1 - TRUSTED_ERROR) else None
        search.narrow(tol)
        candidate = self._checked(search, tol)
        if candidate is None:
            return None
        if not self.found:
            open_loop = self._judge.form.units.open_loop or math.inf
            self._zero = _AS_GOOD_AS_ZERO * min(candidate.trial.gamma, open_loop)
        if candidate.gamma * (1 + NORM_ERROR) < self.lower:
            self.lower = 0.0
        self.found.append(candidate)
        reached = max(candidate.trial.gamma, candidate.gamma)
        return reached if reached < previous else None

    def _checked(self, search: Search, tol: float) -> Candidate | None:
        """Near the optimum the controller is at its stiffest, so a higher level may do better."""
        found = [self._judge.central(search.problem, search.loosest(tol))]
        optimum, best = search.upper, self.best
        for margin in (5 * tol, 50 * tol, 500 * tol):
            level = optimum * (1 + margin)
            kept = any(c and c.gamma <= level for c in found)
            if kept or search.best is None or (best and best.gamma <= level):
                break
            trial = search.probe(level)
            found.append(self._judge.central(search.problem, trial if trial.feasible else None))
        return min(filter(None, found), key=lambda candidate: candidate.gamma, default=None)


def _scaled(penalties: Penalties, index: int, factor: float) -> Penalties:
    return Penalties(*(p * factor if i == index else p for i, p in enumerate(penalties)))
