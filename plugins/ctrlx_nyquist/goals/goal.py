"""What all goals share. Each has a ratio to its bound, which is at most 1 where it is met."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from ctrlx import arguments

CHANNELS = "S", "T", "KS", "SG", "zw"


@dataclass(frozen=True, eq=False)
class Goal:
    """Something asked of one channel of the closed loop."""

    channel: str
    _: KW_ONLY
    outputs: Any = None
    inputs: Any = None

    def __post_init__(self) -> None:
        arguments.choice(self.channel, "channel", CHANNELS)

    @property
    def label(self) -> str:
        """The channel, with any choice of signals."""
        picks = [":" if pick is None else str(pick) for pick in (self.outputs, self.inputs)]
        return self.channel + ("" if picks == [":", ":"] else f"[{', '.join(picks)}]")
