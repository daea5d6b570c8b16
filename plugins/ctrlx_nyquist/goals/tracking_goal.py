"""`TrackingGoal`: outputs that follow their references up to a frequency."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import control
import numpy as np

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array
from ctrlx.pickling import stored
from ctrlx.uncertain.system import UncertainSystem
from ctrlx_nyquist.goals.gain_goal import GainMeasure
from ctrlx_nyquist.goals.goal import Goal, Signals, in_words, require_names, require_square
from ctrlx_nyquist.measures.gain_bound import Bound
from ctrlx_nyquist.measures.level_crossings import plus
from ctrlx_nyquist.measures.measure import Measure, Proof


@stored("ctrlx_nyquist.TrackingGoal")
@dataclass(frozen=True, eq=False)
class TrackingGoal(Goal):
    """Each output follows its input, with an error that is small below 2/`response_time` rad/s.

    With that frequency as ω, it asks for σ̄(T - I) ≤ abs((peak_error·s + ω·dc_error)/(s + ω)).

    Parameters
    ----------
    inputs, outputs : str or list of str
        The references, and as many signals that follow them.
    response_time : float
        In seconds.
    dc_error : float, optional
        The largest steady error, as a share of the reference.
    peak_error : float, optional
        The largest error at any frequency. Most loops need more than 1, such as 1.3.
    opening : str or list of str, optional
        As for `GainGoal`.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.TrackingGoal("r", "y", 2, peak_error=1.3).label
    'tracking of r by y in 2 s'
    """

    inputs: Any
    outputs: Any
    response_time: float
    _: KW_ONLY
    dc_error: float = 0.001
    peak_error: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_names(inputs=self.inputs, outputs=self.outputs)
        arguments.positive_number(self.response_time, "response_time")
        peak = arguments.positive_number(self.peak_error, "peak_error")
        if not 0 <= arguments.real_number(self.dc_error, "dc_error") <= peak:
            raise InputError(
                f"dc_error={self.dc_error} must be between 0 and peak_error; 1 % is written 0.01"
            )

    @property
    def subject(self) -> str:
        signals = f"{in_words(self.inputs)} by {in_words(self.outputs)}"
        return f"tracking of {signals} in {self.response_time:g} s"

    def measure(self, signals: Signals) -> Measure:
        channel, corner = signals.transfer(self.inputs, self.outputs), 2 / self.response_time
        require_square(channel, self.label)
        error = control.tf([self.peak_error, corner * self.dc_error], [1, corner], 0)
        return _Tracking(self.label, channel, signals.period, Bound(error, signals.period))


class _Tracking(GainMeasure):
    """A bound on the gain of M - I."""

    picture = "frequency", "Tracking error", "bound"

    def weighted(self, omega: Array, M: Array) -> Array:
        return super().weighted(omega, M - np.eye(M.shape[1]))

    def suspects(self, system: Realization, level: float) -> Array:
        return super().suspects(plus(system, -1), level)

    def curves(self, omega: Array, M: Array) -> Array:
        return super().curves(omega, M - np.eye(M.shape[1]))

    def proof(self, system: UncertainSystem, **options: Any) -> Proof:
        return super().proof(system - np.eye(system.ninputs), **options)

    def reading(self, system: Realization, ratio: float, where: float) -> str:
        percent = 100 * self.bound_at(system, where)
        return f"an error of {ratio * percent:.4g} % for {percent:.4g} %"
