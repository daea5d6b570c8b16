"""From the user's plants, structure and goals to a problem for the optimizer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from numpy.linalg import LinAlgError
from scipy import signal

from ctrlx import arguments
from ctrlx.errors import InfeasibleError, InputError
from ctrlx.numerics.linalg import Array, eigenvalues, largest
from ctrlx.numerics.modes import unstabilizable_mode
from ctrlx.numerics.response import respond
from ctrlx.numerics.statespace import Plant, Realization, balanced
from ctrlx.systems import Model, Names, intake, partition, same_time_base
from ctrlx_nyquist.envelopes import EnvelopeMeasure
from ctrlx_nyquist.gains import GainMeasure
from ctrlx_nyquist.goals import GainGoal, Goal, ImpulseGoal, StepGoal
from ctrlx_nyquist.loops import Scenario, unity_plant, unpacked
from ctrlx_nyquist.peaks import Measure
from ctrlx_nyquist.problem import Problem
from ctrlx_nyquist.regions import stable_region
from ctrlx_nyquist.structures import Structure, tunable

MAX_STATES = 300
_MOST_PLANTS = 200


def is_uncertain(G: Any) -> bool:
    """Uncertain systems come from another plugin, and are known by their methods."""
    return all(hasattr(G, name) for name in ("usubs", "lftdata", "feedback", "parameters"))


@dataclass(frozen=True)
class Plants:
    """The user's plants, and how a controller connects to them.

    `partition` is (nmeas, ncon). `given` has each model's name in messages, and its argument.
    """

    models: tuple[Model, ...]
    partition: tuple[int, int] | None
    uncertain: Any = None
    given: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def of(cls, G: Any, nmeas: Any, ncon: Any, name: str) -> "Plants":
        """Validate one plant, a list of them, or an uncertain system."""
        if (nmeas is None) != (ncon is None):
            raise InputError("give both nmeas and ncon for a generalized plant, or neither")
        is_list = isinstance(G, list | tuple) and (
            not G
            or any(
                isinstance(x, control.LTI | signal.lti | signal.dlti) or is_uncertain(x) for x in G
            )
        )
        given = (
            {f"{name}[{k}]": x for k, x in enumerate(G)}
            if is_list
            else {name: G.nominal if is_uncertain(G) else G}
        )
        if not given or any(map(is_uncertain, given.values())):
            raise InputError(
                f"{name} must be one system, plain or uncertain, or a list of plain ones"
            )
        arguments.within_limit(len(given), _MOST_PLANTS, name, "plants")
        models = same_time_base({key: intake(x, key, MAX_STATES) for key, x in given.items()})
        first = next(iter(models.values()))
        for key, model in models.items():
            if model.matrices.D.shape != first.matrices.D.shape:
                raise InputError(f"{key} must have as many inputs and outputs as {name}[0]")
        sizes = None if nmeas is None else partition(first, nmeas, ncon, name).D22.shape
        uncertain = G if is_uncertain(G) else None
        plants = cls(tuple(models.values()), sizes, uncertain, tuple(given.items()))
        for key, model in models.items():
            _require_stabilizable(plants.generalized(model.matrices), model, key)
        return plants

    def generalized(self, G: Realization) -> Plant:
        """One of the plants, with its loop closed as u = +K y."""
        return unity_plant(G) if self.partition is None else Plant.split(G, *self.partition)

    @property
    def controller_names(self) -> tuple[Names, Names]:
        """The names of the controller's inputs and outputs."""
        model = self.models[0]
        ny, nu = self.partition or model.matrices.D.shape
        return model.outputs[-ny:], model.inputs[-nu:]

    def measure(self, goal: Any, period: float) -> Measure:
        """A goal, tied to the ports of the generalized plant."""
        if not isinstance(goal, GainGoal | StepGoal | ImpulseGoal):
            raise InputError(f"a goal must be a GainGoal, StepGoal or ImpulseGoal, not {goal!r}")
        (top, outputs), (left, inputs) = self._ports(goal)
        rows = top + np.array(
            arguments.positions(goal.outputs, outputs, f"outputs of the {goal.label}")
        )
        columns = left + np.array(
            arguments.positions(goal.inputs, inputs, f"inputs of the {goal.label}")
        )
        if isinstance(goal, GainGoal):
            return GainMeasure.of(goal, rows, columns, period)
        return EnvelopeMeasure.of(goal, rows, np.eye(left + len(inputs))[:, columns], period)

    def _ports(self, goal: Goal) -> tuple[tuple[int, Names], tuple[int, Names]]:
        """Where a channel's outputs and inputs begin, and their names."""
        y, u = self.models[0].outputs, self.models[0].inputs
        if (goal.channel == "zw") != (self.partition is not None):
            raise InputError(
                "the channel 'zw' goes with nmeas and ncon, and the others without them"
            )
        if self.partition:
            return (0, y[: -self.partition[0]]), (0, u[: -self.partition[1]])
        p = len(y)
        return {
            "S": ((0, y), (0, y)),
            "T": ((p, y), (0, y)),
            "KS": ((2 * p, u), (0, y)),
            "SG": ((p, y), (p, u)),
        }[goal.channel]


def _require_stabilizable(plant: Plant, model: Model, name: str) -> None:
    for A, B, fault in (
        (plant.A, plant.B2, "no control input moves"),
        (plant.A.T, plant.C2.T, "no measurement sees"),
    ):
        if mode := unstabilizable_mode(A, B, model.discrete, 1e-14):
            raise InfeasibleError(
                f"no controller can stabilize {name}, as {fault} its mode at "
                f"{mode.describe(model.discrete, model.states)}; remove it with minimal() if it is "
                "a copy, or add an actuator or sensor"
            )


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
    sizes = sizes[sizes > 1e-5 * largest(sizes)]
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
    gains = gains + 1e-4 * largest(gains) if gains.any() else gains + 1
    u, y = np.ones(gains.shape[1]), np.ones(len(gains))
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
        np.minimum(sizes, np.maximum(structure.upper - structure.lower, 1e-6 * sizes))
    )
