"""The search for a controller: where the tuning starts, and at which orders.

The time limit only ends the search, and does not steer it. So a longer run has all the designs of a
shorter one.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ctrlx.errors import InfeasibleError, NumericalError
from ctrlx.extending import Budget, Realization
from ctrlx_mu.analysis.musynperf import TOL
from ctrlx_mu.synthesis import other_plugins
from ctrlx_mu.synthesis.dk_iteration import Iteration
from ctrlx_mu.synthesis.given_plant import GivenPlant
from ctrlx_mu.synthesis.order_changes import Truncations, grown
from ctrlx_mu.synthesis.progress import Progress
from ctrlx_mu.synthesis.tuning.controllers import Controller, OfOrder, Structured
from ctrlx_mu.synthesis.tuning.tuner import Estimate

USUAL_TOL = 0.01
# The tuning starts from the lowest truncation of the D-K controller that is within this factor of
# it on its own probes, unless new probes find it worse by the second factor.
_FIRST_TRUNCATION, _SPOILED = 1.02, 1.1
# As low orders have poor local minima, it keeps some more states than the plant has, up to this.
_GENEROUS = 12
# States are added, this many at a time, while that lowers the level by this share.
_ADDED, _WORTH_STATES, _MOST_GROWTHS = 2, 2e-3, 10
# The best design may be this share above the best level: by the gain of the states that were not
# worth adding, and by the tolerances of the tuning and of the proof.
_UNEXPLORED = _WORTH_STATES + 2 * TOL
# If a fixed order costs more than this factor, so many truncations of each controller are raced:
_WORTH_A_RACE, _ENTRANTS = 1.01, 3
# in each heat, the best so many get these rounds.
_HEATS = (10, 1), (4, 2)


class Search:
    """`run` leaves its designs in `progress.record`, even if it is cut short."""

    def __init__(self, given: GivenPlant, order: int | None, budget: Budget) -> None:
        self._problem, self._order, self._budget = given.problem, order, budget
        self.progress = Progress(given, math.inf if order is None else order, budget)
        self._record, self._estimate = self.progress.record, self.progress.tuner.estimate
        self._iteration = Iteration(given.problem, given.model.states, budget)
        self._rng = np.random.default_rng(0)

    def run(self, start: Controller | None, tol: float) -> None:
        """Raises `OutOfTime` at the time limit."""
        if start is not None:
            self._from_start(start)
        elif self._order is not None:
            self._fixed_order(self._order)
        else:
            self._any_order(tol)
        self.progress.finish(tol)

    def _any_order(self, tol: float) -> None:
        """Reach the best level, and then the lowest order within the share `tol` of it."""
        ladder = self._with_more_states(self.progress.tuned(self._compact(self._dk_iterates())))
        # A lower order may lead to a better level, so a strict `tol` tries the usual one too.
        for share in sorted({tol, max(tol, USUAL_TOL)}, reverse=True):
            self._lower_the_order(ladder, share)

    def _lower_the_order(self, ladder: list[Estimate], tol: float) -> None:
        source = next((found for found in ladder if found.level <= self._goal(tol)), ladder[-1])
        for found in reversed([*self._shorter_ones(source, tol)]):
            self.progress.tuned(found)
            choice = self._record.choice(tol, "outlook")
            if choice and choice.order <= found.order:
                return

    def _goal(self, tol: float) -> float:
        """The estimate that a proof will put within `tol` of the best level that there may be."""
        return self._record.best("outlook") * (1 + max(tol - _UNEXPLORED, tol / 2)) * (1 - TOL)

    def _fixed_order(self, order: int) -> None:
        """Cut the start down to that order at once, and also in steps from the best of any."""
        iterates, tuned = self._dk_iterates(), self.progress.tuned
        start = self._compact(iterates)
        for direct in islice(self._truncations(start, order), int(start.order > order)):
            tuned(self.progress.note("start", direct))
        sources = self._with_more_states(tuned(start), order)
        best = sources[-1]
        while sources[-1].order > order and (lower := self._step_down(sources[-1], order)):
            sources.append(tuned(lower))
        if self._record.best("outlook") > _WORTH_A_RACE * best.level:
            self._race([found for found in iterates + sources if found.order > order], order)
        if not self._record.designs:
            self._from_hinfstruct(order, best.controller.K)

    def _from_start(self, start: Controller) -> None:
        """Tune it. It may lie in a poor basin, so another plugin adds starts, if it is there."""
        best = found = self._estimate(start)
        if found:
            best = self.progress.tuned(self.progress.note("start", found))
        if isinstance(start, OfOrder) and other_plugins.has("hinfsyn"):
            try:
                self._fixed_order(start.K.order)
            except (NumericalError, InfeasibleError):
                if not self._record.designs:
                    raise
        elif best is None or (isinstance(start, Structured) and other_plugins.has("hinfstruct")):
            self._from_hinfstruct(start, best.controller.K if best else None)

    def _dk_iterates(self) -> list[Estimate]:
        found = []
        for K in self._iteration:
            if estimate := self._estimate(OfOrder(K)):
                found.append(self.progress.note("D-K", estimate))
        if not found:
            raise NumericalError(
                "rounding decides whether the H∞ controller stabilizes P; weight u, add noise to "
                "y, or rescale P"
            )
        return found

    def _compact(self, iterates: list[Estimate]) -> Estimate:
        """By bisection on the order, as the error of a truncation falls with it, more or less."""
        full = min(iterates, key=lambda found: found.level)
        truncations, high, best = Truncations(full.probes), full.order, full.controller
        low = min(len(self._problem.plant.A) + _ADDED, _GENEROUS) - 1
        while high - low > 1:
            self.progress.require_time()
            middle = (low + high) // 2
            ranked = truncations.balanced(middle)
            if ranked and ranked[0].level <= _FIRST_TRUNCATION * full.level:
                high, best = middle, ranked[0].controller
            else:
                low = middle
        found = self._estimate(best, full.level)
        return found if found and found.level < _SPOILED * full.level else full

    def _with_more_states(self, start: Estimate, highest: float = math.inf) -> list[Estimate]:
        """The start, and the better controllers of higher orders."""
        ladder = [start]
        while len(ladder) <= _MOST_GROWTHS and (best := ladder[-1]).order < highest and best.level:
            count, goal = int(min(_ADDED, highest - best.order)), best.level * (1 - _WORTH_STATES)
            found = self._estimate(grown(best.probes, count, self._rng), best.level)
            if not found or (found := self.progress.tuned(found, goal)).level >= goal:
                break
            ladder.append(found)
        return ladder

    def _truncations(self, source: Estimate, order: int) -> Iterator[Estimate]:
        """Those that stabilize the nominal plant, the most promising first."""
        for controller in Truncations(source.probes).distinct(order):
            self.progress.require_time()
            if found := self._estimate(controller, source.level):
                yield found

    def _shorter_ones(self, source: Estimate, tol: float) -> Iterator[Estimate]:
        """Ever lower orders, each tuned until it is within `tol`. A stride that fails is halved."""
        stride, failed = max(1, source.order // 3), set()
        while source.order and stride:
            goal, order = self._goal(tol), max(0, source.order - stride)
            # An order that has failed from further off gets one more try from next to it.
            is_open = stride == 1 or order not in failed
            found = next(self._truncations(source, order), None) if is_open else None
            if found and (found := self.progress.towards(goal, found)).level <= goal:
                yield (source := found)
            else:
                failed.add(order)
                stride //= 2

    def _step_down(self, source: Estimate, order: int) -> Estimate | None:
        """A third of the way to `order`, or further if those truncations are unstable."""
        orders = range(source.order - 1 - (source.order - order) // 3, order - 1, -1)
        return next((found for k in orders for found in self._truncations(source, k)), None)

    def _race(self, sources: list[Estimate], order: int) -> None:
        starts = [one for G in sources for one in islice(self._truncations(G, order), _ENTRANTS)]
        for count, rounds in _HEATS:
            starts.sort(key=lambda found: found.level)
            starts = [self.progress.briefly(found, rounds) for found in starts[:count]]
        if starts:
            winner = min(starts, key=lambda found: found.level)
            self.progress.tuned(winner, self._record.best("outlook") * (1 - _WORTH_STATES))

    def _from_hinfstruct(self, start: Controller | int, K: Realization | None) -> None:
        """Its H∞ design for the plant with the scalings of K, or as it is."""
        plant = self._problem.loop.M if K is None else self._iteration.scaled_plant(K)
        controller = other_plugins.structured_controller(self._problem, plant, start, self._budget)
        if controller and (found := self._estimate(controller)):
            goal = self._record.best("outlook") * (1 - _WORTH_STATES)
            self.progress.tuned(self.progress.note("start", found), goal)
