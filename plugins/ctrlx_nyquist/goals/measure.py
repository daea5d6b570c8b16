"""What the search, the final check and the plot ask of any kind of goal."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array
from ctrlx.pickling import stored
from ctrlx_nyquist.loop.closed_loop import ClosedLoop


class Peaks(NamedTuple):
    """Ratios, where they are, which smooth branch each is on, and their derivatives by Θ."""

    ratios: Array
    where: Array
    branches: Array
    slopes: Callable[[], Array]


@stored("ctrlx_nyquist.Trace")
class Trace(NamedTuple):
    """What a plot of a goal shows: curves in the columns of `values`, and bounds as (x, y)."""

    x: Array
    values: Array
    bounds: tuple[tuple[Array, Array], ...]


class Measure(Protocol):
    """A goal, tied to the ports of a plant."""

    @property
    def label(self) -> str:
        """The goal in words."""
        ...

    @property
    def unit(self) -> str:
        """That of the places of its peaks."""
        ...

    @property
    def reserve(self) -> float:
        """How far inside the optimizer aims, so that its tolerance cannot leave the goal unmet."""
        ...

    def peaks(self, loop: ClosedLoop, floor: float) -> Peaks:
        """The high points, from samples that follow the poles. Those below `floor` are rough."""
        ...

    def metric(self, loop: ClosedLoop, floor: float) -> Array | float:
        """A quadratic form in Θ's entries: the mean square change of the response, relatively."""
        ...

    def worst(self, closed: Realization) -> tuple[float, float]:
        """The final check: the largest ratio, and where."""
        ...

    def watching(self, where: float) -> "Measure":
        """The same goal with one more place among its samples."""
        ...

    def trace(self, closed: Realization, reference: Realization) -> Trace:
        """The picture of `closed`, over a range that suits the stable `reference`."""
        ...
