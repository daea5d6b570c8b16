import numpy as np

import ctrlx
from faults import SLIGHT, off, spoil


def test_a_corner_that_computed_roots_call_stable_is_decided_exactly(monkeypatch):
    spoil(monkeypatch, "ctrlx.numerics.polynomials.batches.roots", lambda roots: roots - SLIGHT)
    assert not ctrlx.polytope_stability([[1, 1, 1, 1 + 1e-9]])


def test_an_unstable_edge_is_found_from_inexact_crossings(monkeypatch):
    spoil(monkeypatch, "ctrlx.numerics.polynomials.segments.crossing_weights", off())
    verdict = ctrlx.polytope_stability([[1, 5, 3, 2, 1], [1, 1, 5, 1, 3]])
    assert not verdict
    assert np.roots(verdict.member).real.max() > 0
