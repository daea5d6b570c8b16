"""A closed loop, and the derivatives of what it does by the controller's matrices.

A controller of order k is the static gain Θ = [[D, C], [B, A]] around the plant and k
integrators. With a spare input v added to Θ's output, and Θ's input ỹ brought out, a change of Θ
changes the loop by T_zv dΘ T_ỹw.
"""

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Plant, Realization
from ctrlx.numerics.linalg import Array, block, solve
from ctrlx.numerics.stability import margins
from ctrlx_nyquist.loop.eigenmodes import Modes

# An eigenvalue of I - Θ D22 this small leaves the loop with half its digits.
_ILL_POSED = 1e-8


def unity_plant(G: Realization) -> Plant:
    """The negative unity loop, from (r, a disturbance of u) to (e, y, u)."""
    A, B, C, D = G
    (p, m), n = D.shape, len(A)
    y = np.hstack([np.zeros((p, p)), D])
    e = np.eye(p, p + m) - y
    B1, C1 = np.hstack([np.zeros((n, p)), B]), np.vstack([-C, C, np.zeros((m, n))])
    D11, D12 = np.vstack([e, y, np.zeros((m, p + m))]), np.vstack([-D, D, np.eye(m)])
    return Plant(A, B1, B, C1, -C, D11, D12, e, -D)


class Scenario:
    """One generalized plant, made ready for controllers of one order."""

    def __init__(self, plant: Plant, order: int, discrete: bool) -> None:
        self.plant, self.discrete = plant, discrete
        A, B, C, D = plant.whole()
        self.nz, self.nw = plant.D11.shape
        self.n = len(A) + order
        # The matrix [A, B; C, D], with the integrators among both the states and the ports.
        spread = [np.r_[: len(A), self.n : self.n + size] for size in D.shape]
        self._whole = np.zeros((self.n + len(C) + order, self.n + B.shape[1] + order))
        self._whole[np.ix_(*spread)] = block([[A, B], [C, D]])
        own = np.arange(order)
        self._whole[len(A) + own, self.n + B.shape[1] + own] = 1
        self._whole[self.n + len(C) + own, len(A) + own] = 1

    def closed(self, theta: Array) -> Realization:
        """From (w, v) to (z, ỹ). Raises `LinAlgError` if the loop is not well posed."""
        n, into, out_of = self.n, self.n + self.nw, self.n + self.nz
        whole, gain = self._whole, theta
        if self.plant.D22.any():
            loop = np.eye(len(theta)) - theta @ whole[out_of:, into:]
            if np.abs(np.linalg.eigvals(loop)).min() < _ILL_POSED:
                raise LinAlgError("the loop is not well posed")
            gain = solve(loop, theta)
        whole = whole + whole[:, into:] @ gain @ whole[out_of:]
        return Realization(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:])


class ClosedLoop(Modes):
    """A scenario under one controller. A derivative has one axis for the points, then Θ's two."""

    def __init__(self, scenario: Scenario, theta: Array) -> None:
        super().__init__(scenario.closed(theta))
        self.discrete = scenario.discrete
        self.v, self.y = np.s_[scenario.nw :], np.s_[scenario.nz :]

    @property
    def is_stable(self) -> bool:
        """Whether every pole is."""
        return bool((margins(self.poles, self.discrete) > 0).all())

    def response(self, points: Array, rows: Array | slice, columns: Array | slice) -> Array:
        """The loop between some ports, at each point."""
        return np.asarray(
            self.dynamic_part(points, rows, columns) + self.system.D[rows][:, columns]
        )

    def singular_slopes(self, points: Array, rows: Array, columns: Array, which: Array) -> Array:
        """The derivative of the singular value number `which` at each point: Re u* dT v."""
        values = self.response(points, np.s_[:], np.s_[:])
        U, _, Vh = np.linalg.svd(values[:, rows][:, :, columns], full_matrices=False)
        each = np.arange(len(points))
        left = U[each, None, :, which].conj() @ values[:, rows, self.v]
        right = values[:, self.y][:, :, columns] @ Vh[each, which, :, None].conj()
        return np.asarray((left.transpose(0, 2, 1) * right.transpose(0, 2, 1)).real)

    def characteristic_slopes(self, points: Array) -> Array:
        """The derivative of log χ at each point: equation 4.5, with the minus that it lacks."""
        return -self.dynamic_part(points, self.y, self.v).transpose(0, 2, 1)

    def pole_slopes(self, which: Array) -> Array:
        """The derivatives of some poles (equation 4.4)."""
        return np.asarray(
            self.right[which, self.v][:, :, None] * self.left[self.y, which].T[:, None]
        )
