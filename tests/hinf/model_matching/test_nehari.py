import control as ct
import numpy as np
import pytest
from scipy import linalg

import ctrlx
from ctrlx.testing import random_system
from helpers import TIME_BASES, is_stable, swept_norm
from plants import antistable

s = ct.tf("s")


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("size", [(1, 1, 1), (4, 1, 1), (6, 3, 2), (12, 2, 4), (30, 3, 3)])
def test_nehari_reaches_the_hankel_norm(size, dt):
    unstable = antistable(*size, 0, 1)
    reach = linalg.solve_continuous_lyapunov(unstable.A, unstable.B @ unstable.B.T)
    sight = linalg.solve_continuous_lyapunov(unstable.A.T, unstable.C.T @ unstable.C)
    R = antistable(*size, dt, 1) + random_system(3, *size[1:], dt=dt, rng=2)
    gamma, Q = R.nehari()
    assert gamma == pytest.approx(np.sqrt(np.linalg.eigvals(reach @ sight).real.max()), rel=1e-9)
    assert is_stable(Q)
    assert swept_norm(R + Q) == pytest.approx(gamma, rel=1e-7)


@pytest.mark.parametrize("gap", [0, 1e-14, 1e-11, 1e-9, 1e-7, 1e-4])
def test_nehari_with_repeated_and_nearly_repeated_values(gap):
    one = antistable(3, 1, 1, 0, 0)
    U, V = (np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0] for seed in (0, 1))
    R = U * ct.append(one, one * (1 - gap), one * 0.5) * V
    gamma, Q = R.nehari()
    assert swept_norm(R + Q) == pytest.approx(gamma, rel=1e-6)
    assert gamma == pytest.approx(one.nehari().gamma)


def test_nehari_of_an_all_pass_and_of_a_stable_system():
    gamma, Q = ((s + 1) * (s + 2) / (s - 1) / (s - 2)).nehari()
    assert (gamma, Q.nstates, Q.D.item()) == pytest.approx((1, 0, 0), abs=1e-9)
    assert (1 / (s + 1)).nehari().gamma == 0


@pytest.mark.parametrize("dt", [1e-3, 1e-6])
def test_nehari_cancels_a_stable_system_exactly(dt):
    R = ct.c2d(ct.ss(1 / (s + 1) / (s**2 + 0.01 * s + 4)), dt)
    gamma, Q = ctrlx.nehari(R)
    assert gamma == 0
    assert Q(2j) == pytest.approx(-R(2j), rel=1e-12, abs=0)


def test_integrators_that_rounding_has_scattered_are_still_on_the_boundary():
    U = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    R = ct.ss(U @ [[0, 1, 0], [0, 0, 1], [0, 0, 300]] @ U.T, U[:, 2:], U[:, :1].T, 0)
    with pytest.raises(ctrlx.InfeasibleError, match="stability boundary, at s = 0"):
        R.nehari()
