"""Every analytic gradient against central differences."""

import control as ct
import numpy as np
import pytest

import ctrlx
import tuning
from ctrlx import GainGoal, ImpulseGoal, StepGoal
from ctrlx_nyquist.search.nyquist_criterion import Criterion


def random_system(rng, states, dt, size=1.0):
    A = rng.normal(size=(states, states))
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(states)
    B, C, D = (rng.normal(size=shape) for shape in ((states, 2), (2, states), (2, 2)))
    G = ct.ss(A, B, size * C, 0.2 * size * D)
    return G.sample(dt) if dt else G


def random_problem(goals, dt, region=None, size=0.03):
    rng = np.random.default_rng(3)
    G, K = random_system(rng, 4, dt), random_system(rng, 2, dt, size)
    return tuning.problem(G, K, goals, (), region)


def assert_slope_of_the_top_piece(evaluate, x, free=1):
    point = evaluate(x)
    top = np.argmax(np.where(point.is_cost, point.values, -np.inf))
    for move in free * np.random.default_rng(0).normal(size=(3, len(x))):
        difference = (evaluate(x + 1e-6 * move).cost - evaluate(x - 1e-6 * move).cost) / 2e-6
        assert point.derivatives[0][top] @ move == pytest.approx(difference, rel=2e-3, abs=1e-6)


GOALS = {
    "S": GainGoal("S"),
    "T on a band": GainGoal("T", band=(1, 4)),
    "KS under a system": GainGoal("KS", ct.tf([1, 2], [1, 5])),
    "SG under a function": GainGoal("SG", lambda w: 1 + w, (0.1, 10), outputs=0),
    "step from above": StepGoal("SG", None, [(0, 5, 0.01)], direction=[1, -1]),
    "step from below": StepGoal("T", [(1, 8, 0.9)], None),
    "impulse": ImpulseGoal("SG", [(0.5, 10, 1)]),
    "tracking": ctrlx.TrackingGoal("r", "y", 2, dc_error=0.9),
    "margins of one loop": ctrlx.MarginsGoal("u[0]", 6, 45),
    "margins of two": ctrlx.MarginsGoal("u", 6, 45),
    "margins of four": ctrlx.MarginsGoal(["u", "y"], 6, 45),
    "margins with an opening": ctrlx.MarginsGoal("y[1]", 6, 45, opening="u[0]"),
    "loop shape": ctrlx.LoopShapeGoal("y", ct.tf([1, 2], [2, 1])),
    "least loop gain": ctrlx.MinLoopGainGoal("u", 1, (0.1, 5)),
    "largest loop gain": ctrlx.MaxLoopGainGoal("y", ct.tf(1, [1, 0]), (0.1, 5)),
    "step tracking": ctrlx.StepTrackingGoal("r", "y", 1.5),
    "decay": ctrlx.PolesGoal(decay=1),
    "damping": ctrlx.PolesGoal(damping=0.9),
    "speed of the poles": ctrlx.PolesGoal(frequency=1, opening="u[0]"),
}


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("name", GOALS)
def test_goals(name, dt):
    goal = GOALS[name]
    if dt and name == "KS under a system":
        goal = GainGoal("KS", goal.bound.sample(dt))
    problem = random_problem(goal, dt)
    assert_slope_of_the_top_piece(
        lambda x: problem.goal_point(x, problem.costs, ()), problem.structure.start
    )


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_diagram_with_a_shared_block(dt):
    rng = np.random.default_rng(1)
    G = random_system(rng, 3, 0) * ct.append(*[ct.ss(-5, 5, 1, 0)] * 2)
    lag = ctrlx.tunable_from(lambda p: ct.tf(p["k"], [1, p["a"]], dt), {"k": 0.05, "a": 0.5})
    diagram = ctrlx.connect(
        ctrlx.named(ctrlx.tunable(random_system(rng, 1, dt, 0.1)), inputs="y", outputs="v"),
        *(ctrlx.named(lag, inputs=f"v[{i}]", outputs=f"u[{i}]") for i in (0, 1)),
        ctrlx.named(G.sample(dt) if dt else G, inputs="u", outputs="y"),
        inputs="u",
        outputs="y",
        points="u",
    )
    problem = tuning.problem(diagram, None, ctrlx.VarianceGoal("u", ["y", "v"], 2))
    assert_slope_of_the_top_piece(
        lambda x: problem.goal_point(x, problem.costs, ()), problem.structure.start
    )


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_offset_of_a_step(dt):
    problem = random_problem(ctrlx.StepTrackingGoal("r", "y", 1), dt)
    assert_slope_of_the_top_piece(
        lambda x: problem.goal_point(x, problem.constraints, ()), problem.structure.start
    )


REGIONS = [
    (0, ctrlx.HalfPlane(-2)),
    (0, ctrlx.Sector(0.95)),
    (0, ctrlx.Parabola(-1, 0.3)),
    (0, ctrlx.HalfPlane(-1) & ctrlx.Sector(0.6)),
    (0.1, ctrlx.Disk(0.8)),
]


@pytest.mark.parametrize(("dt", "region"), REGIONS)
def test_poles(dt, region):
    problem = random_problem((), dt, region, size=0.5)
    assert_slope_of_the_top_piece(problem.abscissa_point, problem.structure.start)


@pytest.mark.parametrize(("dt", "region"), REGIONS)
def test_criterion_by_the_controller(dt, region):
    problem = random_problem((), dt, region, size=0.5)
    x = problem.structure.start
    (loop,), (ahead,), (behind,) = (problem.loops(x + h * np.cos(x)) for h in (0, 1e-6, -1e-6))
    points = region.boundary(loop.poles)[::7]
    change = np.exp(ahead.log_characteristic(points) - behind.log_characteristic(points)) - 1
    slopes = loop.characteristic_slopes(points).reshape(len(points), -1)
    assert slopes @ problem.structure.jacobian(x) @ np.cos(x) == pytest.approx(
        change / 2e-6, rel=1e-3, abs=1e-6
    )


@pytest.mark.parametrize(("dt", "region"), REGIONS)
def test_criterion_by_the_controller_and_the_roots_of_D(dt, region, monkeypatch):
    problem = random_problem((), dt, region, size=0.5)
    x = problem.structure.start
    criterion = Criterion(problem, x, problem.loops(x))
    # The samples follow the roots, which the gradient rightly ignores.
    points = problem.region.boundary(problem.loops(x)[0].poles)
    monkeypatch.setattr(type(problem.region), "boundary", lambda *_: points)
    assert_slope_of_the_top_piece(criterion.point, criterion.start, criterion.space.upper > 0)
