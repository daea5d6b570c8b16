"""Each check of the spr plugin is handed a slightly wrong answer, and must not let it out."""

import numpy as np
import pytest

import ctrlx
from faults import SLIGHT, off, spoil
from zoo import PLANTS, s


def test_a_wrong_kyp_matrix_is_refused(monkeypatch):
    spoil(monkeypatch, "ctrlx.numerics.passivity.OutputPassivity.storage", off())
    with pytest.raises(ctrlx.NumericalError, match="KYP matrix"):
        ((s + 1) / (s**2 + 3 * s + 1)).isspr()


@pytest.mark.parametrize("dt", [0, 1e-4])
def test_an_index_that_is_wrongly_positive_gets_no_certificate(monkeypatch, dt):
    G = 1 - SLIGHT - 2 * s / (s**2 + 2 * s + 100)
    G = G.sample(dt, "tustin") if dt else G
    assert not G.isspr()
    target = "ctrlx.numerics.passivity._least_hermitian_part"
    spoil(monkeypatch, target, lambda index: index._replace(value=SLIGHT))
    with pytest.raises(ctrlx.NumericalError, match="no verdict passed"):
        G.isspr()


def test_a_dip_that_the_sweep_misses_is_found_by_the_level_sets(monkeypatch):
    G = 1 - 0.5 / (s + 1) - (0.5 + SLIGHT) * 2 * s / (s**2 + 2 * s + 1e10)
    monkeypatch.setattr(
        "ctrlx.numerics.frequency.response.Response.grid", lambda _: np.array([0, 0.1, 1])
    )
    assert G.passivity_index() == pytest.approx((0.5 - SLIGHT, 1e5), rel=1e-6)


def test_an_index_does_not_rest_on_the_fast_evaluation(monkeypatch):
    ladder = PLANTS["rc_ladder"]
    spoil(monkeypatch, "ctrlx.numerics.frequency.response.Response.__call__", off())
    index = ladder.ss.passivity_index("output").index
    assert index == pytest.approx(ladder.known["output index"], rel=1e-7)


def test_a_filter_that_fails_by_a_little_is_refused(monkeypatch):
    corners = [[1, 1, 1], [1, 2, 1]]

    def with_damping(value):
        return lambda found: found._replace(den=np.array([1, value, 1.0 + SLIGHT]))

    # Re p/b is (1 - ω²)(1 + 1e-4 - ω²) + value·ω² for the first corner.
    with monkeypatch.context() as patch:
        spoil(patch, "ctrlx_spr.sprsyn._designed", with_damping(2.6e-9))
        assert ctrlx.sprsyn(corners).degree == 2
    spoil(monkeypatch, "ctrlx_spr.sprsyn._designed", with_damping(2.4e-9))
    with pytest.raises(ctrlx.NumericalError, match="passed its proof"):
        ctrlx.sprsyn(corners)
