"""The systems of one order around a given one, in as many parameters as they have freedom.

A step adds X to [D; B], and feeds the output back to the state equations through L. With
Φ = C(sI - A)⁻¹, the system becomes

    (I - ΦL)⁻¹ (G + [I, Φ] X).

Both factors are linear in the step, so poles move, meet and part without a singularity.
"""

import numpy as np

from ctrlx.extending import Realization
from ctrlx.numerics.frequency.resolvent import BATCH_ENTRIES, shifted_matrices
from ctrlx.numerics.linalg import Array


def to_outputs(G: Realization, points: Array) -> Array:
    """[I, Φ] at each point."""
    batches = np.array_split(points, 1 + len(points) * G.A.size // BATCH_ENTRIES)
    states = [np.linalg.solve(shifted_matrices(G.A.T, part), G.C.T[None]) for part in batches]
    one = np.broadcast_to(np.eye(len(G.D)), (len(points), len(G.D), len(G.D)))
    return np.concatenate([one, np.concatenate(states).swapaxes(1, 2)], axis=2)


def _parts(G: Realization, step: Array) -> tuple[Array, Array]:
    (p, m), n = G.D.shape, G.order
    return step[: (p + n) * m].reshape(p + n, m), step[(p + n) * m :].reshape(n, p)


def moved(G: Realization, step: Array) -> Realization:
    """The system after a step."""
    (X, L), p = _parts(G, step), len(G.D)
    D = G.D + X[:p]
    return Realization(G.A + L @ G.C, G.B + X[p:] + L @ D, G.C, D)


def _sandwich(left: Array, right: Array) -> Array:
    """The derivatives of left · Y · right by the entries of Y, for stacks."""
    products = left[:, :, None, :, None] * right.swapaxes(1, 2)[:, None, :, None, :]
    return np.asarray(products.reshape(*products.shape[:3], -1))


class Neighbours:
    """Their responses at some points."""

    def __init__(self, G: Realization, points: Array) -> None:
        self._G, self._left = G, to_outputs(G, points)
        self.Phi = self._left[:, :, len(G.D) :]
        self.count = G.D.size + G.B.size + G.C.size

    def _inverse(self, step: Array) -> Array:
        return np.linalg.inv(np.eye(len(self._G.D)) - self.Phi @ _parts(self._G, step)[1])

    def response(self, step: Array) -> Array:
        """An array (points, outputs, inputs)."""
        X = np.vstack([self._G.D, self._G.B]) + _parts(self._G, step)[0]
        return np.asarray(self._inverse(step) @ (self._left @ X))

    def slopes(self, step: Array) -> Array:
        """Its derivatives by the step, along a fourth axis."""
        left, (p, m) = self._inverse(step) @ self._left, self._G.D.shape
        parts = _sandwich(left, np.eye(m)[None]), _sandwich(left[:, :, p:], self.response(step))
        return np.concatenate(parts, axis=3)

    def pole_motion(self) -> Array:
        """Rows whose product with a step has the norm of all ΦL, small while poles move little."""
        flat = np.concatenate(self.Phi)
        root = np.asarray(np.linalg.qr(np.vstack([flat.real, flat.imag]), "r"))
        rows = np.kron(root, np.eye(len(self._G.D)))
        return np.pad(rows, ((0, 0), (self.count - self._G.C.size, 0)))
