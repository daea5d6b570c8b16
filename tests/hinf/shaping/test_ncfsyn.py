import pickle

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx.testing import random_system
from helpers import TIME_BASES, is_stable, same_response

s = ct.tf("s")


@pytest.mark.parametrize(("gain", "margin"), [(1, 0.7069), (10, 0.0995), (-1, 0)])
def test_margins_that_matlab_prints(gain, margin):
    assert (4 / (s - 0.001)).ncfmargin(gain).margin == pytest.approx(margin, abs=5e-5)


def test_skogestad_and_postlethwaite_s_disturbance_process():
    G = 200 / (10 * s + 1) / (0.05 * s + 1) ** 2
    K, _, gamma, info = pickle.loads(pickle.dumps(G.ncfsyn((s + 2) / s)))
    assert info.gamma_lower == pytest.approx(2.34, abs=5e-3)
    assert gamma < 1.1 * info.gamma_lower
    assert np.abs(K.poles()).min() < 1e-12
    assert is_stable(ct.feedback(ct.ss(G) * K))
    assert len(info.plot().lines[0, 0]) == 2


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("size", [(0, 1, 1), (2, 1, 1), (5, 2, 3), (12, 3, 2), (30, 4, 4)])
def test_the_optimum_follows_from_the_hankel_norm_of_the_factors(size, dt):
    G = random_system(*size, dt=dt, stable=False, rng=size[0])
    W1, W2 = random_system(1, dt=dt, rng=1), np.diag(1.0 + np.arange(size[1]))
    K, CL, gamma, info = G.ncfsyn(W1, W2)
    A, B, C, _ = ct.ssdata(info.Gs.lncf().fact)
    solve = ct.dlyap if dt else ct.lyap
    hankel_squared = np.linalg.eigvals(solve(A, B @ B.T) @ solve(A.T, C.T @ C)).real.max()
    assert info.gamma_lower == pytest.approx((1 - hankel_squared) ** -0.5, rel=1e-6)
    assert info.gamma_lower <= gamma < 1.1 * info.gamma_lower
    assert info.Gs.ncfmargin(info.Ks).margin == pytest.approx(1 / gamma, rel=1e-6)
    assert is_stable(CL)
    assert is_stable(ct.feedback(G, K))
    assert same_response(info.controllers(0), K)
    optimal = G.ncfsyn(W1, W2, factor=1)
    assert optimal.gamma == pytest.approx(info.gamma_lower, rel=1e-6)
    assert optimal.K.nstates < K.nstates


def test_bad_shapes_are_refused():
    with pytest.raises(ctrlx.InfeasibleError, match="s = 0"):
        (s / (s + 1)).ncfsyn(1 / s)
    with pytest.raises(ctrlx.InputError, match="factor"):
        (1 / s).ncfsyn(factor=0.9)
    with pytest.raises(ctrlx.InputError, match="to fit G"):
        ctrlx.ncfmargin([[1, 2]], [[1, 2]])


@pytest.mark.parametrize("lag", [[1e-4, 1], [1e-5, 1], [2.5e-9, 1e-6, 1]])
def test_a_slow_integrator_beside_fast_poles(lag):
    G = ct.tf(1e-6, [*lag, 0])
    for factors in (ctrlx.rncf(G), ctrlx.lncf(G)):
        assert factors.M.poles().real.max() == pytest.approx(-1e-6, rel=1e-4)
        assert abs(factors.N(1e-6j)) == pytest.approx(0.5**0.5, rel=1e-6)
    assert ctrlx.ncfsyn(G).info.gamma_lower == pytest.approx(2**0.5, rel=1e-6)
