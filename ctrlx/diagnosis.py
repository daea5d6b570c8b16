"""Say why a system is not stable, and what to change if that is an accident of its form."""

import numpy as np

from ctrlx.numerics.realization import minimal_realization
from ctrlx.numerics.stability import format_pole, is_stable, margins
from ctrlx.numerics.triangular import poles_about_origin
from ctrlx.systems import Model

# A pole and a zero this close, relatively, were meant to cancel.
_CANCELLED = 1e-8
# Beyond this order, the search for a cancellation would cost more than the answer that it explains.
_MOST_STATES = 300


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
