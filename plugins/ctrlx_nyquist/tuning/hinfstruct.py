"""`hinfstruct`: an H∞ controller of a fixed order or structure."""

from typing import Any

from ctrlx.errors import InputError
from ctrlx.extending import Budget, Synthesis, single_threaded
from ctrlx.systems import Signals, SystemLike
from ctrlx_nyquist.structures.structure import Structure
from ctrlx_nyquist.tuning.design import Design
from ctrlx_nyquist.tuning.tune import TIME_LIMIT, Seed


@single_threaded
def hinfstruct(
    P: Any,
    nmeas: Signals,
    ncon: Signals,
    *,
    order: int | None = None,
    K0: Structure | SystemLike | None = None,
    starts: int = 3,
    tol: float = 1e-4,
    rng: Seed = 0,
    n_jobs: int | None = None,
    time_limit: float | None = TIME_LIMIT,
    progress: bool = True,
) -> Synthesis[Design]:
    """An H∞ controller of a fixed order or structure, by local search from several starts.

    Parameters
    ----------
    P : system, list of systems, or uncertain system
        The generalized plant, with at most 300 states.
    nmeas, ncon : int, str or list of str
        How many of the last outputs are y, and how many of the last inputs are u. Or the names
        of y and u, wherever they stand.
    order : int, optional
        The number of the controller's states, with all its matrices free; 0 for a static gain.
    K0 : structure or system, optional
        Instead of `order`, the structure and its start.
    starts, tol, rng, n_jobs, time_limit, progress
        As for `tune`.

    Returns
    -------
    K, CL, gamma, info
        As for `hinfsyn`, and checked in the same way. With several plants, `CL` and `gamma` are
        the worst one's. `info` is the `Design`.

    Examples
    --------
    >>> import control, ctrlx
    >>> P = control.ss(0, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> round(P.hinfstruct(1, 1, order=0).gamma ** 2, 3)
    2.0
    """
    if nmeas is None or ncon is None:
        raise InputError("nmeas and ncon must be numbers or names of signals, not None")
    from ctrlx_nyquist.tuning.designing import structured

    with Budget(time_limit, progress, "hinfstruct") as budget:
        return structured(P, nmeas, ncon, order, K0, (starts, tol, rng, n_jobs), budget)
