"""A matrix's characteristic polynomial and resolvent, by Polak and Wu's algorithm 4.1."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import hessenberg, rsf2csf

from ctrlx.extending import Realization
from ctrlx.numerics.frequency.resolvent import triangular_response
from ctrlx.numerics.frequency.response import respond
from ctrlx.numerics.linalg import EPS, Array, balancing, require_finite
from ctrlx.numerics.schur_forms import schur_form

# Beyond this condition of an eigenvalue, a sum over the modes loses more than the search can spare.
_WORST_CONDITION = 1e7
# Above this order, one Schur form is cheaper than an LU factorization at each point.
_MOST_STATES_BY_LU = 20


class Modes:
    """A system in the eigenvectors of A or, if they are nearly parallel, in a triangular form."""

    def __init__(self, system: Realization) -> None:
        require_finite(*system)
        self.system = A, B, C, _ = system.with_state_units(balancing(system.A))
        poles, vectors = np.linalg.eig(A)
        self.poles: Array = poles.astype(complex)
        try:
            inverse = np.linalg.inv(vectors)
        except LinAlgError:
            inverse = np.linalg.pinv(vectors) / EPS
        # The columns have length 1, so this is the largest condition number of an eigenvalue.
        self.is_diagonal = bool(np.abs(inverse).max(initial=0) < _WORST_CONDITION)
        self.left, self.right = C @ vectors, inverse @ B

    def dynamic_part(self, points: Array, rows: Array | slice, columns: Array | slice) -> Array:
        """C (sI - A)⁻¹ B between some ports, at each point."""
        if self.is_diagonal:
            weights = 1 / (points[:, None] - self.poles)
            return np.asarray((self.left[rows] * weights[:, None]) @ self.right[:, columns])
        part = self.system.part(rows, columns)
        if part.order <= _MOST_STATES_BY_LU:
            return respond(part._replace(D=0 * part.D), points)
        T, B, C, _ = self._triangular.part(rows, columns)
        return triangular_response(T, B, C, points)

    @cached_property
    def _triangular(self) -> Realization:
        T, B, C, D = schur_form(self.system)
        T, U = rsf2csf(T, np.eye(len(T)))
        return Realization(T, U.conj().T @ B, C @ U, D)

    def responder(self, rows: Array, columns: Array) -> Callable[[Array], Array]:
        """The response between some ports as a function, which is quick for many points."""
        poles, D = self.poles, self.system.D[rows][:, columns]
        if not self.is_diagonal:
            return lambda points: self.dynamic_part(points, rows, columns) + D
        residues = self.left[rows].T[:, :, None] * self.right[:, None, columns]
        residues = residues.reshape(len(poles), D.size)
        return lambda points: ((1 / (points[:, None] - poles)) @ residues).reshape(-1, *D.shape) + D

    def log_characteristic(self, points: Array) -> Array:
        """log det(sI - A) at each point. The determinant itself overflows at high order."""
        if self.is_diagonal:
            return np.asarray(np.log(points[:, None] - self.poles).sum(axis=1))
        H = hessenberg(self.system.A)
        parts = [np.linalg.slogdet(point * np.eye(len(H)) - H) for point in points]
        return np.array([np.log(sign) + size for sign, size in parts])
