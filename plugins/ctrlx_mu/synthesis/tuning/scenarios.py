"""The values of the real parameters that a controller is tuned on.

A real parameter makes peaks of μ that no grid finds. At fixed values, though, the peaks are at the
loop's poles. So the search keeps some values, as shares of the size 1/γ, and adds each new worst
case. That is also free of the gap which the scalings D and G leave.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from ctrlx.extending import Budget, Realization
from ctrlx.numerics.linalg import Array, largest
from ctrlx_mu.synthesis.problem import Problem
from ctrlx_mu.synthesis.tuning.hunts import Hunt, Lead
from ctrlx_mu.synthesis.tuning.probes import Iterate, Probes
from ctrlx_mu.synthesis.tuning.scaled_gains import Scaler

_MOST_KEPT = 24
# Values this close, as shares of the size, are one scenario.
_SAME = 0.02
# A worst case below this share of the expected size is not just a scenario that has moved.
_SURPRISE = 0.95
# A worst case within this factor of the worst of all becomes a scenario, if it is worse than
# expected by this share.
_NEARLY_WORST, _NEWS = 1.03, 3e-4
# A scenario is dropped after it has been this far below the highest, in the logarithm, for so many
# rounds. One that came as a surprise guards a place that the tuning would exploit again.
_IDLE, _PATIENCE, _PATIENCE_WITH_A_SURPRISE = 0.004, 4, 20
# Hunts start from at most this many peaks, within this of the highest.
_PEAKS, _PEAK_DEPTH = 4, 0.05
# With so few parameters, all vertices are scenarios from the start. With more, each hunt tries one.
_FEW = 2


@dataclass
class Scenario:
    """`frequencies` are where its bound has last been high, and `idle` counts the rounds since."""

    values: Array
    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    idle: int = 0
    patience: int = _PATIENCE


class Scenarios:
    """Those that are `kept`, the nominal one first."""

    def __init__(self, problem: Problem, scaler: Scaler) -> None:
        self._problem, self._scaler, self._rng = problem, scaler, np.random.default_rng(0)
        count = int(problem.is_real.sum())
        vertices = itertools.product((-1.0, 1.0), repeat=count) if 0 < count <= _FEW else ()
        self._vertices = [np.array(vertex) for vertex in vertices]
        self.kept = [Scenario(values) for values in (np.zeros(count), *self._vertices)]
        self._leads: list[Lead] = []

    def _like(self, values: Array) -> Scenario | None:
        distances = [largest(scenario.values - values) for scenario in self.kept]
        return self.kept[int(np.argmin(distances))] if min(distances) <= _SAME else None

    def add(self, delta: Array, size: float, expected: float | None, omega: float = 0.0) -> None:
        """A worst case of this size. One much smaller than expected is also kept where it is."""
        self._keep(delta / size, omega, _PATIENCE)
        if expected and size < _SURPRISE * expected:
            self._keep(delta / expected, omega, _PATIENCE_WITH_A_SURPRISE)

    def _keep(self, values: Array, omega: float, patience: int) -> None:
        """In the place of a scenario that is nearly the same."""
        values = np.clip(values, -1, 1)
        if (scenario := self._like(values)) is None:
            self.kept.append(scenario := Scenario(values))
        elif scenario is not self.kept[0]:
            scenario.values, scenario.idle = values, 0
        scenario.patience = max(scenario.patience, patience)
        if 0 < omega < np.inf:
            scenario.frequencies = np.append(scenario.frequencies, omega)

    def note(self, probes: Probes, at: Iterate, weights: Array | None) -> None:
        """Take the leads and the frequencies from an iterate, and drop the idle scenarios."""
        tried, peaks = at.loops.values, probes.peaks(at.h, _PEAK_DEPTH)
        first = peaks[:_PEAKS]
        loops = self._scaler.scaled(at.M[first], at.T[first])
        self._leads = [*map(Lead, tried[probes.owners[first]], probes.omega[first], loops)]
        marked = peaks if weights is None else np.union1d(peaks, np.flatnonzero(weights))
        for owner, scenario in enumerate(map(self._like, tried)):
            if scenario:
                scenario.frequencies = probes.omega[marked[probes.owners[marked] == owner]]
                is_idle = at.h[probes.owners == owner].max() < at.h.max() - _IDLE
                scenario.idle = scenario.idle + 1 if is_idle else 0
        others = [scenario for scenario in self.kept[:0:-1] if scenario.idle < scenario.patience]
        self.kept[1:] = sorted(others, key=lambda one: one.idle / one.patience)[: _MOST_KEPT - 1]

    def hunt(self, K: Realization, size: float | None, budget: Budget) -> float | None:
        """Add the worst cases near the expected size. Returns the size of the worst, if any."""
        hunt, leads = Hunt(self._problem, self._scaler, K, budget), self._leads
        if size is None or not leads:
            hunt.from_scratch()
        else:
            vertex = self._rng.choice([-1.0, 1.0], len(leads[0].values))
            hunt.from_leads(
                leads if self._vertices else [*leads, leads[0]._replace(values=vertex)], size
            )
        hunt.along_rays([*(one.values for one in self.kept[1:]), *self._vertices], size or 1.0)
        hunt.among_samples(self._rng, size or 1.0)
        least = hunt.least(np.inf)
        limit = max(least, min(_NEARLY_WORST * least, (size or np.inf) * (1 - _NEWS)))
        for point in sorted(hunt.found, key=lambda point: -point.level):
            if point.level <= limit:
                self.add(hunt.values(point), point.level, size)
        return least if hunt.found else None
