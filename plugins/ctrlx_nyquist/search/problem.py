"""A tuning problem, and its pieces for the optimizer in each phase."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.numerics.frequency.response import boundary_points
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.stability import margins
from ctrlx_nyquist.loop.closed_loop import ClosedLoop, View
from ctrlx_nyquist.measures.measure import Measure
from ctrlx_nyquist.poles.regions import Region, stable_region
from ctrlx_nyquist.search.sqp import Point, Space
from ctrlx_nyquist.structures.structure import Structure

# A constraint piece counts as met up to this, and in the final check a ratio up to MET.
SLACK, MET = 5e-7, 1 + 1e-6
# The first phase ends with the poles this far inside the region, in units of the problem's rate.
DEPTH = 0.01
# The poles are then kept this far inside.
POLE_RESERVE = 1e-5
# One step may take χ/D, with D the last χ, from 1 down to this.
_KEPT_REAL_PART = 0.1
_MOST_POLES = 12
# A pole is a settled one if it is within this share of that one's room from it.
_SAME_POLE = 0.1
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
    """What every start needs. A scenario is the views of one plant.

    `rate` is the natural size of a move of the poles, and `scale` that of each parameter. The
    `settled` poles are inside the region, and no parameter moves them.
    """

    scenarios: tuple[tuple[View, ...], ...]
    structure: Structure
    costs: tuple[Measure, ...]
    constraints: tuple[Measure, ...]
    region: Region
    rate: float
    scale: Array
    settled: Array = field(default_factory=lambda: np.zeros(0, complex))

    @cached_property
    def space(self) -> Space:
        """The bounds and natural sizes of the parameters."""
        structure = self.structure
        return Space(structure.lower, structure.upper, self.scale, structure.origin(self.discrete))

    @property
    def goals(self) -> tuple[Measure, ...]:
        """The costs, and then the constraints."""
        return self.costs + self.constraints

    @property
    def discrete(self) -> bool:
        """Whether the loops are sampled."""
        return self.scenarios[0][0].discrete

    @cached_property
    def stable(self) -> Region:
        """The region of all stable poles."""
        return stable_region(None, self.discrete)

    @property
    def asks_of_poles(self) -> bool:
        """Whether the region or a goal asks more of the poles than stability."""
        return self.region != self.stable or any(goal.is_about_poles for goal in self.goals)

    def region_of(self, view: View) -> Region:
        """The user's region is for the whole loop. An opened one need only be stable."""
        return self.region if view.has_region else self.stable

    def _closed(self, x: Array) -> list[list[ClosedLoop]] | None:
        try:
            theta = self.structure.theta(x)
            return [[ClosedLoop(view, theta) for view in views] for views in self.scenarios]
        except LinAlgError:
            return None

    def loops(self, x: Array) -> list[ClosedLoop] | None:
        """The loops that must be stable; None without a controller, or a well-posed loop."""
        closed = self._closed(x)
        return None if closed is None else _to_be_stable(closed)

    def movable(self, loop: ClosedLoop) -> Array:
        """Which poles count: one of each pair, and none that is settled."""
        counts = loop.poles.imag >= 0
        if len(self.settled):
            room = -self.region_of(loop.view).excess(self.settled)
            counts &= (np.abs(loop.poles[:, None] - self.settled) > _SAME_POLE * room).all(axis=1)
        return counts.nonzero()[0]

    def excess(self, loops: list[ClosedLoop]) -> float:
        """How far the worst pole is outside its region, in units of `rate`."""
        each = [self.region_of(x.view).excess(x.poles[self.movable(x)]) for x in loops]
        return float(np.concatenate(each).max(initial=-np.inf)) / self.rate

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
        if (closed := self._closed(x)) is None:
            return None
        loops = _to_be_stable(closed)
        if not all(loop.is_stable for loop in loops):
            return None
        goals = [(goal, True) for goal in costs] + [(goal, False) for goal in constraints]
        tied = [
            (goal, own[goal.channel.view], role)
            for views, own in zip(self.scenarios, closed, strict=True)
            for goal, role in goals
            if goal.applies_to(views)
        ]
        try:
            pieces = [piece for loop in loops for piece in self._pole_pieces(loop, False)]
            pieces += [_goal_pieces(*each) for each in tied]
        except (LinAlgError, IndexError):
            return None

        def metric() -> Array:
            form = sum(goal.metric(loop, float(not is_cost)) for goal, loop, is_cost in tied)
            jacobian = self.structure.jacobian(x)
            return np.asarray(
                jacobian.T @ (form * np.ones((len(jacobian),) * 2)) @ jacobian / len(closed)
            )

        point = self.point(x, pieces, loops)
        return point and replace(point, metric=metric)

    def _pole_pieces(self, loop: ClosedLoop, is_cost: bool) -> Iterator[Pieces]:
        upper = self.movable(loop)
        for part in self.region_of(loop.view).parts:
            values = part.excess(loop.poles[upper]) / self.rate + POLE_RESERVE
            chosen = (-values).argsort()[:_MOST_POLES]
            which = upper[chosen]

            def slopes(which: Array = which, part: Region = part) -> Array:
                normals = part.normal(loop.poles[which]).conj() / self.rate
                return (normals[:, None, None] * loop.pole_slopes(which)).real

            yield Pieces(values[chosen], is_cost, 0 * which, loop.poles[which], slopes)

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
            return slopes @ jacobian, np.concatenate([slopes[:0], *guards]) @ jacobian

        is_cost = np.array([piece.is_cost for piece in pieces]).repeat(counts)
        return Point(
            x,
            values,
            is_cost,
            keys,
            np.concatenate([piece.where for piece in pieces]),
            differentiate,
        )


def _to_be_stable(closed: list[list[ClosedLoop]]) -> list[ClosedLoop]:
    return [loop for loops in closed for loop in loops if not loop.view.is_loop_gain]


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
    poles = poles[margins(poles, loop.discrete).argsort()[:_MOST_POLES]]
    omega = np.array(sorted(set((np.angle(poles) if loop.discrete else poles.imag).tolist())))
    slopes = loop.characteristic_slopes(boundary_points(omega, loop.discrete))
    return np.asarray(slopes.real / (1 - _KEPT_REAL_PART))
