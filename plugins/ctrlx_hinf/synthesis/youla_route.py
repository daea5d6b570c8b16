"""``hinfsyn(method="youla")``: a second, independent route to the optimum."""

import contextlib
from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.errors import InputError, NumericalError
from ctrlx.extending import Budget, Loop, Model, Plant, Realization, checked_loop
from ctrlx.numerics.minimal.realization import minimal_realization
from ctrlx.numerics.statespace import balanced
from ctrlx_hinf.model_matching.fast_gamma_iteration import TwoBlockProblem
from ctrlx_hinf.model_matching.fourblock import blocks_of
from ctrlx_hinf.model_matching.twoblock import best_parameter
from ctrlx_hinf.reduction.order_search import Reducer
from ctrlx_hinf.standard_form import standard_form
from ctrlx_hinf.two_riccati.best_controller import Outcome
from ctrlx_hinf.two_riccati.checked_controllers import LOOP_NOISE, Candidate
from ctrlx_hinf.two_riccati.level_test import Penalties, Problem

# The parts of an optimal Q that are given up in turn, if it needs infinite gain.
_SHARES = (1e-8, 1e-6, 1e-4, 1e-2)
# The iteration converges so fast that this costs a step or two, and Q needs the exact optimum.
_BRACKET_TOL = 1e-12
# In standard form, a norm this low meets an optimum of zero.
_AS_GOOD_AS_ZERO = 1e-11
# The generator's level is at least this share above the norm, and at least `_LOWEST_LEVEL`.
_GENERATOR_MARGIN = 1e-6
_LOWEST_LEVEL = 1e-9
# Norms with and without a state are measured to this, and are equal within `_SAME_NORM`.
_NORM_TOL = 1e-11
_SAME_NORM = 1e-10


def solve_by_youla(
    model: Model, plant: Plant, target: float | None, tol: float, budget: Budget
) -> Outcome:
    """Blocks, the fast γ-iteration, Nehari's Q, and the controller with its cancellations out."""
    (nz, nw), (ny, nu) = plant.D11.shape, plant.D22.shape
    if nz > nu and nw > ny:
        raise InputError(
            "this is a four-block problem, with more z than u and more w than y, and "
            "method='youla' solves one- and two-block problems; use method='riccati'"
        )
    form = standard_form(plant, model.discrete)
    blocks = blocks_of(form, model.period)
    side_by_side = nw > ny
    pair = blocks.block(1, 1), blocks.block(*((1, 2) if side_by_side else (2, 1)))
    problem = TwoBlockProblem(*(R.dual() if side_by_side else R for R in pair))
    lower, upper = problem.solve(min(tol / 100, _BRACKET_TOL), budget)
    Q = best_parameter(problem, upper)
    gain = form.units.gain
    allowed = max(lower * (1 + tol), _AS_GOOD_AS_ZERO) * gain

    def loop_of(Q: Realization) -> Loop:
        K = balanced(form.restore(blocks.controller(Q.dual() if side_by_side else Q)))
        return _without_cancellations(plant, K, model.discrete, allowed, LOOP_NOISE * gain, budget)

    try:
        loop = loop_of(Q)
    except (LinAlgError, NumericalError):
        room = max(allowed, target or 0) / gain - upper
        loop = _short_of_optimum(loop_of, Q, room / (problem.reached(_scaled(Q, 0)) or 1))
    # The generator of all controllers has no counterpart on this route.
    regular = Problem(form.plant, Penalties())
    trial = regular.test(max(loop.gamma / gain * (1 + max(tol, _GENERATOR_MARGIN)), _LOWEST_LEVEL))
    candidate = Candidate(loop, loop.gamma / gain, regular, trial, form)
    return Outcome(candidate, min(lower * gain, loop.gamma), loop.gamma <= allowed)


def _short_of_optimum(loop_of: Callable[[Realization], Loop], Q: Realization, room: float) -> Loop:
    """The optimal Q may need infinite gain, as where it inverts a biproper plant; so use less.

    The norm is convex in Q, so giving up a share of Q costs at most that share of the norm at
    Q = 0. `room` is the share that can be spared.
    """
    least = min(room / 2, 0.5)
    *earlier, last = [least, *(share for share in _SHARES if share > least)]
    for share in earlier:
        with contextlib.suppress(LinAlgError, NumericalError):
            return loop_of(_scaled(Q, 1 - share))
    return loop_of(_scaled(Q, 1 - last))


def _scaled(Q: Realization, factor: float) -> Realization:
    return Q._replace(C=factor * Q.C, D=factor * Q.D)


def _without_cancellations(
    plant: Plant, K: Realization, discrete: bool, allowed: float, noise: float, budget: Budget
) -> Loop:
    """The optimum needs fewer states than the plant has. The rest of the route's cancel."""
    loop = checked_loop(plant, K, discrete, _NORM_TOL, noise)
    allowed = max(allowed, loop.gamma * (1 + _SAME_NORM))
    try:
        smaller = checked_loop(plant, minimal_realization(K, discrete), discrete, _NORM_TOL, noise)
        loop = smaller if smaller.gamma <= allowed else loop
    except (LinAlgError, NumericalError):
        pass
    if loop.K.order < len(plant.A):
        return loop
    reducer = Reducer(plant, loop, discrete, budget)
    order = reducer.lowest_order(float(np.nextafter(allowed, np.inf)), max(len(plant.A) - 1, 0))
    return reducer.best[order] or loop
