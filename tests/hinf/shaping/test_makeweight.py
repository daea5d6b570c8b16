import numpy as np
import pytest

import ctrlx
from helpers import TIME_BASES, frequencies, is_stable, response


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize(("low", "high"), [(1e4, 0.5), (0.01, 20), (5, 0), (0, 5)])
def test_a_weight_has_its_three_gains_and_is_monotonic(low, high, dt, order):
    W = ctrlx.makeweight(low, (3, 2), high, dt, order)
    gains = np.abs(response(W, [0, 3, np.pi / dt if dt else 1e12])).ravel()
    assert gains == pytest.approx([low, 2, high], rel=1e-8, abs=1e-9)
    steps = np.diff(np.abs(response(W, frequencies(dt))).ravel())
    assert (steps * np.sign(high - low) >= -1e-8).all()
    assert is_stable(W)
    assert (W.nstates, W.dt) == (order, dt)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((10, 1, 2), "strictly between"),
        ((10, -1, 0.5), "positive frequency"),
        ((10, 40, 0.5, 0.1), "Nyquist"),
        ((10, 1, 0.5, -1), "dt"),
        ((10, 1, 0.5, 0, 0), "order"),
        ((np.inf, 1, 0.5), "dcgain"),
    ],
)
def test_impossible_weights_are_refused(args, message):
    with pytest.raises(ctrlx.InputError, match=message):
        ctrlx.makeweight(*args)
