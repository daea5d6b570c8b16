"""From a solution to the user's design: its table, its evidence and its pictures."""

import math
from collections.abc import Iterator

import control
import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Realization, warn
from ctrlx.numerics.linalg import eigenvalues
from ctrlx.numerics.statespace import unpacked
from ctrlx.results import FrozenDict
from ctrlx_nyquist.formulation.loops import Loops
from ctrlx_nyquist.robust.proofs import Bracket
from ctrlx_nyquist.robust.worst_scenarios import RobustSolution
from ctrlx_nyquist.search.final_check import Assessment
from ctrlx_nyquist.search.multistart import Search
from ctrlx_nyquist.search.problem import MET, Problem
from ctrlx_nyquist.search.runaway import runaway
from ctrlx_nyquist.tuning import shortfalls
from ctrlx_nyquist.tuning.design import Design
from ctrlx_nyquist.tuning.design_plot import Panel, PoleMap
from ctrlx_nyquist.tuning.goal_table import GoalReport, Goals
from ctrlx_nyquist.tuning.tuned_blocks import tuned_blocks

_MOST_DRAWN = 12
# A proved bound stands for its goal if it is within this share of a ratio that is attained.
_NARROW = 0.02
# A goal that is met with equality whatever the controller can be proved only to this share.
_PROOF_WIDTH = 5e-3
_NO_PROOF = Bracket(0.0, math.inf)


def design_of(loops: Loops, found: RobustSolution, checked: Assessment, search: Search) -> Design:
    """The design; it warns of anything that is not met."""
    problem, progress, _ = found.solution
    goals = Goals(_reports(found, checked))
    if faults := shortfalls.faults_of(problem, checked, goals, found.margin):
        shortfalls.warn_of_faults(faults, goals, search.budget.expired)
    converged = shortfalls.warn_if_unfinished(found.solution, checked, not faults)
    remarks = [*_open_proofs(found, goals)]
    edge = "" if faults else shortfalls.edge_of_stability(problem, progress)
    notes = [runaway(problem, progress, search.budget), edge, *_remarks(problem, checked)]
    for remark in filter(None, notes):
        warn(remark)
        remarks.append(f"Note: {remark}.")
    K, blocks, system = tuned_blocks(loops, progress.x, checked.K)
    cost = max((report.value for report in goals[: checked.costs]), default=0.0)
    parameters = FrozenDict(dict(zip(problem.structure.names, progress.x.tolist(), strict=True)))
    outcome = K, cost, not faults, converged, goals, tuple(progress.history), parameters
    evidence = " ".join([_evidence(found, goals), *remarks])
    robustness = found.margin, tuple(map(FrozenDict, found.scenarios)), evidence
    pictures = _pictures(problem, checked)
    return Design(*outcome, *robustness, *pictures, progress.interrupted, blocks, system)


def _reports(found: RobustSolution, checked: Assessment) -> Iterator[GoalReport]:
    """The worst of the scenarios; or a proved bound, if it is narrow or shows a constraint met."""
    for i, goal in enumerate(found.solution.problem.goals):
        if not goal.is_listed:
            continue
        plant, is_cost = int(checked.ratios[i].argmax()), i < checked.costs
        bracket = found.brackets.get(i) or found.searched.get(i, _NO_PROOF)
        value, where = float(checked.ratios[i, plant]), float(checked.where[i, plant])
        system = goal.system_in(checked.loops[plant])
        if bracket.lower > value:
            value, where, system = bracket.lower, bracket.where, bracket.system or system
        upper = max(value, bracket.upper)
        is_narrow = upper <= value * (1 + _NARROW) and (is_cost or value > MET)
        if proved := i in found.brackets and (is_narrow or (not is_cost and upper <= MET)):
            value = upper
        role = "minimize" if is_cost else "subject to"
        report = GoalReport(goal.label, role, value, where, goal.unit, plant, value <= MET)
        yield report.with_details(goal.reading(system, value, where), proved)


def _remarks(problem: Problem, checked: Assessment) -> Iterator[str]:
    for goal, ratios, places in zip(problem.goals, checked.ratios, checked.where, strict=True):
        plant = int(ratios.argmax())
        yield goal.remark(goal.system_in(checked.loops[plant]), float(places[plant]))


def _evidence(found: RobustSolution, goals: Goals) -> str:
    problem, count = found.solution.problem, len(found.solution.problem.scenarios)
    if found.margin is None:
        plants = "the plant" if count == 1 else f"each of the {count} plants"
        return f"Checked on {plants}, at all frequencies and times."
    proved = [f"stability up to {100 * found.margin.lower:.4g} % of the ranges"]
    proved += [f"the {x.goal}{found.brackets[i].scope}" for i, x in enumerate(goals) if x.proved]
    searched = [f"the {report.goal}" for report in goals if not report.proved]
    searched += ["the region"] * (problem.region != problem.stable)
    rest = f" Searched, not proved, as the worst that was found: {'; '.join(searched)}."
    is_dynamic = any(isinstance(x, control.StateSpace) for x in found.scenarios[0].values())
    if is_dynamic and problem.asks_of_poles:
        rest += " The poles are those with the dynamic blocks at their nominal values."
    return f"Proved: {'; '.join(proved)}.{rest * bool(searched)}"


def _open_proofs(found: RobustSolution, goals: Goals) -> Iterator[str]:
    """Remarks on the proofs that decide nothing. One that leaves a constraint open also warns."""
    for i, bracket in found.brackets.items():
        if i >= len(goals) or goals[i].proved or goals[i].is_fault:
            continue
        reach = f"only {bracket.upper:.5g} × its bound" if bracket.upper < math.inf else "no bound"
        remark = f"For the {goals[i].goal}, {reach} could be proved."
        if goals[i].role != "minimize" and bracket.upper > 1 + _PROOF_WIDTH:
            warn(
                f"{remark} It is met on every plant that was tried. Raise time_limit if that cut "
                "the proof short, or tighten the goal"
            )
        yield remark


def _pictures(problem: Problem, checked: Assessment) -> tuple[tuple[Panel, ...], PoleMap]:
    """The curves are kept, and not the goals, which may hold functions that cannot be pickled."""
    after = checked.loops[:_MOST_DRAWN]
    K0 = unpacked(problem.structure.theta(problem.structure.start), problem.structure.order)
    before: list[list[Realization]]
    try:
        before = [[x.checked_with(K0) for x in views] for views in problem.scenarios[:_MOST_DRAWN]]
    except LinAlgError:
        before = []
    panels = []
    for goal in (goal for goal in problem.goals if goal.is_listed):
        first, last = (
            tuple(goal.trace(goal.system_in(x), goal.system_in(after[0])) for x in loops)
            for loops in (before, after)
        )
        kind, quantity, limit = goal.picture
        panels.append(
            Panel(goal.label, kind == "frequency", first, last, quantity, limit, kind == "poles")
        )
    start, end = (
        np.concatenate([np.zeros(0), *(eigenvalues(closed[0].A) for closed in loops)])
        for loops in (before, checked.loops)
    )
    return tuple(panels), PoleMap(start, end, problem.region.boundary(end + 0j, per_decade=20))
