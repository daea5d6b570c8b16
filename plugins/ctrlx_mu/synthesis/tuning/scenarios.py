"""The values of the real parameters that a controller is tuned on, and the hunt for worse ones.

A real parameter makes peaks of μ that no grid finds. At fixed values, though, the peaks are at the
loop's poles. So the search keeps some values, as shares of the size 1/γ, and adds each new worst
case. That is also free of the gap which the scalings D and G leave.
"""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Budget, Realization
from ctrlx.numerics.linalg import Array, largest
from ctrlx_mu.bounds.family import Point
from ctrlx_mu.bounds.scalings.duals import aligned
from ctrlx_mu.bounds.search import starts
from ctrlx_mu.synthesis.problem import Problem
from ctrlx_mu.synthesis.tuning.probes import Iterate, Probes
from ctrlx_mu.worst_case.question import Question

_MOST_KEPT = 24
# Values this close, as shares of the size, are one scenario.
_SAME = 0.02
# A worst case below this share of the expected size is not just a scenario that has moved.
_SURPRISE = 0.95
# A worst case within this factor of the worst of all becomes a scenario, if it is worse than
# expected by this share.
_NEARLY_WORST, _NEWS = 1.03, 3e-4
# A scenario is dropped after it has been this far below the highest, in the logarithm, so often.
_IDLE, _PATIENCE = 0.004, 4
# Hunts start from at most this many peaks, within this of the highest; and from random vertices.
_PEAKS, _PEAK_DEPTH, _VERTICES = 4, 0.05, 1
# A hunt ends this share from its worst case, a tenth of the proof's tolerance.
_ACCURACY = 1e-4
# The poles are looked at, along a ray, at these shares of the worst size so far.
_ALONG_A_RAY = 0.2, 0.6, 1.0
# With so few parameters, all vertices are scenarios from the start.
_FEW = 2


@dataclass
class Scenario:
    """`frequencies` are where its bound has last been high, and `idle` counts the rounds since."""

    values: Array
    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    idle: int = 0


class Scenarios:
    """Those that are `kept`, the nominal one first."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rng = problem, np.random.default_rng(0)
        count = int(problem.is_real.sum())
        vertices = itertools.product((-1.0, 1.0), repeat=count) if 0 < count <= _FEW else ()
        self._vertices = [np.array(vertex) for vertex in vertices]
        self.kept = [Scenario(values) for values in (np.zeros(count), *self._vertices)]
        self._leads: list[tuple[Array, float, Array]] = []

    def _like(self, values: Array) -> Scenario | None:
        distances = [largest(scenario.values - values) for scenario in self.kept]
        return self.kept[int(np.argmin(distances))] if min(distances) <= _SAME else None

    def add(self, delta: Array, size: float, expected: float | None, omega: float = 0.0) -> None:
        """A worst case of this size, in the place of a scenario that is nearly the same.

        One that is much smaller than expected lies between the scenarios, and is kept there too.
        """
        for reach in (size, expected) if expected and size < _SURPRISE * expected else (size,):
            values = np.clip(delta / reach, -1, 1)
            if (scenario := self._like(values)) is None:
                self.kept.append(scenario := Scenario(values))
            elif scenario is not self.kept[0]:
                scenario.values, scenario.idle = values, 0
            if 0 < omega < np.inf:
                scenario.frequencies = np.append(scenario.frequencies, omega)

    def note(self, probes: Probes, at: Iterate, weights: Array | None) -> None:
        """Take the leads and the frequencies from an iterate, and drop the idle scenarios."""
        tried, peaks = at.loops.values, probes.peaks(at.h, _PEAK_DEPTH)
        self._leads = [(tried[probes.owners[k]], *_worst_at(probes, at, k)) for k in peaks[:_PEAKS]]
        marked = peaks if weights is None else np.union1d(peaks, np.flatnonzero(weights))
        for owner, scenario in enumerate(map(self._like, tried)):
            if scenario:
                scenario.frequencies = probes.omega[marked[probes.owners[marked] == owner]]
                is_idle = at.h[probes.owners == owner].max() < at.h.max() - _IDLE
                scenario.idle = scenario.idle + 1 if is_idle else 0
        others = [scenario for scenario in self.kept[1:] if scenario.idle < _PATIENCE]
        self.kept[1:] = sorted(others[::-1], key=lambda one: one.idle)[: _MOST_KEPT - 1]

    def hunt(self, K: Realization, size: float | None, budget: Budget) -> float | None:
        """Add the worst cases that local searches find. Returns the size of the worst, if any."""
        question, found = self._problem.question(K), []
        with contextlib.suppress(LinAlgError):
            for start in self._starts(question, size):
                points = starts.descents(question.family, start, _ACCURACY, budget)
                found += [point for point in points if point and 0 < point.level < np.inf]
            reach = min((point.level for point in found), default=size or 1.0)
            found += self._instabilities(question, reach)
        if not found:
            return None
        least = min(point.level for point in found)
        limit = max(least, min(_NEARLY_WORST * least, (size or np.inf) * (1 - _NEWS)))
        first = question.structure.starts[self._problem.is_real]
        for point in sorted(found, key=lambda point: -point.level):
            if point.level <= limit:
                self.add(point.Delta[first, first].real, point.level, size)
        return least

    def _instabilities(self, question: Question, reach: float) -> Iterator[Point]:
        """Where rays through the scenarios, both ways, lose stability. The gain may hide that."""
        rows = [*(scenario.values for scenario in self.kept[1:]), *self._vertices]
        ends = {tuple(np.round(sign * row / largest(row), 2)) for row in rows for sign in (1, -1)}
        for end, share in itertools.product(sorted(ends), _ALONG_A_RAY):
            point = self._point(question, share * reach, np.array(end), 0.0, 0.0)
            if crossing := starts.pole_crossing(question.family, point):
                reach = crossing.level
                yield crossing

    def _starts(self, question: Question, size: float | None) -> Iterator[Point]:
        if size is None or not self._leads:
            yield starts.first_guess(question.family)
            return
        values, omega, unit = self._leads[0]
        signs = self._rng.choice([-1.0, 1.0], (_VERTICES * (len(values) > _FEW), len(values)))
        for lead in [*self._leads, *((row, omega, unit) for row in signs)]:
            yield self._point(question, size, *lead)

    def _point(
        self, question: Question, size: float, values: Array, omega: float, unit: Array | float
    ) -> Point:
        """With these real values, and `unit` for the complex blocks, at this size."""
        is_real = self._problem.is_real[question.structure.owners]
        Delta = np.zeros((len(is_real), len(is_real)), complex)
        Delta[is_real, is_real] = np.repeat(
            values, [b.copies for b in self._problem.blocks if b.real]
        )
        Delta[np.ix_(~is_real, ~is_real)] = unit
        if question.frame.mirror and omega:
            # That stand-in runs round the lower half of the circle.
            return Point(size, 1 / omega, size * Delta.conj())
        return Point(size, omega, size * Delta)


def _worst_at(probes: Probes, at: Iterate, k: int) -> tuple[float, Array]:
    """A probe's frequency, and the complex blocks that are worst there."""
    N = probes.scaler.scaled(at.M[[k]], at.T[[k]])[0]
    w = np.linalg.svd(N)[2][0].conj()
    return float(probes.omega[k]), aligned(probes.scaler.structure, N, np.outer(w, w.conj()))
