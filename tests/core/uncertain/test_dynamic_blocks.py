import pickle

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx import ultidyn, umargin, ureal
from ctrlx.testing import random_system
from helpers import is_stable, swept_norm

s, k = ct.tf("s"), ureal("k", 2, percent=20)
D, FULL = ultidyn("D"), ultidyn("full", (2, 3))


def structure(G):
    M, blocks, names = G.lftdata()
    return blocks.tolist(), names, M.shape


def test_the_structure_is_matlab_s():
    assert structure(FULL) == ([[2, 3]], ("full",), (3 + 2, 2 + 3))
    assert structure(D * np.eye(2) * k) == ([[2, 0], [-2, 0]], ("D", "k"), (6, 6))
    assert structure(ctrlx.append(FULL, FULL)) == ([[2, 3]] * 2, ("full",) * 2, (10, 10))


def test_a_block_that_sees_one_signal_twice_is_there_once():
    assert structure(ctrlx.block([[FULL], [3 * FULL]]))[0] == [[2, 3]]
    assert structure(FULL + FULL * np.ones((3, 3)))[0] == [[2, 3]]
    assert structure(D + 1 / (s + 1) * D)[0] == [[1, 1]]
    square = ultidyn("square", 2)
    assert structure(square + [[0, 1], [1, 0]] @ square @ np.diag([1, 2]))[0] == [[2, 2]] * 2


@pytest.mark.parametrize("dt", [0, 1e-4, True])
@pytest.mark.parametrize("size", [1, (2, 3), (3, 1)])
def test_samples_are_stable_and_use_most_of_the_bound(size, dt):
    family = ctrlx.uss(ultidyn("D", size, bound=0.4)) * ct.ss([], [], [], 1, dt)
    samples = family.usample(8, rng=0)
    assert all(is_stable(G) and G.dt == dt and G.shape == family.shape for G in samples)
    assert all(0.32 * (1 - 1e-3) <= swept_norm(G) <= 0.4 * (1 + 1e-9) for G in samples)
    assert (samples[3].A == family.usample(8, rng=0)[3].A).all()


@pytest.mark.parametrize("dt", [0, 1e-6])
def test_samples_have_their_dynamics_where_the_model_has(dt):
    G = ct.ss(1 / (s / 1e4 + 1))
    for sample in ((G.sample(dt) if dt else G) * D).usample(5, rng=0):
        rates = np.abs(np.log(sample.poles()) / dt if dt else sample.poles())
        assert (np.abs(np.log2(rates / 1e4)) < 1.01).all()


@pytest.mark.parametrize(("gain", "phase"), [(2, None), (None, 45), (1.2, 60), (5, 10)])
def test_a_margin_is_the_least_balanced_disk(gain, phase):
    F = umargin("F", gain=gain, phase=phase)
    (a, b), (c, d) = F.lftdata().M.D

    def delta(value):
        return abs((value - d) / (b * c + a * (value - d)))

    held = [gain or 1, 1 / (gain or 1), np.exp(1j * np.radians(phase or 0))]
    assert max(map(delta, held)) == pytest.approx(1)
    assert delta(2) == pytest.approx(delta(0.5))
    for sample in F.usample(5, rng=0):
        assert is_stable(sample)
        assert 0.7 < delta(sample(1j * np.geomspace(1e-3, 1e3, 50))).max() <= 1


def test_values_are_systems_matrices_or_numbers():
    delay, value = ct.tf(*ct.pade(0.1, 1)), random_system(2, 2, 3, dt=0.1, rng=0)
    assert (umargin("F", phase=30) / s).usubs({"F": delay})(2j) == pytest.approx(delay(2j) / 2j)
    fixed = (k * FULL).usubs({"full": value})
    assert (fixed.dt, fixed.usubs({"k": 3})(2j)) == (0.1, pytest.approx(3 * value(2j)))
    assert not FULL.usubs({"full": 0}).D.any()
    assert ultidyn("D", 2).usubs({"D": 0.5}).D.tolist() == [[0.5, 0], [0, 0.5]]
    assert pickle.loads(pickle.dumps(FULL)).parameters == FULL.parameters


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ultidyn("D", (1, 2, 3)), "size"),
        (lambda: ultidyn("D", 0), "size"),
        (lambda: ultidyn("D", 10**6), "limit"),
        (lambda: ultidyn("D", bound=0), "bound"),
        (lambda: ultidyn("k") * k, "two different"),
        (lambda: D + ultidyn("D", bound=2), "two different"),
        (lambda: umargin("F"), "gain, phase or both"),
        (lambda: umargin("F", gain=0.5), "above 1"),
        (lambda: umargin("F", phase=90), "below 90"),
        (lambda: FULL.usubs({"full": 1}), "2 outputs and 3 inputs"),
        (lambda: (D / s).usubs({"D": ct.tf(1, [1, 0], 0.1)}), "one time base"),
        (lambda: D.feedback().usubs({"D": -1}), "not well posed"),
        (lambda: (D / s).feedback().realmu(), r"dynamic block D.*usubs\({'D': 0}\)"),
        (lambda: umargin("F", gain=2).realmu(), r"usubs\({'F': 1}\)"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ctrlx.InputError, match=message):
        call()
