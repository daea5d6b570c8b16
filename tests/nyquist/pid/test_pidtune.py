"""`pidtune`, judged by polynomial roots, dense sweeps and a scan of the gains."""

import dataclasses
import pickle

import control as ct
import numpy as np
import pytest
from matplotlib import pyplot

import ctrlx

s, z = ct.tf("s"), ct.tf([1, 0], 1, True)
LAGS = 1 / (s + 1) ** 3
KINDS = "p", "i", "pi", "pd", "pid", "pdf", "pidf"


def delay(seconds):
    return ct.tf(*ct.pade(seconds, 3))


def is_stable(L, factor=1):
    roots = np.roots(np.polyadd(L.den[0][0], factor * L.num[0][0]))
    return (np.abs(roots) < 1).all() if L.dt else (roots.real < 0).all()


def swept(L, around):
    """The crossovers, the least phase margin and the peak of S, on a dense grid."""
    omega = np.geomspace(around / 1e3, np.pi / L.dt if L.dt else around * 1e4, 50_000)
    values = L(np.exp(1j * omega * L.dt) if L.dt else 1j * omega)
    at = np.flatnonzero(np.diff(np.abs(values) > 1))
    margin = np.abs(np.angle(-values[at], deg=True)).min(initial=np.inf)
    return omega[at], margin, 1 / np.abs(1 + values).min()


def assert_true_to_its_loop(G, K, info):
    L = G * K
    crossovers, margin, peak = swept(L, info.crossover if info.crossovers else 1)
    assert is_stable(L)
    assert info.crossovers == pytest.approx(crossovers, rel=1e-3)
    assert info.phase_margin == pytest.approx(margin, abs=0.5)
    assert info.peak_sensitivity == pytest.approx(peak, rel=1e-2)
    for factor, inward in zip(info.gain_margin, (1.01, 0.99), strict=True):
        if 0 < factor < np.inf:
            assert is_stable(L, factor * inward)
            assert not is_stable(L, factor / inward)


PLANTS = {
    "negative gain": (-5 / ((s + 1) * (3 * s + 1)), "pi"),
    "integrator and delay": (delay(0.5) / s, "pid"),
    "double integrator": (1 / s**2, "pidf"),
    "unstable": (delay(0.2) / (s - 1), "pdf"),
    "inverse response": ((1 - 2 * s) * LAGS, "pi"),
    "undamped": (1 / (s**2 + 1), "pid"),
    "resonance behind a lag": (100 / ((s**2 + 0.2 * s + 100) * (s + 1)), "pi"),
    "three crossovers": ((s**2 + 0.5 * s + 400) / (s * (s**2 + s + 900) * (0.002 * s + 1)), "p"),
    "gains of mixed signs": (1 / ((s**2 + 1) * (s + 1)), "pd"),
    "pure delay": (delay(1), "pid"),
    "hours": (1e-9 * delay(300) / (7200 * s + 1), "pi"),
    "microseconds": (1e9 / ((1e-6 * s + 1) * (1e-5 * s + 1)), "pidf"),
    "sampled": (LAGS.sample(0.1), "pidf"),
    "no sample time": (0.1 / (z - 0.9) / z**5, "pid"),
    "sampled and unstable": (1 / (z - 1.1), "pi"),
}


@pytest.mark.parametrize("name", PLANTS)
def test_a_design_has_its_margins(name):
    G, kind = PLANTS[name]
    K, info = G.pidtune(kind)
    assert_true_to_its_loop(G, K, info)
    assert info.phase_margin >= 60
    assert info.peak_sensitivity < 2.05


@pytest.mark.parametrize("kind", KINDS)
def test_a_crossover_is_kept_and_the_controller_is_of_its_kind(kind):
    crossover = 1.2 if "d" in kind else 0.15
    K, info = ctrlx.pidtune(LAGS, kind.upper(), crossover)
    assert_true_to_its_loop(LAGS, K, info)
    assert info.crossovers == (crossover,)
    assert info.phase_margin >= 60
    assert [x != 0 for x in (info.kp, info.ki, info.kd, info.tf)] == [x in kind for x in "pidf"]


@pytest.mark.filterwarnings("ignore::ctrlx.CtrlxWarning")
def test_a_locus_that_ends_on_the_negative_axis():
    G = (1 - s) / (s / 8 + 1)
    K, _ = G.pidtune("pdf", 0.13)
    assert is_stable(G * K)


def test_no_pi_on_a_scan_has_more_integral_gain():
    G, omega = delay(1) / (5 * s + 1), np.geomspace(0.01, 30, 3000)
    ki, values = 1.02 * G.pidtune().info.ki, G(1j * omega)
    for kp in np.linspace(0, 8, 200):
        L = values * (kp + ki / (1j * omega))
        assert 180 + np.degrees(np.unwrap(np.angle(L)))[np.argmax(np.abs(L) < 1)] < 60


