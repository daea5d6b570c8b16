"""The stabilizing solution of an algebraic Riccati equation: scale, solve, refine and check.

Solvers often return an X where no stabilizing one exists, and a small residual says little: where
poles crowd z = 1, an X without a correct digit has one. So an X is accepted only if an estimate of
its own error is small, its closed loop is stable, and that loop stays stable under the error that
rounding allows. The last test rejects solutions on the boundary.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import eigvals

from ctrlx.errors import CtrlxError, InfeasibleError, InputError, NumericalError
from ctrlx.numerics.hidden_modes import unstabilizable_mode
from ctrlx.numerics.linalg import (
    EPS,
    Array,
    block,
    eigenvalues,
    largest,
    power_of_two,
    require_finite,
    solve,
    symmetric_part,
)
from ctrlx.numerics.lyapunov import Lyapunov
from ctrlx.numerics.riccati import solvers
from ctrlx.numerics.riccati.hamiltonian import (
    AxisEigenvalues,
    axis_eigenvalues,
    symplectic_balancing,
)
from ctrlx.numerics.stability import format_pole, is_stable, margins
from ctrlx.numerics.twofold import Twofold

RiccatiSolver: TypeAlias = Callable[[Array, Array, Array, Array, Array, bool], Array]
_ACCEPTED_RESIDUAL = 1e-9
# Relative errors of X: the largest accepted, and one so small that refining is not worth it.
_ACCEPTED_ERROR, _NEGLIGIBLE_ERROR = 1e-6, 1e-10
# Newton's step estimates the error only if the Lyapunov solver gets this much of X right.
_TRUSTED_SOLVE = 0.3
_MOST_NEWTON_STEPS = 30
_MOST_SUSPECTS = 8
# Rounding does not move even a triple pole this far off the boundary.
_CLEAR_MARGIN = 1e-2
# Below this error, a Newton step must halve it, or it is only stirring the rounding.
_NEARLY_SOLVED = 1e-12
# After a failure, a mode with a coupling below this is named as the cause.
_NO_COUPLING = 1e-12
# An eigenvalue α/β with both parts below this share is 0/0.
_SINGULAR_PENCIL = 1e-13
# Rounding moves a double root on the boundary by up to this share.
_SUSPECT = 1e-7
# A matrix is singular if changing its entries by the reciprocal of this share can make it so.
_SINGULAR = 1e11
# An X this large, in scaled units, comes from a basis that is singular but for rounding.
_INFINITE = 1e14


class Equation(NamedTuple):
    """The data of a continuous or discrete Riccati equation."""

    A: Array
    B: Array
    Q: Array
    R: Array
    S: Array
    discrete: bool

    def gain(self, X: Array) -> Array:
        """The K for which A - BK is the closed loop of X."""
        A, B, _, R, S, discrete = self
        if discrete:
            return solve(R + B.T @ X @ B, B.T @ X @ A + S.T)
        return solve(R, B.T @ X + S.T)

    def terms(self, X: Array, K: Array) -> list[Array]:
        """The terms whose sum is the residual."""
        A, B, Q, _, S, discrete = self
        if discrete:
            return [A.T @ X @ A, -X, Q, -(A.T @ X @ B + S) @ K]
        return [A.T @ X, X @ A, Q, -(X @ B + S) @ K]

    def precise_terms(self, X: Array) -> tuple[Array, Array]:
        """The residual and the closed loop's weight W, free of the cancellation in their sums.

        With F = A - BK, the residual is F'X + XF + W, or F'XF - X + W, where
        W = Q - SK - K'S' + K'RK. In this form, an error in K counts only squared.
        """
        A, B, Q, R, S = map(Twofold.of, self[:5])
        push, value = Twofold.of(-self.gain(X)), Twofold.of(X)
        F, cross = A.plus(B.times(push)), S.times(push)
        weight, moved = Q.plus(cross, cross.T, push.T.times(R.times(push))), value.times(F)
        growth = F.T.times(moved).plus(Twofold.of(-X)) if self.discrete else moved.plus(moved.T)
        return symmetric_part(growth.plus(weight).rounded()), symmetric_part(weight.rounded())


class _Iterate(NamedTuple):
    X: Array
    loop: Array
    residual: Array
    magnitude: Array
    error: float


def solve_riccati(
    equation: Equation, solvers: Mapping[str, RiccatiSolver] = solvers.BUILT_IN
) -> Array:
    """The checked stabilizing X, from the first of `solvers` whose answer passes."""
    if len(equation.A) == 0:
        return np.zeros((0, 0))
    equation = _with_unit_inputs(equation)
    failures = {}
    for scale in _state_units(equation):
        scaled = _with_state_units(equation, scale)
        for name, solver in solvers.items():
            try:
                X = _refined(scaled, _run(solver, scaled), scale)
                return _confirmed(equation, X / (scale * scale[:, None]))
            except LinAlgError as error:
                failures[name] = str(error)
    raise _refusal(equation, failures)


def _with_unit_inputs(equation: Equation) -> Equation:
    """The same equation in inputs for which R has entries of like size; X does not change."""
    A, B, Q, R, S, discrete = equation
    if B.shape[1] == 0:
        return Equation(A, np.zeros((len(A), 1)), Q, np.eye(1), np.zeros((len(A), 1)), discrete)
    weight = np.abs(R + B.T @ Q @ B if discrete and not np.diag(R).all() else R)
    sizes = np.where(np.diag(weight) > 0, np.diag(weight), weight.max(axis=1))
    scale = 1 / power_of_two(np.sqrt(sizes))
    R = R * scale * scale[:, None]
    if not discrete and np.linalg.cond(R) > 1 / EPS:
        raise InputError("R is singular; the continuous equation needs a weight on every input")
    return Equation(A, B * scale, Q, R, S * scale, discrete)


def _state_units(equation: Equation) -> list[Array]:
    """Balanced units first; the user's own are the fallback."""
    A, B, Q, _, S, _ = equation
    given = np.ones(len(A))
    try:
        scale = symplectic_balancing(A, np.abs(B) @ np.abs(B.T), np.abs(Q) + np.abs(S @ S.T))
    except LinAlgError:
        return [given]
    return [given] if (scale == 1).all() else [scale, given]


