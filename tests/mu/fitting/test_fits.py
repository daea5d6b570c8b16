"""`fitfrd` and `fitmagfrd` give back exact systems, and reach the optimum where it is known."""

import control as ct
import numpy as np
import pytest
from scipy.optimize import least_squares

import ctrlx
from faults import off, spoil
from helpers import is_stable, response

s = ct.tf("s")
OMEGA = np.geomspace(0.1, 1e5, 120)
MOTOR = 0.027 / (3e-6 * s + 2e-4) / s / (1e-4 * s + 1)
PLANTS = {
    "motor": (MOTOR, OMEGA),
    "light damping": (1e6 / (s + 3) / (s**2 + 2 * s + 1e6), OMEGA),
    "unstable, with a delay": (ct.tf(*ct.pade(0.01, 2)) * (s + 30) / (s - 2), OMEGA),
    "steep": (1 / (s / 100 + 1) ** 6, OMEGA),
    "at 10 kHz": (ct.ss(MOTOR).sample(1e-4), np.linspace(1, np.pi * 1e4, 400)),
    "with a sample's delay": (ct.tf(0.1, [1, -0.9, 0], 0.1), np.linspace(0, np.pi * 10, 60)),
}


def measured(G, omega):
    return ct.frd(np.moveaxis(response(G, omega), 0, -1), omega, dt=G.dt)


def decibels(W, data):
    return 20 * np.log10(np.abs(response(W, data.omega)[:, 0, 0] / data.frdata[0, 0]))


@pytest.mark.parametrize("name", PLANTS)
def test_exact_data_give_the_system_back(name):
    G, omega = PLANTS[name]
    data, order = measured(G, omega), len(G.poles())
    fit = ctrlx.fitfrd(data, order, weight=1 / data)
    assert (fit.nstates, fit.dt) == (order, G.dt)
    assert response(fit, omega) == pytest.approx(response(G, omega), rel=1e-5)


@pytest.mark.parametrize("name", PLANTS)
def test_an_exact_magnitude_gives_its_minimum_phase_twin(name):
    G, omega = PLANTS[name]
    data, order = measured(G, omega), len(G.poles())
    W = ctrlx.fitmagfrd(data, order)
    assert (W.nstates, W.dt) == (order, G.dt)
    assert is_stable(W)
    assert is_stable(W**-1)
    assert np.abs(decibels(W, data)).max() < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_matrix_is_fitted_at_least_as_well_as_by_the_truth(seed):
    rng, omega = np.random.default_rng(seed), np.geomspace(0.05, 50, 100)
    A = np.kron(np.diag([1, 4]), [[0, 1], [-1, -0.1]])
    G = ct.ss(A, rng.normal(size=(4, 3)), rng.normal(size=(2, 4)), 0)
    noise = 0.02 * rng.normal(size=(100, 2, 6)).view(complex)
    noisy = response(G, omega) + noise
    data = ct.frd(np.moveaxis(noisy, 0, -1), omega, inputs=["a", "b", "c"], outputs=["y", "z"])
    fit = ctrlx.fitfrd(data, 4)
    assert (fit.nstates, fit.input_labels, fit.output_labels) == (4, ["a", "b", "c"], ["y", "z"])
    assert 0.97 < np.linalg.norm(response(fit, omega) - noisy) / np.linalg.norm(noise) < 1


def test_spare_poles_do_not_trip_over_data_at_the_ends_of_the_axis():
    rng, omega = np.random.default_rng(0), np.linspace(0, np.pi / 0.03, 100)
    exact = response((1 / (s + 1)).sample(0.03), omega).ravel()
    noisy = exact * (1 + 0.02 * rng.normal(size=200).view(complex))
    errors = response(ctrlx.fitfrd(ct.frd(noisy, omega, dt=0.03), 3), omega).ravel() - noisy
    assert np.linalg.norm(errors) < np.linalg.norm(exact - noisy)


def test_a_fit_of_too_low_an_order_is_the_least_squares():
    omega = np.geomspace(0.01, 100, 80)
    data = measured(1 / (s + 1) ** 3, omega)

    def errors(x):
        return (x[0] / (1j * omega + x[1]) + x[2] - data.frdata[0, 0]).view(float)

    residual = np.linalg.norm(response(ctrlx.fitfrd(data, 1), omega).ravel() - data.frdata[0, 0])
    assert residual == pytest.approx(np.linalg.norm(least_squares(errors, [1, 1, 0]).fun), rel=1e-5)


