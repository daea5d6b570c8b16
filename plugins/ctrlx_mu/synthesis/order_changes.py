"""Controllers with fewer states or with more, as starts for the tuning."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import adjoint
from ctrlx.numerics.statespace import total
from ctrlx.numerics.truncation import shortened, sorted_states
from ctrlx_mu.fixed_order import to_outputs
from ctrlx_mu.synthesis.tuning.controllers import OfOrder
from ctrlx_mu.synthesis.tuning.probes import Probes

# The Gramians weigh a frequency by these powers of its bound, in turn.
_EMPHASES = 0, 4
# So many modes, the least important ones, are also tried for removal.
_WEAKEST = 4
# Two truncations whose levels are within this factor count as one.
_ALIKE = 1.01
# New states go where the bound is within this of its peak, in the logarithm.
_NEAR_THE_PEAK = 0.01


class Truncation(NamedTuple):
    """A controller with its bound on the probes, which is inf if one of their loops is unstable."""

    level: float
    controller: OfOrder


class Truncations:
    """Those of the probes' controller, by the Gramians of its states in the scaled loops.

    The Gramians are sums over the probes, so they hold the scalings and the scenarios as they are,
    and exist for an unstable controller too.
    """

    def __init__(self, probes: Probes) -> None:
        at, K = probes.first, probes.first.controller.K
        self._probes, self._K, self._sorted = probes, K, []
        (L, R, _), (nu, ny), points = at.scaled_ports(), K.D.shape, probes.points[probes.place]
        reached = R.swapaxes(1, 2) @ to_outputs(K.dual(), probes.points)[probes.place, :, ny:]
        seen = L @ to_outputs(K, probes.points)[probes.place, :, nu:]
        steps = np.abs(np.diff(points)) * (np.diff(probes.owners) == 0)
        # The probes at the ends are far out, and do not stand for all of the way there.
        widths = np.append(steps, 0) + np.append(0, steps)
        widths = np.minimum(widths, np.abs(points - probes.discrete) / 2)
        for emphasis in _EMPHASES:
            weights = widths * np.exp(emphasis * (at.h - at.h.max()))
            self._gramians = [
                np.tensordot(weights, adjoint(X) @ X, 1).real for X in (reached, seen)
            ]
            with contextlib.suppress(LinAlgError):
                self._sorted.append(sorted_states(K, *self._gramians))

    def balanced(self, order: int) -> list[Truncation]:
        """The balanced truncations, the best first."""
        discrete = self._probes.discrete
        return self._ranked(K for G in self._sorted for K in shortened(G, order, discrete))

    def distinct(self, order: int) -> Iterator[OfOrder]:
        """Those and the modal ones, the best first, without near repeats."""
        found, last = self.balanced(order), 0.0
        with contextlib.suppress(LinAlgError):
            found += self._ranked(self._without_a_mode(order))
        for level, controller in sorted(found, key=lambda one: one.level):
            if level >= _ALIKE * last:
                last = level
                yield controller

    def _without_a_mode(self, order: int) -> Iterator[Realization]:
        """Balancing mixes the modes, and can miss that a real pole or a pair is all but idle."""
        (reach, sight), width = self._gramians, self._K.order - order
        poles, right = np.linalg.eig(self._K.A)
        left = np.linalg.inv(right)
        sizes = np.diag(left @ reach @ adjoint(left)) * np.diag(adjoint(right) @ sight @ right)
        modes = np.flatnonzero(np.select([poles.imag > 0, poles.imag == 0], [2, 1], -1) == width)
        for i in modes[np.argsort(np.abs(sizes[modes]))][:_WEAKEST]:
            rows, columns = (np.array([v.real, v.imag][:width]) for v in (left[i], right[:, i]))
            # The other modes span what the left eigenvector does not see.
            basis = np.vstack([np.linalg.svd(rows)[2][width:], columns]).T
            yield from shortened(
                self._K.projected(np.linalg.inv(basis), basis), order, self._probes.discrete
            )

    def _ranked(self, candidates: Iterable[Realization]) -> list[Truncation]:
        probes, found = self._probes, []
        for controller in (OfOrder(K).balanced() for K in candidates):
            at = probes.tried(controller, probes.first.loops.size)
            found.append(Truncation(probes.level(at) if at else np.inf, controller))
        return sorted(found, key=lambda one: one.level)


def grown(probes: Probes, count: int, rng: np.random.Generator) -> OfOrder:
    """The same controller with idle states, whose poles are spread where the bound is highest."""
    at, K = probes.first, probes.first.controller.K
    is_inner = (np.diff(probes.owners, prepend=-1) == 0) & (np.diff(probes.owners, append=-1) == 0)
    high = np.log(probes.omega[is_inner & (at.h >= at.h[is_inner].max() - _NEAR_THE_PEAK)])
    rates = np.exp(np.quantile(high, (np.arange(count) + rng.random(count)) / count))
    # Equal poles would be one mode.
    rates *= np.geomspace(0.7, 1.4, count)
    poles = (1 - rates) / (1 + rates) if probes.discrete else -rates
    effects = np.linalg.norm(at.scaled_ports()[0], axis=(0, 1))
    units = 1 / np.where(effects > 0, effects, 1)
    C = rng.normal(size=(len(K.D), count)) * units[:, None]
    return OfOrder(
        total(K, Realization(np.diag(poles), np.zeros((count, K.D.shape[1])), C, 0 * K.D))
    )
