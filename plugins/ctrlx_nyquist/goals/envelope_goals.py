"""`StepGoal` and `ImpulseGoal`: bounds on a channel's response against time."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.numerics.linalg import Array
from ctrlx.pickling import stored
from ctrlx_nyquist.goals.goal import Goal

Envelope = Sequence[Sequence[float]]


@stored("ctrlx_nyquist.StepGoal")
@dataclass(frozen=True, eq=False)
class StepGoal(Goal):
    """Every output of a channel stays inside an envelope after a step.

    Its ratio is 1 plus the largest excess over the envelope, as a share of the largest level.

    Parameters
    ----------
    channel : {"S", "T", "KS", "SG", "zw"}
        As for `GainGoal`, and so are `outputs` and `inputs`.
    lower, upper : list of (start, end, level), or None
        The envelope's two sides, with times in seconds. An end may be inf.
    direction : array_like, optional
        The step's size on each input; by default 1 on all.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.StepGoal("T", lower=[(2, 10, 0.95)], upper=[(0, 10, 1.05)]).label
    'step of T'
    """

    lower: Envelope | None = None
    upper: Envelope | None = None
    _: KW_ONLY
    direction: ArrayLike | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        lower, upper = pieces_of(self.lower, "lower"), pieces_of(self.upper, "upper")
        if len(lower) + len(upper) == 0:
            raise InputError("give at least one of lower and upper")
        for start, end, level in lower:
            if ((upper[:, 0] <= end) & (upper[:, 1] >= start) & (upper[:, 2] < level)).any():
                raise InputError(f"lower is above upper somewhere from t={start:g} to {end:g}")

    @property
    def label(self) -> str:
        return f"step of {super().label}"


@stored("ctrlx_nyquist.ImpulseGoal")
@dataclass(frozen=True, eq=False)
class ImpulseGoal(Goal):
    """The largest singular value of a channel's impulse response stays below a bound.

    `channel`, `outputs` and `inputs` are as for `GainGoal`. `bound` is a number, or a list of
    (start, end, level). The response is python-control's: without the impulse that a continuous
    feedthrough passes on, and in discrete time for a pulse of area 1.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.ImpulseGoal("KS", [(0, 1, 5), (1, 20, 0.5)]).label
    'impulse of KS'
    """

    bound: float | Envelope = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        pieces = pieces_of(self.bound, "bound")
        if len(pieces) == 0 or (pieces[:, 2] <= 0).any():
            raise InputError("bound must have at least one level, and all of them positive")

    @property
    def label(self) -> str:
        return f"impulse of {super().label}"


def pieces_of(envelope: Any, name: str) -> Array:
    """Rows (start, end, level); a number is one level for all time."""
    if np.isscalar(envelope):
        return np.array([[0, math.inf, arguments.real_number(envelope, name)]])
    try:
        rows = np.array([] if envelope is None else envelope, float)
        rows = rows.reshape(-1, 3) if rows.size == 0 or rows.shape[-1] == 3 else rows.reshape(0)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of (start, end, level)") from None
    if not (
        np.isfinite(rows[:, ::2]).all() and ((0 <= rows[:, 0]) & (rows[:, 0] <= rows[:, 1])).all()
    ):
        raise InputError(f"each piece of {name} needs 0 ≤ start ≤ end, and a finite level")
    return rows
