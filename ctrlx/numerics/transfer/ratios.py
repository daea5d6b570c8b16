"""A ratio of polynomials exactly as the user gave it, and what its rounding leaves in doubt."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ctrlx.numerics.frequency.response import boundary_points
from ctrlx.numerics.linalg import EPS, Array
from ctrlx.numerics.polynomials import exact
from ctrlx.numerics.polynomials.exact_roots import rough_roots
from ctrlx.numerics.stability import as_continuous

# Conversions and products leave a coefficient wrong by this many units of its last place.
ULPS = 16
# Above this degree a ratio is a filter or a delay line, in which nobody hides an integrator.
MOST_EXAMINED = 120


class Ratio(NamedTuple):
    """Integer coefficients in falling powers of s or z. Both have the same length."""

    num: tuple[int, ...]
    den: tuple[int, ...]

    @classmethod
    def of(cls, num: Array, den: Array) -> "Ratio":
        """From the floats of a proper ratio, without rounding."""
        padded = np.concatenate([np.zeros(len(den) - len(num)), num, den])
        both = exact.from_floats(padded * np.sign(den[0]))
        return cls(tuple(both[: len(den)]), tuple(both[len(den) :]))

    @property
    def degree(self) -> int:
        """The number of poles."""
        return len(self.den) - 1

    @property
    def relative_degree(self) -> int:
        """The number of poles less that of the zeros."""
        return len(self.num) - max(len(exact.trimmed(self.num)), 1)

    def shifted(self) -> "Ratio":
        """The same ratio in powers of z - 1."""
        return Ratio(tuple(exact.shifted(self.num)), tuple(exact.shifted(self.den)))

    def values(self, points: Array) -> Array:
        """The ratio at each point, correctly rounded; NaN at a pole."""
        return np.array([exact.ratio_at(self.num, self.den, x) for x in points], complex)

    def values_and_doubt(self, points: Array) -> tuple[Array, Array]:
        """The values, and how much the coefficients' last places can change them."""
        values = self.values(points)
        by_num, by_den = term_sizes([self.num_sizes(), self.den], self.den, points)
        return values, EPS * by_num + EPS * by_den * np.abs(values)

    def frequencies(self, discrete: bool) -> Array:
        """The sizes of the poles other than integrators and delays, per sample if discrete."""
        return _frequencies(self.den, discrete)

    def test_points(self, discrete: bool) -> Array:
        """Points at the poles' frequencies."""
        sizes = np.exp2(np.unique(np.round(2 * np.log2(self.frequencies(discrete))) / 2))
        sizes = np.append(np.minimum(sizes, 3), 1) if discrete else sizes
        return outer_points(sizes, discrete)

    def num_sizes(self) -> Sequence[int]:
        """The sizes at which the numerator's coefficients were rounded.

        Sampling gives the numerator as the difference of two polynomials of the denominator's
        size. That shows in small coefficients that have no bits below the denominator's last.
        """
        pairs = [(abs(a), abs(b)) for a, b in zip(self.num, self.den, strict=True) if a]
        is_difference = len(pairs) > 1 and all((a & -a) << 55 > b and a << 20 < b for a, b in pairs)
        return [b if a else 0 for a, b in zip(*self, strict=True)] if is_difference else self.num


Ratios: TypeAlias = Sequence[Sequence[Ratio]]


def outer_points(omega: Array, discrete: bool) -> Array:
    """Points at these frequencies, outside the boundary so that resonances do no harm."""
    return boundary_points(omega * (0.99 - 0.137j), discrete)


def values_and_doubt(ratios: Ratios, points: Array) -> tuple[Array, Array]:
    """`Ratio.values_and_doubt` for a matrix, as two arrays (points, outputs, inputs)."""
    known = {ratio: ratio.values_and_doubt(points) for ratio in {r for row in ratios for r in row}}
    both = np.array([[known[ratio] for ratio in row] for row in ratios])
    values, doubt = both.transpose(2, 3, 0, 1)
    return values, doubt.real


@lru_cache(maxsize=64)
def _frequencies(den: tuple[int, ...], discrete: bool) -> Array:
    rest = den[: len(den) - exact.zeros_at_origin(den)]
    if discrete and len(rest) <= MOST_EXAMINED:
        # Only in powers of z - 1 do poles that crowd z = 1 keep their digits.
        poles = rough_roots(exact.shifted(rest)) + 1
    else:
        poles = rough_roots(rest)
    sizes = np.abs(as_continuous(poles, discrete))
    return np.compress(sizes > 0, sizes)


def term_sizes(polynomials: Sequence[Sequence[int]], q: Sequence[int], points: Array) -> Array:
    """Σ|pₖ xᵏ| / |q(x)| for each p and point x. For p = q it is the condition number of q(x)."""
    coefficients = np.array([[log_size(c) for c in p] for p in polynomials])
    powers = np.log2(np.abs(points) + 1e-300)[:, None] * np.arange(len(q))[::-1]
    sums = np.logaddexp2.reduce(coefficients[:, None] + powers, axis=2)
    below = np.array([exact.log_modulus(q, x) for x in points])
    return np.asarray(np.exp2(np.fmin(sums - np.maximum(below, -1e300), 1000)))


def log_size(c: int) -> float:
    """log₂|c|, for an integer of any size."""
    return math.log2(abs(c)) if c else -math.inf
