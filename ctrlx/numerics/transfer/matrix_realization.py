"""State-space matrices for a matrix of ratios, checked against the coefficients as given."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import block_diag

from ctrlx.numerics.frequency.resolvent import refined_response
from ctrlx.numerics.frequency.response import boundary_points
from ctrlx.numerics.linalg import EPS, Array, largest
from ctrlx.numerics.minimal.realization import Reduction
from ctrlx.numerics.polynomials import exact
from ctrlx.numerics.polynomials.exact_roots import rough_roots
from ctrlx.numerics.schur_forms import poles_about_origin
from ctrlx.numerics.stability import margins
from ctrlx.numerics.statespace import Realization, balanced, diagonal
from ctrlx.numerics.transfer.integrators import crowding, with_exact_integrators
from ctrlx.numerics.transfer.ratio_forms import built, column_form, companion, plain_form
from ctrlx.numerics.transfer.ratios import ULPS, Ratio, Ratios, values_and_doubt
from ctrlx.numerics.transfer.sections import cascade

# Entries of a column that are realized together, by their rows.
Group: TypeAlias = dict[int, Ratio]
Form: TypeAlias = Callable[[Sequence[Ratio]], Realization]
# Entries that come from one model agree on its modes to about this, after a conversion.
_SHARING_TOL = 1e-9
# Copies that differ by less than the first share are more likely rounding than physics. Where
# sampled poles crowd, that holds up to the second.
_SUSPECT_COUPLINGS = 1e-5, 1e-1
# Sampling rounds a numerator at the denominator's size. If it was scaled afterwards, nothing shows
# how small its gain was then, so this is assumed: metres for newtons.
_SMALL_GAIN = 1e-6
# Poles within this relative distance may be one.
_CLOSE = 1e-2
# A second attempt, from separate entries, takes a few seconds at this order.
_MOST_STATES_BY_ENTRIES = 120
# Rounding moves a double pole by its root, relative to the largest.
_DOUBLE_POLE = 1e-7


class Realized(NamedTuple):
    """A realization, and the doubts that merging has left.

    `doubtful_pole` is not clearly stable, and is there twice although the entries seem to share it.
    `change` is the share by which a merge has moved the response, a decade below the slowest pole.
    """

    system: Realization
    doubtful_pole: complex | None = None
    change: float = 0.0


def realize(ratios: Ratios, discrete: bool, check_size: Callable[[int], None]) -> Realized:
    """Realize a transfer matrix. `check_size` gets the order before any costly step.

    A single ratio keeps every root of its denominator. In a matrix, a pole that entries share
    is one mode, as it is in the plant that they describe; an unstable root that cancels in
    every entry stays as a hidden mode. Raises `LinAlgError` if the check fails.
    """
    check_size(min(_order(_grouped(side, discrete)) for side in (ratios, _transposed(ratios))))
    given = _unmerged(ratios, discrete)
    if given.order == 0 or given.D.size == 1:
        return Realized(given)
    found = [_merged(ratios, given, discrete)]
    settled = [[with_exact_integrators(ratio, discrete) for ratio in row] for row in ratios]
    if settled != ratios:
        # Entries may agree on an integrator only once each has it in exactly the same place.
        found.append(_merged(settled, _unmerged(settled, discrete), discrete))
    best = min(found, key=lambda system: system.order)
    doubts = (_doubtful_pole(ratios, G, discrete) for G in found if G.order == best.order)
    pole = next((pole for pole in doubts if pole is not None), None)
    return Realized(best, pole, 0.0 if best is given else _change(ratios, settled, best, discrete))


def _doubtful_pole(ratios: Ratios, system: Realization, discrete: bool) -> complex | None:
    if not _has_close_poles(system, discrete):
        return None
    worst = max(map(crowding, {r for row in ratios for r in row})) if discrete else 0
    coupling = float(np.clip(EPS * worst / _SMALL_GAIN, *_SUSPECT_COUPLINGS))
    return Reduction(system, discrete, _SHARING_TOL).doubtful_pole(coupling)


def _change(ratios: Ratios, settled: Ratios, system: Realization, discrete: bool) -> float:
    slowest = min(r.frequencies(discrete).min(initial=np.inf) for row in settled for r in row)
    if np.isinf(slowest):
        return 0.0
    point = boundary_points(np.array([slowest / 10]), discrete)
    truth = values_and_doubt(ratios, point)[0]
    return largest(refined_response(system, point) - truth) / (largest(truth) or 1)


def _merged(ratios: Ratios, given: Realization, discrete: bool) -> Realization:
    """With shared poles as one mode; `given` itself if there are none."""
    best = _reduced(ratios, given, discrete)
    degrees = sum(ratio.degree for row in ratios for ratio in row)
    if degrees <= _MOST_STATES_BY_ENTRIES and _has_close_poles(best, discrete):
        with contextlib.suppress(LinAlgError):
            other = _reduced(ratios, _by_entries(ratios, discrete), discrete, is_checked=False)
            best = min(best, other, key=lambda system: system.order)
    best = _with_cancelled_modes(ratios, best, given, discrete)
    return given if best.order >= given.order else balanced(best)


def _reduced(
    ratios: Ratios, start: Realization, discrete: bool, is_checked: bool = True
) -> Realization:
    reduction = Reduction(start, discrete, _SHARING_TOL, partial(_truth, ratios))
    if not is_checked:
        reduction.require_match()
    reduction.by_all_means()
    reduction.merge_marginal_modes()
    return reduction.result


def _has_close_poles(system: Realization, discrete: bool) -> bool:
    """Whether any poles may still be copies of each other."""
    poles = poles_about_origin(system.A, discrete)
    reach = _CLOSE * np.abs(poles) + _CLOSE**2 * largest(poles)
    return bool((np.abs(poles[:, None] - poles) <= reach).sum() > len(poles))


def _by_entries(ratios: Ratios, discrete: bool) -> Realization:
    """A cascade for each entry, with its sections in the order of the plant behind the matrix.

    A pole that a column shares is an actuator's and comes first, and one that a row shares is a
    sensor's and comes last. In that order, the copies merge without cancellation.
    """
    poles = [[rough_roots((r.shifted() if discrete else r).den) for r in row] for row in ratios]

    def place(i: int, j: int, pole: complex) -> float:
        def count(entries: list[Array]) -> int:
            return sum(bool((np.abs(own - pole) <= _CLOSE * abs(pole)).any()) for own in entries)

        in_column, in_row = count([row[j] for row in poles]), count(poles[i])
        # Where the two tie, what is shared comes before what is not.
        return in_row - 1.001 * in_column

    def entry(i: int, j: int) -> Realization:
        if ratios[i][j].degree == 0:
            return companion([ratios[i][j]])
        return built(lambda one: cascade(one[0], partial(place, i, j)), [ratios[i][j]], discrete)

    p, m = len(ratios), len(ratios[0])
    A, B, C, D = diagonal(*(entry(i, j) for i, j in np.ndindex(p, m)))
    spread, gather = np.tile(np.eye(m), (p, 1)), np.kron(np.eye(p), np.ones(m))
    return Realization(A, B @ spread, gather @ C, gather @ D @ spread)


def _truth(ratios: Ratios, points: Array) -> tuple[Array, Array]:
    values, doubt = values_and_doubt(ratios, points)
    return values, ULPS * doubt


def _transposed(ratios: Ratios) -> Ratios:
    return [list(column) for column in zip(*ratios, strict=True)]


def realize_plainly(ratios: Ratios, about_one: bool, by_rows: bool = False) -> Realization:
    """Companion forms, neither scaled nor reduced, so that they move smoothly with the ratios."""
    if by_rows:
        return realize_plainly(_transposed(ratios), about_one).dual()
    columns = [_groups(column, None) for column in _transposed(ratios)]
    return _assembled(columns, len(ratios), partial(plain_form, about_one=about_one))


def _unmerged(ratios: Ratios, discrete: bool) -> Realization:
    """By columns or by rows, whichever has fewer states."""
    columns, rows = _grouped(_transposed(ratios), discrete), _grouped(ratios, discrete)
    form = partial(column_form, discrete=discrete)
    if _order(columns) <= _order(rows):
        return balanced(_assembled(columns, len(rows), form))
    return balanced(_assembled(rows, len(columns), form).dual())


def _assembled(columns: list[list[Group]], p: int, form: Form) -> Realization:
    """The system with p outputs that has one `form` for each group of each input."""
    parts, sources = [], []
    for j, groups in enumerate(columns):
        for group in groups:
            part, rows = form(list(group.values())), np.eye(p)[:, list(group)]
            parts.append(part._replace(C=rows @ part.C, D=rows @ part.D))
            sources.append(j)
    A, B = (block_diag(*matrices) for matrices in zip(*(part[:2] for part in parts), strict=True))
    C, D = np.hstack([part.C for part in parts]), np.hstack([part.D for part in parts])
    spread = np.eye(len(columns))[sources]
    return Realization(A, B @ spread, C, D @ spread)


def _grouped(columns: Ratios, discrete: bool) -> list[list[Group]]:
    return [_groups(column, [1, -int(discrete)]) for column in columns]


def _groups(column: Sequence[Ratio], integrator: list[int] | None) -> list[Group]:
    """The entries with one denominator, apart from any powers of the factor `integrator`."""
    rows: dict[tuple[int, ...], list[int]] = {}
    for i, ratio in enumerate(column):
        rest = exact.primitive(ratio.den)
        while integrator and len(column) > 1 and (sum(rest) if integrator[1] else rest[-1]) == 0:
            rest = exact.quotient(rest, integrator)
        rows.setdefault(tuple(rest), []).append(i)
    groups = [{i: column[i] for i in members} for members in rows.values()]
    for group in groups:
        degree = max(ratio.degree for ratio in group.values())
        for i in group:
            while integrator and group[i].degree < degree:
                group[i] = Ratio(*(tuple(exact.multiply(p, integrator)) for p in group[i]))
    return groups


def _order(columns: list[list[Group]]) -> int:
    return sum(next(iter(group.values())).degree for groups in columns for group in groups)


def _with_cancelled_modes(
    ratios: Ratios, system: Realization, whole: Realization, discrete: bool
) -> Realization:
    """The system with a hidden mode for each pole of `whole` that is not stable and cancels."""
    kept, every = (poles_about_origin(G.A, discrete) for G in (system, whole))

    def count(roots: Array, pole: complex) -> int:
        return int(
            (np.abs(roots - pole) <= _DOUBLE_POLE * largest(every) + _CLOSE * abs(pole)).sum()
        )

    def cancels(ratio: Ratio, pole: complex) -> bool:
        num, den = (exact.trimmed(p) for p in (ratio.shifted() if discrete else ratio))
        return not num or count(rough_roots(num), pole) >= count(rough_roots(den), pole)

    for pole in every[(margins(every + discrete, discrete) <= 0) & (every.imag >= 0)]:
        if not count(kept, pole) and all(cancels(r, pole) for row in ratios for r in row):
            real, k = pole.real + discrete, 2 if pole.imag else 1
            mode = np.array([[real, pole.imag], [-pole.imag, real]])[:k, :k]
            hidden = Realization(mode, np.zeros((k, 0)), np.zeros((0, k)), np.eye(0))
            system, kept = diagonal(system, hidden), np.append(kept, pole)
    return system
