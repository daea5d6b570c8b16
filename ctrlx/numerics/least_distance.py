"""The quadratic program inside a minimax step, as a problem of least distance."""

import numpy as np
from numpy.linalg import LinAlgError
from scipy.optimize import nnls

from ctrlx.numerics.linalg import Array

# A least-squares residual this small means that the inequalities contradict each other.
_INCOMPATIBLE = 1e-14


def least_distance(rows: Array, floors: Array) -> tuple[Array, Array]:
    """The shortest z with rows·z ≥ floors, and the multipliers, by way of least squares.

    If u ≥ 0 minimizes the residual r = [rows'; floors'] u - (0, ..., 0, 1), z is -r[:-1]/r[-1].
    """
    system = np.concatenate([rows, floors[:, None]], axis=1)
    sizes = np.sqrt((system * system).sum(axis=1)) + 1e-300
    if not np.isfinite(sizes).all():
        raise LinAlgError("the quadratic program has overflowed")
    target = np.zeros(system.shape[1])
    target[-1] = 1
    weights = nnls((system / sizes[:, None]).T, target, maxiter=30 * len(rows))[0] / sizes
    residual = weights @ system - target
    if residual[-1] > -_INCOMPATIBLE:
        raise LinAlgError("the quadratic program has no solution")
    return -residual[:-1] / residual[-1], -weights / residual[-1]