def _with_state_units(equation: Equation, scale: Array) -> Equation:
    A, B, Q, R, S, discrete = equation
    column = scale[:, None]
    return Equation(A * scale / column, B / column, Q * scale * column, R, S * column, discrete)


def _run(solver: RiccatiSolver, equation: Equation) -> Array:
    A, B, Q, R, S, discrete = equation
    try:
        X = np.array(solver(A.copy(), B.copy(), Q.copy(), R.copy(), S.copy(), discrete), float)
        X = X.reshape(A.shape)
    except Exception as error:  # A plugin's solver may raise anything.
        raise LinAlgError(str(error) or type(error).__name__) from error
    require_finite(X)
    return symmetric_part(X)


def _evaluate(equation: Equation, X: Array) -> _Iterate:
    K = equation.gain(X)
    terms = equation.terms(X, K)
    residual = symmetric_part(np.sum(terms, axis=0))
    size = sum(float(np.linalg.norm(term)) for term in terms)
    error = float(np.linalg.norm(residual)) / size if size else 0.0
    loop = equation.A - equation.B @ K
    return _Iterate(X, loop, residual, np.abs(terms).sum(axis=0), error)


def _refined(equation: Equation, X: Array, scale: Array) -> Array:
    """Newton's steps for as long as they help, and then the tests of the error and the margin."""
    current = _evaluate(equation, X)
    lyapunov = _stable_lyapunov(current.loop, equation.discrete)
    for _ in range(_MOST_NEWTON_STEPS):
        if current.error <= EPS:
            break
        trial = _evaluate(equation, current.X + lyapunov(current.residual))
        if not trial.error < (0.5 if current.error < _NEARLY_SOLVED else 1) * current.error:
            break
        current = trial
        lyapunov = _stable_lyapunov(current.loop, equation.discrete)
    bound = _relative(_error_bound(equation, current, lyapunov), current.X, scale)
    if not bound <= _NEGLIGIBLE_ERROR:
        X, lyapunov = _precisely_refined(equation, current.X, scale)
        current = _evaluate(equation, X)
    size = 1.0 if equation.discrete else max(largest(lyapunov.poles), largest(equation.A))
    if margins(lyapunov.poles, equation.discrete).min() <= _CLEAR_MARGIN * size:
        _require_margin(equation, current, lyapunov)
    return current.X


