import itertools
import os
import subprocess
import sys
import types

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx import GainGoal


def test_two_masses_with_a_third_order_controller():
    k = ctrlx.ureal("k", 1, range=(0.5, 2))
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-k, k, 0, 0], [k, -k, 0, 0]]
    G = ctrlx.uss(A, [[0], [0], [1], [0]], [[0, 1, 0, 0]], 0)
    design = ctrlx.stabilize(G, ct.tf([1, 1, 1, 0.1], [1, 3, 3, 1]), progress=False)
    assert design.feasible
    assert design.margin.lower >= 1
    assert design.K.nstates == 3
    for value in np.linspace(0.5, 2, 1001):
        assert ct.feedback(G.usubs({"k": value}), design.K).poles().real.max() < 0


def test_mimo_with_four_parameters_and_a_performance_goal():
    a, b, c, g = (ctrlx.ureal(name, 1, percent=30) for name in "abcg")
    A = [[0.3 * a, c, 0, 0], [0, -b, 0.5, 0], [0, 0, -8, 0], [0, 0, 0, -8]]
    A[0][2], A[1][3] = g, 1
    G = ctrlx.uss(A, 8 * np.eye(4)[:, 2:], np.eye(4)[:2], 0)
    K0 = ctrlx.tunable(
        ct.ss(np.zeros((2, 2)), 0.1 * np.eye(2), np.eye(2), np.eye(2)), {"A": False, "C": False}
    )
    goals = {"minimize": GainGoal("SG"), "subject_to": GainGoal("S", 1.4)}
    design = ctrlx.tune(G, K0, **goals, starts=1, progress=False)
    assert design.feasible
    assert design.margin.lower >= 1
    assert len(design.scenarios) > 1
    assert all(report.proved for report in design.goals)
    assert "Searched" not in design.evidence
    one = ct.ss([], [], [], np.eye(2))
    for values in itertools.product((0.7, 1, 1.3), repeat=4):
        plant = G.usubs(dict(zip("abcg", values, strict=True)))
        assert ct.linfnorm(ct.feedback(plant, design.K))[0] <= 1.003 * design.cost
        assert ct.linfnorm(ct.feedback(one, plant * design.K))[0] <= 1.4 * (1 + 1e-5)


def test_a_gain_of_unknown_sign_is_reported():
    G = ctrlx.utf([ctrlx.ureal("b", 1, range=(-0.5, 2))], [1, -1])
    with pytest.warns(ctrlx.CtrlxWarning, match="proved stable over all the ranges"):
        design = ctrlx.stabilize(G, 3, progress=False)
    assert not design.feasible
    assert design.margin.upper < 1


def test_hinfstruct_gives_the_worst_plants_gamma():
    a = ctrlx.ureal("a", 0, range=(-1, 1))
    P = ctrlx.uss([[a]], [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    K, _, gamma, info = ctrlx.hinfstruct(P, 1, 1, order=0, starts=2)
    worst = max(ct.linfnorm(P.usubs({"a": x}).lft(K))[0] for x in np.linspace(-1, 1, 21))
    assert gamma == pytest.approx(worst, rel=1e-5)
    assert info.margin.lower >= 1


def test_only_an_uncertain_system_is_taken_for_one():
    lookalike = types.SimpleNamespace(usubs=0, lftdata=0, feedback=0, parameters=0)
    with pytest.raises(ctrlx.InputError, match="real numbers"):
        ctrlx.stabilize(lookalike, 1)
    with pytest.raises(ctrlx.InputError, match="G is a polynomial"):
        ctrlx.stabilize(ctrlx.upoly([1, ctrlx.ureal("a", 2)]), 1)


def test_a_list_of_plants_needs_no_realssv():
    program = (
        "import control, ctrlx; assert not hasattr(ctrlx, 'robstab');"
        "print(ctrlx.stabilize([control.tf(1, [1, -p]) for p in (1, 5)], 0).K.D.item())"
    )
    environment = os.environ | {"CTRLX_DISABLE_PLUGINS": "realssv"}
    assert float(subprocess.check_output([sys.executable, "-Pc", program], env=environment)) > 5
