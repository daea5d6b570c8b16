"""`sprsyn`: one filter that makes a whole polytope of polynomials strictly positive real."""

from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ctrlx import arguments
from ctrlx.errors import CtrlxError, InfeasibleError, NumericalError
from ctrlx.extending import Budget, result, single_threaded, warn
from ctrlx.operations.polytope_stability import polytope_stability
from ctrlx_spr import constructions, optimal_filter
from ctrlx_spr.family import Family, family_of
from ctrlx_spr.filters import MAX_DEGREE, Filter
from ctrlx_spr.phase_spread import draw_phases

# A polynomial whose value falls to this share of its coefficients has few digits left there.
_LOST = 1e-12


@result("ctrlx_spr.SprFilter")
@dataclass(frozen=True)
class SprFilter:
    """A filter F for which p·F is strictly positive real for every p in the polytope.

    `degree` is that of its denominator. `margin` is the least Re(pF)/|pF| over the polytope and
    all frequencies: the sine of the phase error that p·F can take. `converged` is false if the
    time limit cut the search for the best filter short.
    """

    filter: control.TransferFunction
    degree: int
    margin: float
    converged: bool
    _filter: Filter

    def plot(self, ax: Any = None) -> control.ControlPlot:
        """The phase of b = 1/F, inside the band that the corners leave for it."""
        found, omega = self._filter, self._filter.grid()[1:]
        middle = np.mean(found.family.band(omega), axis=0)
        phase = middle + np.angle(found.columns(omega) @ found.den * np.exp(-1j * middle))
        return draw_phases(found.family, ax, (omega, phase))


@single_threaded
def sprsyn(
    corners: ArrayLike,
    dt: float | None = 0,
    *,
    degree: int | None = None,
    method: str = "optimal",
    time_limit: float | None = 120.0,
    progress: bool = True,
) -> SprFilter:
    """A filter F = 1/b that makes p·F strictly positive real for every p in a polytope.

    Parameters
    ----------
    corners : array_like
        Polynomials of one degree, one to a row, such as those from `kharitonov`.
    dt : float, optional
        The sample time; 0 for continuous time. A discrete p is a polynomial in 1/z.
    degree : int, optional
        The degree of F's denominator; by default the least that the method finds.
    method : {"optimal", "hilbert", "interval"}, optional
        The largest margin at the least degree; or Anderson et al.'s general construction; or
        theirs for continuous interval families up to degree 4.
    time_limit : float or None, optional
        Seconds after which the best proved filter so far is returned, with a warning.
    progress : bool, optional
        Whether a long search shows a progress bar.

    Returns
    -------
    SprFilter
        `filter`, `degree` and `margin`. The filter is (1 + s/a)^M / B(s) or 1/b(1/z), and has
        been proved on every corner in exact arithmetic.

    Raises
    ------
    InfeasibleError
        If a member of the polytope is unstable, or `degree` is too low.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.sprsyn(ctrlx.kharitonov([1, 2, 3, 1], [1, 3, 4, 5])).degree
    3
    """
    arguments.choice(method, "method", ["optimal", "hilbert", "interval"])
    degree = None if degree is None else arguments.count(degree, "degree")
    if not (verdict := polytope_stability(corners, dt)):
        raise InfeasibleError(
            f"no filter exists, as {verdict.reason}. That polynomial is "
            f"{np.asarray(verdict.member).tolist()}; shrink the family"
        )
    family = family_of(corners, dt)
    arguments.within_limit(degree or 0, MAX_DEGREE[family.discrete], "the filter", "poles")
    if degree is not None and not family.discrete and degree < family.degree:
        raise InfeasibleError(
            f"degree={degree} is too low; it must be at least the family's, {family.degree}"
        )
    with Budget(time_limit, progress, "sprsyn") as budget:
        found = _designed(family, degree, method, budget)
        found = None if found is None else _with_unit_gain(found)
        if found is None or not found.is_proved():
            raise _refusal(family, degree, method, found is None, budget)
    if budget.expired:
        warn("the time ran out, so a better filter may exist; raise time_limit")
    margin = found.margin()
    return SprFilter(_for_user(found, dt), len(found.den) - 1, margin, not budget.expired, found)


def _designed(family: Family, degree: int | None, method: str, budget: Budget) -> Filter | None:
    if method == "interval":
        if found := constructions.for_intervals(family, degree):
            return found
        warn(
            "the inequalities of section IV have no solution for this family, as can happen at "
            "degree 4; the filter comes from method='optimal'"
        )
    if method == "hilbert":
        return constructions.by_hilbert_transform(family, degree, budget)
    if degree is not None:
        return optimal_filter.of_degree(family, degree, budget)
    if (first := optimal_filter.least_degree(family, budget)) is None or budget.expired:
        return first
    best = optimal_filter.of_degree(family, len(first.den) - 1, budget)
    return best if best and _with_unit_gain(best).is_proved() else first


def _with_unit_gain(found: Filter) -> Filter:
    """The mean corner times the filter is 1 at zero frequency."""
    zero = np.zeros(1)
    gain = found.family.gain(zero)[0] / abs(found.columns(zero)[0] @ found.den)
    return found._replace(den=found.den * gain)


def _for_user(found: Filter, dt: float | None) -> control.TransferFunction:
    """Only powers of two and a sign are applied, so this is exactly the filter that was proved."""
    family, den = found.family, found.den
    if family.discrete:
        return control.tf(family.sign * np.eye(len(den))[0], den, dt)
    num = found.num * family.rate ** -np.arange(found.zeros, -1.0, -1)
    den = den * family.rate ** (np.arange(len(den), dtype=float) - found.zeros)
    if not (np.isfinite(den).all() and den.all() and num.all()):
        raise NumericalError("the filter's coefficients overflow; change the unit of time")
    return control.tf(family.sign * num, den, dt)


def _refusal(
    family: Family, degree: int | None, method: str, is_none: bool, budget: Budget
) -> CtrlxError:
    if budget.expired:
        return NumericalError("no filter was proved in the time; raise time_limit")
    if degree is not None and is_none:
        enough = optimal_filter.least_degree(family, budget)
        least = len(enough.den) - 1 if enough else None
        if least is not None and least > degree:
            return InfeasibleError(f"degree={degree} is too low; the least that works is {least}")
        if least is not None and method != "optimal":
            return InfeasibleError(
                f"degree={degree} is too low for method={method!r}; use method='optimal'"
            )
    if family.discrete and family.gain(family.grid()).min() < _LOST * np.abs(family.rows).max():
        return NumericalError(
            "no filter passed its proof, as the roots are so crowded that coefficients in z cannot "
            "hold one; sample more slowly, or design in continuous time"
        )
    remedy = "shrink the family a little" if method == "optimal" else "use method='optimal'"
    return NumericalError(
        f"no filter of degree up to {degree or MAX_DEGREE[family.discrete]} passed its proof, as "
        f"the family is close to unstable; {remedy}"
    )
