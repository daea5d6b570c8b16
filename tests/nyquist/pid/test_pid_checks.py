"""A wrong answer from the search is refused, or reported as what it is."""

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx.systems import intake
from ctrlx_nyquist.pid.check import measured
from faults import off, spoil

s = ct.tf("s")
LAGS = 1 / (s + 1) ** 3
GAINS = "ctrlx_nyquist.pid.shapes.Family.gains"


def test_an_unstable_loop_is_refused(monkeypatch):
    spoil(monkeypatch, GAINS, off("kp", "ki", by=20))
    with pytest.raises(ctrlx.NumericalError, match="not stable"):
        LAGS.pidtune()


def test_a_crossover_that_has_moved_is_refused(monkeypatch):
    spoil(monkeypatch, GAINS, off("kp", "ki", by=1e-3))
    with pytest.raises(ctrlx.NumericalError, match="not 1 at its crossover"):
        LAGS.pidtune("pi", 0.5)


def test_a_margin_that_is_short_is_reported(monkeypatch):
    spoil(monkeypatch, GAINS, off("ki", by=0.02))
    with pytest.warns(ctrlx.CtrlxWarning, match="phase margin of 59"):
        LAGS.pidtune()


def test_a_loop_that_is_formed_wrongly_is_refused(monkeypatch):
    spoil(monkeypatch, "ctrlx_nyquist.pid.check.open_loop", off("C", by=1e-2))
    with pytest.raises(ctrlx.NumericalError, match="rounding decides"):
        LAGS.pidtune()


def test_crossovers_between_the_points_of_any_grid_are_found():
    """The resonance passes 1 by a millionth, for 3e-7 of its frequency."""
    damping = 1e-4
    gain = 2 * damping * np.sqrt(1 - damping**2) * (1 + 1e-6)
    plant = intake(1 / (s**2 + 2 * damping * s + 1), "G")
    assert measured(plant, ct.tf(gain, 1), None).crossovers == pytest.approx([1, 1], rel=1e-5)
