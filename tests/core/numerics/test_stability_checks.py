"""The checks of stability and of a loop must not let a slightly wrong answer out."""

import warnings

import numpy as np
import pytest
from numpy.linalg import LinAlgError

from ctrlx.numerics import slicot
from ctrlx.numerics.loop_check import checked_loop
from ctrlx.numerics.stability import is_stable
from ctrlx.numerics.statespace import Plant, static
from ctrlx.systems import intake
from faults import SLIGHT, off, spoil
from zoo import PLANTS, s

MOTOR = PLANTS["motor_speed"]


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


@pytest.mark.parametrize("action", ["ignore", "error"])
def test_what_slycot_only_warns_of_is_a_failure_under_any_filter(action):
    A, C = np.diag([1.0, -1]), np.ones((1, 2))
    with warnings.catch_warnings(action=action):
        with pytest.raises(LinAlgError, match="not stable"):
            slicot.observability_factor(A, C)
        with pytest.raises(LinAlgError, match="not stable"):
            slicot.balance(A, C.T, C)
