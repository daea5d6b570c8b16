"""`riccati`: the stabilizing solution of an algebraic Riccati equation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctrlx import arguments, registry
from ctrlx.errors import InputError
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.riccati.stabilizing_solution import Equation, solve_riccati
from ctrlx.runtime.blas_threads import single_threaded
from ctrlx.systems import MAX_SIGNALS, MAX_STATES


@single_threaded
def riccati(
    A: ArrayLike,
    B: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike,
    S: ArrayLike | None = None,
    *,
    discrete: bool = False,
    method: str | None = None,
) -> Array:
    """Stabilizing solution of an algebraic Riccati equation.

    The equation is ``A'X + XA - (XB + S) R⁻¹ (XB + S)' + Q = 0`` or, in discrete time,
    ``A'XA - X - (A'XB + S) (R + B'XB)⁻¹ (A'XB + S)' + Q = 0``.

    Parameters
    ----------
    A, B : array_like
        n×n and n×m, with n at most 2000.
    Q, R : array_like
        Symmetric, n×n and m×m. Both may be indefinite, and in discrete time R may be singular.
    S : array_like, optional
        The n×m cross term; zero by default.
    discrete : bool, optional
        Which of the two equations to solve.
    method : str, optional
        The name of a solver from a plugin. By default ``"slycot"`` runs, and ``"subspace"``
        takes over if its answer fails the check.

    Returns
    -------
    ndarray
        The symmetric X. Its estimated error is below 1e-6 of its size, and its loop is stable.

    Raises
    ------
    InfeasibleError
        If there is no stabilizing solution.
    NumericalError
        If there may be one, but no computed X passed the check.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.riccati([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 2]], 1).round(12)
    array([[2., 1.],
           [1., 2.]])
    """
    if not isinstance(discrete, bool | np.bool_):
        raise InputError(f"discrete must be True or False, not {discrete!r}")
    equation = _riccati_equation(A, B, Q, R, S, bool(discrete))
    return solve_riccati(equation, registry.routines("riccati_solvers", method))


def _riccati_equation(A: Any, B: Any, Q: Any, R: Any, S: Any, discrete: bool) -> Equation:
    A, B = arguments.real_array(A, "A"), arguments.real_array(B, "B")
    n = len(np.atleast_1d(A))
    m = B.shape[1] if B.ndim >= 2 else (B.size if n == 1 else 1)
    arguments.within_limit(n, MAX_STATES, "A")
    arguments.within_limit(m, MAX_SIGNALS, "B", "columns")
    return Equation(
        arguments.shaped_matrix(A, "A", (n, n)),
        arguments.shaped_matrix(B, "B", (n, m)),
        arguments.symmetric_matrix(Q, "Q", n),
        arguments.symmetric_matrix(R, "R", m),
        np.zeros((n, m)) if S is None else arguments.shaped_matrix(S, "S", (n, m)),
        discrete,
    )
