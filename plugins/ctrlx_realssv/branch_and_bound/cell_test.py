"""Decide, for many cells at once, whether the determinant can vanish in them.

A cell is a box of parameters and an interval of frequency, over which t runs from -1 to 1. There,

    det(I - MΔ) = Σᵢ Bᵢ(δ) zᵢ(t) + rest,    with zᵢ(t) = zᵢ₀ + zᵢ₁ t + zᵢ₂ t² + zᵢ₃ t³.

The Bᵢ are the box's Bernstein polynomials, which are positive and sum to 1. So the determinant lies
in the convex hull of the control points zᵢ, and has no zero if they all lie in one open half plane
with room to spare for the rest and for rounding.

For simple parameters the zᵢ are the images of the box's vertices, as in the mapping theorem. For a
repeated one they are the means over its copies, so that it is only ever split along its diagonal.

Only `_excludes_zero` clears a cell. All that follows it chooses how to split a cell that failed,
and so decides the speed and never the answer.
"""

import math
from typing import NamedTuple

import numpy as np

from ctrlx.numerics.linalg import Array
from ctrlx.numerics.polynomials.batches import bernstein_matrices
from ctrlx_realssv.branch_and_bound.determinant import Expansion
from ctrlx_realssv.branch_and_bound.frequency_basis import TERMS

# Parameters are converted together, by one Kronecker product, up to a matrix of this size.
_GROUP = 32
# From a cubic's coefficients in t to its Bernstein coefficients on [-1, 1].
_BERNSTEIN_IN_T = bernstein_matrices(TERMS - 1, -np.ones(1), np.ones(1))[0]
_LAG = np.subtract.outer(np.arange(TERMS), np.arange(TERMS))
# With the origin this far inside the hull, its outermost points say nothing about where to split.
_SURROUNDED = 1.2 * np.pi
# A turning factor may vary by this much around 1. It then has no zero, and its series is short.
_MOST_TURN = 0.6
# x (1 + 0.6 x) is at least arcsin x for x up to 1, and above π/2 beyond.
_ARCSINE = 0.6
# The error of a difference of two computed angles.
_ANGLE_ROUNDING = 1e-15
# A cell whose values move with frequency by less than this share of their size is static.
_STEADY = 1e-3
# An interval this narrow, relatively, is a few dozen floats and not worth halving.
_NARROWEST = 1e-14
# The same for an interval that ends at 0, where floats never run out.
_AT_ZERO = 1e-30
# The weight of a parameter whose split cannot help: it only wins if none can.
_TIE_BREAK = 1e-6


class Failures(NamedTuple):
    """The cells that were not cleared, with the axis to split (-1 is the frequency).

    `points` holds each cell's likeliest zero, and `misses` how far from one it is, relatively;
    that is inf if the cell failed only by the width of its interval. A `stuck` cell holds a value
    that cannot be told from zero.
    """

    cells: Array
    axes: Array
    points: Array
    misses: Array
    stuck: Array


def examine(expansion: Expansion, cells: Array) -> Failures:
    """Test cells given as (cells, parameters + 1, 2): low and high ends, with frequency last."""
    series, rest = expansion.basis.series(cells[:, -1])
    z = _control_points(expansion, series, cells[:, :-1] / expansion.radius)
    # Seen from the origin, the hull at t = 0 spans the angle `spread` between two outermost points.
    angles = np.angle(z[:, 0] * z[:, 0].sum(axis=1, keepdims=True).conj())
    outermost = np.column_stack([angles.argmax(axis=1), angles.argmin(axis=1)])
    spread = np.ptp(np.take_along_axis(angles, outermost, axis=1), axis=1)
    ends = np.take_along_axis(z, outermost[:, None], axis=2)
    turn = _turning(ends)
    truncation = rest @ expansion.sizes
    # The full test is costly, and a cell that fails at its middle frequency needs none.
    failed = ~(spread < np.pi)
    hopeful = np.flatnonzero(~failed)
    failed[hopeful] = ~_excludes_zero(
        z[hopeful], turn[hopeful], truncation[hopeful] + expansion.noise
    )
    ends = _toeplitz(turn[failed]) @ ends[failed]
    view = _View(
        z[failed], outermost[failed], ends, turn[failed, 0], spread[failed], truncation[failed]
    )
    return _diagnosed(expansion, cells[failed], view)


