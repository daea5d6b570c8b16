"""`robstab`: how far real parameters can move before a loop goes unstable."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from ctrlx import arguments
from ctrlx.errors import NumericalError
from ctrlx.extending import Budget, Realization, hinf_norm, read_only, result, single_threaded, warn
from ctrlx.numerics.bilinear import Frame
from ctrlx.numerics.linalg import Array, eigenvalues, largest
from ctrlx.numerics.minimal.realization import minimal_realization
from ctrlx.numerics.stability import format_pole, is_stable, margins
from ctrlx.numerics.statespace import balanced
from ctrlx.results import FrozenDict
from ctrlx.systems import SystemLike
from ctrlx.uncertain.base import Uncertain
from ctrlx_realssv import margin_plots
from ctrlx_realssv.branch_and_bound.bracket import Bracket, Witness
from ctrlx_realssv.branch_and_bound.continuous_loop import Loop
from ctrlx_realssv.m_delta import ON_BOUNDARY, Structure, structure_of
from ctrlx_realssv.pole_audit import audited

TIME_LIMIT = 120.0
# With no destabilizing point in sight, the proof ends at this many times the stated ranges.
_CEILING = 1e6
_NO_WITNESS = ", and no destabilizing point was found beyond"
_DEFEATED = (
    "; the loop is so fragile that rounding defeated the proof, and the lower bound is an estimate "
    "from its poles"
)
# 1 - bδ below this puts a lopsided parameter a million ranges from its nominal value.
_AT_POLE = 1e-6
# The small-gain bound 1/‖M‖ is lowered by this, a hundred times the norm's tolerance.
_NORM_ERROR = 1e-6
# A pole below this share of A's entries is at s = 0, where `growth` has no size to go by.
_AT_ORIGIN = 1e-15


@result("ctrlx_realssv.StabilityMargin")
@dataclass(frozen=True)
class StabilityMargin:
    """The stability margin, in units of the parameters' stated ranges.

    Attributes
    ----------
    lower : float
        The model is stable for every perturbation smaller than this.
    upper : float
        The size of `delta`; inf if nothing destabilizing was found.
    mu : float
        1 / `lower`, which bounds the peak of the real structured singular value.
    frequency : float
        Where `delta` takes a pole across the boundary, in rad/s; inf for a loss of degree.
    worst : mapping or None
        The destabilizing point by name, in physical units.
    delta : ndarray or None
        The same point, normalized, in the order of `worst`.
    converged : bool
        Whether the bracket is within the tolerance.
    reason : str
        The outcome in words.
    """

    lower: float
    upper: float
    mu: float
    frequency: float
    worst: Mapping[str, float] | None
    delta: Array | None
    converged: bool
    reason: str
    _structure: Structure

    def plot(self, ax: Any = None) -> control.ControlPlot:
        """The value set of det(I - MΔ) at the critical frequency, for the box of size `upper`."""
        return margin_plots.value_set(self._structure, self.delta, self.frequency, ax)

    def plot_region(
        self, x: str | None = None, y: str | None = None, ax: Any = None
    ) -> control.ControlPlot:
        """The stable region of the parameters named `x` and `y`, with the largest safe box.

        They are the first two by default. Any others are held at their worst values.
        """
        return margin_plots.region(self._structure, self.lower, self.delta, (x, y), ax)


@single_threaded
def robstab(
    model: Uncertain | SystemLike,
    blocks: ArrayLike | None = None,
    *,
    tol: float = 1e-6,
    time_limit: float | None = TIME_LIMIT,
    progress: bool = True,
) -> StabilityMargin:
    """The exact stability margin for real parameters, with a proof on both sides.

    Parameters
    ----------
    model : uncertain system or polynomial, or system
        The closed loop, with at most 20 parameters and 500 states. A plain system is the M of
        the loop det(I - MΔ).
    blocks : array_like, optional
        For a plain M: a row [-r, 0] for each parameter that is repeated r times in Δ.
    tol : float, optional
        The search ends when ``upper - lower <= tol * upper``.
    time_limit : float or None, optional
        Seconds after which a wider bracket is returned, with a warning. It is still a true one.
    progress : bool, optional
        Whether a long search shows a progress bar.

    Returns
    -------
    StabilityMargin
        `lower`, `upper`, `mu`, `frequency`, `worst`, `delta` and `converged`. The model is stable
        over its whole stated range if `lower` is above 1.

    Examples
    --------
    >>> import control, ctrlx
    >>> k = ctrlx.ureal("k", 4, plusminus=2)
    >>> margin = (k * control.tf(1, [1, 3, 3, 1])).feedback().robstab()
    >>> round(margin.upper, 6), round(margin.worst["k"], 6)
    (2.0, 8.0)
    """
    structure, tol = structure_of(model, blocks, "model"), arguments.tolerance(tol, smallest=1e-12)
    with Budget(time_limit, progress, "robstab") as budget:
        margin = margin_of(structure, tol, budget)
    if not margin.converged:
        cause = (
            "the time ran out; raise time_limit or"
            if budget.expired
            else "rounding hides the rest; raise"
        )
        warn(f"the margin lies between {margin.lower:.9g} and {margin.upper:.9g}: {cause} tol")
    return margin


def margin_of(structure: Structure, tol: float, budget: Budget) -> StabilityMargin:
    """The margin of a validated structure."""
    M, discrete = structure.M, bool(structure.period)
    if not is_stable(M.A, discrete):
        nominal, reason = np.zeros(len(structure.repeats)), _nominal_fault(structure)
        return _result(structure, 0.0, Witness(nominal, structure.growth(nominal)[1]), True, reason)
    if not _has_cycle(M):
        return _result(structure, math.inf, None, True, "no parameter is inside a feedback loop")
    try:
        bracket = _bracket(structure, tol, budget)
    except LinAlgError as error:
        raise NumericalError(f"the margin could not be computed ({error}); rescale it") from error
    if bracket.lower > bracket.upper:
        raise NumericalError("a destabilizing point contradicts the proof; rescale the model")
    lower, witness = bracket.lower, bracket.witness
    if witness:
        lower, witness = audited(structure, lower, witness)
    is_proved = lower == bracket.lower
    reason = f"stable up to {100 * lower:.4g} % of the stated ranges"
    reason += _end_of_range(structure, witness.delta) if witness else _NO_WITNESS
    reason += "" if is_proved else _DEFEATED
    return _result(structure, lower, witness, bracket.converged and is_proved, reason)


def _nominal_fault(structure: Structure) -> str:
    """The unstable pole, and whether the transfer function shows it."""
    poles, discrete = eigenvalues(structure.M.A), bool(structure.period)
    pole = format_pole(poles[margins(poles, discrete).argmin()], discrete)
    reason = f"the nominal system is not stable: it has a pole at {pole}"
    if structure.nominal and is_stable(
        minimal_realization(structure.nominal, discrete).A, discrete
    ):
        reason += (
            ". That pole is hidden from the inputs or the outputs, as after a cancellation. If a "
            "system appears twice, as in L/(1 + L), write it once: L.feedback()"
        )
    return reason


def _end_of_range(structure: Structure, delta: Array) -> str:
    """A remark if the margin ends at the pole of a parameter's normalizing map."""
    for parameter, value in zip(structure.parameters, delta, strict=True):
        if abs(1 - parameter.shape_terms[1] * value) < _AT_POLE:
            return (
                f", where the map that normalizes the lopsided range of {parameter.name} takes it "
                "to infinity; give it a symmetric range to search further the other way"
            )
    return ""


