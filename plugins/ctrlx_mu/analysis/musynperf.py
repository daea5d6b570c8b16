"""`musynperf`: the peak of μ for robust performance."""

from typing import Any

from numpy.typing import ArrayLike

from ctrlx import arguments
from ctrlx.extending import Budget, single_threaded
from ctrlx.systems import SystemLike
from ctrlx.uncertain.base import Uncertain
from ctrlx_mu.worst_case.least_level import (
    SMALLEST_TOL,
    TIME_LIMIT,
    Answer,
    least_level,
    nominal_fault,
    reciprocal,
)
from ctrlx_mu.worst_case.question import SCALED, Question
from ctrlx_mu.worst_case.results import WorstCase
from ctrlx_mu.worst_case.uncertain_loop import loop_of

TOL = 1e-3


@single_threaded
def musynperf(
    model: Uncertain | SystemLike,
    blocks: ArrayLike | None = None,
    *,
    tol: float = TOL,
    time_limit: float | None = TIME_LIMIT,
    progress: bool = True,
) -> WorstCase:
    """The least γ with a gain below γ for all uncertainty below 1/γ of its stated size.

    If it is below 1, the weighted loop meets its specification over the stated ranges.

    Parameters
    ----------
    model : uncertain system, or system
        The closed loop with its weights. A plain system is M, with Δ on its first inputs and
        outputs.
    blocks, tol, time_limit, progress
        As for `wcgain`.

    Returns
    -------
    WorstCase
        `upper` is proved. `worst`, of size 1/`lower`, reaches the gain `lower` or destabilizes.
        Both are inf if the nominal system is unstable.

    Examples
    --------
    >>> import control, ctrlx
    >>> G = control.tf(1, [1, 1]) * (1 + 2 * ctrlx.ultidyn("Delta"))
    >>> round(G.musynperf().lower, 6)  # γ = 1 + 2/γ
    2.0
    """
    question = peak_question(model, blocks)
    tol = arguments.tolerance(tol, "tol", SMALLEST_TOL)
    with Budget(time_limit, progress, "musynperf") as budget:
        return peak_result(nominal_fault(question) or least_level(question, tol, budget))


def peak_question(model: Any, blocks: Any) -> Question:
    """The uncertainty and the reciprocal of the gain grow together."""
    return Question.of_gain(loop_of(model, blocks, "model"), SCALED, SCALED)


def peak_result(answer: Answer) -> WorstCase:
    """It warns if the bracket is open."""
    reason = (
        f"the gain is below {reciprocal(answer.lower):.6g} up to {100 * answer.lower:.4g} % of the "
        "stated ranges"
    )
    return WorstCase.of(answer, "the peak of μ", reason, is_gain=True)
