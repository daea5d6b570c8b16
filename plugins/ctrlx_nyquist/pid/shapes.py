"""A controller as a gain times a shape, and the families of shapes in the order of preference."""

import itertools
from dataclasses import dataclass

import numpy as np

from ctrlx.numerics.linalg import Array
from ctrlx_nyquist.pid.gains import Gains

# The filter's pole is N times the derivative's corner, so K's gain ends at (N + 1) kp.
_FILTERS = 0.1, 1000
# Above the usual N, tenfold noise must buy 10^0.1 times the integral gain, or 26 % more.
_USUAL_FILTER, _PRICE_OF_NOISE = 10, 0.1
# The first grid has this many values of N.
_FILTER_TICKS = 4
# Ranges for the damping of a PID's zeros. A sharper notch than the last would be fragile.
_REAL, _DAMPED, _NOTCH = (1, np.inf), (0.5, np.inf), (0.1, 0.5)
# The first grid has this many corners a decade, by their number, and this many at most.
_PER_DECADE, _MOST_CORNERS = {1: 8, 2: 3}, {1: 120, 2: 30}


@dataclass(frozen=True)
class Family:
    """The shapes ±1 ± ωi/s ± (s/ωd)/(s/(N ωd) + 1), with the `signs` of P, I and D; or ±1/s.

    A point is a row of the logarithms of those of ωi, ωd and N that the `kind` has.
    """

    kind: str
    signs: tuple[float, float, float]
    band: tuple[float, float]
    damping: tuple[float, float] = _DAMPED

    @property
    def axes(self) -> str:
        """The letters of the terms that have a coordinate."""
        return self.kind[1:]

    def grid(self) -> tuple[Array, Array]:
        """Points that cover the family, and their spacing along each axis."""
        corners = max(len(self.axes.rstrip("f")), 1)
        decades = np.log10(self.band[1] / self.band[0])
        count = min(int(_PER_DECADE[corners] * decades + 0.37) + 1, _MOST_CORNERS[corners])
        ticks = [
            np.linspace(*self._range(x), _FILTER_TICKS if x == "f" else count) for x in self.axes
        ]
        points = self.clipped(np.array(list(itertools.product(*ticks))))
        spacing = np.array([tick[1] - tick[0] for tick in ticks])
        return (np.unique(points, axis=0) if self.axes else points), spacing

    def clipped(self, points: Array) -> Array:
        """The points, moved into the family. Further columns are left alone."""
        points = points.copy()
        for column, letter in enumerate(self.axes):
            points[:, column] = np.clip(points[:, column], *self._range(letter))
        if self.axes.startswith("id"):
            # The zeros of 1 + ωi/s + s/ωd have the damping ζ with ωd/ωi = 4ζ².
            least, most = np.log(4 * np.square(self.damping))
            points[:, 1] = np.clip(points[:, 1], points[:, 0] + least, points[:, 0] + most)
        return points

    def values(self, points: Array, s: Array) -> Array:
        """Each shape at each s."""
        kp, ki, kd, tf = (column[:, None] for column in self._coefficients(points))
        values = kp + ki * (1 / s)
        return np.asarray(values + kd / (tf + 1 / s) if "d" in self.kind else values)

    def worth(self, points: Array) -> Array:
        """The logarithm of each shape's gain at low frequencies, less the price of its filter."""
        worth = points[:, 0] if self.axes.startswith("i") else np.zeros(len(points))
        if "f" not in self.kind:
            return worth
        noise = np.maximum(points[:, -1] - np.log(_USUAL_FILTER), 0)
        return np.asarray(worth - _PRICE_OF_NOISE * noise)

    def gains(self, point: Array, log_gain: float) -> Gains:
        """One shape, times a gain."""
        kp, ki, kd, tf = self._coefficients(point[None])[:, 0].tolist()
        gain = float(np.exp(log_gain))
        return Gains(gain * kp, gain * ki, gain * kd, tf)

    def _range(self, letter: str) -> tuple[float, float]:
        low, high = np.log(_FILTERS if letter == "f" else self.band)
        return low, high

    def _coefficients(self, points: Array) -> Array:
        """The rows kp, ki, kd and tf."""
        given = dict(zip(self.axes, np.exp(points.T), strict=False))
        rows = np.zeros((4, len(points)))
        if "p" in self.kind:
            rows[0] = self.signs[0]
        if "i" in self.kind:
            rows[1] = self.signs[1] * given.get("i", 1)
        if "d" in self.kind:
            rows[2] = self.signs[2] / given["d"]
        if "f" in self.kind:
            rows[3] = 1 / (given["d"] * given["f"])
        return rows


def families(kind: str, sign: float, band: tuple[float, float], is_pinned: bool) -> list[Family]:
    """Gains of one `sign` and well damped zeros first; then a notch; then the other signs.

    With a crossover that `is_pinned`, real zeros come before all. Complex ones would there buy
    integral gain by flattening the loop's gain around 1.
    """
    dampings = [_REAL] * is_pinned + [_DAMPED, _NOTCH] if "id" in kind else [_DAMPED]
    usual = [Family(kind, (sign, sign, sign), band, damping) for damping in dampings]
    # The other sign of ki always leaves a real unstable pole, unless the loop's gain ends above 1.
    choices = [(sign, -sign) if letter in kind else (sign,) for letter in "pid"]
    others = [Family(kind, (p, i, d), band) for p, i, d in itertools.product(*choices)]
    return usual + others[1:]
