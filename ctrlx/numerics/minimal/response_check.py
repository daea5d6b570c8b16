"""The check that two realizations have one frequency response.

The points lie on both sides of every pole. At each, a realization may differ from the reference by
a share of the gain there, and by the change that rounding the reference's own data can make, which
is measured. No allowance comes from the gain at other frequencies.
"""

import copy
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ctrlx.numerics.frequency.resolvent import Resolvent, refined_response
from ctrlx.numerics.frequency.response import boundary_points
from ctrlx.numerics.linalg import EPS, Array, largest, power_of_two, require_finite
from ctrlx.numerics.schur_forms import poles_about_origin
from ctrlx.numerics.stability import as_continuous, integrators_among
from ctrlx.numerics.statespace import Realization

# The values at some points, and how much of each the rounding of the user's data leaves in doubt.
Truth: TypeAlias = Callable[[Array], tuple[Array, Array]]

# A reduction takes a few dozen operations on each entry, each with its own rounding.
_ROUNDINGS = 30
# Rounding excuses no more than this share of the gain, except right beside a marginal pole.
_DECIDED = 1e-6
# Where it can change more than this share, the reference has no digit to compare with.
_BLIND = 1e-2
# An entry of a matrix counts as at least this share of its row or column, in even units.
_CROSSTALK = 1e-5
_PER_DECADE = 3
# The points reach this far below the slowest pole and above the fastest.
_BELOW, _ABOVE = 1e-2, 3.0
# With an integrator they go deeper, as a weak one shows only there.
_DEPTHS = 10.0 ** np.arange(-9, -2, 2)
# Relative distances at which a resonance is probed, down to its own damping.
_FLANKS = np.array([1e-7, 1e-4, 1e-2])
# Combinations of states that show by less than this share are not fitted.
_RANK = 1e-13


class Reference:
    """A system's response at its points, and the error that is tolerated there.

    `allowed` is the share of the gain. `truth`, if given, stands for the system's own values.
    `ring` is how far rounding has scattered the integrators; negative if there are none.
    """

    def __init__(
        self, system: Realization, discrete: bool, allowed: float, truth: Truth | None = None
    ) -> None:
        poles = poles_about_origin(system.A, discrete)
        size = max(largest(poles), largest(system.A - discrete * np.eye(system.order)))
        is_integrator = integrators_among(poles, size, _ROUNDINGS * EPS * max(size, discrete))
        self.ring = float(np.abs(poles[is_integrator]).max(initial=-1))
        rates = as_continuous(np.where(is_integrator, 0, poles) + discrete, discrete)
        slowest = _slowest(rates, system.A)
        sweep, (flanks, is_close) = _sweep(rates, slowest, discrete), _flanks(rates)
        omega = np.append(sweep, flanks)
        self.allowed, self._swept = allowed, len(sweep)
        self._points = boundary_points(omega, discrete)
        self._values, terms, noise = _measured(system, self._points)
        # Moving the scattered integrators to the origin changes the response by this share.
        moved = np.prod(1 - poles[is_integrator] / (1j * omega[:, None]), axis=1) - 1
        noise += _ROUNDINGS * np.abs(moved)[:, None, None] * terms
        blur = _largest_share(noise, terms)
        zone = np.cumprod(blur[: len(sweep)] > _DECIDED) > 0
        if truth:
            self._values, doubt = truth(self._points)
            noise = noise + doubt
        self._noise = np.nan_to_num(noise, nan=np.inf)
        near, self._far = _with_crosstalk(np.nan_to_num(np.abs(self._values)))
        self._is_deep = (omega < slowest * _BELOW / 2)[:, None, None]
        self._gains = np.where(self._is_deep, self._far, near)
        is_marginal = np.append(zone & (self.ring >= 0), is_close)
        self._excused = np.fmin(self._noise, _DECIDED * terms)
        self._excused[is_marginal] = self._noise[is_marginal]
        self._excused[is_marginal & (blur > _BLIND)] = np.inf
        self._excused[~np.isfinite(self._values)] = np.inf

    def without_depths(self) -> "Reference":
        """The same, without the points far below the slowest pole."""
        other = copy.copy(self)
        other._excused = np.where(self._is_deep, np.inf, self._excused)
        return other

    def loosened(self) -> "Reference":
        """The same, but it tolerates all that the rounding of the data can explain."""
        other, explained = copy.copy(self), np.fmin(self._noise, _BLIND * self._far / _CROSSTALK)
        other._gains, other._excused = self._far, np.maximum(self._excused, explained)
        return other

    def allowing(self, allowed: float) -> "Reference":
        """The same, with another share of the gain allowed."""
        other = copy.copy(self)
        other.allowed = allowed
        return other

    def matches(self, candidate: Realization) -> bool:
        """Whether the candidate is within the tolerance at every point."""
        return self._is_within(candidate, self._values, self.allowed)

    def refitted(self, candidate: Realization) -> Realization:
        """The candidate with B, and then C, moved to where it fits best within the tolerance."""
        tolerance = self.allowed * self._gains + self._excused
        counts = np.isfinite(tolerance).all(axis=(1, 2))
        points, values = self._points[counts], self._values[counts]
        weights = 1 / (tolerance[counts] + 1e-300)
        for _ in range(2):
            candidate = _with_fitted_inputs(candidate, points, values, weights).dual()
            values, weights = values.transpose(0, 2, 1), weights.transpose(0, 2, 1)
        return candidate

    def is_negligible(self, part: Realization, share: float) -> bool:
        """Whether a term is below this share of the gain, leaving the resonances aside."""
        return self._is_within(part, np.zeros(self._values[: self._swept].shape), share)

    def _is_within(self, system: Realization, values: Array, share: float) -> bool:
        if not all(np.isfinite(M).all() for M in system):
            return False
        tolerance = (share * self._gains + self._excused)[: len(values)]
        with np.errstate(all="ignore"):
            errors = np.abs(refined_response(system, self._points[: len(values)]) - values)
        return bool(((errors <= tolerance) | np.isinf(tolerance)).all())


