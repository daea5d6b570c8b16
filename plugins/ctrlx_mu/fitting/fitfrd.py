"""`fitfrd`: a state-space model for a frequency response, by least squares."""

import contextlib
from collections.abc import Iterator
from functools import reduce
from typing import Any

import control
import numpy as np
from numpy.linalg import LinAlgError
from scipy.optimize import least_squares

from ctrlx import arguments
from ctrlx.errors import InputError, NumericalError
from ctrlx.extending import Realization, single_threaded
from ctrlx.numerics.frequency.response import respond
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import balanced, product, static, total
from ctrlx.systems import matrices_of
from ctrlx_mu.fitting import vector_fit
from ctrlx_mu.fitting.frequency_data import FrequencyData, data_of, require_enough, sizes_beside
from ctrlx_mu.fixed_order import Neighbours, moved, to_outputs

MAX_ORDER = 100
# The numbers in the data times the square of the unknowns, which is the cost of one step.
_MOST_WORK = 2e10
_RELOCATIONS, _MOST_EVALUATIONS, _POLISHES = 20, 25, 3
# The matrices may add this share of the fit's residual, and this share of the data, by rounding.
_LOSS, _NOISE = 1e-3, 1e-8
# So many states may stay idle, as long as the residual stays within this factor of the best fit's.
_MOST_SPARE, _MOST_LOST = 4, 2.0
# Relative weights level a gain down to this share of the highest.
_DEEPEST = 1e-10


