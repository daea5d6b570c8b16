"""The errors and warnings of a design that falls short."""

from typing import Any

import numpy as np

from ctrlx.errors import NumericalError
from ctrlx.extending import warn
from ctrlx.numerics.stability import format_pole, margins
from ctrlx_nyquist.search.final_check import Assessment
from ctrlx_nyquist.search.peak_exchange import Solution
from ctrlx_nyquist.search.phases import Progress
from ctrlx_nyquist.search.problem import POLE_RESERVE, Problem
from ctrlx_nyquist.tuning.goal_table import Goals

# A pole within this many reserves of the boundary is held by the reserve,
_HELD = 1.5
# and it rings if its damping is below this.
_RINGING = 1e-3


def require_stable(solution: Solution, out_of_time: bool) -> Assessment:
    """The check of a solution, or the error if it has no stable loop."""
    if solution.checked is not None:
        return solution.checked
    if solution.progress.interrupted:
        raise KeyboardInterrupt
    problem, best = solution.problem, "no loop was well posed"
    loops = [x for x in problem.loops(solution.progress.x) or [] if len(x.poles)]
    if loops:
        loop = max(loops, key=lambda x: problem.region_of(x.view).excess(x.poles).max())
        worst = loop.poles[problem.region_of(loop.view).excess(loop.poles).argmax()]
        best = f"the best has a pole at {format_pole(worst, problem.discrete)}"
        best += "" if loop.view.is_whole else " where a goal opens the loop"
    remedy = (
        "raise time_limit"
        if out_of_time
        else "free more parameters, raise the order, or try more starts"
    )
    raise NumericalError(f"no stabilizing controller of this structure was found: {best}; {remedy}")


def faults_of(problem: Problem, checked: Assessment, goals: Goals, margin: Any) -> list[str]:
    """Why a design is not feasible, if it is not."""
    faults = []
    if margin is not None and margin.lower < 1:
        faults.append(
            "no controller of this structure was found that is proved stable over all the ranges: "
            f"the margin is between {margin.lower:.4g} and {margin.upper:.4g}"
        )
    if not checked.in_region:
        pole = format_pole(checked.worst_pole, problem.discrete)
        faults.append(f"the pole at {pole} is outside {problem.region!r}")
    return faults + ["not all goals are met"] * any(report.is_fault for report in goals)


def warn_of_faults(faults: list[str], goals: Goals, out_of_time: bool) -> None:
    """With the table, if a goal is among them."""
    table = f"\n{goals!r}" * any(report.is_fault for report in goals)
    remedy = "Raise time_limit." if out_of_time else "Relax the demands, or free more parameters."
    warn(f"the design is not feasible: {'; '.join(faults)}. {remedy}{table}")


def warn_if_unfinished(solution: Solution, checked: Assessment, is_feasible: bool) -> bool:
    """Whether the search ended by itself, and minimized the cost.

    It keeps a reserve to every limit, and never reaches the cost without that.
    """
    problem, progress, _ = solution
    if progress.is_given_up:
        warn(
            "the search's best point failed its check, as happens at the edge of stability, so "
            "this design only stabilizes. Relax the goals, or keep the poles away from there with "
            "a region or a MarginsGoal"
        )
        return False
    if not progress.converged:
        cause = "Ctrl-C" if progress.interrupted else "the limit on time or steps"
        warn(f"{cause} ended the search; this is the best design so far, and it has been checked")
        return False
    if not (problem.costs and progress.stage and is_feasible):
        return True
    limit = "a goal is at its very limit; relax it a little"
    if (
        problem.region.excess(np.array([checked.worst_pole]))[0]
        > -_HELD * POLE_RESERVE * problem.rate
    ):
        pole = format_pole(checked.worst_pole, problem.discrete)
        limit = f"the pole at {pole} is at the edge of the region; damp it, or widen the region"
    warn(f"the design is feasible, but its cost was not minimized, as {limit}")
    return False


def edge_of_stability(problem: Problem, progress: Progress) -> str:
    """A message if only the search's own reserve keeps an oscillation from growing."""
    if not problem.costs or (loops := problem.loops(progress.x)) is None:
        return ""
    first = np.concatenate([[], *(x.poles for x in problem.loops(problem.structure.start) or ())])
    edge = _HELD * POLE_RESERVE * problem.rate
    for loop in (loop for loop in loops if loop.view.has_region):
        poles = loop.poles[problem.movable(loop)]
        room = margins(poles, loop.discrete)
        # A mode that was there from the start is the plant's own.
        is_held = (room < edge) & (np.abs(poles[:, None] - first) > 10 * edge).all(axis=1)
        if (ringing := poles[is_held & (np.abs(poles - loop.discrete) * _RINGING > room)]).size:
            return (
                f"the pole at {format_pole(ringing[0], loop.discrete)} is at the edge of "
                "stability, as no goal keeps it from there; add a MarginsGoal, or a PolesGoal"
            )
    return ""
