"""The intake of frequency data, and its frequencies in continuous time."""

from typing import Any, NamedTuple

import control
import numpy as np

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import SYSTEM_CLASSES, Realization, computed_system, intake
from ctrlx.numerics.bilinear import Frame
from ctrlx.numerics.frequency.resolvent import refined_response
from ctrlx.numerics.frequency.response import boundary_points
from ctrlx.numerics.linalg import Array
from ctrlx.systems import Names, TimeBase, common_time_base, labels_of

MAX_FREQUENCIES = 100_000
# Two frequencies this close, relatively, are the same one.
_SAME = 1e-9
# In the stand-in, 0 and the Nyquist frequency are put this factor beyond their neighbours.
_AT_THE_ENDS = 1e7


class FrequencyData(NamedTuple):
    """A private copy: `values` is (frequencies, outputs, inputs), with `omega` rising, in rad/s."""

    omega: Array
    values: Array
    dt: TimeBase
    inputs: Names
    outputs: Names

    @property
    def warped(self) -> Array:
        """The frequencies of the bilinear image. That of the Nyquist frequency is about 1e16."""
        return np.tan(np.minimum(self.omega * self.dt, np.pi) / 2) if self.dt else self.omega

    @property
    def stand_in(self) -> Array:
        """The same for a logarithmic axis, with 0 and the Nyquist frequency brought nearer."""
        omega = self.warped
        inner = omega[(omega > 0) & (self.omega * float(self.dt or 0) < np.pi * (1 - _SAME))]
        low, high = (inner[0], inner[-1]) if len(inner) else (1.0, 1.0)
        return np.clip(omega, low / _AT_THE_ENDS, high * _AT_THE_ENDS)

    def response_of(self, system: Realization) -> Array:
        """That of a system in the data's time base."""
        points = boundary_points(self.omega * float(self.dt or 1), bool(self.dt))
        return refined_response(system, points)

    def system(self, stand_in: Realization) -> control.StateSpace:
        """A fit for the user, in the data's time base and with its names."""
        matrices = Frame(bool(self.dt)).back(stand_in)
        return computed_system(matrices, self.dt, self.inputs, self.outputs)


def data_of(given: Any, name: str) -> FrequencyData:
    """Validate the argument `name`."""
    if not isinstance(given, control.FrequencyResponseData):
        raise InputError(
            f"{name} must be frequency data, not a {type(given).__name__}; make it with "
            "control.frd(values, omega) or control.frd(system, omega)"
        )
    omega, dt = arguments.real_array(given.omega, f"{name}.omega"), given.dt
    arguments.within_limit(len(omega), MAX_FREQUENCIES, name, "frequencies")
    if len(omega) == 0 or omega.min() < 0:
        raise InputError(f"{name} must have at least one frequency, and none below 0")
    if dt and omega.max() * dt > np.pi * (1 + _SAME):
        raise InputError(
            f"{name} goes up to {omega.max():g} rad/s, which is beyond the Nyquist frequency "
            f"{np.pi / dt:g}; end it there"
        )
    raw = np.moveaxis(np.asarray(given.frdata), -1, 0)
    values = arguments.real_array(raw.real, name) + 1j * arguments.real_array(raw.imag, name)
    (p, m), order = values.shape[1:], np.argsort(omega, kind="stable")
    names = labels_of(given, "input", "u", m), labels_of(given, "output", "y", p)
    return FrequencyData(omega[order], values[order], dt, *names)


def require_enough(data: FrequencyData, weights: Array, needed: int, order: int) -> None:
    """Refuse a fit that the data leave open."""
    if (count := len(np.unique(data.omega[weights > 0]))) < needed:
        raise InputError(
            f"a fit of order {order} needs data at {needed} frequencies, and has them at {count}; "
            "lower the order"
        )


def sizes_beside(data: FrequencyData, given: Any, name: str, default: float) -> Array:
    """A size for each of the data's frequencies, from frequency data, a system or a number."""
    if given is None or (isinstance(given, list | tuple | np.ndarray) and np.size(given) == 0):
        return np.full(len(data.omega), default)
    if isinstance(given, control.FrequencyResponseData):
        other = data_of(given, name)
        if len(other.omega) != len(data.omega) or not np.allclose(
            other.omega, data.omega, _SAME, 0
        ):
            raise InputError(f"{name} must have the frequencies of data")
        values = other.values
    elif isinstance(given, SYSTEM_CLASSES):
        model = intake(given, name)
        common_time_base({"data": (data.dt or 0, 1), name: (model.dt, model.matrices.order)})
        values = data.response_of(model.matrices)
    elif np.ndim(given) == 0:
        if (size := arguments.real_number(given, name)) < 0:
            raise InputError(f"{name} is a gain, not decibels, so it cannot be {size:g}")
        values = np.full((len(data.omega), 1, 1), size)
    else:
        raise InputError(f"{name} must be a number, a system, or control.frd(values, omega)")
    if values.shape[1:] != (1, 1) or not np.isfinite(values).all():
        raise InputError(f"{name} must be SISO, and finite at the frequencies of data")
    return np.asarray(np.abs(values[:, 0, 0]))
