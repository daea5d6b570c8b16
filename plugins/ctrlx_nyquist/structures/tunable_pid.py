"""`tunable_pid`: a PID controller with free gains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ctrlx import arguments
from ctrlx.extending import read_only
from ctrlx.numerics.linalg import Array
from ctrlx.pickling import stored
from ctrlx.systems import TimeBase
from ctrlx_nyquist.structures.structure import Structure, bounds_of, by_name, mask_of

_GAINS = "kp", "ki", "kd", "tf"


@stored("ctrlx_nyquist.PidStructure")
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


def tunable_pid(
    kp: float = 1.0,
    ki: float | None = 0.1,
    kd: float | None = None,
    tf: float = 0.1,
    *,
    dt: TimeBase = 0,
    free: Mapping[str, bool] | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    name: str | None = None,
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
    name : str, optional
        Its name as a block of a diagram.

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
    free, bounds = by_name(free, "free", list(gains)), by_name(bounds, "bounds", list(gains))
    names = tuple(name for name in gains if mask_of(free.get(name, True), name, (1, 1)).item())
    limits = {name: bounds_of(bounds.get(name), f"bounds[{name!r}]", ()) for name in gains}
    if "tf" in limits and limits["tf"][0] <= 0:
        limits["tf"] = np.array(tf / 1000), limits["tf"][1]
    start, lower, upper = (
        np.array([(gains[name], *limits[name]) for name in names]).reshape(-1, 3).T
    )
    return Pid(
        names,
        read_only(start),
        lower,
        upper,
        ("ki" in gains) + ("kd" in gains),
        # Its states are continuous ones, which a sampled plant must not adopt.
        0 if dt is None and gains.keys() & {"ki", "kd"} else dt,
        gains,
        name=name,
    )
