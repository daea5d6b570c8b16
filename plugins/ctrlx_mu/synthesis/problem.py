"""The uncertain generalized plant, and the plain ones that the search makes of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctrlx.extending import Plant, Realization
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import balanced, close_loop, static
from ctrlx_mu.blocks import Block, Structure
from ctrlx_mu.worst_case.question import SCALED, Question
from ctrlx_mu.worst_case.uncertain_loop import UncertainLoop

# The scalings of a repeated complex block grow with the square of its copies. More are not coupled.
_MOST_COUPLED = 4
# At this `work`, a step of the tuning takes some seconds.
MOST_WORK = 200_000


def padded(plant: Plant, structure: Structure) -> Plant:
    """With zero channels that make each block square."""
    (driven, read), (ny, nu), m = structure.ports, plant.D22.shape, structure.size
    into = np.eye(m + nu)[np.append(driven, m + np.arange(nu))]
    out = np.eye(m + ny)[:, np.append(read, m + np.arange(ny))]
    A, B, C, D = plant.whole()
    return plant.like(Realization(A, B @ into, out @ C, out @ D @ into))


@dataclass(frozen=True)
class Problem:
    """`loop` has Δ's ports first, then those of performance, and `ny` and `nu` last."""

    loop: UncertainLoop
    ny: int
    nu: int

    @property
    def discrete(self) -> bool:
        """Whether the plant is sampled."""
        return bool(self.loop.period)

    @cached_property
    def plant(self) -> Plant:
        """With Δ's ports among w and z."""
        return Plant.split(balanced(self.loop.M), self.ny, self.nu)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The uncertainty, and then the block of performance."""
        (read, driven), (p, m) = self.loop.ports, self.plant.D11.shape
        return (*self.loop.blocks, Block(1, m - driven, p - read))

    @cached_property
    def is_real(self) -> Array:
        """Which of the blocks are real parameters."""
        return np.array([block.real for block in self.blocks])

    @cached_property
    def complex_part(self) -> Structure:
        """The blocks that a `member` still has."""
        return Structure(block for block in self.blocks if not block.real)

    @cached_property
    def as_complex(self) -> Structure:
        """Each copy of each block as a complex block of its own."""
        return Structure(Block(1, b.rows, b.columns) for b in self.blocks for _ in range(b.copies))

    @property
    def work(self) -> int:
        """The entries of the derivatives at one frequency: by the scalings and by K's response."""
        scalings = sum(block.copies**2 for block in self.complex_part.blocks)
        return (scalings + 2 * self.ny * self.nu) * self.complex_part.size**2

    def member(self, delta: Array) -> Plant:
        """The padded plant at these normalized real parameters; `LinAlgError` if ill posed."""
        gains = np.repeat(delta, [b.copies for b in self.blocks if b.real])
        return self.plant.like(close_loop(self._opened, static(np.diag(gains))))

    @cached_property
    def _real_ports(self) -> list[Array]:
        """Which of the plant's outputs, and which of its inputs, are those of real parameters."""
        masks = []
        for side, own in ("columns", self.ny), ("rows", self.nu):
            sizes = [block.copies * getattr(block, side) for block in self.blocks]
            masks.append(np.repeat(np.append(self.is_real, False), [*sizes, own]))
        return masks

    @cached_property
    def _opened(self) -> Plant:
        """The padded plant with the real parameters' ports last, in the place of y and u."""
        count = int(self._real_ports[0].sum())
        system = self.plant.whole().part(*(np.argsort(X, kind="stable") for X in self._real_ports))
        plant = padded(Plant.split(system, self.ny + count, self.nu + count), self.complex_part)
        return Plant.split(plant.whole(), count, count)

    def softened(self, share: float) -> "Problem":
        """With each real δ replaced by (1 - share) δ + share · Δ, for a new complex block Δ."""
        picks, gains = [], []
        for is_real, end in zip(self._real_ports, self.loop.ports, strict=True):
            picks.append(np.insert(np.arange(len(is_real)), end, np.flatnonzero(is_real)))
            gains.append(np.insert(1 - share * is_real, end, [share] * is_real.sum()) ** 0.5)
        blocks = list(self.loop.blocks)
        for copies in (block.copies for block in self.loop.blocks if block.real):
            blocks += [Block(copies)] if copies <= _MOST_COUPLED else [Block()] * copies
        M = self.loop.M.part(*picks).with_signal_gains(*gains)
        return replace(self, loop=replace(self.loop, M=M, blocks=tuple(blocks)))

    def question(self, K: Realization) -> Question:
        """That of `musynperf`, for the loop with K."""
        return Question.of_gain(replace(self.loop, M=close_loop(self.plant, K)), SCALED, SCALED)
