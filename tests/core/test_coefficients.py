"""Transfer functions and matrices as engineers type them, judged by their own coefficients."""

import pickle

import control as ct
import numpy as np
import pytest
from scipy import signal

import ctrlx
import precise
from ctrlx.systems import intake
from zoo import PLANTS, lead, matrix, s, two_masses


def realized(G):
    return intake(G, "G").system()


def modes(count, damping=0.01):
    rates = 2 * np.pi * np.geomspace(1e3, 7e4, count)
    return sum(w**2 / (s**2 + 2 * damping * w * s + w**2) for w in rates), rates


def around(rate):
    return rate * np.array([0.003, 0.31, 0.97, 1.04, 2.9])


@pytest.mark.parametrize("rate", [1e-4, 1, 6e4])
@pytest.mark.parametrize("order", [8, 20])
def test_a_butterworth_filter_of_any_rate_is_realized(order, rate):
    G = ct.tf(*signal.butter(order, rate, analog=True))
    assert precise.error(realized(G), G, around(rate)) < 1e-7
    assert G.hinfnorm().gain == pytest.approx(1, rel=1e-6)


def test_a_sum_of_sixteen_modes_is_an_ordinary_plant():
    G, rates = modes(16)
    assert G.den[0][0].max() > 1e150
    assert precise.error(realized(G), G, rates[::5]) < 1e-7
    gain, frequency = G.hinfnorm()
    assert gain == pytest.approx(abs(precise.response(G, [frequency]).item()), rel=1e-7)
    assert gain >= np.abs(precise.response(G, rates)).max()


@pytest.mark.parametrize(
    ("G", "dt"),
    [
        (1 / (s + 1) ** 4, 1e-2),
        (PLANTS["motor_speed"].tf / s, 1e-4),
        (1 / (s * (s**2 + 0.02 * s + 100)), 1e-4),
        (ct.tf(*ct.pade(0.05, 3)) / (0.2 * s + 1), 1e-3),
    ],
)
@pytest.mark.parametrize("delay", [0, 12])
def test_sampled_poles_that_crowd_one_keep_their_digits(G, dt, delay):
    sampled = G.sample(dt) * ct.tf(1, [1] + [0] * delay, dt)
    assert precise.error(realized(sampled), sampled, [0.1, 1.3, 9.7, 0.3 / dt]) < 1e-7


@pytest.mark.parametrize("dt", [1e-2, 1e-3])
def test_a_fast_sampled_lag_has_the_optimum_of_its_state_space_form(dt):
    G = 1 / (s + 1) ** 4
    optimum = ct.ss(G).sample(dt).ncfsyn().info.gamma_lower
    assert optimum == pytest.approx(1.1835, abs=2e-3)
    assert G.sample(dt).ncfsyn().info.gamma_lower == pytest.approx(optimum, rel=1e-3)


def test_a_motor_at_ten_kilohertz_has_the_design_of_its_state_space_form():
    parts = PLANTS["motor_speed"].tf / s, (0.5 * s + 20) / (s + 0.2)
    G, W = (part.sample(1e-4) for part in parts)
    reference = ct.ss(parts[0]).sample(1e-4).mixsyn(W, 0.05)
    design = G.mixsyn(W, 0.05)
    assert design.info.converged
    assert design.gamma == pytest.approx(reference.gamma, rel=2e-3)


@pytest.mark.filterwarnings("ignore:rounding in the coefficients of sys can change its norm")
@pytest.mark.parametrize("operation", ["minimal", "hinfnorm"])
def test_coefficients_that_have_lost_the_model_are_not_passed_in_silence(operation):
    with pytest.warns(ctrlx.CtrlxWarning, match="no longer determine.*Sample in state space"):
        getattr((1 / (s + 1) ** 4).sample(1e-4), operation)()


def test_a_matrix_that_was_scaled_after_sampling_is_merged_or_warned_of():
    plant = PLANTS["two_masses"]
    rows = [[plant.tf[i, j].sample(0.02 / plant.rate) / plant.gain for j in (0, 1)] for i in (0, 1)]
    with pytest.warns(ctrlx.CtrlxWarning, match="seem to share a mode at z = 1"):
        intake(matrix(rows, rows[0][0].dt), "G")


SHARED = {
    "column": ([[1 / (s**2 * (s + 1))], [1 / (s * (s + 1))]], 3),
    "row": ([[1 / (s**2 * (s + 1)), 5 / (s * (s + 2))]], 4),
    "rank one": (
        [[1 / (s * (s + 1)), 2 / (s * (s + 3))], [3 / (s * (s + 1)), 6 / (s * (s + 3))]],
        3,
    ),
    "full rank": ([[1 / s, 2 / s], [3 / s, 4 / s]], 2),
    "tanks": ([[2e-3 / s, 1e-3 / (s * (40 * s + 1))], [4e-3 / (s * (90 * s + 1)), 2e-3 / s]], 3),
    "undamped": ([[1 / (s**2 + 4), 1 / (s**2 + 4)], [s / (s**2 + 4), s / (s**2 + 4)]], 2),
    "unstable": ([[1 / (s - 1), 1 / ((s - 1) * (s + 2))], [3 / (s - 1), 1 / (s - 1)]], 2),
}


