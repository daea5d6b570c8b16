"""The two kinds of controller that can be tuned: one of a given order, and a user's structure."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import balanced, unpacked
from ctrlx_mu import fixed_order

# A change of a parameter by this many times its size counts like one of 100 % in the loop.
_PARAMETER_REACH = 3.0
# A parameter that has shrunk counts as having this share of its first value.
_LEAST_SIZE = 1e-2


@dataclass(frozen=True)
class OfOrder:
    """Any controller of the order of K."""

    K: Realization

    def derivatives(self, points: Array) -> tuple[Array, Array]:
        """Those of K's response by a step, along a fourth axis; and rows for the step's size."""
        near = fixed_order.Neighbours(self.K, points)
        return near.slopes(np.zeros(near.count)), near.pole_motion()

    def room(self) -> tuple[Array, Array] | None:
        """The least and the greatest step, if there are bounds."""
        return None

    def balanced(self) -> Self:
        """The same, in states of like size."""
        return replace(self, K=balanced(self.K))

    def moved(self, step: Array) -> Self:
        """The controller after a step."""
        return replace(self, K=fixed_order.moved(self.K, step))


@dataclass(frozen=True)
class Structured:
    """A structure of the nyquist plugin at the parameters x, with the methods of `OfOrder`."""

    structure: Any
    x: Array

    @cached_property
    def K(self) -> Realization:
        """Raises `LinAlgError` where the structure gives no controller."""
        return unpacked(self.structure.theta(self.x), self.structure.order)

    def derivatives(self, points: Array) -> tuple[Array, Array]:
        """With Θ = [D, C; B, A], dK is [I, C(sI - A)⁻¹] dΘ [I; (sI - A)⁻¹B]."""
        left, right = (fixed_order.to_outputs(G, points) for G in (self.K, self.K.dual()))
        of_theta = self.structure.jacobian(self.x).reshape(left.shape[2], right.shape[2], -1)
        slopes = np.einsum("kai,ijx,kbj->kabx", left, of_theta, right, optimize=True)
        first = np.abs(self.structure.start)
        sizes = np.maximum(np.abs(self.x), _LEAST_SIZE * first)
        return slopes, np.diag((first > 0) / (_PARAMETER_REACH * sizes + 1e-100))

    def room(self) -> tuple[Array, Array] | None:
        return self.structure.lower - self.x, self.structure.upper - self.x

    def balanced(self) -> Self:
        return self

    def moved(self, step: Array) -> Self:
        return replace(self, x=np.clip(self.x + step, self.structure.lower, self.structure.upper))


Controller: TypeAlias = OfOrder | Structured
