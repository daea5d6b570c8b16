"""A maximum in a few dimensions of a score that has ridges and cliffs, but is cheap in batches."""

from collections.abc import Callable

import numpy as np

from ctrlx.numerics.linalg import Array

# Each round draws a cloud of this many points for each dimension, shaped like the best few so far.
_CLOUD, _ELITE = 14, 6
# The cloud is this much wider than those are apart, so that it can travel along a ridge.
_STRETCH = 1.6
# A blur keeps it from collapsing early. Over the rounds it shrinks to 1e-4 of the spacing.
_ROUNDS, _SHRINK = 16, 0.56


def zoom(
    score: Callable[[Array], Array], clip: Callable[[Array], Array], points: Array, spacing: Array
) -> Array | None:
    """The best point found, from `points` on a grid of this spacing; None if all score -inf."""
    scores = score(points)
    if not np.isfinite(scores).any():
        return None
    # The seed is fixed, as one plant must always get one answer.
    rng, size = np.random.default_rng(0), _CLOUD * len(spacing)
    for blur in _SHRINK ** np.arange(1, _ROUNDS + 1 if size else 1):
        best = np.argsort(-scores, kind="stable")[:_ELITE]
        best = best[np.isfinite(scores[best])]
        points, scores = points[best], scores[best]
        along = rng.normal(size=(size, len(best))) @ (points - points[0]) / np.sqrt(len(best))
        around = rng.normal(size=(size, len(spacing))) * spacing * rng.random((size, 1))
        cloud = clip(points[0] + _STRETCH * along + blur * around)
        points, scores = np.vstack([points, cloud]), np.append(scores, score(cloud))
    return np.asarray(points[scores.argmax()])
