"""Each check of the pisharing plugin is handed a slightly wrong answer, and must not let it out."""

import dataclasses

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx_pisharing import lmi
from faults import SLIGHT, off, spoil
from zoo import PLANTS, s

LADDER = PLANTS["rc_ladder"].ss
LAG = ct.ss((s + 3) / ((s + 1) * (s + 4)))
PAIR = [
    ct.ss([[-1, 0], [0, -2]], [[1], [1]], [[1, 1]], 1),
    ct.ss([[-2, 1], [0, -3]], [[1], [2]], [[1, 0]], 1),
]
SYSTEMS = {"lag": LAG, "ladder": LADDER, "sampled": LAG.sample(1e-4, "tustin")}


@pytest.mark.parametrize("name", SYSTEMS)
def test_coefficients_that_claim_a_little_too_much_fail(name):
    found = SYSTEMS[name].picoeffs()
    assert found.sys.ispisharing(found)
    assert not found.sys.ispisharing(dataclasses.replace(found, p=found.p * (1 + SLIGHT)))


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_wrong_storage_is_refused(monkeypatch, name):
    spoil(monkeypatch, "ctrlx_pisharing.largest_coefficient.Level.storage", off(by=100 * SLIGHT))
    with pytest.raises(ctrlx.NumericalError, match="no coefficients passed"):
        SYSTEMS[name].picoeffs()


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_supremum_that_is_too_high_is_refused(monkeypatch, name):
    spoil(monkeypatch, "ctrlx_pisharing.largest_coefficient.hinf_norm", off(by=-SLIGHT))
    with pytest.raises(ctrlx.NumericalError, match="no coefficients passed"):
        SYSTEMS[name].picoeffs(r=-abs(SYSTEMS[name].dcgain()))


def test_a_wrong_p_from_the_roots_is_refused(monkeypatch):
    spoil(
        monkeypatch, "ctrlx_pisharing.root_method.largest_p", lambda found: (found[0] + SLIGHT, "")
    )
    with pytest.raises(ctrlx.NumericalError, match="failed its check"):
        ct.ss(-1, 1, 1, 0).picoeffs(Gamma=0.5)


def misreport_the_maximum(monkeypatch, change):
    solve = lmi.Program._solve

    def spoilt(self, value):
        return change(solve(self, value)) if value is None else solve(self, value)

    monkeypatch.setattr(lmi.Program, "_solve", spoilt)


@pytest.mark.parametrize("G", [LAG, PAIR])
def test_a_program_that_stops_short_is_not_called_optimal(monkeypatch, G):
    best = ctrlx.picoeffs(G, method="lmi").p
    misreport_the_maximum(monkeypatch, off("objective", by=-SLIGHT))
    with pytest.warns(ctrlx.CtrlxWarning, match="stopped short"):
        assert ctrlx.picoeffs(G, method="lmi").p < best


def test_a_program_that_overshoots_gives_no_more_than_is_true(monkeypatch):
    best = LAG.picoeffs().p
    misreport_the_maximum(monkeypatch, off("objective"))
    assert LAG.picoeffs(method="lmi").p == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("G", [LAG, PAIR])
def test_a_program_without_an_answer_is_not_called_infeasible_or_unbounded(monkeypatch, G):
    misreport_the_maximum(monkeypatch, lambda found: None)
    with pytest.raises(ctrlx.NumericalError, match="neither a maximum nor a bound"):
        ctrlx.picoeffs(G, method="lmi")


def test_multipliers_that_miss_their_inequality_prove_no_bound(monkeypatch):
    def change(found):
        shift = SLIGHT * np.diag([1, 1, 0])
        return found._replace(multipliers=[Z + np.abs(Z).max() * shift for Z in found.multipliers])

    misreport_the_maximum(monkeypatch, change)
    systems = [ctrlx.systems.intake(G, "G").matrices for G in PAIR]
    assert lmi.Program(systems, False, "r", 0.0, 60).ceiling == np.inf


def test_a_proof_is_held_against_the_poles_of_the_loop(monkeypatch):
    G, beyond = 1 / (s + 1) ** 3, (0, 8 * (1 + SLIGHT))
    proof = G.pistable((0, 1))
    monkeypatch.setattr(
        "ctrlx_pisharing.pifeedback_pistable._widest_overlap", lambda *_: (0.0, 1.0)
    )
    monkeypatch.setattr("ctrlx_pisharing.pifeedback_pistable._proof", lambda *_: proof)
    with pytest.raises(ctrlx.NumericalError, match="unstable"):
        G.pistable(beyond)
