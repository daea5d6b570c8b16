"""The core's Riccati solvers. They only solve: `stabilizing_solution` refines and checks."""

import numpy as np
from scipy.linalg import ordqz, qr

from ctrlx.numerics import slicot
from ctrlx.numerics.linalg import Array, block, require_finite, solve, solve_right, symmetric_part
from ctrlx.numerics.riccati.hamiltonian import stable_subspace

# Inverting an R of this condition still leaves ten digits, which Newton's steps restore.
_SAFE_CONDITION = 1e6


def without_cross_term(A: Array, B: Array, Q: Array, R: Array, S: Array) -> tuple[Array, ...]:
    """A, G and Q of the same continuous equation, written A'X + XA - XGX + Q = 0."""
    cross = solve(R, S.T)
    return A - B @ cross, symmetric_part(B @ solve(R, B.T)), symmetric_part(Q - S @ cross)


def by_slycot(A: Array, B: Array, Q: Array, R: Array, S: Array, discrete: bool) -> Array:
    """SLICOT's Schur method where R can be inverted safely, and its QZ method elsewhere."""
    if discrete or np.linalg.cond(R) > _SAFE_CONDITION:
        return slicot.riccati_pencil(A, B, Q, R, S, discrete)
    return slicot.riccati_schur(*without_cross_term(A, B, Q, R, S))


def by_subspace(A: Array, B: Array, Q: Array, R: Array, S: Array, discrete: bool) -> Array:
    """The stable subspace of the balanced Hamiltonian, or of the symplectic pencil."""
    if discrete:
        n = len(A)
        basis = ordqz(*symplectic_pencil(A, B, Q, R, S), sort="iuc")[5]
        return solve_right(basis[n:, :n], basis[:n, :n])
    subspace = stable_subspace(*without_cross_term(A, B, Q, R, S))
    return solve_right(subspace.X2, subspace.X1)


def symplectic_pencil(A: Array, B: Array, Q: Array, R: Array, S: Array) -> tuple[Array, Array]:
    """The 2n×2n pencil of the discrete equation, with u eliminated by an orthogonal step."""
    n, m = B.shape
    one, zero = np.eye(n), np.zeros((n, n))
    M = block([[A, zero], [-Q, one], [S.T, np.zeros((m, n))]])
    N = block([[one, zero], [zero, A.T], [np.zeros((m, n)), -B.T]])
    inputs = np.vstack([B, -S, R])
    require_finite(M, N, inputs)
    complement = qr(inputs)[0][:, m:].T
    return complement @ M, complement @ N


BUILT_IN = {"slycot": by_slycot, "subspace": by_subspace}
