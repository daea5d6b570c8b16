import control as ct
import numpy as np
import pytest

import ctrlx
import plants

s = ct.tf("s")


def test_an_unreachable_or_unseen_mode_is_named_with_its_states():
    B, C, D = [[1, 1], [1, 0]], [[1, 1], [1, 1]], [[0, 1], [1, 0]]
    P = ct.ss(np.diag([-1, 3]), B, C, D, states=["speed", "tilt"])
    with pytest.raises(ctrlx.InfeasibleError, match=r"s = 3 \(in the state tilt\).*actuator"):
        P.hinfsyn(1, 1)
    with pytest.raises(ctrlx.InfeasibleError, match=r"not detectable.*s = 3.*sensor"):
        plants.dual(P).hinfsyn(1, 1)


def test_stacked_copies_are_sent_to_minimal_which_mends_them():
    G = ct.ss(1 / (s * (s + 1)))
    mix = np.array([[1, 0, 1, 0], [0, 0, 0, 1], [0, 1, 0, 0]])
    P = mix * ct.append(G, G, ct.ss([], [], [], np.eye(2)))
    P = P * np.array([[1, 0, 1], [1, 0, 1], [0, 1, 0], [0, 0, 1]])
    with pytest.raises(ctrlx.InfeasibleError, match=r"minimal\(\)"):
        P.hinfsyn(1, 1)
    assert P.minimal().hinfsyn(1, 1).gamma > 0


def test_an_unstable_weight_is_named():
    G = 1 / (s + 1)
    with pytest.raises(ctrlx.InfeasibleError, match=r"weight W1 has a pole at s = 2.*mirror"):
        G.mixsyn(1 / (s - 2), 1)
    with pytest.raises(ctrlx.InfeasibleError, match=r"weight W2 has a pole at s = 0.*slightly"):
        G.mixsyn(1, 1 / s)
    with pytest.raises(ctrlx.InfeasibleError, match="lives in the weight W1"):
        G.augw(1 / s, 1).hinfsyn(1, 1)


def test_a_cancelled_unstable_pole_is_refused():
    with pytest.raises(ctrlx.InfeasibleError, match="s = 1"):
        ct.tf([1, -1], [1, 1, -2]).mixsyn(1, 1)


def test_a_target_below_the_optimum_gets_the_optimum():
    with pytest.raises(ctrlx.InfeasibleError, match=r"below the optimum.*4\.73"):
        plants.chang().hinfsyn(1, 1, 4.734)
    with pytest.raises(ctrlx.InfeasibleError, match="below the optimum"):
        (1 / (s + 1)).mixsyn((0.8 * s + 1) / (s + 0.01), gamma=0.7)
    assert plants.chang().hinfsyn(1, 1, 4.73417).gamma < 4.73417


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        ((0, 1), {}, "nmeas"),
        ((1, 1.5), {}, "ncon"),
        ((3, 1), {}, "no performance output"),
        ((1, 3), {}, "no disturbance input"),
        ((1, 1, -1), {}, "gamma must be positive"),
        ((1, 1, np.nan), {}, "gamma must be a finite"),
        ((1, 1, 1e160), {}, "beyond"),
        ((1, 1), {"tol": 0}, "tol"),
        ((1, 1), {"method": "lmi"}, "choose one of riccati"),
    ],
)
def test_bad_arguments_are_named(args, options, message):
    with pytest.raises(ctrlx.InputError, match=message):
        plants.chang().hinfsyn(*args, **options)


def test_a_plant_beyond_the_limit_is_refused():
    with pytest.raises(ctrlx.InputError, match="limit is 1000"):
        plants.four_block(1001).hinfsyn(2, 2)
