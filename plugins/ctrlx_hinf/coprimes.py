"""Coprime factorizations: doubly coprime (Chang 3.2-5), and normalized."""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import control
import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from ctrlx import arguments
from ctrlx.errors import InfeasibleError, InputError, NumericalError
from ctrlx.numerics.bilinear import to_continuous
from ctrlx.numerics.linalg import (
    Array,
    eigenvalues,
    largest,
    power_of_two,
    real_schur,
    reorder_schur,
    solve_right,
)
from ctrlx.numerics.riccati import Equation, solve_riccati
from ctrlx.numerics.stability import format_pole, is_stable, margins
from ctrlx.numerics.statespace import Plant, Realization, state_balancing
from ctrlx.numerics.threads import single_threaded
from ctrlx.results import read_only, result
from ctrlx.systems import Model, SystemLike, computed_system, intake
from ctrlx_hinf import checks, refusals


@result
@dataclass(frozen=True)
class CoprimeFactors:
    """Stable factors with G = N M⁻¹ = Ml⁻¹ Nl, and the gains F and H that they come from.

    They satisfy ``[[X, Y], [-Nl, Ml]] [[M, -Yl], [N, Xl]] = I``.
    """

    N: control.StateSpace
    M: control.StateSpace
    X: control.StateSpace
    Y: control.StateSpace
    Nl: control.StateSpace
    Ml: control.StateSpace
    Xl: control.StateSpace
    Yl: control.StateSpace
    F: Array
    H: Array


@result
class NormalizedFactors(NamedTuple):
    """Normalized coprime factors M and N, and both as one system with the states of G."""

    fact: control.StateSpace
    M: control.StateSpace
    N: control.StateSpace


@single_threaded
def coprime(
    G: SystemLike, F: ArrayLike | None = None, H: ArrayLike | None = None
) -> CoprimeFactors:
    """Doubly coprime factorization over the stable proper systems.

    Parameters
    ----------
    G : system
        Stabilizable and detectable, with at most 500 states.
    F, H : array_like, optional
        Gains for which A + BF and A + HC are stable. By default they come from Riccati equations.

    Returns
    -------
    CoprimeFactors
        G = N M⁻¹ with X M + Y N = I, and G = Ml⁻¹ Nl with Ml Xl + Nl Yl = I.

    Examples
    --------
    >>> import control, ctrlx
    >>> factors = control.ss(1, 1, 1, 0).coprime(F=-2, H=-3)
    >>> factors.M.poles(), factors.M.zeros()
    (array([-1.+0.j]), array([1.+0.j]))
    """
    model = intake(G, "G", checks.MAX_STATES)
    A, B, C, D = model.matrices
    F, H = stabilizing_gains(model.matrices, model, F, H)
    (p, m), closed, observer = D.shape, A + B @ F, A + H @ C
    right = np.block([[np.eye(m), np.zeros((m, p))], [D, np.eye(p)]])
    columns = Realization(closed, np.hstack([B, -H]), np.vstack([F, C + D @ F]), right)
    rows = columns.inverse()._replace(A=observer)
    u, y = np.s_[:m], np.s_[m:]
    with checks.checked("the coprime factorization"):
        at = checks.Samples(model.discrete, columns, rows)
        first, second, g = at(rows), at(columns), at(model.matrices)
        checks.require_equal("Bezout's identity", first @ second, np.eye(m + p), first, second)
        checks.require_equal("N = G M", second[:, y, u], g @ second[:, u, u], g, second[:, u, u])
    factors = (
        *(columns.part(y, u), columns.part(u, u), rows.part(u, u), rows.part(u, y)),
        *(rows.part(y, u).negated(), rows.part(y, y), columns.part(y, y)),
        columns.part(u, y).negated(),
    )
    N, M, X, Y, Nl, Ml, Xl, Yl = (computed_system(factor, model.dt) for factor in factors)
    return CoprimeFactors(N, M, X, Y, Nl, Ml, Xl, Yl, read_only(F), read_only(H))


def stabilizing_gains(G: Realization, model: Model, F: Any, H: Any) -> tuple[Array, Array]:
    """The user's F and H, validated, or gains that suit the system's own scale."""
    (p, m), n = G.D.shape, G.order
    require_stabilizable(G, model)
    if F is None:
        F = _regulator_gain(G, model.discrete)
    if H is None:
        H = _regulator_gain(G.dual(), model.discrete).T
    F, H = arguments.shaped_matrix(F, "F", (m, n)), arguments.shaped_matrix(H, "H", (n, p))
    for name, loop in (("A + B F", G.A + G.B @ F), ("A + H C", G.A + H @ G.C)):
        if not is_stable(loop, model.discrete):
            poles = eigenvalues(loop)
            worst = format_pole(poles[margins(poles, model.discrete).argmin()], model.discrete)
            raise InputError(
                f"{name} has a pole at {worst}; it must be stable. Mind the plus sign, or leave "
                "the gain out"
            )
    return F, H


