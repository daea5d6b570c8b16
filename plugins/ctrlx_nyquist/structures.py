"""Controller structures: how the matrices of a controller follow from a vector of parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from ctrlx import arguments
from ctrlx.coefficients import crowds_one
from ctrlx.errors import InputError
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import Realization
from ctrlx.results import read_only
from ctrlx.systems import SystemLike, TimeBase, intake, plain_matrices, to_system
from ctrlx_nyquist.loops import packed, unpacked

MAX_PARAMETERS = 500
_GAINS = "kp", "ki", "kd", "tf"


@dataclass(frozen=True, repr=False, eq=False)
class Structure:
    """A family of controllers. Call it with parameters to get one; `start` is the first guess."""

    names: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array
    order: int
    dt: TimeBase

    def __post_init__(self) -> None:
        if len(self.start) == 0:
            raise InputError("the structure has no free parameter; free at least one")
        arguments.within_limit(len(self.start), MAX_PARAMETERS, "the structure", "parameters")
        if (outside := (self.start < self.lower) | (self.start > self.upper)).any():
            raise InputError(
                f"{self.names[outside.argmax()]} starts outside its bounds; move one of them"
            )

    def theta(self, parameters: Array) -> Array:
        """[[D, C], [B, A]]. Raises `LinAlgError` where there is no such controller."""
        raise NotImplementedError

    def jacobian(self, parameters: Array) -> Array:
        """The derivative of Θ's entries, one row each, by the parameters."""
        raise NotImplementedError

    def __call__(self, parameters: ArrayLike | None = None) -> control.StateSpace:
        values = (
            self.start if parameters is None else arguments.real_array(parameters, "parameters")
        )
        if values.shape != self.start.shape:
            raise InputError(f"parameters must be a flat list of {len(self.start)} numbers")
        return to_system(unpacked(self.theta(values), self.order), self.dt)

    def __repr__(self) -> str:
        return f"<controller structure of order {self.order} with {len(self.start)} parameters>"


@dataclass(frozen=True, repr=False, eq=False)
class Masked(Structure):
    """Some entries of the state-space matrices are free."""

    base: Array
    places: Array

    @property
    def has_free_states(self) -> bool:
        """Whether there are states, and all of A, B and C is free."""
        fixed = np.ones(self.base.shape, bool)
        fixed.flat[self.places] = False
        return self.order > 0 and not any(part.any() for part in unpacked(fixed, self.order)[:3])

    def theta(self, parameters: Array) -> Array:
        theta = self.base.copy()
        theta.flat[self.places] = parameters
        return theta

    def jacobian(self, parameters: Array) -> Array:
        return np.asarray(np.arange(self.base.size)[:, None] == self.places, float)


@dataclass(frozen=True, repr=False, eq=False)
class Built(Structure):
    """The user's function gives the controller, and central differences give its derivative."""

    build: Callable[[Array], Any]
    shape: tuple[int, ...]
    about_one: bool = False

    def theta(self, parameters: Array) -> Array:
        try:
            K = self.build(parameters.copy())
            theta = packed(plain_matrices(K, "build's result", self.about_one))
        except (ArithmeticError, ValueError) as error:
            raise LinAlgError(f"build failed at {parameters}: {error}") from error
        if theta.shape != self.shape:
            raise LinAlgError(f"build changes the controller's size at {parameters}")
        return theta

    def jacobian(self, parameters: Array) -> Array:
        steps = 1e-6 * np.maximum(
            np.abs(parameters), 1e-2 * np.where(self.start, np.abs(self.start), 1)
        )
        columns = []
        for i, step in enumerate(np.diag(steps)):
            (high, above), (low, below) = (self._beside(parameters, s * step) for s in (1, -1))
            columns.append((above - below).ravel() / ((high - low)[i] or 1))
        return np.column_stack(columns)

    def _beside(self, parameters: Array, step: Array) -> tuple[Array, Array]:
        """A nearby point and its Θ. At a bound, a gain of 0 may take the states with it."""
        point = np.clip(parameters + step, self.lower, self.upper)
        try:
            return point, self.theta(point)
        except LinAlgError:
            if (point == parameters + step).all():
                raise
            return parameters, self.theta(parameters)


