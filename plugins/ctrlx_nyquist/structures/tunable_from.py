"""`tunable_from`: a controller that the user's function builds from its parameters."""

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
from ctrlx.extending import intake, read_only
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import packed
from ctrlx.pickling import stored
from ctrlx.systems import SystemLike, plain_matrices
from ctrlx_nyquist.structures.structure import Structure, bounds_of, by_name

# The relative step of a central difference, which balances its rounding and its curvature.
_STEP = 1e-6
# A parameter that has shrunk is stepped as if it still had this share of its first value.
_LEAST_SIZE = 1e-2


@stored("ctrlx_nyquist.BuiltStructure")
@dataclass(frozen=True, repr=False, eq=False)
class Built(Structure):
    """The user's function gives the controller, and central differences give its derivative."""

    build: Callable[[Any], Any]
    shape: tuple[int, ...]
    about_one: bool = False
    takes_dict: bool = False
    by_rows: bool = False

    def theta(self, parameters: Array) -> Array:
        try:
            K = self.build(_argument(parameters, self.names, self.takes_dict))
            theta = packed(plain_matrices(K, "build's result", self.about_one, self.by_rows))
        except (ArithmeticError, ValueError) as error:
            raise LinAlgError(f"build failed at {parameters}: {error}") from error
        if theta.shape != self.shape:
            raise LinAlgError(f"build changes the controller's size at {parameters}")
        return theta

    def jacobian(self, parameters: Array) -> Array:
        steps = _STEP * np.maximum(
            np.abs(parameters), _LEAST_SIZE * np.where(self.start, np.abs(self.start), 1)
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


def _argument(values: Array, names: tuple[str, ...], is_dict: bool) -> Any:
    return dict(zip(names, values.tolist(), strict=True)) if is_dict else values.copy()


def _parameters(start: Any, bounds: Any) -> tuple[tuple[str, ...], Array, Array, Array]:
    """The names, the start and the two bounds."""
    if not isinstance(start, Mapping):
        if isinstance(bounds, Mapping):
            raise InputError("bounds is a dict, so start must be one too")
        values = arguments.real_array(start, "start").ravel()
        names = tuple(f"p[{i}]" for i in range(len(values)))
        return names, values, *bounds_of(bounds, "bounds", values.shape)
    names = tuple(arguments.word(key, "a key of start") for key in start)
    bounds = by_name(bounds, "bounds", names)
    rows = [
        (arguments.real_number(x, f"start[{k!r}]"), *bounds_of(bounds.get(k), f"bounds[{k!r}]", ()))
        for k, x in start.items()
    ]
    values, lower, upper = np.array(rows, float).reshape(-1, 3).T
    return names, values, lower, upper


def tunable_from(
    build: Callable[[Any], SystemLike],
    start: ArrayLike | Mapping[str, float],
    *,
    bounds: Sequence[ArrayLike] | Mapping[str, Sequence[float]] | None = None,
    name: str | None = None,
) -> Structure:
    """A structure from any function ``build(parameters) -> system``.

    The system must be a smooth function of the parameters, and keep its size and order. `start` is
    the first guess, and `bounds` a pair (lower, upper) of numbers or lists. If `start` is a dict of
    numbers, `build` is given such a dict, and `bounds` is a dict of pairs. `name` is its name as a
    block of a diagram.

    Examples
    --------
    >>> import control, ctrlx
    >>> lead = ctrlx.tunable_from(lambda p: control.tf(p[:2], [1, p[2]]), [1, 1, 10])
    >>> round(float(lead().dcgain()), 6)
    0.1
    >>> ctrlx.tunable_from(lambda p: control.tf(1, [p["lag"], 1]), {"lag": 2}).names
    ('lag',)
    """
    (names, values, lower, upper), is_dict = _parameters(start, bounds), isinstance(start, Mapping)
    if not callable(build) or isinstance(build, control.LTI):
        raise InputError(f"build must be a function of the parameters, not {build!r}")
    try:
        first = build(_argument(values, names, is_dict))
    except KeyError as error:
        raise InputError(f"build asks for {error}, which is no key of start") from error
    dt, given = intake(first, "build's result").dt, (names, read_only(values), lower, upper)
    # Spare states would be poles that nothing moves, so the smaller form is tried first.
    forms = [(plain_matrices(first, "build's result", by_rows=x), x) for x in (False, True)]
    for K, by_rows in sorted(forms, key=lambda form: form[0].order):
        layout = packed(K).shape, crowds_one(first), is_dict, by_rows
        structure = Built(*given, K.order, dt if K.order else None, build, *layout, name=name)
        try:
            structure.jacobian(values)
            return structure
        except LinAlgError as error:
            fault = error
    raise InputError(
        f"{fault}, next to start; choose a start without zeros, or build in state space"
    )
