"""`pifrontier`: the best p for each r, of a system or a sector."""

import math
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from ctrlx import arguments, plotting
from ctrlx.errors import InputError, NumericalError
from ctrlx.extending import Model, Realization, read_only, result, single_threaded
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import diagonal, static
from ctrlx.pickling import stored
from ctrlx.systems import SystemLike
from ctrlx_pisharing import inputs
from ctrlx_pisharing.coefficients import PiCoefficients
from ctrlx_pisharing.largest_coefficient import Level
from ctrlx_pisharing.picoeffs import best_coefficients
from ctrlx_pisharing.pisector import pisector, sector_level, sector_of

_MOST_POINTS = 10_000


@stored("ctrlx_pisharing.Side")
@dataclass(frozen=True)
class Side:
    """One side of a loop: a linear system, or else a sector."""

    model: Model | None
    sector: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, given: Any, name: str) -> "Side":
        """From a system, a pair (lower, upper), or what `picoeffs` or `pisector` returned."""
        if isinstance(given, PiCoefficients):
            given = given.sector or given.sys
        if isinstance(given, tuple | list) and len(given) == 2 and all(map(np.isscalar, given)):
            return cls(None, sector_of(*given))
        model, *others = inputs.systems_of(given, name)
        if others:
            raise InputError(f"{name} must be one system or a sector; for a list, use pifeedback")
        return cls(inputs.minimal_model(model))

    @property
    def gain(self) -> float:
        """A typical gain, which is the natural size of r and of 1/p."""
        if self.model:
            return inputs.typical_gain(self.model)
        return max(abs(k) for k in self.sector if math.isfinite(k)) or 1.0

    def members(self, size: int) -> list[Realization]:
        """The system, or the sector's finite ends, with `size` channels."""
        ends = [static(np.array([[k]])) for k in self.sector if math.isfinite(k)]
        return [
            diagonal(*[G] * (size // len(G.D)))
            for G in ([self.model.matrices] if self.model else ends)
        ]

    def best(self, given: str, fixed: float) -> float:
        """The supremum of one coefficient for a value of the other."""
        if self.model is None:
            return sector_level(self.sector, given, fixed)
        try:
            return Level(self.model.matrices, self.model.discrete, given, fixed).value
        except LinAlgError as error:
            raise NumericalError(
                f"the frontier could not be computed ({error}); rescale it"
            ) from error

    def coefficients(self, given: str, fixed: float) -> PiCoefficients:
        """The checked coefficients at that supremum. Raises `LinAlgError` if there are none."""
        if self.model is None:
            return pisector(*self.sector, **{given: fixed})
        return best_coefficients(self.model, given, fixed)


@result("ctrlx_pisharing.Frontier")
@dataclass(frozen=True)
class Frontier:
    """For each entry of `r`, the supremum of p; -inf where there is none."""

    r: Array
    p: Array
    _side: Side

    def plot(self, ax: Any = None, other: "Frontier | None" = None) -> control.ControlPlot:
        """p against r. With the frontier of the `other` side, also the pairs that prove the loop.

        The other side is mirrored: it covers this one's coefficients above its curve.
        """
        axes = plotting.axes_for(ax)
        finite = np.where(np.isfinite(self.p), self.p, np.nan)
        axes[0].plot(self.r, finite, label="best p for each r")
        if other is not None:
            needed = np.array([-other._side.best("p", -r) for r in self.r])
            needed[~np.isfinite(needed)] = np.nan
            axes[0].plot(self.r, needed, color="C1", label="least p that the other side covers")
            overlap = finite > needed
            axes[0].fill_between(
                self.r,
                needed,
                finite,
                where=overlap,
                color="C2",
                alpha=0.3,
                label="loop proved stable",
            )
        axes[0].set(xlabel="r", ylabel="p")
        # p falls without bound near some r, which would flatten the rest.
        if np.isfinite(finite).any():
            reach = 3 * float(np.nanmedian(np.abs(finite))) or 1.0
            low, high = axes[0].get_ylim()
            axes[0].set_ylim(max(low, -reach), min(high, max(reach, 1.1 * np.nanmax(finite))))
        return plotting.finish(axes)


@single_threaded
def pifrontier(G: SystemLike | PiCoefficients, r: ArrayLike | None = None) -> Frontier:
    """The trade between the two coefficients: the best p for each r.

    Parameters
    ----------
    G : system or sector
        A square system; or a sector, as a pair (lower, upper) or from `pisector`.
    r : array_like, optional
        Where to evaluate it; by default over a range that suits G's gain.

    Examples
    --------
    >>> import control, ctrlx
    >>> control.tf(1, [1, 1]).pifrontier([-1, 0, 1]).p.round(6)
    array([  2.,   1., -inf])
    """
    side = Side.of(G, "G")
    points = (
        side.gain * np.arange(-60, 31) / 30 if r is None else arguments.real_array(r, "r").ravel()
    )
    arguments.within_limit(len(points), _MOST_POINTS, "r", "points")
    return frontier_of(side, points)


def frontier_of(side: Side, r: Array) -> Frontier:
    """The frontier at the points `r`."""
    return Frontier(read_only(r), read_only(np.array([side.best("r", float(x)) for x in r])), side)
