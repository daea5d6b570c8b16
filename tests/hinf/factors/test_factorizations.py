import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx.testing import check_operation, random_system
from helpers import TIME_BASES, adjoint, frequencies, is_stable, response, same_response

s = ct.tf("s")
SIZES = [(0, 2, 2), (1, 1, 1), (3, 2, 1), (5, 2, 3), (8, 3, 3), (14, 4, 2), (30, 5, 3), (30, 2, 4)]
everywhere = pytest.mark.parametrize(("size", "dt"), [(n, dt) for n in SIZES for dt in TIME_BASES])


def at(*systems):
    return [response(G, frequencies(G.dt)) for G in systems]


def equal(left, right, tol=1e-7):
    return np.abs(left - right).max() <= tol * max(1, np.abs(left).max())


@everywhere
def test_doubly_coprime_factors(size, dt):
    G = random_system(*size, dt=dt, stable=False, rng=size[0])
    f = G.coprime()
    factors = f.N, f.M, f.X, f.Y, f.Nl, f.Ml, f.Xl, f.Yl
    assert all(is_stable(factor) and factor.dt == dt for factor in factors)
    g, N, M, X, Y, Nl, Ml, Xl, Yl = at(G, *factors)
    assert equal(g @ M, N)
    assert equal(Ml @ g, Nl)
    assert equal(
        np.block([[X, Y], [-Nl, Ml]]) @ np.block([[M, -Yl], [N, Xl]]), np.eye(sum(size[1:]))
    )


@everywhere
def test_normalized_factors(size, dt):
    G = random_system(*size, dt=dt, stable=False, rng=size[0])
    g, fact, M, N = at(G, *G.rncf())
    assert equal(g @ M, N)
    assert equal(fact, np.concatenate([M, N], axis=1))
    assert equal(adjoint(fact) @ fact, np.eye(size[2]))
    g, fact, M, N = at(G, *G.lncf())
    assert equal(M @ g, N)
    assert equal(fact @ adjoint(fact), np.eye(size[1]))
    assert is_stable(G.lncf().fact)
    assert is_stable(G.rncf().fact)


@everywhere
def test_inner_outer_with_its_completion(size, dt):
    G = random_system(*size, dt=dt, rng=size[0])
    factors, wide = G.inner_outer(), size[1] < size[2]
    g, inner, outer = at(G, factors.inner, factors.outer)
    assert equal(g, outer @ inner if wide else inner @ outer)
    assert (factors.complement is None) == (size[1] == size[2])
    if factors.complement:
        inner = np.concatenate([inner, *at(factors.complement)], axis=1 if wide else 2)
        assert is_stable(factors.complement)
    assert equal(adjoint(inner) @ inner, np.eye(max(size[1:])), 1e-6)
    assert all(is_stable(F) for F in (factors.inner, factors.outer, factors.outer**-1))


def test_a_delay_is_inner():
    inner, outer, _ = ct.tf([2, 1], [1, 0, 0, 0], 1).inner_outer()
    assert same_response(inner * inner, ct.tf(1, [1, 0, 0, 0, 0], 1))
    assert abs(outer.D.item()) == pytest.approx(2)


@everywhere
@pytest.mark.parametrize("stable", [True, False])
def test_spectral_factor(size, dt, stable):
    R = random_system(*size, dt=dt, stable=stable, rng=size[0])
    gamma = 1.01 * ct.linfnorm(R)[0] if size[0] else 5
    factor = R.spectral_factor(gamma)
    r, M = at(R, factor)
    assert equal(adjoint(M) @ M + adjoint(r) @ r, gamma**2 * np.eye(size[2]))
    assert is_stable(factor)
    assert is_stable(factor**-1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ((s**2 + 4) / (s + 1) ** 2).inner_outer(), ctrlx.InfeasibleError, "at 2 rad/s"),
        (lambda: (s / (s + 1)).inner_outer(), ctrlx.InfeasibleError, "at 0 rad/s"),
        (lambda: (1 / (s + 1)).inner_outer(), ctrlx.InfeasibleError, "infinite frequency"),
        (lambda: ct.tf([1, 1], [1, 0.3], 1).inner_outer(), ctrlx.InfeasibleError, "3.14159 rad/s"),
        (lambda: (s / (s - 1)).inner_outer(), ctrlx.InfeasibleError, "must be stable"),
        (lambda: (2 / (s + 1)).spectral_factor(1), ctrlx.InfeasibleError, "norm of R, which is 2"),
        (lambda: (1 / s).spectral_factor(1), ctrlx.InfeasibleError, "boundary, at s = 0"),
        (lambda: ct.ss(1, 0, 1, 0).rncf(), ctrlx.InfeasibleError, "not stabilizable"),
        (lambda: ct.ss(1, 1, 1, 0).coprime(F=2), ctrlx.InputError, r"B F has a pole at s = 3"),
        (lambda: ct.ss(1, 1, 1, 0).coprime(H=[1, 2]), ctrlx.InputError, "H has shape"),
    ],
)
def test_a_failed_assumption_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("name", ["coprime", "lncf", "rncf", "inner_outer", "nehari", "ncfsyn"])
def test_conventions(name):
    check_operation(getattr(ctrlx, name))
