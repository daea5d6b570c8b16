"""`augw` of uncertain plants, and of one with a rigid body."""

import itertools

import control as ct
import numpy as np
import pytest

import ctrlx
from helpers import same_response

s = ct.tf("s")
SISO = ctrlx.ureal("k", 2, percent=30) / (s**2 + ctrlx.ureal("c", 1, percent=20) * s + 1)
TALL = ctrlx.block([[SISO], [1 / (s + 3) * (1 + 0.2 * ctrlx.ultidyn("D"))]])
WEIGHTS = [(1 / (s + 0.1), 0.1, None), (None, 2, s / 5 + 0.1), (3, None, np.ones((1, 1)) / 7)]


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("G", [SISO, TALL], ids=["SISO", "tall"])
def test_each_member_is_that_of_the_plants_member(G, weights):
    values = {"k": 2.5, "c": 0.9, "D": 1 / (s + 1)}
    values = {p.name: values[p.name] for p in G.parameters}
    P, expected = G.augw(*weights), ctrlx.augw(G.usubs(values), *weights)
    assert same_response(P.usubs(values), expected)
    assert (P.input_labels, P.output_labels) == (expected.input_labels, expected.output_labels)


def test_proper_weights_add_no_copies():
    assert TALL.augw(1 / (s + 1), 1, 2).lftdata().blocks.tolist() == TALL.lftdata().blocks.tolist()


def test_a_weight_that_is_improper_on_some_members_is_refused():
    G = 1 / (s + 1) + 0.1 * ctrlx.ultidyn("D")
    with pytest.raises(ctrlx.InputError, match="improper for some members"):
        G.augw(1, 1, s)


def test_a_double_integrator_that_rounding_splits_leaves_the_states_well_scaled():
    W = ctrlx.makeweight(100, 0.05, 0.4)
    for k, m in itertools.product(np.arange(14, 40) / 20, (0.95, 1.05, 1.1)):
        A = [[0, 0, 1, 0], [0, 0, 0, 1], [-k / m, k / m, 0, 0], [k, -k, 0, 0]]
        P = ct.ss(A, [[0], [0], [1 / m], [0]], [[0, 1, 0, 0]], 0).augw(W, 0.1)
        assert np.abs(P.A).max() < 1e3
