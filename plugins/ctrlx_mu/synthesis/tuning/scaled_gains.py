"""The upper bound on μ for complex blocks, as a smooth function with two derivatives.

For a stack of matrices, it is the least over the scalings T of

    h = log(Σ σᵢᵖ)/p,  with σ the singular values of N = T M T⁻¹.

That exceeds log σ̄ only where singular values nearly tie, by log(2)/p for two of them. T moves to
exp(H) T, with H = Σ dₐHₐ over a basis of the Hermitian matrices that commute with Δ.
"""

from functools import cached_property

import numpy as np

from ctrlx.numerics.linalg import Array, adjoint
from ctrlx_mu.blocks import Structure
from ctrlx_mu.bounds.scalings.unknowns import unknowns_of

# A matrix whose bound is this far below the highest, in the logarithm, needs no better scalings.
_FAR_BELOW = 0.15
# A cold start raises p by this factor at a time, as Newton's method converges only within 1/p.
_SHARPENING, _FIRST_POWER = 6.0, 6.0
# A Newton step is at most this long in d. `_RIDGE` holds still the scalings that change nothing.
_LONGEST_STEP, _RIDGE = 1.0, 1e-4
# The scalings are settled when a step promises less than this share of 1/p.
_SETTLED = 0.02
# Singular values this close, relatively, are one in a divided difference.
_TIE = 1e-7
_BALANCING_SWEEPS = 12
# Balancing ignores a coupling below this share of the diagonal blocks.
_FAINT = 1e-4


def real_inner(first: Array, second: Array) -> Array:
    """Re Σ first[k, a] · conj(second[k, b]) over the entries, as an array (k, a, b)."""
    size = first.shape[2] * first.shape[3]
    a, b = (np.ascontiguousarray(X).reshape(*X.shape[:2], size) for X in (first, second))
    return np.asarray(a.view(float) @ b.view(float).swapaxes(1, 2))


def smooth_bound(N: Array, power: float) -> Array:
    """h for each matrix, at the scalings that it has."""
    squares = np.maximum(np.linalg.eigvalsh(adjoint(N) @ N), 1e-300)
    shares = (squares / squares[:, -1:]) ** (power / 2)
    return np.asarray(np.log(squares[:, -1]) / 2 + np.log(shares.sum(axis=1)) / power)


class Expansion:
    """h around some matrices N = U S V*. A change of N is given as E = U* dN V / σ̄."""

    def __init__(self, N: Array, basis: Array, power: float) -> None:
        self.U, values, Vh = np.linalg.svd(N)
        self.V, self.top, self._power = adjoint(Vh), values[:, 0] + 1e-300, power
        self._values = np.maximum(values / self.top[:, None], 1e-30)
        shares = self._values**power
        # The derivative of h by each singular value.
        self.slopes = shares / shares.sum(axis=1, keepdims=True) / self._values
        self._left, self._right = (
            adjoint(X)[:, None] @ basis @ X[:, None] for X in (self.U, self.V)
        )
        rows, columns = self._values[:, None, :, None], self._values[:, None, None, :]
        self.of_scalings = self._left * columns - rows * self._right

    def gradient(self, E: Array) -> Array:
        """The first derivatives along some changes."""
        return np.asarray((np.einsum("kaii->kai", E).real * self.slopes[:, None]).sum(axis=2))

    def output_shares(self) -> Array:
        """The derivative of h by the log of a factor on each row of N. They sum to 1."""
        return np.asarray((np.abs(self.U) ** 2 * (self.slopes * self._values)[:, None]).sum(axis=2))

    @cached_property
    def _divided_differences(self) -> tuple[Array, Array]:
        """What the Hermitian and the skew part of E weigh in the second derivative."""
        s, a = self._values, self.slopes
        gap, rise = s[:, :, None] - s[:, None], a[:, :, None] - a[:, None]
        is_tie = np.abs(gap) <= _TIE * s[:, None]
        limit = (self._power - 1) * (a / s)[:, None]
        hermitian = np.where(is_tie, limit, rise / np.where(is_tie, 1, gap))
        return hermitian, (a[:, :, None] + a[:, None]) / (s[:, :, None] + s[:, None])

    def curvature(self, first: Array, second: Array) -> Array:
        """The second derivatives between two sets of changes, if N were linear in them."""
        hermitian, skew = (X[:, None] / 2 for X in self._divided_differences)
        weighed = (hermitian + skew) * first + (hermitian - skew) * adjoint(first)
        slopes = self.gradient(first)[:, :, None] * self.gradient(second)[:, None]
        return np.asarray(real_inner(weighed, second) - self._power * slopes)

    def coupling(self, E: Array) -> Array:
        """The second derivatives between d and some changes of M. N has the term HE - EH."""
        a = self.slopes[:, None]
        commutator = self._left * a[:, :, None, :] - a[:, :, :, None] * self._right
        return self.curvature(self.of_scalings, E) + real_inner(commutator, E)

    def scaling_hessian(self) -> Array:
        """The second derivatives in d, made definite."""
        H = self.coupling(self.of_scalings)
        return np.asarray((H + H.swapaxes(1, 2)) / 2 + _RIDGE * np.eye(H.shape[1]))


