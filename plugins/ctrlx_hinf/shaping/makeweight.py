"""`makeweight`: a weight from its gains at low, crossover and high frequency."""

from collections.abc import Sequence
from functools import reduce

import control
import numpy as np

from ctrlx import arguments
from ctrlx.errors import InputError, NumericalError
from ctrlx.extending import Realization, single_threaded
from ctrlx.numerics import bilinear
from ctrlx.numerics.frequency.response import boundary_points, respond
from ctrlx.numerics.statespace import product
from ctrlx.systems import to_system

_HIGHEST_ORDER = 20
# The gain at the crossover must be right to this share.
_CROSSOVER_ERROR = 1e-6


@single_threaded
def makeweight(
    dcgain: float,
    crossover: float | Sequence[float],
    hfgain: float,
    dt: float | None = 0,
    order: int = 1,
) -> control.StateSpace:
    """A stable weight whose gain moves monotonically from `dcgain` to `hfgain`.

    Parameters
    ----------
    dcgain, hfgain : float
        The gains at zero frequency and at infinite (or the Nyquist) frequency.
    crossover : float or (float, float)
        The frequency in rad/s at which the gain is 1, or a pair (frequency, gain). That gain
        must lie strictly between the other two.
    dt : float, optional
        The sample time; 0 for continuous time.
    order : int, optional
        Up to 20. Poles and zeros are in Butterworth patterns, so the slope grows with the order.

    Examples
    --------
    >>> import ctrlx
    >>> W = ctrlx.makeweight(100, 2, 0.5)
    >>> [round(float(abs(W(s))), 6) for s in (0, 2j, 1e9j)]
    [100.0, 1.0, 0.5]
    """
    low, high = arguments.real_number(dcgain, "dcgain"), arguments.real_number(hfgain, "hfgain")
    frequency, middle = _crossover(crossover)
    order = arguments.count(order, "order", 1)
    if order > _HIGHEST_ORDER:
        raise InputError(f"order={order} is above the limit of {_HIGHEST_ORDER}")
    if min(low, high) < 0 or not min(low, high) < middle < max(low, high):
        raise InputError(
            f"the gain {middle:g} at the crossover must lie strictly between dcgain={low:g} and "
            f"hfgain={high:g}, neither of them negative; for another gain there, pass "
            "crossover=(frequency, gain)"
        )
    period = arguments.sample_time(dt)
    if frequency * period >= np.pi:
        raise InputError(f"crossover must be below the Nyquist frequency, {np.pi / period:g} rad/s")
    warped = np.tan(frequency * period / 2) if period else frequency
    # |W|² = (low² + high² x)/(1 + x) with x = (ω/radius)^(2·order), solved for the radius.
    radius = warped * np.abs(
        (high - middle) / (middle - low) * (high + middle) / (middle + low)
    ) ** (0.5 / order)
    W = _butterworth(low ** (1 / order), high ** (1 / order), radius, order)
    W = bilinear.to_discrete(W) if period else W
    point = boundary_points(np.array([frequency * (period or 1)]), bool(period))
    if not abs(abs(respond(W, point).item()) / middle - 1) < _CROSSOVER_ERROR:
        raise NumericalError("the weight misses its crossover; bring the gains closer together")
    return to_system(W, dt)


def _crossover(crossover: float | Sequence[float]) -> tuple[float, float]:
    values = arguments.real_array(crossover, "crossover").ravel()
    if len(values) not in (1, 2) or not (values > 0).all():
        raise InputError("crossover must be a positive frequency, or a pair (frequency, gain)")
    return float(values[0]), float(values[1]) if len(values) == 2 else 1.0


def _butterworth(low: float, high: float, radius: float, order: int) -> Realization:
    """A cascade of sections, in which each pole has the gains `low` and `high` at the two ends."""
    sections = []
    for k in range(order // 2):
        damping = 2 * np.sin(np.pi * (2 * k + 1) / (2 * order))
        A = radius * np.array([[0, 1], [-1, -damping]])
        C = np.array([[low**2 - high**2, damping * high * (low - high)]])
        sections.append(Realization(A, np.array([[0], [radius]]), C, np.array([[high**2]])))
    if order % 2:
        parts = -radius, radius, low - high, high
        sections.append(Realization(*(np.array([[part]]) for part in parts)))
    return reduce(product, sections)
