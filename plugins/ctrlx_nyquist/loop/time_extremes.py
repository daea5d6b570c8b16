"""The highest value of a time response over a span, decided for all times by branch and bound.

On an interval of length h, a term strays from its chord by at most h²/8 times its bend, and from 0
by at most its size. Each term takes the lesser bound. So the slow terms are followed closely, and a
resonance that rings on for long is resolved only where its amplitude could matter.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.numerics.linalg import Array, require_finite
from ctrlx_nyquist.loop.free_response import FreeResponse

# From a stack of the response's values to ratios. It must be convex.
Ratio: TypeAlias = Callable[[Array], Array]
# The value is right to this share of its distance from 0 and from the limit 1, or to the floor.
_TOL, _FLOOR = 1e-7, 1e-9
# About a second of work, in numbers computed, and how many of them go in one batch.
_MOST_WORK, _BATCH_WORK = 2 * 10**7, 10**5
_FIRST_TIMES = 64
# The first times are spaced geometrically, from this share of the span.
_EARLIEST = 1e-9
# An interval this narrow, relatively, is a few dozen floats.
_NARROWEST = 1e-14


def highest(
    response: FreeResponse, ratio: Ratio, slope: float, span: tuple[float, float]
) -> tuple[float, float]:
    """The largest ratio, and its time. A change of the response moves it by `slope` times that.

    If the work runs out, as with several modes that hardly decay, the value is an upper bound.
    """
    start, end, discrete = span[0], _settled(response, slope, span), response.discrete
    times = np.append(start, start + (end - start) * np.geomspace(_EARLIEST, 1, _FIRST_TIMES))
    times = np.unique(np.round(times) if discrete else times)
    fresh = np.column_stack([times[:-1], times[1:]]) if len(times) > 1 else np.array([[start] * 2])
    pending, bounds, best, work = np.zeros((0, 2)), np.zeros(0), (-math.inf, start), 0
    batch = max(16, _BATCH_WORK // response.cost)
    while len(fresh):
        values, above = _examined(response, ratio, slope, fresh)
        best = max(best, (float(values.max()), float(fresh.flat[values.argmax()])))
        work += fresh.size * response.cost
        # Between neighbouring samples, or neighbouring floats, there is nothing to find.
        is_wide = np.diff(fresh)[:, 0] > (1 if discrete else _NARROWEST * fresh[:, 1])
        pending, bounds = np.vstack([pending, fresh[is_wide]]), np.append(bounds, above[is_wide])
        is_open = bounds > best[0] + max(_FLOOR, _TOL * min(abs(best[0]), abs(1 - best[0])))
        order = np.flatnonzero(is_open)[np.argsort(-bounds[is_open])]
        if len(order) and work > _MOST_WORK:
            return float(bounds.max()), best[1]
        fresh = _halved(pending[order[:batch]], discrete)
        pending, bounds = pending[order[batch:]], bounds[order[batch:]]
    return best


def _settled(response: FreeResponse, slope: float, span: tuple[float, float]) -> float:
    """The span's end, or an earlier time after which the ratio no longer moves."""
    start, end = span
    for delay in np.exp2(np.arange(-40.0, 120, 2)).reshape(-1, 8):
        times = np.minimum(np.ceil(start + delay) if response.discrete else start + delay, end)
        is_over = (times == end) | (slope * response(times).sizes.sum(axis=1) <= _FLOOR / 2)
        if is_over.any():
            return float(times[is_over.argmax()])
    raise LinAlgError("the response does not settle")


def _examined(
    response: FreeResponse, ratio: Ratio, slope: float, intervals: Array
) -> tuple[Array, Array]:
    """The ratios at both ends of each interval, and a bound on those in between."""
    first, last = response(intervals[:, 0]), response(intervals[:, 1])
    strays = np.diff(intervals) ** 2 / 8 * first.bends
    is_followed = (strays < first.sizes)[:, :, None, None]
    ends = np.column_stack([ratio(terms.values.sum(axis=1)) for terms in (first, last)])
    chord = np.maximum(
        *(ratio((terms.values * is_followed).sum(axis=1)) for terms in (first, last))
    )
    bounds = chord + slope * np.minimum(strays, first.sizes).sum(axis=1)
    require_finite(ends, bounds)
    return ends, bounds


def _halved(intervals: Array, discrete: bool) -> Array:
    middles = np.floor(intervals.mean(axis=1)) if discrete else intervals.mean(axis=1)
    halves = np.repeat(intervals, 2, axis=0)
    halves[::2, 1] = halves[1::2, 0] = middles
    return halves
