import itertools
import pickle

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx.testing import check_operation, random_system
from ctrlx_pisharing.root_method import largest_p, roots_of_f_and_g
from helpers import TIME_BASES, same_response

s = ct.tf("s")


def first_order(a, b, kappa=1):
    return ct.ss(a, kappa, a + b, kappa, 1)


def matrix_m(G, c):
    A, B, C, D = ct.ssdata(G)
    if G.dt:
        top, side, corner = A.T @ c.Gamma @ A - c.Gamma, A.T @ c.Gamma @ B, B.T @ c.Gamma @ B
    else:
        top, side, corner = A.T @ c.Gamma + c.Gamma @ A, c.Gamma @ B, 0
    side = side - C.T / 2 + c.p * C.T @ D
    corner = corner - (D + D.T) / 2 + c.r * np.eye(len(D)) + c.p * D.T @ D
    return np.block([[top + c.Q + c.p * C.T @ C, side], [side.T, corner]])


def assert_certificate(G, c):
    assert same_response(c.sys, G)
    size = max(1, np.abs(c.Gamma).max(initial=0))
    assert np.linalg.eigvalsh(matrix_m(c.sys, c)).max() <= 1e-9 * size
    assert np.linalg.eigvalsh(c.Gamma).min(initial=0) >= -1e-9 * size
    assert G.ispisharing(c)


def test_example_one_s_closed_forms_wherever_they_are_feasible():
    attained = set()
    for a, b, kappa, r in itertools.product(
        (-0.6, 0.2, 0.5, 0.9), (-0.7, 0.3, 0.8), (1, 2), (0, 0.1, 0.3)
    ):
        G, forms = first_order(a, b, kappa), {}
        for case, sign in ((1, -1), (2, 1)):
            ratio = (1 - sign * a) / (1 + sign * b)
            Gamma = sign * (a + b) / kappa**2 * (kappa / 2 - r * ratio)
            forms[case] = Gamma, ratio / kappa**2 * (kappa - r * ratio), r
        forms[3] = ((a + b) ** 2 / kappa, (1 - a**2) / kappa, kappa * (1 - b**2)) / np.array(
            2 + 2 * a * b
        )
        feasible = {
            case: p
            for case, (Gamma, p, own_r) in forms.items()
            if own_r >= r and G.ispisharing({"Gamma": Gamma, "p": p, "r": own_r})
        }
        assert G.picoeffs(r=r).p == pytest.approx(max(feasible.values()), rel=1e-6, abs=1e-8)
        attained.add(max(feasible, key=feasible.get))
        Gamma, p, own_r = forms[3]
        assert G.picoeffs(r=own_r).p == pytest.approx(p, rel=1e-6)
    assert attained >= {1, 2}


@pytest.mark.parametrize("method", ["riccati", "lmi"])
def test_the_case_in_which_the_storage_is_zero(method):
    found = first_order(0.5, 1.5).picoeffs(r=-0.1, method=method)
    assert (found.p, found.Gamma.item()) == (-2.5, 0)
    with pytest.raises(ctrlx.InfeasibleError, match="choose r < 0"):
        first_order(0.5, 1.5).picoeffs(r=0.1, method=method)


@pytest.mark.parametrize("given", ["r", "p"])
@pytest.mark.parametrize("dt", TIME_BASES)
@pytest.mark.parametrize("seed", range(18))
def test_the_two_routes_agree(seed, dt, given):
    m, fixed = 1 + seed % 2, {given: (-0.4, 0, 0.1)[seed % 3]}
    G = random_system(1 + seed % 5, m, m, dt=dt, stable=seed % 4 > 0, rng=seed) + 3 * np.eye(m)
    try:
        fast = G.picoeffs(**fixed)
    except ctrlx.InfeasibleError:
        roots = G.zeros() if given == "r" else G.poles()
        assert (np.abs(roots) > 1).any() if dt else (roots.real > 0).any()
        return
    slow = G.picoeffs(**fixed, method="lmi")
    assert (fast.p, fast.r) == pytest.approx((slow.p, slow.r), rel=2e-6, abs=1e-7)
    assert_certificate(G, fast)
    assert_certificate(G, slow)


@pytest.mark.parametrize(
    ("G", "fixed", "expected"),
    [
        (1 / s, {}, 0),
        (1 / s, {"p": 0}, 0),
        (1 / s, {"r": -1}, 0),
        (2 / (s + 3), {}, 1.5),
        (s / (s**2 + 0.2 * s + 1), {}, 0.2),
        (1 / (s - 1), {}, -1),
        (1 / (s + 1) ** 2, {"p": 0}, -0.125),
        (ct.tf(2, 1), {"r": 1}, 0.25),
        (ct.tf([1, 0], [1, -1], 1), {"p": 0}, 0.5),
        (ct.tf([1, 1], [1, -1], 1), {}, 0),
        (ct.tf([1, 0, 1], [1, 0, -1], 1), {"p": 0}, 0),
        (ct.tf(1, [1, 0], 1), {"r": -1}, 0),
        (ct.tf([1, -1], [1, 0, -1]), {}, 1),
        (1e-6 / (s / 1e9 + 1), {}, 1e6),
    ],
)
def test_boundary_poles_zeros_and_singular_feedthrough(G, fixed, expected):
    found = pickle.loads(pickle.dumps(G.picoeffs(**fixed)))
    assert (found.r if "p" in fixed else found.p) == pytest.approx(expected, rel=1e-6, abs=1e-7)
    assert_certificate(G, found)


