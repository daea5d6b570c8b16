"""From a problem to a checked design. The operations load this, and the search, on first use."""

from dataclasses import replace
from typing import Any

from numpy.linalg import LinAlgError

from ctrlx.diagnosis import warn_if_loop_is_undetermined
from ctrlx.errors import InputError, NumericalError
from ctrlx.extending import Budget, Synthesis, checked_loop, intake, loop_systems
from ctrlx_nyquist.formulation.family import Family
from ctrlx_nyquist.formulation.fixed_order import structure_of
from ctrlx_nyquist.formulation.goals_to_problem import problem_of
from ctrlx_nyquist.formulation.loops import Loops, is_diagram
from ctrlx_nyquist.formulation.plants import Plants
from ctrlx_nyquist.goals.gain_goal import GainGoal
from ctrlx_nyquist.robust.worst_scenarios import RobustDesign, RobustSolution
from ctrlx_nyquist.search.multistart import Search
from ctrlx_nyquist.search.peak_exchange import Solution, solve
from ctrlx_nyquist.search.problem import MET, Problem
from ctrlx_nyquist.tuning import reporting, shortfalls
from ctrlx_nyquist.tuning.design import Design

# A loop whose norm is zero may differ from its check by this much.
_LOOP_NOISE = 1e-12


def tuned(
    given: tuple[Any, ...], demands: tuple[Any, ...], effort: tuple[Any, ...], budget: Budget
) -> Design:
    """`tune`, for (G, K0, nmeas, ncon), (minimize, subject_to, region) and `Search`'s options."""
    return _designed(Loops.of(*given), demands, Search.of(budget, *effort))


def structured(
    P: Any, nmeas: Any, ncon: Any, order: Any, K0: Any, effort: tuple[Any, ...], budget: Budget
) -> Synthesis[Design]:
    """`hinfstruct`. Its level is measured again, on the worst plant, as `hinfsyn`'s is."""
    if is_diagram(P):
        raise InputError(
            "P is a diagram; for its least H∞ norm, call tune(P, minimize=GainGoal()). Or take a "
            "generalized plant from it with .transfer(inputs, outputs)"
        )
    plants = Plants.of(P, nmeas, ncon, "P")
    loops = Loops.around(plants, structure_of(plants, order, K0))
    design = _designed(loops, (GainGoal("zw"), (), None), Search.of(budget, *effort))
    worst = design.goals[0].plant
    if plants.uncertain is not None and design.scenarios:
        model = intake(plants.uncertain.usubs(design.scenarios[worst]), "P")
    else:
        model = plants.models[worst]
    K, plant = intake(design.K, "K").matrices, plants.generalized(model.matrices)
    try:
        loop = checked_loop(plant, K, bool(loops.dt), noise=_LOOP_NOISE)
    except LinAlgError as error:
        raise NumericalError(
            f"the best controller failed its check ({error}); bound its parameters"
        ) from None
    return Synthesis(design.K, loop_systems(model, loop)[1], loop.gamma, design)


def _designed(loops: Loops, demands: tuple[Any, ...], search: Search) -> Design:
    problem, family = problem_of(loops, *demands)
    found = _solved(problem, family, search)
    if _has_missed_a_condition(found.solution) and not found.solution.progress.interrupted:
        # The goal that needs it is lost anyway, and must not take the user's constraints with it.
        listed = tuple(goal for goal in problem.constraints if goal.is_listed)
        other = _solved(replace(problem, constraints=listed), family, search)
        found = other if other.solution.checked and other.solution.checked.feasible else found
    found.solution.progress.converged &= found.settled
    checked = shortfalls.require_stable(found.solution, search.budget.expired)
    if plants := loops.plants:
        for (name, G), model in zip(plants.given, plants.models, strict=True):
            warn_if_loop_is_undetermined(G, name, model.matrices, checked.K, bool(plants.partition))
    return reporting.design_of(loops, found, checked, search)


def _solved(problem: Problem, family: Family, search: Search) -> RobustSolution:
    if family.elements:
        return RobustDesign(family, search).run(problem)
    return RobustSolution(solve(problem, problem.structure.start, search), [], None, {}, True)


def _has_missed_a_condition(solution: Solution) -> bool:
    """Whether a constraint that a goal has added for itself is not met."""
    problem, _, checked = solution
    is_added = [not goal.is_listed for goal in problem.goals]
    return checked is not None and bool((checked.ratios[is_added] > MET).any())
