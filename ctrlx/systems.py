"""The one way in and out for systems: convert, validate, partition, and settle the time base."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import control
import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike
from scipy import signal

from ctrlx import arguments, coefficients
from ctrlx.errors import InputError, NumericalError
from ctrlx.numerics.frequency.evaluable_states import evaluable
from ctrlx.numerics.statespace import Plant, Realization, static
from ctrlx.numerics.transfer.integrators import with_exact_integrators
from ctrlx.numerics.transfer.matrix_realization import realize, realize_plainly
from ctrlx.signal_names import Names as Names
from ctrlx.signal_names import numbered as numbered

MAX_STATES = 2000
MAX_SIGNALS = 2000
SYSTEM_CLASSES = (control.StateSpace, control.TransferFunction)

SystemLike: TypeAlias = (
    control.StateSpace | control.TransferFunction | signal.lti | signal.dlti | ArrayLike
)
# How many of the last outputs or inputs, or the names of any.
Signals: TypeAlias = int | str | Sequence[str]
TimeBase: TypeAlias = float | bool | None


@dataclass(frozen=True)
class Model:
    """A validated private copy of a user's system.

    It has the `matrices`, the `dt`, and the names of the `inputs`, `outputs` and `states`.
    """

    matrices: Realization
    dt: TimeBase
    inputs: Names
    outputs: Names
    states: Names

    @property
    def discrete(self) -> bool:
        """An unspecified time base (None) counts as continuous."""
        return bool(self.dt)

    @property
    def period(self) -> float:
        """Seconds per sample. It is 0 in continuous time, and 1 if the period is unspecified."""
        return float(self.dt or 0)

    def system(self, matrices: Realization | None = None) -> control.StateSpace:
        """This model for the user, or matrices of its shape with its time base and signal names."""
        if matrices is None:
            return to_system(self.matrices, self.dt, self.inputs, self.outputs, self.states)
        return computed_system(matrices, self.dt, self.inputs, self.outputs)


def require_model(model: object, name: str) -> None:
    """Refuse a system that a plugin has not taken in."""
    if not isinstance(model, Model):
        raise InputError(f"{name} is a {type(model).__name__}; give what intake returns for it")


def to_system(
    matrices: Realization,
    dt: TimeBase,
    inputs: Sequence[str] = (),
    outputs: Sequence[str] = (),
    states: Sequence[str] = (),
) -> control.StateSpace:
    """A `StateSpace` with its own copy of the matrices; names left out take the defaults."""
    given = {"inputs": inputs, "outputs": outputs, "states": states}
    names = {kind: [v] if isinstance(v, str) else list(v) for kind, v in given.items() if v}
    return control.StateSpace(*map(np.array, matrices), dt, remove_useless_states=False, **names)


def computed_system(
    matrices: Realization,
    dt: TimeBase,
    inputs: Sequence[str] = (),
    outputs: Sequence[str] = (),
    states: Sequence[str] = (),
) -> control.StateSpace:
    """A `StateSpace` for the user. Names that are left out take the defaults.

    The states are scaled by powers of two if python-control would else misjudge the response.
    """
    return to_system(evaluable(matrices, bool(dt)), dt, inputs, outputs, states)


def matrices_of(system: control.StateSpace) -> Realization:
    """The matrices of a system that ctrlx has built; a user's goes through `intake`."""
    return Realization(system.A, system.B, system.C, system.D)


def intake(
    system: Any, name: str, max_states: int = MAX_STATES, *, exact_integrators: bool = False
) -> Model:
    """Convert and validate the argument `name`: a system, a SciPy LTI object or a static gain.

    An operation that judges the system's own stability asks for `exact_integrators`: a pole that
    only the rounding of coefficients parts from z = 1 is then put there.
    """
    if isinstance(system, (*SYSTEM_CLASSES, signal.lti, signal.dlti)):
        dt = coefficients.time_base(system)
        if coefficients.is_ratio(system):
            matrices = _from_ratios(system, name, max_states, exact_integrators)
        else:
            matrices = _from_matrices(system, name, max_states)
        model = _named(matrices, dt, system)
    elif isinstance(system, control.InputOutputSystem):
        raise InputError(
            f"{name} is a {type(system).__name__}, which has no state-space matrices; "
            "fit or linearize it to get a StateSpace or TransferFunction"
        )
    elif system is None or isinstance(system, str | dict):
        raise InputError(f"{name} must be a system, a number or a matrix, not {system!r}")
    else:
        model = _named(static(arguments.real_matrix(system, name)), None, None)
    if 0 in model.matrices.D.shape:
        raise InputError(f"{name} has no inputs or no outputs; it needs at least one of each")
    arguments.within_limit(max(model.matrices.D.shape), MAX_SIGNALS, name, "inputs or outputs")
    if model.dt is not None and not 0 <= model.dt < np.inf:
        raise InputError(f"{name} has dt={model.dt}; use 0 or a finite positive sample time")
    return model


