import control as ct
import pytest

import ctrlx
from ctrlx import GainGoal
from lags import LAGS, LOAD


def test_a_function_of_parameters_finds_what_the_pid_finds():
    built = ctrlx.tunable_from(lambda p: ct.tf(p, [1, 0]), [1, 0.1])
    costs = [LAGS.tune(K0, **LOAD).cost for K0 in (built, ctrlx.tunable_pid())]
    assert costs[0] == pytest.approx(costs[1], rel=1e-3)


def test_a_built_gain_may_have_its_bound_at_zero():
    s = ct.tf("s")
    K0 = ctrlx.tunable_from(lambda x: x[0] / (x[1] * s + 1), [1, 1], bounds=([0, 0.01], [10, 10]))
    assert LAGS.tune(K0, minimize=GainGoal("S"), starts=1).cost == pytest.approx(1, abs=1e-2)
