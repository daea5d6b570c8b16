"""Figures that are called proved, against worst cases that are known in closed form."""

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx import GainGoal, MarginsGoal, TrackingGoal
from faults import off, spoil
from tuning import WholeSystem
from zoo import s

LAG, W = ct.ss(2 / ((s + 1) * (s / 5 + 1))), ct.ss((s + 0.4) / (0.5 * s + 4))
K = ctrlx.ureal("k", 1, percent=30)
PI = ctrlx.tunable_pid(0.3, 0.3)


def swept(design, *systems, dt=0):
    omega = np.geomspace(1e-5, np.pi / dt if dt else 1e4, 8000)
    points = np.exp(1j * omega * dt) if dt else 1j * omega
    return omega, *(G(points) for G in (design.K, *systems))


def assert_bound(report, true):
    assert report.proved
    assert true * (1 - 1e-6) <= report.value <= true * 1.012


@pytest.mark.parametrize("dt", [0, 0.2])
def test_a_dynamic_block(dt):
    G, weight = (x.sample(dt) if dt else x for x in (LAG, W))
    goals = {
        "minimize": TrackingGoal("r", "y", 2, peak_error=1.5),
        "subject_to": MarginsGoal("u", 6, 65),
    }
    plant = G * (1 + weight * ctrlx.ultidyn("Delta"))
    design = ctrlx.tune(plant, ctrlx.tunable_pid(0.3, 0.3, dt=dt), **goals, starts=1)
    omega, C, P, w = swept(design, G, weight, dt=dt)
    # 1 + L fills a disk, and so does S.
    centre, radius = 1 + P * C, abs(P * C * w)
    room = abs(centre) ** 2 - radius**2
    bound = abs((1.5j * omega + 1e-3) / (1j * omega + 1))
    assert design.feasible
    assert_bound(design.goals[0], max(1 / (abs(centre) - radius) / bound))
    assert_bound(
        design.goals[1],
        2 * np.tan(np.radians(32.5)) * max(abs(centre.conj() / room - 0.5) + radius / room),
    )
    assert 0.99 < design.goals[1].value <= 1
    assert ct.feedback(plant.usubs(design.scenarios[-1]) * design.K).hinfnorm().gain < np.inf


@pytest.mark.parametrize(
    ("channel", "bound"),
    [("SG", 3 * s / (s + 1)), ("T", 5 / (s + 2)), ("KS", (1 - s) * (s + 3) / (s + 9))],
)
def test_bounds_whose_reciprocals_are_not_stable_and_proper(channel, bound):
    goals = {
        "minimize": GainGoal(channel, bound),
        "subject_to": [GainGoal("S", 1.4), GainGoal("S", 0.3, (0, 0.1))],
    }
    design = ctrlx.tune(K * LAG, PI, **goals, starts=1)
    _, C, P, limit = swept(design, LAG, bound)
    P = np.linspace(0.7, 1.3, 25)[:, None] * P
    gains = {"SG": P, "T": P * C, "KS": C}[channel] / (1 + P * C)
    assert_bound(design.goals[0], abs(gains / limit).max())
    assert ("rad/s;" in design.evidence) == (channel != "KS")


def test_two_loops_at_once_and_an_opening():
    G = ct.ss(-np.eye(2), [[1, 0.5], [-0.4, 1]], np.eye(2), 0) * ct.append(
        *[ct.ss(4 / (s + 4))] * 2
    )
    limits = [MarginsGoal("u", 8, 60), MarginsGoal("u[1]", 6, 45, opening="u[0]")]
    plant = G * ctrlx.append(K, 1)
    design = ctrlx.tune(
        plant,
        ctrlx.tunable(np.eye(2), {"D": np.eye(2)}),
        minimize=GainGoal("SG"),
        subject_to=limits,
        starts=1,
    )
    least = min((design.K * plant.usubs({"k": k})).diskmargin().upper for k in (0.7, 1, 1.3))
    assert design.goals[1].proved
    assert design.goals[1].value == pytest.approx(2 * np.tan(np.pi / 6) / least, rel=2e-3)
    assert design.goals[2].proved


