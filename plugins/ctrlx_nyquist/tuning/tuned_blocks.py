"""The tuned controller for the user: as one system, as blocks by name, and in its diagrams."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import control

from ctrlx.diagrams.diagram import Diagram
from ctrlx.extending import Realization, read_only
from ctrlx.numerics.linalg import Array
from ctrlx.results import FrozenDict
from ctrlx.systems import matrices_of, to_system
from ctrlx_nyquist.formulation.loops import Loops
from ctrlx_nyquist.structures.joint import Joint


class Tuned(NamedTuple):
    """A design's `K`, `blocks` and `system`."""

    K: control.StateSpace
    blocks: Mapping[str, control.StateSpace]
    system: Diagram | tuple[Diagram, ...] | None


def tuned_blocks(loops: Loops, x: Array, K: Realization) -> Tuned:
    """In a tuned diagram the blocks are still tunable, and start at their new values."""
    joint = loops.structure
    if loops.plants is not None:
        controller = to_system(K, loops.dt, *loops.plants.controller_names)
        return Tuned(controller, FrozenDict({joint.name or "K": controller}), None)
    assert isinstance(joint, Joint)
    started = [replace(own.structure, start=read_only(x[own.share])) for own in joint.members]
    blocks = {}
    for member, structure in zip(joint.members, started, strict=True):
        block = structure()
        blocks[member.name] = to_system(
            matrices_of(block), loops.dt, block.input_labels, block.output_labels
        )
    diagrams = tuple(
        ports.with_blocks(
            [
                replace(started[use], inputs=part.inputs, outputs=part.outputs)
                for use, part in zip(joint.uses, ports.blocks, strict=True)
            ]
        )
        for ports in loops.ports
    )
    parts = loops.ports[0].blocks
    sides = [x for part in parts for x in part.inputs], [x for part in parts for x in part.outputs]
    # Two blocks may read one signal, and python-control would merge the two names.
    names = (side if len(set(side)) == len(side) else () for side in sides)
    system = diagrams if loops.is_list else diagrams[0]
    return Tuned(to_system(K, loops.dt, *names), FrozenDict(blocks), system)
