"""What the tests of tuning share: a problem as the search gets it, and a goal's own check."""

import numpy as np

from ctrlx.systems import intake
from ctrlx_nyquist.formulation.goals_to_problem import problem_of
from ctrlx_nyquist.formulation.loops import Loops
from ctrlx_nyquist.loop.closed_loop import Channel


def problem(G, K0=None, minimize=(), subject_to=(), region=None):
    return problem_of(Loops.of(G, K0, None, None), minimize, subject_to, region)[0]


class WholeSystem:
    """Gives any goal all of one system as its channel."""

    def __init__(self, G):
        self.period = float(G.dt or 0)
        self._channel = Channel(0, np.arange(G.noutputs), np.arange(G.ninputs))

    def transfer(self, *_):
        return self._channel

    around = loop_gain = tuned_loops = transfer


def worst(goal, G):
    """The final check's ratio and its place, for a channel that is G."""
    return goal.measure(WholeSystem(G)).worst(intake(G, "G").matrices)
