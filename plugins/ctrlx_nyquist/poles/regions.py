"""Regions of the complex plane for closed-loop poles. Each is convex, open and symmetric."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.numerics.linalg import Array
from ctrlx.pickling import stored

# Points of the boundary beside a pole, in units of its distance from there.
_FLANKS = np.array([-2, -1, -0.4, 0, 0.4, 1, 2])
# The sweep along the boundary covers at most twelve decades.
_SPAN = 1e-12
# A point of one member's boundary may be outside by this share, through rounding.
_ON_EDGE = 1e-12


class Region:
    """A set of allowed poles. ``a & b`` is the intersection."""

    @property
    def parts(self) -> tuple["Region", ...]:
        """The simple regions that this is the intersection of."""
        return (self,)

    def __and__(self, other: "Region") -> "Region":
        return (
            Intersection(self.parts + other.parts) if isinstance(other, Region) else NotImplemented
        )

    def __contains__(self, pole: complex) -> bool:
        return bool(self.excess(np.array([pole], complex))[0] < 0)

    def excess(self, s: Array) -> Array:
        """About how far outside each point is; negative inside."""
        raise NotImplementedError

    def normal(self, s: Array) -> Array:
        """The gradient of `excess`, as complex numbers. Only simple regions have one."""
        raise NotImplementedError

    @property
    def interval(self) -> tuple[float, float]:
        """The region's part of the real axis."""
        raise NotImplementedError

    def _edge(self, omega: Array) -> Array:
        raise NotImplementedError

    def boundary(self, near: Array, per_decade: int = 5) -> Array:
        """Points on the upper half of the boundary, which resolve what is close to `near`."""
        near = near[near.imag >= 0]
        distance = np.abs(self.excess(near))
        sizes = np.concatenate([distance, np.abs(near), [1.0] * (len(near) == 0)])
        high = 30 * (sizes.max() or 1.0)
        low = max(sizes.min() / 10, _SPAN * high)
        sweep = np.geomspace(low, high, int(per_decade * np.log10(high / low)) + 2)
        flanks = np.abs(near.imag[:, None] + distance[:, None] * _FLANKS).ravel()
        return self._edge(np.unique(np.concatenate([[0.0], sweep, flanks])))

    def anchors(self, s: Array) -> Array:
        """For each point, a real one well inside the region and of a like size."""
        low, high = self.interval
        if math.isfinite(low):
            return np.full(len(s), (low + high) / 2)
        return np.asarray(high - 2 * np.abs(s - high) - 0.1 * (np.abs(s - high).mean() or 1.0))

    def moved_inside(self, s: Array, depth: Array) -> Array:
        """The points, each moved towards its anchor until it is `depth` inside, if it can be."""
        anchors = self.anchors(s)
        wanted = np.maximum(-depth, self.excess(anchors + 0j) / 2)
        low, high = np.zeros(len(s)), np.where(self.excess(s) <= wanted, 0.0, 1.0)
        for _ in range(30):
            middle = (low + high) / 2
            deep = self.excess(s + middle * (anchors - s)) <= wanted
            low, high = np.where(deep, low, middle), np.where(deep, middle, high)
        return np.asarray(s + high * (anchors - s))


@stored("ctrlx_nyquist.HalfPlane")
@dataclass(frozen=True)
class HalfPlane(Region):
    """The poles left of `real_part`, so that every mode decays at least that fast.

    Examples
    --------
    >>> import ctrlx
    >>> -1 + 5j in ctrlx.HalfPlane(-0.5)
    True
    """

    real_part: float = 0.0

    def __post_init__(self) -> None:
        if arguments.real_number(self.real_part, "real_part") > 0:
            raise InputError(f"real_part={self.real_part} allows unstable poles; give 0 or less")

    def excess(self, s: Array) -> Array:
        return np.asarray(s.real - self.real_part)

    def normal(self, s: Array) -> Array:
        return np.ones(len(s), complex)

    @property
    def interval(self) -> tuple[float, float]:
        return -math.inf, self.real_part

    def _edge(self, omega: Array) -> Array:
        return np.asarray(self.real_part + 1j * omega)


@stored("ctrlx_nyquist.Sector")
@dataclass(frozen=True)
class Sector(Region):
    """The poles whose damping ratio is above `damping`.

    Examples
    --------
    >>> import ctrlx
    >>> -1 + 5j in ctrlx.Sector(0.7), -1 + 0.5j in ctrlx.Sector(0.7) & ctrlx.HalfPlane(-0.5)
    (False, True)
    """

    damping: float

    def __post_init__(self) -> None:
        if not 0 <= arguments.real_number(self.damping, "damping") < 1:
            raise InputError(f"damping must be at least 0 and below 1, not {self.damping}")

    def excess(self, s: Array) -> Array:
        return np.asarray(s.real * math.sqrt(1 - self.damping**2) + np.abs(s.imag) * self.damping)

    def normal(self, s: Array) -> Array:
        return np.asarray(math.sqrt(1 - self.damping**2) + 1j * self.damping * np.sign(s.imag))

    @property
    def interval(self) -> tuple[float, float]:
        return -math.inf, 0.0

    def _edge(self, omega: Array) -> Array:
        return np.asarray(omega * (1j - self.damping / math.sqrt(1 - self.damping**2)))


