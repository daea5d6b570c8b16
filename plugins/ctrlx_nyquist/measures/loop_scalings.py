"""The scalings D that make σ̄(D M D⁻¹) least, which bounds μ for one complex factor in each loop.

Up to three loops, the bound is μ. From three on, σ̄ is replaced by the p-norm of the singular
values, which is at least σ̄, and smooth. Its logarithm is convex in log D, so Newton's method does.
"""

import numpy as np

from ctrlx.numerics.linalg import Array, adjoint

# Where k singular values meet, the last p-norm is above σ̄ by the share log(k)/p.
_POWERS = 2, 16, 128, 1024, 8192
_MOST_STEPS = 12
# A Newton step ends the work at one p if it promises less than this.
_SETTLED = 1e-3, 1e-3, 1e-4, 1e-5, 1e-10
# A loop that is coupled one way only would have its scaling run off. It stops at e to this power.
_LARGEST = 20.0
_HALVINGS = 10


def scaled(M: Array, d: Array) -> Array:
    """D M D⁻¹ for each matrix of a stack, with the logarithms of D in the rows of `d`."""
    return np.asarray(M * np.exp(d[:, :, None] - d[:, None]))


def best_scalings(M: Array, matters: float = 0.0) -> Array:
    """log D for each matrix. It is rough where the bound is below this share of the highest."""
    d = np.zeros(M.shape[:2])
    if M.shape[1] == 2:
        # The best scaling gives both couplings one size.
        ratio = (np.abs(M[:, 1, 0]) + 1e-300) / (np.abs(M[:, 0, 1]) + 1e-300)
        d[:, 0] = np.clip(np.log(ratio) / 2, -_LARGEST, _LARGEST)
    if M.shape[1] <= 2:
        return d
    chosen = np.arange(len(M))
    for p, settled in zip(_POWERS, _SETTLED, strict=True):
        d[chosen] = _minimized(M[chosen], d[chosen], p, settled)
        gains = np.linalg.norm(scaled(M[chosen], d[chosen]), 2, axis=(1, 2))
        chosen = chosen[gains >= matters * gains.max() * M.shape[1] ** (-1 / p)]
    return d


def smooth_gain(X: Array, p: int = _POWERS[-1]) -> Array:
    """The p-norm of each matrix's singular values."""
    values = np.linalg.svd(X, compute_uv=False) + 1e-300
    return np.asarray(values[:, 0] * ((values / values[:, :1]) ** p).sum(axis=1) ** (1 / p))


def smooth_gradient(X: Array) -> Array:
    """G for each matrix, such that `smooth_gain` changes by Re tr(G* dX)."""
    U, values, Vh = np.linalg.svd(X)
    return np.asarray(U * (values / smooth_gain(X)[:, None])[:, None] ** (_POWERS[-1] - 1) @ Vh)


def _minimized(M: Array, d: Array, p: int, settled: float) -> Array:
    moving = np.arange(len(M))
    for _ in range(_MOST_STEPS):
        value, slope, curvature = _expansion(scaled(M[moving], d[moving]), p)
        step = -np.linalg.solve(curvature, slope[:, :, None])[:, :, 0]
        worth = -(step * slope).sum(axis=1) > settled
        if not worth.any():
            break
        moving, value, step = moving[worth], value[worth], step[worth]
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 4)
        left = np.arange(len(moving))
        for _ in range(_HALVINGS):
            trial = np.clip(d[moving[left]] + step[left], -_LARGEST, _LARGEST)
            lower = smooth_gain(scaled(M[moving[left]], trial), p) < value[left]
            d[moving[left[lower]]], left, step = trial[lower], left[~lower], step / 3
            if len(left) == 0:
                break
        if len(moving := np.delete(moving, left)) == 0:
            break
    return d


def _expansion(X: Array, p: int) -> tuple[Array, Array, Array]:
    """The p-norm, and the gradient and Hessian of its logarithm by log D.

    H = [0, X; X*, 0] has the eigenvalues λ = ±σ, and a change of log D_k gives dH = J H + H J with
    J = diag(E_k, -E_k). In H's eigenvectors, tr Hᵖ then has the derivatives 2p Σ λₐᵖ J_aa and
    2p Σ (λₐ + λ_b)(λₐᵖ - λ_bᵖ)/(λₐ - λ_b) J_ab conj(J'_ab).
    """
    U, values, Vh = np.linalg.svd(X)
    n, values = X.shape[1], values + 1e-300
    roots = np.hstack([values, -values]) / values[:, :1]
    powers = roots**p
    whole = powers.sum(axis=1)
    upper, lower = np.concatenate([U, U], axis=2), adjoint(np.concatenate([Vh, -Vh], axis=1))
    J = (
        upper.conj()[..., None] * upper[:, :, None] - lower.conj()[..., None] * lower[:, :, None]
    ) / 2
    slope = 2 * np.einsum("fkaa,fa->fk", J, powers).real / whole[:, None]
    gap, sums = roots[:, :, None] - roots[:, None], roots[:, :, None] + roots[:, None]
    is_close = np.abs(gap) < 1e-3 / p
    divided = (powers[:, :, None] - powers[:, None]) / np.where(is_close, 1, gap)
    weights = np.where(is_close, 2 * p * powers[:, :, None], sums * divided)
    J = J.reshape(len(X), n, -1)
    curvature = 2 * (J * weights.reshape(len(X), 1, -1) @ adjoint(J)).real / whole[:, None, None]
    # A common factor of D changes nothing, so the Hessian needs help to be definite.
    curvature += 1e-9 * p * np.eye(n) - p * slope[:, :, None] * slope[:, None]
    return values[:, 0] * (whole / 2) ** (1 / p), slope, curvature