def _bracket(structure: Structure, tol: float, budget: Budget) -> Bracket:
    M = balanced(Frame.around(bool(structure.period), structure.M).forward(structure.M))
    small_gain = (1 - _NORM_ERROR) / (hinf_norm(M, False)[0] or 1e-300)
    ceiling = _CEILING * max(1.0, min(small_gain, 1e100))
    loop = Loop(M, structure.repeats)
    bracket = Bracket(
        loop, lambda delta, _: _witness(structure, delta, tol), small_gain, ceiling, tol, budget
    )
    bracket.close()
    return bracket


def _has_cycle(M: Realization) -> bool:
    """Whether the zero pattern lets any channel of Δ drive itself."""
    links = np.block([[M.D, M.C], [M.B, M.A]]) != 0
    labels = connected_components(links, connection="strong")[1] if len(M.D) else np.zeros(0, int)
    return bool(np.diag(M.D).any() or (np.bincount(labels)[labels[: len(M.D)]] > 1).any())


def _witness(structure: Structure, delta: Array, tol: float) -> Witness | None:
    """The point, stretched by as little as makes the poles of the given model unstable."""
    if abs(structure.well_posedness(delta)) <= ON_BOUNDARY:
        return Witness(delta, math.inf)
    for stretch in (0, *10.0 ** np.arange(-14, np.log10(tol / 4))):
        growth, frequency = structure.growth(delta * (1 + stretch))
        if growth >= 0:
            return Witness(delta * (1 + stretch), frequency)
    # A pole may touch the boundary without crossing it.
    growth, frequency = structure.growth(delta)
    return (
        Witness(delta, frequency)
        if growth > -ON_BOUNDARY or _is_at_origin(structure, delta)
        else None
    )


def _is_at_origin(structure: Structure, delta: Array) -> bool:
    poles = structure.poles(delta)
    return not structure.period and bool(
        (np.abs(poles) <= _AT_ORIGIN * largest(structure.M.A)).any()
    )


def _result(
    structure: Structure, lower: float, witness: Witness | None, converged: bool, reason: str
) -> StabilityMargin:
    mu = 1 / lower if lower else math.inf
    if witness is None:
        return StabilityMargin(
            lower, math.inf, mu, math.nan, None, None, converged, reason, structure
        )
    delta, frequency = read_only(witness.delta), float(witness.frequency)
    worst = FrozenDict(structure.values(delta))
    return StabilityMargin(
        lower, largest(delta), mu, frequency, worst, delta, converged, reason, structure
    )
