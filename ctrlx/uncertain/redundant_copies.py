"""Remove the redundant copies of parameters from an LFT (Chang, section 6.2).

This is Kalman's decomposition with one subspace for each parameter: what no input reaches or no
output sees goes. States count as inputs and outputs, so they all stay.
"""

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import block_diag, qr

from ctrlx.numerics.linalg import Array, power_of_two, solve_right
from ctrlx.uncertain.lft import Lft, as_realization

# A direction is new if this share of its terms is left after the known ones are taken out.
_RANK = 1e-11
# Entries this small are zeros of the model's pattern, and are restored to keep it sparse.
_SPREAD_ROUNDING = 1e-14
# The same for a unit vector.
_BASIS_ROUNDING = 1e-15
# Each entry must agree to this share of itself,
_AGREEMENT = 1e-10
# or to this share of the paths through Δ, which may cancel in it.
_CANCELLED = 1e-13


def reduced(lft: Lft) -> Lft:
    """The same model with its channels sorted by name, and as few as this decomposition finds."""
    order = sorted(range(lft.size), key=lambda i: lft.channels[i].name)
    ports = (np.r_[order, lft.size : size].astype(int) for size in lft.matrices.D.shape)
    lft = Lft(lft.matrices.part(*ports), tuple(lft.channels[i] for i in order))
    if len(set(lft.channels)) == lft.size:
        return lft
    smaller = _transposed(_reachable(_transposed(_reachable(lft))))
    return smaller if smaller.size < lft.size and _agree(lft, smaller) else lft


def _transposed(lft: Lft) -> Lft:
    return Lft(lft.matrices.dual(), lft.channels)


def _reachable(lft: Lft) -> Lft:
    """The LFT without the channels that are combinations of others of the same parameter.

    If all signals into δI lie in a subspace with the basis V, a few rows of them fix the rest: z =
    V V[rows]⁻¹ z[rows]. That matrix commutes with δI, so it moves to Δ's other side.
    """
    k, (A, B, C, D) = lft.size, lft.matrices
    if k == 0:
        return lft
    loop, drive = D[:k, :k], np.hstack([C[:k], D[:k, k:]])
    scale = _channel_units(loop, drive)
    parameters, repeats = lft.blocks()
    bases = _subspaces(loop * scale / scale[:, None], drive / scale[:, None], repeats)
    # Keeping some of the given channels, and not mixtures, keeps zeros and scales as they were.
    kept, spreads = [], []
    for start, basis in zip(np.cumsum([0, *repeats]), bases, strict=False):
        pivots = qr(basis.T, mode="r", pivoting=True)[1] if basis.size else np.zeros(0, int)
        rows = np.sort(pivots[: basis.shape[1]])
        spread = solve_right(basis, basis[rows])
        spreads.append(np.where(np.abs(spread) < _SPREAD_ROUNDING, 0, spread))
        kept += [start + row for row in rows]
    spread = block_diag(*spreads) * scale[:, None] / scale[kept]
    n, whole = len(A), np.block([[A, B], [C, D]])
    whole = np.hstack([whole[:, :n], whole[:, n : n + k] @ spread, whole[:, n + k :]])
    rows = np.r_[:n, n + np.array(kept, int), n + k : len(whole)]
    channels = (
        p for p, basis in zip(parameters, bases, strict=True) for _ in range(basis.shape[1])
    )
    return Lft(as_realization(whole[rows], n), tuple(channels))


def _channel_units(loop: Array, drive: Array) -> Array:
    """Units in which every channel is about as strongly driven as the others."""
    strength = np.abs(drive / power_of_two(np.abs(drive).max(axis=0, initial=0))).max(
        axis=1, initial=0
    )
    for _ in range(len(loop)):
        if not (later := (strength == 0) & (np.abs(loop) @ strength > 0)).any():
            break
        strength[later] = (np.abs(loop) @ strength)[later]
    return power_of_two(strength)


def _subspaces(loop: Array, drive: Array, repeats: tuple[int, ...]) -> list[Array]:
    """For each parameter, an orthonormal basis of what the inputs reach in its channels."""
    edges = np.cumsum([0, *repeats])
    bases = [np.zeros((count, 0)) for count in repeats]
    arriving, sizes = drive, np.abs(drive)
    while arriving.size:
        fresh = []
        for i, basis in enumerate(bases):
            rows = np.s_[edges[i] : edges[i + 1]]
            block = arriving[rows] / (np.linalg.norm(sizes[rows], axis=0) + 1e-300)
            for _ in range(2):
                block = block - basis @ (basis.T @ block)
            U, values, _ = np.linalg.svd(block, full_matrices=False)
            new = U[:, values > _RANK][:, : len(basis) - basis.shape[1]]
            fresh.append(np.where(np.abs(new) < _BASIS_ROUNDING, 0, new))
            bases[i] = np.hstack([basis, new])
        found = block_diag(*fresh)
        arriving, sizes = loop @ found, np.abs(loop) @ np.abs(found)
    return bases


def _agree(given: Lft, smaller: Lft) -> bool:
    """Whether the two have the same matrices, entry by entry, at some random points."""
    rng = np.random.default_rng(0)
    k, (_, B, C, D) = given.size, given.matrices
    paths = np.abs(np.vstack([B[:, :k], D[k:, :k]])).sum(axis=1)[:, None]
    paths = paths * np.abs(np.hstack([C[:k], D[:k, k:]])).sum(axis=0)
    for _ in range(2):
        delta = {parameter.name: rng.uniform(-0.7, 0.7) for parameter in given.channels}
        try:
            first, second = (_whole(lft.substituted(delta)) for lft in (given, smaller))
        except LinAlgError:
            return False
        if (np.abs(first - second) > _AGREEMENT * np.abs(first) + _CANCELLED * paths).any():
            return False
    return True


def _whole(lft: Lft) -> Array:
    A, B, C, D = lft.matrices
    return np.block([[A, B], [C, D]])
