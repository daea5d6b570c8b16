"""The H2 norm of a stable system, and its derivatives by the system's matrices."""

import math

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import EPS, Array
from ctrlx.numerics.lyapunov import Lyapunov
from ctrlx.numerics.statespace import balanced

# The two Gramians must give one squared norm, to this share
_AGREEMENT = 1e-5
# or to this share of the terms that cancel in it.
_ROUNDING = 1e5 * EPS


class Energy:
    """The squared norm tr(C P C'), with tr(D D') if discrete. A continuous D is left out."""

    def __init__(self, system: Realization, discrete: bool) -> None:
        self._system, self._discrete = system, discrete
        A, B, C, D = system
        self.P: Array = Lyapunov(A.T, discrete)(B @ B.T)
        self.squared = max(0.0, float((C @ self.P * C).sum() + discrete * (D * D).sum()))

    def norm_slopes(self) -> Realization:
        """The norm's derivatives. With the Gramians P and Q, they are (QP or QAP, QB, CP)/norm."""
        A, B, C, D = self._system
        Q, norm = Lyapunov(A, self._discrete)(C.T @ C), math.sqrt(self.squared) or 1.0
        by_A = Q @ A @ self.P if self._discrete else Q @ self.P
        return Realization(by_A / norm, Q @ B / norm, C @ self.P / norm, self._discrete * D / norm)


def checked_norm(system: Realization, discrete: bool) -> float:
    """The norm from each of the two Gramians. Raises `LinAlgError` if they disagree."""
    system = balanced(system)
    found, terms = [], 0.0
    for G in (system, system.dual()):
        energy = Energy(G, discrete)
        found.append(energy.squared)
        terms += float((np.abs(G.C) @ np.abs(energy.P) * np.abs(G.C)).sum())
    if not abs(found[0] - found[1]) <= _AGREEMENT * max(found) + _ROUNDING * terms:
        raise LinAlgError("the two Gramians disagree")
    return math.sqrt(max(found))