def _with_fitted_inputs(
    G: Realization, points: Array, values: Array, weights: Array
) -> Realization:
    """Weighted least squares, as the response is linear in each column of B."""
    seen = Resolvent(G.dual())(points).transpose(0, 2, 1)
    errors, B = (values - seen @ G.B - G.D) * weights, G.B.copy()
    for j in range(B.shape[1]):
        rows = np.dstack([seen * weights[:, :, j, None], errors[:, :, j]]).reshape(-1, G.order + 1)
        rows = np.vstack([rows.real, rows.imag])
        require_finite(rows)
        units = power_of_two(np.abs(rows[:, :-1]).max(axis=0))
        B[:, j] += np.linalg.lstsq(rows[:, :-1] / units, rows[:, -1], rcond=_RANK)[0] / units
    return G._replace(B=B)


def _slowest(rates: Array, A: Array) -> float:
    """The slowest pole that is no integrator, or else the couplings between the integrators."""
    sizes = np.abs(rates[rates != 0])
    return float(sizes.min()) if len(sizes) else largest(A - np.diag(np.diag(A))) or 1.0


def _sweep(rates: Array, slowest: float, discrete: bool) -> Array:
    """Rising frequencies over the dynamics, at no round number, as a pole may be there."""
    high = np.pi if discrete else _ABOVE * max(largest(rates), slowest)
    low = _BELOW * min(slowest, high)
    sweep = np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low)) + 2)
    deep = _DEPTHS * low / _BELOW if (rates == 0).any() else np.zeros(0)
    return np.append(deep, sweep) * 0.9871


def _flanks(rates: Array) -> tuple[Array, Array]:
    """Frequencies on both sides of each resonance, and which are within reach of its rounding."""
    sharp = rates[rates.imag > 2 * np.abs(rates.real)]
    damping = np.abs(sharp.real) / sharp.imag
    offsets = np.column_stack([damping, np.tile(_FLANKS, (len(sharp), 1))])
    kept = offsets >= np.maximum(damping, _FLANKS[0])[:, None]
    centres, offsets = np.broadcast_to(sharp.imag[:, None], kept.shape)[kept], offsets[kept]
    omega = np.append(centres * (1 - offsets), centres * (1 + offsets))
    return omega, np.tile(offsets <= _FLANKS[1], 2)


def _measured(system: Realization, points: Array) -> tuple[Array, Array, Array]:
    """The values, the sizes of the terms that they are sums of, and their rounding.

    With x = (sI - A)⁻¹B and y = C(sI - A)⁻¹, rounding each entry of the matrices changes G by at
    most ε(|y||A||x| + |y||B| + |C||x| + |D|), to first order.
    """
    A, B, C, D = system
    right, left, rows = Resolvent(system), Resolvent(system.dual()), []
    with np.errstate(all="ignore"):
        for part in right.batches(len(points)):
            states, y = right(points[part]), np.abs(left(points[part])).transpose(0, 2, 1)
            x = np.abs(states)
            terms = np.maximum(np.abs(C) @ x, y @ np.abs(B)) + np.abs(D)
            noise = _ROUNDINGS * EPS * (np.tensordot(y, np.abs(A), 1) @ x + terms)
            rows.append((C @ states + D, terms, noise))
    values, terms, noise = (np.concatenate(parts) for parts in zip(*rows, strict=True))
    return values, terms, noise


def _largest_share(part: Array, whole: Array) -> Array:
    """The largest ratio of two stacks' entries, for each point; inf at a pole."""
    with np.errstate(all="ignore"):
        shares = np.where(whole == 0, 0, part / whole).max(axis=(1, 2), initial=0)
    return np.asarray(np.nan_to_num(shares, nan=np.inf))


def _with_crosstalk(gains: Array) -> tuple[Array, Array]:
    """Each entry's gain, raised to a share of its row or column; and of the whole matrix."""
    logs = np.log(np.where(gains > 0, gains, 1))
    typical = np.exp(np.median(logs, axis=0)) * gains.any(axis=0)
    units = np.ones(typical.shape)
    for axis in (1, 0):
        sizes = (typical / units).max(axis=axis, keepdims=True)
        units = units * np.where(sizes > 0, sizes, 1)
    even = gains / units
    rows, columns = even.max(axis=2, keepdims=True), even.max(axis=1, keepdims=True)
    floors = np.minimum(rows, columns), rows.max(axis=1, keepdims=True)
    near, far = (np.maximum(gains, _CROSSTALK * floor * units) for floor in floors)
    return near, far
