"""The values of the real parameters that a controller is tuned on, and the hunt for worse ones.

A real parameter makes peaks of μ that no grid finds. At fixed values, though, the peaks are at the
loop's poles. So the search keeps some values, as shares of the size 1/γ, and adds each new worst
case. That is also free of the gap which the scalings D and G leave.
"""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Budget, Realization
from ctrlx.numerics.linalg import Array
from ctrlx_mu.bounds.family import Point
from ctrlx_mu.bounds.scalings.duals import aligned
from ctrlx_mu.bounds.search import starts
from ctrlx_mu.synthesis.problem import Problem
from ctrlx_mu.synthesis.tuning.probes import Iterate, Probes
from ctrlx_mu.worst_case.question import Question

_MOST_KEPT = 24
# Values this close, as shares of the size, are one scenario.
_SAME = 0.02
# A worst case within this factor of the worst of all becomes a scenario, if it is worse than
# expected by this share.
_NEARLY_WORST, _NEWS = 1.03, 3e-4
# A scenario is dropped after it has been this far below the highest, in the logarithm, so often.
_IDLE, _PATIENCE = 0.004, 4
# Hunts start from at most this many peaks, within this of the highest; and from random vertices.
_PEAKS, _PEAK_DEPTH, _VERTICES = 4, 0.05, 1
_ACCURACY = 1e-4
# The poles are looked at, along a ray, at these shares of the worst size so far.
_ALONG_A_RAY = 0.2, 0.6, 1.0
# With so few parameters, all vertices are scenarios from the start.
_FEW = 2


class Scenarios:
    """`values` has one row for each scenario, the nominal one first.

    `frequencies` are those at which each one's bound has last been high.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rng = problem, np.random.default_rng(0)
        count = int(problem.is_real.sum())
        vertices = itertools.product((-1.0, 1.0), repeat=count) if 0 < count <= _FEW else ()
        self._vertices = [np.array(vertex) for vertex in vertices]
        self.values = [np.zeros(count), *self._vertices]
        self.frequencies = [np.zeros(0)] * len(self.values)
        self._idle = [0] * len(self.values)
        self._leads: list[tuple[Array, float, Array]] = []

    def add(self, values: Array, omega: float = 0.0) -> None:
        """A scenario with a frequency, in the place of one that is nearly the same."""
        distances = np.abs(np.array(self.values) - values).max(axis=1, initial=0)
        i = int(distances.argmin()) if distances.min() <= _SAME else len(distances)
        if i == len(distances):
            self.values, self._idle = [*self.values, values], [*self._idle, 0]
            self.frequencies = [*self.frequencies, np.zeros(0)]
        elif i:
            self.values[i], self._idle[i] = values, 0
        if 0 < omega < np.inf:
            self.frequencies[i] = np.append(self.frequencies[i], omega)

    def note(self, probes: Probes, at: Iterate, weights: Array | None) -> None:
        """Take the leads and the frequencies from an iterate, and drop the idle scenarios."""
        tried, peaks = at.loops.values, probes.peaks(at.h, _PEAK_DEPTH)
        self._leads = [(tried[probes.owners[k]], *_worst_at(probes, at, k)) for k in peaks[:_PEAKS]]
        marked = np.union1d(peaks, np.flatnonzero(weights) if weights is not None else peaks)
        for owner, values in enumerate(tried):
            distances = np.abs(np.array(self.values) - values).max(axis=1, initial=0)
            if distances[i := int(distances.argmin())] > _SAME:
                continue
            self.frequencies[i] = probes.omega[marked[probes.owners[marked] == owner]]
            is_idle = i and at.h[probes.owners == owner].max() < at.h.max() - _IDLE
            self._idle[i] = self._idle[i] + 1 if is_idle else 0
        kept = np.sort(np.argsort(self._idle, kind="stable")[:_MOST_KEPT])
        kept = [i for i in kept if self._idle[i] < _PATIENCE]
        self.values, self.frequencies, self._idle = (
            [X[i] for i in kept] for X in (self.values, self.frequencies, self._idle)
        )

    def hunt(self, K: Realization, size: float | None, budget: Budget) -> float | None:
        """Add the worst cases that local searches find. Returns the size of the worst, if any."""
        question, found = self._problem.question(K), []
        with contextlib.suppress(LinAlgError):
            for start in self._starts(question, size):
                points = starts.descents(question.family, start, _ACCURACY, budget)
                found += [point for point in points if point and 0 < point.level < np.inf]
            reach = min((point.level for point in found), default=size or 1.0)
            found += self._instabilities(question, reach)
        least = min((point.level for point in found), default=np.inf)
        first = question.structure.starts[self._problem.is_real]
        for point in sorted(found, key=lambda point: -point.level):
            if (
                point.level < min(_NEARLY_WORST * least, (size or np.inf) * (1 - _NEWS))
                or point.level == least
            ):
                self.add(np.clip(point.Delta[first, first].real / point.level, -1, 1))
        return least if found else None

    def _instabilities(self, question: Question, reach: float) -> Iterator[Point]:
        """Where rays through the scenarios and their opposites lose stability, unseen by the gain."""
        rays = np.unique(
            [sign * row for row in self.values[1:] + self._vertices for sign in (1, -1)], axis=0
        )
        ends = {tuple(np.round(row / np.abs(row).max(), 2)) for row in rays if row.any()}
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
