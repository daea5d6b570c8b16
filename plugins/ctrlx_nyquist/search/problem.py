"""A tuning problem, and its pieces for the optimizer in each phase."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.numerics.linalg import Array
from ctrlx_nyquist.goals.measure import Measure
from ctrlx_nyquist.loop.closed_loop import ClosedLoop, Scenario
from ctrlx_nyquist.poles.regions import Region, stable_region
from ctrlx_nyquist.search.sqp import Point, Space
from ctrlx_nyquist.structures.structure import Structure

# A constraint piece counts as met up to this, and in the final check a ratio up to MET.
SLACK, MET = 5e-7, 1 + 1e-6
# The poles are kept this far inside the region, in units of the problem's rate.
_POLE_RESERVE = 1e-5
# One step may take χ/D, with D the last χ, from 1 down to this.
_KEPT_REAL_PART = 0.1
_MOST_POLES = 12
# A ratio counts as at least this, so that it has a logarithm.
_LEAST_RATIO = 1e-12


class Pieces(NamedTuple):
    """Some of a point's pieces, with their derivatives by Θ."""

    values: Array
    is_cost: bool
    branches: Array
    where: Array
    slopes: Callable[[], Array]


@dataclass(frozen=True)
class Problem:
    """What every start needs. `rate` is the natural size of a move of the poles."""

    scenarios: tuple[Scenario, ...]
    structure: Structure
    costs: tuple[Measure, ...]
    constraints: tuple[Measure, ...]
    region: Region
    rate: float
    scale: Array

    @property
    def space(self) -> Space:
        """The bounds and natural sizes of the parameters."""
        return Space(self.structure.lower, self.structure.upper, self.scale)

    def loops(self, x: Array) -> list[ClosedLoop] | None:
        """The closed loops; None where there is no controller, or no well-posed loop."""
        try:
            theta = self.structure.theta(x)
            return [ClosedLoop(scenario, theta) for scenario in self.scenarios]
        except LinAlgError:
            return None

    def excess(self, loops: list[ClosedLoop]) -> float:
        """How far the worst pole is outside the region, in units of `rate`."""
        poles = np.concatenate([loop.poles for loop in loops])
        return float(self.region.excess(poles).max(initial=-np.inf)) / self.rate

    def abscissa_point(self, x: Array) -> Point | None:
        """The cost is how far the poles are outside the region."""
        loops = self.loops(x)
        if loops is None:
            return None
        return self.point(
            x, [piece for loop in loops for piece in self._pole_pieces(loop, True)], []
        )

    def goal_point(
        self, x: Array, costs: tuple[Measure, ...], constraints: tuple[Measure, ...]
    ) -> Point | None:
        """The pieces are logarithms of the goals' ratios. An unstable loop has none."""
        loops = self.loops(x)
        if loops is None or not all(loop.is_stable for loop in loops):
            return None
        pieces: list[Pieces] = []
        try:
            for loop in loops:
                pieces += self._pole_pieces(loop, False)
                pieces += [_goal_pieces(goal, loop, True) for goal in costs]
                pieces += [_goal_pieces(goal, loop, False) for goal in constraints]
        except (LinAlgError, IndexError):
            return None

        def metric() -> Array:
            goals = [(goal, 0.0) for goal in costs] + [(goal, 1.0) for goal in constraints]
            form = sum(goal.metric(loop, floor) for loop in loops for goal, floor in goals)
            jacobian = self.structure.jacobian(x)
            return np.asarray(
                jacobian.T @ (form * np.ones((len(jacobian),) * 2)) @ jacobian / len(loops)
            )

        point = self.point(x, pieces, loops)
        return point and replace(point, metric=metric)

    def _pole_pieces(self, loop: ClosedLoop, is_cost: bool) -> Iterator[Pieces]:
        upper = np.flatnonzero(loop.poles.imag >= 0)
        for part in self.region.parts:
            values = part.excess(loop.poles[upper]) / self.rate + _POLE_RESERVE
            chosen = np.argsort(-values)[:_MOST_POLES]
            poles = loop.poles[upper[chosen]]

            normals = part.normal(poles)

            def slopes(which: Array = upper[chosen], normal: Array = normals) -> Array:
                return np.asarray(
                    (normal.conj()[:, None, None] * loop.pole_slopes(which)).real / self.rate
                )

            yield Pieces(values[chosen], is_cost, np.zeros(len(poles), int), poles, slopes)

    def point(self, x: Array, pieces: list[Pieces], guarded: list[ClosedLoop]) -> Point | None:
        """The optimizer's view of some pieces. Its steps keep the `guarded` loops stable."""
        values = np.concatenate([piece.values for piece in pieces])
        if not np.isfinite(values).all():
            return None
        counts = [len(piece.values) for piece in pieces]
        # A key tells a piece's goal and branch from all others, from one point to the next.
        keys = np.concatenate([1000 * i + piece.branches for i, piece in enumerate(pieces)])

        def differentiate() -> tuple[Array, Array]:
            jacobian = self.structure.jacobian(x)
            slopes = np.concatenate([piece.slopes() for piece in pieces]).reshape(-1, len(jacobian))
            guards = [_guards(loop).reshape(-1, len(jacobian)) for loop in guarded]
            return slopes @ jacobian, np.vstack([slopes[:0], *guards]) @ jacobian

        is_cost = np.repeat([piece.is_cost for piece in pieces], counts)
        return Point(
            x,
            values,
            is_cost,
            keys,
            np.concatenate([piece.where for piece in pieces]),
            differentiate,
        )


def _goal_pieces(goal: Measure, loop: ClosedLoop, is_cost: bool) -> Pieces:
    peaks = goal.peaks(loop, 0.0 if is_cost else 1.0)
    ratios = np.maximum(peaks.ratios, _LEAST_RATIO)
    values = np.log(ratios) + goal.reserve
    return Pieces(
        values, is_cost, peaks.branches, peaks.where, lambda: peaks.slopes() / ratios[:, None, None]
    )


def _guards(loop: ClosedLoop) -> Array:
    """The modified Nyquist criterion with D = χ, linearized beside the least stable poles."""
    poles = loop.poles[loop.poles.imag >= 0]
    poles = poles[np.argsort(-stable_region(None, loop.discrete).excess(poles))[:_MOST_POLES]]
    points = np.exp(1j * np.angle(poles)) if loop.discrete else 1j * poles.imag
    return np.asarray(loop.characteristic_slopes(np.unique(points)).real / (1 - _KEPT_REAL_PART))
