"""Small stand-ins for large plants. A step costs n³, and most have few strong modes."""

from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.errors import NumericalError
from ctrlx.extending import Realization
from ctrlx.numerics.bilinear import Frame
from ctrlx.numerics.hankel import decoupled, hankel_balanced
from ctrlx.numerics.linalg import largest, power_of_two, real_schur, reorder_schur
from ctrlx.numerics.statespace import balanced, total
from ctrlx_nyquist.loop.closed_loop import View
from ctrlx_nyquist.search.problem import Problem

# Below this order a step's time is overhead, and not the eigenvalues.
_LEAST_ORDER = 40
# A stand-in must have no more than this share of the states, to be worth its error.
_WORTH_IT = 0.8
# States go whose Hankel singular values are below this share of the largest.
_NEGLIGIBLE = 1e-7
# A pole that decays at less than this share of the fastest one's rate is kept as it is.
_MARGINAL = 1e-7


def with_small_plants(problem: Problem) -> Problem:
    """The problem on truncated plants; or itself, if none can be made much smaller."""
    scenarios = tuple(tuple(map(_smaller, views)) for views in problem.scenarios)
    return problem if scenarios == problem.scenarios else replace(problem, scenarios=scenarios)


def _smaller(view: View) -> View:
    G = view.plant.whole()
    if G.order < _LEAST_ORDER:
        return view
    try:
        frame = Frame.around(view.discrete, G)
        small = balanced(frame.back(_truncated(frame.forward(G))))
    except (LinAlgError, NumericalError):
        return view
    return view.with_plant(view.plant.like(small)) if small.order <= _WORTH_IT * G.order else view


def _truncated(G: Realization) -> Realization:
    """Balanced truncation of the stable part, with every signal scaled to count alike."""
    T, U, poles = real_schur(G.A)
    is_stable = poles.real < -_MARGINAL * largest(poles)
    if not is_stable.any():
        return G
    T, U = reorder_schur(T, U, is_stable)
    stable, rest = decoupled(Realization(T, U.T @ G.B, G.C @ U, G.D), int(is_stable.sum()))
    outputs, inputs = (power_of_two(np.linalg.norm(M, axis=1)) for M in (stable.C, stable.B.T))
    even, values = hankel_balanced(stable.with_signal_gains(1 / outputs, 1 / inputs))
    kept = np.eye(even.order)[values[: even.order] > _NEGLIGIBLE * largest(values)]
    return total(even.projected(kept, kept.T).with_signal_gains(outputs, inputs), rest)
