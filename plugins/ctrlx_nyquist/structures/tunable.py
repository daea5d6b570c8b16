"""`tunable`: a controller with free entries in its state-space matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctrlx.extending import Realization, intake, read_only
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import packed, unpacked
from ctrlx.pickling import stored
from ctrlx.systems import SystemLike
from ctrlx_nyquist.structures.structure import Structure, bounds_of, by_name, mask_of


@stored("ctrlx_nyquist.MaskedStructure")
@dataclass(frozen=True, repr=False, eq=False)
class Masked(Structure):
    """Some entries of the state-space matrices are free."""

    base: Array
    places: Array

    @property
    def has_free_states(self) -> bool:
        """Whether there are states, and all of A, B and C is free."""
        fixed = np.ones(self.base.shape, bool)
        fixed.flat[self.places] = False
        return self.order > 0 and not any(part.any() for part in unpacked(fixed, self.order)[:3])

    def origin(self, discrete: bool) -> Array:
        """The dynamics of a sampled controller are in A - I."""
        still = np.zeros(self.base.shape)
        np.fill_diagonal(unpacked(still, self.order).A, discrete)
        return np.asarray(still.flat[self.places])

    def theta(self, parameters: Array) -> Array:
        theta = self.base.copy()
        theta.flat[self.places] = parameters
        return theta

    def jacobian(self, parameters: Array) -> Array:
        return np.asarray(np.arange(self.base.size)[:, None] == self.places, float)


def tunable(
    K: SystemLike,
    free: Mapping[str, ArrayLike] | None = None,
    *,
    bounds: Mapping[str, Sequence[ArrayLike]] | None = None,
    name: str | None = None,
) -> Structure:
    """A structure whose parameters are entries of a controller's state-space matrices.

    Parameters
    ----------
    K : system
        The controller to start from.
    free : dict, optional
        For "A", "B", "C" or "D": True, False, or a mask of that matrix's shape. A matrix that is
        not named is free.
    bounds : dict, optional
        For each of them a pair (lower, upper), of numbers or matrices.
    name : str, optional
        Its name as a block of a diagram, where it has the signal names of K.

    Examples
    --------
    >>> import control, ctrlx
    >>> ctrlx.tunable(control.ss(0, 1, 2, 3), free={"A": False, "B": False}).names
    ('D[0, 0]', 'C[0, 0]')
    """
    model = intake(K, "K")
    free, bounds = by_name(free, "free", "ABCD"), by_name(bounds, "bounds", "ABCD")
    shapes = {name: matrix.shape for name, matrix in model.matrices._asdict().items()}
    masks = [mask_of(free.get(name, True), name, shape) for name, shape in shapes.items()]
    ends = [
        bounds_of(bounds.get(name), f"bounds[{name!r}]", shape) for name, shape in shapes.items()
    ]
    labels = [
        np.array([f"{name}[{i}, {j}]" for i, j in np.ndindex(shape)], object).reshape(shape)
        for name, shape in shapes.items()
    ]
    base, places = packed(model.matrices), np.flatnonzero(packed(Realization(*masks)))
    names, lower, upper = (
        packed(Realization(*parts)).flat[places] for parts in (labels, *zip(*ends, strict=True))
    )
    dt = model.dt if model.matrices.order else None
    return Masked(
        tuple(names),
        read_only(base.flat[places]),
        lower,
        upper,
        model.matrices.order,
        dt,
        base,
        places,
        name=name,
        inputs=model.inputs,
        outputs=model.outputs,
    )
