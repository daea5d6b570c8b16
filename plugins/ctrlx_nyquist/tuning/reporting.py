"""From a solution to the user's design, with a warning or an error if it falls short."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.errors import NumericalError
from ctrlx.extending import Realization, warn
from ctrlx.numerics.linalg import Array, eigenvalues
from ctrlx.numerics.stability import format_pole
from ctrlx.numerics.statespace import close_loop, unpacked
from ctrlx.results import FrozenDict
from ctrlx.systems import to_system
from ctrlx_nyquist.search.final_check import Assessment
from ctrlx_nyquist.search.peak_exchange import Solution
from ctrlx_nyquist.search.problem import MET, Problem
from ctrlx_nyquist.tuning.design import Design, GoalReport, Goals, Panel, PoleMap
from ctrlx_nyquist.tuning.formulation import common_model
from ctrlx_nyquist.tuning.plants import Plants

_MOST_DRAWN = 12
# A parameter that has grown to this many times its natural size has no optimum.
_RUNAWAY = 1e9
# A ratio this close to 1 may be inside the reserve that the search keeps.
_AT_LIMIT = 1e-3


def require_stable(solution: Solution, out_of_time: bool) -> Assessment:
    """The check of a solution, or the error if it has no stable loop."""
    if solution.checked is not None:
        return solution.checked
    if solution.progress.interrupted:
        raise KeyboardInterrupt
    problem, loops = solution.problem, solution.problem.loops(solution.progress.x)
    poles = np.concatenate([loop.poles for loop in loops]) if loops else np.zeros(0)
    best = "no loop was well posed"
    if len(poles):
        worst = poles[problem.region.excess(poles).argmax()]
        best = f"the best has a pole at {format_pole(worst, problem.scenarios[0].discrete)}"
    remedy = (
        "raise time_limit"
        if out_of_time
        else "free more parameters, raise the order, or try more starts"
    )
    raise NumericalError(f"no stabilizing controller of this structure was found: {best}; {remedy}")


def design_of(
    plants: Plants,
    solution: Solution,
    checked: Assessment,
    margin: Any,
    scenarios: Sequence[Mapping[str, float]],
) -> Design:
    """The design; it warns of anything that is not met."""
    problem, progress, _ = solution
    goals = Goals(_reports(problem, checked))
    is_proved = margin is None or margin.lower >= 1
    if not (checked.feasible and is_proved):
        warn(_shortfall(problem, checked, goals, margin))
    if not progress.converged:
        cause = "Ctrl-C" if progress.interrupted else "the limit on time or steps"
        warn(f"{cause} ended the search; this is the best design so far, and it has been checked")
    elif problem.costs and progress.stage and checked.feasible:
        progress.converged = False
        _warn_of_no_room(problem, checked)
    _warn_of_runaway(problem, progress.x)
    K = to_system(checked.K, common_model(plants, problem.structure).dt, *plants.controller_names)
    parameters = FrozenDict(dict(zip(problem.structure.names, progress.x.tolist(), strict=True)))
    outcome = (
        K,
        checked.cost,
        checked.feasible and is_proved,
        progress.converged,
        goals,
        tuple(progress.history),
    )
    robustness = (
        margin,
        tuple(map(FrozenDict, scenarios)),
        _evidence(len(problem.scenarios), margin),
    )
    pictures = _pictures(problem, checked)
    return Design(*outcome, parameters, *robustness, *pictures, progress.interrupted)


def _warn_of_no_room(problem: Problem, checked: Assessment) -> None:
    """The search keeps a reserve to every limit, and never reaches the cost without it."""
    limit = "a goal is at its very limit; relax it a little"
    if checked.violation < 1 - _AT_LIMIT:
        pole = format_pole(checked.worst_pole, problem.scenarios[0].discrete)
        limit = f"the pole at {pole} is at the edge of the region; damp it, or widen the region"
    warn(f"the design is feasible, but its cost was not minimized, as {limit}")


def _warn_of_runaway(problem: Problem, x: Array) -> None:
    growth = np.abs(x) / np.maximum(problem.scale, np.abs(problem.structure.start))
    if growth.max() > _RUNAWAY:
        warn(
            f"{problem.structure.names[growth.argmax()]} ran up to {x[growth.argmax()]:.3g}, as "
            "nothing in the goals holds it back; add a goal on KS, or bounds"
        )


def _reports(problem: Problem, checked: Assessment) -> list[GoalReport]:
    reports = []
    for i, goal in enumerate(problem.costs + problem.constraints):
        plant = int(checked.ratios[i].argmax())
        value, where = float(checked.ratios[i, plant]), float(checked.where[i, plant])
        role = "minimize" if i < checked.costs else "subject to"
        reports.append(GoalReport(goal.label, role, value, where, goal.unit, plant, value <= MET))
    return reports


def _shortfall(problem: Problem, checked: Assessment, goals: Goals, margin: Any) -> str:
    faults = []
    if margin is not None and margin.lower < 1:
        faults.append(
            "no controller of this structure was found that is proved stable over all the ranges: "
            f"the margin is between {margin.lower:.4g} and {margin.upper:.4g}"
        )
    if not checked.in_region:
        pole = format_pole(checked.worst_pole, problem.scenarios[0].discrete)
        faults.append(f"the pole at {pole} is outside {problem.region!r}")
    table = ""
    if checked.violation > MET:
        faults.append("not all goals are met")
        table = f"\n{goals!r}"
    remedy = "Relax the demands, or free more parameters."
    return f"the design is not feasible: {'; '.join(faults)}. {remedy}{table}"


def _evidence(count: int, margin: Any) -> str:
    if margin is None:
        plants = "the plant" if count == 1 else f"each of the {count} plants"
        return f"Checked on {plants}, at all frequencies and times."
    return (
        f"Proved: stability up to {100 * margin.lower:.4g} % of the ranges. Searched, not proved: "
        f"the cost, the goals and the region, whose figures are the worst of {count} scenarios."
    )


def _pictures(problem: Problem, checked: Assessment) -> tuple[tuple[Panel, ...], PoleMap]:
    """The curves are kept, and not the goals, which may hold functions that cannot be pickled."""
    after = checked.loops[:_MOST_DRAWN]
    K0 = unpacked(problem.structure.theta(problem.structure.start), problem.structure.order)
    before: list[Realization]
    try:
        before = [close_loop(scenario.plant, K0) for scenario in problem.scenarios[:_MOST_DRAWN]]
    except LinAlgError:
        before = []
    panels = []
    for goal in problem.costs + problem.constraints:
        first, last = (
            tuple(goal.trace(loop, after[0]) for loop in loops) for loops in (before, after)
        )
        panels.append(Panel(goal.label, goal.unit == "rad/s", first, last))
    start, end = (
        np.concatenate([np.zeros(0), *(eigenvalues(loop.A) for loop in loops)])
        for loops in (before, checked.loops)
    )
    return tuple(panels), PoleMap(start, end, problem.region.boundary(end + 0j, per_decade=20))
