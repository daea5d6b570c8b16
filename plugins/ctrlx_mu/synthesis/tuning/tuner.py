"""Tune one controller: rounds of a hunt for the worst case, new probes, and some steps on them."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Budget
from ctrlx_mu.synthesis.problem import MOST_WORK, Problem
from ctrlx_mu.synthesis.tuning.controllers import Controller
from ctrlx_mu.synthesis.tuning.loops import Loops
from ctrlx_mu.synthesis.tuning.minimax import Descent
from ctrlx_mu.synthesis.tuning.probes import Probes
from ctrlx_mu.synthesis.tuning.scaled_gains import Scaler
from ctrlx_mu.synthesis.tuning.scenarios import Scenarios

# The bound is smoothed with the first power until a round gains less than `_SLOW`.
POWERS, _SLOW = (100.0, 1000.0), 0.01
# The steps of a round, and the rounds of a tuning.
_STEPS, _MOST_ROUNDS = 6, 150
# The tuning ends when this many rounds together have gained less than this share.
_WINDOW, _STALLED = 3, 1e-3
# It gives up a goal that this many more such windows would not reach.
_HOPE = 4
# After a round that ends this far above the best, the next starts from the best again, with so
# many times the damping.
_ASTRAY, _CAUTION = 1.1, 10.0
# A round has not kept a promise below this share of the best level. So many of those are excused.
_UNKEPT, _MOST_LESSONS = 0.995, 25
# The scenarios stay this share inside the worst case, which may have a pole on the axis.
_INSIDE = 2e-4
# If one is unstable all the same, the size shrinks by this factor, this often at most.
_SHRINK, _MOST_SHRINKS = 0.8, 60
# A scenario this far above the hunt's worst case starts another hunt.
_MISSED, _MOST_HUNTS = 1.01, 3
# A loop is on the edge if its real parameters, times this, destabilize it. Then these shares of
# their ranges become complex, in turn.
_EDGE, _SOFTENINGS = 1.01, (0.05, 0.01, 0.002)


class Estimate(NamedTuple):
    """The peak of μ that searches find for a controller, and its probes at the size of that."""

    level: float
    probes: Probes

    @property
    def controller(self) -> Controller:
        """The one that was measured."""
        return self.probes.first.controller

    @property
    def order(self) -> int:
        """The controller's."""
        return self.controller.K.order


class Tuner:
    """The scenarios that one tuning finds serve the next."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._scaler = Scaler(problem.complex_part, budget)
        self.scenarios = Scenarios(problem, self._scaler)

    def estimate(
        self, controller: Controller, guess: float | None = None, power: float = POWERS[0]
    ) -> Estimate | None:
        """None if the nominal loop is unstable. `guess` is one at the level."""
        controller = controller.balanced()
        try:
            nominal = self._loops(controller, 1, math.inf)
            if self._problem.is_real.any():
                return self._at_its_size(controller, 1 / guess if guess else None, power)
            probes = self._probes(controller, nominal, power)
        except LinAlgError:
            return None
        return Estimate(probes.level(probes.first), probes)

    def _loops(self, controller: Controller, count: int | None, size: float) -> Loops:
        """Those of the first scenarios, or of all."""
        values = np.array([scenario.values for scenario in self.scenarios.kept[:count]])
        return Loops(self._problem.member, values, size, controller.K, self._problem.discrete)

    def _probes(self, controller: Controller, loops: Loops, power: float) -> Probes:
        extra = [scenario.frequencies for scenario in self.scenarios.kept]
        return Probes(controller, loops, self._scaler, power, extra)

    def _at_its_size(self, controller: Controller, size: float | None, power: float) -> Estimate:
        ceiling = math.inf
        for _ in range(_MOST_HUNTS):
            hunted = self.scenarios.hunt(controller.K, size, self._budget)
            ceiling = min(hunted or size or 1.0, ceiling)
            probes = self._stable_within(controller, ceiling * (1 - _INSIDE), power)
            size = probes.first.loops.size / (1 - _INSIDE)
            if not (gain := probes.level(probes.first)) and not hunted:
                return Estimate(0.0, probes)
            level = max(1 / size, gain)
            if level * ceiling <= _MISSED or self._budget.expired:
                break
            self.scenarios.note(probes, probes.first, None)
        return Estimate(level, probes)

    def _stable_within(self, controller: Controller, size: float, power: float) -> Probes:
        for _ in range(_MOST_SHRINKS):
            try:
                return self._probes(controller, self._loops(controller, None, size), power)
            except LinAlgError:
                size *= _SHRINK
        raise LinAlgError("the loop has no margin")

    def rounds(self, start: Estimate, goal: float = math.inf) -> Iterator[Estimate]:
        """The best estimate after each round, until it stalls, or shows no hope of the `goal`.

        If the real parameters all but destabilize the loop, its gain rises too late to steer by.
        Small complex blocks beside them then show the way, and shrink in stages.
        """
        best, plain = start, self._plain_rounds(start, goal, _STALLED)
        while not _is_on_the_edge(best):
            if (found := next(plain, None)) is None:
                return
            yield (best := found)
        controller = best.controller
        for share in _SOFTENINGS:
            if (problem := self._problem.softened(share)).work > MOST_WORK:
                break
            soft = Tuner(problem, self._budget)
            if (found := soft.estimate(controller, best.level)) is None:
                break
            for later in soft._plain_rounds(found, goal / (1 - share), share / 10):
                found = later
                yield best
            true = self.estimate(controller := found.controller, found.level, POWERS[1])
            yield (best := min(best, true or best, key=lambda one: one.level))
            if found.level * (1 - share) > goal:
                return
        yield from islice(self._plain_rounds(best, goal, _STALLED), _WINDOW)

    def _plain_rounds(self, start: Estimate, goal: float, least: float) -> Iterator[Estimate]:
        best, current, descent, power = start, start, Descent(), start.probes.power
        levels, lessons = [start.level], 0
        for _ in range(_MOST_ROUNDS):
            probes, at = descent.run(current.probes, _STEPS, self._budget)
            self.scenarios.note(probes, at, descent.weights)
            is_last = descent.is_stationary and power == POWERS[1]
            if current.probes.first.top - at.top < _SLOW:
                power = POWERS[1]
            found = self.estimate(at.controller, promised := math.exp(at.top), power)
            if self._budget.expired:
                return
            is_last &= found is not None and math.isclose(found.level, current.level, rel_tol=least)
            if found is None or found.level > _ASTRAY * best.level:
                descent.damping *= _CAUTION
                found = self.estimate(best.controller, best.level, power) or best
            best, current = min(best, found, key=lambda one: one.level), found
            yield best
            # A round that promised much more has taught a worst case, and is no sign of a stall.
            if promised < _UNKEPT * min(best.level, goal) and lessons < _MOST_LESSONS:
                lessons += 1
                continue
            levels.append(best.level)
            if is_last or _has_stalled(levels, goal, least):
                return


def _is_on_the_edge(found: Estimate) -> bool:
    try:
        if (loops := found.probes.first.loops).values.any():
            loops.stretched(_EDGE)
    except LinAlgError:
        return True
    return False


def _has_stalled(levels: list[float], goal: float, least: float) -> bool:
    if len(levels) <= _WINDOW or not levels[-1]:
        return not levels[-1]
    gain = math.log(levels[-1 - _WINDOW] / levels[-1])
    return gain < least or levels[-1] * math.exp(-_HOPE * gain) > goal
