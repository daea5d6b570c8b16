"""Anderson et al.'s constructions: by the Hilbert transform, and for small interval families."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from ctrlx.errors import InputError
from ctrlx.extending import Budget
from ctrlx.numerics.linalg import Array, largest
from ctrlx.numerics.polynomials import batches
from ctrlx.operations.kharitonov import kharitonov
from ctrlx.operations.polytope_stability import polytope_stability
from ctrlx_spr.family import Family
from ctrlx_spr.filters import MAX_DEGREE, Filter

_POINTS = 4096
# Shares of the largest usable ρ - 1. A large ρ makes the series fall fast, and leaves it less room.
_SHARES = (0.5, 0.1, 0.9)
_INTERVAL_EPSILON = 0.1


def by_hilbert_transform(family: Family, degree: int | None, budget: Budget) -> Filter | None:
    """Theorems 2.1 and 3.1: the minimum-phase b with the middle phase, cut to the fewest terms."""
    roots = family.roots if family.discrete else (1 + family.roots) / (1 - family.roots)
    omega = np.linspace(0, np.pi, _POINTS // 2 + 1)
    widest = _largest_rho(roots, omega)
    least = 0 if family.discrete else family.degree
    degrees = range(least, MAX_DEGREE[family.discrete] + 1) if degree is None else [degree]
    series = [_series(roots, omega, 1 + share * (widest - 1)) for share in _SHARES]
    low, high = _band(roots, omega, 1.0)
    for terms in _truncations(series, degrees, budget):
        off_centre = np.angle(np.fft.rfft(terms, _POINTS) * np.exp(-0.5j * (low + high)))
        if (np.abs(off_centre) < (np.pi - high + low) / 2).all():
            # Equation 34: B(s) = (1 + s)^N b((1 - s)/(1 + s)).
            candidate = Filter(
                family, terms if family.discrete else batches.to_half_plane(terms[None])[0]
            )
            if candidate.is_proved():
                return candidate
    return None


def _truncations(
    series: list[Array], degrees: range | list[int], budget: Budget
) -> Iterator[Array]:
    for degree in degrees:
        budget.step(f"degree {degree}")
        if budget.expired:
            return
        yield from (terms[: degree + 1] for terms in series)


def _band(roots: Array, omega: Array, rho: float) -> tuple[Array, Array]:
    return Family(np.zeros((len(roots), 1)), rho * roots, 1.0, 1.0, 1.0).band(omega)


def _largest_rho(roots: Array, omega: Array) -> float:
    """Conditions 9 and 10: with the roots moved out by ρ, the family is still stable."""
    low, high = 1.0, 1 / max(largest(roots), 0.25)
    for _ in range(12):
        rho = (low + high) / 2
        low, high = (
            (rho, high)
            if np.diff(_band(roots, omega[::2], rho), axis=0).max() < np.pi
            else (low, rho)
        )
    return low


def _series(roots: Array, omega: Array, rho: float) -> Array:
    """Equations 12 to 18. The logarithm of a minimum-phase function has only causal terms."""
    low, high = _band(roots, omega, rho)
    cepstrum = 2 * np.fft.irfft(0.5j * (low + high))
    cepstrum[_POINTS // 2 :] = 0
    terms = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[: MAX_DEGREE[True] + 1]
    return np.asarray(terms * rho ** -np.arange(len(terms), dtype=float))


def for_intervals(family: Family, degree: int | None) -> Filter | None:
    """Section IV: a monic b that makes every coefficient of Re p(jω)b(-jω) positive."""
    n = family.degree
    if family.discrete or n > 4 or degree not in (None, n):
        raise InputError(
            "method='interval' gives a filter of the family's own degree, in continuous time and "
            "up to degree 4; use method='optimal'"
        )
    rows = family.rows / family.rows[:, 0].min()
    lower, upper = rows.min(axis=0), rows.max(axis=0)
    if not polytope_stability(kharitonov(lower, upper)):
        raise InputError(
            "the corners are no interval family, and the smallest one around them is not stable; "
            "use method='optimal'"
        )
    if n == 0:
        return Filter(family, np.ones(1))
    corners = np.array(list(itertools.product(*zip(lower, upper, strict=True))))
    inequalities = np.vstack([_real_part_matrix(p) for p in corners])[:, ::-1]
    inequalities = inequalities[inequalities[:, 1:].any(axis=1)]
    # The appendix's program: the least sum of coefficients, with each inequality kept by ε.
    bound = inequalities[:, 0] - _INTERVAL_EPSILON * lower.min()
    solution = linprog(np.ones(n), -inequalities[:, 1:], bound, bounds=(_INTERVAL_EPSILON, None))
    return None if solution.x is None else Filter(family, np.append(1.0, solution.x))


def _real_part_matrix(p: Array) -> Array:
    """From b's rising coefficients to those of Re p(jω)b(-jω) in ω²."""
    n = len(p) - 1
    k, i = np.ogrid[: n + 1, : n + 1]
    return np.asarray(np.pad(p[::-1], n)[n + 2 * k - i] * (-1.0) ** (k + i))
