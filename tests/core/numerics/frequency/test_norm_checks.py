import numpy as np
import pytest

from faults import SLIGHT, off, spoil
from zoo import PLANTS, s

STAGE = PLANTS["piezo_stage"]


def test_a_peak_that_the_sweep_misses_is_found_by_the_level_sets(monkeypatch):
    G = 1 / (s + 1) + (1 + SLIGHT) * 2 * s / (s**2 + 2 * s + 1e10)
    peak = G.hinfnorm()
    monkeypatch.setattr(
        "ctrlx.numerics.frequency.response.Response.grid", lambda _: np.array([0, 0.1, 1])
    )
    assert G.hinfnorm() == pytest.approx(peak, rel=1e-7)
    assert peak == pytest.approx((1 + SLIGHT, 1e5), rel=1e-6)


def test_a_norm_does_not_rest_on_the_fast_evaluation(monkeypatch):
    spoil(monkeypatch, "ctrlx.numerics.frequency.response.Response.__call__", off())
    assert STAGE.ss.hinfnorm().gain == pytest.approx(STAGE.known["norm"], rel=1e-7)
