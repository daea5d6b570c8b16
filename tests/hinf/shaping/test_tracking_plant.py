import numpy as np
import pytest

from ctrlx.testing import random_system
from helpers import TIME_BASES, assert_honest, response


@pytest.mark.parametrize("dt", TIME_BASES)
def test_the_tracking_plant_is_chang_s(dt):
    G, *weights = (random_system(2, 2, 2, dt=dt, rng=seed) for seed in range(5))
    P = G.tracking_plant(*weights)
    g, w1, w2, w3, w4 = (response(part, 0.7)[0] for part in (G, *weights))
    o = np.zeros((2, 2))
    expected = np.block([[w2, -w3, o, g], [o, o, o, w1], [w2, o, w4, g], [o, w3, o, o]])
    assert np.allclose(response(P, 0.7)[0], expected)
    assert P.nstates == 10
    assert_honest(P, P.hinfsyn(4, 2), rtol=1e-4)
