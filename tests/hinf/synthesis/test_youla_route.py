import control as ct
import numpy as np
import pytest

import ctrlx
import plants
from ctrlx.testing import random_system
from helpers import TIME_BASES, assert_honest, is_stable

s = ct.tf("s")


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


@pytest.mark.filterwarnings("ignore:the controller is checked")
@pytest.mark.parametrize(("target", "bound"), [(None, 1e-4), (1, 1), (0.01, 0.01)])
def test_the_youla_route_stops_short_of_an_optimum_that_needs_infinite_gain(target, bound):
    P = ctrlx.augw((s + 2) / (s + 1), ctrlx.makeweight(100, 1, 0.5))
    design = ctrlx.hinfsyn(P, 1, 1, target, method="youla")
    assert design.gamma < bound
    assert is_stable(P.lft(design.K))
