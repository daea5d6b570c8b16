"""A `GainGoal` on a plant (Polak and Wu, 2.2a)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ctrlx.errors import InputError
from ctrlx.extending import Realization
from ctrlx.numerics import bilinear
from ctrlx.numerics.frequency.level_sets import crossings
from ctrlx.numerics.frequency.norms import between
from ctrlx.numerics.frequency.response import (
    Response,
    boundary_points,
    climb,
    distinct,
    largest_singular_values,
)
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.stability import as_continuous
from ctrlx.numerics.statespace import balanced, diagonal, product
from ctrlx_nyquist.goals.gain_bound import Bound
from ctrlx_nyquist.goals.gain_goal import GainGoal
from ctrlx_nyquist.goals.local_maxima import refined, summits
from ctrlx_nyquist.goals.measure import Peaks, Trace
from ctrlx_nyquist.loop.closed_loop import ClosedLoop

_PER_DECADE = 12
# Samples around a resonance, in units of its half width.
_FLANKS = np.array([-2, -0.7, 0, 0.7, 2])
_MOST_PEAKS = 8
# Zero and infinite frequency have stand-ins, this many times beyond the lattice,
_BEYOND = 1e4
# where a bound with an integrator is still finite.
_BELOW = 1e-4
# A peak of this share of the highest may overtake it in one step, so the optimizer sees it.
_RIVAL = 0.6
# From this share up, it is also moved from its sample to its true place.
_REFINED = 0.85
# From this share up, the optimizer sees some plain samples too,
_PLATEAU = 0.95
# and from this one the second singular value, which may cross the first.
_SECOND = 0.8
# In the final check, a peak is found to this share.
_PEAK_TOL = 1e-10
# The level sets look this share above it,
_LEVEL_GAP = 1e-8
# and what they lead to is a new peak if it is higher by this one.
_HIGHER = 1e-9


@dataclass(frozen=True)
class GainMeasure:
    """The ratio of a channel's gain to its bound. Frequencies inside are per sample."""

    label: str
    rows: Array
    columns: Array
    bound: Bound
    band: tuple[float, float]
    period: float
    watched: tuple[float, ...] = ()
    unit: str = "rad/s"
    reserve: float = 2e-6

    @classmethod
    def of(cls, goal: GainGoal, rows: Array, columns: Array, period: float) -> "GainMeasure":
        """Validate a goal against the time base."""
        low, high = (edge * (period or 1) for edge in goal.edges)
        if period and low > np.pi:
            raise InputError(f"the band of the {goal.label} is above the Nyquist frequency")
        return cls(
            goal.label,
            rows,
            columns,
            Bound(goal.bound, period),
            (low, min(high, np.pi) if period else high),
            period,
        )

    def _grid(self, poles: Array, per_decade: int) -> Array:
        """A lattice over the dynamics within the band, with the flanks of each resonance."""
        rates = np.append(as_continuous(poles, bool(self.period)), self.bound.rates)
        sizes = np.abs(rates[rates != 0]) if rates.any() else np.ones(1)
        low, high = self.band
        slowest, fastest = min(sizes.min(), high) / 30, max(sizes.max(), low) * 30
        if not self.bound.constant:
            slowest, fastest = low or slowest / 30, high if high < math.inf else fastest * 30
        ends = (
            np.log10([max(low, slowest), min(high, fastest)]) * per_decade if high else np.zeros(2)
        )
        lattice = 10 ** (np.arange(math.ceil(ends[0]), ends[1]) / per_decade)
        sharp = rates[rates.imag > 1.5 * np.abs(rates.real)]
        flanks = (sharp.imag[:, None] + sharp.real[:, None] * _FLANKS).ravel()
        even = np.linspace(0, np.pi, 3 * per_decade) if self.period else np.zeros(0)
        first, last = (
            low or min(high, slowest * _BELOW),
            high if high < math.inf else fastest * _BEYOND,
        )
        omega = np.concatenate([lattice, flanks, even, self.watched])
        return distinct(np.concatenate([[first], omega[(omega > first) & (omega < last)], [last]]))

    def peaks(self, loop: ClosedLoop, floor: float) -> Peaks:
        def response(omega: Array) -> Array:
            return loop.response(boundary_points(omega, loop.discrete), self.rows, self.columns)

        def ratio(omega: Array) -> Array:
            return largest_singular_values(response(omega)) / self.bound(omega)

        omega = self._grid(loop.poles, _PER_DECADE * (1 if self.bound.constant else 3))
        values = ratio(omega)
        tops = summits(values, _RIVAL * values.max(), _MOST_PEAKS)
        where, ratios = refined(ratio, omega, values, tops, _REFINED * max(floor, values.max()))
        # Samples on a plateau show where the next peak will rise.
        is_high = values > _PLATEAU * max(floor, values.max())
        is_high[tops] = False
        plateau = is_high.nonzero()[0]
        plateau = plateau[:: 2 + len(plateau) // 16]
        where, ratios = np.append(where, omega[plateau]), np.append(ratios, values[plateau])
        # The branches are 0 for a peak, 1 for its second singular value, and 2 for a plateau.
        branches = np.repeat([0, 2], [len(tops), len(plateau)])
        if min(len(self.rows), len(self.columns)) > 1 and ratios.max() > _SECOND * floor:
            seconds = np.linalg.svd(response(where[: len(tops)]), compute_uv=False)[
                :, 1
            ] / self.bound(where[: len(tops)])
            close = np.flatnonzero(seconds > _SECOND * ratios.max())
            where, ratios = np.append(where, where[close]), np.append(ratios, seconds[close])
            branches = np.append(branches, np.ones(len(close), int))

        def slopes() -> Array:
            points = boundary_points(where, loop.discrete)
            by_theta = loop.singular_slopes(points, self.rows, self.columns, branches % 2)
            return np.asarray(by_theta / np.reshape(self.bound(where), (-1, 1, 1)))

        return Peaks(ratios, np.log(where + 1e-300), branches, slopes)

    def metric(self, loop: ClosedLoop, floor: float) -> Array:
        """The mean of ‖L dΘ R‖² over frequency, relative to the bound and to the peak.

        L and R are the loop's responses from Θ's output to the goal, and from the goal to Θ's
        input. As a form in Θ's entries, that is the Kronecker product of L*L and conj(R) R'.
        """
        omega = self._grid(loop.poles, 3)
        values = loop.response(boundary_points(omega, loop.discrete), np.s_[:], np.s_[:])
        bound = self.bound(omega) * np.ones(len(omega))
        ratios = largest_singular_values(values[:, self.rows][:, :, self.columns]) / bound
        top = max(floor, ratios.max(), 1e-100)
        left, right = values[:, self.rows, loop.v], values[:, loop.y][:, :, self.columns]
        weights = 1 / (bound * top) ** 2 / len(omega)
        by_rows = left.conj().transpose(0, 2, 1) @ left * weights[:, None, None]
        by_columns = right.conj() @ right.transpose(0, 2, 1)
        form = np.tensordot(by_rows, by_columns, (0, 0)).real.transpose(0, 2, 1, 3)
        return np.asarray(form.reshape(form.shape[0] * form.shape[1], -1))

    def worst(self, closed: Realization) -> tuple[float, float]:
        """A sweep that follows the poles, and then level sets, which leave no peak out."""
        channel = balanced(closed.part(self.rows, self.columns))
        response = Response(channel, bool(self.period))

        def ratio(omega: Array) -> Array:
            return largest_singular_values(response(omega)) / self.bound(omega)

        omega = self._grid(response.poles, 20 if self.bound.constant else 300)
        best = climb(ratio, omega, _PEAK_TOL, summits=12)
        for _ in range(20 if self.bound.inverse and best[0] > 0 else 0):
            inside = self._crossings(channel, best[0] * (1 + _LEVEL_GAP))
            inside = inside[(inside > omega[0]) & (inside < omega[-1])]
            found = (
                climb(ratio, np.clip(between(inside, False), omega[0], omega[-1]), _PEAK_TOL)
                if len(inside)
                else best
            )
            if found[0] <= best[0] * (1 + _HIGHER):
                break
            best = found
        # A peak on a stand-in is reported at the band's own end.
        where = {omega[-1]: self.band[1], omega[0]: self.band[0]}.get(best[1], best[1])
        return best[0], where / (self.period or 1)

    def _crossings(self, channel: Realization, level: float) -> Array:
        assert self.bound.inverse is not None
        weighted = product(diagonal(*[self.bound.inverse] * len(self.rows)), channel)
        frame = bilinear.Frame.around(bool(self.period), weighted)
        return np.array([frame.frequency(w) for w in crossings(frame.forward(weighted), level)])

    def watching(self, where: float) -> "GainMeasure":
        return replace(self, watched=(*self.watched, where * (self.period or 1)))

    def trace(self, closed: Realization, reference: Realization) -> Trace:
        omega = Response(balanced(reference), bool(self.period)).grid(per_decade=30)[1:]
        omega = distinct(
            np.concatenate([omega, [edge for edge in self.band if 0 < edge < math.inf]])
        )
        gains = largest_singular_values(
            Response(balanced(closed.part(self.rows, self.columns)), bool(self.period))(omega)
        )
        inside = omega[(omega >= self.band[0]) & (omega <= self.band[1])]
        limit = inside / (self.period or 1), self.bound(inside) * np.ones(len(inside))
        return Trace(omega / (self.period or 1), gains[:, None], (limit,))
