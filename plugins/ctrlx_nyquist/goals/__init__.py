"""The goals that a user states, and the measures that evaluate them on a loop."""

from ctrlx import moved_names
from ctrlx_nyquist.goals.envelope_goals import ImpulseGoal, StepGoal
from ctrlx_nyquist.goals.gain_goal import GainGoal

__all__ = ["GainGoal", "ImpulseGoal", "StepGoal"]
__getattr__ = moved_names.forwarder(__name__)
