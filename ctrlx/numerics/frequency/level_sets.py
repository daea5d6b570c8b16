"""The frequencies at which a singular value of a system crosses a level."""

import numpy as np
from scipy.linalg import eigvals

from ctrlx.numerics.linalg import (
    Array,
    balancing,
    block,
    eigenvalues,
    largest,
    require_finite,
    solve,
    spectral_norm,
)
from ctrlx.numerics.statespace import Realization

# The Hamiltonian inverts I - D'D. With the level this close to ‖D‖, the pencil is used instead.
_NEAR_FEEDTHROUGH = 1e-6
# An eigenvalue is returned if it is within this share of its size from the axis,
_NEAR_AXIS = 0.1
# or within this share of the largest.
_ROOT_ROUNDING = 1e-12


def crossings(system: Realization, level: float) -> Array:
    """Frequencies that include all at which `level` is a singular value of the continuous G.

    They are the imaginary eigenvalues of a Hamiltonian. Rounding moves those off the axis, so
    everything near it is returned, and the caller evaluates G to see what is there.
    """
    A, B, C, D = system
    root = np.sqrt(level)
    unit = Realization(A, B / root, C / root, D / level)
    well_posed = abs(1 - spectral_norm(unit.D)) > _NEAR_FEEDTHROUGH
    return near_axis(eigenvalues(_hamiltonian(unit)) if well_posed else _pencil_roots(unit))


def near_axis(roots: Array) -> Array:
    """The frequencies of the roots that rounding may have moved off the imaginary axis."""
    near = np.abs(roots.real) <= _NEAR_AXIS * np.abs(roots) + _ROOT_ROUNDING * largest(roots)
    return np.unique(np.abs(roots[near].imag))


def _hamiltonian(system: Realization) -> Array:
    A, B, C, D = system
    n = len(A)
    gain = solve(np.eye(D.shape[1]) - D.T @ D, np.hstack([D.T @ C, B.T]))
    F = A + B @ gain[:, :n]
    return block([[F, B @ gain[:, n:]], [-C.T @ (C + D @ gain[:, :n]), -F.T]])


def _pencil_roots(system: Realization) -> Array:
    """The same eigenvalues without inverting I - D'D, for a level close to the gain at infinity."""
    A, B, C, D = system
    n, (p, m) = len(A), D.shape
    zeros = np.zeros
    M = block(
        [
            [A, zeros((n, n)), B, zeros((n, p))],
            [zeros((n, n)), -A.T, zeros((n, m)), -C.T],
            [zeros((m, n)), B.T, -np.eye(m), D.T],
            [C, zeros((p, n)), D, -np.eye(p)],
        ]
    )
    return finite_roots(M, 2 * n)


def finite_roots(M: Array, order: int) -> Array:
    """The finite s at which M - s·diag(I, 0) is singular, for an I of this order."""
    require_finite(M)
    scale = balancing(M)
    E = np.diag(np.arange(len(M)) < order).astype(float)
    roots: Array = eigvals(M * scale / scale[:, None], E, check_finite=False)
    return roots[np.isfinite(roots)]
