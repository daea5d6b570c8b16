"""`minimal`: a realization without the states that do not show."""

from typing import Any

import control

from ctrlx import arguments, coefficients, registry
from ctrlx.numerics.minimal import realization
from ctrlx.numerics.statespace import Realization
from ctrlx.numerics.transfer.ratio_forms import built, companion
from ctrlx.numerics.transfer.ratios import MOST_EXAMINED
from ctrlx.runtime.blas_threads import single_threaded
from ctrlx.systems import MAX_STATES, SystemLike, intake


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