def _control_points(expansion: Expansion, series: Array, boxes: Array) -> Array:
    """(cells, TERMS, points): each box's Bernstein coefficients, as series in frequency.

    The change from powers to Bernstein's basis is one small real matrix for each parameter, applied
    along that parameter's axis of the coefficient tensor.
    """
    count = len(boxes)
    planes = (expansion.coefficients @ series).view(float)
    group = np.ones((count, 1, 1))
    for axis, degree in enumerate(expansion.degrees):
        matrices = bernstein_matrices(degree, *boxes[:, axis].T)
        size = group.shape[1] * (degree + 1)
        group = (group[:, :, None, :, None] * matrices[:, None, :, None]).reshape(count, size, size)
        following = expansion.degrees[axis + 1 :]
        if not following or size * (following[0] + 1) > _GROUP:
            # Each product moves its axes to the back, so the last one restores their order.
            planes = planes.reshape(count, size, -1).transpose(0, 2, 1) @ group.transpose(0, 2, 1)
            group = np.ones((count, 1, 1))
    planes = planes.reshape(count, TERMS, 2, -1)
    return np.asarray(planes[:, :, 0] + 1j * planes[:, :, 1])


def _turning(ends: Array) -> Array:
    """A series that holds the larger outermost point on the real axis as the frequency moves.

    It is that point's conjugate, scaled to size 1 at t = 0. A factor adds zeros and never hides
    one, so the test may be applied to the product. A thin value set that turns with frequency is
    then cleared over a whole interval at once.
    """
    larger = np.abs(ends[:, 0]).argmax(axis=1)
    turn = ends[np.arange(len(ends)), :, larger].conj()
    turn = np.nan_to_num(turn / np.abs(turn[:, :1]))
    turn[np.abs(turn[:, 1:]).sum(axis=1) > _MOST_TURN, 1:] = 0
    return np.asarray(turn)


def _toeplitz(turn: Array) -> Array:
    """The matrices that multiply a series by `turn`, and drop the powers beyond the cubic."""
    return np.where(_LAG >= 0, turn[:, _LAG], 0)


def _excludes_zero(z: Array, turn: Array, error: Array) -> Array:
    """Whether discs of radius `error` around all control points fit in one open half plane.

    The points w are the Bernstein coefficients of turn · z, in t too. Seen from the origin, a disc
    of radius r around w covers the angles arg w ± arcsin(r/|w|), and together they must span less
    than π.
    """
    if len(z) == 0:
        return np.zeros(0, bool)
    w = (_BERNSTEIN_IN_T @ _toeplitz(turn) @ z).reshape(len(z), -1)
    # √2 times the larger of the real and imaginary parts bounds a modulus, without a root.
    heights, weights = np.sqrt(2) * np.abs(z.view(float)).max(axis=2), np.abs(turn)
    # The product's terms beyond the last that is kept.
    dropped = sum(weights[:, k] * heights[:, TERMS - k :].sum(axis=1) for k in range(1, TERMS))
    widths = (error * weights.sum(axis=1) + dropped)[:, None] / np.abs(w)
    angles = np.angle(w * w.sum(axis=1, keepdims=True).conj())
    widths *= 1 + _ARCSINE * widths
    spread = (angles + widths).max(axis=1) - (angles - widths).min(axis=1)
    return np.asarray(spread < np.pi - _ANGLE_ROUNDING)


class _View(NamedTuple):
    """Failed cells: their control points, and the two outermost by index and after turning."""

    z: Array
    outermost: Array
    ends: Array
    phase: Array
    spread: Array
    truncation: Array