def test_the_error_in_decibels_alternates_as_a_best_approximation_must():
    """Order 2 has 5 unknowns, so the error reaches its extremes 6 times with changing signs."""
    omega = np.geomspace(0.1, 100, 2000)
    data = ct.frd(np.sqrt(omega), omega)
    errors = decibels(ctrlx.fitmagfrd(data, 2), data)
    extremes = errors[np.abs(errors) > 0.995 * np.abs(errors).max()]
    assert np.count_nonzero(np.diff(np.sign(extremes))) >= 5


def test_bounds_are_kept_at_every_frequency_of_long_noisy_data():
    rng, omega = np.random.default_rng(0), np.linspace(0.1, 100, 3000)
    data = ct.frd(np.abs(((s + 1) / (s + 20))(1j * omega)) * rng.uniform(0.9, 1.1, 3000), omega)
    above = decibels(ctrlx.fitmagfrd(data, 1, lower=data), data)
    assert -1e-4 < above.min() < above.max() < 20 * np.log10(1.1 / 0.9) + 0.01
    capped = ctrlx.fitmagfrd(data, 1, lower=0.2, upper=0.7 * (s + 30) / (s + 30))
    assert np.abs(capped(1j * omega)) == pytest.approx(0.45, abs=0.25 + 1e-5)


def test_a_rounded_zero_at_the_nyquist_frequency_is_left_out():
    data = measured((1 / (s + 1) ** 2).sample(0.1, "tustin"), np.linspace(0.01, np.pi / 0.1, 50))
    assert np.abs(decibels(ctrlx.fitmagfrd(data, 2), data)[:-1]).max() < 1e-3


def test_a_weight_of_zero_leaves_an_outlier_out():
    data, is_good = measured(1 / (s + 5), OMEGA), np.arange(len(OMEGA)) != 40
    spoilt = ct.frd(data.frdata[0, 0] * np.where(is_good, 1, 50), OMEGA)
    for fit in ctrlx.fitfrd, ctrlx.fitmagfrd:
        assert fit(spoilt, 1, weight=ct.frd(is_good, OMEGA)).poles() == pytest.approx(-5, rel=1e-4)


def test_bounds_that_the_order_cannot_meet_are_refused():
    data = measured(1 / (s + 1) ** 3, np.geomspace(0.1, 100, 30))
    with pytest.raises(ctrlx.NumericalError, match="raise the order"):
        ctrlx.fitmagfrd(data, 1, lower=0.9 * data, upper=1.1 * data)


@pytest.mark.parametrize("fit", ["fitfrd", "fitmagfrd"])
def test_a_system_that_is_not_the_fit_is_not_returned(fit, monkeypatch):
    spoil(monkeypatch, "ctrlx.numerics.bilinear.Frame.back", off("C"))
    with pytest.raises(ctrlx.NumericalError, match="state space"):
        getattr(ctrlx, fit)(measured((s + 1) / (s + 5), OMEGA), 1)


DATA = measured(1 / (s + 1), OMEGA)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ctrlx.fitfrd(1 / s, 1), "must be frequency data"),
        (lambda: ctrlx.fitfrd(ct.frd([1, np.nan], [1, 2]), 0), "NaN"),
        (lambda: ctrlx.fitfrd(ct.frd([1, 2], [1, 2]), 2), "needs data at 3"),
        (lambda: ctrlx.fitfrd(ct.frd([1, 2], [1, 40], dt=0.1), 0), "Nyquist"),
        (lambda: ctrlx.fitfrd(DATA, 101), "limit is 100"),
        (lambda: ctrlx.fitfrd(DATA, 1, weight=ct.frd([1, 2], [1, 2])), "frequencies of data"),
        (lambda: ctrlx.fitfrd(ct.frd(np.ones((9, 9, 999)), np.arange(999)), 90), "too large"),
        (lambda: ctrlx.fitmagfrd(DATA, 1.5), "whole number"),
        (lambda: ctrlx.fitmagfrd(DATA, 21), "limit is 20"),
        (lambda: ctrlx.fitmagfrd(ct.frd(np.ones((2, 2, 9)), np.arange(9)), 1), "must be SISO"),
        (lambda: ctrlx.fitmagfrd(DATA, 1, lower=2, upper=1), "below lower"),
        (lambda: ctrlx.fitmagfrd(DATA, 1, lower=-20), "not decibels"),
        (lambda: ctrlx.fitmagfrd(DATA, 1, upper=OMEGA), "control.frd"),
    ],
)
def test_bad_input_says_what_to_change(call, message):
    with pytest.raises(ctrlx.InputError, match=message):
        call()
