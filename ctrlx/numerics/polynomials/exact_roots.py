"""The roots of a polynomial with exact coefficients, to the last digits, however crowded."""

import contextlib
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.numerics.linalg import EPS, Array, eigenvalues
from ctrlx.numerics.polynomials import exact

# Simple roots settle within a few dozen steps, even from a start without a correct digit.
_MOST_STEPS = 60
# A root this close to the real axis, relatively, is on it but for the last step's rounding.
_REAL = 1e-13
# A relative nudge parts equal guesses, and lets two real ones become a pair or the reverse.
_NUDGE = 1e-9


def root_scales(p: Sequence[int]) -> Array:
    """For k = 0 to n, about log₂ of the product of the k largest roots' sizes.

    This is Newton's polygon, the upper hull of the points (k, log₂|pₖ/p₀|). Roots at the origin
    count as the smallest of the others.
    """
    hull: list[tuple[int, float]] = []
    for k, height in ((k, math.log2(abs(c))) for k, c in enumerate(p) if c):
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], (k, height)):
            hull.pop()
        hull.append((k, height))
    places, heights = np.array(hull).T
    last = _slope(hull[-2], hull[-1]) if len(hull) > 1 else 0.0
    every = np.arange(len(p))
    beyond = last * np.maximum(every - places[-1], 0)
    return np.asarray(np.interp(every, places, heights) - heights[0] + beyond)


def _slope(left: tuple[int, float], right: tuple[int, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def scaled_float(top: int, bottom: int, exponent: int) -> float:
    """top/bottom · 2^exponent, rounded once. No step overflows unless the result does."""
    return float(Fraction(top, bottom) * Fraction(2) ** exponent)


def companion_matrix(p: Sequence[int], exponents: Sequence[int]) -> Array:
    """The companion matrix of p, with state k scaled by 2^exponents[k]."""
    A = np.eye(len(p) - 1, k=-1) * np.exp2(np.diff(exponents))
    A[:1] = [scaled_float(-c, p[0], -e) for c, e in zip(p[1:], exponents, strict=False)]
    return A


def rough_roots(p: Sequence[int]) -> Array:
    """The roots as double precision finds them, each in the frequency scale that suits it."""
    at_origin = exact.zeros_at_origin(p)
    rest = p[: len(p) - at_origin]
    exponents = [round(scale) for scale in root_scales(rest)]
    return np.append(eigenvalues(companion_matrix(rest, exponents)), np.zeros(at_origin))


def roots(p: Sequence[int]) -> Array:
    """The real roots, and one of each complex pair. Raises `LinAlgError` if they do not settle."""
    if at_origin := exact.zeros_at_origin(p):
        return np.append(roots(p[:-at_origin]), np.zeros(at_origin))
    with contextlib.suppress(LinAlgError):
        return _simple_roots(p)
    # The iteration only creeps towards a multiple root, but an exact one can be divided out.
    parts = []
    while len(p) > 1:
        repeated = exact.common_factor(p, exact.derivative(p))
        parts.append(_simple_roots(exact.quotient(p, repeated)))
        p = repeated
    return np.concatenate(parts)


def _simple_roots(p: Sequence[int]) -> Array:
    found = _polished(p, rough_roots(p))
    is_real = np.abs(found.imag) <= _REAL * np.abs(found)
    upper = found[~is_real & (found.imag > 0)]
    if is_real.sum() + 2 * len(upper) != len(found):
        raise LinAlgError("the roots are not in conjugate pairs")
    return np.append(found[is_real].real, upper)


def _polished(p: Sequence[int], start: Array) -> Array:
    """Aberth's iteration: Newton's step on the exact p, with each root repelled by the others."""
    slope, count = exact.derivative(p), len(start)
    found = start * (1 + _NUDGE * np.exp(1j * np.arange(1, count + 1)))
    moving = np.arange(count)
    for _ in range(_MOST_STEPS):
        newton = np.array([exact.ratio_at(p, slope, x) for x in found[moving]], complex)
        gaps = found[moving, None] - found
        gaps[np.arange(len(moving)), moving] = np.inf
        with np.errstate(all="ignore"):
            steps = newton / (1 - newton * (1 / gaps).sum(axis=1))
        if not np.isfinite(steps).all():
            break
        found[moving] -= steps
        moving = moving[np.abs(steps) > 2 * EPS * np.abs(found[moving])]
        if len(moving) == 0:
            return np.asarray(found)
    raise LinAlgError("the roots did not settle")
