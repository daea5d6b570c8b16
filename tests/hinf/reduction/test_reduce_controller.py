import control as ct
import numpy as np
import pytest

import ctrlx
import plants
from helpers import TIME_BASES, assert_honest, is_stable


def problem(n, dt, seed):
    P = plants.four_block(n, seed=seed)
    P = P.sample(dt) if dt else P
    return P, P.hinfsyn(2, 2, tol=0.1)


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize(("n", "seed"), [(8, 0), (12, 1), (30, 2)])
def test_a_level_and_an_order_are_both_kept(n, seed, dt):
    P, full = problem(n, dt, seed)
    small = P.reduce_controller(full.K)
    assert_honest(P, small)
    assert small.gamma < 1.05 * full.gamma
    assert small.K.nstates <= 0.6 * n
    order = small.K.nstates + 1
    fixed = P.reduce_controller(full.K, order=order)
    assert_honest(P, fixed)
    assert fixed.K.nstates == order
    assert len(small.info.plot().lines[0, 0]) >= 2


def test_an_unstable_controller_is_reduced():
    # A real zero between the pole and infinity rules out every stable controller.
    s = ct.tf("s")
    G = (s - 1) / (s - 2) / (s + 1) * 900 / (s + 30) ** 2
    P = G.augw(0.1, 0.1)
    full = P.hinfsyn(1, 1, tol=0.1)
    small = P.reduce_controller(full.K, gamma=1.3 * full.gamma)
    assert not is_stable(small.K)
    assert small.K.nstates < 4
    assert_honest(P, small)
    with pytest.raises(ctrlx.NumericalError, match="lowest order found that does is"):
        P.reduce_controller(full.K, order=0)
    with pytest.raises(ctrlx.NumericalError, match="lowest order found"):
        P.reduce_controller(full.K, order=0, gamma=2 * full.gamma)


def test_idle_states_go_at_no_cost():
    P, full = problem(3, 0, 0)
    lag = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0)
    doubled = full.K + lag - lag
    assert P.reduce_controller(doubled, gamma=full.gamma * (1 + 1e-6)).K.nstates <= 3
    assert P.reduce_controller(full.K, order=9).gamma == pytest.approx(full.gamma)


def test_a_wrong_controller_or_level_is_refused():
    P = plants.chang()
    K = P.hinfsyn(1, 1).K
    with pytest.raises(ctrlx.InputError, match="must stabilize P"):
        P.reduce_controller(-K)
    with pytest.raises(ctrlx.InputError, match="not above the norm"):
        P.reduce_controller(K, gamma=4)
    with pytest.raises(ctrlx.InputError, match="no performance output"):
        P.reduce_controller(np.ones((1, 3)))
    with pytest.warns(ctrlx.CtrlxWarning, match="time ran out"):
        assert not P.reduce_controller(K, time_limit=1e-9).info.converged
