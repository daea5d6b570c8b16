"""A closed loop, and the derivatives of what it does by the controller's matrices.

A controller of order k is the static gain Θ = [[D, C], [B, A]] around the plant and k
integrators. With a spare input v added to Θ's output, and Θ's input ỹ brought out, a change of Θ
changes the loop by T_zv dΘ T_ỹw.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Plant, Realization
from ctrlx.numerics.linalg import Array, block, eigenvalues, solve
from ctrlx.numerics.minimal.realization import minimal_realization
from ctrlx.numerics.stability import margins
from ctrlx.numerics.statespace import balanced, close_loop
from ctrlx_nyquist.loop.eigenmodes import Modes

# An eigenvalue of I - Θ D22 this small leaves the loop with half its digits.
_ILL_POSED = 1e-8


class Channel(NamedTuple):
    """Some outputs z and inputs w of one of the views. View 0 has every loop closed."""

    view: int
    rows: Array
    columns: Array

    def of(self, loop: Realization) -> Realization:
        """Its part of that view's closed loop."""
        return loop.part(self.rows, self.columns)


class Seen(NamedTuple):
    """Masks for the states, inputs and outputs of a controller that count in a view.

    Even these states may be too many, as when two integrators feed one output. The check then
    removes the spare ones. The search cannot, and makes them stable by a `leak` in every state.
    """

    states: Array
    inputs: Array | bool = True
    outputs: Array | bool = True
    leak: float = 0.0

    def of(self, K: Realization) -> Realization:
        """The part of a controller that the masks leave."""
        kept = np.eye(K.order)[self.states]
        outputs, inputs = np.ones(len(K.D)) * self.outputs, np.ones(len(K.D.T)) * self.inputs
        return K.projected(kept, kept.T).with_signal_gains(outputs, inputs)


class View:
    """A generalized plant, made ready for controllers of one order.

    The view `is_whole` if every loop is closed. Any other must be stable too, unless it
    `is_loop_gain`. If it `holds_a_block`, a dynamic block has been given a value. That may have any
    stable poles, so no more can be asked of the loop's.
    """

    def __init__(
        self,
        plant: Plant,
        seen: Seen,
        discrete: bool,
        is_whole: bool = True,
        is_loop_gain: bool = False,
        holds_a_block: bool = False,
    ) -> None:
        self.plant, self.discrete, self._seen = plant, discrete, seen
        self.is_whole, self.is_loop_gain, self.holds_a_block = is_whole, is_loop_gain, holds_a_block
        self.has_region = is_whole and not holds_a_block
        A, B, C, D = plant.whole()
        self.nz, self.nw = plant.D11.shape
        kept, self._has_feedthrough = np.flatnonzero(seen.states), bool(plant.D22.any())
        self.n, order = len(A) + len(kept), len(seen.states)
        # The matrix [A, B; C, D], with the integrators among both the states and the ports.
        spread = [np.r_[: len(A), self.n : self.n + size] for size in D.shape]
        self._whole = np.zeros((self.n + len(C) + order, self.n + B.shape[1] + order))
        self._whole[np.ix_(*spread)] = block([[A, B], [C, D]])
        own = np.arange(len(A), self.n)
        self._whole[own, self.n + B.shape[1] + kept] = self._whole[self.n + len(C) + kept, own] = 1
        self._whole[own, own] = -seen.leak

    def with_plant(self, plant: Plant) -> "View":
        """The same view of a stand-in."""
        return View(
            plant, self._seen, self.discrete, self.is_whole, self.is_loop_gain, self.holds_a_block
        )

    def closed(self, theta: Array) -> Realization:
        """From (w, v) to (z, ỹ). Raises `LinAlgError` if the loop is not well posed."""
        n, into, out_of = self.n, self.n + self.nw, self.n + self.nz
        whole, gain = self._whole, theta
        if self._has_feedthrough:
            loop = np.eye(len(theta)) - theta @ whole[out_of:, into:]
            if np.abs(eigenvalues(loop)).min() < _ILL_POSED:
                raise LinAlgError("the loop is not well posed")
            gain = solve(loop, theta)
        whole = whole + whole[:, into:] @ gain @ whole[out_of:]
        return Realization(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:])

    def seen_of(self, K: Realization) -> Realization:
        """A controller without the states that do not count."""
        K = self._seen.of(K)
        return minimal_realization(balanced(K), self.discrete) if self._seen.leak else K

    def checked_with(self, K: Realization) -> Realization:
        """From w to z, closed by the core and not as the search does it."""
        return balanced(close_loop(self.plant, self.seen_of(K)))


class ClosedLoop(Modes):
    """A view under one controller. A derivative has one axis for the points, then Θ's two."""

    def __init__(self, view: View, theta: Array) -> None:
        super().__init__(view.closed(theta))
        self.view, self.discrete = view, view.discrete
        self.v, self.y = np.s_[view.nw :], np.s_[view.nz :]

    @property
    def is_stable(self) -> bool:
        """Whether every pole is."""
        return bool((margins(self.poles, self.discrete) > 0).all())

    def around(self, points: Array, channel: Channel) -> tuple[Array, Array, Array]:
        """At each point: the channel's response T_zw, and T_zv and T_ỹw."""
        values = self.dynamic_part(points, np.s_[:], np.s_[:]) + self.system.D
        outputs = values[:, channel.rows]
        return (
            outputs[:, :, channel.columns],
            outputs[:, :, self.v],
            values[:, self.y, channel.columns],
        )

    def response_slopes(self, by_response: Array, left: Array, right: Array) -> Array:
        """The derivative of what changes by Re tr(G* dT_zw), for G in `by_response`."""
        return np.asarray(
            (left.transpose(0, 2, 1) @ by_response.conj() @ right.transpose(0, 2, 1)).real
        )

    def matrix_slopes(self, channel: Channel, by_matrices: Realization) -> Array:
        """The derivative of a number whose derivatives by the channel's A, B, C and D are given."""
        _, B, C, D = self.system
        left = np.vstack([B[:, self.v], D[channel.rows, self.v]])
        right = np.hstack([C[self.y], D[self.y, channel.columns]])
        return np.asarray(left.T @ block([by_matrices[:2], by_matrices[2:]]) @ right.T)

    def characteristic_slopes(self, points: Array) -> Array:
        """The derivative of log χ at each point: equation 4.5, with the minus that it lacks."""
        return -self.dynamic_part(points, self.y, self.v).transpose(0, 2, 1)

    def pole_slopes(self, which: Array) -> Array:
        """The derivatives of some poles (equation 4.4)."""
        return np.asarray(
            self.right[which, self.v][:, :, None] * self.left[self.y, which].T[:, None]
        )
