"""`ispisharing`: check coefficients, which like the system may vary with time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import control

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import Model, Verdict, intake, result, single_threaded
from ctrlx.numerics.minimal.realization import LEAST_ALLOWED
from ctrlx.numerics.minimal.response_check import Reference
from ctrlx.numerics.statespace import balanced
from ctrlx.systems import SystemLike
from ctrlx_pisharing import inputs
from ctrlx_pisharing.coefficients import PiCoefficients, fault

_FIELDS = "Gamma", "Q", "p", "r"


@result("ctrlx_pisharing.SharingVerdict")
@dataclass(frozen=True)
class SharingVerdict(Verdict):
    """If false, `step` is the first time step at which the coefficients fail."""

    step: int | None = None


@single_threaded
def ispisharing(G: SystemLike | list[SystemLike], coefficients: Any) -> SharingVerdict:
    """Whether M ≤ 0, Γ ≥ 0 and Q ≥ 0 hold at every step, which makes G pi-sharing.

    Parameters
    ----------
    G : system, or list of systems
        A list holds the system at the steps 0, 1, 2 and so on.
    coefficients : PiCoefficients or dict, or a list of them
        A dict has the keys Gamma, Q, p and r. A list holds them step by step, in discrete time.
        Step k uses Γ of step k + 1 too, so it may have one entry more than G; if not, the last
        Γ stays.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.ispisharing([0.5, 1, 3], ctrlx.pisector(0, 2)).step
    2
    """
    models, sets = inputs.systems_of(G), coefficient_list(coefficients, "coefficients")
    if len(models) == len(sets) == 1:
        models = [_realization_meant(models[0], sets[0])]
    n, discrete = models[0].matrices.order, models[0].discrete
    if len(sets) > 1 and n and not discrete:
        raise InputError("coefficients that vary step by step need a discrete system")
    if len(models) > 1 and len(sets) not in (1, len(models), len(models) + 1):
        raise InputError(f"G has {len(models)} steps, so give that many coefficients, or one more")
    sets = [_sized(entry, n) for entry in sets]
    for k in range(len(models) if len(models) > 1 else len(sets)):
        now, following = (sets[min(i, len(sets) - 1)] for i in (k, k + 1))
        if cause := fault(models[min(k, len(models) - 1)].matrices, discrete, now, following.Gamma):
            return SharingVerdict(False, f"at step {k}, {cause}", k)
    return SharingVerdict(
        True, "M is negative semidefinite, and Gamma and Q positive, at every step"
    )


def coefficient_list(given: Any, name: str) -> list[PiCoefficients]:
    """One set of coefficients or a sequence of them, with `p` and `r` validated."""
    entries = list(given) if isinstance(given, list | tuple) else [given]
    found = []
    for entry in entries or [None]:
        if isinstance(entry, Mapping) and {"p", "r"} <= set(entry) <= set(_FIELDS):
            entry = PiCoefficients(*(entry.get(field, 0) for field in _FIELDS))
        if not isinstance(entry, PiCoefficients):
            raise InputError(
                f"{name} must come from picoeffs or pisector, or be a dict with the keys Gamma, Q, "
                "p and r, or a list of such"
            )
        arguments.real_number(entry.p, "p"), arguments.real_number(entry.r, "r")
        found.append(entry)
    return found


def _sized(entry: PiCoefficients, n: int) -> PiCoefficients:
    Gamma, Q = (
        inputs.storage_matrix(entry.Gamma, "Gamma", n),
        inputs.storage_matrix(entry.Q, "Q", n),
    )
    return PiCoefficients(Gamma, Q, float(entry.p), float(entry.r))


def _realization_meant(model: Model, entry: PiCoefficients) -> Model:
    """The realization that the coefficients came with, if it is one of the same system."""
    if not isinstance(entry.sys, control.StateSpace):
        return model
    own = intake(entry.sys, "coefficients.sys")
    if own.discrete != model.discrete or own.matrices.D.shape != model.matrices.D.shape:
        return model
    reference = Reference(balanced(model.matrices), model.discrete, LEAST_ALLOWED)
    return own if reference.without_depths().matches(balanced(own.matrices)) else model
