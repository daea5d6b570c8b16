import control as ct
import numpy as np
import pytest
from scipy import linalg

import ctrlx
import plants
from ctrlx.testing import random_system
from helpers import TIME_BASES, assert_honest, frequencies, is_stable, response, swept_norm

s = ct.tf("s")


def antistable(n, p, m, dt, seed):
    G = random_system(n, p, m, rng=seed)
    R = ct.ss(-G.A, G.B, G.C, G.D)
    return R.sample(dt, "tustin") if dt else R


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("size", [(1, 1, 1), (4, 1, 1), (6, 3, 2), (12, 2, 4), (30, 3, 3)])
def test_nehari_reaches_the_hankel_norm(size, dt):
    unstable = antistable(*size, 0, 1)
    reach = linalg.solve_continuous_lyapunov(unstable.A, unstable.B @ unstable.B.T)
    sight = linalg.solve_continuous_lyapunov(unstable.A.T, unstable.C.T @ unstable.C)
    R = antistable(*size, dt, 1) + random_system(3, *size[1:], dt=dt, rng=2)
    gamma, Q = R.nehari()
    assert gamma == pytest.approx(np.sqrt(np.linalg.eigvals(reach @ sight).real.max()), rel=1e-9)
    assert is_stable(Q)
    assert swept_norm(R + Q) == pytest.approx(gamma, rel=1e-7)


@pytest.mark.parametrize("gap", [0, 1e-14, 1e-11, 1e-9, 1e-7, 1e-4])
def test_nehari_with_repeated_and_nearly_repeated_values(gap):
    one = antistable(3, 1, 1, 0, 0)
    U, V = (np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0] for seed in (0, 1))
    R = U * ct.append(one, one * (1 - gap), one * 0.5) * V
    gamma, Q = R.nehari()
    assert swept_norm(R + Q) == pytest.approx(gamma, rel=1e-6)
    assert gamma == pytest.approx(one.nehari().gamma)


def test_nehari_of_an_all_pass_and_of_a_stable_system():
    gamma, Q = ((s + 1) * (s + 2) / (s - 1) / (s - 2)).nehari()
    assert (gamma, Q.nstates, Q.D.item()) == pytest.approx((1, 0, 0), abs=1e-9)
    assert (1 / (s + 1)).nehari().gamma == 0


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


@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("shape", [(0, 0), (2, 0), (0, 2)])
@pytest.mark.parametrize("n", [1, 2, 3, 5, 8, 12, 30])
def test_the_two_routes_agree(n, shape, dt):
    m = 2 if n < 12 else 5
    P = random_system(n, 2 * m + shape[0], 2 * m + shape[1], dt=dt, stable=False, rng=n)
    P = ct.ss(P.A, P.B, P.C, P.D + 3 * np.eye(*P.D.shape)[::-1], dt)
    reference = P.hinfsyn(m, m, tol=1e-9)
    design = P.hinfsyn(m, m, tol=1e-9, method="youla")
    assert design.gamma == pytest.approx(reference.gamma, rel=1e-8, abs=1e-9)
    assert design.info.gamma_lower == pytest.approx(reference.info.gamma_lower, rel=1e-8, abs=1e-9)
    assert_honest(P, design)
    assert P.hinfsyn(m, m, method="youla").K.nstates <= n


def test_the_youla_route_handles_a_delay_and_refuses_what_it_cannot_do():
    P = ct.tf(1, [1, -1.2, 0], 0.1).augw(ctrlx.makeweight(20, 1, 0.5, 0.1), 0.2)
    design = P.hinfsyn(1, 1, method="youla")
    assert design.gamma == pytest.approx(P.hinfsyn(1, 1).gamma, rel=1e-3)
    assert design.info.controllers(0).nstates == 3
    with pytest.raises(ctrlx.InfeasibleError, match="not causal"):
        P.fourblock(1, 1)
    with pytest.raises(ctrlx.InfeasibleError, match="below the optimum"):
        P.hinfsyn(1, 1, 0.9 * design.gamma, method="youla")
    with pytest.raises(ctrlx.InputError, match=r"four-block.*method='riccati'"):
        plants.chang().hinfsyn(1, 1, method="youla")
    with pytest.raises(ctrlx.InfeasibleError, match="P21 has a zero on the stability boundary"):
        (1 / s).augw(1, 1).hinfsyn(1, 1, method="youla")


@pytest.mark.parametrize("dt", [1e-3, 1e-6])
def test_nehari_cancels_a_stable_system_exactly(dt):
    R = ct.c2d(ct.ss(1 / (s + 1) / (s**2 + 0.01 * s + 4)), dt)
    gamma, Q = ctrlx.nehari(R)
    assert gamma == 0
    assert Q(2j) == pytest.approx(-R(2j), rel=1e-12, abs=0)


@pytest.mark.filterwarnings("ignore:the controller is checked")
@pytest.mark.parametrize(("target", "bound"), [(None, 1e-4), (1, 1), (0.01, 0.01)])
def test_the_youla_route_stops_short_of_an_optimum_that_needs_infinite_gain(target, bound):
    P = ctrlx.augw((s + 2) / (s + 1), ctrlx.makeweight(100, 1, 0.5))
    design = ctrlx.hinfsyn(P, 1, 1, target, method="youla")
    assert design.gamma < bound
    assert is_stable(P.lft(design.K))


def test_integrators_that_rounding_has_scattered_are_still_on_the_boundary():
    U = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    R = ct.ss(U @ [[0, 1, 0], [0, 0, 1], [0, 0, 300]] @ U.T, U[:, 2:], U[:, :1].T, 0)
    with pytest.raises(ctrlx.InfeasibleError, match="stability boundary, at s = 0"):
        R.nehari()