class Scaler:
    """Finds the scalings for one structure of complex blocks."""

    def __init__(self, structure: Structure) -> None:
        unknowns = unknowns_of(structure.blocks)
        # The last block's scaling stays 1, as a common factor changes nothing.
        self.structure, self.basis = structure, unknowns.matrix(np.eye(unknowns.count))[:-1]
        self._is_diagonal = all(block.copies == 1 for block in structure.blocks)

    def scaled(self, M: Array, T: Array) -> Array:
        """T M T⁻¹."""
        if self._is_diagonal:
            units = np.einsum("kii->ki", T).real
            return np.asarray(M * (units[:, :, None] / units[:, None, :]))
        return np.asarray(T @ M @ np.linalg.inv(T))

    def moved(self, T: Array, d: Array) -> Array:
        """exp(H) T to second order, by Cayley's transform, with d cut to the longest step."""
        d = d / np.maximum(1, np.abs(d).max(axis=1, initial=0) / _LONGEST_STEP)[:, None]
        half = np.tensordot(d, self.basis, 1) / 2
        if self._is_diagonal:
            return np.asarray(T * np.exp(2 * np.einsum("kii->ki", half).real)[:, :, None])
        half /= np.maximum(1, 2 * np.linalg.norm(half, axis=(1, 2)))[:, None, None]
        return np.linalg.solve(np.eye(T.shape[1]) - half, T + half @ T)

    def between(self, first: Array, second: Array) -> Array:
        """Scalings for a matrix that lies between two others."""
        return np.sqrt(first * second) if self._is_diagonal else first

    def from_cold(self, M: Array, power: float, depth: float = _FAR_BELOW) -> tuple[Array, Array]:
        """T and h. Those within `depth` of the highest h are settled."""
        T, stage = self.balancing(M), _FIRST_POWER
        while stage < power:
            T, stage = self.settled(M, T, stage, 4, 2 * depth)[0], stage * _SHARPENING
        return self.settled(M, T, power, 10, depth)

    def settled(
        self, M: Array, T: Array, power: float, steps: int, depth: float = _FAR_BELOW
    ) -> tuple[Array, Array]:
        """T and h after some Newton steps, each shortened until it gains."""
        T, N = T.copy(), self.scaled(M, T)
        h, lengths = smooth_bound(N, power), np.ones(len(M))
        alive = np.flatnonzero(h > h.max() - depth)[: None if len(self.basis) else 0]
        for _ in range(steps):
            if len(alive) == 0:
                break
            local = Expansion(N[alive], self.basis, power)
            slope = local.gradient(local.of_scalings)
            d = -np.linalg.solve(local.scaling_hessian(), slope[:, :, None])[:, :, 0]
            is_open = -(d * slope).sum(axis=1) > _SETTLED / power
            alive, d = alive[is_open], d[is_open]
            d /= np.maximum(1, np.abs(d).max(axis=1) / _LONGEST_STEP)[:, None]
            trying = np.arange(len(alive))
            for _ in range(4):
                if len(trying) == 0:
                    break
                k = alive[trying]
                trial = self.moved(T[k], d[trying] * lengths[k, None])
                scaled = self.scaled(M[k], trial)
                value = smooth_bound(scaled, power)
                gains = value < h[k]
                T[k[gains]], N[k[gains]], h[k[gains]] = trial[gains], scaled[gains], value[gains]
                lengths[k] = np.where(gains, np.minimum(1, 4 * lengths[k]), lengths[k] / 4)
                trying = trying[~gains]
            alive = alive[h[alive] > h.max() - depth]
        return T, h

    def balancing(self, M: Array) -> Array:
        """Diagonal scalings that balance the norms of the copies' rows and columns."""
        starts = self.structure.copy_starts
        squares = np.add.reduceat(np.add.reduceat(np.abs(M) ** 2, starts, 1), starts, 2)
        own = np.einsum("kii->ki", squares)
        floor = _FAINT**2 * own.max(axis=1) + 1e-200
        own[:], units = 0, np.ones(own.shape)
        for _ in range(_BALANCING_SWEEPS if len(starts) > 1 else 0):
            scaled = squares * (units[:, :, None] / units[:, None, :])
            rows, columns = (scaled.sum(axis=axis) + floor[:, None] for axis in (2, 1))
            units *= np.clip((columns / rows) ** 0.3, 1e-8, 1e8)
        units = np.sqrt(units / units[:, -1:])[:, self.structure.copy_of]
        return np.asarray(units[:, :, None] * np.eye(self.structure.size, dtype=complex))
