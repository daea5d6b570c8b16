"""Recognize the integrators that rounding has moved, in the coefficients of a ratio."""

from collections.abc import Sequence

import numpy as np

from ctrlx.numerics.linalg import EPS, largest
from ctrlx.numerics.polynomials import exact
from ctrlx.numerics.polynomials.exact_roots import root_scales, rough_roots
from ctrlx.numerics.stability import APART, integrators_among
from ctrlx.numerics.transfer.ratios import MOST_EXAMINED, ULPS, Ratio, term_sizes

# A conversion from state space changes A by this share of its fastest pole.
_CONVERSION = 1000 * EPS


def with_exact_integrators(ratio: Ratio, discrete: bool) -> Ratio:
    """The ratio with such poles at exactly s = 0 or z = 1, and the zeros that cancel them too."""
    if ratio.degree - discrete * exact.zeros_at_origin(ratio.den) > MOST_EXAMINED:
        return ratio
    if not discrete:
        fastest = largest(rough_roots(ratio.den))
        poles = _scattered_by_conversion(ratio.den, fastest)
        zeros = min(_scattered_by_conversion(ratio.num, fastest), poles)
        return Ratio(_cleared(ratio.num, zeros), _cleared(ratio.den, poles))
    num, den = ratio.shifted()
    if not (poles := _scattered_by_rounding(den, ratio.den, ratio.degree)):
        return ratio
    zeros = _scattered_by_rounding(num, ratio.num_sizes(), poles)
    cleared = _cleared(num, zeros), _cleared(den, poles)
    return Ratio(*(tuple(exact.unshifted(p)) for p in cleared))


def _cleared(p: Sequence[int], count: int) -> tuple[int, ...]:
    return (*p[: len(p) - count], *[0] * count)


def _scattered_by_conversion(p: Sequence[int], fastest: float) -> int:
    """How many roots belong at s = 0."""
    roots = rough_roots(exact.trimmed(p) or [1])
    return int(integrators_among(roots, fastest, _CONVERSION * fastest).sum())


def _scattered_by_rounding(p: Sequence[int], sizes: Sequence[int], most: int) -> int:
    """How many roots of p, in powers of z - 1, belong at 0. It was rounded at `sizes`, in z."""
    rest, units = exact.trimmed(p), round(1 / (ULPS * EPS))
    errors = exact.shifted([abs(c) for c in sizes])
    count = next((k for k in range(len(rest)) if units * abs(p[-1 - k]) > errors[-1 - k]), 0)
    count = min(count, most)
    return count if count and _is_apart(rest, count) else exact.zeros_at_origin(rest)


def _is_apart(p: Sequence[int], count: int) -> bool:
    """Whether the `count` smallest roots are well below the others."""
    head, tail = p[:-count], p[-count - 1 :]
    if len(head) < 2 or not any(tail[1:]):
        return True
    return bool(root_scales(tail)[1] < np.diff(root_scales(head))[-1] + np.log2(APART))


def relative_doubt(ratio: Ratio, discrete: bool) -> float:
    """The share of the gain that the coefficients' last places can change, at its worst.

    Integrators count as exact, as what rounding does to them shows only far below the other poles.
    """
    if ratio.degree < 2 or not any(ratio.num):
        return 0.0
    settled = with_exact_integrators(ratio, discrete) if discrete else ratio
    values, doubt = ratio.values_and_doubt(settled.test_points(discrete))
    return float(np.nanmax(doubt / (np.abs(values) + 1e-300), initial=0))


def crowding(ratio: Ratio) -> float:
    """The condition number of a sampled denominator, at the frequencies of its poles."""
    points = with_exact_integrators(ratio, True).test_points(True)
    return float(term_sizes([ratio.den], ratio.den, points).max())
