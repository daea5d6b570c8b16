"""`musyn` against known optima, published levels, and a judge that shares no code with it."""

import functools

import control as ct
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import ctrlx
import robust_plants as plants
from ctrlx import augw, makeweight, ultidyn, ureal
from helpers import response
from robust_plants import assert_proved

s = ct.tf("s")


@functools.cache
def designed(name, *args, **options):
    problem = getattr(plants, name)(*args)
    return problem[0], ctrlx.musyn(*problem, **options)


def test_gamma_is_what_musynperf_says_of_the_loop():
    P, (K, CL, gamma, info) = designed("unstable_lag")
    assert gamma == CL.musynperf().upper == P.lft(K).musynperf().upper
    assert (K.input_labels, K.output_labels) == (P.output_labels[-1:], P.input_labels[-1:])
    assert (CL.input_labels, CL.output_labels) == (P.input_labels[:-1], P.output_labels[:-1])
    assert info.converged
    assert info.reason.startswith("robust performance holds")


def test_a_siso_design_levels_the_sum_of_its_two_weighted_gains():
    """With one block at the input, μ is |W1 S| + |W T|, which is flat at the optimum."""
    P, design = designed("unstable_lag")
    assert_proved(P, design)
    omega = np.geomspace(1e-3, 1e3, 400)
    S = 1 / (1 + response(design.K / (s - 1), omega))
    mu = np.abs(response(makeweight(50, 1, 0.3), omega) * S)
    mu += np.abs(response(makeweight(0.2, 10, 3), omega) * (1 - S))
    assert mu.max() == pytest.approx(design.gamma, rel=2e-3)
    assert mu[omega < 10].min() > 0.97 * design.gamma


def test_the_result_has_the_lowest_order_within_tol_of_the_best():
    _, (K, _, gamma, info) = designed("unstable_lag")
    best = min(info.orders.values())
    assert gamma <= 1.01 * best
    assert K.nstates == min(k for k, level in info.orders.items() if level <= 1.01 * best) == 2
    _, lenient = designed("unstable_lag", tol=0.15)
    assert (lenient.K.nstates, lenient.gamma <= 1.15 * best) == (1, True)
    assert designed("unstable_lag", tol=0)[1].gamma <= best


def test_the_distillation_column_at_order_4_has_robust_performance():
    P, design = designed("distillation", order=4)
    assert_proved(P, design)
    assert design.K.nstates <= 4
    assert design.gamma < 1


def test_a_real_spring_is_not_taken_for_a_complex_one():
    P, real = designed("two_masses")
    as_complex = ctrlx.musyn(*plants.two_masses(1 + 0.3 * ultidyn("k")))
    assert_proved(P, real)
    assert real.gamma < 0.58 < 0.93 < as_complex.gamma


def test_a_sampled_stage_in_si_units(monkeypatch):
    # Higher orders do better, and would take most of the time.
    monkeypatch.setattr("ctrlx_mu.synthesis.search._MOST_GROWTHS", 0)
    monkeypatch.setattr("ctrlx_mu.synthesis.search._GENEROUS", 3)
    P, design = designed("stage", 1e-4)
    assert_proved(P, design)
    assert design.gamma < 0.73


def test_with_a_block_that_does_nothing_it_is_the_hinf_optimum():
    P = augw(1 / (s + 1) ** 2, makeweight(100, 1, 0.5), 0.2)
    idle = ctrlx.append(0, P)
    design, optimum = idle.musyn(1, 1, [[-1, 0]]), P.hinfsyn(1, 1).info.gamma_lower
    assert optimum <= design.gamma <= 1.012 * optimum
    assert design.info.limiting is None


def test_a_static_plant_has_the_optimum_of_a_scalar_search():
    """z = (1, 0.5 K)/(1 + kK) is largest at the least gain, which is 1 - 0.5/γ."""

    def level(K):
        gamma = 1.0
        for _ in range(200):
            gamma = (gamma + 3 * np.hypot(1, 0.5 * K) / (1 + K * max(0, 1 - 0.5 / gamma))) / 2
        return gamma

    best = minimize_scalar(level, bounds=(0.1, 20))
    K, _, gamma, _ = augw(ureal("k", 1, percent=50), 3, 1.5).musyn(1, 1, order=0)
    assert gamma == pytest.approx(best.fun, rel=2e-3)
    assert K.D.item() == pytest.approx(best.x, rel=0.1)


def test_with_faint_weights_it_nears_the_largest_gain_margin(monkeypatch):
    """With a zero at 2 and a pole at 1, no controller holds gains further apart than 4 to 1."""
    P = augw(ureal("k", 1, percent=50) * (2 - s) / ((s - 1) * (s + 2)), 1e-4, 1e-4)
    monkeypatch.setattr("ctrlx_mu.synthesis.other_plugins.has", lambda name: False)
    design = P.musyn(1, 1, K0=P.nominal.hinfsyn(1, 1, tol=0.03).K)
    assert 0.5 / 0.6 < design.gamma < 1
    assert design.info.sensitivity["k"] > 90


