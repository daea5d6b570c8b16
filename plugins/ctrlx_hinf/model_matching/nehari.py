"""`nehari`: the best stable Q beside a given unstable system."""

from typing import NamedTuple

import control
import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Realization, intake, result, single_threaded
from ctrlx.numerics.bilinear import Frame
from ctrlx.numerics.frequency.norms import peak_gain
from ctrlx.numerics.frequency.response import Response
from ctrlx.numerics.stability import is_stable
from ctrlx.numerics.statespace import balanced, stacked, static, total
from ctrlx.systems import SystemLike
from ctrlx_hinf import checks
from ctrlx_hinf.model_matching.hankel_approximation import nearest_stable

# How far above the optimum a Q may end up, through rounding or a level that had to be raised.
_EXCESS = 1e-5
# R + Q below this share of R's own gain is rounding.
_CANCELLED = 1e-10
# The measurement adds nothing that counts beside `_EXCESS`.
_NORM_TOL = 1e-9


@result("ctrlx_hinf.Nehari")
class Nehari(NamedTuple):
    """The least peak gain of R + Q over the stable Q, and a Q that reaches it."""

    gamma: float
    Q: control.StateSpace


@single_threaded
def nehari(R: SystemLike) -> Nehari:
    """The stable Q that minimizes the peak gain of R + Q.

    Parameters
    ----------
    R : system
        Without poles on the stability boundary, and with at most 500 states.

    Returns
    -------
    gamma : float
        The minimum, which is the Hankel norm of R's antistable part.
    Q : StateSpace
        Checked to be stable and to reach `gamma`.

    Examples
    --------
    >>> import control, ctrlx
    >>> gamma, Q = control.tf(1, [1, -1]).nehari()
    >>> round(gamma, 9), Q.D.round(9)
    (0.5, array([[0.5]]))
    """
    model = intake(R, "R", checks.MAX_STATES, exact_integrators=True)
    given, discrete = model.matrices, model.discrete
    checks.require_no_boundary_pole(given, discrete, "R")
    if is_stable(given.A, discrete):
        return Nehari(0.0, model.system(given.negated()))
    frame = Frame.around(discrete, given)
    with checks.checked("Nehari's approximation"):
        gamma, Q = nearest_stable(frame.forward(given))
        Q = frame.back(Q)
        measured_distance(given, Q, discrete, gamma)
    return Nehari(gamma, model.system(Q))


def measured_distance(R: Realization, Q: Realization, discrete: bool, optimum: float) -> float:
    """The peak gain with Q added to R's first rows, in the user's time base."""
    checks.require_stable("Q", discrete, Q)
    below = static(np.zeros((len(R.D) - len(Q.D), Q.D.shape[1])))
    error = total(R, stacked(Q, below))
    at = checks.Samples(discrete, R, Q)
    noise = _CANCELLED * float(np.abs(at(R)).max())
    # What cancels to rounding has no level sets worth finding.
    sampled = float(np.linalg.norm(at(error), 2, axis=(1, 2)).max())
    gain = (
        sampled
        if optimum <= noise
        else peak_gain(Response(balanced(error), discrete), _NORM_TOL)[0]
    )
    if not abs(gain - optimum) <= _EXCESS * optimum + noise:
        raise LinAlgError(f"Q reaches {gain:.9g} where the optimum is {optimum:.9g}")
    return gain
