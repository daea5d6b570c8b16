"""D-K iteration, which finds the controller that the tuning starts from.

Each K step is a global optimum for its scalings, so it is a good way in. All blocks count as
complex here and the scalings are diagonal, as the tuning does the rest.
"""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.errors import InfeasibleError, NumericalError
from ctrlx.extending import Budget, Realization
from ctrlx.numerics.bilinear import Frame
from ctrlx.numerics.statespace import balanced, diagonal, product, static
from ctrlx_mu.synthesis import other_plugins
from ctrlx_mu.synthesis.problem import Problem, padded
from ctrlx_mu.synthesis.scaling_fit import fitted_scalings
from ctrlx_mu.synthesis.tuning.controllers import OfOrder
from ctrlx_mu.synthesis.tuning.loops import Loops
from ctrlx_mu.synthesis.tuning.probes import Probes
from ctrlx_mu.synthesis.tuning.scaled_gains import Scaler

_MOST_ITERATIONS = 10
# The iteration ends when a step gains less than this share.
_SLOW = 0.05
# Scalings for this power of the singular values are smoother than those for σ̄, and easier to fit.
_POWER = 12.0
# With more channels than this, balancing stands in for them.
_MANY = 16
# The orders that a scaling may have, as long as all of them together add no more states than this.
_ORDERS, _MOST_ADDED = (2, 4), 80


class Iteration:
    """Iterating gives the controllers."""

    def __init__(self, problem: Problem, states: Sequence[str], budget: Budget) -> None:
        self._problem, self._states, self._budget = problem, states, budget
        self._scaler = Scaler(problem.as_complex, budget, problem.as_complex.size > _MANY)
        self._padded = padded(problem.plant, problem.as_complex)

    def __iter__(self) -> Iterator[Realization]:
        problem = self._problem
        K = other_plugins.hinf_controller(problem, problem.loop.M, self._states, self._budget)
        yield K
        last = np.inf
        with contextlib.suppress(LinAlgError, NumericalError, InfeasibleError):
            for _ in range(_MOST_ITERATIONS if problem.loop.blocks else 0):
                level = (probes := self._probes(K)).level(probes.first)
                if not 0 < level < (1 - _SLOW) * last:
                    return
                scaled, last = self._scaled(probes), level
                if self._budget.expired:
                    return
                yield (K := other_plugins.hinf_controller(problem, scaled, (), self._budget))

    def scaled_plant(self, K: Realization) -> Realization:
        """D P D⁻¹, with the scalings that suit K."""
        if self._problem.loop.blocks:
            with contextlib.suppress(LinAlgError):
                return self._scaled(self._probes(K))
        return self._problem.loop.M

    def _probes(self, K: Realization) -> Probes:
        loops = Loops(lambda _: self._padded, np.zeros((1, 0)), np.inf, K, self._problem.discrete)
        return Probes(OfOrder(K), loops, self._scaler, _POWER)

    def _scaled(self, probes: Probes) -> Realization:
        problem, (read, driven) = self._problem, self._problem.loop.ports
        orders = [order for order in _ORDERS if order * (read + driven) <= _MOST_ADDED]
        left, right, frame = [], [], Frame(problem.discrete)
        scalings = fitted_scalings(probes, orders, self._budget)
        for block, D in zip(problem.as_complex.blocks[:-1], scalings, strict=True):
            left += [frame.back(D)] * block.columns
            right += [frame.back(D.inverse())] * block.rows
        p, m = problem.loop.M.D.shape
        left, right = [*left, static(np.eye(p - read))], [*right, static(np.eye(m - driven))]
        return balanced(product(diagonal(*left), product(problem.plant.whole(), diagonal(*right))))
