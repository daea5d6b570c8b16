import pickle

import control as ct
import numpy as np
import pytest

import ctrlx
import polak_wu
from ctrlx import GainGoal, ImpulseGoal, StepGoal
from ctrlx.runtime.budget import Budget
from lags import LAGS, LOAD


def channel(G, K, name):
    G, K = ct.ss(G), ct.ss(K)
    one = np.eye(G.noutputs)
    loops = {"S": (ct.ss([], [], [], one), G * K), "T": (G * K, one), "KS": (K, G), "SG": (G, K)}
    return ct.feedback(*loops[name])


def ratio_on_a_dense_grid(G, K, goal):
    low, high = goal.band or (1e-4, np.pi / G.dt if G.dt else 1e4)
    omega = np.geomspace(low, high, 4000)
    points = np.exp(1j * omega * G.dt) if G.dt else 1j * omega
    values = channel(G, K, goal.channel)(points, squeeze=False).transpose(2, 0, 1)
    if goal.outputs is not None:
        values = values[:, [goal.outputs]][:, :, [goal.inputs]]
    return np.linalg.norm(values, 2, axis=(1, 2)).max() / goal.bound


def assert_as_claimed(design, G, minimize, subject_to, **_):
    assert design.feasible
    poles = channel(G, design.K, "T").poles()
    assert (abs(poles) < 1 if G.dt else poles.real < 0).all()
    cost = max(ratio_on_a_dense_grid(G, design.K, goal) for goal in minimize)
    assert design.cost * 0.995 <= cost <= design.cost * (1 + 1e-7)
    for goal in subject_to:
        if isinstance(goal, GainGoal):
            assert ratio_on_a_dense_grid(G, design.K, goal) <= 1 + 1e-6


def test_the_helicopter_beats_the_paper_from_its_unstable_start():
    example = polak_wu.helicopter()
    assert channel(example["G"], example["K0"](), "T").poles().real.max() > 0
    design = ctrlx.tune(**example, starts=1, tol=1e-2, progress=False)
    assert_as_claimed(design, **example)
    assert design.cost < 0.3625 / 2
    phases = list(dict.fromkeys(step.phase for step in design.history))
    assert phases == ["stabilize", "feasibility", "cost"]


def test_the_pi_example():
    example = polak_wu.two_by_two_pi()
    design = ctrlx.tune(**example, starts=1, progress=False)
    assert_as_claimed(design, **example)
    assert design.cost <= 0.17
    assert not design.K.A.any()
    t = np.linspace(0, 10, 5001)
    y = ct.step_response(channel(example["G"], design.K, "T"), t).outputs.sum(axis=1)
    goal = example["subject_to"][-1]
    for pieces, sign in ((goal.lower, 1), (goal.upper, -1)):
        for start, end, level in pieces:
            assert (sign * (y[:, (t >= start) & (t <= end)] - level)).min() > -1e-5
    assert design.plot().axes.size >= len(design.goals) + 1


@pytest.mark.parametrize("dt", [0, 0.2])
def test_a_pid_within_bounds(dt):
    G = LAGS.sample(dt) if dt else LAGS
    pid = ctrlx.tunable_pid(1, 0.1, 0.1, dt=dt, bounds={"kd": (0, 1)}, free={"tf": False})
    design = G.tune(pid, **LOAD, starts=1)
    assert_as_claimed(design, G, [LOAD["minimize"]], [LOAD["subject_to"]])
    assert design.parameters["kd"] == pytest.approx(1)
    assert design.K.dt == dt


def test_an_impulse_bound_is_reached_and_kept():
    # With gain k on 1/(s + 1), T's impulse response is k·exp(-(1 + k)t), and S is 1/(1 + k) at 0.
    goals = {"minimize": GainGoal("S", band=(0, 0)), "subject_to": ImpulseGoal("T", 3)}
    assert ct.tf(1, [1, 1]).tune(0.5, **goals).K.D.item() == pytest.approx(3, rel=1e-3)


def test_a_pole_region():
    G, region = ct.tf(1, [1, -1, 0]), ctrlx.HalfPlane(-1) & ctrlx.Sector(0.7)
    design = G.stabilize(ct.tf([1, 1], [1, 2]), region=region)
    poles = channel(G, design.K, "T").poles()
    assert design.feasible
    assert (poles.real < -1).all()
    assert (-poles.real > 0.7 * abs(poles)).all()


