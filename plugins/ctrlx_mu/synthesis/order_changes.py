"""Controllers with fewer states or with more, as starts for the tuning."""

import contextlib
from collections.abc import Iterable

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array, adjoint
from ctrlx.numerics.statespace import balanced, total
from ctrlx.numerics.truncation import shortened, sorted_states
from ctrlx_mu.fixed_order import to_outputs
from ctrlx_mu.synthesis.tuning.controllers import OfOrder
from ctrlx_mu.synthesis.tuning.probes import Probes

# The Gramians weigh a frequency by these powers of its bound, in turn.
_EMPHASES = 0, 4
# So many modes, the least important ones, are also tried for removal.
_WEAKEST = 4
# New states go where the bound is within this of its peak, in the logarithm.
_NEAR_THE_PEAK = 0.01


class Truncations:
    """Balanced truncation, with the Gramians of the controller's states in the scaled loops.

    They are sums over the probes, so they hold the scalings and the scenarios as they are.
    """

    def __init__(self, probes: Probes) -> None:
        self._probes, self._sources = probes, []
        at, K, nu = probes.first, probes.first.controller.K, len(probes.first.controller.K.D)
        L, R, _ = at.scaled_ports()
        seen = L @ to_outputs(K, probes.points)[probes.place, :, nu:]
        reached = to_outputs(K.dual(), probes.points)[probes.place, :, K.D.shape[1] :]
        steps = np.abs(np.diff(probes.points[probes.place])) * (np.diff(probes.owners) == 0)
        widths = np.append(steps, 0) + np.append(0, steps)
        # The probes at the ends stand for no stretch of the axis, as they are far out.
        widths = np.minimum(widths, np.abs(probes.points[probes.place] - probes.discrete) / 2)
        for emphasis in _EMPHASES:
            weights = widths * np.exp(emphasis * (at.h - at.h.max()))
            self._gramians = [_gramian(X, weights) for X in (R.swapaxes(1, 2) @ reached, seen)]
            with contextlib.suppress(LinAlgError):
                self._sources.append(sorted_states(K, *self._gramians))

    def of_order(self, order: int) -> list[tuple[float, OfOrder]]:
        """Some controllers with their bound on the probes, the best first; inf if one is unstable."""
        discrete = self._probes.discrete
        return self._ranked(K for G in self._sources for K in shortened(G, order, discrete))

    def without_a_mode(self, order: int) -> list[tuple[float, OfOrder]]:
        """The same, from the removal of one real pole or one pair, if that leads to this order.

        Balancing mixes the modes, and can miss that one of them is all but idle.
        """
        K, modes = self._probes.first.controller.K, []
        with contextlib.suppress(LinAlgError):
            poles, right = np.linalg.eig(K.A)
            left = np.linalg.inv(right)
            reach, sight = self._gramians
            sizes = np.abs(
                np.diag(left @ reach @ adjoint(left)) * np.diag(adjoint(right) @ sight @ right)
            )
            fits = np.where(poles.imag > 0, 2, poles.imag == 0) == K.order - order
            for i in (
                np.flatnonzero(fits)[np.argsort(sizes[fits])][:_WEAKEST] if order < K.order else ()
            ):
                modes += shortened(
                    _with_mode_last(K, left[i], right[:, i], K.order - order),
                    order,
                    self._probes.discrete,
                )
        return self._ranked(modes)

    def _ranked(self, candidates: Iterable[Realization]) -> list[tuple[float, OfOrder]]:
        probes, found = self._probes, []
        for controller in (OfOrder(balanced(K)) for K in candidates):
            at = probes.tried(controller, probes.first.loops.size)
            found.append((probes.level(at) if at else np.inf, controller))
        return sorted(found, key=lambda pair: pair[0])


def _with_mode_last(K: Realization, left: Array, right: Array, width: int) -> Realization:
    """In states of which the last are those of the mode with these eigenvectors, decoupled."""
    rows, columns = (np.array([v.real, v.imag][:width]) for v in (left, right))
    basis = np.hstack([np.linalg.svd(rows)[2][width:].T, columns.T])
    return K.projected(np.linalg.inv(basis), basis)


def _gramian(rows: Array, weights: Array) -> Array:
    return np.asarray(np.tensordot(weights, adjoint(rows) @ rows, 1).real)


def grown(probes: Probes, count: int, rng: np.random.Generator) -> OfOrder:
    """The same controller with idle states, whose poles are spread where the bound is highest."""
    at, K = probes.first, probes.first.controller.K
    is_inner = (np.diff(probes.owners, prepend=-1) == 0) & (np.diff(probes.owners, append=-1) == 0)
    high = np.log(probes.omega[is_inner & (at.h >= at.h[is_inner].max() - _NEAR_THE_PEAK)])
    rates = np.exp(np.quantile(high, (np.arange(count) + rng.random(count)) / count))
    rates *= np.geomspace(0.7, 1.4, count)
    poles = (1 - rates) / (1 + rates) if probes.discrete else -rates
    units = np.linalg.norm(at.scaled_ports()[0], axis=(0, 1)) + 1e-100
    C = rng.normal(size=(len(K.D), count)) * (units.min() / units)[:, None]
    idle = Realization(np.diag(poles), np.zeros((count, K.D.shape[1])), C, 0 * K.D)
    return OfOrder(total(K, idle))
