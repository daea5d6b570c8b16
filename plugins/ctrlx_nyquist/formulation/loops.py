"""Whatever is tuned, as diagrams: the user's own, or one around each plain plant."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx import arguments, signal_names
from ctrlx.diagrams.diagram import Diagram
from ctrlx.diagrams.parts import Part
from ctrlx.diagrams.tunable_ports import TunablePorts
from ctrlx.errors import InputError
from ctrlx.extending import Model, same_time_base
from ctrlx.numerics.statespace import static, unpacked
from ctrlx.signal_names import Names, numbered
from ctrlx.systems import TimeBase, common_time_base
from ctrlx.uncertain.m_delta.lft import Lft
from ctrlx_nyquist.formulation.plants import MAX_STATES, MOST_PLANTS, Plants
from ctrlx_nyquist.structures.joint import Joint, is_same, joint_of
from ctrlx_nyquist.structures.structure import Structure
from ctrlx_nyquist.structures.tunable import tunable

# The inputs and outputs of each channel, in the diagram around a plain plant.
_CHANNELS = {"S": "re", "T": "ry", "KS": "ru", "SG": "uy", "zw": "wz"}


@dataclass(frozen=True)
class Loops:
    """Diagrams that share a structure. `plants` is None if the diagrams are the user's."""

    ports: tuple[TunablePorts, ...]
    structure: Structure
    dt: TimeBase
    plants: Plants | None = None
    is_list: bool = False

    @classmethod
    def of(cls, G: Any, K0: Any, nmeas: Any, ncon: Any) -> "Loops":
        """Validate the first arguments of `tune`."""
        if not is_diagram(G):
            if K0 is None:
                raise InputError(
                    "give K0, the controller to start from; or, for G, a diagram from connect "
                    "that has tunable blocks"
                )
            return cls.around(Plants.of(G, nmeas, ncon, "G"), as_structure(K0))
        if any(x is not None for x in (K0, nmeas, ncon)):
            raise InputError(
                "a diagram has its own tunable blocks; leave out K0, nmeas and ncon, and give the "
                "goals as minimize= and subject_to="
            )
        return _of_diagrams(G if isinstance(G, list | tuple) else [G], not isinstance(G, Diagram))

    @classmethod
    def around(cls, plants: Plants, structure: Structure) -> "Loops":
        """A controller in the loop of each plant."""
        K = _start_of(structure, plants)
        given = {"the plant": plants.models[0], "K0": Model(K.matrices, structure.dt, (), (), ())}
        dt = same_time_base(given)["the plant"].dt
        forms = [Lft(model.matrices) for model in plants.models]
        if plants.uncertain is not None:
            forms = [plants.uncertain.lft_form]
        diagrams = (_diagram(form, K, structure, plants.partition, dt) for form in forms)
        return cls(tuple(map(TunablePorts, diagrams)), structure, dt, plants)

    def channel(self, name: str, inputs: Any, outputs: Any, label: str) -> tuple[Names, Names]:
        """The signals of a part of a plain plant's channel, picked by the plant's names."""
        if self.plants is None:
            raise InputError(
                f"a diagram has no channel {name!r}; give the goal inputs= and outputs= instead"
            )
        model, partition = self.plants.models[0], self.plants.partition
        if (name == "zw") != (partition is not None):
            raise InputError(
                "the channel 'zw' goes with nmeas and ncon, and the others without them"
            )
        ny, nu = partition or (0, 0)
        u, y = model.inputs[: len(model.inputs) - nu], model.outputs[: len(model.outputs) - ny]
        picked = []
        for vector, pick, kind in zip(
            _CHANNELS[name], (inputs, outputs), ("in", "out"), strict=True
        ):
            own = u if vector in "uw" else y
            places = arguments.positions(pick, own, f"{kind}puts of the {label}")
            picked.append(tuple(f"{vector}[{i}]" for i in places))
        return picked[0], picked[1]

    def translated(self, given: Any, name: str) -> Names:
        """Signal names as the diagrams have them. A plain plant's own names are known too."""
        labels = signal_names.listed(given, name)
        aliases: dict[str, str] = {}
        if self.plants is not None:
            model = self.plants.models[0]
            inputs, outputs = _plant_signals(model.matrices.D.shape, self.plants.partition)
            sides = (model.inputs, inputs, "u"), (model.outputs, outputs, "y")
            for own, inner, default in sides[:: 1 if name.startswith("outputs") else -1]:
                if own != numbered(default, len(own)):
                    aliases.update(zip(own, inner, strict=True))
        known, found = list(aliases), []
        for label in labels:
            found += [aliases[known[i]] for i in signal_names.matching(label, known)] or [label]
        return tuple(found)


