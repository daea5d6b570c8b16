import control as ct
import numpy as np
import pytest

import plants
from ctrlx.testing import random_system
from helpers import TIME_BASES, frequencies, response


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("n", [0, 1, 4, 10, 30])
def test_the_four_blocks_have_the_loop_s_singular_values(n, dt):
    P = random_system(n, 7, 7, dt=dt, stable=False, rng=n)
    blocks, Q = P.fourblock(3, 2), random_system(2, 2, 3, dt=dt, rng=0)
    R11, R12, R21, R22, q, loop = (
        response(G, frequencies(dt))
        for G in (
            blocks.R11,
            blocks.R12,
            blocks.R21,
            blocks.R22,
            Q,
            P.lft(blocks.controller(Q), 2, 3),
        )
    )
    expected = np.linalg.svd(loop, compute_uv=False)
    found = np.linalg.svd(np.block([[R11 + q, R12], [R21, R22]]), compute_uv=False)
    assert np.abs(found - expected).max() <= 1e-6 * expected.max()


def test_a_rank_deficient_x_lowers_the_order():
    # Three stable states are hidden from z. They reach y, so the plant itself is minimal.
    rng = np.random.default_rng(0)
    seen, hidden = plants.four_block(4, 1), random_system(3, 1, 3, rng=0)
    U = np.linalg.qr(rng.normal(size=(7, 7)))[0]
    P = seen + ct.ss(hidden.A, hidden.B, np.outer([0, 0, 1], hidden.C), 0)
    P = ct.ss(U.T @ P.A @ U, U.T @ P.B, P.C @ U, P.D)
    assert P.minimal().nstates == 7
    assert P.fourblock(1, 1).orders[:2] == (4, 4)
