"""`modified_nyquist`: Polak and Wu's test of a system's poles against a region (section 2)."""

from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from ctrlx import plotting
from ctrlx.errors import NumericalError
from ctrlx.extending import Verdict, intake, read_only, result, single_threaded
from ctrlx.numerics.linalg import EPS, Array, largest
from ctrlx.numerics.stability import format_pole, is_stable
from ctrlx.systems import SystemLike
from ctrlx_nyquist.loop.eigenmodes import Modes
from ctrlx_nyquist.poles.regions import Region, stable_region


def locus(modes: Modes, roots: Array, points: Array) -> Array:
    """χ/D at each point, for the D with these roots."""
    return np.asarray(
        np.exp(modes.log_characteristic(points) - np.log(points[:, None] - roots).sum(axis=1))
    )


@result("ctrlx_nyquist.NyquistVerdict")
@dataclass(frozen=True)
class NyquistVerdict(Verdict):
    """Whether all poles are in a region.

    `locus` is χ/D at the boundary's `points`, where D has the `normalizing_roots`. It stays in the
    right half plane if the verdict is true, and else circles 0 once for each of `outside`.
    """

    outside: Array
    points: Array
    locus: Array
    normalizing_roots: Array

    def plot(self, ax: Any = None) -> control.ControlPlot:
        """The locus, for both halves of the boundary."""
        axes = plotting.axes_for(ax)
        axes[0].plot(self.locus.real, self.locus.imag, color="C0", label="χ/D on the boundary")
        axes[0].plot(self.locus.real, -self.locus.imag, color="C0", linestyle=":")
        axes[0].axvline(0, **plotting.BOUND)
        axes[0].plot(0, 0, "+", color="C3", markersize=12)
        title = f"{len(self.outside)} of {len(self.normalizing_roots)} poles outside the region"
        axes[0].set(xlabel="Real part", ylabel="Imaginary part", title=title)
        return plotting.finish(axes)


@single_threaded
def modified_nyquist(sys: SystemLike, region: Region | None = None) -> NyquistVerdict:
    """Whether a system's poles are in a region, by Polak and Wu's modified Nyquist criterion.

    Parameters
    ----------
    sys : system
        Usually a closed loop, with at most 1000 states. χ is its characteristic polynomial.
    region : region, optional
        By default the stable poles.

    Returns
    -------
    NyquistVerdict
        True or false, with `outside`, `locus` and `plot()`. The locus has been checked against
        the eigenvalues. A pole within rounding of the boundary counts as outside.

    Examples
    --------
    >>> import control, ctrlx
    >>> loop = control.tf(4, [1, 2, 4])
    >>> bool(loop.modified_nyquist()), bool(loop.modified_nyquist(ctrlx.Sector(0.7)))
    (True, False)
    """
    model = intake(sys, "sys", 1000, exact_integrators=True)
    region, modes = stable_region(region, model.discrete), Modes(model.matrices)
    poles, excess = modes.poles, region.excess(modes.poles)
    is_outside = excess >= -10 * EPS * np.abs(poles)
    if not is_outside.any() and not is_stable(modes.system.A, model.discrete, poles):
        is_outside = excess == excess.max()
    outside = poles[is_outside]
    for deepening in 0.5 * 0.3 ** np.arange(12):
        least = 0.1 * (largest(outside) or largest(poles) or 1.0)
        depths = np.where(is_outside, np.maximum(excess, least), -excess * (1 + deepening))
        roots = region.moved_inside(poles, depths) if len(poles) else poles
        points = region.boundary(np.append(roots, poles), per_decade=60)
        values = np.nan_to_num(locus(modes, roots, points))
        if len(outside) or values.real.min() > 0:
            break
    else:
        raise NumericalError("the locus and the eigenvalues disagree; rescale the system")
    reason = f"every pole is in {region!r}"
    if len(outside):
        worst = format_pole(poles[excess.argmax()], model.discrete)
        reason = f"the pole at {worst} is not in {region!r}"
    return NyquistVerdict(
        not len(outside), reason, *map(read_only, (outside, points, values, roots))
    )
