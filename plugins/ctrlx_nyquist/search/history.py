"""A row of a design's history. It is stored with the design, so it loads without the search."""

from typing import NamedTuple

from ctrlx.pickling import stored


@stored("ctrlx_nyquist.HistoryStep")
class Step(NamedTuple):
    """The phase, and the value that it lowers."""

    phase: str
    value: float
