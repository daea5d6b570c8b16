import control as ct
import numpy as np
import pytest
from scipy import linalg

import ctrlx
from ctrlx.numerics.riccati.stabilizing_solution import Equation, solve_riccati
from faults import off, spoil
from zoo import s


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