@pytest.mark.parametrize(
    ("G", "fixed", "message"),
    [
        (first_order(0.5, 1.5), {}, "zero at z = -1.5"),
        (1 / (s + 1) ** 2, {}, "zero at infinity"),
        (1 / (s + 1), {"r": 0.1}, "zero at infinity"),
        (1 / (s - 1), {"p": 0.1}, "pole at s = 1"),
        (ct.tf(0, 1), {}, "G is zero"),
    ],
)
def test_no_finite_coefficient_is_explained(G, fixed, message):
    with pytest.raises(ctrlx.InfeasibleError, match=message):
        G.picoeffs(**fixed)


def test_three_hundred_states():
    G = random_system(300, dt=1, rng=0)
    G = (G - G.D) * (0.5 / (G - G.D).hinfnorm().gain) + 1
    found = G.picoeffs(r=0.2)
    assert np.linalg.eigvalsh(matrix_m(found.sys, found)).max() <= 1e-9 * np.abs(found.Gamma).max()


def test_one_set_of_coefficients_holds_along_any_switching():
    base = random_system(3, 2, 2, dt=1, rng=0)
    systems = [
        ct.ss(base.A * k, base.B * 0.2, base.C, 2 * np.eye(2) / k, 1) for k in (0.7, 0.85, 1)
    ]
    found = ctrlx.picoeffs(systems, r=0.1)
    assert found.p <= min(G.picoeffs(r=0.1).p for G in systems) + 1e-6
    rng = np.random.default_rng(0)
    x, surplus = rng.normal(size=3), 0.0
    start = x @ found.Gamma @ x
    for G in (systems[i] for i in rng.integers(3, size=300)):
        u = rng.normal(size=2)
        x, y = G.A @ x + G.B @ u, G.C @ x + G.D @ u
        surplus += u @ y - found.p * y @ y - found.r * u @ u
        assert surplus >= x @ found.Gamma @ x - start - 1e-9
    assert ctrlx.ispisharing(systems, pickle.loads(pickle.dumps(found)))


@pytest.mark.parametrize("seed", range(10))
def test_the_roots_interlace_and_give_the_largest_p(seed):
    rng = np.random.default_rng(seed)
    root, h = rng.normal(size=(5, 5)), rng.normal(size=5)
    E = -root @ root.T + rng.normal() * np.outer(h, h)
    alpha, beta = roots_of_f_and_g(E, h)
    assert (alpha[:-1] <= beta).all()
    assert (beta <= alpha[1:]).all()
    assert np.poly(E + 0.7 * np.outer(h, h)) == pytest.approx(
        np.polysub(np.poly(alpha), 0.7 * h @ h * np.poly(beta))
    )
    assert np.linalg.eigvalsh(E + largest_p(E, h, 1)[0] * np.outer(h, h))[-1] == pytest.approx(
        0, abs=1e-10
    )


@pytest.mark.parametrize(
    ("E", "p"),
    [
        (np.diag([0, -1, -2]), 2),
        (np.diag([0, -1, 0]), 0),
        (np.diag([-1, 1, -2]), -np.inf),
        ([[-1, 0, 0], [0, 0, 1], [0, 1, -2]], -np.inf),
    ],
)
def test_roots_at_zero(E, p):
    assert largest_p(np.array(E, float), np.array([0, 0, 1.0]), 1)[0] == p


def test_the_paper_s_method_recovers_p_from_gamma():
    G = random_system(4, dt=1, rng=1) + 6
    best = G.picoeffs(r=0.1)
    assert G.picoeffs(r=0.1, Gamma=best.Gamma).p == pytest.approx(best.p, rel=1e-6)
    # Case 3 of example 1, in which f and g both have a root at zero.
    assert first_order(0.5, 0.3).picoeffs(r=0.91 / 2.3, Gamma=0.64 / 2.3).p == pytest.approx(
        0.75 / 2.3
    )
    with pytest.raises(ctrlx.InfeasibleError, match="positive root"):
        G.picoeffs(Gamma=0, Q=1)


def test_bad_input():
    check_operation(ctrlx.picoeffs, r=-1)
    G = first_order(0.5, 0.3)
    for args, options, message in [
        (G, {"r": 0, "p": 0}, "not both"),
        ([[1, 2]], {}, "2 inputs and 1 outputs"),
        ([G, G], {"method": "riccati"}, "needs method='lmi'"),
        ([G, G * G], {}, "as many states"),
        ([ct.tf(G), G], {}, "state space"),
        (G, {"Gamma": -1}, "semidefinite"),
        (random_system(61, 9, 9, rng=0), {"method": "lmi"}, "limit is 60"),
    ]:
        with pytest.raises(ctrlx.InputError, match=message):
            ctrlx.picoeffs(args, **options)


@pytest.mark.parametrize("size", 10.0 ** np.arange(-18, -4))
def test_a_tiny_fixed_coefficient(size):
    lead = (s + 2) / (s + 1)
    assert ctrlx.picoeffs(1 / (s + 1), r=-size).p == pytest.approx(1 + size, rel=1e-6)
    for tiny in (-size, size):
        assert ctrlx.picoeffs(lead, p=tiny).r == pytest.approx(1 - tiny, rel=1e-6)
        assert ctrlx.picoeffs(lead, r=tiny).p == pytest.approx(0.5 - tiny / 4, rel=1e-6)


def test_the_refusal_names_the_relative_degree():
    with pytest.raises(ctrlx.InfeasibleError, match="relative degree"):
        ctrlx.picoeffs(1 / (s + 1) ** 2)
