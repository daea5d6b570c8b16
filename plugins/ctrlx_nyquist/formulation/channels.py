"""Ties each goal to its signals, and keeps a list of the views that the goals need."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ctrlx import arguments, signal_names
from ctrlx.errors import InputError
from ctrlx.signal_names import Names
from ctrlx_nyquist.formulation.loops import Loops
from ctrlx_nyquist.goals.goal import Goal
from ctrlx_nyquist.loop.closed_loop import Channel


@dataclass
class Cut:
    """A view's ports and openings, and the first goal that asked for it."""

    inputs: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    opening: frozenset[str] = frozenset()
    is_loop_gain: bool = False
    goal: str = field(default="", compare=False)


class GoalSignals:
    """The `Signals` of one goal. All goals without an opening share the first of the `cuts`."""

    def __init__(self, loops: Loops, cuts: list[Cut], goal: Goal) -> None:
        self._loops, self._cuts, self._label = loops, cuts, goal.label
        self.period = float(loops.dt or 0)
        self._opening = self._named("points", goal.opening or (), "opening")

    def _named(self, kind: str, given: Any, argument: str) -> Names:
        """The signals of one kind that an argument lists, which every diagram must have."""
        name = f"{argument} of the {self._label}"
        labels = self._loops.translated(given, name)
        found = {getattr(ports, kind)(labels, name) for ports in self._loops.ports}
        if len(found) > 1:
            raise InputError(f"{name} has different sizes in the diagrams; give them like signals")
        signals: Names = found.pop()
        return signals

    def _picked(self, kind: str, given: Any) -> Names:
        """Names are any signals. An index counts among the diagram's own inputs or outputs."""
        if signal_names.is_names(given):
            return self._named(kind, given, kind)
        own = getattr(self._loops.ports[0].diagram, kind)
        places = arguments.positions(given, own, f"{kind} of the {self._label}")
        return self._named(kind, [own[i] for i in places], kind)

    def transfer(self, inputs: Any, outputs: Any, channel: str | None = None) -> Channel:
        plants = self._loops.plants
        if channel is not None:
            ends = self._loops.channel(channel, inputs, outputs, self._label)
        elif plants and not plants.partition and (inputs is None or outputs is None):
            raise InputError(f"the {self._label} needs a channel such as 'S', or both its signals")
        else:
            ends = self._picked("inputs", inputs), self._picked("outputs", outputs)
        return self._channel(*ends, frozenset(self._opening))

    def around(self, point: Any) -> Channel:
        signals = self._in_a_loop(point)
        return self._channel(signals, signals, frozenset(self._opening).difference(signals))

    def loop_gain(self, point: Any) -> Channel:
        # The loop that this gain belongs to must be stable when it is closed.
        self.around(point)
        signals = self._in_a_loop(point)
        return self._channel(signals, signals, frozenset(self._opening + signals), True)

    def tuned_loops(self) -> Channel:
        if not self._opening:
            return Channel(0, np.zeros(0, int), np.zeros(0, int))
        ports = self._loops.ports[0]
        driven = ports.outputs([x for block in ports.blocks for x in block.outputs], "outputs")
        if not (signals := tuple(x for x in driven if ports.is_in_a_loop(x, self._opening))):
            raise InputError(f"the {self._label} has no loop left; open fewer points")
        return self._channel(signals, signals, frozenset(self._opening))

    def _in_a_loop(self, point: Any) -> Names:
        signals = self._named("points", point, "point")
        others = tuple(x for x in self._opening if x not in signals)
        for signal in signals:
            if not all(ports.is_in_a_loop(signal, others) for ports in self._loops.ports):
                raise InputError(
                    f"the {self._label} needs a feedback loop through {signal!r}, and there is "
                    f"none; choose another point{', or open fewer' * bool(others)}"
                )
        return signals

    def _channel(
        self, inputs: Names, outputs: Names, opening: frozenset[str], is_loop_gain: bool = False
    ) -> Channel:
        """An opened view has only its own ports, as they decide which of its modes count."""
        wanted = Cut([*dict.fromkeys(inputs)], [*dict.fromkeys(outputs)], opening, is_loop_gain)
        wanted.goal, cuts = self._label, self._cuts
        if not opening:
            cuts[0].inputs += [x for x in wanted.inputs if x not in cuts[0].inputs]
            cuts[0].outputs += [x for x in wanted.outputs if x not in cuts[0].outputs]
        elif wanted not in cuts:
            cuts.append(wanted)
        view = cuts.index(wanted) if opening else 0
        rows = np.array([cuts[view].outputs.index(x) for x in outputs])
        return Channel(view, rows, np.array([cuts[view].inputs.index(x) for x in inputs]))
