"""D-K iteration, which finds the controller that the tuning starts from.

Each K step is a global optimum for its scalings, so it is a good way in. All blocks count as complex
here and the scalings are diagonal, as the tuning does the rest.
"""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.errors import InfeasibleError, NumericalError
from ctrlx.extending import Budget, Realization
from ctrlx.numerics.bilinear import Frame
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import balanced, diagonal, product, static
from ctrlx_mu.fitting.magnitude_fit import Magnitude, system_of
from ctrlx_mu.synthesis import other_plugins
from ctrlx_mu.synthesis.problem import Problem, padded
from ctrlx_mu.synthesis.tuning.controllers import OfOrder
from ctrlx_mu.synthesis.tuning.loops import Loops
from ctrlx_mu.synthesis.tuning.probes import Probes
from ctrlx_mu.synthesis.tuning.scaled_gains import Expansion, Scaler

_MOST_ITERATIONS = 10
# The iteration ends when a step gains less than this share.
_SLOW = 0.05
# Scalings for this power of the singular values are smoother than those for σ̄, and easier to fit.
_POWER = 12.0
# A scaling gets the least of these orders at which its weighted error is below `_CLOSE`,
_ORDERS, _CLOSE = (2, 4), 0.05
# as long as all of them together add no more states than this.
_MOST_ADDED = 80
# No frequency weighs less than this in a fit, which keeps the scaling tame where it is idle.
_LEAST_WEIGHT = 0.02
# The roots of a scaling stay within this factor of the frequencies, and above this damping.
_REACH, _LEAST_DAMPING = 2.0, 0.02


class Iteration:
    """Iterating gives the controllers."""

    def __init__(self, problem: Problem, states: Sequence[str], budget: Budget) -> None:
        self._problem, self._states, self._budget = problem, states, budget
        self._scaler = Scaler(problem.as_complex)
        self._padded = padded(problem.plant, problem.as_complex)

    def __iter__(self) -> Iterator[Realization]:
        problem = self._problem
        K = other_plugins.hinf_controller(problem, problem.loop.M, self._states, self._budget)
        yield K
        last = np.inf
        with contextlib.suppress(LinAlgError, NumericalError, InfeasibleError):
            for _ in range(_MOST_ITERATIONS):
                probes = self._probes(K)
                level = probes.level(probes.first)
                if (
                    self._budget.expired
                    or not level < (1 - _SLOW) * last
                    or not self._scaler.basis.size
                ):
                    return
                K = other_plugins.hinf_controller(problem, self._scaled(probes), (), self._budget)
                last = level
                yield K

    def scaled_plant(self, K: Realization) -> Realization:
        """D P D⁻¹, with the scalings that suit K."""
        try:
            return self._scaled(self._probes(K))
        except LinAlgError:
            return self._problem.loop.M

    def _probes(self, K: Realization) -> Probes:
        loops = Loops(lambda _: self._padded, np.zeros((1, 0)), np.inf, K, self._problem.discrete)
        return Probes(OfOrder(K), loops, self._scaler, _POWER)

    def _scaled(self, probes: Probes) -> Realization:
        problem, structure, at = self._problem, self._scaler.structure, probes.first
        T, h = self._scaler.settled(at.M, at.T, _POWER, 8, np.inf)
        local = Expansion(self._scaler.scaled(at.M, T), self._scaler.basis, _POWER)
        # An error in log d costs as much as the bound is curved in it, and close to its peak.
        curvatures = np.clip(np.einsum("kaa->ak", local.scaling_hessian()), 0, 1)
        weights = np.sqrt(curvatures) * np.exp(h - h.max())
        read, driven = problem.loop.ports
        orders = [order for order in _ORDERS if order * (read + driven) <= _MOST_ADDED]
        left, right, frame = [], [], Frame(problem.discrete)
        for (block, start), weight in zip(structure, weights, strict=False):
            D = _fitted(probes.omega, T[:, start, start].real, weight, orders)
            left += [frame.back(D)] * block.columns
            right += [frame.back(D.inverse())] * block.rows
        p, m = problem.loop.M.D.shape
        left, right = [*left, static(np.eye(p - read))], [*right, static(np.eye(m - driven))]
        return balanced(product(diagonal(*left), product(problem.plant.whole(), diagonal(*right))))


def _fitted(omega: Array, sizes: Array, weights: Array, orders: Sequence[int]) -> Realization:
    """The two frequencies at each end are far out, and would only make the scaling stiff."""
    weights = np.maximum(weights / (weights.max() + 1e-300), _LEAST_WEIGHT)
    points = (X[2:-2] for X in (np.log(omega), np.log(sizes), weights))
    data = Magnitude(*points, reach=np.log(_REACH), least_damping=_LEAST_DAMPING)
    best = data.constant()
    for order in orders:
        if np.abs(data.errors(best)).max() < _CLOSE:
            break
        with contextlib.suppress(LinAlgError):
            x = data.polished(data.through_phase(order), tol=1e-2)
            best = min(best, x, key=lambda x: float(np.linalg.norm(data.errors(x))))
    return system_of(best)