@pytest.mark.parametrize(("G", "crossover"), [(1 / (s + 5), 50), (7 / s, 1), (ct.tf(3, 1), 1)])
def test_a_gain_that_could_grow_without_end_stops_at_the_limit(G, crossover):
    assert G.pidtune().info.crossover == pytest.approx(crossover, rel=1e-2)


def test_the_limit_yields_to_the_margin():
    assert (1 / (s - 1)).pidtune(phase_margin=87).info.phase_margin >= 87


def test_a_missed_margin_is_a_warning_and_nearly_the_best():
    with pytest.warns(ctrlx.CtrlxWarning, match="another crossover or kind='pidf'"):
        K, info = LAGS.pidtune("pi", 1)
    assert_true_to_its_loop(LAGS, K, info)
    assert 42 < info.phase_margin < 45


def test_fast_sampling_and_many_states_change_little():
    expected = LAGS.pidtune().info.ki
    assert ct.ss(LAGS).sample(1e-4).pidtune().info.ki == pytest.approx(expected, rel=1e-2)
    fast = ct.ss(np.diag(-np.geomspace(1e2, 1e4, 60)), np.ones((60, 1)), np.full((1, 60), 1e-4), 1)
    assert (fast * ct.ss(LAGS)).pidtune().info.ki == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_gains_start_a_tunable_pid(dt):
    G = ctrlx.named(LAGS.sample(dt) if dt else LAGS, inputs="heat", outputs="temperature")
    K, info = G.pidtune("pidf")
    structure = ctrlx.tunable_pid(info.kp, info.ki, info.kd, info.tf, dt=dt)
    D, C, B, A = (
        part
        for row in np.vsplit(structure.theta(structure.start), [1])
        for part in np.hsplit(row, [1])
    )
    assert K(0.3 + 0.8j) == pytest.approx(ct.ss(A, B, C, D, dt)(0.3 + 0.8j))
    assert (K.dt, K.input_labels, K.output_labels) == (dt, ["temperature"], ["heat"])


@pytest.mark.parametrize(
    ("G", "arguments", "error", "words"),
    [
        (1 / s**2, ["pi"], ctrlx.InfeasibleError, "same sum.*kind='pidf'"),
        (s * LAGS, ["pi"], ctrlx.InfeasibleError, "frequency 0.*kind='p'"),
        (s / (s**3 + 0.2 * s**2 - 31 * s - 4.4), ["pi"], ctrlx.InfeasibleError, "frequency 0"),
        (LAGS, ["p", 5], ctrlx.InfeasibleError, "either sign.*crossover=None"),
        ((s - 1) / (s - 2) / (s + 3), ["pdf"], ctrlx.InfeasibleError, "itself must be unstable"),
        (ct.ss(np.diag([1, -1]), [0, 1], [1, 1], 0), [], ctrlx.InfeasibleError, "cannot move"),
        (LAGS, ["pi", 5], ctrlx.NumericalError, "was found.*crossover=None"),
        (np.eye(2), [], ctrlx.InputError, "one of each"),
        (ctrlx.ureal("k", 1, percent=10) * LAGS, [], ctrlx.InputError, "uncertain"),
        (s + 1, [], ctrlx.InputError, "improper"),
        (0, [], ctrlx.InputError, "is zero"),
        (LAGS, ["lead"], ctrlx.InputError, "choose one of"),
        (LAGS, ["pi", -1], ctrlx.InputError, "positive"),
        (1 / z, ["pi", 4], ctrlx.InputError, "Nyquist"),
    ],
)
def test_a_refusal_says_what_to_change(G, arguments, error, words):
    with pytest.raises(error, match=words):
        ctrlx.pidtune(G, *arguments)


@pytest.mark.parametrize("margin", [0, 180, np.nan, "60"])
def test_a_margin_that_is_no_angle_is_refused(margin):
    with pytest.raises(ctrlx.InputError, match="phase_margin"):
        LAGS.pidtune(phase_margin=margin)


def test_a_design_is_frozen_and_prints_pickles_and_plots():
    design = LAGS.pidtune("pid")
    copy = pickle.loads(pickle.dumps(design))
    assert repr(copy) == repr(design)
    assert copy.K(1j) == design.K(1j)
    assert "phase margin 60.0°" in repr(design)
    with pytest.raises(dataclasses.FrozenInstanceError):
        design.info.kp = 1
    assert copy.plot().axes.size == 2
    assert ctrlx.pidtune(2, "p").plot(pyplot.figure().add_subplot()).axes.size == 1
    pyplot.close("all")
