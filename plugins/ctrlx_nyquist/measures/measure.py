"""What the search, the final check, the table and the plot ask of any kind of goal."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array
from ctrlx.pickling import stored
from ctrlx.uncertain.system import UncertainSystem
from ctrlx_nyquist.loop.closed_loop import Channel, ClosedLoop, View


class Peaks(NamedTuple):
    """Ratios, where they are, which smooth branch each is on, and their derivatives by Θ."""

    ratios: Array
    where: Array
    branches: Array
    slopes: Callable[[], Array]

    @classmethod
    def single(cls, ratio: float, slope: Callable[[], Array]) -> "Peaks":
        """For a goal whose ratio is one smooth number."""
        return cls(np.array([ratio]), np.zeros(1), np.zeros(1, int), lambda: slope()[None])


@stored("ctrlx_nyquist.Trace")
class Trace(NamedTuple):
    """What a plot of a goal shows: curves in the columns of `values`, and bounds as (x, y)."""

    x: Array
    values: Array
    bounds: tuple[tuple[Array, Array], ...]


class Proof(NamedTuple):
    """A ratio's bounds over all the uncertainty. `worst` attains `lower`, and `upper` is proved.

    `scope` says in words if that holds for less than the whole goal.
    """

    lower: float
    upper: float
    worst: Mapping[str, Any] | None
    scope: str = ""


class Probe:
    """Lets a goal see, before the search, what holds for all values of the parameters.

    `typical` are a few random values, and `channel(x)` is the goal's channel for any. A goal may
    mark parameters in `held`, which then stay at their `start`, and may add `constraints`.
    """

    def __init__(
        self, start: Array, typical: list[Array], channel: Callable[[Array], Realization]
    ) -> None:
        self.start, self.typical, self.channel = start, typical, channel
        self.held = np.zeros(len(start), bool)
        self.constraints: list[Measure] = []


class Measure:
    """A goal, tied to a channel of the loop. `period` is the sample time, or 0.

    A new kind needs `peaks`, `worst`, `reading` and `trace`. The rest have defaults.
    """

    # That of the places of its peaks: "rad/s", "s", or none.
    unit = ""
    # How far inside the optimizer aims, so that its tolerance cannot leave the goal unmet.
    reserve = 2e-6
    # A measure that only serves another has no line in the table.
    is_listed = True
    # Such a measure is taken with the dynamic blocks at their nominal values.
    is_about_poles = False
    # The plot: "frequency", "time" or "poles"; what its curves are; and what its dashed lines are.
    picture = "frequency", "Gain", "bound"
    watched: tuple[float, ...] = ()

    def __init__(self, label: str, channel: Channel, period: float) -> None:
        self.label, self.channel, self.period = label, channel, period

    def applies_to(self, views: Sequence[View]) -> bool:
        """Whether the goal is asked of a scenario."""
        return not (self.is_about_poles and views[0].holds_a_block)

    def system_in(self, closed: Sequence[Realization]) -> Realization:
        """The channel's system, from the closed loops of all views."""
        return self.channel.of(closed[self.channel.view])

    def prepare(self, probe: Probe) -> None:
        """Called once before the search. It may refuse the goal."""

    def peaks(self, loop: ClosedLoop, floor: float) -> Peaks:
        """The high points, from samples that follow the poles. Those below `floor` are rough."""
        raise NotImplementedError

    def metric(self, loop: ClosedLoop, floor: float) -> Array | float:
        """A quadratic form in Θ's entries: the mean square change of the response, relatively."""
        return 0.0

    def worst(self, system: Realization) -> tuple[float, float]:
        """The final check of the channel's system: the largest ratio, and where."""
        raise NotImplementedError

    @property
    def prover(self) -> str:
        """The operation of the mu plugin that `proof` calls, if there is one."""
        return ""

    def proof(self, system: UncertainSystem, **options: Any) -> Proof:
        """The same for the uncertain channel. The options are those of the `prover`."""
        raise NotImplementedError

    def reading(self, system: Realization, ratio: float, where: float) -> str:
        """What a ratio means, in the goal's own units."""
        raise NotImplementedError

    def remark(self, system: Realization, where: float) -> str:
        """A sentence for the evidence, if the ratio needs one."""
        return ""

    def trace(self, system: Realization, reference: Realization) -> Trace:
        """The picture of the channel's `system`, over a range that suits the tuned `reference`."""
        raise NotImplementedError

    def watching(self, where: float) -> Self:
        """The same goal with one more place, in its `unit`, among its samples."""
        twin = copy.copy(self)
        twin.watched = (*self.watched, where)
        return twin

    def keeping(self, reserve: float) -> Self:
        """The same goal with another reserve."""
        twin = copy.copy(self)
        twin.reserve = reserve
        return twin


def decibels(gain: float) -> str:
    """For example '-6.02 dB'."""
    return f"{round(20 * np.log10(gain), 2) + 0:.4g} dB"
