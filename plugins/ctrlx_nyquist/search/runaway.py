"""Whether a design's parameters have grown far beyond what the goals need."""

import math
from dataclasses import replace

import numpy as np

from ctrlx.extending import Budget
from ctrlx.numerics.linalg import largest
from ctrlx_nyquist.search.phases import Progress, run_start
from ctrlx_nyquist.search.problem import Problem

# A parameter that has grown to this many times its natural size has no optimum.
_ENDLESS = 1e9
# From this growth on, of a parameter and of the fastest pole, the gains are put to a test:
_SUSPECT = 100.0
# they run away if a tenth of them costs less than this share more.
_LITTLE = 0.02
_TRIAL_TOL = 3e-3


def runaway(problem: Problem, found: Progress, budget: Budget) -> str:
    """A message if the cost is lowest for gains without end, or does not limit them at all."""
    start, x = problem.structure.start, found.x
    sizes = np.maximum(problem.scale, np.abs(start))
    growth = np.abs(x) / sizes
    grown = f"{problem.structure.names[growth.argmax()]} ran up to {x[growth.argmax()]:.3g}"
    remedy = "add a goal on the controller's output, such as KS, or bounds"
    if growth.max() > _ENDLESS:
        return f"{grown}, as nothing in the goals holds it back; {remedy}"
    if found.stage or not problem.costs or growth.max() < _SUSPECT or found.interrupted:
        return ""
    before, after = (
        largest(loops[0].poles) if (loops := problem.loops(p)) else 0 for p in (start, x)
    )
    if after < _SUSPECT * max(before, problem.rate) or budget.expired:
        return ""
    limit, (lower, upper, *_) = growth.max() / 10 * sizes, problem.space
    is_bound = (np.isclose(x, lower, atol=0) | np.isclose(x, upper, atol=0)) & (lower < upper)
    if growth.max() > _SUSPECT**2 and is_bound.any() and not is_bound[growth.argmax()]:
        held = problem.structure.names[is_bound.argmax()]
        return f"the gains run away: {grown}, and only the bound on {held} stops it; {remedy}"
    lower, upper = np.clip(-limit, lower, start), np.clip(limit, start, upper)
    bounded = replace(problem, structure=replace(problem.structure, lower=lower, upper=upper))
    tamer = np.clip(np.where(growth > np.sqrt(growth.max()), x / 10, x), lower, upper)
    trial = run_start(bounded, tamer, _TRIAL_TOL, budget)
    if trial.stage or trial.value > found.value + _LITTLE:
        return ""
    return (
        f"the gains run away: {grown}, and a pole to {after:.3g} rad/s, while a tenth of that "
        f"still gives a cost of {math.exp(trial.value):.4g}; {remedy}"
    )
