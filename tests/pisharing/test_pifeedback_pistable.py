import pickle

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx.testing import random_system

s = ct.tf("s")


@pytest.mark.parametrize("sector", [(0, 2), (0.5, 3), (-1, 2), (-3, -1), (1, 1)])
@pytest.mark.parametrize("fixed", [{"r": -0.3}, {"r": -5}, {"p": -0.4}, {"p": 0}, {"p": 0.2}])
def test_a_sector_s_coefficients_hold_and_are_tight(sector, fixed):
    found, k = ctrlx.pisector(*sector, **fixed), np.linspace(*sector, 20_001)
    assert (k - found.p * k**2 - found.r).min() == pytest.approx(0, abs=1e-7)


def test_unbounded_and_impossible_sectors():
    assert ctrlx.pisector(0, np.inf).p == 0
    assert ctrlx.pisector(1, np.inf, p=0).r == 1
    for args, fixed in [((-1, 1), {}), ((0, 1), {"r": 0.1}), ((0, np.inf), {"p": 0.1})]:
        with pytest.raises(ctrlx.InfeasibleError, match="no finite"):
            ctrlx.pisector(*args, **fixed)
    with pytest.raises(ctrlx.InputError, match="swap"):
        ctrlx.pisector(2, 1)


def test_time_varying_coefficients_name_the_step_that_fails():
    # x⁺ = a x + u with y = 2a x + u has Γ = 1 and the supply's own square for each a.
    systems = [ct.ss(a, 1, 2 * a, 1, 1) for a in (0.1, -0.5, 0.9)]
    steps = [{"Gamma": 1, "p": 0, "r": 0}] * 4
    assert ctrlx.ispisharing(systems, steps)
    assert ctrlx.ispisharing(systems, [*steps[:3], {"Gamma": 1.5, "p": 0, "r": 0}]).step == 2
    verdict = ctrlx.ispisharing(systems[0], [steps[0], {"Gamma": 1, "Q": -1, "p": 0, "r": 0}])
    assert (verdict.step, "Q has the negative" in verdict.reason) == (1, True)
    for coefficients in (steps[:2], (1, 0, 0, 0), [], {"Gamma": np.eye(2), "p": 0, "r": 0}):
        with pytest.raises(ctrlx.InputError):
            ctrlx.ispisharing(systems, coefficients)


def test_conditions_8_and_9_at_every_step():
    good, bad = {"p": 1, "r": -0.2}, {"p": 1, "r": -0.6}
    assert ctrlx.pifeedback([good, good], ctrlx.pisector(0, 2))
    verdict = ctrlx.pifeedback([good, bad], ctrlx.pisector(0, 2))
    assert (verdict.holds, verdict.gain) == (False, np.inf)
    assert "not proved: r1 + p2 is -0.1 at step 1" in verdict.reason


@pytest.mark.parametrize("seed", range(12))
def test_inequality_3_and_the_gain_bound_hold_along_simulations(seed):
    G = random_system(2 + seed % 4, dt=1, rng=seed)
    G = G - G.D
    limit = -0.9 / G.passivity_index().index
    verdict = G.pistable((0, limit))
    assert verdict
    c, rng = verdict.forward, np.random.default_rng(seed)
    A, B, C, _ = ct.ssdata(c.sys)
    for gains in (rng.uniform(0, limit, 400), limit * rng.integers(2, size=400), np.zeros(400)):
        x, sums = np.zeros(len(A)), np.zeros(3)
        for k, gain in enumerate(gains):
            w, y = np.cos(G.hinfnorm().frequency * k) if k < 40 else rng.normal(), (C @ x).item()
            u = w - gain * y
            x = A @ x + B[:, 0] * u
            sums += u * y - c.p * y**2 - c.r * u**2, y**2, w**2
            assert sums[0] >= x @ c.Gamma @ x - 1e-9
            assert sums[1] <= verdict.gain**2 * sums[2]


@pytest.mark.parametrize("seed", range(16))
def test_a_proved_linear_loop_is_stable_within_the_bound(seed):
    m, dt = 1 + seed % 2, 0.1 * (seed % 3 == 0)
    G = random_system(3, m, m, dt=dt, stable=seed % 4 > 0, rng=seed) * 0.2 + np.eye(m)
    other = random_system(2, m, m, dt=dt, rng=99 + seed) * 0.1 + 0.3 * seed * np.eye(m)
    verdict = G.pistable(other)
    assert "unstable" not in verdict.reason
    if verdict:
        assert G.feedback(other).hinfnorm().gain <= verdict.gain
        assert G.ispisharing(verdict.forward)
        assert other.ispisharing(verdict.backward)
    else:
        assert "not proved" in verdict.reason


@pytest.mark.parametrize(
    ("G", "inside", "outside"),
    [
        (1 / (s + 1) ** 2, (0, 7.99), (0, 8.01)),
        (1 / (s - 1), (1.01, 1e3), (0.99, 1e3)),
        (1e-4 * (1 - s) / (s + 1), (-9900, 9900), (0, 10100)),
        (1 / s, (0.01, 5), (0, 5)),
    ],
)
def test_the_search_reaches_the_circle_criterion(G, inside, outside):
    verdict = pickle.loads(pickle.dumps(G.pistable(ctrlx.pisector(*inside, p=0))))
    assert verdict
    assert not G.pistable(outside)
    assert verdict.plot().axes.size == 1


def test_a_hidden_unstable_mode_is_never_proved_stable():
    assert "hides a mode at s = 1" in ct.tf([1, -1], [1, 0, -1]).pistable((0, 1)).reason


def test_the_frontier_is_concave_and_falls():
    frontier = (random_system(4, dt=1, rng=0) + 8).pifrontier()
    finite = frontier.p[np.isfinite(frontier.p)]
    assert len(finite) > 50
    assert (np.diff(finite) < 0).all()
    assert (np.diff(finite, 2) < 1e-9).all()
    assert len(frontier.plot(other=ctrlx.pifrontier((0, 2))).lines[0, 0]) == 2


def test_the_sides_must_share_their_time_base_and_size():
    lag = ctrlx.picoeffs(1 / (s + 1))
    with pytest.raises(ctrlx.InputError, match="time base"):
        ctrlx.pifeedback(lag, ctrlx.picoeffs(ct.tf([1, 0.1], [1, -0.5], 1), r=0.1))
    with pytest.raises(ctrlx.InputError, match="same number"):
        ctrlx.pifeedback(ctrlx.picoeffs(ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0)), lag)


def test_an_integrator_is_proved_against_a_strictly_passive_system():
    assert ctrlx.pistable(1 / s, (s + 2) / (s + 1))
    assert ctrlx.pistable((s + 2) / (s + 1), 1 / s)


@pytest.mark.parametrize("other", [(0, 1), (0, 100), 1 / (s + 1)])
def test_the_gain_of_a_passive_loop_is_that_of_the_passivity_theorem(other):
    assert ctrlx.pistable(1 / (s + 1), other).gain <= 1 + 1e-6


def test_a_sector_around_zero_is_given_as_a_pair():
    with pytest.raises(ctrlx.InfeasibleError, match=r"pair \(-0.9, 0.9\)"):
        ctrlx.pisector(-0.9, 0.9)
    assert ctrlx.pistable(1 / (s + 1), (-0.9, 0.9))
