"""A bound on a gain, whether it is a number, a system or a function."""

from collections.abc import Callable
from typing import Any

import control
import numpy as np
from scipy import signal

from ctrlx import arguments, coefficients
from ctrlx.errors import InputError
from ctrlx.extending import Realization, intake
from ctrlx.numerics.frequency.response import boundary_points, respond
from ctrlx.numerics.linalg import Array, eigenvalues
from ctrlx.numerics.stability import without_integrators
from ctrlx.numerics.statespace import balanced, static

_SYSTEMS = control.LTI, signal.lti, signal.dlti
# A bound is kept above this, so that it can divide.
_LEAST = 1e-100


def require_bound(bound: Any, name: str) -> None:
    """Refuse at once what can be no bound, whatever the loop's time base."""
    arguments.require_plain([bound], name)
    if np.isscalar(bound) or bound is None:
        arguments.positive_number(bound, name)
    elif not (isinstance(bound, _SYSTEMS) or callable(bound)):
        raise InputError(f"{name} must be a number, a system or a function, not {bound!r}")


class Bound:
    """A goal's bound as a function of frequency per sample.

    Unless it is a function, `system` has its gain in the loop's time base, or the reciprocal if
    `is_reciprocal`. For a continuous bound on a sampled loop, that is Tustin's approximation of
    the system in `unsampled`.
    """

    def __init__(self, bound: Any, period: float, name: str = "bound") -> None:
        self._period, self._name, self.constant = period, name, 0.0
        self._function: Callable[[Array], Any] = bound
        self.rates: Array = np.zeros(0, complex)
        self.system: Realization | None = None
        self.unsampled: Realization | None = None
        self.is_reciprocal = False
        if isinstance(bound, _SYSTEMS):
            self._from_system(bound)
        elif not callable(bound):
            self.constant = float(bound)
            self.system = static(np.array([[self.constant]]))

    def _from_system(self, bound: Any) -> None:
        is_ratio = isinstance(bound, control.TransferFunction) and bound.issiso()
        self.is_reciprocal = is_ratio and coefficients.is_improper(bound)
        if self.is_reciprocal:
            bound = control.tf(bound.den[0][0], bound.num[0][0], bound.dt)
        model = intake(bound, self._name)
        G, period = balanced(model.matrices), model.period if model.matrices.order else self._period
        if G.D.size > 1 or not (G.D.any() or (G.B.any() and G.C.any())):
            raise InputError(f"a system that is a {self._name} must be SISO, and not zero")
        if period and not np.isclose(period, self._period, rtol=1e-9, atol=0):
            raise InputError(f"the {self._name} must have the plant's dt or 0")
        self._function = _Gain(G, period, self.is_reciprocal)
        roots = np.append(eigenvalues(G.A), model.system(G).zeros() if G.order else [])
        rates = np.log(roots[roots != 0]) if period else roots * (self._period or 1)
        self.rates, self.system = without_integrators(rates), G
        if self._period and not period:
            sampled = signal.cont2discrete(tuple(G), self._period, "bilinear")
            self.system, self.unsampled = Realization(*sampled[:4]), G

    @property
    def inverse(self) -> Realization | None:
        """A system with the reciprocal gain, if a proper one is known."""
        if self.system is None or self.is_reciprocal:
            return self.system
        return self.system.inverse() if self.system.D.any() else None

    def __call__(self, omega: Array) -> Array:
        if self.constant:
            return np.full(len(omega), self.constant)
        values = _applied(self._function, omega / (self._period or 1))
        if not (values >= 0).all():
            raise InputError(
                f"the {self._name} is {values[~(values >= 0)][0]} at some frequency; it must be "
                "positive"
            )
        return np.maximum(values, _LEAST)


class _Gain:
    """The gain of a system, or its reciprocal, against frequency in rad/s."""

    def __init__(self, system: Realization, period: float, is_reciprocal: bool) -> None:
        self._system, self._period, self._is_reciprocal = system, period, is_reciprocal

    def __call__(self, omega: Array) -> Array:
        points = boundary_points(omega * (self._period or 1), bool(self._period))
        gains = np.fmin(np.abs(respond(self._system, points)[:, 0, 0]), 1 / _LEAST)
        return np.asarray(1 / (gains + _LEAST) if self._is_reciprocal else gains)


def _applied(function: Callable[[Any], Any], omega: Array) -> Array:
    """The user's function may take only one frequency at a time."""
    try:
        return np.broadcast_to(np.asarray(function(omega), float), omega.shape)
    except (TypeError, ValueError):
        return np.array([function(w) for w in omega], float)
