"""The tunable blocks of a diagram as one structure, in which they stand side by side."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctrlx.diagrams.parts import Part
from ctrlx.errors import InputError
from ctrlx.extending import read_only
from ctrlx.numerics.linalg import Array
from ctrlx.signal_names import vector_of
from ctrlx.systems import TimeBase
from ctrlx_nyquist.structures.structure import Structure

# What two uses of one structure may differ in.
_WIRING = "name", "inputs", "outputs"


@dataclass(frozen=True, repr=False, eq=False)
class Member:
    """A structure with its share of the parameters. `entries` has Θ's for each of its uses."""

    name: str
    structure: Structure
    share: slice
    entries: list[Array]


@dataclass(frozen=True, repr=False, eq=False)
class Joint(Structure):
    """For each block in the diagram's order, `uses` has its place among the `members`.

    `ports` has its rows and columns in the controller's D.
    """

    members: tuple[Member, ...]
    uses: tuple[int, ...]
    ports: tuple[tuple[slice, slice], ...]
    shape: tuple[int, int]

    def origin(self, discrete: bool) -> Array:
        return np.concatenate([member.structure.origin(discrete) for member in self.members])

    def theta(self, parameters: Array) -> Array:
        theta = np.zeros(self.shape)
        for member in self.members:
            own = member.structure.theta(parameters[member.share]).ravel()
            for entries in member.entries:
                theta.flat[entries] = own
        return theta

    def jacobian(self, parameters: Array) -> Array:
        jacobian = np.zeros((self.shape[0] * self.shape[1], len(parameters)))
        for member in self.members:
            own = member.structure.jacobian(parameters[member.share])
            for entries in member.entries:
                jacobian[entries, member.share] = own
        return jacobian


def joint_of(blocks: Sequence[Part], dt: TimeBase) -> Joint:
    """A structure's parameters appear once, however often it is used."""
    structures, uses = _distinct(blocks)
    sizes = np.array([(len(b.outputs), len(b.inputs), b.lft.matrices.order) for b in blocks])
    firsts, (nu, ny, order) = sizes.cumsum(axis=0) - sizes, sizes.sum(axis=0).tolist()
    entries, ports = [], []
    for (p, m, n), (top, left, state) in zip(sizes, firsts, strict=True):
        rows, columns = (
            np.r_[first : first + size, count + state : count + state + n]
            for first, size, count in ((top, p, nu), (left, m, ny))
        )
        entries.append((rows[:, None] * (ny + order) + columns).ravel())
        ports.append(np.s_[top : top + p, left : left + m])
    members, count = [], 0
    for i, (name, structure) in enumerate(structures.items()):
        own = [places for places, use in zip(entries, uses, strict=True) if use == i]
        members.append(Member(name, structure, np.s_[count : count + len(structure.start)], own))
        count += len(structure.start)
    names = tuple(f"{name}.{p}" for name, structure in structures.items() for p in structure.names)
    start, lower, upper = (
        np.concatenate([getattr(structure, field) for structure in structures.values()])
        for field in ("start", "lower", "upper")
    )
    layout = tuple(members), uses, tuple(ports), (nu + order, ny + order)
    return Joint(names, read_only(start), lower, upper, order, dt, *layout)


def _distinct(blocks: Sequence[Part]) -> tuple[dict[str, Structure], tuple[int, ...]]:
    """The structures by name, and which of them each block is. An unnamed one has its output's."""
    found: dict[str, Structure] = {}
    uses = []
    for block in blocks:
        structure = block.tunable
        if not isinstance(structure, Structure):
            raise InputError(f"{block.title} is no structure of this plugin; use tunable_from")
        # `named` copies a structure, and the copies keep the very same arrays.
        twins = (k for k, x in found.items() if not x.name and x.lower is structure.lower)
        name = structure.name or next(twins, None) or _free_name(block, found)
        if name in found and not is_same(found[name], structure):
            raise InputError(
                f"two different tunable blocks are called {name!r}; name them apart, or use one "
                "structure twice to share its parameters"
            )
        found.setdefault(name, structure)
        uses.append(list(found).index(name))
    return found, tuple(uses)


def _free_name(block: Part, taken: dict[str, Structure]) -> str:
    vectors = {vector_of(label) for label in block.outputs}
    name = vectors.pop() if len(block.outputs) > 1 and len(vectors) == 1 else block.outputs[0]
    while name in taken:
        name += "'"
    return name


def is_same(first: Structure, second: Structure) -> bool:
    """Whether two structures are one family of controllers with one start."""

    def is_equal(a: Any, b: Any) -> bool:
        return bool(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b)

    fields = (field.name for field in dataclasses.fields(first) if field.name not in _WIRING)
    return type(first) is type(second) and all(
        is_equal(getattr(first, name), getattr(second, name)) for name in fields
    )
