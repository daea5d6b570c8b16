"""Tune controllers, prove the good ones on the way, and keep the history."""

import math
from itertools import islice

from ctrlx.extending import Budget
from ctrlx_mu.synthesis.given_plant import GivenPlant
from ctrlx_mu.synthesis.info import Step
from ctrlx_mu.synthesis.other_plugins import LEAST_SECONDS
from ctrlx_mu.synthesis.record import Design, Record
from ctrlx_mu.synthesis.tuning.tuner import Estimate, Tuner
from ctrlx_mu.worst_case.least_level import TIME_LIMIT

# A proof on the way gets these seconds, or half of those spent so far. The last one gets more.
_PROOF_SECONDS = 10.0
# An iterate is proved on the way if it is below this share of the best design, or the first below
# 1; or if it is below the second share, after this many rounds without a proof.
_MUCH_BETTER, _BETTER, _ROUNDS_BETWEEN_PROOFS = 0.8, 0.985, 10
# A proof that finds a worst case this factor above the estimate resumes the tuning.
_REFUTED, _MOST_RESUMPTIONS = 1.002, 12


class OutOfTime(Exception):
    """Ends the search."""


class Progress:
    """Its methods raise `OutOfTime`. No controller of an order above `highest` is proved."""

    def __init__(self, given: GivenPlant, highest: float, budget: Budget) -> None:
        self._highest, self._budget, self._unproved = highest, budget, 0
        self.record, self.tuner = Record(given), Tuner(given.problem, budget)
        self.history: list[Step] = []

    def note(self, phase: str, found: Estimate) -> Estimate:
        """Count an iterate, and prove it if that is due. Returns it, or its correction."""
        self._count(phase, found)
        best, is_late = self.record.best("outlook"), self._unproved >= _ROUNDS_BETWEEN_PROOFS
        is_due = found.level < (_BETTER if is_late else _MUCH_BETTER) * best
        is_due |= found.level < _BETTER < 1 < best
        # D-K iterates have high orders and slow proofs, and the tuning soon beats them.
        is_due &= phase != "D-K" or not self.record.designs
        return self._checked(found) if is_due else found

    def towards(self, goal: float, best: Estimate) -> Estimate:
        """Tune, without a proof, until the estimate reaches the goal or shows no hope of it."""
        for found in self.tuner.rounds(best, goal) if best.level > goal else ():
            self._count("reduction", best := found)
            if best.level <= goal:
                break
        self.require_time()
        return best

    def briefly(self, best: Estimate, rounds: int) -> Estimate:
        """Tune for some rounds, without a proof."""
        for found in islice(self.tuner.rounds(best), rounds):
            self._count("reduction", best := found)
        self.require_time()
        return best

    def tuned(self, best: Estimate, goal: float = math.inf) -> Estimate:
        """Tune to the end, and prove the result unless it misses the goal."""
        for _ in range(_MOST_RESUMPTIONS):
            found = best
            for found in self.tuner.rounds(best, goal):
                if (best := self.note("tuning", found)) is not found:
                    break
            else:
                best = self._checked(best) if best.level <= goal else best
            self.require_time()
            if best is found:
                break
        return best

    def finish(self, tol: float) -> None:
        """Give the proof of the likely choice the time that it lacked."""
        choice = self.record.choice(tol, "outlook")
        if choice and choice.answer.obstacle == "time":
            self._proved(choice.estimate, self._budget.at_most(TIME_LIMIT))
        self.require_time()

    def require_time(self) -> None:
        """End the search at the time limit, or a little later for the sake of a first design."""
        if self._budget.expired and (self.record.designs or self._budget.elapsed > LEAST_SECONDS):
            raise OutOfTime

    def _count(self, phase: str, found: Estimate) -> None:
        if self.record.designs:
            self.require_time()
        self.history.append(Step(phase, found.order, found.level))
        self._budget.step(f"order {found.order}, γ ≈ {found.level:.4g}")
        self._unproved += 1

    def _checked(self, found: Estimate) -> Estimate:
        """The estimate, or a new one with the worst case of a proof that refutes it."""
        known = (design.estimate.controller for design in self.record.designs)
        if found.order > self._highest or any(one is found.controller for one in known):
            return found
        budget = self._budget.at_most(max(_PROOF_SECONDS, self._budget.elapsed / 2))
        budget.limit = max(budget.limit, 0 if self.record.designs else LEAST_SECONDS)
        design = self._proved(found, budget)
        self.require_time()
        if design is None or design.attained <= _REFUTED * found.level:
            return found
        if found.level and (worst := self.record.worst_case(design)) is not None:
            self.tuner.scenarios.add(worst[0], design.answer.upper, 1 / found.level, worst[1])
        again = self.tuner.estimate(found.controller, design.attained, found.probes.power) or found
        return again._replace(level=max(again.level, design.attained))

    def _proved(self, found: Estimate, budget: Budget) -> Design | None:
        design, self._unproved = self.record.proved(found, budget), 0
        if design and design.gamma < math.inf:
            self.history.append(Step("proof", design.order, design.gamma))
        return design
