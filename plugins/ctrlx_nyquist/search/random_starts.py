"""Random points to start from: around the user's start, and then away from the best so far."""

from collections.abc import Callable

import numpy as np

from ctrlx.numerics.linalg import Array, largest
from ctrlx_nyquist.search.problem import Problem
from ctrlx_nyquist.structures.tunable import Masked

# The first random starts lie, in turn, this many natural sizes from the given one.
_SPREADS = (1.0, 0.3, 3.0)
# A leap to high gain multiplies the parameters by this, after moving each by this share.
_HIGH_GAIN, _SHAKEN = 100.0, 0.3
# The gains and time constants of a structure are also tried at e to about ± this times their value.
_RESCALED = 1.5
# Parameters of more than this many natural sizes are a high gain.
_HIGH = 300.0
# A leap is the best of this many draws, which costs less than to stabilize a poor one.
_DRAWS = 12


def around(problem: Problem, x: Array, count: int, rng: np.random.Generator) -> list[Array]:
    """Points near `x`."""
    space = problem.space
    moves = rng.normal(size=(count, len(x))) * np.resize(_SPREADS, count)[:, None]
    return list(space.clipped(x + moves * np.maximum(space.scale, np.abs(x - space.origin) / 2)))


def is_high_gain(problem: Problem, x: Array) -> bool:
    """Whether some parameter is far above its natural size, where the cost tends to be flat."""
    return bool(_growth(problem, x) > _HIGH)


def _growth(problem: Problem, x: Array) -> float:
    return largest((x - problem.space.origin) / problem.space.sizes(problem.structure.start))


def leaps(problem: Problem, x: Array, count: int, rng: np.random.Generator) -> list[Array]:
    """Points in other basins than that of the optimum `x`, which tells the parameters' true sizes.

    The best basin of an H∞ problem is often at a far higher gain, and no descent from moderate
    gains finds it. Or a descent has run past it. Constraints seldom allow the former.
    """
    space, growth, is_high = problem.space, _growth(problem, x), is_high_gain(problem, x)
    sizes, start = space.sizes(x), problem.structure.start - space.origin
    is_bound = np.isclose(x, space.lower, atol=0) | np.isclose(x, space.upper, atol=0)
    x = x - space.origin
    # The entries of state-space matrices can take each other's places.
    alike = np.sqrt(np.mean(x**2)) if isinstance(problem.structure, Masked) else sizes

    def fresh() -> Array:
        return np.asarray(rng.normal(size=len(x)) * alike)

    def high() -> Array:
        return np.asarray(_HIGH_GAIN * rng.normal(size=len(x)) * sizes)

    def amplified() -> Array:
        return np.asarray(_HIGH_GAIN * (x + _SHAKEN * rng.normal(size=len(x)) * sizes))

    def tamed() -> Array:
        return np.asarray(x / growth ** rng.uniform(0.5, 1))

    def natural() -> Array:
        return np.asarray(rng.normal(size=len(x)) * problem.scale * 10 ** rng.uniform(-0.7, 2))

    def rescaled() -> Array:
        # A parameter on a bound, such as a filter that has been switched off, goes back some of
        # the way to its start.
        between = x * np.abs(start / x) ** rng.uniform(0.3, 1, len(x))
        freed = np.where(is_bound, np.where(x * start > 0, between, start), x)
        return np.asarray(freed * np.exp(_RESCALED * rng.normal(size=len(x))))

    kinds = [(amplified, 1), (amplified, 1), (high, _DRAWS), (fresh, 1)]
    if is_high:
        kinds = [(tamed, 1), (natural, 1), (natural, 1), (fresh, 1)]
    elif problem.constraints:
        kinds = [(fresh, 1)]
    if not isinstance(problem.structure, Masked):
        kinds = [kind for other in kinds for kind in ((rescaled, _DRAWS), other)]
    return [_best_of(problem, *kinds[i % len(kinds)]) for i in range(count)]


def _best_of(problem: Problem, draw: Callable[[], Array], draws: int) -> Array:
    points = [problem.space.clipped(problem.space.origin + draw()) for _ in range(draws)]

    def cost(x: Array) -> float:
        point = problem.goal_point(x, problem.goals, ())
        return np.inf if point is None else point.cost

    return min(points, key=cost) if draws > 1 else points[0]