def test_the_criterion_frees_a_start_whose_poles_have_met(monkeypatch):
    monkeypatch.setattr("ctrlx_nyquist.search.multistart._RESTARTS", {})
    region = ctrlx.HalfPlane(-1) & ctrlx.Sector(0.7)
    K0 = ct.ss(-2.3067747, 2.8448543, -2.2971806, 2.8673534)
    assert ct.tf(1, [1, -1, 0]).stabilize(K0, region=region).feasible


def test_a_stabilizing_start_is_kept():
    assert LAGS.stabilize(2).K.D.item() == 2


def test_goals_that_cannot_be_met():
    with pytest.warns(ctrlx.CtrlxWarning, match=r"(?s)not feasible.*gain of S.*rad/s  NOT MET"):
        design = LAGS.tune(ctrlx.tunable_pid(), subject_to=GainGoal("S", 0.1, (0.01, 5)))
    assert not design.feasible
    reached = ratio_on_a_dense_grid(LAGS, design.K, GainGoal("S", 0.1, (0.01, 5)))
    assert design.goals[0].value == pytest.approx(reached, rel=1e-3)


def test_a_cost_without_a_minimum_is_pointed_out():
    with pytest.warns(ctrlx.CtrlxWarning, match="kp ran up to"):
        ct.tf(1, [1, 1]).tune(ctrlx.tunable_pid(), minimize=GainGoal("SG"))


def test_no_stabilizing_controller(monkeypatch):
    monkeypatch.setattr("ctrlx_nyquist.search.multistart._RESTARTS", {2: 3})
    with pytest.raises(ctrlx.NumericalError, match="raise the order"):
        ct.tf(1, [1, -1, 0]).stabilize(1)


def test_the_time_limit_returns_a_checked_design():
    with pytest.warns(ctrlx.CtrlxWarning, match="best design so far"):
        design = LAGS.tune(ctrlx.tunable_pid(0.3), **LOAD, time_limit=1e-6)
    assert not design.converged
    assert_as_claimed(design, LAGS, [LOAD["minimize"]], [LOAD["subject_to"]])


def test_ctrl_c_returns_the_best_design_so_far(monkeypatch):
    calls = iter(range(3, -100, -1))

    def step(*_):
        if next(calls) == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(Budget, "step", step)
    with pytest.warns(ctrlx.CtrlxWarning, match="Ctrl-C"):
        design = LAGS.tune(ctrlx.tunable_pid(0.3), **LOAD)
    assert not design.converged
    assert_as_claimed(design, LAGS, [LOAD["minimize"]], [LOAD["subject_to"]])


def test_a_design_pickles_though_its_goal_would_not():
    design = LAGS.tune(1, minimize=GainGoal("S", lambda w: 1 + w, (0.1, 2)), starts=1)
    assert repr(pickle.loads(pickle.dumps(design))) == repr(design)


def test_hinfstruct_at_full_order_meets_hinfsyn():
    rng = np.random.default_rng(5)
    D = [[0, 0, 0], [0, 0, 1], [0, 1, 0]]
    P = ct.ss(rng.normal(size=(2, 2)), rng.normal(size=(2, 3)), rng.normal(size=(3, 2)), D)
    K, CL, gamma, _ = P.hinfstruct(1, 1, order=2, starts=3, progress=False)
    best = P.hinfsyn(1, 1)
    assert best.info.gamma_lower <= gamma <= 1.01 * best.gamma
    assert gamma == pytest.approx(ct.linfnorm(P.lft(K))[0], rel=1e-5)
    assert CL(1j) == pytest.approx(P.lft(K)(1j))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: LAGS.tune(np.eye(2)), "1 inputs"),
        (lambda: LAGS.tune(1, minimize="S"), "a goal must be"),
        (lambda: LAGS.tune(1, minimize=GainGoal("zw")), "nmeas"),
        (lambda: LAGS.tune(1, minimize=GainGoal("S", outputs="speed")), "speed"),
        (lambda: LAGS.tune(ctrlx.tunable_pid(dt=0.1)), "time"),
        (lambda: LAGS.tune(1, n_jobs=0), "n_jobs"),
        (lambda: ctrlx.tunable(1, free={"D": False}), "no free parameter"),
        (lambda: ctrlx.tunable_pid(bounds={"kp": (2, 3)}), "outside its bounds"),
        (lambda: GainGoal("S", band=(2, 1)), "band"),
        (lambda: StepGoal("T", [(0, 1, 2)], [(0, 1, 1)]), "above upper"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ctrlx.InputError, match=words):
        call()
