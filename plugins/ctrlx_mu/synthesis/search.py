"""The search for a controller: where the tuning starts, and at which orders.

What it tries does not depend on the time limit, which only ends it. So a longer run has all the
designs of a shorter one.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ctrlx.extending import Budget, Realization
from ctrlx_mu.analysis.musynperf import TOL
from ctrlx_mu.synthesis import other_plugins
from ctrlx_mu.synthesis.dk_iteration import Iteration
from ctrlx_mu.synthesis.given_plant import GivenPlant
from ctrlx_mu.synthesis.info import Step
from ctrlx_mu.synthesis.order_changes import Truncations, grown
from ctrlx_mu.synthesis.record import Design, Record
from ctrlx_mu.synthesis.tuning.controllers import Controller, OfOrder
from ctrlx_mu.synthesis.tuning.tuner import Estimate, Tuner
from ctrlx_mu.worst_case.least_level import TIME_LIMIT

# A proof on the way gets these seconds, or half of those spent so far. That of the result gets more.
_PROOF_SECONDS = 10.0
# An iterate is proved on the way if it is below this share of the best design,
_WORTH_A_PROOF = 0.8
# or this much lower at every so many rounds.
_SLOW_PROGRESS, _ROUNDS_BETWEEN_PROOFS = 0.99, 10
# A proof that finds a worst case this much higher than the search's resumes the tuning.
_REFUTED, _MOST_RESUMPTIONS = 1.002, 12
# The tuning starts from the lowest truncation of the D-K controller within this factor of it. It
# keeps a few more states than the plant has, up to a generous number, as low orders have poor minima.
_FIRST_TRUNCATION, _GENEROUS = 1.02, 12
# States are added, this many at a time, while that lowers the level by this share.
_ADDED, _WORTH_STATES, _MOST_GROWTHS = 2, 2e-3, 10
_WORTH_MORE_STARTS, _BEAM, _DISTINCT = 1.01, 3, 1.01
_RACE = (1, 10), (2, 4)


class OutOfTime(Exception):
    """Ends the search."""


class Search:
    """Leaves its designs in `record`. Those of an order above `highest` are only a means."""

    def __init__(self, given: GivenPlant, highest: int | None, budget: Budget) -> None:
        self._problem, self._budget = given.problem, budget
        self._highest = math.inf if highest is None else highest
        self.record, self.tuner = Record(given), Tuner(given.problem, budget)
        self._iteration = Iteration(given.problem, given.model.states, budget)
        self._rng = np.random.default_rng(0)
        self.history: list[Step] = []
        self._sources: list[Estimate] = []

    def run(self, start: Controller | None, tol: float) -> None:
        """Raises `OutOfTime` at the time limit."""
        if start is not None:
            self._from_start(start)
        elif self._highest < math.inf:
            self._fixed_order(int(self._highest))
        else:
            self._any_order(tol)
        self._finish(tol)
        if self._budget.expired:
            raise OutOfTime

    def _any_order(self, tol: float) -> None:
        """Reach the best level, and then the lowest order within the share `tol` of it."""
        ladder = self._with_more_states(self._tuned(self._compact(self._dk_start())))
        source = next((found for found in ladder if found.level <= self._goal(tol)), ladder[-1])
        for found in reversed([*self._shorter_ones(source, tol)]):
            self._tuned(found)
            choice = self.record.choice(tol, "outlook")
            if choice and choice.order <= found.order:
                return

    def _goal(self, tol: float) -> float:
        """The estimate that a proof will put within `tol` of the best design."""
        return self.record.best("outlook") * (1 + tol) * (1 - TOL)

    def _fixed_order(self, order: int) -> None:
        """Cut the start down to that order at once, and also in steps from the best of any."""
        full = self._dk_start()
        start = self._compact(full)
        if start.order > order and (direct := self._truncated(start, order)):
            self._tuned(direct)
        best = self._with_more_states(self._tuned(start), order)[-1]
        found: Estimate | None = best
        while found and found.order > order:
            found = self._step_down(found, order)
        if self.record.best("outlook") > best.level * _WORTH_MORE_STARTS:
            self._from_other_sources(order)
        if not self.record.designs:
            self._from_hinfstruct(order, full.controller.K)

    def _from_other_sources(self, order: int) -> None:
        """Low orders have many local minima. So race the truncations of all that has been found."""
        starts = []
        for source in self._sources:
            if source.order > order:
                starts += self._truncations(source, order, _BEAM)
        for rounds, kept in _RACE:
            starts = sorted(starts, key=lambda one: one.level)[:kept]
            starts = [self._as_far_as(start, 0.0, rounds) for start in starts]
        if starts:
            self._tuned(min(starts, key=lambda one: one.level))

    def _from_start(self, start: Controller) -> None:
        """Tune it, if it stabilizes the nominal plant. Else the nyquist plugin first makes it."""
        if found := self.tuner.estimate(start):
            self._note("start", found, is_due=True)
            self._tuned(found)
        else:
            self._from_hinfstruct(start, None)

    def _finish(self, tol: float) -> None:
        """Give the proof of the likely choice the time that it lacked."""
        for _ in range(2):
            choice = self.record.choice(tol, "outlook")
            if choice and choice.answer.obstacle == "time" and not self._budget.expired:
                again = self.record.proved(choice.estimate, self._budget.at_most(TIME_LIMIT))
                if again and again.answer.obstacle == "time":
                    return
                self.record.designs = [
                    one for one in self.record.designs if one is not choice or not again
                ]

    def _dk_start(self) -> Estimate:
        found = []
        for K in self._iteration:
            if estimate := self.tuner.estimate(OfOrder(K)):
                self._note("D-K", estimate, is_due=not self.record.designs)
                found.append(estimate)
                self._sources.append(estimate)
        if not found:
            raise OutOfTime
        return min(found, key=lambda one: one.level)

    def _compact(self, full: Estimate) -> Estimate:
        """By bisection on the order, as the error of a truncation falls with it, more or less."""
        full = self.tuner.estimate(full.controller, full.level) or full
        truncations, high, best = Truncations(full.probes), full.order, full.controller
        low = min(len(self._problem.plant.A) + _ADDED, _GENEROUS) - 1
        while high - low > 1 and not self._budget.expired:
            middle = (low + high) // 2
            level, controller = (truncations.of_order(middle) or [(math.inf, best)])[0]
            if level <= _FIRST_TRUNCATION * full.level:
                high, best = middle, controller
            else:
                low = middle
        found = self.tuner.estimate(best, full.level)
        return found if found and found.level < _FIRST_TRUNCATION**5 * full.level else full

    def _with_more_states(self, start: Estimate, highest: float = math.inf) -> list[Estimate]:
        """The start, and the better controllers of higher orders."""
        ladder = [start]
        while len(ladder) <= _MOST_GROWTHS and (best := ladder[-1]).order < highest:
            count, goal = int(min(_ADDED, highest - best.order)), best.level * (1 - _WORTH_STATES)
            found = self.tuner.estimate(grown(best.probes, count, self._rng), best.level)
            if not found or (found := self._tuned(found, goal)).level > goal:
                break
            ladder.append(found)
        return ladder

    def _truncations(self, source: Estimate, order: int, count: int) -> list[Estimate]:
        """The most promising ones that stabilize the nominal plant."""
        truncations = Truncations(source.probes)
        ranked = truncations.of_order(order) + truncations.without_a_mode(order)
        ranked.sort(key=lambda pair: pair[0])
        levels = [0.0, *(level for level, _ in ranked)]
        distinct = (
            K for (level, K), last in zip(ranked, levels, strict=False) if level >= last * _DISTINCT
        )
        return list(
            islice(filter(None, (self.tuner.estimate(K, source.level) for K in distinct)), count)
        )

    def _truncated(self, source: Estimate, order: int) -> Estimate | None:
        return next(iter(self._truncations(source, order, 1)), None)

    def _shorter_ones(self, source: Estimate, tol: float) -> Iterator[Estimate]:
        """Ever lower orders, each tuned just until it is within `tol`. A stride that fails is halved."""
        stride, failed = max(1, source.order // 3), set()
        while source.order:
            goal, order = self._goal(tol), max(0, source.order - stride)
            found = None if order in failed else self._truncated(source, order)
            if found and (found := self._as_far_as(found, goal)).level <= goal:
                yield (source := found)
                continue
            failed.add(order)
            if stride == 1:
                return
            stride //= 2

    def _step_down(self, source: Estimate, order: int) -> Estimate | None:
        """A third of the way to `order`, or further if that truncation is unstable."""
        for lower in range(source.order - 1 - (source.order - order) // 3, order - 1, -1):
            if found := self._truncated(source, lower):
                return self._tuned(found)
        return None

    def _from_hinfstruct(self, start: Controller | int, K: Realization | None) -> None:
        """Its H∞ design for the plant with the scalings of K, or as it is."""
        plant = self._problem.loop.M if K is None else self._iteration.scaled_plant(K)
        controller = other_plugins.structured_controller(self._problem, plant, start, self._budget)
        if controller and (found := self.tuner.estimate(controller)):
            self._note("start", found, is_due=not self.record.designs)
            self._tuned(found)

    def _as_far_as(self, best: Estimate, goal: float, rounds: int | None = None) -> Estimate:
        for found in islice(
            self.tuner.rounds(best, goal or math.inf), rounds if best.level > goal else 0
        ):
            self._note("tuning", best := found)
            if best.level <= goal:
                break
        return best

    def _tuned(self, best: Estimate, goal: float = math.inf) -> Estimate:
        """Tune and prove, and go on with the worst case of a proof that refutes the estimate."""
        for _ in range(_MOST_RESUMPTIONS):
            for count, found in enumerate(self.tuner.rounds(best, goal), 1):
                share = _WORTH_A_PROOF if count % _ROUNDS_BETWEEN_PROOFS else _SLOW_PROGRESS
                best = self._note(
                    "tuning", found, found.level < share * self.record.best("outlook")
                )
                if best is not found:
                    break
            else:
                checked = self._note("", best, is_due=best.level <= goal)
                if checked is best:
                    break
                best = checked
        self._sources.append(best)
        return best

    def _note(self, phase: str, found: Estimate, is_due: bool = False) -> Estimate:
        """Count an iterate, and prove it if that is due. Returns it, or its correction."""
        if phase:
            self.history.append(Step(phase, found.order, found.level))
            self._budget.step(f"order {found.order}, γ ≈ {found.level:.4g}")
        is_new = all(
            design.estimate.controller is not found.controller for design in self.record.designs
        )
        design = self._proved(found) if is_due and is_new and found.order <= self._highest else None
        if self._budget.expired:
            raise OutOfTime
        if not design or design.attained <= _REFUTED * found.level:
            return found
        if (worst := self.record.worst_case(design)) is not None:
            self.tuner.scenarios.add(*worst)
        again = self.tuner.estimate(found.controller, design.attained, found.probes.power) or found
        return again._replace(level=max(again.level, design.attained))

    def _proved(self, found: Estimate) -> Design | None:
        budget = self._budget.at_most(max(_PROOF_SECONDS, self._budget.elapsed / 2))
        if not self.record.designs:
            budget.limit = max(budget.limit, other_plugins.LEAST_SECONDS)
        design = self.record.proved(found, budget)
        if design and design.gamma < math.inf:
            self.history.append(Step("proof", design.order, design.gamma))
        return design
