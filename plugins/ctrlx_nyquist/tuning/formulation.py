"""From the user's plants, structure and goals to a problem for the optimizer."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import Model, Plant, Realization, same_time_base
from ctrlx.numerics.frequency.response import respond
from ctrlx.numerics.linalg import Array, eigenvalues, largest
from ctrlx.numerics.statespace import balanced, unpacked
from ctrlx_nyquist.loop.closed_loop import Scenario
from ctrlx_nyquist.poles.regions import stable_region
from ctrlx_nyquist.search.problem import Problem
from ctrlx_nyquist.structures.structure import Structure
from ctrlx_nyquist.structures.tunable import tunable
from ctrlx_nyquist.tuning.plants import MAX_STATES, Plants

# A pole below this share of the fastest is taken as an integrator, which has no rate.
_AT_ORIGIN = 1e-5
# Each entry of the plant counts as at least this share of the largest.
_LEAST_GAIN = 1e-4
# Bounds shrink a parameter's size to no less than this share, as they may be equal.
_LEAST_ROOM = 1e-6


def as_structure(K0: Any) -> Structure:
    """A plain system is taken as all free."""
    return K0 if isinstance(K0, Structure) else tunable(K0)


def common_model(plants: Plants, structure: Structure) -> Model:
    """The first plant, with the time base that it shares with the structure."""
    try:
        K = unpacked(structure.theta(structure.start), structure.order)
    except LinAlgError as error:
        raise InputError(f"K0 gives no controller at its start: {error}") from None
    inputs, outputs = plants.controller_names
    if K.D.shape != (len(outputs), len(inputs)):
        raise InputError(
            f"K0 must have {len(inputs)} inputs and {len(outputs)} outputs, to fit the plant"
        )
    arguments.within_limit(structure.order, MAX_STATES, "K0")
    return same_time_base(
        {"the plant": plants.models[0], "K0": Model(K, structure.dt, (), (), ())}
    )["the plant"]


def problem_of(
    plants: Plants, structure: Structure, minimize: Any, subject_to: Any, region: Any
) -> Problem:
    """Validate the goals and the region, and find the problem's natural units."""
    model = common_model(plants, structure)
    costs, constraints = (
        tuple(plants.measure(goal, model.period) for goal in _listed(goals))
        for goals in (minimize, subject_to)
    )
    region = stable_region(region, model.discrete)
    scenarios = tuple(
        Scenario(plants.generalized(balanced(m.matrices)), structure.order, model.discrete)
        for m in plants.models
    )
    rate = natural_rate(scenarios[0].plant, model.discrete)
    reach = max(rate, 1 - region.interval[1] if model.discrete else -region.interval[1])
    scale = _natural_sizes(scenarios[0].plant, structure, rate, model.discrete)
    return Problem(scenarios, structure, costs, constraints, region, reach, scale)


def _listed(goals: Any) -> Sequence[Any]:
    return (
        list(goals)
        if isinstance(goals, Iterable) and not isinstance(goals, str)
        else [goals] * (goals is not None)
    )


def natural_rate(plant: Plant, discrete: bool) -> float:
    """A typical distance of the plant's poles from standing still."""
    sizes = np.abs(eigenvalues(plant.A) - discrete)
    sizes = sizes[sizes > _AT_ORIGIN * largest(sizes)]
    rate = (
        float(np.exp(np.log(sizes).mean()))
        if len(sizes)
        else largest(plant.A - discrete * np.eye(len(plant.A)))
    )
    return min(rate or 1.0, 0.5 if discrete else np.inf)


def natural_gains(plant: Plant, rate: float, discrete: bool) -> tuple[Array, Array]:
    """Sizes for a controller's outputs and inputs, whose products give loop gains of about 1."""
    G = Realization(plant.A, plant.B2, plant.C2, plant.D22)
    gains = np.nan_to_num(np.abs(respond(G, np.array([discrete + rate * (0.6 + 0.8j)]))[0]))
    gains = gains + _LEAST_GAIN * largest(gains) if gains.any() else gains + 1
    u, y = np.ones(gains.shape[1]), np.ones(len(gains))
    # Scale rows and columns in turn, until each has a norm of about 1.
    for _ in range(4):
        y = 1 / np.linalg.norm(gains * u, axis=1)
        u = 1 / np.linalg.norm(gains * y[:, None], axis=0)
    even = np.sqrt(np.median(y) / np.median(u))
    return u * even, y / even


def _natural_sizes(plant: Plant, structure: Structure, rate: float, discrete: bool) -> Array:
    """How far each parameter moves before the loop changes appreciably."""
    u, y = natural_gains(plant, rate, discrete)
    states = np.full(structure.order, np.sqrt(rate))
    units = np.outer(np.append(u, states), np.append(y, states)).ravel()
    effect = np.linalg.norm(structure.jacobian(structure.start) / units[:, None], axis=0)
    given = np.abs(structure.start)
    sizes = np.where(effect > 0, 0.5 / effect, np.where(given > 0, given, 1))
    return np.asarray(
        np.minimum(sizes, np.maximum(structure.upper - structure.lower, _LEAST_ROOM * sizes))
    )
