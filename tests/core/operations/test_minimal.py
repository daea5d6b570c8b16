import control as ct
import numpy as np
import pytest
from scipy import linalg, signal

import ctrlx
import precise
from ctrlx.testing import check_operation, random_system
from helpers import TIME_BASES, same_response
from zoo import PLANTS, s


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("seed", range(12))
def test_copies_merge_whatever_the_units_of_the_states(seed, dt):
    n = 1 + 2 * seed
    G = random_system(n, 1 + seed % 3, 2, dt=dt, stable=bool(seed % 2), rng=seed)
    doubled = G + G
    scale = 2.0 ** np.random.default_rng(seed).uniform(-10, 10, 2 * n)
    A, B, C = doubled.A * scale / scale[:, None], doubled.B / scale[:, None], doubled.C * scale
    reduced = ct.ss(A, B, C, doubled.D, dt).minimal()
    assert reduced.nstates == n
    assert same_response(reduced, doubled, 1e-6)


def test_a_weak_channel_and_a_slow_mode_are_kept():
    G = ct.append(ct.ss(-1, 1, 1, 0), ct.ss(-2, 1e-9, 1e-9, 0), ct.ss(-1e-8, 1e-8, 1, 0))
    assert G.minimal().nstates == 3


def test_tol_removes_near_cancellations():
    G = ct.tf([1, 1 + 1e-6], [1, 3, 2])
    assert (G.minimal().nstates, G.minimal(1e-4).nstates) == (2, 1)


def test_names_and_time_base_are_kept():
    check_operation(ctrlx.minimal)
    G = ct.tf([1, -0.5], [1, -0.5], 0.2, inputs="force", outputs="speed").minimal()
    assert (G.nstates, G.dt, G.input_labels, G.output_labels) == (0, 0.2, ["force"], ["speed"])


@pytest.mark.parametrize("plant", PLANTS)
def test_no_state_of_a_physical_plant_is_lost_and_every_copy_is(plant):
    G, rate = PLANTS[plant].ss, PLANTS[plant].rate
    for system in (
        G,
        G + G,
        G.sample(0.01 / rate),
        G.sample(0.01 / rate) * 2 - G.sample(0.01 / rate),
    ):
        reduced = system.minimal()
        assert reduced.nstates == G.nstates
        assert precise.error(reduced, system, rate * np.array([1e-2, 0.8, 50])) < 1e-7


@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_what_really_cancels_goes(convert):
    G = convert((s + 2) * (s + 30) / ((s + 1) * (s + 500)))
    L = convert(40 / (s * (s + 1) * (0.01 * s + 1)))
    K = convert(1e3 * (s + 0.1) * (s + 20) / (s * (s + 1e3) * (s + 1e6)))
    for one in (G * G**-1, ct.feedback(1, L) + ct.feedback(L)):
        assert one.minimal().nstates == 0
        assert one.minimal().D == pytest.approx(1)
    assert (K + K).minimal().nstates == 3
    assert precise.error((K + K).minimal(), K + K, [1e-3, 3, 1e5, 1e8]) < 1e-7


@pytest.mark.parametrize(
    "G",
    [
        1e4 + 1 / (s + 1),
        1 / (s + 1) + 1e-12 / s,
        1 / (s + 1) + 1e-9 / (s**2 + 2e-6 * s + 1),
        (s + 1e-6) / (s * (s + 1e3)),
        1 / (s**3 * (s + 1e4)),
    ],
)
def test_a_mode_that_shows_at_any_frequency_stays(G):
    assert G.minimal().nstates == ct.ss(G).minimal().nstates == len(G.den[0][0]) - 1


@pytest.mark.parametrize("rate", [1e-4, 1, 1e5])
def test_tol_is_a_relative_distance_and_bounds_the_change(rate):
    G = (s + 1.00001 * rate) / ((s + rate) * (s + 7 * rate))
    assert (G.minimal(1e-7).nstates, G.minimal(1e-4).nstates) == (2, 1)
    assert precise.error(G.minimal(1e-4), G, rate * np.geomspace(1e-3, 1e3, 7)) < 1e-4


def test_a_common_factor_of_high_degree_goes():
    G = ct.tf(*signal.butter(8, 2e4 * np.pi, analog=True))
    assert (G + G).minimal().nstates == (G * ct.feedback(1, G)).minimal().nstates == 8


@pytest.mark.parametrize("gain", [2, -0.3])
def test_copies_with_other_gains_merge_however_fast_they_are_sampled(gain):
    G = ct.ss(1 / (s + 1) ** 3).sample(1e-4)
    column = ct.append(G, G * gain) * np.ones((2, 1))
    assert column.minimal().nstates == 3
    assert precise.error(column.minimal(), column, [0.1, 10, 1e4]) < 1e-9


@pytest.mark.parametrize("dt", [0, 1e-3])
def test_a_large_system_loses_just_its_spare_states(dt):
    rng, rates = np.random.default_rng(0), np.geomspace(1, 300, 30)
    A = linalg.block_diag(*([[0, w], [-w, -0.1 * w]] for w in [*rates, rates[3]]))
    B, C = rng.normal(size=(62, 1)), rng.normal(size=(2, 62))
    B[20:22], U = 0, np.linalg.qr(rng.normal(size=(62, 62)))[0]
    G = ct.ss(U @ A @ U.T, U @ B, C @ U.T, 0)
    G = G.sample(dt) if dt else G
    assert G.minimal().nstates == 58
    assert same_response(G.minimal(), G)