@pytest.mark.parametrize("name", SHARED)
def test_a_pole_that_entries_share_is_one_mode(name):
    rows, degree = SHARED[name]
    G = matrix(rows)
    assert realized(G).nstates == G.minimal().nstates == degree
    assert precise.error(G.minimal(), G, [1e-3, 0.7, 30]) < 1e-7
    K = G.ncfsyn().K
    assert ct.feedback(realized(G), K).poles().real.max() < 0


def test_poles_that_only_look_alike_stay_apart():
    G = matrix([[1 / (s - 1), 1 / (s - 1)], [1 / (s - 1), 1.0001 / (s - 1)]])
    assert realized(G).nstates == 2


def test_an_infinite_norm_names_the_cancelled_pole_and_the_cure():
    L, W = 2 / (s * (s + 1)), 1 / (s + 3)
    found = (W * L / (1 + L)).hinfnorm()
    assert found.gain == np.inf
    assert "s = 0 is hidden" in found.reason
    assert "control.feedback(L)" in repr(found)
    assert pickle.loads(pickle.dumps(found)).reason == found.reason
    assert (W * ct.feedback(L)).hinfnorm().reason is None


@pytest.mark.parametrize(
    ("G", "reason"),
    [
        (1 / (s - 2), "s = 2 is unstable"),
        (1 / s, "s = 0 is on the stability boundary"),
        ((1 / (s * (s + 1) * (s + 7))).sample(1e-3), "pole at z = 1"),
    ],
)
def test_an_infinite_norm_names_the_pole_that_shows(G, reason):
    assert reason in G.hinfnorm().reason


@pytest.mark.parametrize("seed", range(12))
def test_python_control_evaluates_a_designed_loop_correctly(seed):
    rng = np.random.default_rng(seed)
    rate = 10 ** rng.uniform(-3, 4)

    def entry():
        w = rate * 10 ** rng.uniform(-1, 1.5, 2)
        return rng.normal() * w[0] * w[1] ** 2 / ((s + w[0]) * (s**2 + 0.1 * w[1] * s + w[1] ** 2))

    design = matrix([[entry(), entry()], [entry(), entry()]]).ncfsyn(1 + rate / s)
    omega = rate * np.array([0.05, 1.1])
    for system in (design.K, design.CL):
        theirs, truth = np.moveaxis(system(1j * omega), 2, 0), precise.response(system, omega)
        assert np.abs(theirs - truth).max() <= 1e-6 * np.abs(truth).max()


@pytest.mark.parametrize("gap", [1e-5, 1e-4])
@pytest.mark.filterwarnings("ignore:the entries of G seem to share")
def test_two_unstable_poles_that_differ_are_both_stabilized(gap):
    G = matrix([[1 / (s - 1)], [1 / (s - 1 - gap)]])
    plant = ct.ss(np.diag([1, 1 + gap]), [[1], [1]], np.eye(2), 0)
    assert ct.feedback(plant, G.ncfsyn().K).poles().real.max() < 0


@pytest.mark.parametrize("outputs", [[0, 1], [0, 2], [1, 2]])
@pytest.mark.parametrize("masses", [(2, 10, 1e6, 10), (1e-4, 5e-4, 30, 3e-4)])
def test_a_converted_free_structure_has_the_design_of_its_state_space_form(masses, outputs):
    plant = two_masses(*masses).ss
    plant = ct.ss(plant.A, plant.B[:, :1], np.eye(4)[outputs], 0)
    weight = 1 / np.linalg.norm(plant(100j))
    assert ct.tf(plant).ncfsyn(weight).gamma == pytest.approx(plant.ncfsyn(weight).gamma, rel=1e-3)


def test_a_merge_that_shows_in_the_response_is_reported():
    G = ct.tf(two_masses(1, 2, 100, 0.2).ss.sample(1e-4))
    with pytest.warns(ctrlx.CtrlxWarning, match="[Ss]ample in state space"):
        G.minimal()


SLOW_DESIGNS = {
    "ncfsyn": lambda G, w: G.ncfsyn(2.25 * w**2),
    "tune": lambda G, w: G.stabilize(lead(0.75 * w**2, w).sample(G.dt, "tustin")),
}


@pytest.mark.parametrize("name", SLOW_DESIGNS)
def test_a_loop_that_is_slower_than_the_coefficients_can_tell_gets_a_warning(name):
    G = ((s**2 + 0.4 * s + 400) / (s**2 * (s**2 + s + 900))).sample(2e-4)
    SLOW_DESIGNS[name](G, 5)
    with pytest.warns(ctrlx.CtrlxWarning, match="can change this closed loop"):
        SLOW_DESIGNS[name](G, 0.03)


def test_a_generalized_plant_whose_entries_must_cancel_gets_a_warning():
    G, W = (1 / (s + 1) ** 3).sample(2e-3), ((s / 2 + 0.7) / (s + 0.007)).sample(2e-3, "tustin")
    G.mixsyn(W, 0.05)
    with pytest.warns(ctrlx.CtrlxWarning, match="can change this closed loop"):
        matrix([[W, -W * G], [0, 0.05], [1, -G]], G.dt).hinfsyn(1, 1)
