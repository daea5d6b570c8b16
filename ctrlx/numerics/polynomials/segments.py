"""The stability of all segments between stable polynomials (Chang, section 5.4).

A segment is unstable if its ends have opposite phases at some frequency. The phase of a stable
polynomial rises through a quadrant between successive roots of its even and odd parts. Those
roots are found once for each vertex, and rule out most edges at a glance. On what is left,
Bernstein coefficients and then exact Sturm counts look for a root of the cross product.
"""

from collections.abc import Iterator

import numpy as np

from ctrlx.numerics.linalg import Array
from ctrlx.numerics.polynomials import batches, exact

_BATCH = 20_000
_HALVINGS = 4
# The ends of an interval are computed roots, so it is widened by this much.
_SLACK = 1e-7
# The error of a Bernstein coefficient, as a share of the terms that it is the sum of.
_ROUNDING = 1e-13


def crossing_edges(rows: Array) -> Iterator[tuple[int, int]]:
    """The pairs of rows whose values are collinear at a frequency where they may be opposed.

    The rows are Hurwitz, with positive coefficients.
    """
    n = rows.shape[1] - 1
    if n < 3:
        return
    rising = rows[:, ::-1] * np.array([1, 1, -1, -1] * n)[: n + 1]
    even, odd = rising[:, 0::2], rising[:, 1::2]
    corners = np.sort(np.hstack([batches.roots(part[:, ::-1]).real for part in (even, odd)]))
    for k in range(n - 2):
        # One end is two quadrants ahead from its root k + 1 up to the other's root k.
        starts, ends = corners[:, k + 1] * (1 - _SLACK), corners[:, k] * (1 + _SLACK)
        pairs = np.argwhere(starts[:, None] < ends)
        for first in range(0, len(pairs), _BATCH):
            i, j = pairs[first : first + _BATCH].T
            for edge in _doubtful(even, odd, i, j, starts[i], ends[j]):
                a, b = int(i[edge]), int(j[edge])
                cross = exact.on_axis(*(exact.from_floats(rows[row]) for row in (a, b)))[1]
                if exact.count_roots(cross, starts[a], ends[b]):
                    yield a, b


def _doubtful(even: Array, odd: Array, i: Array, j: Array, low: Array, high: Array) -> Array:
    """The edges whose cross product does not clearly keep its sign on their interval."""
    degree = even.shape[1] + odd.shape[1] - 2
    cross, size = np.zeros((2, len(i), degree + 1))
    for k in range(odd.shape[1]):
        terms = even[i] * odd[j, k, None], even[j] * odd[i, k, None]
        cross[:, k : k + even.shape[1]] += terms[0] - terms[1]
        size[:, k : k + even.shape[1]] += np.abs(terms[0]) + np.abs(terms[1])
    edges = np.arange(len(i))
    for _ in range(_HALVINGS):
        powers = high[:, None] ** np.arange(degree + 1)
        control = _bernstein(cross[edges] * powers, low / high)
        noise = _ROUNDING * (size[edges] * powers).sum(axis=1)
        unclear = (control.min(axis=0) <= noise) & (control.max(axis=0) >= -noise)
        edges, low, high = edges[unclear], low[unclear], high[unclear]
        middle = np.sqrt(low * high)
        edges, low, high = np.tile(edges, 2), np.append(low, middle), np.append(middle, high)
    return np.unique(edges)


def _bernstein(rising: Array, start: Array) -> Array:
    """Bernstein coefficients on [start, 1], one polynomial to a column."""
    degree = rising.shape[1] - 1
    control = batches.bernstein_matrices(degree, np.zeros(1), np.ones(1))[0] @ rising.T
    for end in range(degree, 0, -1):
        control[:end] += start * (control[1 : end + 1] - control[:end])
    return np.asarray(control)


def crossing_weights(first: Array, second: Array) -> Array:
    """The sorted t in [0, 1] at which (1 - t) first + t second may have a root on the axis."""
    mirrored = second * (-1.0) ** np.arange(len(second))[::-1]
    odd = np.convolve(first, mirrored)[::-1][1::2]
    squares = np.roots((odd * (-1.0) ** np.arange(len(odd)))[::-1])
    points = 1j * np.sqrt(squares.real[(squares.real > 0) & (np.abs(squares.imag) < squares.real)])
    a, b = np.polyval(first, points), np.polyval(second, points)
    weights = (a / (a - b)).real
    return np.sort(weights[(weights >= 0) & (weights <= 1)])
