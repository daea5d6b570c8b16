import control as ct
import numpy as np
import pytest

import ctrlx
from helpers import TIME_BASES, is_stable, swept_norm
from plants import antistable

s = ct.tf("s")


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("seed", range(10))
def test_the_two_block_brackets_close_on_a_level_that_q_reaches(seed, dt):
    n, m = 1 + 3 * seed, 1 + seed % 3
    R11, R21 = antistable(n, 2, m, dt, seed), antistable(1 + seed, 1 + seed % 2, m, dt, 50 + seed)
    found = ctrlx.twoblock(R11, R21)
    lower, upper = found.brackets.T
    assert (np.diff(lower) >= 0).all()
    assert (np.diff(upper) <= 0).all()
    assert found.gamma - found.gamma_lower <= 1e-9 * found.gamma
    assert found.iterations <= 12
    whole = ct.append(R11 + found.Q, R21) * np.vstack([np.eye(m)] * 2)
    assert swept_norm(whole) == pytest.approx(found.gamma, rel=1e-6)
    assert is_stable(found.Q)


def test_the_optimum_may_be_the_norm_of_r21():
    found = ctrlx.twoblock(0.01 / (s - 1), 1 / (s**2 + 0.2 * s + 1) * s)
    assert found.gamma == pytest.approx(5, rel=1e-6)
    assert len(found.plot().lines[0, 0]) == 2
    with pytest.raises(ctrlx.InputError, match="must match"):
        ctrlx.twoblock(1, [[1, 2]])
