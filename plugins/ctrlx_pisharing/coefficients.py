"""Pi-coefficients, and their check by the matrix M of Wu, Heh and Fong's equations 4 to 7."""

from dataclasses import dataclass

import control
import numpy as np

from ctrlx.numerics.linalg import Array
from ctrlx.numerics.passivity import dissipation, excess
from ctrlx.numerics.statespace import Realization
from ctrlx.results import result

# How far M may be from semidefinite, relative to the terms that it is the sum of.
ROUNDING = 1e-10


@result
@dataclass(frozen=True)
class PiCoefficients:
    """Σu'y ≥ the growth of x'Γx + Σ(x'Qx + p y'y + r u'u), along every trajectory.

    `Gamma` and `Q` belong to the states of `sys`. For a memoryless gain they are empty, and
    `sector` holds its bounds. `p` and `r` are numbers. Build one yourself for `ispisharing`.

    Examples
    --------
    >>> import control, ctrlx
    >>> mine = ctrlx.PiCoefficients(Gamma=0.5, Q=0, p=1, r=0)
    >>> bool(control.ss(-1, 1, 1, 0).ispisharing(mine))
    True
    """

    Gamma: Array
    Q: Array
    p: float
    r: float
    sys: control.StateSpace | tuple[control.StateSpace, ...] | None = None
    sector: tuple[float, float] | None = None


def sharing_matrix(
    G: Realization, discrete: bool, now: PiCoefficients, next_Gamma: Array | None = None
) -> tuple[Array, Array]:
    """M, and the size of the terms in each of its entries."""
    n, m = G.B.shape
    M, size = dissipation(G, discrete, now.Gamma, now.Gamma if next_Gamma is None else next_Gamma)
    y = np.hstack([G.C, G.D])
    rest = np.zeros((n + m, n + m))
    rest[:n, :n], rest[n:, n:] = now.Q, now.r * np.eye(m)
    return M + rest + now.p * y.T @ y, size + np.abs(rest) + abs(now.p) * np.abs(y.T) @ np.abs(y)


def fault(
    G: Realization, discrete: bool, now: PiCoefficients, next_Gamma: Array | None = None
) -> str | None:
    """What keeps these from being pi-coefficients, if anything."""
    for name, matrix in (("Gamma", now.Gamma), ("Q", now.Q), ("the next Gamma", next_Gamma)):
        if matrix is not None and not is_semidefinite(-matrix, np.abs(matrix)):
            return f"{name} has the negative eigenvalue {np.linalg.eigvalsh(matrix)[0]:.4g}"
    M, size = sharing_matrix(G, discrete, now, next_Gamma)
    if not is_semidefinite(M, size):
        return f"M has the positive eigenvalue {np.linalg.eigvalsh(M)[-1]:.4g}"
    return None


def is_semidefinite(matrix: Array, size: Array) -> bool:
    """A row of nothing but rounding must not be scaled up until it counts."""
    floor = 1e-5 * size.max(initial=0) * np.eye(len(size))
    return bool(np.isfinite(matrix).all()) and excess(matrix, size + floor) <= ROUNDING