def require_stabilizable(G: Realization, model: Model) -> None:
    """Refuse a plain system with a hidden unstable mode."""
    refusals.require_stabilizable(Plant.split(G, *G.D.shape), model.discrete, model.states)


def _regulator_gain(G: Realization, discrete: bool) -> Array:
    """The LQ gain for unit weights, in units in which A, B and the states are of like size."""
    scale = state_balancing(G)
    A, B, _, _ = G.with_state_units(scale)
    size = 1.0 if discrete else largest(A) or 1.0
    units = size / power_of_two(np.abs(B).max(axis=0, initial=0))
    equation = Equation(A, B * units, np.eye(len(A)), np.eye(len(units)), 0 * B, discrete)
    return np.asarray(-units[:, None] * equation.gain(solve_riccati(equation)) / scale)


@single_threaded
def rncf(G: SystemLike) -> NormalizedFactors:
    """Right normalized coprime factors: G = N M⁻¹, with M~M + N~N = I.

    G must be stabilizable and detectable. Returns ``(fact, M, N)``, where `fact` is [M; N].

    Examples
    --------
    >>> import control, ctrlx
    >>> round(control.tf(1, [1, -1]).rncf().fact.hinfnorm().gain, 9)
    1.0
    """
    model = intake(G, "G", checks.MAX_STATES)
    require_stabilizable(model.matrices, model)
    graph, m = _normalized_graph(model.matrices, model.discrete), len(model.inputs)
    return NormalizedFactors(
        computed_system(graph, model.dt),
        computed_system(graph.part(np.s_[:m], np.s_[:]), model.dt, outputs=model.inputs),
        computed_system(graph.part(np.s_[m:], np.s_[:]), model.dt, outputs=model.outputs),
    )


@single_threaded
def lncf(G: SystemLike) -> NormalizedFactors:
    """Left normalized coprime factors: G = M⁻¹ N, with M M~ + N N~ = I.

    G must be stabilizable and detectable. Returns ``(fact, M, N)``, where `fact` is [M, N].

    Examples
    --------
    >>> import control, ctrlx
    >>> control.tf(1, [1, 0]).lncf().M.poles()
    array([-1.+0.j])
    """
    model = intake(G, "G", checks.MAX_STATES)
    require_stabilizable(model.matrices, model)
    graph, p = _normalized_graph(model.matrices.dual(), model.discrete).dual(), len(model.outputs)
    return NormalizedFactors(
        computed_system(graph, model.dt),
        computed_system(graph.part(np.s_[:], np.s_[:p]), model.dt, inputs=model.outputs),
        computed_system(graph.part(np.s_[:], np.s_[p:]), model.dt, inputs=model.inputs),
    )


def graph_equation(G: Realization, discrete: bool) -> Equation:
    """The Riccati equation for the cost |u|² + |y|²."""
    A, B, C, D = G
    return Equation(A, B, C.T @ C, np.eye(D.shape[1]) + D.T @ D, C.T @ D, discrete)


def graph_solution(G: Realization, discrete: bool) -> Array:
    """The X of `graph_equation`, with a second try in better states."""
    try:
        return solve_riccati(graph_equation(G, discrete))
    except NumericalError:
        # The bilinear map keeps X, and spreads out the poles of a fast-sampled system.
        with contextlib.suppress(LinAlgError, InfeasibleError, NumericalError):
            return _with_slow_modes_apart(to_continuous(G) if discrete else G)
        raise


def _with_slow_modes_apart(G: Realization) -> Array:
    """X is huge along a slow mode. Unless that has its own state, A'X cancels to rounding."""
    scale = state_balancing(G)
    G = G.with_state_units(scale)
    T, U, poles = real_schur(G.A)
    T, U = reorder_schur(T, U, np.abs(poles) > 1e-6 * largest(poles))
    X = solve_riccati(graph_equation(Realization(T, U.T @ G.B, G.C @ U, G.D), False))
    return np.asarray(U @ X @ U.T / scale / scale[:, None])


def _normalized_graph(G: Realization, discrete: bool) -> Realization:
    A, B, C, D = G
    equation, m = graph_equation(G, discrete), D.shape[1]
    X = graph_solution(G, discrete)
    with checks.checked("the normalized factorization"):
        F = -equation.gain(X)
        root = np.linalg.cholesky(equation.R + (B.T @ X @ B if discrete else 0)).T
        unit = solve_right(np.eye(m), root)
        graph = Realization(
            A + B @ F, B @ unit, np.vstack([F, C + D @ F]), np.vstack([unit, D @ unit])
        )
        checks.require_stable("the factorization", discrete, graph)
        at = checks.Samples(discrete, graph)
        values, g = at(graph), at(G)
        checks.require_equal("M~M + N~N = I", checks.adjoint(values) @ values, np.eye(m))
        checks.require_equal("N = G M", values[:, m:], g @ values[:, :m], g, values)
    return graph
