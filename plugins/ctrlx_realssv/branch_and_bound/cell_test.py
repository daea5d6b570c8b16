"""Decide, for many cells at once, whether the determinant can vanish in them.

A cell is a box of parameters and an interval of frequency. The determinant's values there lie in
the convex hull of its Bernstein coefficients. For simple parameters those are the images of the
box's vertices, as in the mapping theorem. For a repeated one they are the means over its copies,
so that it is only ever split along its diagonal.
"""

import math
from typing import NamedTuple

import numpy as np

from ctrlx.numerics.linalg import Array
from ctrlx.numerics.polynomials.batches import bernstein_matrices
from ctrlx_realssv.branch_and_bound.determinant import Expansion
from ctrlx_realssv.branch_and_bound.frequency_basis import TERMS

_GROUP = 32
_IN_TIME = bernstein_matrices(TERMS - 1, -np.ones(1), np.ones(1))[0]
_LAG = np.subtract.outer(np.arange(TERMS), np.arange(TERMS))
# With the origin this far inside the hull, its outermost points say nothing about where to split.
_SURROUNDED = 1.2 * np.pi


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
    angles = np.angle(z[:, 0] * z[:, 0].sum(axis=1, keepdims=True).conj())
    outermost = np.column_stack([angles.argmax(axis=1), angles.argmin(axis=1)])
    spread = np.ptp(np.take_along_axis(angles, outermost, axis=1), axis=1)
    ends = np.take_along_axis(z, outermost[:, None], axis=2)
    turn = _turning(ends)
    truncation = rest @ expansion.sizes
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
    """(cells, TERMS, points): each box's Bernstein coefficients, as series in frequency."""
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

    A thin value set that turns with frequency is then cleared over a whole interval at once.
    """
    larger = np.abs(ends[:, 0]).argmax(axis=1)
    turn = ends[np.arange(len(ends)), :, larger].conj()
    turn = np.nan_to_num(turn / np.abs(turn[:, :1]))
    turn[np.abs(turn[:, 1:]).sum(axis=1) > 0.6, 1:] = 0
    return np.asarray(turn)


def _toeplitz(turn: Array) -> Array:
    return np.where(_LAG >= 0, turn[:, _LAG], 0)


def _excludes_zero(z: Array, turn: Array, error: Array) -> Array:
    """Whether discs of radius `error` around all control points fit in one open half plane."""
    if len(z) == 0:
        return np.zeros(0, bool)
    w = (_IN_TIME @ _toeplitz(turn) @ z).reshape(len(z), -1)
    heights, weights = np.sqrt(2) * np.abs(z.view(float)).max(axis=2), np.abs(turn)
    # The product's terms beyond the last that is kept.
    dropped = sum(weights[:, k] * heights[:, TERMS - k :].sum(axis=1) for k in range(1, TERMS))
    widths = (error * weights.sum(axis=1) + dropped)[:, None] / np.abs(w)
    angles = np.angle(w * w.sum(axis=1, keepdims=True).conj())
    widths *= 1 + 0.6 * widths  # At least the arcsine, up to 1.
    spread = (angles + widths).max(axis=1) - (angles - widths).min(axis=1)
    return np.asarray(spread < np.pi - 1e-15)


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

    That is the frequency, or else a parameter in which the two outermost points differ: their
    chord is a fictitious edge, which the true value set bends away from.
    """
    degrees = np.array(expansion.degrees)
    places = np.stack(np.unravel_index(view.outermost, tuple(degrees + 1)), axis=2)
    a, chord = view.ends[:, 0, 0], np.diff(view.ends[:, 0], axis=1)[:, 0]
    surrounded = view.spread > _SURROUNDED
    share = np.clip(np.nan_to_num((-a / chord).real), 0, 1)
    local = (places[:, 0] + share[:, None] * (places[:, 1] - places[:, 0])) / np.maximum(degrees, 1)
    local[surrounded] = 0.5
    value = _value_at(view.z[:, 0], degrees, local) * view.phase
    normal = np.nan_to_num(1j * np.abs(chord) / chord, nan=1)
    bend = np.abs(((value - a) * normal).real)
    drift = np.abs((view.ends[:, 1:] * normal[:, None, None]).real).sum(axis=1).max(axis=1)
    drift += 4 * view.truncation
    scores = np.column_stack([_reach(view, degrees, places), np.where(drift >= bend, np.inf, 0)])
    depth = np.where(view.spread >= np.pi, np.abs((a * normal).real), 0)
    blind = surrounded | (np.maximum(drift, bend) <= np.maximum(depth, expansion.noise))
    blind |= np.abs(view.ends[:, 1:]).sum(axis=(1, 2)) + view.truncation < 1e-3 * np.abs(value)
    scores[blind] = _variation(view.z[blind], degrees, view.truncation[blind])
    axes = scores.argmax(axis=1)
    chosen = cells[np.arange(len(cells)), axes]
    stuck = np.abs(value) <= 2 * expansion.noise
    stuck |= chosen[:, 1] - chosen[:, 0] <= 1e-14 * np.abs(chosen).max(axis=1) + 1e-30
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
    return np.asarray(np.abs(moved).max(axis=1) * degrees * np.where(open_question, 1, 1e-6))


def _variation(z: Array, degrees: Array, truncation: Array) -> Array:
    """The mean change across each axis of the cell."""
    tensor = z[:, 0].reshape(len(z), *(degrees + 1))
    count = z.shape[2]
    changes = [
        np.abs(np.diff(tensor, axis=axis + 1)).sum(axis=tuple(range(1, tensor.ndim)))
        * (degree + 1)
        / count
        for axis, degree in enumerate(degrees)
    ]
    return np.column_stack([*changes, 2 * np.abs(z[:, 1:]).sum(axis=(1, 2)) / count + truncation])
