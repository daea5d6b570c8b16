"""`twoblock`: the stable Q that minimizes the peak gain of [R11 + Q; R21]."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from numpy.linalg import LinAlgError

from ctrlx import arguments, plotting
from ctrlx.errors import InfeasibleError, InputError, NumericalError
from ctrlx.extending import (
    Budget,
    Realization,
    intake,
    read_only,
    result,
    same_time_base,
    single_threaded,
    warn,
)
from ctrlx.numerics.bilinear import Frame
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import stacked
from ctrlx.systems import SystemLike
from ctrlx_hinf import checks
from ctrlx_hinf.model_matching.fast_gamma_iteration import TwoBlockProblem
from ctrlx_hinf.model_matching.nehari import measured_distance

# Shares above the optimum at which Q is built, in turn, until one keeps its level.
MARGINS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6)
# A bracket this narrow counts as closed at any `tol`, and a Q this close as optimal.
_SETTLED = 1e-9


@result("ctrlx_hinf.TwoBlock")
@dataclass(frozen=True)
class TwoBlock:
    """The optimum of a two-block problem. It unpacks as ``gamma, Q``.

    Attributes
    ----------
    gamma, gamma_lower : float
        The ends of the final bracket.
    Q : StateSpace
        A stable parameter, whose measured norm is `achieved`.
    brackets : ndarray
        Rows (lower, upper): the first bounds, those after μ at both of them, then one per step.
    """

    gamma: float
    Q: control.StateSpace
    gamma_lower: float
    achieved: float
    converged: bool
    brackets: Array

    @property
    def iterations(self) -> int:
        """The steps of the loop, each with one evaluation of μ. Two more come before it."""
        return max(0, len(self.brackets) - 2)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.gamma, self.Q))

    def plot(self, ax: Any = None) -> control.ControlPlot:
        """The bracket's relative width at each step, beside that of bisection."""
        axes = plotting.axes_for(ax)
        widths = np.maximum(np.diff(self.brackets).ravel() / (self.gamma or 1), 1e-16)
        steps = np.arange(len(widths))
        axes[0].semilogy(steps, widths, "o-", label="fast γ-iteration")
        axes[0].semilogy(steps, widths[0] / 2.0**steps, label="bisection", **plotting.BOUND)
        axes[0].set(xlabel="Row of brackets", ylabel="Relative width", xticks=steps)
        return plotting.finish(axes)


@single_threaded
def twoblock(
    R11: SystemLike,
    R21: SystemLike | None,
    *,
    tol: float = 1e-14,
    time_limit: float | None = 600.0,
    progress: bool = True,
) -> TwoBlock:
    """The stable Q that minimizes the peak gain of [R11 + Q; R21], by Chang's fast γ-iteration.

    Parameters
    ----------
    R11, R21 : system
        With the same number of inputs, no poles on the stability boundary, and at most 1000
        states each. If R21 is None, this is `nehari`.
    tol : float, optional
        The relative width of the bracket at which to stop.
    time_limit, progress
        As for `hinfsyn`.

    Returns
    -------
    TwoBlock
        `gamma`, `Q`, `gamma_lower`, `achieved`, `brackets`, `iterations`, `converged`, `plot()`.

    Examples
    --------
    >>> import control, ctrlx
    >>> gamma, Q = ctrlx.twoblock(control.tf(6, [1, -1]), 4)
    >>> round(gamma, 9)
    5.0
    """
    first = intake(R11, "R11", 2 * checks.MAX_STATES, exact_integrators=True)
    second = intake(
        np.zeros((1, len(first.inputs))) if R21 is None else R21,
        "R21",
        2 * checks.MAX_STATES,
        exact_integrators=True,
    )
    models = same_time_base({"R11": first, "R21": second})
    if len(second.inputs) != len(first.inputs):
        raise InputError(
            f"R11 has {len(first.inputs)} inputs but R21 has {len(second.inputs)}; they must "
            "match. For blocks side by side, transpose both and then Q"
        )
    model, tol = models["R11"], arguments.tolerance(tol, smallest=1e-16)
    for name, block in models.items():
        checks.require_no_boundary_pole(block.matrices, model.discrete, name)
    frame = Frame.around(model.discrete, first.matrices, second.matrices)
    with (
        checks.checked("the two-block solution"),
        Budget(time_limit, progress, "twoblock") as budget,
    ):
        problem = TwoBlockProblem(frame.forward(first.matrices), frame.forward(second.matrices))
        lower, upper = problem.solve(tol, budget)
        Q = frame.back(best_parameter(problem, upper))
        achieved = measured_distance(
            stacked(first.matrices, second.matrices), Q, model.discrete, upper
        )
    converged = upper - lower <= max(tol, _SETTLED) * upper
    if not converged:
        cause = "the time ran out" if budget.expired else "rounding stopped the iteration"
        warn(f"{cause}; the optimum lies between {lower:.12g} and {upper:.12g}")
    brackets = read_only(np.array(problem.brackets))
    return TwoBlock(upper, model.system(Q), lower, achieved, converged, brackets)


def best_parameter(problem: TwoBlockProblem, optimum: float) -> Realization:
    """Q at the optimum, or just above it where the spectral factor is nearly singular."""
    found = []
    for margin in MARGINS:
        try:
            Q = problem.parameter(optimum * (1 + margin))
            found.append((problem.reached(Q), Q))
        except (LinAlgError, InfeasibleError, NumericalError):
            continue
        if found[-1][0] <= optimum * (1 + max(100 * margin, _SETTLED)):
            break
    if not found:
        raise LinAlgError("no spectral factor exists near the optimum")
    return min(found, key=lambda pair: pair[0])[1]
