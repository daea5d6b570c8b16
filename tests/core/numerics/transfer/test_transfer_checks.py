import pytest

import ctrlx
import precise
from ctrlx.numerics import slicot
from faults import SLIGHT, off, spoil
from zoo import PLANTS, matrix, s

MOTOR = PLANTS["motor_speed"]


@pytest.mark.parametrize("part", "ABC")
@pytest.mark.parametrize("G", [MOTOR.tf, MOTOR.tf.sample(1e-4), PLANTS["two_masses"].tf])
def test_a_realization_is_held_against_the_coefficients(monkeypatch, G, part):
    spoil(monkeypatch, "ctrlx.numerics.transfer.ratio_forms.built", off(part))
    with pytest.raises(ctrlx.NumericalError, match="could not be put in state space"):
        G.minimal()


def test_a_merge_of_shared_poles_is_held_against_the_coefficients(monkeypatch):
    G = matrix([[1 / (s + 1), 2 / (s + 1)], [3 / (s + 1), (6 + 6 * SLIGHT) / (s + 1)]])
    monkeypatch.setattr(slicot, "staircase", lambda A, B, C, tol: (A[:1, :1], B[:1], C[:, :1]))
    assert precise.error(G.minimal(), G, [0.1, 10]) < 1e-9
