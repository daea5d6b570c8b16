"""Rational stand-ins, on a sampled loop, for the gain of a continuous system at s = jθ.

That gain is a rational function of θ². With the bilinear frequency w = tan(θ/2) and y = w², θ² is
close to Σ c y/(y + t) for a few terms, so each root of the system becomes that many roots in w.
"""

import functools

import numpy as np
from scipy.optimize import nnls

from ctrlx.numerics.linalg import Array

# The first stand-in is exact to fourth order in θ. With these values of t, the others are right to
# 0.4 % and to 0.02 % up to the Nyquist frequency.
LEVELS = 0, 1, 2
_CORNERS = {1: 1 + np.geomspace(0.3, 1e4, 7), 2: 1 + np.geomspace(0.1, 1e6, 13)}
_NEWTON_STEPS = 3


@functools.cache
def _terms(level: int) -> tuple[Array, Array]:
    """c and t, by least squares on the relative error."""
    if level == 0:
        return np.array([6.0]), np.array([1.5])
    t, w = _CORNERS[level], np.geomspace(1e-2, 1e5, 400)
    c = nnls((w / (2 * np.arctan(w)))[:, None] ** 2 / (w[:, None] ** 2 + t), np.ones(len(w)))[0]
    return c[c > 0], t[c > 0]


def bilinear_roots(zeros: Array, poles: Array, level: int) -> tuple[Array, Array]:
    """The stand-in's zeros and poles, for continuous ones per sample. All are in the left half."""
    c, t = _terms(level)
    # Each root brings the same factors (y + t) to the other side, where most of them cancel.
    spare = np.tile(-np.sqrt(t), abs(len(zeros) - len(poles)))
    zeros, poles, is_proper = *(_images(x, c, t) for x in (zeros, poles)), len(zeros) < len(poles)
    return (np.append(zeros, spare), poles) if is_proper else (zeros, np.append(poles, spare))


def _images(roots: Array, c: Array, t: Array) -> Array:
    """The s = -√(-y) for all y with Σ c y/(y + t) + r² = 0."""
    found = [np.zeros(0, complex)]
    for root in roots[roots.imag >= 0].astype(complex):
        squared = root**2
        y = np.linalg.eigvals(np.diag(-t) + (c * t)[:, None] / (c.sum() + squared))
        # The eigenvalues do not resolve a slow root, which Newton's method does.
        least = np.abs(y).argmin()
        for _ in range(_NEWTON_STEPS if abs(squared) < 1 else 0):
            near = y[least] + t
            y[least] -= ((c * y[least] / near).sum() + squared) / (c * t / near**2).sum()
        found += [-np.sqrt(-y), -np.sqrt(-y).conj()][: 1 + (root.imag > 0)]
    return np.concatenate(found)