def _diagnosed(expansion: Expansion, cells: Array, view: _View) -> Failures:
    """Split what widens the hull most where it is nearest the origin.

    The chord between the two outermost points is a fictitious edge of the value set. Across it, the
    true value lies `bend` away, the chord moves by `drift` over the interval, and the origin is
    `depth` inside. If the drift is the larger of the first two, the frequency is split, and else a
    parameter in which the chord's ends differ. Where neither could clear the origin, the chord is
    no guide, and the axis with the most variation is split.
    """
    degrees = np.array(expansion.degrees)
    # The chord's ends as indices by parameter. Control point k of degree n belongs to k/n.
    places = np.stack(np.unravel_index(view.outermost, tuple(degrees + 1)), axis=2)
    a, chord = view.ends[:, 0, 0], np.diff(view.ends[:, 0], axis=1)[:, 0]
    surrounded = view.spread > _SURROUNDED
    # The point of the box that goes with the chord's nearest point to the origin.
    share = np.clip(np.nan_to_num((-a / chord).real), 0, 1)
    local = (places[:, 0] + share[:, None] * (places[:, 1] - places[:, 0])) / np.maximum(degrees, 1)
    local[surrounded] = 0.5
    value = _value_at(view.z[:, 0], degrees, local) * view.phase
    normal = np.nan_to_num(1j * np.abs(chord) / chord, nan=1)
    bend = np.abs(((value - a) * normal).real)
    drift = np.abs((view.ends[:, 1:] * normal[:, None, None]).real).sum(axis=1).max(axis=1)
    # Halving the interval cuts the rest sixteenfold, so it counts for more than its size.
    drift += 4 * view.truncation
    scores = np.column_stack([_reach(view, degrees, places), np.where(drift >= bend, np.inf, 0)])
    depth = np.where(view.spread >= np.pi, np.abs((a * normal).real), 0)
    blind = surrounded | (np.maximum(drift, bend) <= np.maximum(depth, expansion.noise))
    blind |= np.abs(view.ends[:, 1:]).sum(axis=(1, 2)) + view.truncation < _STEADY * np.abs(value)
    scores[blind] = _variation(view.z[blind], degrees, view.truncation[blind])
    axes = scores.argmax(axis=1)
    chosen = cells[np.arange(len(cells)), axes]
    stuck = np.abs(value) <= 2 * expansion.noise
    stuck |= chosen[:, 1] - chosen[:, 0] <= _NARROWEST * np.abs(chosen).max(axis=1) + _AT_ZERO
    points = (
        cells[:, :, 0]
        + np.column_stack([local, np.full(len(cells), 0.5)]) * np.diff(cells)[:, :, 0]
    )
    size = np.abs(view.ends[:, 0]).max(axis=1)
    misses = np.where(view.spread >= np.pi, np.abs(value) / size + surrounded, np.inf)
    return Failures(cells, axes, points, np.where(stuck, 0, misses), stuck)


def _value_at(control: Array, degrees: Array, local: Array) -> Array:
    """The polynomial at one point of each box, in coordinates from 0 to 1."""
    for degree, t in zip(degrees, local.T, strict=True):
        k = np.arange(degree + 1)
        weights = (
            [math.comb(degree, i) for i in k] * t[:, None] ** k * (1 - t[:, None]) ** (degree - k)
        )
        control = (
            weights[:, None] @ control.reshape(len(t), degree + 1, control.shape[1] // (degree + 1))
        )[:, 0]
    return control[:, 0]


def _reach(view: _View, degrees: Array, places: Array) -> Array:
    """How far each parameter moves the outermost points, with little weight if they agree on it."""
    strides = np.cumprod([1, *(degrees[:0:-1] + 1)])[::-1]
    steps = np.where(places < degrees, strides, -strides) * (degrees > 0)
    rows = np.arange(len(places))[:, None, None]
    moved = (
        view.z[rows, 0, view.outermost[:, :, None] + steps]
        - view.z[rows, 0, view.outermost[:, :, None]]
    )
    open_question = (places[:, 0] != places[:, 1]) | ((places > 0) & (places < degrees)).any(axis=1)
    return np.asarray(np.abs(moved).max(axis=1) * degrees * np.where(open_question, 1, _TIE_BREAK))


def _variation(z: Array, degrees: Array, truncation: Array) -> Array:
    """The mean change across each axis of the cell: by parameter, and last by frequency."""
    tensor = z[:, 0].reshape(len(z), *(degrees + 1))
    count = z.shape[2]
    changes = [
        np.abs(np.diff(tensor, axis=axis + 1)).sum(axis=tuple(range(1, tensor.ndim)))
        * (degree + 1)
        / count
        for axis, degree in enumerate(degrees)
    ]
    return np.column_stack([*changes, 2 * np.abs(z[:, 1:]).sum(axis=(1, 2)) / count + truncation])
