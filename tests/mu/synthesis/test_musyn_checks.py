"""`musyn` when it is cut short, handed a fault, given bad input, or without another plugin."""

import itertools

import control as ct
import numpy as np
import pytest

import ctrlx
import robust_plants as plants
from ctrlx.extending import Budget
from ctrlx_mu.synthesis.tuning.minimax import Descent
from faults import spoil
from helpers import python
from robust_plants import assert_proved

s = ct.tf("s")
P = plants.unstable_lag()[0]
M, BLOCKS, _ = P.lftdata()


def test_more_time_is_never_worse(monkeypatch):
    """The clock is one tick for each step, so that the test does not depend on the machine."""
    clock, step = [0], Budget.step

    def ticking(self, status=""):
        clock[0] += status.startswith("order")
        step(self, status)

    monkeypatch.setattr(Budget, "step", ticking)
    monkeypatch.setattr(
        "ctrlx.runtime.budget.time", type("Clock", (), {"monotonic": lambda: clock[0]})
    )
    runs = []
    for limit in 0.5, 3.5, 6.5, 10.5:
        with pytest.warns(ctrlx.CtrlxWarning, match="the time limit ended the search"):
            runs.append(P.musyn(1, 1, tol=0, time_limit=limit))
        assert not runs[-1].info.converged
        assert runs[-1].gamma == runs[-1].CL.musynperf().upper
    assert runs[0].gamma > 2 * runs[-1].gamma
    for shorter, longer in itertools.pairwise(runs):
        assert longer.gamma <= shorter.gamma
        assert longer.info.history[: len(shorter.info.history) - 1] == shorter.info.history[:-1]


def test_a_fixed_order_gets_a_first_design_however_short_the_limit(monkeypatch):
    monkeypatch.setattr("ctrlx_mu.synthesis.progress.LEAST_SECONDS", 600)
    monkeypatch.setattr("ctrlx_mu.synthesis.other_plugins.LEAST_SECONDS", 600)
    with pytest.warns(ctrlx.CtrlxWarning, match="the time limit"):
        assert_proved(P, P.musyn(1, 1, order=1, time_limit=1e-9))


def interrupt(_):
    raise KeyboardInterrupt


def test_ctrl_c_returns_the_best_proved_design(monkeypatch):
    spoil(monkeypatch, "ctrlx_mu.synthesis.search.grown", interrupt)
    with pytest.warns(ctrlx.CtrlxWarning, match="Ctrl-C ended the search"):
        design = P.musyn(1, 1)
    assert_proved(P, design)
    assert design.gamma < 0.7
    assert "cut short" in repr(design.info)


def test_ctrl_c_before_any_design_is_passed_on(monkeypatch):
    spoil(monkeypatch, "ctrlx_mu.synthesis.other_plugins.hinf_controller", interrupt)
    with pytest.raises(KeyboardInterrupt):
        P.musyn(1, 1)


def test_ctrl_c_inside_hinfstruct_is_not_lost(monkeypatch):
    spoil(monkeypatch, "ctrlx_nyquist.search.phases.Descent._advance", interrupt)
    with pytest.warns(ctrlx.CtrlxWarning, match="Ctrl-C ended the search"):
        assert P.musyn(1, 1, K0=ctrlx.tunable_pid(3, 1)).gamma < 1


@pytest.fixture
def one_start(monkeypatch):
    monkeypatch.setattr("ctrlx_mu.synthesis.other_plugins.has", lambda name: False)


def test_an_estimate_that_flatters_does_not_become_gamma(monkeypatch, one_start):
    spoil(monkeypatch, "ctrlx_mu.synthesis.tuning.probes.Probes.level", lambda level: 0.9 * level)
    assert_proved(P, P.musyn(1, 1, K0=3.0))


def test_a_tuning_that_loses_stability_unnoticed_returns_an_earlier_design(monkeypatch, one_start):
    run = Descent.run

    def reversed_sign(self, *args):
        probes, at = run(self, *args)
        return probes, at._replace(controller=type(at.controller)(at.controller.K.negated()))

    monkeypatch.setattr(Descent, "run", reversed_sign)
    monkeypatch.setattr("ctrlx_mu.synthesis.tuning.loops.is_stable", lambda *args: True)
    design = P.musyn(1, 1, K0=1.2)
    assert_proved(P, design)
    assert design.K.D.item() > 1