@stored("ctrlx_nyquist.Parabola")
@dataclass(frozen=True)
class Parabola(Region):
    """The poles σ + jω with σ < `real_part` - `curvature`·ω²: faster oscillations decay faster.

    Examples
    --------
    >>> import ctrlx
    >>> -2 + 1j in ctrlx.Parabola(-0.5, 1), -2 + 2j in ctrlx.Parabola(-0.5, 1)
    (True, False)
    """

    real_part: float = 0.0
    curvature: float = 1.0

    def __post_init__(self) -> None:
        HalfPlane(self.real_part)
        arguments.positive_number(self.curvature, "curvature")

    def excess(self, s: Array) -> Array:
        return np.asarray(s.real - self.real_part + self.curvature * s.imag**2)

    def normal(self, s: Array) -> Array:
        return np.asarray(1 + 2j * self.curvature * s.imag)

    @property
    def interval(self) -> tuple[float, float]:
        return -math.inf, self.real_part

    def _edge(self, omega: Array) -> Array:
        return np.asarray(self.real_part - self.curvature * omega**2 + 1j * omega)


@stored("ctrlx_nyquist.Disk")
@dataclass(frozen=True)
class Disk(Region):
    """The poles within `radius` of `center`. In continuous time, this limits their speed.

    Examples
    --------
    >>> import ctrlx
    >>> 0.5 + 0.5j in ctrlx.Disk(0.9)
    True
    """

    radius: float = 1.0
    center: float = 0.0

    def __post_init__(self) -> None:
        arguments.positive_number(self.radius, "radius")
        arguments.real_number(self.center, "center")

    def excess(self, s: Array) -> Array:
        return np.asarray(np.abs(s - self.center) - self.radius)

    def normal(self, s: Array) -> Array:
        return np.asarray(np.exp(1j * np.angle(s - self.center)))

    @property
    def interval(self) -> tuple[float, float]:
        return self.center - self.radius, self.center + self.radius

    def boundary(self, near: Array, per_decade: int = 5) -> Array:
        near = near[near.imag >= 0]
        widths = np.minimum(np.abs(self.excess(near)) / self.radius, 1)
        flanks = np.abs(np.angle(near - self.center))[:, None] + widths[:, None] * _FLANKS
        angles = np.append(np.linspace(0, np.pi, 6 * per_decade), np.clip(flanks, 0, np.pi))
        return np.asarray(self.center + self.radius * np.exp(1j * np.unique(angles)))


@stored("ctrlx_nyquist.Intersection")
@dataclass(frozen=True, repr=False)
class Intersection(Region):
    """The poles that are in each of some simple regions."""

    members: tuple[Region, ...]

    def __post_init__(self) -> None:
        if not self.interval[0] < self.interval[1]:
            raise InputError(f"the region {self!r} is empty; widen it")

    @property
    def parts(self) -> tuple[Region, ...]:
        return self.members

    def excess(self, s: Array) -> Array:
        return np.asarray(np.max([part.excess(s) for part in self.members], axis=0))

    @property
    def interval(self) -> tuple[float, float]:
        lows, highs = zip(*(part.interval for part in self.members), strict=True)
        return max(lows), min(highs)

    def boundary(self, near: Array, per_decade: int = 5) -> Array:
        points = np.concatenate([part.boundary(near, per_decade) for part in self.members])
        points = np.unique(points[self.excess(points) <= _ON_EDGE * np.abs(points)])
        return points[np.argsort(np.abs(np.angle(points - self.anchors(points[:1])[0])))]

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.members))


def stable_region(region: Any, discrete: bool) -> Region:
    """The argument `region`, cut down to the stable poles."""
    stable: Region = Disk() if discrete else HalfPlane()
    if region is None:
        return stable
    if not isinstance(region, Region):
        raise InputError(f"region must be a HalfPlane, Sector, Parabola or Disk, not {region!r}")
    if discrete and not all(isinstance(part, Disk) for part in region.parts):
        raise InputError(
            "in discrete time the region must be made of Disks; for a decay rate σ, the radius "
            "is exp(-σ·dt)"
        )
    (low, high), (lowest, highest) = region.interval, stable.interval
    return region if lowest <= low and high <= highest else region & stable