@dataclass(frozen=True, repr=False, eq=False)
class Pid(Structure):
    """kp + ki/s + kd·s/(tf·s + 1). In discrete time, s is the backward difference."""

    gains: Mapping[str, float]

    def theta(self, parameters: Array) -> Array:
        values = {**self.gains, **dict(zip(self.names, parameters, strict=True))}
        kp, ki, kd, tf = (values.get(name, 0.0) for name in _GAINS)
        h = float(self.dt or 0)
        rate = 1 / (tf + h) if "kd" in values else 0.0
        pole = tf * rate if h else -rate
        theta = np.array(
            [
                [kp + h * ki + kd * rate, ki, -kd * rate],
                [h or 1, bool(h), 0],
                [(h or 1) * rate, 0, pole],
            ]
        )
        kept = [0, *([1] * ("ki" in values)), *([2] * ("kd" in values))]
        return theta[np.ix_(kept, kept)]

    def jacobian(self, parameters: Array) -> Array:
        # Θ is analytic in the gains, so a complex step gives its derivative to full precision.
        steps = 1e-30j * np.eye(len(parameters))
        return np.column_stack(
            [self.theta(parameters + step).imag.ravel() * 1e30 for step in steps]
        )


def tunable(
    K: SystemLike,
    free: Mapping[str, ArrayLike] | None = None,
    *,
    bounds: Mapping[str, Sequence[ArrayLike]] | None = None,
) -> Structure:
    """A structure whose parameters are entries of a controller's state-space matrices.

    Parameters
    ----------
    K : system
        The controller to start from.
    free : dict, optional
        For "A", "B", "C" or "D": True, False, or a mask of that matrix's shape. A matrix that is
        not named is free.
    bounds : dict, optional
        For each of them a pair (lower, upper), of numbers or matrices.

    Examples
    --------
    >>> import control, ctrlx
    >>> ctrlx.tunable(control.ss(0, 1, 2, 3), free={"A": False, "B": False}).names
    ('D[0, 0]', 'C[0, 0]')
    """
    model = intake(K, "K")
    free, bounds = _by_name(free, "free", "ABCD"), _by_name(bounds, "bounds", "ABCD")
    shapes = {name: matrix.shape for name, matrix in model.matrices._asdict().items()}
    masks = [_mask(free.get(name, True), name, shape) for name, shape in shapes.items()]
    ends = [_bounds(bounds.get(name), f"bounds[{name!r}]", shape) for name, shape in shapes.items()]
    labels = [
        np.array([f"{name}[{i}, {j}]" for i, j in np.ndindex(shape)], object).reshape(shape)
        for name, shape in shapes.items()
    ]
    base, places = packed(model.matrices), np.flatnonzero(packed(Realization(*masks)))
    names, lower, upper = (
        packed(Realization(*parts)).flat[places] for parts in (labels, *zip(*ends, strict=True))
    )
    dt = model.dt if model.matrices.order else None
    return Masked(
        tuple(names),
        read_only(base.flat[places]),
        lower,
        upper,
        model.matrices.order,
        dt,
        base,
        places,
    )


