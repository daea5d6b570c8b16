"""Linear fractional transformations on plain arrays: how uncertain models are stored and joined."""

from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import block_diag

from ctrlx.errors import InputError
from ctrlx.numerics.linalg import Array, balancing, eigenvalues, solve
from ctrlx.numerics.statespace import Plant, Realization, close_loop, diagonal, static
from ctrlx.pickling import stored
from ctrlx.uncertain.expressions import Parameter, require_consistent

MAX_CHANNELS = 2000
# With its rows and columns scaled, a matrix of this condition has no digits left to invert.
_SINGULAR_CONDITION = 1e14
# An eigenvalue of I - KD this small is zero but for rounding.
_ILL_POSED = 1e-14


@stored("ctrlx.Lft")
class Lft(NamedTuple):
    """A system whose first ports are closed by Δ, with the parameter `channels[i]` on port i."""

    matrices: Realization
    channels: tuple[Parameter, ...] = ()

    @property
    def size(self) -> int:
        """The number of channels."""
        return len(self.channels)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs that are not Δ's."""
        p, m = self.matrices.D.shape
        return p - self.size, m - self.size

    def blocks(self) -> tuple[tuple[Parameter, ...], tuple[int, ...]]:
        """The parameters and their repeats, if the channels are sorted."""
        runs = [(parameter, len(list(run))) for parameter, run in groupby(self.channels)]
        return tuple(run[0] for run in runs), tuple(run[1] for run in runs)

    def wired(
        self, into: Array, out_of: Array, loop: Array | None = None, through: Array | None = None
    ) -> "Lft":
        """With u = loop·y + into·r, the system from r to out_of·y + through·r."""
        k, (A, B, C, D) = self.size, self.matrices
        columns, rows = block_diag(np.eye(k), into), block_diag(np.eye(k), out_of)
        direct = rows @ D @ columns
        direct[k:, k:] += 0 if through is None else through
        if loop is None:
            return Lft(Realization(A, B @ columns, rows @ C, direct), self.channels)
        corners = direct, rows @ D[:, k:], D[k:] @ columns, D[k:, k:]
        plant = Plant(A, B @ columns, B[:, k:], rows @ C, C[k:], *corners)
        return Lft(_closed(plant, loop), self.channels)

    def inverse(self) -> "Lft":
        """The inverse. Raises `LinAlgError` if the nominal feedthrough is singular.

        The rows y = Cx + D₂₁w + D₂₂u are solved for u, which is then put into the other rows.
        """
        k, n, (A, B, C, D) = self.size, self.matrices.order, self.matrices
        whole, own = np.block([[A, B], [C, D]]), np.s_[n + k :]
        pivot = D[k:, k:]
        scaled = pivot / (np.abs(pivot).max(axis=1, keepdims=True) + 1e-300)
        if np.linalg.cond(scaled / (np.abs(scaled).max(axis=0) + 1e-300)) > _SINGULAR_CONDITION:
            raise LinAlgError("singular matrix")
        rows = solve(pivot, np.hstack([-whole[own, : n + k], np.eye(len(pivot))]))
        top = whole[: n + k, own] @ rows
        top[:, : n + k] += whole[: n + k, : n + k]
        return Lft(as_realization(np.vstack([top, rows]), n), self.channels)

    def substituted(self, delta: Mapping[str, float]) -> "Lft":
        """With some parameters fixed. Raises `LinAlgError` if that is not well posed."""
        fixed = np.array([parameter.name in delta for parameter in self.channels], bool)
        if not fixed.any():
            return self
        p, m = self.matrices.D.shape
        last = np.flatnonzero(fixed)
        moved = self.matrices.part(
            *(np.append(np.delete(np.arange(n), last), last) for n in (p, m))
        )
        gain = np.diag([delta[self.channels[i].name] for i in last])
        closed = _closed(Plant.split(moved, len(last), len(last)), gain)
        return Lft(
            closed, tuple(c for c, gone in zip(self.channels, fixed, strict=True) if not gone)
        )

    def with_states(self, n: int) -> "Lft":
        """The system whose [A, B; C, D] is this static matrix."""
        k, whole = self.size, self.matrices.D
        rows, columns = (np.r_[k : k + n, :k, k + n : size] for size in whole.shape)
        return Lft(as_realization(whole[np.ix_(rows, columns)], n), self.channels)


def as_realization(whole: Array, n: int) -> Realization:
    """The system whose [A, B; C, D] is `whole`."""
    return Realization(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:])


def _closed(plant: Plant, gain: Array) -> Realization:
    loop = np.eye(len(gain)) - gain @ plant.D22
    if (
        plant.D22.any()
        and np.abs(eigenvalues(loop * (s := balancing(loop)) / s[:, None])).min() < _ILL_POSED
    ):
        raise LinAlgError("singular matrix")
    return close_loop(plant, static(gain))


def beside(*parts: Lft) -> Lft:
    """The parts side by side, each with its own inputs and outputs."""
    channels = tuple(channel for part in parts for channel in part.channels)
    require_consistent(channels)
    if len(channels) > MAX_CHANNELS:
        raise InputError(f"the model holds parameters in over {MAX_CHANNELS} places; simplify it")
    orders = []
    for axis in (0, 1):
        is_channel = [np.arange(part.matrices.D.shape[axis]) < part.size for part in parts]
        orders.append(np.argsort(~np.concatenate(is_channel), kind="stable"))
    return Lft(diagonal(*(part.matrices for part in parts)).part(*orders), channels)


def series(left: Lft, right: Lft) -> Lft:
    """left · right."""
    (p, inner), m, both = left.shape, right.shape[1], beside(right, left)
    loop = np.zeros((m + inner, inner + p))
    loop[m:, :inner] = np.eye(inner)
    return both.wired(np.eye(m + inner, m), np.eye(p, inner + p, inner), loop)


def total(*terms: Lft) -> Lft:
    """The sum."""
    p, m = terms[0].shape
    return beside(*terms).wired(np.tile(np.eye(m), (len(terms), 1)), np.tile(np.eye(p), len(terms)))
