"""A time envelope is decided for all times, against responses that are known in closed form."""

import control as ct
import numpy as np
import pytest

import ctrlx
import precise
from ctrlx import ImpulseGoal, StepGoal
from tuning import worst
from zoo import s


def resonance(rate, damping):
    return ct.ss(rate**2 / (s**2 + 2 * damping * rate * s + rate**2))


def overshoot(damping):
    return np.exp(-np.pi * damping / np.sqrt(1 - damping**2))


@pytest.mark.parametrize("rate", [1e-3, 1, 1e6])
@pytest.mark.parametrize("damping", [0.3, 1e-5])
def test_an_early_overshoot_is_found_beside_a_slow_ringing_mode(rate, damping):
    G = resonance(rate, damping) + 1e-3 * resonance(1e-6 * rate, 1e-4)
    ratio, time = worst(StepGoal("T", upper=1), G)
    assert ratio == pytest.approx(1 + overshoot(damping), rel=1e-6)
    assert time * rate == pytest.approx(np.pi / np.sqrt(1 - damping**2), rel=1e-2)


def test_a_late_overshoot_is_found_under_fast_ringing():
    G = resonance(1e-3, 0.5) + 0.01 * resonance(1e4, 1e-4)
    ratio, time = worst(StepGoal("T", upper=1), G)
    assert ratio == pytest.approx(1.01 + overshoot(0.5), rel=1e-6)
    assert time == pytest.approx(np.pi / 1e-3 / np.sqrt(0.75), rel=1e-2)


def test_the_beat_of_two_close_modes_is_found():
    G = ct.ss(1 / (s**2 + 2e-7 * s + 1)) - ct.ss(1.001 / (s**2 + 2e-7 * s + 1.001**2))
    ratio, time = worst(ImpulseGoal("T", 1), G)
    assert ratio == pytest.approx(2 * np.exp(-1e-7 * 1e3 * np.pi), rel=1e-5)
    assert time == pytest.approx(1e3 * np.pi, rel=1e-2)


def test_a_repeated_pole_has_its_peak():
    ratio, time = worst(ImpulseGoal("T", 1), ct.ss(1 / (s + 1) ** 4))
    assert (ratio, time) == pytest.approx((27 / 6 * np.exp(-3), 3), rel=1e-3)


@pytest.mark.parametrize("piece", [(0, np.inf), (0.5, 0.7), (1.0, np.inf)])
def test_a_loop_at_ten_kilohertz_agrees_with_its_simulation(piece):
    G = (resonance(900, 2e-3) + 0.1 * resonance(3, 0.2)).sample(1e-4)
    t = np.arange(30_000) * 1e-4
    y = ct.step_response(G, t).outputs[(t > piece[0] - 1e-9) & (t < piece[1] + 1e-9)]
    assert worst(StepGoal("T", upper=[(*piece, 1)]), G)[0] == pytest.approx(y.max(), rel=1e-6)


def test_a_tuned_loop_with_a_slow_tail_keeps_its_overshoot():
    G = ct.ss(1 / (s * (s / 50 + 1))) + 1e-2 * resonance(0.3, 1e-3)
    limit = StepGoal("T", upper=1.2)
    design = G.tune(10, minimize=ctrlx.GainGoal("S", band=(1, 5)), subject_to=limit, starts=1)
    y = ct.step_response(ct.feedback(G * design.K), np.linspace(0, 0.3, 3001)).outputs
    assert design.feasible
    assert 1.19 < y.max() <= 1.2 * (1 + 1e-5)


def test_a_sampled_ratio_that_is_built_from_parameters_keeps_its_digits():
    def build(p):
        return (p[0] * (s + 2) ** 2 / (s * (s + 10) * (s + 30))).sample(1e-4, "tustin")

    K, z = ctrlx.tunable_from(build, [3.0])(), np.exp(1e-4j)
    assert K(z) == pytest.approx(precise.response(build([3.0]), [1]).item(), rel=1e-7)
