import types

import numpy as np
import pytest

import ctrlx
from ctrlx import testing
from helpers import TIME_BASES, is_stable


@pytest.mark.parametrize("name", list(ctrlx.list_plugins()))
def test_the_bundled_plugins_pass(name):
    testing.check_plugin(ctrlx.list_plugins()[name].plugin)
    assert name in ctrlx.list_plugins()


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("stable", [True, False])
def test_random_systems_repeat_and_are_as_stable_as_asked(dt, stable):
    first, second = (testing.random_system(4, 2, 3, dt=dt, stable=stable, rng=1) for _ in "12")
    assert np.array_equal(first.A, second.A)
    assert is_stable(first) == stable


def renaming(sys):
    sys.name = "mine"


@pytest.mark.parametrize(
    ("operation", "fault"),
    [(renaming, "changed its input"), (lambda sys: lambda: 0, "pickled"), (lambda sys: 0, "NaN")],
)
def test_faults_of_an_operation_are_found(operation, fault):
    with pytest.raises(AssertionError, match=fault):
        testing.check_operation(operation)


def test_a_call_on_the_author_s_own_system_must_succeed():
    P = testing.random_system(2, 3, 2, rng=0)
    assert testing.check_call(ctrlx.hinfsyn, P, 1, ncon=1).K.ninputs == 1
    with pytest.raises(AssertionError, match="refused: nmeas=3"):
        testing.check_call(ctrlx.hinfsyn, P, 3, 1)
    with pytest.raises(AssertionError, match="changed its input"):
        testing.check_call(renaming, P)


def test_faults_of_routines_and_plugins_are_found():
    with pytest.raises(AssertionError, match="not stable"):
        testing.check_riccati_solver(lambda A, *_: 0 * A)
    with pytest.raises(AssertionError, match="left 6 states"):
        testing.check_realizer(lambda A, B, C, tol: (A, B, C))
    with pytest.raises(AssertionError, match="no hook"):
        testing.check_plugin(types.SimpleNamespace())
