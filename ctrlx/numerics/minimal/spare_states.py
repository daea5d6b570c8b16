"""The states that a model's pattern alone shows to be spare."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ctrlx.numerics.linalg import EPS, Array, largest
from ctrlx.numerics.statespace import Realization

# Orthogonal steps leave entries of up to this share of a matrix's size where zeros belong.
_RESIDUE = 30 * EPS
# A gain and its removal round the last few bits, so drives are compared without them.
_KEPT = 2.0**46


def connected_part(system: Realization) -> Realization:
    """Without the states that no path joins to both an input and an output."""
    A, B, C, D = system
    links = A != 0
    driven, seen = np.count_nonzero(B, axis=1) > 0, np.count_nonzero(C, axis=0) > 0
    kept = _reachable(links, driven) & _reachable(links.T, seen)
    return Realization(A[np.ix_(kept, kept)], B[kept], C[:, kept], D)


def _reachable(links: Array, start: Array) -> Array:
    reached, frontier = start.copy(), start
    while frontier.any():
        frontier = links[:, frontier].any(axis=1) & ~reached
        reached |= frontier
    return reached


def without_residues(system: Realization) -> Realization:
    """With the entries that look like a conversion's rounding set to 0. That needs a check."""
    A, B, C, D = system
    sizes = largest(A), np.abs(B).max(axis=0, initial=0), np.abs(C).max(axis=1, initial=0)[:, None]
    pairs = zip((A, B, C), sizes, strict=True)
    A, B, C = (np.where(np.abs(M) <= _RESIDUE * size, 0, M) for M, size in pairs)
    return Realization(A, B, C, D)


def without_copies(system: Realization) -> Realization:
    """With each set of states that obey the same equation as one state, and the same for the dual.

    Sums and stacks of one system have such copies, whatever the condition of its poles.
    """
    while True:
        merged = connected_part(_merged(_merged(system).dual()).dual())
        if merged.order == system.order:
            return system
        system = merged


def _merged(system: Realization) -> Realization:
    merged = _with_equal_states_merged(system, system.B)
    if merged is not system or system.order < 2:
        return merged
    scaled = _with_unit_drives(system)
    digits, exponents = np.frexp(scaled.B)
    merged = _with_equal_states_merged(scaled, np.ldexp(np.round(digits * _KEPT), exponents))
    return system if merged is scaled else merged


def _with_unit_drives(system: Realization) -> Realization:
    """Each separate part with 1 as its largest entry of B, so that G and k·G have equal states."""
    A, B, C, D = system
    count, parts = connected_components(A != 0, directed=False)
    drives = (B[parts == k].ravel() for k in range(count))
    units = np.array([own[np.abs(own).argmax()] or 1.0 for own in drives])[parts]
    return Realization(A, B / units[:, None], C * units, D)


def _with_equal_states_merged(system: Realization, drives: Array) -> Realization:
    """`drives` stands for B in the comparison."""
    A, B, C, D = system
    labels = _classes(np.column_stack([np.diag(A), drives]))
    # States stay together only while they get the same drive from each class.
    while (count := labels.max(initial=-1) + 1) < len(A):
        finer = _classes(np.column_stack([labels, _class_sums(A, labels)]))
        if finer.max() + 1 == count:
            first = np.unique(labels, return_index=True)[1]
            return Realization(_class_sums(A, labels)[first], B[first], _class_sums(C, labels), D)
        labels = finer
    return system


def _classes(rows: Array) -> Array:
    """A number for each row, equal for equal rows, and in the order of first appearance."""
    known: dict[bytes, int] = {}
    return np.array([known.setdefault(row.tobytes(), len(known)) for row in rows + 0.0], int)


def _class_sums(M: Array, labels: Array) -> Array:
    """The columns of each class added up; 0 where they cancel but for their last bits."""
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    sums, sizes = (np.add.reduceat(part[:, order], starts, axis=1) for part in (M, np.abs(M)))
    return np.asarray(np.where(np.abs(sums) <= 2 * EPS * sizes, 0, sums))
