"""What all goals share. Each has a ratio to its bound, which is at most 1 where it is met."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol

from ctrlx import arguments, signal_names
from ctrlx.errors import InputError
from ctrlx_nyquist.loop.closed_loop import Channel
from ctrlx_nyquist.measures.measure import Measure

CHANNELS = "S", "T", "KS", "SG", "zw"


class Signals(Protocol):
    """Where a goal gets its channel. The loops are opened as the goal asks."""

    period: float

    def transfer(self, inputs: Any, outputs: Any, channel: str | None = None) -> Channel:
        """The closed loop between some signals, or that part of a channel of `CHANNELS`."""
        ...

    def around(self, point: Any) -> Channel:
        """From an input at a point to the signal just before it, which is S - I, or -T."""
        ...

    def loop_gain(self, point: Any) -> Channel:
        """The same with the point itself opened, which is -L. It need not be stable."""
        ...

    def tuned_loops(self) -> Channel:
        """A channel whose poles are those of the loops that are closed."""
        ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal:
    """Something asked of the closed loop, with its loops opened at the points in `opening`."""

    opening: Any = ()

    def __post_init__(self) -> None:
        signal_names.listed(() if self.opening is None else self.opening, "opening")

    @property
    def subject(self) -> str:
        """The goal in words, but for its openings."""
        raise NotImplementedError

    @property
    def label(self) -> str:
        """The goal in words."""
        opened = signal_names.listed(() if self.opening is None else self.opening, "opening")
        return self.subject + f", open at {in_words(opened)}" * bool(opened)

    def measure(self, signals: Signals) -> Measure:
        """The goal, tied to a loop."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class ChannelGoal(Goal):
    """A goal on a channel of a plain plant's loop, or between the signals of a diagram."""

    channel: str | None = None
    _: KW_ONLY
    outputs: Any = None
    inputs: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.channel is not None and self.channel not in CHANNELS:
            raise InputError(
                f"channel must be one of {', '.join(map(repr, CHANNELS))}, not {self.channel!r}; "
                "on a diagram, leave it out and give inputs= and outputs="
            )

    @property
    def subject(self) -> str:
        if self.channel is None:
            given = {"inputs": self.inputs, "outputs": self.outputs}
            return " → ".join(name if x is None else in_words(x) for name, x in given.items())
        picks = [":" if pick is None else str(pick) for pick in (self.outputs, self.inputs)]
        return self.channel + ("" if picks == [":", ":"] else f"[{', '.join(picks)}]")

    def _channel(self, signals: Signals) -> Channel:
        return signals.transfer(self.inputs, self.outputs, self.channel)


def in_words(signals: Any) -> str:
    """One signal, or a list of them, for a label."""
    if not isinstance(signals, list | tuple):
        return str(signals)
    return str(signals[0]) if len(signals) == 1 else f"({', '.join(map(str, signals))})"


def on_band(band: Any) -> str:
    """A band for a label; nothing for all frequencies."""
    return "" if band is None else " on [{:g}, {:g}]".format(*arguments.frequency_band(band))


def require_names(**given: Any) -> None:
    """Refuse arguments that name no signal."""
    for name, value in given.items():
        if not signal_names.listed(value, name):
            raise InputError(f"{name} must name at least one signal")


def require_square(channel: Channel, label: str) -> None:
    """Each output follows one input."""
    if len(channel.rows) != len(channel.columns):
        raise InputError(
            f"the {label} has {len(channel.columns)} inputs and {len(channel.rows)} outputs; each "
            "output follows one input, so give as many of one as of the other"
        )
