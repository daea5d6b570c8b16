import pickle

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx.testing import random_system
from helpers import TIME_BASES, same_response

s = ct.tf("s")
SIZES = [(0, 2, 2), (1, 1, 1), (3, 2, 1), (5, 2, 3), (8, 3, 3), (14, 4, 2), (30, 5, 3), (30, 2, 4)]
everywhere = pytest.mark.parametrize(("size", "dt"), [(n, dt) for n in SIZES for dt in TIME_BASES])


@everywhere
def test_youla_s_loop_is_affine_and_its_poles_have_three_origins(size, dt):
    n, ny, nu = size
    P = random_system(n, ny + 2, nu + 1, dt=dt, stable=False, rng=n)
    Q = random_system(2, nu, ny, dt=dt, rng=1)
    found = pickle.loads(pickle.dumps(P.youla(ny, nu)))
    K = found.controller(Q)
    assert same_response(K, found.J.lft(Q, nu, ny))
    loop = P.lft(K, nu, ny)
    assert same_response(loop, found.T11 + found.T12 * Q * found.T21, 1e-6)
    assert same_response(loop, found.closed_loop(Q))
    poles = np.concatenate(found.poles(Q)[:3])
    assert len(poles) == loop.nstates
    point = 2 + 1j
    assert np.prod(point - poles) == pytest.approx(np.prod(point - loop.poles()), rel=1e-6)


def test_only_regulator_and_observer_poles_can_leave_the_controller():
    found = ct.ss(1, [[1, 1]], [[1], [1]], 0).youla(1, 1, F=-2, H=-3)
    assert found.poles(0).removable.size == 0
    # With Q = F the observer's output cancels, and K is the gain F: the regulator pole remains.
    assert found.poles(-2).removable == pytest.approx([-2])
    assert found.poles(-3).removable == pytest.approx([-1])
    assert found.controller(-2).minimal().D.item() == -2


def test_only_a_stable_q_with_a_proper_controller_is_taken():
    with pytest.raises(ctrlx.InputError, match="singular"):
        ctrlx.youla(np.ones((2, 2)), 1, 1).controller(-1)
    with pytest.raises(ctrlx.InputError, match="be stable"):
        ctrlx.youla(np.eye(2), 1, 1).controller(1 / s)
