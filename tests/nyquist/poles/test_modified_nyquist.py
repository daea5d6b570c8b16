import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx import Disk, HalfPlane, Parabola, Sector

REGIONS = [
    (0, None, lambda s: s.real < 0),
    (0, HalfPlane(-1), lambda s: s.real < -1),
    (0, Sector(0.6), lambda s: -s.real > 0.6 * abs(s)),
    (0, Parabola(-0.5, 0.3), lambda s: s.real < -0.5 - 0.3 * s.imag**2),
    (0, HalfPlane(-1) & Sector(0.5), lambda s: (s.real < -1) & (-s.real > 0.5 * abs(s))),
    (1, Disk(0.7), lambda z: abs(z) < 0.7),
]


def autonomous(A, dt=0):
    return ct.ss(A, np.ones((len(A), 1)), np.ones((1, len(A))), 0, dt)


@pytest.mark.parametrize(("dt", "region", "is_inside"), REGIONS)
def test_the_locus_counts_the_poles_outside(dt, region, is_inside):
    rng, seen = np.random.default_rng(1), set()
    for _ in range(25):
        A = rng.normal(size=(4, 4))
        A = 0.4 * A if dt else A - 2 * np.eye(4)
        verdict = autonomous(A, dt).modified_nyquist(region)
        outside = np.count_nonzero(~is_inside(np.linalg.eigvals(A)))
        turns = abs(np.diff(np.unwrap(np.angle(verdict.locus))).sum()) / np.pi
        assert (bool(verdict), len(verdict.outside), round(turns)) == (
            not outside,
            outside,
            outside,
        )
        assert (verdict.locus.real.min() > 0) == bool(verdict)
        seen.add(bool(verdict))
    assert seen == {True, False}


def test_order_100_does_not_overflow():
    verdict = autonomous(np.diag(-np.geomspace(1e3, 1e6, 100))).modified_nyquist()
    assert verdict
    assert np.isfinite(verdict.locus).all()


def test_a_pole_on_the_boundary_is_outside():
    verdict = ct.tf(1, [1, 1, 0]).modified_nyquist()
    assert not verdict
    assert "1 of 2" in verdict.plot().axes.flat[0].get_title()


@pytest.mark.parametrize(
    "call",
    [
        lambda: Sector(1.5),
        lambda: Disk(-1),
        lambda: HalfPlane(np.nan),
        lambda: ct.tf(1, [1, 1]).modified_nyquist("left"),
        lambda: ct.tf(1, [1, 0.5], 1).modified_nyquist(HalfPlane(-2)),
    ],
)
def test_bad_regions(call):
    with pytest.raises(ctrlx.InputError):
        call()
