"""The goals that a user states. Each kind has one file, with the measure that evaluates it."""

from ctrlx import moved_names
from ctrlx_nyquist.goals.envelope_goals import ImpulseGoal, StepGoal
from ctrlx_nyquist.goals.gain_goal import GainGoal
from ctrlx_nyquist.goals.loop_gain_goals import MaxLoopGainGoal, MinLoopGainGoal
from ctrlx_nyquist.goals.loop_shape_goal import LoopShapeGoal
from ctrlx_nyquist.goals.margins_goal import MarginsGoal
from ctrlx_nyquist.goals.poles_goal import PolesGoal
from ctrlx_nyquist.goals.step_tracking_goal import StepTrackingGoal
from ctrlx_nyquist.goals.tracking_goal import TrackingGoal
from ctrlx_nyquist.goals.variance_goal import VarianceGoal

__all__ = [
    "GainGoal",
    "ImpulseGoal",
    "LoopShapeGoal",
    "MarginsGoal",
    "MaxLoopGainGoal",
    "MinLoopGainGoal",
    "PolesGoal",
    "StepGoal",
    "StepTrackingGoal",
    "TrackingGoal",
    "VarianceGoal",
]
__getattr__ = moved_names.forwarder(__name__)
