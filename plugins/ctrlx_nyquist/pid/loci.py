"""Nyquist loci of many shapes at once, and the gains that each of them allows.

A gain only shifts log|L|. So each step of a locus near the negative axis forbids an interval of
log gains, and stability can change only inside those intervals.
"""

from typing import NamedTuple

import numpy as np

from ctrlx.numerics.linalg import Array
from ctrlx_nyquist.pid.sweep import Sweep

# A peak or dip of |L| that would break the margin as a crossover stays this far from 1, in log.
_CLEARANCE = 0.03
# |L| ends below this. A loop whose gain stays near 1 would not survive the least delay.
_FINAL_GAIN = 0.5
# On an asymptote that passes 1, the sweep's end must be this far beyond it, in log.
_BEYOND_ONE = 1.0
# No gain is tried that is this far, in log, below the greatest.
_GAIN_RANGE = 200.0
# Log gains this close are the same, as at the seam between the intervals of two steps.
_ROUNDING = 1e-9


class Demands(NamedTuple):
    """The least phase `margin` in radians, the greatest `peak` of S, and the greatest `reach`.

    The reach is the loop's largest gain above the sweep's limit.
    """

    margin: float
    peak: float
    reach: float


class Gaps(NamedTuple):
    """Intervals of log gains, each with the row of its locus."""

    rows: Array
    low: Array
    high: Array


