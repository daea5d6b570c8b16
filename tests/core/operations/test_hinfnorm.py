import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx.testing import check_operation, random_system
from helpers import TIME_BASES, response, swept_norm


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("seed", range(15))
def test_the_norm_agrees_with_a_sweep_and_is_reached(seed, dt):
    G = random_system(1 + seed, 1 + seed % 3, 1 + seed % 2, dt=dt, rng=seed)
    gain, frequency = G.hinfnorm()
    assert gain == pytest.approx(swept_norm(G), rel=1e-6)
    there = response(G, frequency)[0] if np.isfinite(frequency) else G.D
    assert np.linalg.norm(there, 2) == pytest.approx(gain, rel=1e-9)


@pytest.mark.parametrize("damping", [0.1, 1e-4, 1e-8])
@pytest.mark.parametrize("rate", [1e-6, 1, 1e9])
def test_a_resonance_has_its_textbook_peak(damping, rate):
    gain, frequency = ct.tf(rate**2, [1, 2 * damping * rate, rate**2]).hinfnorm()
    assert gain == pytest.approx(1 / (2 * damping * np.sqrt(1 - damping**2)), rel=1e-6)
    assert frequency == pytest.approx(rate * np.sqrt(1 - 2 * damping**2), rel=1e-3)


def test_a_slow_peak_is_found_beside_a_very_fast_pole():
    G = ct.ss(ct.tf(1e-6, [1, 2e-5, 1e-6])) + ct.ss(-1e9, 1e9, 1, 0)
    assert G.hinfnorm().gain == pytest.approx(swept_norm(G), rel=1e-7)


@pytest.mark.parametrize(
    "G", [ct.tf(1, [1, -1]), ct.tf(1, [1, 0]), ct.tf(1, [1, 0, 1]), ct.tf(1, [1, 1], 0.1)]
)
def test_an_unstable_or_marginal_system_has_an_infinite_norm(G):
    assert G.hinfnorm().gain == np.inf


def test_an_integrator_stays_one_in_any_coordinates():
    for seed in range(20):
        U = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
        G = ct.ss(U @ np.diag([0, -1, -2]) @ U.T, np.ones((3, 1)), np.ones((1, 3)), 0)
        assert G.hinfnorm().gain == np.inf


def test_edges():
    check_operation(ctrlx.hinfnorm)
    assert ct.tf([2, 1], [1, 1]).hinfnorm() == (2, np.inf)
    assert ct.ss(-1, 0, 1, 0).hinfnorm().gain == 0
    with pytest.raises(ctrlx.InputError, match="tol"):
        ctrlx.hinfnorm(1, tol=0)


@pytest.mark.parametrize(("order", "dt"), [(6, 1e-5), (4, 1e-6)])
def test_a_multiple_pole_may_be_sampled_fast(order, dt):
    G = ct.ss(ct.tf(1, np.poly([-1] * order))).sample(dt)
    assert G.hinfnorm().gain == pytest.approx(1, rel=1e-6)


def test_coefficients_that_rounding_has_spoilt_get_a_warning():
    with pytest.warns(ctrlx.CtrlxWarning, match="rounding in the coefficients"):
        ct.tf(1, np.poly([-1] * 4)).sample(1e-3).hinfnorm()
