"""`phase_spread`: the condition of Anderson et al.'s theorems 2.1 and 3.1."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ctrlx import plotting
from ctrlx.extending import result, single_threaded
from ctrlx.numerics.frequency.response import climb
from ctrlx.numerics.linalg import Array
from ctrlx_spr.family import Family, family_of

_MOST_LINES = 64
# The spread is compared with π, so it is found to nearly all digits.
_PEAK_TOL = 1e-13


@result("ctrlx_spr.PhaseSpread")
@dataclass(frozen=True)
class PhaseSpread:
    """The largest difference of two corners' phases in radians, and its frequency in rad/s.

    It unpacks as ``spread, frequency``.
    """

    spread: float
    frequency: float
    _family: Family

    def __iter__(self) -> Iterator[float]:
        return iter((self.spread, self.frequency))

    def plot(self, ax: Any = None) -> control.ControlPlot:
        """The corners' phases, and the band within 90° of them all."""
        return draw_phases(self._family, ax)


@single_threaded
def phase_spread(corners: ArrayLike, dt: float | None = 0) -> PhaseSpread:
    """How far apart the unwrapped phases of some stable polynomials get.

    Below π, the whole polytope is stable, and one filter makes all of it strictly positive real.
    From π on, neither is so.

    Parameters
    ----------
    corners : array_like
        Stable polynomials of one degree, one to a row.
    dt : float, optional
        The sample time; 0 for continuous time.

    Examples
    --------
    >>> import ctrlx
    >>> spread, frequency = ctrlx.phase_spread([[1, 1], [1, 4]])
    >>> round(spread, 4), round(frequency, 4)
    (0.6435, 2.0)
    """
    family = family_of(corners, dt)
    spread, omega = climb(
        lambda w: np.diff(family.band(w), axis=0)[0], family.grid(), _PEAK_TOL, summits=8
    )
    return PhaseSpread(spread, float(family.in_radians_per_second(omega)), family)


def draw_phases(
    family: Family, ax: Any, filtered: tuple[Array, Array] | None = None
) -> control.ControlPlot:
    """The phases in degrees; `filtered` holds frequencies and the phase of b there."""
    axes, omega = plotting.axes_for(ax), family.grid()[1:]
    shown = family.in_radians_per_second(omega)
    low, high = np.degrees(family.band(omega))
    lines = axes[0].plot(
        shown, np.degrees(family.phases(omega)[:_MOST_LINES].T), color="C0", linewidth=1
    )
    lines[0].set_label("corners")
    room = high - low < 180
    axes[0].fill_between(
        shown, high - 90, low + 90, where=room, color="C2", alpha=0.25, label="room for b"
    )
    if not room.all():
        axes[0].fill_between(
            shown, low, high, where=~room, color="C3", alpha=0.25, label="180° or more apart"
        )
    if filtered:
        axes[0].plot(
            family.in_radians_per_second(filtered[0]), np.degrees(filtered[1]), "k", label="b"
        )
    scale = "linear" if family.discrete else "log"
    axes[0].set(xlabel=plotting.FREQUENCY, ylabel="Phase [degrees]", xscale=scale)
    return plotting.finish(axes)