class Loci:
    """The loops of the plant with some shapes: a row for each, and a column for each frequency."""

    def __init__(self, sweep: Sweep, shapes: Array) -> None:
        self._sweep = sweep
        self.log_gain = sweep.log_gain + np.log(np.abs(shapes))
        self._phase = sweep.phase + _continuous_phase(shapes)
        # The number of the turn about the origin, which changes on the negative axis.
        self._turn = np.floor(self._phase / (2 * np.pi) + 0.5)
        # Each step's ends, as angles from the nearest pass of the negative axis.
        middle = (self._phase[:, 1:] + self._phase[:, :-1]) / 2
        axis = 2 * np.pi * np.floor(middle / (2 * np.pi)) + np.pi
        self._from, self._to = self._phase[:, :-1] - axis, self._phase[:, 1:] - axis
        self._slopes = self._slope(0, 1), self._slope(-2, -1) * (not sweep.period)
        self._axis_gains, self._axis_weights = self._passes_of_the_axis()

    def allowed(self, demands: Demands) -> Gaps:
        """The log gains at which a loop is stable and meets the demands."""
        least, most = self._gain_range(demands.reach)
        forbidden = (
            self._against_margin(demands.margin),
            self._against_peak(demands.peak),
            self._against_peak_at_ends(demands.peak),
        )
        rows, low, high = (np.concatenate(parts) for parts in zip(*forbidden, strict=True))
        order = np.argsort(rows, kind="stable")
        low, high = (_by_row(rows[order], x[order], len(most), np.inf) for x in (low, high))
        # With both ends sorted, a gap is wherever the k-th end comes before the next start.
        ends = np.maximum(np.column_stack([least, np.sort(high)]), least[:, None])
        starts = np.minimum(np.column_stack([np.sort(low), most]), most[:, None])
        is_gap = ends + _ROUNDING < starts
        rows, low, high = np.nonzero(is_gap)[0], ends[is_gap], starts[is_gap]
        stable = self.is_stable(rows, (low + high) / 2)
        return Gaps(rows[stable], low[stable], high[stable])

    def is_stable(self, rows: Array, log_gain: Array) -> Array:
        """Nyquist's criterion: the passes of the axis left of -1 make up for the unstable poles."""
        is_left = self._axis_gains[rows] + log_gain[:, None] > 0
        return np.asarray((self._axis_weights[rows] * is_left).sum(axis=1) == self._sweep.unstable)

    def achieved(self, rows: Array, log_gain: Array) -> tuple[Array, Array, Array]:
        """The margin, peak and reach of these loops."""
        level = self.log_gain[rows] + log_gain[:, None]
        at, step = np.nonzero((level[:, 1:] > 0) != (level[:, :-1] > 0))
        share = level[at, step] / (level[at, step] - level[at, step + 1])
        start, end = self._from[rows[at], step], self._to[rows[at], step]
        margin = np.full(len(rows), np.pi)
        np.minimum.at(margin, at, np.abs(start + share * (end - start)))
        size = np.exp(level)
        nearest = np.abs(1 + size * (size + 2 * np.cos(self._phase)[rows])).min(axis=1) ** 0.5
        # The locus may pass -1 between two points: at a crossover, or on the axis.
        on_axis = np.abs(np.expm1(self._axis_gains[rows] + log_gain[:, None])).min(axis=1)
        nearest = np.minimum(np.minimum(nearest, on_axis), 2 * np.sin(margin / 2))
        return margin, 1 / nearest, np.exp(self._log_reach()[rows] + log_gain)

    def crosses_first_at(self, column: int) -> Array:
        """Whether each |L| stays, at all lower frequencies, on one side of its value here."""
        level = self.log_gain[:, :column] - self.log_gain[:, column, None]
        return np.asarray((level > -_ROUNDING).all(axis=1) | (level < _ROUNDING).all(axis=1))

    def _slope(self, first: int, second: int) -> Array:
        """The power of s that each locus follows between two columns."""
        rise = self.log_gain[:, second] - self.log_gain[:, first]
        return np.asarray(
            np.round(rise / np.log(self._sweep.omega[second] / self._sweep.omega[first]))
        )

    def _log_reach(self) -> Array:
        beyond = self.log_gain[:, np.searchsorted(self._sweep.omega, self._sweep.limit) :]
        return np.asarray(np.maximum(beyond.max(axis=1), beyond[:, -1] - np.log(_FINAL_GAIN)))

    def _gain_range(self, reach: float) -> tuple[Array, Array]:
        """The log gains within the reach that leave no closed-loop pole outside the sweep."""
        (first, last), most = self._slopes, np.log(reach) - self._log_reach()
        most = np.minimum(most, np.where(last < 0, -_BEYOND_ONE - self.log_gain[:, -1], np.inf))
        low = np.where(first < 0, _BEYOND_ONE - self.log_gain[:, 0], most - _GAIN_RANGE)
        return low, most

    def _passes_of_the_axis(self) -> tuple[Array, Array]:
        """log|L| at each pass of the negative axis, and its count over the whole contour."""
        turns = np.diff(self._turn)
        rows, step = np.nonzero(turns)
        start, end = self._from[rows, step], self._to[rows, step]
        gains = self._gain_along(rows, step, np.clip(start / (start - end), 0, 1))
        count = len(turns)
        # An arc joins each end to the real axis. Along it c·sᵐ turns by mπ/2, to the phase of c.
        first, last = (
            np.round(self._phase[:, end] / np.pi - slope / 2) - 2 * self._turn[:, end]
            for end, slope in zip((0, -1), self._slopes, strict=True)
        )
        weights = np.column_stack([-first, last, _by_row(rows, 2 * turns[rows, step], count, 0)])
        gains = np.column_stack([self.log_gain[:, [0, -1]], _by_row(rows, gains, count, 0)])
        return np.where(weights != 0, gains, -np.inf), weights

    def _gain_along(self, rows: Array, step: Array, share: Array) -> Array:
        start = self.log_gain[rows, step]
        return np.asarray(start + share * (self.log_gain[rows, step + 1] - start))

    def _within(self, angle: float) -> tuple[Array, Array, Array, Array]:
        """The parts of steps this near the axis: rows, steps, and each end's angle and gain."""
        low, high = np.minimum(self._from, self._to), np.maximum(self._from, self._to)
        rows, step = np.nonzero((low < angle) & (high > -angle))
        start, end = self._from[rows, step], self._to[rows, step]
        angles = np.clip([start, end], -angle, angle)
        shares = np.where(start == end, [[0], [1]], (angles - start) / (end - start))
        return rows, step, angles, self._gain_along(rows, step, shares)

    def _against_margin(self, margin: float) -> Gaps:
        rows, step, _, gains = self._within(margin)
        rise = np.diff(self.log_gain)
        bends = np.pad(rise[:, 1:] * rise[:, :-1] < 0, ((0, 0), (1, 1)))
        room = _CLEARANCE * (bends[rows, step] | bends[rows, step + 1])
        return Gaps(rows, -gains.max(axis=0) - room, -gains.min(axis=0) + room)

    def _against_peak(self, peak: float) -> Gaps:
        """At an angle δ from the axis, |1 + L| < r for |L| within cos δ ± √(r² - sin² δ)."""
        rows, _, angles, gains = self._within(np.arcsin(1 / peak))
        middle, half = np.cos(angles), np.sqrt(np.maximum(peak**-2 - np.sin(angles) ** 2, 0))
        low, high = np.log(middle - half) - gains, np.log(middle + half) - gains
        return Gaps(rows, low.min(axis=0), high.max(axis=0))

    def _against_peak_at_ends(self, peak: float) -> Gaps:
        """A locus may end on the negative axis, which its last step only comes near."""
        rows, end = np.nonzero(self._axis_weights[:, :2])
        gains = self._axis_gains[rows, end]
        return Gaps(rows, np.log1p(-1 / peak) - gains, np.log1p(1 / peak) - gains)


def _continuous_phase(shapes: Array) -> Array:
    """Gains of one sign keep a shape in one half plane, which saves the slow unwrapping."""
    is_negative = shapes[:, :1].real < 0
    angles = np.angle(np.where(is_negative, -shapes, shapes))
    has_jump = np.abs(np.diff(angles)).max() > np.pi
    return np.asarray((np.unwrap(angles) if has_jump else angles) + np.pi * is_negative)


def _by_row(rows: Array, values: Array, count: int, fill: float) -> Array:
    """A table of `count` rows from values with sorted row numbers, filled up on the right."""
    columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    table = np.full((count, columns.max(initial=0) + 1), fill, float)
    table[rows, columns] = values
    return table
