"""Say where the form of a model decides an answer, and what to change."""

from typing import Any

import numpy as np

from ctrlx import coefficients
from ctrlx.errors import warn
from ctrlx.numerics.frequency.resolvent import refined_response
from ctrlx.numerics.linalg import Array, eigenvalues, largest
from ctrlx.numerics.minimal.realization import minimal_realization
from ctrlx.numerics.schur_forms import poles_about_origin
from ctrlx.numerics.stability import as_continuous, format_pole, is_stable, margins
from ctrlx.numerics.statespace import Plant, Realization, balanced, close_loop
from ctrlx.numerics.transfer.ratios import outer_points
from ctrlx.systems import Model

# A pole and a zero this close, relatively, were meant to cancel.
_CANCELLED = 1e-8
# Beyond this order, the search for a cancellation would cost more than the answer that it explains.
_MOST_STATES = 300
# Per sample. No matrix of floats holds a slower pole.
_SLOWEST = 1e-15


def instability(model: Model, from_coefficients: bool = False) -> str:
    """The least stable pole that the response shows, or else the hidden one."""
    G, discrete = model.matrices, model.discrete
    shown = minimal_realization(G, discrete, _CANCELLED) if G.order <= _MOST_STATES else G
    is_hidden = shown.order < G.order and is_stable(shown.A, discrete)
    poles = poles_about_origin((G if is_hidden else shown).A, discrete) + discrete
    room = margins(poles, discrete)
    pole = complex(poles[np.argmin(room)])
    where = format_pole(pole, discrete)
    if is_hidden:
        return (
            f"the pole at {where} is hidden, as a zero cancels it. If a system appears twice, as "
            "in L/(1 + L), write it once: control.feedback(L). If the mode is not in the real "
            "loop, minimal() removes it"
        )
    if from_coefficients and discrete and pole == 1:
        return (
            "there is a pole at z = 1, as far as the coefficients tell. If it is meant to be a "
            "slow one, sample in state space instead"
        )
    if room.min() > 0:
        return f"the pole at {where} is within rounding of the stability boundary"
    return f"the pole at {where} is {'unstable' if room.min() else 'on the stability boundary'}"


def warn_if_loop_is_undetermined(
    given: Any, name: str, G: Realization, K: Realization, is_generalized: bool
) -> None:
    """Say so if the last places of a sampled ratio matter where the controller K works.

    G is its realization. Intake looks only around the plant's own poles, and a loop may be far
    slower. A plain plant is in negative feedback, and a generalized one has u = +K y.
    """
    if not (coefficients.is_ratio(given) and given.dt):
        return
    nu, ny = K.D.shape
    loop = close_loop(Plant.split(G, ny, nu), K if is_generalized else K.negated())
    rates = np.append(np.abs(as_continuous(eigenvalues(balanced(loop).A), True)), 1)
    rates = np.exp2(np.unique(np.round(np.log2(np.clip(rates, _SLOWEST, 2)))))
    points = outer_points(rates, True)
    g, k = (refined_response(balanced(system), points) for system in (G, K))
    doubt = coefficients.doubt_at(given, points)
    change = (_generalized_change if is_generalized else _plain_change)(g, k, doubt)
    if change > coefficients.UNDETERMINED:
        warn(
            f"rounding in the coefficients of {name} can change this closed loop by "
            f"{change:.0%}, so the controller may fail on the plant that they stand for. "
            f"{coefficients.remedy(True)}"
        )


def _plain_change(G: Array, K: Array, doubt: Array) -> float:
    """To first order, T changes by S ΔG K S. The spectral radius is free of the signals' units."""
    S = np.linalg.inv(np.eye(G.shape[1]) + G @ K)
    return largest(np.linalg.eigvals(np.abs(S) @ doubt @ np.abs(K @ S)))


def _generalized_change(P: Array, K: Array, doubt: Array) -> float:
    """The loop changes by [I, P12 R] ΔP [I; R P21], with R = K (I - P22 K)⁻¹."""
    nu, ny = K.shape[1:]
    R = K @ np.linalg.inv(np.eye(ny) - P[:, -ny:, -nu:] @ K)
    left, right = P[:, :-ny, -nu:] @ R, R @ P[:, -ny:, :-nu]
    rows = doubt[:, :-ny] + np.abs(left) @ doubt[:, -ny:]
    change = rows[:, :, :-nu] + rows[:, :, -nu:] @ np.abs(right)
    return largest(change) / (largest(P[:, :-ny, :-nu] + left @ P[:, -ny:, :-nu]) or 1)
