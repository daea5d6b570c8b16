"""Each check of the nyquist plugin is handed a slightly wrong answer, and must not let it out."""

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx import GainGoal, ImpulseGoal, StepGoal
from faults import SLIGHT, off, spoil
from zoo import s

LAGS = 1 / (s + 1) ** 3


def end_the_search_at(monkeypatch, gain):
    """The search then claims to have met everything with this static gain."""

    def moved(progress):
        progress.x, progress.stage, progress.converged = np.array([float(gain)]), 0, True
        return progress

    for step in ("best", "resume"):
        spoil(monkeypatch, f"ctrlx_nyquist.search.multistart.Search.{step}", moved)


def test_a_search_that_ends_just_unstable_is_refused(monkeypatch):
    end_the_search_at(monkeypatch, 8 * (1 + SLIGHT))
    with pytest.raises(ctrlx.NumericalError, match="no stabilizing controller"):
        LAGS.stabilize(1)


@pytest.mark.parametrize(
    "demand",
    [
        {"subject_to": GainGoal("T", 0.75)},
        {"subject_to": GainGoal("T", 0.75 * (s + 2) / (s + 2))},
        {"subject_to": GainGoal("T", lambda omega: 0.75)},
        {"subject_to": StepGoal("T", upper=0.75)},
        {"subject_to": ImpulseGoal("T", 3)},
        {"region": ctrlx.Disk(3, -1), "subject_to": GainGoal("T", 1)},
    ],
)
def test_a_search_that_ends_just_outside_a_demand_is_not_feasible(monkeypatch, demand):
    # T = k/(s + 1 + k) meets each demand up to k = 3.
    G = 1 / (s + 1)
    with monkeypatch.context() as patch:
        end_the_search_at(patch, 3 * (1 - SLIGHT))
        assert G.tune(1, starts=1, **demand).feasible
    end_the_search_at(monkeypatch, 3 * (1 + SLIGHT))
    with pytest.warns(ctrlx.CtrlxWarning, match="not feasible"):
        assert not G.tune(1, starts=1, **demand).feasible


def test_a_search_that_ends_just_outside_the_uncertain_range_is_not_feasible(monkeypatch):
    G = ctrlx.ureal("k", 1.5, plusminus=0.5) * LAGS
    end_the_search_at(monkeypatch, 4 * (1 + SLIGHT))
    with pytest.warns(ctrlx.CtrlxWarning, match="proved stable"):
        assert not ctrlx.stabilize(G, 1).feasible


def test_the_level_of_a_structured_design_is_measured_again(monkeypatch):
    P = LAGS.augw(1 / (s + 1), 0.5)
    true = P.hinfstruct(1, 1, order=0, starts=1).gamma
    spoil(monkeypatch, "ctrlx_nyquist.goals.gain_goal.GainMeasure.worst", off(by=-SLIGHT))
    assert P.hinfstruct(1, 1, order=0, starts=1).gamma == pytest.approx(true, rel=1e-6)


def test_a_locus_that_contradicts_the_poles_is_refused(monkeypatch):
    spoil(
        monkeypatch,
        "ctrlx_nyquist.poles.modified_nyquist.locus",
        lambda x: x - (1 + SLIGHT) * x.real.min(),
    )
    with pytest.raises(ctrlx.NumericalError, match="disagree"):
        LAGS.modified_nyquist()


def test_a_cost_that_the_search_never_reached_is_not_called_converged():
    # T = k/(s + 1 + k), so only k = 3 meets both constraints.
    limits = [GainGoal("T", 0.75), GainGoal("S", 0.25, (0, 0))]
    with pytest.warns(ctrlx.CtrlxWarning, match="not minimized, as a goal is at its very limit"):
        design = (1 / (s + 1)).tune(1, minimize=GainGoal("KS"), subject_to=limits)
    assert design.feasible
    assert not design.converged


def test_a_slow_pole_that_nothing_moves_does_not_hold_the_search_up():
    G = ct.ss(1 / (s * (s / 50 + 1)))
    hidden = G + ct.ss([[-1e-7, 0.01], [-0.01, -1e-7]], [[0], [0]], [[1, 0]], 0)
    goals = {"minimize": GainGoal("S", band=(1, 5)), "subject_to": GainGoal("S", 2), "starts": 1}
    assert hidden.tune(10, **goals).cost == pytest.approx(G.tune(10, **goals).cost, rel=1e-4)


def test_a_best_point_that_fails_its_check_gives_way_to_the_first_stable_one(monkeypatch):
    end_the_search_at(monkeypatch, 8 * (1 + SLIGHT))
    with pytest.warns(ctrlx.CtrlxWarning, match="failed its check"):
        design = LAGS.tune(2, minimize=GainGoal("SG"), starts=1)
    assert (design.K.D.item(), design.converged) == (2, False)
