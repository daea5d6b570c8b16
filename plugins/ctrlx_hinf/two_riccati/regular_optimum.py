"""The best controller of a regular problem."""

from ctrlx_hinf.two_riccati.checked_controllers import Candidate, Judge
from ctrlx_hinf.two_riccati.gamma_search import Search

# Below this tolerance the central controller has a pole so fast that it is better left out.
_DEFLATING_TOL = 2e-5
# Deflation needs the optimum a thousand times more finely than `tol`, but floats end here.
_LAST_DIGITS = 2e-15


def regular_design(search: Search, judge: Judge, tol: float) -> Candidate | None:
    """A controller within `tol` of the optimum if rounding allows; else the best that passes."""
    found = []
    if tol < _DEFLATING_TOL:
        search.narrow(max(tol / 1000, _LAST_DIGITS))
        if search.best and (optimal := judge.optimal(search.problem, search.best)):
            if optimal.gamma <= search.lower * (1 + tol):
                return optimal
            found.append(optimal)
    search.narrow(tol)
    if central := judge.central(search.problem, search.loosest(tol)):
        if central.gamma <= search.failed * (1 + tol):
            return central
        found.append(central)
    if search.best:
        found += _backing_off(search, judge, tol)
    return min(found, key=lambda candidate: candidate.gamma, default=None)


def _backing_off(search: Search, judge: Judge, tol: float) -> list[Candidate]:
    """Controllers of ever higher levels, up to the first that keeps its level."""
    found, optimum, margin = [], search.upper, tol / 10
    if search.best and (optimal := judge.optimal(search.problem, search.best)):
        found.append(optimal)
    while margin < 10 and not (found and search.out_of_time):
        trial = search.test(optimum * (1 + margin))
        if trial.feasible and (candidate := judge.central(search.problem, trial)):
            found.append(candidate)
        if any(candidate.gamma <= trial.gamma for candidate in found):
            break
        margin *= 5
    return found
