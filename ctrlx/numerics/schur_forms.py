"""Schur forms that respect a model's own structure, and so keep its poles' digits."""

import graphlib

import numpy as np
from scipy.sparse.csgraph import connected_components

from ctrlx.numerics.linalg import EPS, Array, balancing, real_schur
from ctrlx.numerics.statespace import Realization


def feedback_groups(A: Array) -> list[Array]:
    """The sets of states that drive each other, in an order that makes A block upper triangular."""
    if len(A) < 2 or A.all():
        return [np.arange(len(A))]
    count, labels = connected_components(A != 0, connection="strong")
    driven = np.zeros((count, count), bool)
    rows, columns = np.nonzero(A)
    driven[labels[columns], labels[rows]] = True
    np.fill_diagonal(driven, False)
    graph = {k: np.flatnonzero(row).tolist() for k, row in enumerate(driven)}
    return [np.flatnonzero(labels == k) for k in graphlib.TopologicalSorter(graph).static_order()]


def schur_form(system: Realization) -> Realization:
    """The system with A in real Schur form. States mix only within their feedback group."""
    groups = feedback_groups(system.A)
    order = np.concatenate(groups)
    A, B, C, D = system
    ordered = Realization(A[np.ix_(order, order)], B[order], C[:, order], D)
    left, right, blocks = np.eye(len(A)), np.eye(len(A)), []
    for end, group in zip(np.cumsum([len(group) for group in groups]), groups, strict=True):
        if len(group) > 1:
            own = (slice(end - len(group), end),) * 2
            scale = balancing(ordered.A[own])
            scale /= np.exp2(np.round(np.log2(scale).mean()))
            T, U, _ = real_schur(ordered.A[own] * scale / scale[:, None])
            left[own], right[own] = U.T / scale, U * scale[:, None]
            blocks.append((own, T))
    moved = ordered.projected(left, right)
    for own, T in blocks:
        moved.A[own] = T
    return moved


def schur_poles(T: Array) -> Array:
    """The eigenvalues of a real Schur form, in the order of its diagonal."""
    turns = np.sqrt(np.abs(np.diag(T, 1))) * np.sqrt(np.abs(np.diag(T, -1)))
    return np.asarray(np.diag(T) + 1j * (np.append(turns, 0) - np.append(0, turns))[: len(T)])


def poles_about_origin(A: Array, discrete: bool) -> Array:
    """The eigenvalues, less 1 if discrete. An integrator that the pattern shows is exactly 0."""
    n = len(A)
    free = Realization(A - discrete * np.eye(n), np.zeros((n, 0)), np.zeros((0, n)), np.eye(0))
    return schur_poles(schur_form(free).A)


def flipped(system: Realization) -> Realization:
    """The transposed system with its states listed backwards, which keeps a Schur form one."""
    A, B, C, D = system.dual()
    return Realization(A[::-1, ::-1], B[::-1], C[:, ::-1], D)


def rotated(system: Realization, left: Array, right: Array) -> Realization:
    """`projected`, with the entries that cancel to rounding set to zero."""
    moved = system.projected(left, right)
    A, B, C, D = (np.abs(M) for M in system)
    terms = Realization(A, B, C, D).projected(np.abs(left), np.abs(right))
    pairs = zip(moved[:3], terms[:3], strict=True)
    A, B, C = (np.where(np.abs(M) <= 8 * EPS * size, 0, M) for M, size in pairs)
    return Realization(A, B, C, system.D)


def nilpotent_form(N: Array) -> tuple[Array, Array]:
    """T and U with N ≈ U T U' and T strictly triangular, if N's poles are all 0 but for rounding.

    This is Kublanovskaya's staircase: each step turns a null vector of the rest to the front.
    """
    T, U = N.copy(), np.eye(len(N))
    for k in range(len(N)):
        if T[k:, k].any():
            basis = np.linalg.svd(T[k:, k:])[2][::-1].T
            T[:, k:], U[:, k:] = T[:, k:] @ basis, U[:, k:] @ basis
            T[k:] = basis.T @ T[k:]
            T[k:, k] = 0
    return T, U
