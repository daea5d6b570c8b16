"""The poles that no parameter moves."""

import numpy as np

from ctrlx.numerics.linalg import Array, eigenvalues, largest
from ctrlx_nyquist.loop.closed_loop import View

# A pole is fixed if random parameters leave it in place to this share of the largest.
_UNMOVED = 1e-13


def fixed_poles(view: View, thetas: list[Array]) -> tuple[Array, float]:
    """The poles that all of some different controllers share, and how well they are known."""
    if len(thetas) < 2:
        return np.zeros(0, complex), 0.0
    poles, *others = (eigenvalues(view.closed(theta).A) for theta in thetas)
    error = _UNMOVED * largest(poles)
    for other in others:
        poles = poles[np.abs(poles[:, None] - other).min(axis=1, initial=np.inf) <= error]
    return poles, error
