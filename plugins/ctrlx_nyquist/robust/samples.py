"""Values of the uncertainty: from coordinates in a box, from a worst case, and for the user."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ctrlx.extending import Realization, computed_system
from ctrlx.numerics.bilinear import to_discrete
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import balanced, packed, product, static
from ctrlx.systems import TimeBase, matrices_of
from ctrlx.uncertain.dynamic_blocks import DynamicBlock
from ctrlx.uncertain.expressions import Parameter
from ctrlx.uncertain.m_delta.lft import Element
from ctrlx_nyquist.formulation.family import Sample

# Two samples this close are one.
_SAME = 1e-9


class Box:
    """All samples that the search tries, as points whose coordinates are between -1 and 1.

    A real parameter has one coordinate. A dynamic block is a·b', where a and b are unit vectors
    whose entries pass through all-passes, so that at any frequency it can be any matrix of rank and
    gain 1. Each entry has a coordinate for its size, and one for its corner between the `rates`.
    """

    def __init__(self, elements: Sequence[Element], dt: TimeBase) -> None:
        self._elements, self._dt = elements, dt
        self.is_real = all(isinstance(x, Parameter) for x in elements)
        self._counts = [1 if isinstance(x, Parameter) else 2 * _entries(x) for x in elements]
        self.size = sum(self._counts)

    @property
    def nominal(self) -> Sample:
        """The sample that is all 0."""
        return {
            x.name: 0.0 if isinstance(x, Parameter) else static(np.zeros(x.size))
            for x in self._elements
        }

    def sample(self, point: Array, rates: tuple[float, float]) -> Sample:
        """The sample at a point. In discrete time, the rates are per sample."""
        shares = np.split(point, np.cumsum(self._counts)[:-1])
        return {
            x.name: float(own[0]) if isinstance(x, Parameter) else self._rank_one(x, own, rates)
            for x, own in zip(self._elements, shares, strict=True)
        }

    def real_part(self, sample: Sample) -> Sample:
        """A sample with its dynamic blocks at their nominal values."""
        return {k: x if isinstance(x, Realization) else sample[k] for k, x in self.nominal.items()}

    def _rank_one(self, block: DynamicBlock, own: Array, rates: tuple[float, float]) -> Realization:
        (sizes, places), p = own.reshape(2, -1), block.size[0]
        corners = rates[0] * (rates[1] / rates[0]) ** ((places + 1) / 2) / (2 if self._dt else 1)
        delta = _unit_column(sizes[:p], corners[:p])
        if len(sizes) > p:
            delta = product(delta, _unit_column(sizes[p:], corners[p:]).dual())
        return to_discrete(delta) if self._dt else delta

    def normalized(self, worst: Mapping[str, Any], factor: float = 1.0) -> Sample:
        """The sample for a worst case in physical units, stretched by a factor."""
        sample = dict(self.nominal)
        for x in (x for x in self._elements if x.name in worst):
            if isinstance(x, Parameter):
                sample[x.name] = float(np.clip(factor * x.normalized(worst[x.name]), -1, 1))
            else:
                delta = x.normalized(matrices_of(worst[x.name]))
                sample[x.name] = balanced(delta._replace(C=factor * delta.C, D=factor * delta.D))
        return sample

    def values(self, sample: Sample) -> dict[str, Any]:
        """A sample in physical units, as `usubs` takes it."""
        values: dict[str, Any] = {x.name: sample[x.name] for x in self._elements}
        for x in self._elements:
            value = x.value(values[x.name])
            values[x.name] = computed_system(value, self._dt) if isinstance(value, tuple) else value
        return values


def is_same(first: Sample, second: Sample) -> bool:
    """Whether two samples are one, up to rounding."""
    pairs = (
        [packed(x) if isinstance(x, Realization) else np.array(x) for x in (first[k], second[k])]
        for k in first
    )
    return all(a.shape == b.shape and np.allclose(a, b, _SAME, _SAME) for a, b in pairs)


def _entries(block: DynamicBlock) -> int:
    """A block with one input needs no b."""
    return block.size[0] + block.size[1] * (block.size[1] > 1)


def _unit_column(sizes: Array, corners: Array) -> Realization:
    """The entries are size·(ω - s)/(ω + s), for sizes of length 1."""
    sizes = sizes / np.linalg.norm(sizes) if sizes.any() else np.eye(len(sizes))[0]
    roots = np.sqrt(2 * corners)
    return Realization(np.diag(-corners), roots[:, None], np.diag(roots * sizes), -sizes[:, None])