def test_without_a_proof_nothing_is_returned(monkeypatch, one_start):
    def fail(_):
        raise ctrlx.NumericalError("a worst case contradicts the proof")

    spoil(monkeypatch, "ctrlx_mu.synthesis.record.least_level", fail)
    with pytest.raises(ctrlx.NumericalError, match="no controller passed its check"):
        P.musyn(1, 1, K0=3.0)


def test_a_missing_plugin_is_named_and_a_stabilizing_start_needs_none():
    code = f"""
import control, ctrlx
P = control.ss({M.A.tolist()}, {M.B.tolist()}, {M.C.tolist()}, {M.D.tolist()})
for options in {{}}, {{"K0": -1.0}}:
    try:
        P.musyn(1, 1, [[1, 1]], **options)
    except ctrlx.PluginError as error:
        print(error)
print(P.musyn(1, 1, [[1, 1]], K0=3.0).info.converged)
"""
    lines = python("-c", code, CTRLX_DISABLE_PLUGINS="hinf,nyquist,realssv").stdout.splitlines()
    assert "hinfsyn of the hinf plugin" in lines[0]
    assert "hinfstruct of the nyquist plugin" in lines[1]
    assert lines[2] == "True"


def test_an_unstabilizable_plant_is_infeasible():
    G = ct.ss(np.diag([1.0, -1]), [[0], [1]], [[1, 1]], 0) * ctrlx.ureal("k", 1, percent=10)
    with pytest.raises(ctrlx.InfeasibleError, match="not stabilizable"):
        G.augw(1, 1).musyn(1, 1)


def test_an_order_that_cannot_stabilize_is_refused():
    P = ctrlx.augw(1 / (s - 1) ** 2 * (1 + 0.1 * ctrlx.ultidyn("D")), 1, 0.1)
    with pytest.raises(ctrlx.NumericalError, match="raise the order"):
        P.musyn(1, 1, order=0)


PID = ctrlx.named(ctrlx.tunable_pid(), inputs="e", outputs="u")
TUNABLE = ctrlx.connect(PID, ctrlx.sumblk("e = r - u"), inputs="r", outputs="e")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: M.musyn(1, 1), "blocks must say.*use hinfsyn"),
        (lambda: P.musyn(1, 1, BLOCKS), "leave blocks out"),
        (lambda: M.musyn(1, 1, [[1, 1], [1, 1]]), "no block for performance"),
        (lambda: P.musyn(2, 1), "no performance output"),
        (lambda: P.musyn("y", 1), "no index or name"),
        (lambda: P.musyn(1, 1, order=-1), "order must be a whole number"),
        (lambda: P.musyn(1, 1, order=1000), "limit is 200"),
        (lambda: P.musyn(1, 1, order=2, K0=1 / s), "give only one"),
        (lambda: P.musyn(1, 1, K0=np.eye(2)), "K0 must have 1 inputs"),
        (lambda: P.musyn(1, 1, K0=ctrlx.tunable_pid(dt=0.1)), "one time base"),
        (lambda: P.musyn(1, 1, K0=M.hinfsyn(1, 1)), "K0=design.K"),
        (lambda: P.sample(0.01).musyn(1, 1, K0=ctrlx.tunable_pid(dt=None)), "one time base"),
        (lambda: P.musyn(1, 1, tol=1), "tol must be"),
        (lambda: P.musyn(1, 1, time_limit=0), "time_limit"),
        (lambda: TUNABLE.musyn("e", "r"), "give it as K0"),
        (
            lambda: ct.ss(-np.eye(201), np.ones((201, 3)), np.ones((3, 201)), 0).musyn(
                1, 1, BLOCKS
            ),
            "limit is 200",
        ),
        (lambda: ctrlx.musyn(np.ones((150, 150)), 1, 1, [[120, 120]]), "limit is 100"),
        (lambda: ctrlx.musyn(np.ones((72, 72)), 1, 1, [[1, 1]] * 70), "merge or fix"),
        (lambda: ctrlx.musyn(np.ones((30, 30)), 20, 20, BLOCKS), "limit is 200"),
    ],
)
def test_bad_input_says_what_to_change(call, message):
    with pytest.raises(ctrlx.InputError, match=message):
        call()