def test_above_one_it_says_what_is_tolerated_and_what_limits_it():
    def design(small, large):
        G = ureal("gain", 1, percent=small) / (s - 1) * (1 + large * ultidyn("lag") * (s / (s + 5)))
        return augw(G, makeweight(20, 4, 0.5), 0.1).musyn(1, 1, K0=ctrlx.tunable_pid(3, 1))

    _, CL, gamma, info = design(5, 2.0)
    assert gamma > 1
    assert info.limiting == "lag"
    assert f"{100 / gamma:.4g} % of the stated uncertainty" in info.reason
    assert "limits it most is lag" in repr(info)
    assert CL.robgain(gamma * 1.001).lower >= info.tolerated * 0.998
    rise = np.log(design(5, 2.2).gamma / gamma) / np.log(1.1)
    assert info.sensitivity["lag"] == pytest.approx(100 * rise, abs=4)


@pytest.mark.parametrize("start", [(1, 0.1), (-1, -1)], ids=["stabilizing", "of the wrong sign"])
def test_a_pi_controller_is_tuned_within_its_bounds(start):
    P, *sizes = plants.process()
    design = P.musyn(*sizes, K0=ctrlx.tunable_pid(*start, bounds={"ki": (None, 0.12)}))
    assert_proved(P, design)
    kp, ki = design.info.parameters.values()
    assert ki == pytest.approx(0.12)
    assert design.K(1j) == pytest.approx(kp + ki / 1j)
    for other in 0.97 * kp, 1.03 * kp:
        assert P.lft(other + ki / s).musynperf().upper > design.gamma * (1 - 1e-3)


def test_a_motor_in_si_units_takes_a_function_of_the_users():
    P, *sizes = plants.motor()
    lead = ctrlx.tunable_from(lambda p: ct.tf(p[:2], [p[2], 1]), [1e-2, 1, 1e-3])
    design = P.musyn(*sizes, K0=lead)
    assert_proved(P, design)
    assert design.gamma < 0.81


def test_a_diagram_is_opened_at_its_control():
    G = ctrlx.named(
        1 / (s - 1) * (1 + ultidyn("actuator") * makeweight(0.2, 10, 3)), inputs="u", outputs="y"
    )
    old = ctrlx.named(5 / (s / 100 + 1), inputs="e", outputs="u")
    W = ctrlx.named(makeweight(50, 1, 0.3), inputs="e", outputs="z")
    parts = G, old, W, ctrlx.sumblk("e = r - y")
    diagram = ctrlx.connect(*parts, inputs="r", outputs="z", points="u")
    K, CL, gamma, _ = diagram.musyn("e", "u")
    assert (K.input_labels, K.output_labels, CL.shape) == (["e"], ["u"], (1, 1))
    assert gamma == pytest.approx(designed("unstable_lag")[1].gamma, rel=0.01)
    closed = ctrlx.connect(G, K, *parts[2:], inputs="r", outputs="z")
    assert closed.musynperf().upper == pytest.approx(gamma, rel=2e-3)


@pytest.mark.parametrize("seed", [0, 2, 4, 5, 6, 8, 21, 27, 34, 37, 38, 51])
def test_each_result_is_a_stable_loop_with_a_true_gamma(seed):
    P, nmeas, ncon, blocks = plants.random_problem(seed)
    before = repr(P)
    design = ctrlx.musyn(P, nmeas, ncon, blocks)
    assert_proved(P, design, blocks)
    assert design.gamma == design.CL.musynperf(blocks).upper
    assert repr(P) == before


def test_the_plot_has_mu_by_frequency_and_by_iteration():
    _, design = designed("unstable_lag")
    by_frequency, by_iteration = design.plot().axes.ravel()
    assert by_frequency.lines[0].get_ydata().max() == pytest.approx(design.gamma, rel=0.011)
    best = next(line for line in by_iteration.lines if line.get_label() == "best proved")
    assert (np.diff(best.get_ydata()) <= 0).all()
    assert best.get_xdata()[-1] == design.info.iterations
    assert best.get_ydata()[-1] == min(design.info.orders.values())


def test_a_start_in_a_poor_basin_is_not_the_end():
    P = augw(ureal("k", 1, percent=30) / (s * (s + 1)), makeweight(100, 1, 0.5), 0.1)
    design = P.musyn(1, 1, K0=1 + 0.1 / s)
    assert (design.K.nstates, design.gamma < 0.88) == (1, True)


def test_an_optimum_of_zero_is_reached_in_silence(capfd):
    design = augw(ureal("k", 1, percent=30) / (s + 1), None, 1).musyn(1, 1)
    assert (design.gamma, design.K.nstates, capfd.readouterr()) == (0, 0, ("", ""))
