"""RC networks in SI units: stiff, passive by construction, and with indices that theory knows."""

import control as ct
import numpy as np
import pytest

import ctrlx
from zoo import s


def ladder(seed):
    """The impedance of R0 before a ladder, in node voltages and as a ratio; R0; and Z(0)."""
    rng = np.random.default_rng(seed)
    n = 2 + seed % 4
    R0, R, C = 10 ** rng.uniform(0, 3), 10 ** rng.uniform(1, 5, n), 10 ** rng.uniform(-10, -4, n)
    across = np.eye(n) - np.eye(n, k=1)
    ss = ct.ss(-(across.T / R) @ across / C[:, None], np.eye(n, 1) / C[0], np.eye(1, n), R0)
    tf = 0
    for resistance, capacitance in zip(R[::-1], C[::-1], strict=True):
        tf = 1 / (capacitance * s + 1 / (resistance + tf))
    return ss, R0 + tf, R0, R0 + R.sum()


@pytest.mark.parametrize("seed", range(12))
def test_a_ladder_has_its_indices_and_certificates_that_pass(seed):
    *forms, least, most = ladder(seed)
    for Z in forms:
        assert Z.passivity_index("input").index == pytest.approx(least, rel=1e-6)
        assert Z.passivity_index("output").index == pytest.approx(1 / most, rel=1e-6)
        assert np.linalg.eigvalsh(Z.isspr().P).min() > 0
        by_p, by_r = Z.picoeffs(r=0), Z.picoeffs(p=0)
        assert (by_p.p, by_r.r) == pytest.approx((1 / most, least), rel=2e-6)
        assert Z.ispisharing(by_p)
        assert Z.ispisharing(by_r)


@pytest.mark.filterwarnings("ignore:.*the semidefinite solver stopped short")
@pytest.mark.parametrize("seed", range(6))
def test_the_program_never_claims_more_than_a_ladder_has(seed):
    Z, _, _, most = ladder(seed)
    try:
        found = Z.picoeffs(method="lmi")
    except ctrlx.NumericalError as error:
        assert "method='riccati'" in str(error)  # noqa: PT017
    else:
        assert found.p <= (1 + 1e-9) / most


def test_an_unstable_loop_of_integrators_is_not_proved_stable():
    G = 1 / (s**2 * (s + 1))
    assert not G.pistable(1)
    assert not (G + 1).sample(1e-2, "tustin").isspr()


def test_a_real_part_that_vanishes_far_above_the_other_poles_is_seen():
    # The admittance starts with a capacitor, so its real part falls to 0.
    Z = 1 / (6.3e-6 * s + 1 / (1e-8 * s + 12 + 1 / (1e-10 * s + 1 / (2.5e-8 * s + 70))))
    assert abs(Z.picoeffs().p) < 1e-8
