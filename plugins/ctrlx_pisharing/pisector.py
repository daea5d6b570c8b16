"""`pisector`: the pi-coefficients of a memoryless gain."""

import math
from typing import Any

import numpy as np

from ctrlx import arguments
from ctrlx.errors import InfeasibleError, InputError
from ctrlx.extending import read_only
from ctrlx_pisharing.coefficients import PiCoefficients
from ctrlx_pisharing.inputs import fixed_coefficient


def pisector(
    lower: float, upper: float, *, r: float | None = None, p: float | None = None
) -> PiCoefficients:
    """The best coefficients of every gain y = k·u with `lower` ≤ k ≤ `upper`.

    k may depend on time and on u, so this covers any nonlinearity in that sector, and `upper` may
    be inf. Given `r` (0 if neither is given), p is maximized; given `p`, r is.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.pisector(0, 4).p
    0.25
    """
    sector, (given, fixed) = sector_of(lower, upper), fixed_coefficient(r, p)
    value, other = sector_level(sector, given, fixed), "p" if given == "r" else "r"
    if value == math.inf:
        raise InfeasibleError("there is no largest p: the gain is zero, so every p will do")
    if value == -math.inf:
        cause = "gains arbitrarily close to 0" if given == "r" else "arbitrarily large gains"
        raise InfeasibleError(
            f"no finite {other} goes with {given}={fixed:g}, as the sector holds {cause}; "
            f"choose a lower {given}. For pistable or pifrontier, pass the pair "
            f"({sector[0]:g}, {sector[1]:g}) itself"
        )
    empty, pair = read_only(np.zeros((0, 0))), (value, fixed) if given == "r" else (fixed, value)
    return PiCoefficients(empty, empty, *pair, sector=sector)


def sector_of(lower: Any, upper: Any) -> tuple[float, float]:
    """Validate a sector's bounds."""
    low = arguments.real_number(lower, "lower")
    unbounded = isinstance(upper, float) and upper == math.inf
    high = math.inf if unbounded else arguments.real_number(upper, "upper")
    if low > high:
        raise InputError(f"lower={low:g} is above upper={high:g}; swap them")
    return low, high


def sector_level(sector: tuple[float, float], given: str, fixed: float) -> float:
    """The supremum of the other coefficient with k - pk² - r ≥ 0 over the sector."""
    low, high = sector
    gains = [k for k in sector if math.isfinite(k)]
    if given == "p":
        if high == math.inf and fixed > 0:
            return -math.inf
        gains += [1 / (2 * fixed)] if fixed < 0 and low <= 1 / (2 * fixed) <= high else []
        return min(k - fixed * k**2 for k in gains)
    if low <= 0 <= high and (fixed > 0 or (fixed == 0 and low < 0)):
        return -math.inf
    gains += [2 * fixed] if low <= 2 * fixed <= high else []
    limit = 0.0 if high == math.inf else math.inf
    return min([limit, *((k - fixed) / k**2 for k in gains if k)])
