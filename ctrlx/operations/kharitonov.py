"""`kharitonov`: the four corners of an interval polynomial."""

import numpy as np
from numpy.typing import ArrayLike

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.numerics.linalg import Array

_PATTERNS = np.array([[0, 0, 1, 1], [1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 0, 1]], bool)


def kharitonov(lower: ArrayLike, upper: ArrayLike) -> Array:
    """The four polynomials that decide an interval family in continuous time.

    `lower` and `upper` bound the coefficients, in falling powers of s. The family is stable
    exactly if the four rows are, and at every frequency its values fill their rectangle. Neither
    holds in discrete time.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.kharitonov([1, 2, 4], [1, 3, 5])
    array([[1., 2., 4.],
           [1., 3., 5.],
           [1., 3., 4.],
           [1., 2., 5.]])
    """
    low, high = arguments.real_array(lower, "lower"), arguments.real_array(upper, "upper")
    if low.ndim != 1 or low.shape != high.shape or len(low) == 0:
        raise InputError("lower and upper must be flat lists of coefficients, of the same length")
    if (low > high).any():
        raise InputError(f"lower is above upper at position {(low > high).argmax()}; swap them")
    if low[0] <= 0 <= high[0]:
        raise InputError("the leading coefficient may be 0; the family must keep its degree")
    return np.where(_PATTERNS[:, np.arange(len(low))[::-1] % 4], high, low)
