"""Each check of the core is handed a slightly wrong answer, and must not let it out."""

import warnings

import control as ct
import numpy as np
import pytest
from numpy.linalg import LinAlgError
from scipy import linalg

import ctrlx
import precise
from ctrlx.numerics import slicot
from ctrlx.numerics.loop_check import checked_loop
from ctrlx.numerics.minimal.realization import minimal_realization
from ctrlx.numerics.riccati.stabilizing_solution import Equation, solve_riccati
from ctrlx.numerics.stability import is_stable
from ctrlx.numerics.statespace import Plant, static
from ctrlx.systems import intake
from faults import SLIGHT, off, spoil
from zoo import PLANTS, matrix, s

MOTOR, STAGE = PLANTS["motor_speed"], PLANTS["piezo_stage"]


@pytest.mark.parametrize("part", "ABC")
@pytest.mark.parametrize("G", [MOTOR.tf, MOTOR.tf.sample(1e-4), PLANTS["two_masses"].tf])
def test_a_realization_is_held_against_the_coefficients(monkeypatch, G, part):
    spoil(monkeypatch, "ctrlx.numerics.transfer.ratio_forms.built", off(part))
    with pytest.raises(ctrlx.NumericalError, match="could not be put in state space"):
        G.minimal()


def test_a_merge_of_shared_poles_is_held_against_the_coefficients(monkeypatch):
    G = matrix([[1 / (s + 1), 2 / (s + 1)], [3 / (s + 1), (6 + 6 * SLIGHT) / (s + 1)]])
    monkeypatch.setattr(slicot, "staircase", lambda A, B, C, tol: (A[:1, :1], B[:1], C[:, :1]))
    assert precise.error(G.minimal(), G, [0.1, 10]) < 1e-9


@pytest.mark.parametrize(
    "G",
    [
        1 / (s + 1) + SLIGHT / (s + 2),
        1 / (s + 1) + 1e-12 / s,
        1 / (s + 1) + 1e-9 / (s**2 + 2e-6 * s + 9),
        1 / (s + 1) + 1e-3 / (s + 1e9),
    ],
)
def test_a_reduction_that_drops_a_faint_mode_is_refused(G):
    def strongest(A, B, C, tol):
        poles, vectors = np.linalg.eig(A)
        residues = (C @ vectors).ravel() * np.linalg.solve(vectors, B).ravel()
        k = np.abs(residues).argmax()
        return [[poles[k].real]], [[1]], [[residues[k].real]]

    with pytest.raises(ctrlx.NumericalError, match="different frequency response"):
        minimal_realization(intake(G, "G").matrices, False, realizer=strongest)


def test_a_peak_that_the_sweep_misses_is_found_by_the_level_sets(monkeypatch):
    G = 1 / (s + 1) + (1 + SLIGHT) * 2 * s / (s**2 + 2 * s + 1e10)
    peak = G.hinfnorm()
    monkeypatch.setattr(
        "ctrlx.numerics.frequency.response.Response.grid", lambda _: np.array([0, 0.1, 1])
    )
    assert G.hinfnorm() == pytest.approx(peak, rel=1e-7)
    assert peak == pytest.approx((1 + SLIGHT, 1e5), rel=1e-6)


def test_a_norm_does_not_rest_on_the_fast_evaluation(monkeypatch):
    spoil(monkeypatch, "ctrlx.numerics.frequency.response.Response.__call__", off())
    assert STAGE.ss.hinfnorm().gain == pytest.approx(STAGE.known["norm"], rel=1e-7)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_pole_that_only_rounding_makes_stable_is_not(discrete):
    A = np.array([[-0.25, 0.25], [0.25, -0.25]]) + discrete * np.eye(2)
    assert not is_stable(A, discrete, np.array([-1e-15, -0.5]) + discrete)


def test_a_loop_is_held_against_the_plant_and_the_controller(monkeypatch):
    P, K = Plant.split(intake(MOTOR.ss.augw(1, 1), "P").matrices, 1, 1), static(np.eye(1))
    checked_loop(P, K, False)
    spoil(monkeypatch, "ctrlx.numerics.loop_check.close_loop", off("C", "D", by=3 * SLIGHT))
    with pytest.raises(LinAlgError, match="gain"):
        checked_loop(P, K, False)


def test_a_loop_that_is_barely_unstable_is_refused():
    P = Plant.split(intake((1 / (s + 1) ** 3).augw(1), "P").matrices, 1, 1)
    checked_loop(P, static(np.array([[8 - 1e-6]])), False)
    with pytest.raises(LinAlgError, match="stable"):
        checked_loop(P, static(np.array([[8 + 1e-9]])), False)


def sampled_equation():
    """The residual of a wrong X is small here, as every pole is near z = 1."""
    G = ct.ss(1 / (s + 1) ** 2).sample(1e-7)
    return Equation(G.A, G.B, G.C.T @ G.C, np.eye(1), 0 * G.B, True)


def test_a_wrong_riccati_solution_with_a_small_residual_is_corrected():
    equation = sampled_equation()
    X = solve_riccati(equation)

    def solver(A, B, Q, R, S, _):
        return 1.01 * linalg.solve_discrete_are(A, B, Q, R)

    assert solve_riccati(equation, {"wrong": solver}) == pytest.approx(X, rel=1e-6)


def test_a_riccati_solution_that_cannot_be_corrected_is_refused(monkeypatch):
    equation = sampled_equation()
    monkeypatch.setattr("ctrlx.numerics.riccati.stabilizing_solution._MOST_NEWTON_STEPS", 1)
    monkeypatch.setattr("ctrlx.numerics.riccati.stabilizing_solution.EPS", 1e-6)
    spoil(monkeypatch, "ctrlx.numerics.riccati.stabilizing_solution._run", off())
    with pytest.raises(ctrlx.NumericalError, match="X may be off by"):
        solve_riccati(equation)


@pytest.mark.parametrize("action", ["ignore", "error"])
def test_what_slycot_only_warns_of_is_a_failure_under_any_filter(action):
    A, C = np.diag([1.0, -1]), np.ones((1, 2))
    with warnings.catch_warnings(action=action):
        with pytest.raises(LinAlgError, match="not stable"):
            slicot.observability_factor(A, C)
        with pytest.raises(LinAlgError, match="not stable"):
            slicot.balance(A, C.T, C)


def test_a_corner_that_computed_roots_call_stable_is_decided_exactly(monkeypatch):
    spoil(monkeypatch, "ctrlx.numerics.polynomials.batches.roots", lambda roots: roots - SLIGHT)
    assert not ctrlx.polytope_stability([[1, 1, 1, 1 + 1e-9]])


def test_an_unstable_edge_is_found_from_inexact_crossings(monkeypatch):
    spoil(monkeypatch, "ctrlx.numerics.polynomials.segments.crossing_weights", off())
    verdict = ctrlx.polytope_stability([[1, 5, 3, 2, 1], [1, 1, 5, 1, 3]])
    assert not verdict
    assert np.roots(verdict.member).real.max() > 0