def is_diagram(G: Any) -> bool:
    """Whether this is a diagram, or a list that has one."""
    return any(isinstance(x, Diagram) for x in (G if isinstance(G, list | tuple) else [G]))


def as_structure(K0: Any) -> Structure:
    """A plain system is taken as all free."""
    return K0 if isinstance(K0, Structure) else tunable(K0)


def _start_of(structure: Structure, plants: Plants) -> Lft:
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
    return Lft(K)


def _plant_signals(
    shape: tuple[int, ...], partition: tuple[int, int] | None
) -> tuple[Names, Names]:
    (p, m), (ny, nu) = shape, partition or shape
    return numbered("w", m - nu) + numbered("u", nu), numbered("z", p - ny) + numbered("y", ny)


def _diagram(
    G: Lft, K: Lft, structure: Structure, partition: tuple[int, int] | None, dt: TimeBase
) -> Diagram:
    """y = G u, u = K e and e = r - y; or (z, y) = G (w, u) and u = K y."""
    plant, (nu, ny) = Part("G", G, dt, *_plant_signals(G.shape, partition)), K.shape
    u, y = plant.inputs[-nu:], plant.outputs[-ny:]
    if partition:
        parts = plant, Part("K", K, dt, y, u, tunable=structure)
        return Diagram(plant.inputs[:-nu], plant.outputs[:-ny], u + y, dt, parts)
    r, e = numbered("r", ny), numbered("e", ny)
    junction = Part("sum", Lft(static(np.hstack([np.eye(ny), -np.eye(ny)]))), dt, r + y, e)
    controller = Part("K", K, dt, e, u, tunable=structure)
    return Diagram(r, y, u + y + e, dt, (plant, controller, junction))


def _of_diagrams(diagrams: Sequence[Any], is_list: bool) -> Loops:
    if not all(isinstance(x, Diagram) for x in diagrams):
        raise InputError("G must be a list of diagrams or a list of systems, and not of both")
    arguments.within_limit(len(diagrams), MOST_PLANTS, "G", "diagrams")
    names = [f"G[{i}]" for i in range(len(diagrams))] if is_list else ["the diagram"]
    ports = dict(zip(names, map(TunablePorts, diagrams), strict=True))
    dt = common_time_base({name: (own.diagram.dt, 1) for name, own in ports.items()})
    joints = []
    for name, own in ports.items():
        if not own.blocks:
            raise InputError(
                f"{name} has no tunable block; make one with tunable, tunable_pid or tunable_from"
            )
        if own.is_uncertain and len(ports) > 1:
            raise InputError("G must be one diagram, plain or uncertain, or a list of plain ones")
        arguments.within_limit(len(own.states), MAX_STATES, name)
        joints.append(joint_of(own.blocks, dt))
        if not _has_the_same_blocks(joints[0], joints[-1]):
            raise InputError(f"{name} must have the tunable blocks of G[0], in the same order")
    arguments.within_limit(joints[0].order, MAX_STATES, "the tunable blocks together")
    return Loops(tuple(ports.values()), joints[0], dt, None, is_list)


def _has_the_same_blocks(first: Joint, other: Joint) -> bool:
    return (first.uses, first.names) == (other.uses, other.names) and all(
        is_same(a.structure, b.structure) for a, b in zip(first.members, other.members, strict=True)
    )
