import itertools

import numpy as np
import pytest

import ctrlx
from families import box_corners, is_stable_by_bialas, random_corners


def test_chang_s_two_segments():
    verdict = ctrlx.polytope_stability([[1, 5, 3, 2, 1], [1, 1, 5, 1, 3]])
    assert not verdict
    assert np.roots(verdict.member).real.max() > 0
    assert verdict.weights @ [[1, 5, 3, 2, 1], [1, 1, 5, 1, 3]] == pytest.approx(verdict.member)
    assert ctrlx.polytope_stability([[1, 5, 10, 5, 1], [1, 2, 15, 1, 3]])


@pytest.mark.parametrize(("size", "stable"), [(3.417395, True), (3.417396, False)])
def test_chang_s_polytope_either_side_of_its_margin(size, stable):
    vertices = size * np.array(list(itertools.product((-0.1, 0.1), (-0.2, 0.2), (-0.3, 0.3))))
    corners = [
        np.polyadd(np.poly([0, -4 - b, -6 - c, -10]), 800 * (1 + a) * np.array([1, 2]))
        for a, b, c in vertices
    ]
    assert bool(ctrlx.polytope_stability(corners)) == stable


def test_the_verdict_is_bialas_s_at_any_time_scale():
    verdicts = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        corners = random_corners(2 + seed % 5, 1 + seed % 12, rng.uniform(0.1, 0.9), rng)
        verdicts.append(is_stable_by_bialas(corners))
        rate = 10.0 ** rng.integers(-4, 5)
        verdict = ctrlx.polytope_stability(-corners * rate ** np.arange(corners.shape[1]))
        assert bool(verdict) == verdicts[-1]
        assert verdict or np.roots(verdict.member).real.max() > 0
    assert 30 < sum(verdicts) < 120


def test_discrete_segments_agree_with_a_fine_sweep():
    verdicts = []
    for seed in range(40):
        ends = random_corners(2, 3 + seed % 6, 0.7, np.random.default_rng(seed), dt=1)
        radius = max(np.abs(np.roots([t, 1 - t] @ ends)).max() for t in np.linspace(0, 1, 300))
        verdicts.append(bool(ctrlx.polytope_stability(ends, dt=1)))
        assert verdicts[-1] == (radius < 1)
    assert 5 < sum(verdicts) < 35


@pytest.mark.parametrize("seed", range(20))
def test_kharitonov_s_four_decide_the_whole_box(seed):
    rng = np.random.default_rng(seed)
    centre = random_corners(1, 3 + seed % 3, 0, rng)[0]
    lower, upper = centre * (1 - rng.uniform(0, 0.3)), centre * (1 + rng.uniform(0, 0.3))
    four = all(np.roots(p).real.max() < 0 for p in ctrlx.kharitonov(lower, upper))
    assert bool(ctrlx.polytope_stability(box_corners(lower, upper))) == four


@pytest.mark.parametrize(
    ("corners", "dt", "stable"),
    [
        ([[3]], 0, True),
        ([[1, 1, 1, 1]], 0, False),
        ([[1, 1, 1, 1 - 2e-16]], 0, True),
        ([[1, 0]], 0, False),
        ([[1, -1]], 1, False),
        ([[1, 0, 0], [2, 0, 1]], True, True),
        ([[1, 1], [-1, -2]], 0, False),
        ([[1, 1], [-1, -1]], 0, False),
    ],
)
def test_edges_of_the_definition(corners, dt, stable):
    assert bool(ctrlx.polytope_stability(corners, dt)) == stable


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ctrlx.polytope_stability([[1, 2], [1]]), "ragged"),
        (lambda: ctrlx.polytope_stability([[1, 2], [0, 1]]), "same degree"),
        (lambda: ctrlx.polytope_stability(np.ones((5000, 2))), "limit is 4096"),
        (lambda: ctrlx.kharitonov([1, 3], [1, 2]), "position 1"),
        (lambda: ctrlx.kharitonov([0, 1], [1, 2]), "keep its degree"),
        (lambda: ctrlx.kharitonov([1], [1, 2]), "same length"),
    ],
)
def test_bad_families_are_refused(call, message):
    with pytest.raises(ctrlx.InputError, match=message):
        call()
