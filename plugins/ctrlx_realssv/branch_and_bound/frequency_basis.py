"""A well-conditioned basis for the frequency dependence of det(I - M(s)Δ).

That determinant is a polynomial in s over a stable one. Polynomial coefficients mean nothing at
high order, so it is expanded in Takenaka and Malmquist's functions instead: 1, and for each pole pₖ
a first-order lag times the all-pass of the poles before it,

    φₖ(s) = -2 Re pₖ / (s - pₖ) · Π_{i<k} (s + conj pᵢ) / (s - pᵢ).

The axis is covered by a coordinate x in [-1, 1], with ω = rate·x for x ≥ 0 and ω = rate/|x| for x <
0. So infinite frequency is the end of an interval like any other.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import qr

from ctrlx.numerics.linalg import Array

# Over an interval of frequency, each function is a cubic and a bounded rest.
TERMS = 4
# An interval's half length is at most this share of its distance to any pole.
_MOST_REACH = 0.3
# Over half an interval, all the all-pass factors together turn by about this many radians.
_MOST_PHASE = 0.8


class Basis:
    """The functions for some stable continuous poles."""

    def __init__(self, poles: Array) -> None:
        # Rounding can put a pole at 0, and then no interval would ever be short enough.
        if not (np.isfinite(poles).all() and poles.all()):
            raise np.linalg.LinAlgError("a pole is within rounding of the stability boundary")
        self.rate = float(np.exp(np.log(np.abs(poles)).mean())) if len(poles) else 1.0
        self._poles = poles[np.argsort(poles.real)] / self.rate
        self.intervals = self._cover() if len(poles) else np.zeros((1, 2))

    def frequency(self, x: float) -> float:
        """ω at the coordinate x."""
        return self.rate * (x if x >= 0 else -1 / x)

    def __call__(self, omega: Array) -> Array:
        """The functions at frequencies of either sign, one frequency to a row."""
        finite = np.isfinite(omega)[:, None]
        s, one = 1j * np.where(finite, omega[:, None] / self.rate, 1), 1.0 * finite
        below = s - self._poles * one
        lags = -2 * self._poles.real * one / below
        return _after(lags * _before((s + self._poles.conj() * one) / below), 1)

    def nodes(self) -> Array:
        """Frequencies whose values, with their conjugates, fix an expansion with some to spare."""
        omega = np.array([self.frequency(x) for x in self.intervals.mean(axis=1)])
        chosen = qr(self(np.append(omega, -omega)).T, mode="r", pivoting=True)[1]
        chosen = chosen[: len(self._poles) + 1] % len(omega)
        spare = np.linspace(0, len(omega) - 1, 4).astype(int)
        return np.unique([0, np.inf, *omega[chosen], *omega[spare]])

    def series(self, intervals: Array) -> tuple[Array, Array]:
        """Taylor coefficients in t, which runs over each interval from -1 to 1, and the rest.

        The shapes are (intervals, functions, TERMS) and (intervals, functions). The bound on the
        rest is Cauchy's, from a series with positive terms that dominates the true one.
        """
        below, all_pass, p, q, one, slope = self._factors(intervals)
        lags = -2 * self._poles.real / below * _before(all_pass)
        # log(1 + pt) = pt - (pt)²/2 + (pt)³/3 - ..., so the logarithm of a product of factors (1 +
        # pt)/(1 + qt) has these coefficients. `powers` is the series of its exponential.
        first, second, third = (
            (-1) ** (k + 1) / k * (np.cumsum(p**k - q**k, axis=1) - p**k) for k in (1, 2, 3)
        )
        powers = [
            1 + 0 * first,
            first,
            second + first**2 / 2,
            third + first * second + first**3 / 6,
        ]
        terms = [
            one * powers[0],
            *(one * b + slope * a for a, b in pairwise(powers)),
        ]
        # (1 + pt)/(1 + qt) is dominated by 1 + |p - q| t/(1 - |q| t). For any radius R ≥ 1 short of
        # the poles, the rest is at most the dominating product at t = R, over R to the power TERMS.
        turn, near = np.abs(p - q), np.abs(q)
        speed = np.maximum(2 * near.max(axis=1, initial=0), turn.sum(axis=1) / 2)[:, None]
        # The floor only keeps a function that is constant from dividing by zero.
        radius = 1 / np.clip(speed, 1e-30, 1)
        room = 1 - near * radius
        bound = np.abs(lags) * (np.abs(one) + np.abs(slope) * radius) / room
        bound = bound * _before(1 + turn * radius / room) / radius**TERMS
        series = np.stack([_after(lags * term, k == 0) for k, term in enumerate(terms)], axis=2)
        return series, _after(bound, 0)

    def _factors(self, intervals: Array) -> tuple[Array, ...]:
        """With s = j·top/one, each all-pass factor is its middle value times (1 + pt)/(1 + qt)."""
        middle, half = intervals.mean(axis=1, keepdims=True), np.diff(intervals, axis=1) / 2
        low = middle >= 0
        top, one = np.where(low, middle, 1), np.where(low, 1, -middle)
        rise, slope = np.where(low, half, 0), np.where(low, 0, -half)
        below, above = 1j * top - self._poles * one, 1j * top + self._poles.conj() * one
        p, q = (
            (1j * rise + self._poles.conj() * slope) / above,
            (1j * rise - self._poles * slope) / below,
        )
        return below, above / below, p, q, one, slope

    def _cover(self) -> Array:
        """Intervals that are short beside their distance to the poles."""
        pending, done = np.array([[0.0, 1.0], [-1.0, 0.0]]), []
        while len(pending):
            _, _, p, q, _, _ = self._factors(pending)
            short = (np.abs(q).max(axis=1) <= _MOST_REACH) & (
                np.abs(p - q).sum(axis=1) <= _MOST_PHASE
            )
            done.append(pending[short])
            low, high = pending[~short].T
            middle = (low + high) / 2
            if ((middle == low) | (middle == high)).any():
                raise np.linalg.LinAlgError("a pole is within rounding of the stability boundary")
            pending = np.column_stack([np.append(low, middle), np.append(middle, high)])
        return np.concatenate(done)


def _before(factors: Array) -> Array:
    """The product of the columns before each."""
    return np.cumprod(_after(factors, 1), axis=1)[:, :-1]


def _after(columns: Array, first: float) -> Array:
    return np.concatenate([np.full((len(columns), 1), first), columns], axis=1)
