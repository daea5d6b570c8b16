"""Three equal lags, and the goal of rejecting a load on them with a bounded sensitivity."""

import control as ct

from ctrlx import GainGoal

LAGS = ct.tf(1, [1, 3, 3, 1])
LOAD = {"minimize": GainGoal("SG"), "subject_to": GainGoal("S", 1.5)}
