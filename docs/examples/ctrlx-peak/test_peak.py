import math
import pickle

import control
import ctrlx_peak
import pytest

import ctrlx
from ctrlx import testing

# An integrator with z = (x, u). A gain k < 0 gives it the norm √(1 + 1/k²).
P = control.ss(0, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])


def test_conventions():
    testing.check_plugin(ctrlx_peak)
    testing.check_operation(ctrlx_peak.peak_db)
    testing.check_operation(ctrlx_peak.best_gain)
    testing.check_call(ctrlx_peak.best_gain, P)


def test_a_gain_of_ten_is_twenty_decibels():
    with testing.registered(ctrlx_peak):
        assert abs(control.tf(10, [1, 1]).peak_db() - 20) < 1e-9


def test_the_best_gain_is_found_and_can_be_stored():
    K, _, gamma, info = pickle.loads(pickle.dumps(ctrlx_peak.best_gain(P, [1, -0.5, -1])))
    assert K.D.item() == -1
    assert gamma == pytest.approx(math.sqrt(2))
    assert info.norms == pytest.approx([math.inf, math.sqrt(5), gamma])


def test_a_shortfall_is_reported():
    with pytest.raises(ctrlx.NumericalError, match="give others"):
        ctrlx_peak.best_gain(P, [1, 2])
    with pytest.warns(ctrlx.CtrlxWarning, match="time ran out"):
        assert not ctrlx_peak.best_gain(P, time_limit=1e-9).info.converged
