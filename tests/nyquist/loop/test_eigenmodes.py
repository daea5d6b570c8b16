import numpy as np
import pytest

from ctrlx.numerics.statespace import Realization
from ctrlx_nyquist.loop.eigenmodes import Modes


def test_a_defective_matrix_takes_the_fallback():
    A = -np.eye(4) + np.eye(4, k=1)
    modes = Modes(Realization(A, np.eye(4)[:, 3:], np.eye(4)[:1], np.zeros((1, 1))))
    points = 1j * np.array([0, 0.5, 3])
    assert not modes.is_diagonal
    assert np.exp(modes.log_characteristic(points)) == pytest.approx((points + 1) ** 4)
    resolvent = modes.dynamic_part(points, np.s_[:], np.s_[:])
    assert resolvent.ravel() == pytest.approx((points + 1) ** -4)
