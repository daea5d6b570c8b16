"""Tell at a glance which modes of a large system cannot cancel, so that no work goes into them."""

import numpy as np
from scipy.linalg import eig

from ctrlx.numerics.frequency.resolvent import refined_response
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import Realization

# Rounding scatters a fourfold pole by this share.
_REPEATED = 1e-4
# A mode is cleared if its share of the gain is this many times what a reduction may change.
_CLEARLY = 1e3
# An entry that is zero holds only rounding, so each counts as this share of the largest.
_CROSSTALK = 1e-5


def suspect_poles(system: Realization, allowed: float) -> Array:
    """The poles that may be repeated, or whose term is a small share of every entry's gain.

    A simple mode's term is C v w B / (w v (s - λ)), with v and w its eigenvectors. It is compared
    with the gain at the pole's mirror image. In discrete time, pass A - I.
    """
    poles, left, right = eig(system.A, left=True, check_finite=False)
    sizes, distances = np.abs(poles), np.abs(poles[:, None] - poles)
    is_repeated = (distances <= max(_REPEATED, allowed) * sizes).sum(axis=1) > 1
    points = np.maximum(np.abs(poles.real), _REPEATED * sizes) * 0.93 + 1j * poles.imag
    with np.errstate(all="ignore"):
        overlaps = (left.conj() * right).sum(axis=0) * (points - poles)
        terms = (system.C @ right / overlaps).T[:, :, None] * (left.conj().T @ system.B)[:, None]
        gains = np.abs(refined_response(system, points))
        gains = np.maximum(gains, _CROSSTALK * gains.max(axis=(1, 2), keepdims=True))
        shares = (np.abs(terms) / gains).max(axis=(1, 2))
    # Huge terms are those of a multiple pole that rounding has scattered further.
    is_plain = (shares > _CLEARLY * allowed) & (shares < 1 / _REPEATED)
    return np.asarray(poles[is_repeated | ~is_plain])
