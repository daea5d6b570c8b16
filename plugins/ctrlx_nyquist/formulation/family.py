"""The views of one diagram, for any value of its uncertainty."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ctrlx.diagrams.tunable_ports import TunablePorts
from ctrlx.extending import Plant, Realization
from ctrlx.numerics.statespace import balanced
from ctrlx.systems import TimeBase
from ctrlx.uncertain.m_delta.lft import Lft, beside
from ctrlx.uncertain.system import UncertainSystem
from ctrlx_nyquist.formulation.channels import Cut
from ctrlx_nyquist.formulation.seen_part import seen_part
from ctrlx_nyquist.loop.closed_loop import Channel, Seen, View

# Normalized values by name: a number for a real parameter, and a stable system for a block.
Sample: TypeAlias = Mapping[str, float | Realization]


class _Form(NamedTuple):
    plant: Lft
    seen: Seen
    is_loop_gain: bool


class Family:
    """`whole` is the plant of the first cut. `typical` are some controllers of the structure."""

    def __init__(
        self,
        ports: TunablePorts,
        whole: Lft,
        cuts: Sequence[Cut],
        typical: list[Realization],
        rate: float,
        dt: TimeBase,
    ) -> None:
        self.dt, self._forms = dt, [_Form(whole, Seen(np.ones(typical[0].order, bool)), False)]
        self._nu, self._ny = typical[0].D.shape
        for cut in cuts[1:]:
            plant = ports.plant(tuple(cut.inputs), tuple(cut.outputs), tuple(cut.opening))
            self._forms.append(_Form(*seen_part(plant, typical, rate, bool(dt)), cut.is_loop_gain))
        self.elements = sorted(set(whole.channels), key=lambda element: element.name)

    def views(self, sample: Sample | None = None) -> tuple[View, ...]:
        """One scenario, by default the nominal. Raises `LinAlgError` if it is not well posed."""
        views = []
        systems = (x for x in (sample or {}).values() if isinstance(x, Realization))
        holds_a_block = any(x.order or x.D.any() for x in systems)
        for i, (plant, seen, is_loop_gain) in enumerate(self._forms):
            G = _fixed(plant, sample) if sample else nominal_of(plant)
            split = Plant.split(balanced(G), self._ny, self._nu)
            views.append(View(split, seen, bool(self.dt), i == 0, is_loop_gain, holds_a_block))
        return tuple(views)

    def is_uncertain(self, view: int) -> bool:
        """Whether a view sees any of the uncertainty."""
        return bool(self._forms[view].plant.channels)

    def closed(self, channel: Channel, K: Realization) -> UncertainSystem:
        """A channel under a controller that has only the states that its view sees."""
        plant, nu, ny = self._forms[channel.view].plant, self._nu, self._ny
        p, m = plant.shape
        loop = np.zeros((m + ny, p + nu))
        loop[m - nu : m, p:], loop[m:, p - ny : p] = np.eye(nu), np.eye(ny)
        into, out_of = np.eye(m + ny)[:, channel.columns], np.eye(p + nu)[channel.rows]
        return UncertainSystem(beside(plant, Lft(K)).wired(into, out_of, loop), self.dt)


def nominal_of(plant: Lft) -> Realization:
    """The plant with Δ = 0."""
    return plant.matrices.part(np.s_[plant.size :], np.s_[plant.size :])


def _fixed(plant: Lft, sample: Sample) -> Realization:
    plant = plant.substituted({k: x for k, x in sample.items() if not isinstance(x, Realization)})
    for block in plant.dynamic_blocks:
        delta = sample[block.name]
        assert isinstance(delta, Realization)
        plant = plant.with_block(block, Lft(block.value(delta)))
    return plant.matrices
