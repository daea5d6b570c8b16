"""Thin, guarded LAPACK calls and small matrix helpers.

SciPy's wrappers cost more than the work itself on small matrices. Every function here raises
`numpy.linalg.LinAlgError` when it fails or is given NaN or inf.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import NDArray
from scipy.linalg import lapack

Array: TypeAlias = NDArray[Any]
EPS = float(np.finfo(float).eps)


def require_finite(*matrices: Array) -> None:
    """LAPACK and SLICOT may loop for ever on NaN or inf."""
    if not all(np.isfinite(matrix).all() for matrix in matrices):
        raise LinAlgError("an intermediate result has overflowed")


def finite_part(array: Array) -> Array:
    """The array with 0 for NaN and inf, at a fraction of `numpy.nan_to_num`'s overhead."""
    is_finite = np.isfinite(array)
    return array if is_finite.all() else np.where(is_finite, array, 0)


def block(rows: Sequence[Sequence[Array]]) -> Array:
    """`numpy.block` for rows of matrices, at a fraction of its overhead."""
    return np.concatenate([np.concatenate(row, axis=1) for row in rows])


def block_diagonal(*matrices: Array) -> Array:
    """`scipy.linalg.block_diag` for matrices, at a fraction of its overhead."""
    shape = [sum(M.shape[axis] for M in matrices) for axis in (0, 1)]
    whole, i, j = np.zeros(shape, np.result_type(float, *{M.dtype for M in matrices})), 0, 0
    for M in matrices:
        whole[i : i + M.shape[0], j : j + M.shape[1]] = M
        i, j = i + M.shape[0], j + M.shape[1]
    return whole


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of a matrix, or of each one in a stack."""
    return np.asarray(matrices.conj().swapaxes(-1, -2))


def symmetric_part(matrix: Array) -> Array:
    """(M + M') / 2."""
    return np.asarray((matrix + matrix.T) / 2)


def semidefinite_part(matrix: Array) -> Array:
    """A symmetric matrix without its negative eigenvalues."""
    values, vectors = np.linalg.eigh(matrix)
    negative = vectors[:, values < 0]
    return symmetric_part(matrix - negative * values[values < 0] @ negative.T)


def largest(array: Array) -> float:
    """The largest magnitude of an entry; 0 if there is none."""
    return float(np.abs(array).max(initial=0))


def spectral_norm(matrix: Array) -> float:
    """The largest singular value; 0 for an empty matrix."""
    return float(np.linalg.svd(matrix, compute_uv=False)[0]) if matrix.size else 0.0


def power_of_two(scale: Any) -> Array:
    """The nearest powers of two, by which scaling is exact; 1 where `scale` is zero."""
    usable = np.where((scale > 0) & np.isfinite(scale), scale, 1.0)
    return np.asarray(np.exp2(np.round(np.log2(usable))))


def balancing(matrix: Array) -> Array:
    """Powers of two d for which ``matrix * d / d[:, None]`` has like row and column norms."""
    if len(matrix) == 0:
        return np.ones(0)
    require_finite(matrix)
    scale: Array = lapack.dgebal(matrix, scale=1, permute=0)[3]
    return scale


def solve(matrix: Array, right: Array) -> Array:
    """matrix⁻¹ right, for real matrices."""
    if right.size == 0:
        return np.zeros(right.shape)
    solution: Array
    _, _, solution, info = lapack.dgesv(matrix, right)
    if info:
        raise LinAlgError("singular matrix")
    return solution


def solve_right(left: Array, matrix: Array) -> Array:
    """left matrix⁻¹, for real matrices."""
    return solve(matrix.T, left.T).T


def eigenvalues(matrix: Array) -> Array:
    """The eigenvalues of a real matrix, as complex numbers."""
    if len(matrix) == 0:
        return np.zeros(0, complex)
    require_finite(matrix)
    real, imaginary, _, _, info = lapack.dgeev(
        matrix, compute_vl=0, compute_vr=0, lwork=_workspace(matrix)
    )
    if info:
        raise LinAlgError("the QR algorithm did not converge")
    return np.asarray(real + 1j * imaginary)


def real_schur(matrix: Array) -> tuple[Array, Array, Array]:
    """T, U and the eigenvalues, with ``matrix = U T U'``."""
    if len(matrix) == 0:
        return matrix, matrix, np.zeros(0, complex)
    require_finite(matrix)
    T, _, real, imaginary, U, _, info = lapack.dgees(lambda *_: 0, matrix, lwork=_workspace(matrix))
    if info:
        raise LinAlgError("the QR algorithm did not converge")
    return T, U, real + 1j * imaginary


def reorder_schur(T: Array, U: Array, first: Array) -> tuple[Array, Array]:
    """The Schur form with the eigenvalues marked in `first` moved to the top."""
    if first.all() or not first.any():
        return T, U
    T, U, *_, info = lapack.dtrsen(first.astype(np.int32), T, U, job="N")
    if info:
        raise LinAlgError("eigenvalues are too close to separate")
    return T, U


def _workspace(matrix: Array) -> int:
    # With the minimum, LAPACK falls back on its slower unblocked code.
    return 70 * len(matrix) + 4200
