"""Take in the free parameter Q, which picks one controller of a family."""

import numpy as np

from ctrlx.errors import InputError
from ctrlx.extending import Model, Realization, intake, same_time_base
from ctrlx.numerics.stability import is_stable
from ctrlx.numerics.statespace import static
from ctrlx.systems import SystemLike


def free_parameter(Q: SystemLike, plant: Model, shape: tuple[int, int]) -> Realization:
    """The user's Q, of the controller's shape; a number stands for that times I."""
    free = same_time_base({"P": plant, "Q": intake(Q, "Q")})["Q"].matrices
    if free.order == 0 and free.D.size == 1:
        free = static(free.D[0, 0] * np.eye(*shape))
    if free.D.shape != shape:
        raise InputError(f"Q must have {shape[0]} outputs and {shape[1]} inputs, as K has")
    return free


def stable_parameter(Q: SystemLike, plant: Model, shape: tuple[int, int]) -> Realization:
    """The user's Q, which must be stable."""
    free = free_parameter(Q, plant, shape)
    if not is_stable(free.A, plant.discrete):
        raise InputError("Q must be stable; an unstable Q gives an unstable loop")
    return free