def labels_of(system: Any, kind: str, prefix: str, size: int) -> Names:
    """A system's names of this kind, or the defaults if python-control has merged repeated ones."""
    given = getattr(system, f"{kind}_labels", ())
    return tuple(given) if len(given) == size else numbered(prefix, size)


def _named(matrices: Realization, dt: TimeBase, system: Any) -> Model:
    (p, m), n = matrices.D.shape, matrices.order
    kinds = ("input", "u", m), ("output", "y", p), ("state", "x", n)
    inputs, outputs, states = (labels_of(system, *kind) for kind in kinds)
    return Model(matrices, dt, inputs, outputs, states)


def plain_matrices(
    system: Any, name: str, about_one: bool = False, by_rows: bool = False
) -> Realization:
    """As `intake`, but a transfer function's matrices are a smooth function of its coefficients.

    They are companion forms, in z - 1 if `about_one`. Entries of a column share their states where
    they share their denominator; or those of a row, if `by_rows`.
    """
    if not isinstance(system, control.TransferFunction):
        return intake(system, name).matrices
    ratios = coefficients.ratios_of(system, name, MAX_STATES, unpad=False)
    return realize_plainly(ratios, about_one, by_rows)


def _from_matrices(system: Any, name: str, max_states: int) -> Realization:
    n = len(system.A)
    arguments.within_limit(n, max_states, name)
    D = arguments.real_matrix(system.D, f"{name}.D")
    p, m = D.shape
    A = arguments.shaped_matrix(system.A, f"{name}.A", (n, n))
    B = arguments.shaped_matrix(system.B, f"{name}.B", (n, m))
    return Realization(A, B, arguments.shaped_matrix(system.C, f"{name}.C", (p, n)), D)


def _from_ratios(system: Any, name: str, max_states: int, exact_integrators: bool) -> Realization:
    ratios, discrete = coefficients.ratios_of(system, name, max_states), bool(system.dt)
    try:
        with np.errstate(over="raise"):
            given = ratios
            if exact_integrators and discrete:
                ratios = [[with_exact_integrators(r, discrete) for r in row] for row in ratios]
            found = realize(ratios, discrete, lambda n: arguments.within_limit(n, MAX_STATES, name))
            coefficients.warn_if_undetermined(given, found, name, discrete)
    except (OverflowError, FloatingPointError):
        raise InputError(f"{name} has a pole or a gain beyond 1e±100; change its units") from None
    except LinAlgError as error:
        raise NumericalError(
            f"{name} could not be put in state space ({error}). {coefficients.remedy(discrete)}"
        ) from None
    arguments.within_limit(found.system.order, max_states, name)
    return Realization(*(arguments.real_array(M, f"{name} in state space") for M in found.system))


def same_time_base(models: dict[str, Model]) -> dict[str, Model]:
    """The models, by argument name, all with their common `dt`. A static gain fits any."""
    for name, model in models.items():
        require_model(model, name)
    dt = common_time_base({name: (m.dt, m.matrices.order) for name, m in models.items()})
    return {name: replace(model, dt=dt) for name, model in models.items()}


def common_time_base(given: Mapping[str, tuple[TimeBase, int]]) -> TimeBase:
    """The `dt` of some systems, from each one's own and its order. One of order 0 fits any."""
    dynamic = {name: own for name, own in given.items() if own[1] and own[0] is not None}
    dt: TimeBase = None
    setter = ""
    for name, (own, _) in (dynamic or given).items():
        if dt is None or (dt is True and own):
            dt, setter = own, name
        elif dynamic and not _fits(own, dt):
            raise InputError(
                f"{name} has dt={own} but {setter} has dt={dt}; give them one time base, "
                "for example with control.sample_system"
            )
    return dt


def _fits(dt: TimeBase, common: float) -> bool:
    if dt is True or common is True:
        return bool(dt) and bool(common)
    return math.isclose(dt or 0, common, rel_tol=1e-9)


def require_square(model: Model, name: str) -> None:
    """Passivity pairs each input with an output."""
    p, m = model.matrices.D.shape
    if p != m:
        raise InputError(f"{name} has {m} inputs and {p} outputs; pick as many of one as the other")


def partition(model: Model, nmeas: Any, ncon: Any, name: str = "P") -> Plant:
    """Split a generalized plant, whose last `nmeas` outputs are y and last `ncon` inputs are u."""
    require_model(model, name)
    ny, nu = arguments.count(nmeas, "nmeas", 1), arguments.count(ncon, "ncon", 1)
    p, m = model.matrices.D.shape
    if ny >= p:
        raise InputError(
            f"nmeas={ny} leaves no performance output z, as {name} has {p} outputs; "
            f"list z first and y last, or build {name} with augw"
        )
    if nu >= m:
        raise InputError(
            f"ncon={nu} leaves no disturbance input w, as {name} has {m} inputs; "
            f"list w first and u last, or build {name} with augw"
        )
    return Plant.split(model.matrices, ny, nu)
