"""The modified Nyquist criterion (Polak and Wu, sections 2 and 3).

If D has χ's degree and its roots in the region, and Re χ/D > 0 on the boundary, then χ has its
roots in the region too. Unlike the roots, χ/D is a smooth function of the controller.
"""

from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from ctrlx import plotting
from ctrlx.errors import NumericalError
from ctrlx.numerics.linalg import EPS, Array, largest
from ctrlx.numerics.stability import format_pole, is_stable
from ctrlx.numerics.threads import single_threaded
from ctrlx.results import Verdict, read_only, result
from ctrlx.systems import SystemLike, intake
from ctrlx_nyquist.loops import ClosedLoop
from ctrlx_nyquist.modes import Modes
from ctrlx_nyquist.peaks import summits
from ctrlx_nyquist.problem import Pieces, Problem
from ctrlx_nyquist.regions import Region, stable_region
from ctrlx_nyquist.sqp import Point, Space

_MOST_DIPS = 10


def locus(modes: Modes, roots: Array, points: Array) -> Array:
    """χ/D at each point, for the D with these roots."""
    return np.asarray(
        np.exp(modes.log_characteristic(points) - np.log(points[:, None] - roots).sum(axis=1))
    )


class Criterion:
    """The first phase's problem: raise the least Re χ/D, by moving both the controller and D.

    D has a linear factor for each real root and a quadratic one for each pair. It starts from
    the loop's own poles, with those outside the region mirrored into it.
    """

    def __init__(self, problem: Problem, x: Array, loops: list[ClosedLoop]) -> None:
        self._problem, self._size = problem, len(x)
        region, roots = problem.region, []
        for loop in loops:
            poles = loop.poles[loop.poles.imag >= 0]
            roots.append(
                region.moved_inside(poles, np.maximum(region.excess(poles), 0.1 * problem.rate))
            )
        self._owners = np.repeat(np.arange(len(loops)), [len(own) for own in roots])
        first = np.concatenate(roots)
        self._is_pair, self._depths = first.imag > 0, -region.excess(first)
        self._depths = np.minimum(self._depths, 0.1 * problem.rate) / 2
        self.start = np.concatenate([x, first.real, first.imag])
        sizes = np.tile(np.abs(region.excess(first)) + 0.1 * np.abs(first.imag), 2)
        free = np.append(np.full(len(first), np.inf), np.where(self._is_pair, np.inf, 0))
        lower, upper, scale = problem.space
        self.space = Space(np.append(lower, -free), np.append(upper, free), np.append(scale, sizes))
        ends = (np.append(end, self.start[len(x) :]) for end in (lower, upper))
        self.held = Space(next(ends), next(ends), self.space.scale)

    def parameters(self, point: Point) -> Array:
        """The controller's part of a point."""
        return point.x[: self._size]

    def point(self, variables: Array) -> Point | None:
        """The cost is -Re χ/D at its dips, and the constraints keep D's roots in the region."""
        x, (real, imaginary) = variables[: self._size], variables[self._size :].reshape(2, -1)
        roots, loops, region = real + 1j * imaginary, self._problem.loops(x), self._problem.region
        if loops is None or (region.excess(roots) >= 0).any():
            return None
        dips = [self._dips(loop, roots, self._owners == i) for i, loop in enumerate(loops)]
        costs = self._problem.point(x, [pieces for pieces, _ in dips], [])
        if costs is None:
            return None
        kept = np.concatenate([part.excess(roots) / self._depths + 1 for part in region.parts])

        def differentiate() -> tuple[Array, Array]:
            normals = np.vstack(
                [np.diag(part.normal(roots) / self._depths) for part in region.parts]
            )
            by_roots = np.vstack([*(slopes for _, slopes in dips), normals])
            by_x = np.vstack([costs.derivatives[0], np.zeros((len(kept), self._size))])
            return np.hstack([by_x, by_roots.real, by_roots.imag]), np.zeros((0, len(variables)))

        values, is_cost = (
            np.append(costs.values, kept),
            np.append(costs.is_cost, np.zeros(len(kept), bool)),
        )
        keys, where = (
            np.append(costs.keys, -1 - np.arange(len(kept))),
            np.append(costs.where, 0 * kept),
        )
        return Point(variables, values, is_cost, keys, where, differentiate)

    def _dips(self, loop: ClosedLoop, roots: Array, own: Array) -> tuple[Pieces, Array]:
        """The pieces of one loop, and their gradients by the roots as complex numbers."""
        pairs = own & self._is_pair
        every = np.append(roots[own], roots[pairs].conj())
        points = self._problem.region.boundary(np.append(every, loop.poles))
        ratios = locus(loop, every, points)
        at = summits(-ratios.real, -np.inf, _MOST_DIPS)
        points, ratios = points[at], ratios[at]
        # The arcsinh tames a locus that starts far from 1.
        weights = -ratios / np.hypot(1, ratios.real)
        direct = weights[:, None] / (points[:, None] - roots)
        mirrored = weights[:, None] / (points[:, None] - roots.conj())

        def slopes() -> Array:
            return np.asarray((weights[:, None, None] * loop.characteristic_slopes(points)).real)

        pieces = Pieces(np.arcsinh(-ratios.real), True, np.zeros(len(at), int), points, slopes)
        return pieces, direct.conj() * own + mirrored * pairs


@result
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
