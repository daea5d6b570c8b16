"""The highest points of a function on a box, from its vertices and by compass steps."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ctrlx.extending import Budget
from ctrlx.numerics.linalg import Array

_MOST_VERTICES = 128
_SAMPLES = 30
_CLIMBS, _MOST_SWEEPS = 3, 40
# The compass search ends at this step. Near a maximum, less changes nothing that counts.
_LAST_STEP = 4e-3

# How badly the design does at a point, for each kind of demand.
Badness = Callable[[Array], tuple[float, ...]]


def worst_points(
    badness: Badness, size: int, rng: np.random.Generator, budget: Budget
) -> list[tuple[float, Array]]:
    """For each kind, its worst score in the box and the point that has it."""
    if 2**size <= _MOST_VERTICES:
        vertices = np.array(list(itertools.product((-1.0, 1.0), repeat=size)))
    else:
        vertices = rng.choice([-1.0, 1.0], (_MOST_VERTICES, size))
    points = np.vstack([vertices, rng.uniform(-1, 1, (_SAMPLES, size))])
    in_time = (point for i, point in enumerate(points) if i == 0 or not budget.expired)
    found = []
    for kind, scores in enumerate(np.array([badness(point) for point in in_time]).T):
        tops = np.argsort(-scores)[:_CLIMBS]
        climbs = (_climbed(badness, kind, points[i], scores[i], budget) for i in tops)
        found.append(max(climbs, key=lambda pair: pair[0]))
    return found


def _climbed(
    badness: Badness, kind: int, point: Array, score: float, budget: Budget
) -> tuple[float, Array]:
    """A compass search inside the box, which needs no derivative by the plant's parameters."""
    step = 1.0
    for _ in range(_MOST_SWEEPS):
        if step < _LAST_STEP or math.isinf(score):
            break
        before = score
        for move in step * np.vstack([np.eye(len(point)), -np.eye(len(point))]):
            trial = np.clip(point + move, -1, 1)
            if budget.expired or (trial == point).all():
                continue
            if (found := badness(trial)[kind]) > score:
                point, score = trial, found
        step *= 1 if score > before else 0.3
    return score, point