def _relative(change: Array, X: Array, scale: Array) -> float:
    """The size of a change of X, in the solver's states or the user's, whichever is worse."""
    shares = [
        largest(change / units) / (largest(X / units) or np.finfo(float).tiny)
        for units in (1, scale * scale[:, None])
    ]
    return float(np.max(shares))


def _error_bound(equation: Equation, current: _Iterate, lyapunov: Lyapunov) -> Array:
    """A first-order bound on the error in X, from the residual and the rounding that may hide it.

    The inverse of the Lyapunov operator keeps the order of symmetric matrices, and a symmetric
    matrix is below the diagonal one of its absolute row sums.
    """
    A, B, Q, _, S, X = map(np.abs, (*equation[:5], current.X))
    K = np.abs(equation.gain(current.X))
    moved = X @ (A + B @ K)
    terms = (A.T @ moved + X if equation.discrete else moved) + Q + S @ K
    return lyapunov(np.diag((np.abs(current.residual) + EPS * (terms + terms.T)).sum(axis=1)))


def _precisely_refined(equation: Equation, X: Array, scale: Array) -> tuple[Array, Lyapunov]:
    """Newton's steps on the residual in twice the precision. Each step is X's error before it."""
    error = np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        lyapunov = _stable_lyapunov(equation.A - equation.B @ equation.gain(X), equation.discrete)
        residual, weight = equation.precise_terms(X)
        step, previous = lyapunov(residual), error
        error = _relative(step, X, scale)
        if error <= _NEGLIGIBLE_ERROR or previous / 2 < error <= _ACCEPTED_ERROR:
            break
        X = X + step
    # The solution is also the Lyapunov equation's for its own weight.
    if not _relative(lyapunov(weight) - X - step, X, scale) <= _TRUSTED_SOLVE:
        raise LinAlgError("rounding decides X")
    if not error <= _ACCEPTED_ERROR:
        raise LinAlgError(f"X may be off by {error:.0e} of its size")
    return X, lyapunov


def _require_margin(equation: Equation, current: _Iterate, lyapunov: Lyapunov) -> None:
    doubt = np.abs(np.diag(current.residual)) + EPS * np.diag(current.magnitude)
    shift = 3 * lyapunov(np.diag(doubt))
    for nearby in (current.X + shift, current.X - shift):
        poles = eigenvalues(equation.A - equation.B @ equation.gain(nearby))
        if margins(poles, equation.discrete).min() <= 0:
            raise LinAlgError("the closed loop is within rounding of the stability boundary")


def _stable_lyapunov(loop: Array, discrete: bool) -> Lyapunov:
    lyapunov = Lyapunov(loop, discrete)
    if margins(lyapunov.poles, discrete).min() <= 0:
        raise LinAlgError("the closed loop is not stable")
    return lyapunov


def _confirmed(equation: Equation, X: Array) -> Array:
    """The last check, in the user's own states."""
    final = _evaluate(equation, X)
    if not final.error <= _ACCEPTED_RESIDUAL:
        raise LinAlgError(f"the relative residual is {final.error:.1e}")
    if not is_stable(final.loop, equation.discrete):
        raise LinAlgError("the closed loop is not stable")
    return X


