"""Take in one plant, a list or an uncertain system."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control
from scipy import signal

from ctrlx import arguments
from ctrlx.errors import InfeasibleError, InputError
from ctrlx.extending import (
    Model,
    Plant,
    Realization,
    intake,
    partition,
    same_time_base,
    signals_last,
)
from ctrlx.numerics.hidden_modes import unstabilizable_mode
from ctrlx.systems import Names
from ctrlx.uncertain.base import Uncertain
from ctrlx.uncertain.system import UncertainSystem, as_uncertain

MAX_STATES = 300
MOST_PLANTS = 200
# A mode is refused only if its coupling is as small as rounding.
_NO_COUPLING = 1e-14


@dataclass(frozen=True)
class Plants:
    """The user's plants, and how a controller connects to them.

    `partition` is (nmeas, ncon). `given` has each model's name in messages, and its argument.
    """

    models: tuple[Model, ...]
    partition: tuple[int, int] | None
    uncertain: UncertainSystem | None = None
    given: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def of(cls, G: Any, nmeas: Any, ncon: Any, name: str) -> "Plants":
        """Validate one plant, a list of them, or an uncertain system."""
        if (nmeas is None) != (ncon is None):
            raise InputError("give both nmeas and ncon for a generalized plant, or neither")
        systems = {name: as_uncertain(G, name)} if isinstance(G, Uncertain) else _by_name(G, name)
        arranged = {key: signals_last(x, nmeas, ncon, key) for key, x in systems.items()}
        given = {key: x for key, (x, _, _) in arranged.items()}
        _, nmeas, ncon = next(iter(arranged.values()))
        uncertain = given[name] if isinstance(G, Uncertain) else None
        given = given if uncertain is None else {name: uncertain.nominal}
        models = same_time_base({key: intake(x, key, MAX_STATES) for key, x in given.items()})
        first = next(iter(models.values()))
        for key, model in models.items():
            if model.matrices.D.shape != first.matrices.D.shape:
                raise InputError(f"{key} must have as many inputs and outputs as {name}[0]")
        sizes = None if nmeas is None else partition(first, nmeas, ncon, name).D22.shape
        plants = cls(tuple(models.values()), sizes, uncertain, tuple(given.items()))
        for key, model in models.items():
            require_stabilizable(
                plants.generalized(model.matrices), model.discrete, model.states, key
            )
        return plants

    def generalized(self, G: Realization) -> Plant:
        """One of the plants, with y and u last."""
        return Plant.split(G, *(self.partition or G.D.shape))

    @property
    def controller_names(self) -> tuple[Names, Names]:
        """The names of the controller's inputs and outputs."""
        model = self.models[0]
        ny, nu = self.partition or model.matrices.D.shape
        return model.outputs[-ny:], model.inputs[-nu:]


def _by_name(G: Any, name: str) -> dict[str, Any]:
    """One plain plant or several, by their names in messages. A list of numbers is one gain."""
    systems = control.LTI | signal.lti | signal.dlti | Uncertain
    if not isinstance(G, list | tuple) or (G and not any(isinstance(x, systems) for x in G)):
        return {name: G}
    if not G or any(isinstance(x, Uncertain) for x in G):
        raise InputError(f"{name} must be one system, plain or uncertain, or a list of plain ones")
    arguments.within_limit(len(G), MOST_PLANTS, name, "plants")
    return {f"{name}[{k}]": x for k, x in enumerate(G)}


def require_stabilizable(plant: Plant, discrete: bool, states: Sequence[str], name: str) -> None:
    """Refuse a plant that no controller of any structure can stabilize."""
    for A, B, fault in (
        (plant.A, plant.B2, "no control input moves"),
        (plant.A.T, plant.C2.T, "no measurement sees"),
    ):
        if mode := unstabilizable_mode(A, B, discrete, _NO_COUPLING):
            raise InfeasibleError(
                f"no controller can stabilize {name}, as {fault} its mode at "
                f"{mode.describe(discrete, states)}; remove it with minimal() if it is "
                "a copy, or add an actuator or sensor"
            )
