"""From the diagrams, their structure and the goals to a problem for the optimizer."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx import arguments
from ctrlx.errors import InfeasibleError, InputError
from ctrlx.extending import Plant, Realization
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.stability import format_pole, margins
from ctrlx.numerics.statespace import balanced, unpacked
from ctrlx_nyquist.formulation.channels import Cut, GoalSignals
from ctrlx_nyquist.formulation.family import Family, nominal_of
from ctrlx_nyquist.formulation.fixed_poles import fixed_poles
from ctrlx_nyquist.formulation.loops import Loops
from ctrlx_nyquist.formulation.natural_sizes import natural_rate, natural_sizes, slowest_rate
from ctrlx_nyquist.formulation.plants import require_stabilizable
from ctrlx_nyquist.goals.goal import Goal
from ctrlx_nyquist.loop.closed_loop import Seen, View
from ctrlx_nyquist.measures.measure import Measure, Probe
from ctrlx_nyquist.poles.regions import stable_region
from ctrlx_nyquist.search.problem import DEPTH, Problem
from ctrlx_nyquist.structures.structure import Structure

_MOST_GOALS = 200
_TYPICAL = 3
# The poles' reserve is a share of a rate. At most this many times the plant's slowest, that rate
# leaves a stiff plant's slow poles their room.
_ABOVE_THE_SLOWEST = 100
# A typical parameter lies about this many natural sizes from its start; fewer where that fails.
_SPREADS = 0.3, 0.03, 0.003


def problem_of(loops: Loops, minimize: Any, subject_to: Any, region: Any) -> tuple[Problem, Family]:
    """Validate the goals and the region, and find the natural units. The family is the first's."""
    structure, discrete, cuts = loops.structure, bool(loops.dt), [Cut()]
    costs, constraints = (
        tuple(goal.measure(GoalSignals(loops, cuts, goal)) for goal in _listed(goals, name))
        for goals, name in ((minimize, "minimize"), (subject_to, "subject_to"))
    )
    region = stable_region(region, discrete)
    wholes = [own.plant(tuple(cuts[0].inputs), tuple(cuts[0].outputs)) for own in loops.ports]
    nu, ny = unpacked(structure.theta(structure.start), structure.order).D.shape
    plants = [Plant.split(balanced(nominal_of(whole)), ny, nu) for whole in wholes]
    for own, plant in zip(loops.ports, plants if loops.plants is None else (), strict=False):
        require_stabilizable(plant, discrete, own.states, "the diagram")
    rate = natural_rate(plants[0], discrete)
    scale = natural_sizes(plants[0], structure, rate, discrete)
    typical = _typical(
        structure, scale, View(plants[0], Seen(np.ones(structure.order, bool)), discrete)
    )
    controllers = [
        unpacked(structure.theta(x), structure.order) for x in [structure.start, *typical]
    ]
    reach = min(rate, _ABOVE_THE_SLOWEST * slowest_rate(plants[0], discrete))
    reach = max(reach, 1 - region.interval[1] if discrete else -region.interval[1])
    families = [
        Family(own, whole, cuts, controllers, rate, loops.dt)
        for own, whole in zip(loops.ports, wholes, strict=True)
    ]
    scenarios = tuple(family.views() for family in families)
    problem = Problem(scenarios, structure, costs, constraints, region, reach, scale)
    problem = _with_fixed_poles(problem, typical, cuts, refuses=loops.plants is None)
    return _prepared(problem, typical), families[0]


def _listed(goals: Any, name: str) -> Sequence[Goal]:
    is_list = isinstance(goals, Iterable) and not isinstance(goals, str)
    listed = list(goals) if is_list else [goals] * (goals is not None)
    for goal in listed:
        if not isinstance(goal, Goal):
            raise InputError(
                f"a goal must be a GainGoal, a MarginsGoal or another of their kind, and {name} "
                f"has {goal!r}"
            )
    arguments.within_limit(len(listed), _MOST_GOALS, name, "goals")
    return listed


def _typical(structure: Structure, scale: Array, view: View) -> list[Array]:
    """Random parameters within their bounds, each with a controller and a loop."""
    start, lower, upper, found = structure.start, structure.lower, structure.upper, []
    moves = np.random.default_rng(0).normal(size=(_TYPICAL, len(start)))
    for move in moves * np.maximum(scale, np.abs(start)):
        for step in np.outer(_SPREADS, move):
            is_inside = (lower < start + step) & (start + step < upper)
            x = np.clip(np.where(is_inside, start + step, start - step), lower, upper)
            x = np.where(x == start, np.clip(start + step, lower, upper), x)
            try:
                view.closed(structure.theta(x))
            except LinAlgError:
                continue
            found.append(x)
            break
    return found


def _with_fixed_poles(
    problem: Problem, typical: list[Array], cuts: list[Cut], refuses: bool
) -> Problem:
    """A fixed pole close inside its region must not hold the search up. An unstable one ends it."""
    thetas, settled = [problem.structure.theta(x) for x in typical], [np.zeros(0, complex)]
    for view, cut in (
        pair for views in problem.scenarios for pair in zip(views, cuts, strict=True)
    ):
        if view.is_loop_gain:
            continue
        poles, error = fixed_poles(view, thetas)
        if refuses and (unstable := margins(poles, view.discrete) <= error).any():
            raise InfeasibleError(_unmovable(poles[unstable][0], error, view.discrete, cut))
        excess = problem.region_of(view).excess(poles)
        settled.append(poles[(excess < -error) & (excess > -DEPTH * problem.rate)])
    return replace(problem, settled=np.concatenate(settled))


def _unmovable(pole: complex, error: float, discrete: bool, cut: Cut) -> str:
    where = format_pole(pole * (abs(pole) > error), discrete)
    if cut.opening:
        return (
            f"the {cut.goal} sees the pole at {where}, which no parameter moves while that loop is "
            "open; open fewer points, or choose signals that do not pass through it"
        )
    return (
        f"no parameter moves the diagram's pole at {where}. An integrator outside the loops does "
        "this, and so do two that act on one error, or one that a zero cancels; remove it"
    )


def _prepared(problem: Problem, typical: list[Array]) -> Problem:
    """Each goal may hold some parameters still, and add constraints that it needs."""
    structure, more = problem.structure, list[Measure]()
    held = np.zeros(len(structure.start), bool)
    for goal in problem.goals if typical else ():
        probe = _probe(problem, goal, typical)
        goal.prepare(probe)
        held, more = held | probe.held, more + probe.constraints
    if held.any():
        lower, upper = (
            np.where(held, structure.start, x) for x in (structure.lower, structure.upper)
        )
        structure = replace(structure, lower=lower, upper=upper)
    return replace(problem, structure=structure, constraints=(*problem.constraints, *more))


def _probe(problem: Problem, goal: Measure, typical: list[Array]) -> Probe:
    view, structure = problem.scenarios[0][goal.channel.view], problem.structure

    def channel(x: Array) -> Realization:
        return goal.channel.of(view.checked_with(unpacked(structure.theta(x), structure.order)))

    return Probe(structure.start, typical, channel)
