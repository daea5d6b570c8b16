"""Lower bounds that hold for a singular plant as given.

Penalties make a problem harder, so they prove nothing. These bounds come from easier problems:

- the loop at a single frequency;
- a controller that measures all states and disturbances, or its dual;
- the norm over a large disc inside the right half plane, and not over all of it. The disc's edge
  avoids the zeros on the axis and at infinity that make the problem singular.
"""

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Budget, Plant, Realization
from ctrlx.numerics.linalg import solve
from ctrlx_hinf.standard_form import standard_form
from ctrlx_hinf.two_riccati.gamma_search import Search
from ctrlx_hinf.two_riccati.level_test import Penalties, Problem
from ctrlx_hinf.two_riccati.parrott_bound import FrequencyBound, static_bound

# Any penalty shows whether it makes the problem regular, and this one is well conditioned.
_SMALL = 0.1
# The Riccati equation squares D12, so a singular value below this share is lost in it.
_RANK = 1e-9
# Rounding moves a double eigenvalue by about 1e-8, and a pole within this of the axis is on it.
_ON_AXIS = 1e-6
# The discs' distances from the axis. A smaller one gives a better bound and a harder problem.
_GAPS = (1e-3, 1e-5, 1e-7)


def needed_penalties(plant: Plant) -> Penalties:
    """Which penalties make the problem regular: 1 for each that is needed, and else 0."""
    (control, output), (sensor, disturbance) = _needs(plant), _needs(plant.dual())
    return Penalties(control, sensor, output, disturbance)


def _needs(plant: Plant) -> tuple[float, float]:
    """The first choice of (weight on u, weight on C2 x) that makes the X equation regular."""
    for control, output in ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0)):
        if control or has_full_rank(plant.D12):
            problem = _full_information(plant, _SMALL * control, _SMALL * output)
            if problem and _is_clear_of_axis(problem):
                return control, output
    return 1.0, 1.0


def has_full_rank(D12: np.ndarray, floor: float = _RANK) -> bool:
    """Whether every u has a direct effect on z that double precision can work with."""
    values = np.linalg.svd(D12, compute_uv=False)
    return len(values) == D12.shape[1] and bool(values[-1] > max(floor, _RANK * values[0]))


def _full_information(plant: Plant, control: float = 0, output: float = 0) -> Problem | None:
    try:
        return Problem(plant, Penalties(control, 0, output, 0), full_information=True)
    except LinAlgError:
        return None


def _is_clear_of_axis(problem: Problem) -> bool:
    """Rounding splits a multiple eigenvalue on the axis, so one very close to it counts too."""
    trial = problem.test(np.inf)
    if not trial.feasible:
        return False
    poles = np.linalg.eigvals(trial.solutions[0].T)
    return bool((poles.real < -_ON_AXIS * np.maximum(np.abs(poles), 1)).all())


def simple_bound(plant: Plant, needed: Penalties, budget: Budget, tol: float) -> float:
    """The bounds from single frequencies, and from each side that is regular."""
    sides = (plant, any(needed[0::2])), (plant.dual(), any(needed[1::2]))
    bounds = [static_bound(plant)]
    for side, singular in sides:
        if not singular:
            bounds.append(_optimum(_full_information(side), budget, tol))
        elif (problem := _full_information(side, _SMALL, _SMALL)) and (
            solutions := problem.test(np.inf).solutions
        ):
            F = problem.u_basis @ solutions[0].F[-side.B2.shape[1] :]
            bounds.append(FrequencyBound(side, F).peak())
    return max(bounds)


def disc_bound(plant: Plant, budget: Budget, tol: float, enough: float) -> float:
    """The best bound from ever larger discs, up to the first that reaches `enough`."""
    bound = 0.0
    for gap in _GAPS:
        if bound >= enough or budget.expired:
            break
        try:
            form = standard_form(plant.like(_on_disc(plant.whole(), gap)), discrete=False)
        except LinAlgError:
            continue
        found = max(_optimum(p, budget, tol) for p in _regular_relaxations(form.plant))
        if found * form.units.gain <= bound * (1 + tol):
            break
        bound = found * form.units.gain
    return bound


def _on_disc(system: Realization, gap: float) -> Realization:
    """G((s + gap)/(1 + gap·s)), whose axis is the circle through gap and 1/gap."""
    A, B, C, D = system
    one = np.eye(len(A))
    inverse = solve(one - gap * A, one)
    reached = inverse @ B
    return Realization(
        inverse @ (A - gap * one), reached, (1 - gap**2) * C @ inverse, D + gap * C @ reached
    )


def _regular_relaxations(plant: Plant) -> list[Problem | None]:
    sides = [side for side in (plant, plant.dual()) if has_full_rank(side.D12)]
    if len(sides) == 2:
        return [Problem(plant, Penalties())]
    return [_full_information(side) for side in sides] or [None]


def _optimum(problem: Problem | None, budget: Budget, tol: float) -> float:
    if problem is None:
        return 0.0
    search = Search(problem, budget)
    search.narrow(tol / 4)
    # A bracket that failures of unclear cause have kept open is a sign of lost accuracy.
    return search.lower if search.upper <= search.lower * (1 + tol) else 0.0
