"""What a channel sees of a diagram that has been opened."""

import numpy as np

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.minimal.realization import minimal_realization
from ctrlx.numerics.stability import is_stable
from ctrlx.numerics.statespace import balanced, packed, unpacked
from ctrlx.uncertain.m_delta.lft import Lft, as_matrix
from ctrlx_nyquist.loop.closed_loop import Seen

# The leak is this share of the problem's rate, which no goal can notice.
_LEAK = 1e-8


def seen_part(
    plant: Lft, typical: list[Realization], rate: float, discrete: bool
) -> tuple[Lft, Seen]:
    """The plant without the modes that do not lie between w and z, and K's part that does.

    The `typical` controllers show which entries can be other than 0. The paths through those decide
    first. A mode that only cancels, as an integrator of a transfer matrix may, goes afterwards.
    """
    n, k, K = plant.matrices.order, plant.size, typical[-1]
    pattern = np.any([packed(x) for x in typical], axis=0)
    rows, columns, states = _on_a_path(plant, pattern, K.order)
    part = Seen(states, rows[-K.D.shape[1] :], columns[-len(K.D) :])
    K = balanced(part.of(K))
    if (
        K.order > 1
        and not is_stable(K.A, discrete)
        and minimal_realization(K, discrete).order < K.order
    ):
        part = part._replace(leak=_LEAK * rate)
    system = plant.matrices.with_signal_gains(rows[n:] * 1.0, columns[n:] * 1.0)
    kept = np.eye(n)[rows[:n]]
    system = system.projected(kept, kept.T)
    if system.order:
        least = minimal_realization(balanced(system), discrete)
        system = least._replace(D=system.D) if least.order < system.order else system
    seen = {x.name for x, is_seen in zip(plant.channels, rows[n : n + k], strict=True) if is_seen}
    unseen = {x.name: 0.0 for x in plant.channels if x.name not in seen}
    return Lft(system, plant.channels).substituted(unseen), part


def _on_a_path(plant: Lft, pattern: Array, order: int) -> tuple[Array, Array, Array]:
    """Masks for the rows and the columns of the plant's [A, B; C, D], and for K's states."""
    whole, (nu, ny) = as_matrix(plant.matrices) != 0, unpacked(pattern, order).D.shape
    (height, width), n, k = whole.shape, plant.matrices.order, plant.size
    # The nodes are those rows, those columns, and K's states. An entry leads from column to row.
    links = np.zeros((height + width + order,) * 2, bool)
    links[:height, height : height + width] = whole
    links[height + np.arange(n + k), np.arange(n + k)] = True
    for block in plant.dynamic_blocks:
        own = n + np.flatnonzero([x == block for x in plant.channels])
        links[np.ix_(height + own, own)] |= block.width > 1
    states = np.arange(height + width, len(links))
    links[np.ix_(np.r_[height + width - nu : len(links)], np.r_[height - ny : height, states])] = (
        pattern
    )
    w, z = np.r_[height + n + k : height + width - nu], np.r_[n + k : height - ny]
    is_between = _reached(links, w) & _reached(links.T, z)
    return is_between[:height], is_between[height : height + width], is_between[states]


def _reached(links: Array, start: Array) -> Array:
    reached = np.zeros(len(links), bool)
    fresh = start
    while len(fresh):
        reached[fresh] = True
        fresh = np.flatnonzero(links[:, fresh].any(axis=1) & ~reached)
    return reached