@single_threaded
def fitfrd(
    data: control.FrequencyResponseData, order: int, *, weight: Any = None
) -> control.StateSpace:
    """The system with the least sum of squared errors that was found. It may be unstable.

    Parameters
    ----------
    data : frequency data
        Of any shape, in either time base.
    order : int
        The number of states, at most 100.
    weight : frequency data, system or number, optional
        Its gain multiplies the errors. For relative errors of SISO data, give ``1 / data``.

    Examples
    --------
    >>> import control, ctrlx, numpy
    >>> data = control.frd(control.tf(1, [1, -2]), numpy.geomspace(0.01, 100, 30))
    >>> round(float(ctrlx.fitfrd(data, 1).poles()[0].real), 6)
    2.0
    """
    given, order = data_of(data, "data"), arguments.count(order, "order")
    arguments.within_limit(order, MAX_ORDER, "the fit")
    weights, (p, m) = sizes_beside(given, weight, "weight", 1.0), given.values.shape[1:]
    require_enough(given, weights, order // min(p, m) + 1, order)
    if given.values.size * (order * (p + m) + p * m) ** 2 > _MOST_WORK:
        raise InputError(
            f"a fit of order {order} to {given.values.size} numbers is too large; lower the order, "
            "or average neighbouring frequencies"
        )
    data = given._replace(omega=given.omega[weights > 0], values=given.values[weights > 0])
    fit = _Fit(data.warped, data.values, weights[weights > 0] / weights.max())
    found: list[tuple[float, control.StateSpace]] = []
    least = np.inf
    # A spare pole may settle on one sample at z = ±1, closer than matrices can hold. An idle state
    # then takes its place.
    for k in range(order, max(-1, order - _MOST_SPARE - 1), -1):
        candidates = fit.candidates(vector_fit.first_poles(data.stand_in, k), k)
        passed = [_checked(data, fit, _with_idle_states(G, order, data)) for G in candidates]
        least = min([least, *map(fit.residual, candidates)])
        allowed = _MOST_LOST * least + _NOISE * fit.norm(fit.values)
        found += [pair for pair in passed if pair and pair[0] <= allowed]
        if passed and passed[0]:
            break
    if not found:
        raise NumericalError("no fit kept its accuracy in state space; lower the order")
    return min(found, key=lambda pair: pair[0])[1]


def _with_idle_states(G: Realization, order: int, data: FrequencyData) -> Realization:
    idle = _mode(-np.median(data.stand_in) + 0j, np.zeros(len(G.D)), np.zeros(G.D.shape[1]))
    return total(G, *[idle] * (order - G.order))


def _checked(data: FrequencyData, fit: "_Fit", G: Realization) -> tuple[float, Any] | None:
    """The user's system with its own residual, if that is the fit's."""
    with contextlib.suppress(LinAlgError):
        system = data.system(G)
        residual = fit.norm(data.response_of(matrices_of(system)) - data.values)
        if residual <= (1 + _LOSS) * fit.residual(G) + _NOISE * fit.norm(fit.values) < np.inf:
            return residual, system
    return None


class _Fit:
    """The problem in continuous time."""

    def __init__(self, omega: Array, values: Array, weights: Array) -> None:
        self.omega, self.values, self.weights = omega, values, weights

    def norm(self, errors: Array) -> float:
        return float(np.linalg.norm(errors * self.weights[:, None, None]))

    def residual(self, G: Realization) -> float:
        size = self.norm(respond(G, 1j * self.omega) - self.values)
        return size if np.isfinite(size) else np.inf

    def candidates(self, first: Array, order: int) -> list[Realization]:
        """Local minima of the residual and the fits on the way to them, the best first."""
        found = []
        for start in self._starts(first, order):
            found.append(start)
            with contextlib.suppress(LinAlgError):
                for _ in range(_POLISHES):
                    found.append(self._polished(found[-1]))
        return sorted(found, key=self.residual)

    def _starts(self, first: Array, order: int) -> Iterator[Realization]:
        """Vector fits from the `first` poles. Relative errors find the small modes."""
        omega, columns = self.omega, self.values.reshape(len(self.omega), -1)
        sizes = np.linalg.norm(columns, axis=1)
        for weights in self.weights, 1 / (sizes + _DEEPEST * sizes.max() + 1e-150):
            with contextlib.suppress(LinAlgError):
                poles = vector_fit.fitted_poles(first, omega, columns, weights, _RELOCATIONS)
                if weights is not self.weights and self.values.shape[1] == 1 and order:
                    yield self._as_a_chain(poles)
                poles = vector_fit.fitted_poles(poles, omega, columns, self.weights, _RELOCATIONS)
                column = vector_fit.with_poles(poles, omega, columns, self.weights)[0]
                yield self._strongest_modes(poles, column, order)

    def _as_a_chain(self, poles: Array) -> Realization:
        """One output, with the modes in series. Their sum could not hold a steep roll-off."""
        chain = reduce(product, [_lag(pole) for pole in poles[np.argsort(np.abs(poles))]])
        rows = to_outputs(chain, 1j * self.omega)[:, 0] * self.weights[:, None]
        right = self.values[:, 0] * self.weights[:, None]
        X = vector_fit.solved(vector_fit.real_rows(rows), vector_fit.real_rows(right))
        return chain._replace(B=X[1:], D=X[:1])

    def _strongest_modes(self, poles: Array, column: Realization, order: int) -> Realization:
        """A matrix of residues needs a state for each rank. Keep the terms that matter most."""
        (p, m), terms, i = self.values.shape[1:], [], 0
        for pole in poles:
            width = 2 if pole.imag else 1
            residue = (column.C[:, i : i + width] @ [1, 1j][:width]).reshape(p, m)
            U, sizes, Vh = np.linalg.svd(residue if pole.imag else residue.real)
            reach = np.linalg.norm(self.weights / (1j * self.omega - pole))
            terms += [(s * reach, _mode(pole, U[:, k] * s, Vh[k])) for k, s in enumerate(sizes)]
            i += width
        chosen = [static(column.D.reshape(p, m))]
        for _, mode in sorted(terms, key=lambda term: -term[0]):
            if mode.order <= order - sum(G.order for G in chosen):
                chosen.append(mode)
        if sum(G.order for G in chosen) < order:
            chosen.append(_mode(-np.median(self.omega) + 0j, np.ones(p), np.zeros(m)))
        return balanced(total(*chosen))

    def _polished(self, G: Realization) -> Realization:
        """Vector fitting stops short of the least squares on noisy data. This goes on to them."""
        near = Neighbours(G, 1j * self.omega)
        weights = self.weights[:, None, None] / (self.norm(self.values) or 1)

        def errors(step: Array) -> Array:
            return vector_fit.real_rows(((near.response(step) - self.values) * weights).ravel())

        def slopes(step: Array) -> Array:
            rows = near.slopes(step) * weights[..., None]
            return vector_fit.real_rows(rows.reshape(-1, len(step)))

        start = np.zeros(near.count)
        if not np.isfinite(errors(start)).all():
            raise LinAlgError("a pole is at one of the frequencies")
        options = {"x_scale": "jac", "ftol": 1e-6, "gtol": None, "max_nfev": _MOST_EVALUATIONS}
        return balanced(moved(G, least_squares(errors, start, slopes, **options).x))


def _lag(pole: complex) -> Realization:
    """A gain of 1 at low frequency, with this pole or pair and no zero."""
    rate, zero = abs(pole), np.zeros((1, 1))
    if not pole.imag:
        return Realization(np.array([[pole.real]]), np.array([[rate]]), np.ones((1, 1)), zero)
    A = np.array([[0, rate], [-rate, 2 * pole.real]])
    return Realization(A, np.array([[0], [rate]]), np.eye(1, 2), zero)


def _mode(pole: complex, left: Array, right: Array) -> Realization:
    """left · right/(s - pole), with its conjugate if the pole is complex."""
    if not pole.imag:
        A, B, C = np.array([[pole.real]]), right.real[None], left.real[:, None]
    else:
        A = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])
        B, C = np.array([right.real, right.imag]), 2 * np.column_stack([left.real, -left.imag])
    return Realization(A, B, C, np.zeros((len(left), len(right))))
