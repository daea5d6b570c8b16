"""The core's own operations, which enter the registry as any plugin's do."""

from typing import Any, NamedTuple, Self

import control
import numpy as np
from numpy.typing import ArrayLike

from ctrlx import arguments, coefficients, registry
from ctrlx.diagnosis import instability
from ctrlx.errors import InputError, warn
from ctrlx.hookspecs import Export, hookimpl
from ctrlx.numerics import norms, realization, riccati_solvers
from ctrlx.numerics.linalg import Array, spectral_norm
from ctrlx.numerics.ratio_forms import built, companion
from ctrlx.numerics.ratios import MOST_EXAMINED
from ctrlx.numerics.riccati import Equation, RiccatiSolver, solve_riccati
from ctrlx.numerics.statespace import Realization
from ctrlx.numerics.threads import single_threaded
from ctrlx.polytopes import kharitonov, polytope_stability
from ctrlx.results import brief, result
from ctrlx.systems import MAX_SIGNALS, MAX_STATES, SYSTEM_CLASSES, SystemLike, intake

# The share of the norm that rounding may leave in doubt without a warning.
_SILENT_DOUBT = 1e-5


class _Pair(NamedTuple):
    gain: float
    frequency: float


@result
class PeakGain(_Pair):
    """An H∞ norm, and the frequency in rad/s at which it is reached.

    `reason` says why the gain is inf, and is None if it is finite.
    """

    reason: str | None = None

    def __new__(cls, gain: float, frequency: float, reason: str | None = None) -> Self:
        pair = super().__new__(cls, gain, frequency)
        pair.__dict__.update({"reason": reason} if reason else {})
        return pair

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a result cannot be changed, so {name} cannot be set")

    def _summary(self) -> str:
        why = f", reason={self.reason!r}" if self.reason else ""
        return f"PeakGain(gain={brief(self.gain)}, frequency={brief(self.frequency)}{why})"


@single_threaded
def hinfnorm(sys: SystemLike, tol: float = 1e-8) -> PeakGain:
    """H∞ norm of a system: the peak over frequency of its largest singular value.

    Parameters
    ----------
    sys : system
        Continuous or discrete, with at most 2000 states.
    tol : float, optional
        Relative accuracy. The gain returned is reached, and none above ``(1 + tol) * gain`` is.
        A warning says so if the system's own coefficients are too sensitive for that.

    Returns
    -------
    gain : float
        The norm. It is inf if any mode of the realization is unstable or on the stability
        boundary, even a hidden one. The result's `reason` then names the mode.
    frequency : float
        Where the peak is, in rad/s. It may be inf, and is NaN for an unstable system.

    Examples
    --------
    >>> import control, ctrlx
    >>> control.tf(1, [1, 0.2, 1]).hinfnorm()  # doctest: +ELLIPSIS
    PeakGain(gain=5.025189..., frequency=0.9899...)
    """
    model = intake(sys, "sys", exact_integrators=True)
    gain, frequency = norms.hinf_norm(model.matrices, model.discrete, arguments.tolerance(tol))
    if np.isinf(gain):
        return PeakGain(gain, frequency, instability(model, coefficients.is_ratio(sys)))
    if np.isfinite(frequency) and gain > 0:
        point = np.exp(1j * frequency) if model.discrete else 1j * frequency
        error = norms.rounding_error(model.matrices, point)
        if coefficients.is_ratio(sys):
            error += spectral_norm(coefficients.doubt_at(sys, np.array([point]))[0])
        if error > max(_SILENT_DOUBT, tol) * gain:
            warn(
                f"rounding in the coefficients of sys can change its norm by {error / gain:.0e} "
                f"of its value. {coefficients.remedy(model.discrete)}"
            )
    return PeakGain(gain, frequency / (model.period or 1))


@single_threaded
def minimal(
    sys: SystemLike, tol: float | None = None, *, method: str | None = None
) -> control.StateSpace:
    """Remove the states that no input reaches or no output sees.

    Parameters
    ----------
    sys : system
        Continuous or discrete, with at most 2000 states.
    tol : float, optional
        The relative distance at which a pole and a zero cancel. The default, 1e-10, removes what
        cancels up to rounding. The response changes by at most 100 `tol` of the gain at each
        frequency, or 1e-7 if that is more.
    method : str, optional
        The name of a realizer from a plugin. The default is ``"slycot"``.

    Returns
    -------
    StateSpace
        A system whose frequency response has been checked against that of `sys`. States stay
        where that check cannot decide. If none can be removed, they are the same states.

    Examples
    --------
    >>> import control, ctrlx
    >>> control.tf([1, 1], [1, 3, 2]).minimal().nstates
    1
    """
    model = intake(sys, "sys")
    tol = realization.DEFAULT_TOL if tol is None else arguments.tolerance(tol, smallest=1e-16)
    realizer = next(iter(registry.routines("realizers", method).values()))
    G, other = model.matrices, _companion_form(sys, model.matrices)
    reduced = realization.minimal_realization(G, model.discrete, tol, realizer, other)
    return model.system(None if reduced.order == G.order else reduced)


def _companion_form(sys: Any, G: Realization) -> Realization | None:
    """A common factor of high degree shows in it, and may not in sections of low order."""
    if not coefficients.is_ratio(sys) or G.D.size > 1 or not 2 < G.order <= MOST_EXAMINED:
        return None
    try:
        return built(companion, coefficients.ratios_of(sys, "sys", MAX_STATES)[0], bool(sys.dt))
    except OverflowError:
        return None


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


@hookimpl
def ctrlx_exports() -> list[Export]:
    """The core's operations."""
    functions = Export(riccati), Export(kharitonov), Export(polytope_stability)
    return [
        Export(hinfnorm, SYSTEM_CLASSES),
        Export(minimal, SYSTEM_CLASSES),
        *functions,
    ]


@hookimpl
def ctrlx_riccati_solvers() -> dict[str, RiccatiSolver]:
    """The solvers that `riccati` tries, in this order."""
    return {**riccati_solvers.BUILT_IN}


@hookimpl
def ctrlx_realizers() -> dict[str, realization.Realizer]:
    """The default routine of `minimal`."""
    return {"slycot": realization.staircase_by_clusters}