def _refusal(equation: Equation, failures: dict[str, str]) -> CtrlxError:
    try:
        reason = _obstacle(equation)
    except LinAlgError:
        reason = None
    if reason:
        return InfeasibleError(f"the Riccati equation has no stabilizing solution: {reason}")
    causes = "; ".join(f"{name}: {cause}" for name, cause in failures.items())
    return NumericalError(
        f"no Riccati solution passed its check ({causes}). The equation is close to one without "
        "a stabilizing solution, or its states are ill conditioned; change the weights or the "
        "method, and if A is the companion form of a sampled ratio, sample in state space instead"
    )


def _obstacle(equation: Equation) -> str | None:
    """Why there can be no stabilizing solution, if that can be told."""
    discrete = equation.discrete
    if mode := unstabilizable_mode(equation.A, equation.B, discrete, _NO_COUPLING):
        return f"B cannot move the mode {mode.describe(discrete)}; add an input that does"
    if _weighs_everything(equation):
        return None
    A, B, Q, R, S, _ = _with_state_units(equation, _state_units(equation)[0])
    if discrete:
        H, E = solvers.symplectic_pencil(A, B, Q, R, S)
        top, bottom = eigvals(H, E, homogeneous_eigvals=True)
        if (np.abs(top) + np.abs(bottom)).min() <= _SINGULAR_PENCIL * largest(top):
            return "R + B'XB is singular for every X; put a weight on every input"
        roots = top[bottom != 0] / bottom[bottom != 0]
        critical = roots[np.abs(np.abs(roots) - 1) <= _SUSPECT]
    else:
        A, G, Q = solvers.without_cross_term(A, B, Q, R, S)
        H, E = block([[A, -G], [-Q, -A.T]]), np.eye(2 * len(A))
        roots = eigenvalues(H)
        critical = roots[axis_eigenvalues(roots) | (np.abs(roots.real) <= _SUSPECT * largest(H))]
    if (pole := _boundary_root(H, E, critical, discrete)) is not None:
        return (
            f"its closed loop would have a pole on the stability boundary, at "
            f"{format_pole(pole, discrete)}. Weight that mode in Q, or make the weights less "
            "indefinite"
        )
    if _solution_is_infinite(equation):
        return "X would be infinite, as an unstable mode gains nothing from the inputs; change R"
    return None


def _weighs_everything(equation: Equation) -> bool:
    """Whether the cost is clearly positive definite. If stabilizable, it then has a solution."""
    cost = block([[equation.Q, equation.S], [equation.S.T, equation.R]])
    if np.diag(cost).min() <= 0:
        return False
    units = np.sqrt(np.diag(cost))
    return bool(np.linalg.eigvalsh(cost / units / units[:, None])[0] > np.sqrt(EPS))


def _boundary_root(H: Array, E: Array, suspects: Array, discrete: bool) -> complex | None:
    """A point of the boundary, beside a suspect, at which H - λE is singular but for rounding.

    Each entry is judged by its own size, so a slow root beside fast ones does not count.
    """
    for root in suspects[np.argsort(np.abs(margins(suspects, discrete)))][:_MOST_SUSPECTS]:
        point = complex(root / abs(root) if discrete else 1j * root.imag)
        try:
            inverse = np.linalg.inv(H - point * E)
            sensitivity = largest(eigenvalues(np.abs(inverse) @ (np.abs(H) + np.abs(point * E))))
        except LinAlgError:
            return point
        if sensitivity > _SINGULAR:
            return point
    return None


def _solution_is_infinite(equation: Equation) -> bool:
    """Whether the stable subspace is not the graph of any X, which an indefinite R allows."""
    A, B, Q, R, S, discrete = _with_state_units(equation, _state_units(equation)[0])
    if np.linalg.eigvalsh(R)[0] > 0:
        return False
    try:
        X = solvers.by_subspace(A, B, Q, R, S, discrete)
    except LinAlgError as error:
        return not isinstance(error, AxisEigenvalues)
    except ValueError:  # SciPy could not reorder the pencil, which says nothing about X.
        return False
    return largest(X) > _INFINITE
