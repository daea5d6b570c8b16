"""The closed loops of one controller with some members of the uncertain plant."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Plant, Realization
from ctrlx.numerics.frequency.response import Response
from ctrlx.numerics.linalg import Array, require_finite
from ctrlx.numerics.stability import is_stable
from ctrlx.numerics.statespace import close_loop, state_balancing

# The responses only steer the search, but differences of them must keep some digits.
_ACCURACY = 1e-8
# Up to this order, trying the faster routes to a response costs more than they save.
_FEW_STATES = 16


def _with_ports(plant: Plant, K: Realization) -> Realization:
    """The loop from w and an addition to u, to z and y."""
    (A, B, C, D), (ny, nu) = plant.whole(), plant.D22.shape
    wider = Plant(A, B, plant.B2, C, plant.C2, D, D[:, -nu:], D[-ny:], plant.D22)
    return close_loop(wider, K)


class Loops:
    """The members are `member(size * row)` for the rows of `values`; `size` is inf without any.

    `poles` are those of the continuous stand-ins. Raises `LinAlgError` unless all are stable.
    """

    def __init__(
        self,
        member: Callable[[Array], Plant],
        values: Array,
        size: float,
        K: Realization,
        discrete: bool,
        units: Array | None = None,
    ) -> None:
        self._member, self.values, self.size, self.discrete = member, values, size, discrete
        self._K, self._responses, self.poles = K, [], []
        for row in values:
            closed = _with_ports(member(size * row if row.any() else row), K)
            units = state_balancing(closed) if units is None else units
            response = Response(closed.with_state_units(units), discrete, _ACCURACY)
            if not is_stable(response.system.A, discrete, poles := response.poles):
                raise LinAlgError("the closed loop is not stable")
            self._responses.append(response)
            self.poles.append((poles - 1) / (poles + 1) if discrete else poles)
        self._units = units

    def with_controller(self, K: Realization, size: float, is_near: bool) -> "Loops":
        """The loops of another controller, at another size. One that `is_near` keeps the units."""
        return Loops(
            self._member, self.values, size, K, self.discrete, self._units if is_near else None
        )

    def stretched(self, factors: Array | float) -> "Loops":
        """With each real parameter times its factor."""
        return Loops(
            self._member, self.values * factors, self.size, self._K, self.discrete, self._units
        )

    def at(self, owners: Array, omega: Array) -> Array:
        """The responses for pairs of a loop and a frequency, which are sorted by their loops."""
        angles = 2 * np.arctan(omega) if self.discrete else omega
        routes = [R.exact if len(R.poles) <= _FEW_STATES else R for R in self._responses]
        found = np.concatenate([routes[i](angles[owners == i]) for i in np.unique(owners)])
        require_finite(found)
        return found
