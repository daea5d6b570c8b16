import numpy as np
import pytest

import ctrlx


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_formula_and_its_derivatives(dt):
    pid = ctrlx.tunable_pid(1, 0.5, 0.2, 0.3, dt=dt)
    z = 0.3 + 0.8j
    s = (z - 1) / (dt * z) if dt else z
    assert pid()(z) == pytest.approx(1 + 0.5 / s + 0.2 * s / (0.3 * s + 1))
    for i, move in enumerate(1e-6 * np.eye(4)):
        difference = (pid.theta(pid.start + move) - pid.theta(pid.start - move)).ravel() / 2e-6
        assert pid.jacobian(pid.start)[:, i] == pytest.approx(difference, abs=1e-6)
