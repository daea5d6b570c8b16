"""The search for the most integral gain that meets the demands, which are eased if need be."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ctrlx.numerics.linalg import Array
from ctrlx_nyquist.pid.gains import Gains
from ctrlx_nyquist.pid.loci import Demands, Loci
from ctrlx_nyquist.pid.shapes import Family, families
from ctrlx_nyquist.pid.sweep import Sweep
from ctrlx_nyquist.pid.zoom import zoom

# The usual bound on |S|, which also leaves a gain margin of 2. A small phase margin forces a
# peak of its own at the crossover, and the bound is then the second factor times that.
_PEAK, _PEAK_OVER_FORCED = 2.0, 1.5
# The search aims this far above the margin, in radians, which covers its interpolation.
_CUSHION = np.radians(0.01)
# What a loop must meet to count as stable at all.
_BARELY = Demands(margin=1e-4, peak=1e4, reach=1e3)
# Beyond this peak of S, a phase margin says nothing of robustness, and earns no preference.
FRAGILE = 10.0
# A peak or a reach of e times the demand costs as much as these shares of the phase margin.
_PRICE_OF_PEAK, _PRICE_OF_REACH = 0.2, 0.01
# A crossover that is the first outweighs any margin, unless the loop is fragile for it.
_FIRST, _FIRST_BUT_FRAGILE = 4.0, 0.25
# The most robust loop has next to no integral gain. These factors on its figures buy some.
_EASING = Demands(margin=0.95, peak=1.15, reach=2.0)
# A demand that it meets with this factor to spare is kept.
_ROOM = 1.05
# Where in an interval of stable log gains the most robust loop is first sought,
_POSITIONS = np.linspace(0.1, 0.9, 5)
# and how much of a longer interval counts, from its top.
_WIDEST = 14.0
# The entries in a batch of loci, which then stays in the processor's cache.
_BATCH = 2**16
# Steps that decide the design are cut into this many, up to this number of them.
_CUTS, _MOST_CUT = 8, 40
# A step decides if |L| is this close to 1, or |S| to its peak, in log.
_DECISIVE = 0.1
# The polish starts this far around a design, in log, with this many points for each dimension.
_POLISH, _POLISH_POINTS = 0.05, 20


class Candidate(NamedTuple):
    """A shape of a family with its log gain, and what it was made to meet."""

    family: Family
    point: Array
    log_gain: float
    demands: Demands
    is_first: bool

    @property
    def gains(self) -> Gains:
        """The controller."""
        return self.family.gains(self.point, self.log_gain)


def demands_for(phase_margin: float) -> Demands:
    """The demands that go with a margin in degrees."""
    margin = np.radians(phase_margin)
    forced = 1 / (2 * np.sin(margin / 2))
    return Demands(margin + _CUSHION, max(_PEAK, _PEAK_OVER_FORCED * forced), 1.0)


def search(sweep: Sweep, kind: str, crossover: float | None, demands: Demands) -> Candidate | None:
    """The design of the first family that meets the margin, or else the nearest to doing so."""
    nearest: tuple[float, _Search, Candidate] | None = None
    for family in families(kind, sweep.natural_sign, sweep.band, bool(crossover)):
        within = _Search(sweep, family, crossover, demands)
        if found := within.most_gain(*family.grid()):
            return found
        if not (robust := within.most_robust()):
            continue
        # A later family is a stranger controller, so it must be better by more than the easing.
        if nearest is None or robust[0] > nearest[0] + (1 - _EASING.margin):
            nearest = robust[0], within, robust[1]
        has = nearest[2].demands
        if nearest[2].is_first and has.margin >= demands.margin and has.peak < FRAGILE:
            break
    return nearest[1].eased(nearest[2]) if nearest else None


def polished(sweep: Sweep, crossover: float | None, found: Candidate, extra: Array) -> Candidate:
    """The design again, on a sweep that has `extra` and is finer wherever the design is decided."""
    sweep.add(extra)
    sweep.add(_decisive_frequencies(sweep, found))
    within = _Search(sweep, found.family, crossover, found.demands, found.is_first)
    spacing = np.full(len(found.point), _POLISH)
    offsets = np.random.default_rng(0).normal(size=(_POLISH_POINTS * len(spacing), len(spacing)))
    points = found.family.clipped(np.vstack([found.point, found.point + offsets * spacing]))
    return within.most_gain(points, spacing) or within.most_gain(*found.family.grid()) or found


def _decisive_frequencies(sweep: Sweep, found: Candidate) -> Array:
    shape = found.family.values(found.point[None], sweep.s)[0]
    loop = shape * np.exp(found.log_gain + sweep.log_gain + 1j * sweep.phase)
    level, distance = np.log(np.abs(loop)), np.log(np.abs(1 + loop))
    slack = np.minimum(np.abs(level), np.abs(distance + np.log(found.demands.peak)))
    slack = np.where(level[1:] * level[:-1] <= 0, 0, np.minimum(slack[1:], slack[:-1]))
    steps = np.argsort(slack, kind="stable")[:_MOST_CUT]
    steps = steps[slack[steps] < _DECISIVE]
    return np.geomspace(sweep.omega[steps], sweep.omega[steps + 1], _CUTS + 1)[1:-1].ravel()


@dataclass(frozen=True)
class _Search:
    """The searches within one family. A `crossover` fixes each shape's gain."""

    sweep: Sweep
    family: Family
    crossover: float | None
    demands: Demands
    must_be_first: bool = True

    def most_gain(self, points: Array, spacing: Array) -> Candidate | None:
        """The design of most worth that meets the demands."""

        def score(points: Array) -> Array:
            return np.asarray(self._in_batches(self._top_gains, points) + self.family.worth(points))

        point = zoom(score, self.family.clipped, points, spacing)
        if point is None:
            return None
        log_gain = float(self._top_gains(point[None])[0])
        return Candidate(self.family, point, log_gain, self.demands, self.must_be_first)

    def most_robust(self) -> tuple[float, Candidate] | None:
        """The stable design nearest to the demands, and its merit. Its demands are what it has.

        Without a crossover, a point has one more column: its place among the stable gains.
        """
        points, spacing = self.family.grid()
        points = points[np.isfinite(self._in_batches(self._middle_gains, points))]
        if not len(points):
            return None
        if not self.crossover:
            places = np.tile(_POSITIONS, len(points))
            points = np.column_stack([np.repeat(points, len(_POSITIONS), axis=0), places])
            spacing = np.append(spacing, _POSITIONS[1] - _POSITIONS[0])
        point = zoom(partial(self._in_batches, self._merits), self.family.clipped, points, spacing)
        if point is None:
            return None
        log_gain, figures, is_first = self._figures(point[None])
        has, shape = Demands(*(float(x[0]) for x in figures)), point[: len(self.family.axes)]
        found = Candidate(self.family, shape, float(log_gain[0]), has, bool(is_first[0]))
        return float(self._merits(point[None])[0]), found

    def eased(self, robust: Candidate) -> Candidate:
        """The design of most worth that is nearly as robust as this one."""
        margin, peak, reach = self.demands
        has = robust.demands
        demands = Demands(
            margin if has.margin >= margin else has.margin * _EASING.margin,
            peak if has.peak * _ROOM <= peak else has.peak * _EASING.peak,
            reach if has.reach * _ROOM <= reach else has.reach * _EASING.reach,
        )
        within = replace(self, demands=demands, must_be_first=robust.is_first)
        points, spacing = self.family.grid()
        found = within.most_gain(np.vstack([robust.point, points]), spacing)
        return found or robust._replace(demands=demands)

    @property
    def _column(self) -> int:
        return int(np.searchsorted(self.sweep.omega, self.crossover or 0))

    def _loci(self, points: Array) -> Loci:
        return Loci(self.sweep, self.family.values(points, self.sweep.s))

    def _in_batches(self, function: Callable[[Array], Array], points: Array) -> Array:
        size = max(1, _BATCH // len(self.sweep.omega))
        return np.concatenate([function(points[i : i + size]) for i in range(0, len(points), size)])

    def _top_gains(self, points: Array) -> Array:
        """Each shape's greatest log gain that meets the demands, or -inf."""
        loci = self._loci(points)
        if self.crossover:
            gains = self._pinned_gains(loci, self.demands)
            is_wanted = loci.crosses_first_at(self._column) | (not self.must_be_first)
            return np.where(is_wanted, gains, -np.inf)
        gaps, gains = loci.allowed(self.demands), np.full(len(points), -np.inf)
        np.maximum.at(gains, gaps.rows, gaps.high)
        return gains

    def _pinned_gains(self, loci: Loci, demands: Demands) -> Array:
        """The log gains that give the crossover, or -inf where they miss the demands."""
        wanted, (rows, low, high) = -loci.log_gain[:, self._column], loci.allowed(demands)
        rows = rows[(low <= wanted[rows]) & (wanted[rows] <= high)]
        return np.where(np.isin(np.arange(len(wanted)), rows), wanted, -np.inf)

    def _stable_gains(self, loci: Loci, places: Array) -> Array:
        """A log gain at this place in each shape's widest stable interval, or -inf."""
        if self.crossover:
            return self._pinned_gains(loci, _BARELY)
        rows, low, high = loci.allowed(_BARELY)
        width, gains = np.minimum(high - low, _WIDEST), np.full(len(places), -np.inf)
        # Of several values for one row, the last stays.
        order = np.argsort(width, kind="stable")
        gains[rows[order]] = (high - width * np.clip(places[rows], 0, 1))[order]
        return gains

    def _middle_gains(self, points: Array) -> Array:
        return self._stable_gains(self._loci(points), np.full(len(points), 0.5))

    def _figures(self, points: Array) -> tuple[Array, Array, Array]:
        """The log gains; the rows margin, peak and reach; and whether the crossover is first."""
        loci, count = self._loci(points), len(points)
        gains = self._stable_gains(loci, np.zeros(count) if self.crossover else points[:, -1])
        figures, rows = np.full((3, count), np.nan), np.flatnonzero(np.isfinite(gains))
        figures[:, rows] = loci.achieved(rows, gains[rows])
        is_first = loci.crosses_first_at(self._column) if self.crossover else np.ones(count, bool)
        return gains, figures, is_first

    def _merits(self, points: Array) -> Array:
        """The share of the margin, less the prices. Meeting it in a sound loop adds 1."""
        _, (margin, peak, reach), is_first = self._figures(points)
        asked = self.demands
        is_sound = peak < max(FRAGILE, asked.peak)
        merit = np.minimum(margin / asked.margin, 1) + (is_sound & (margin >= asked.margin))
        merit += is_first * np.where(is_sound, _FIRST, _FIRST_BUT_FRAGILE)
        # The prices go on a little below the demands, so that a design that can meet them does.
        merit -= _PRICE_OF_PEAK * np.log(np.maximum(peak / asked.peak, 1 / _EASING.peak))
        merit -= _PRICE_OF_REACH * np.log(np.maximum(reach / asked.reach, 1 / _EASING.reach))
        return np.asarray(np.nan_to_num(merit, nan=-np.inf, neginf=-np.inf))