def test_other_goals_are_searched_even_where_they_have_room():
    limits = [ctrlx.MaxLoopGainGoal("u", 5, (10, 50)), ctrlx.PolesGoal(damping=0.6)]
    plant = LAG * ctrlx.umargin("F", gain=1.4)
    design = ctrlx.tune(
        plant, ctrlx.tunable_pid(1, None), minimize=GainGoal("SG"), subject_to=limits, starts=1
    )
    assert [report.proved for report in design.goals] == [True, False, False]
    assert design.goals[1].value == pytest.approx(1.4 * abs((LAG * design.K)(10j)) / 5, rel=1e-3)
    assert min(ct.feedback(LAG * design.K).damp()[1]) == pytest.approx(0.6, rel=5e-3)
    assert "Searched, not proved" in design.evidence
    assert "dynamic blocks at their nominal values" in design.evidence


GAIN = {"minimize": GainGoal("SG"), "subject_to": GainGoal("S", 1.3), "starts": 1}


def test_without_the_mu_plugin(monkeypatch):
    monkeypatch.delattr(ctrlx, "wcgain")
    design = ctrlx.tune(K * LAG, 1, **GAIN)
    assert design.feasible
    assert not any(report.proved for report in design.goals)
    with pytest.raises(ctrlx.PluginError, match="mu plugin"):
        ctrlx.tune(LAG * ctrlx.umargin("F", gain=2), 1, **GAIN)


def test_a_bound_that_its_own_worst_case_exceeds_proves_nothing(monkeypatch):
    spoil(monkeypatch, "ctrlx_nyquist.goals.gain_goal.proved_gain", off("upper", by=-0.002))
    with pytest.warns(ctrlx.CtrlxWarning, match="no bound could be proved"):
        design = ctrlx.tune(K * LAG, 1, **GAIN)
    assert not any(report.proved for report in design.goals)


def test_a_wide_proof_is_paid_for_with_reserve(monkeypatch):
    spoil(monkeypatch, "ctrlx_nyquist.goals.gain_goal.proved_gain", off("upper", by=0.01))
    design = ctrlx.tune(K * LAG, 1, **GAIN)
    assert design.goals[1].proved
    assert design.goals[1].met
    assert ct.feedback(1, 1.3 * LAG * design.K).hinfnorm().gain == pytest.approx(
        1.3 / 1.01, rel=2e-3
    )


def test_the_proof_supplies_a_worst_case_that_the_search_misses(monkeypatch):
    monkeypatch.setattr("ctrlx_nyquist.robust.sample_search.worst_points", lambda *_: [])
    design = ctrlx.tune(K * LAG, 1, **GAIN)
    assert design.feasible
    assert ct.feedback(1, 1.3 * LAG * design.K).hinfnorm().gain <= 1.3


@pytest.mark.parametrize(
    ("dt", "bound"),
    [
        (0.5, 2 * s / (s + 1)),
        (1.5, (s**2 + 0.2 * s + 1) / (s + 1) ** 2),
        (0.01, 3 / s),
        (0, 9 * ((s + 0.1) / (s + 1)) ** 3),
    ],
)
def test_the_weight_of_a_proof_follows_the_bound(dt, bound):
    # Without feedback, the worst gain is 1.3 times the nominal one.
    G = LAG * ct.ss(s / (s + 0.3)) ** (1 if dt else 3)
    G = G.sample(dt) if dt else G
    omega = np.geomspace(1e-5, np.pi / dt if dt else 1e5, 20_000)
    true = 1.3 * max(abs(G(np.exp(1j * omega * dt) if dt else 1j * omega) / bound(1j * omega)))
    proof = GainGoal(bound=bound).measure(WholeSystem(G)).proof(K * G, tol=2e-4)
    assert true * (1 - 1e-6) <= proof.upper <= true * 1.002