def tunable_pid(
    kp: float = 1.0,
    ki: float | None = 0.1,
    kd: float | None = None,
    tf: float = 0.1,
    *,
    dt: TimeBase = 0,
    free: Mapping[str, bool] | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
) -> Structure:
    """A SISO PID controller kp + ki/s + kd·s/(tf·s + 1), starting at these values.

    Parameters
    ----------
    kp, ki, kd : float or None
        The gains. None leaves a term out, so the default is a PI controller.
    tf : float, optional
        The time constant of the derivative's filter. It stays above a thousandth of this value,
        unless `bounds` says otherwise.
    dt : float, optional
        The sample time. In discrete time, s stands for (z - 1)/(dt·z).
    free, bounds : dict, optional
        By name: False to keep a value fixed; and a pair (lower, upper).

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.tunable_pid(1, 0.5, 0.1, free={"tf": False}).names
    ('kp', 'ki', 'kd')
    """
    arguments.sample_time(dt)
    given = dict(
        zip(
            _GAINS,
            (kp, ki, kd, None if kd is None else arguments.positive_number(tf, "tf")),
            strict=True,
        )
    )
    gains = {
        name: arguments.real_number(value, name)
        for name, value in given.items()
        if value is not None
    }
    free, bounds = _by_name(free, "free", list(gains)), _by_name(bounds, "bounds", list(gains))
    names = tuple(name for name in gains if _mask(free.get(name, True), name, (1, 1)).item())
    limits = {name: _bounds(bounds.get(name), f"bounds[{name!r}]", ()) for name in gains}
    if "tf" in limits and limits["tf"][0] <= 0:
        limits["tf"] = np.array(tf / 1000), limits["tf"][1]
    start, lower, upper = (
        np.array([(gains[name], *limits[name]) for name in names]).reshape(-1, 3).T
    )
    return Pid(names, read_only(start), lower, upper, ("ki" in gains) + ("kd" in gains), dt, gains)


def tunable_from(
    build: Callable[[Array], SystemLike],
    start: ArrayLike,
    *,
    bounds: Sequence[ArrayLike] | None = None,
) -> Structure:
    """A structure from any function ``build(parameters) -> system``.

    The system must be a smooth function of the parameters, and keep its size and order. `start` is
    the first guess, and `bounds` a pair (lower, upper) of numbers or lists.

    Examples
    --------
    >>> import control, ctrlx
    >>> lead = ctrlx.tunable_from(lambda p: control.tf(p[:2], [1, p[2]]), [1, 1, 10])
    >>> round(float(lead().dcgain()), 6)
    0.1
    """
    values = arguments.real_array(start, "start").ravel()
    if not callable(build) or isinstance(build, control.LTI):
        raise InputError(f"build must be a function of the parameters, not {build!r}")
    first = build(values.copy())
    K, dt = plain_matrices(first, "build's result"), intake(first, "build's result").dt
    names = tuple(f"p[{i}]" for i in range(len(values)))
    lower, upper = _bounds(bounds, "bounds", values.shape)
    structure = Built(
        names,
        read_only(values),
        lower,
        upper,
        K.order,
        dt if K.order else None,
        build,
        packed(K).shape,
        crowds_one(first),
    )
    try:
        structure.jacobian(values)
    except LinAlgError as error:
        raise InputError(
            f"{error}, next to start; choose a start without zeros, or build in state space"
        ) from None
    return structure


def _by_name(given: Any, name: str, known: Sequence[str]) -> Mapping[str, Any]:
    if given is not None and not (isinstance(given, Mapping) and set(given) <= set(known)):
        raise InputError(f"{name} must be a dict with keys among {', '.join(known)}")
    return given or {}


def _mask(given: Any, name: str, shape: tuple[int, int]) -> Array:
    label = f"free[{name!r}]"
    if np.isscalar(given):
        return np.full(shape, bool(arguments.real_array(given, label)))
    return np.asarray(arguments.shaped_matrix(given, label, shape) != 0)


def _bounds(given: Any, name: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """None, for the pair or one of its ends, is no bound."""
    try:
        low, high = (None, None) if given is None else given
        ends = (-np.inf if low is None else low), (np.inf if high is None else high)
        lower, upper = (np.broadcast_to(np.asarray(end, float), shape).copy() for end in ends)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a pair (lower, upper), each a number or of shape {shape}"
        ) from None
    if not (lower <= upper).all():
        raise InputError(f"{name} has a lower end above its upper end, or NaN")
    return lower, upper
