"""`tune`: a controller of any structure, or a diagram's blocks, against goals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ctrlx.extending import Budget, single_threaded
from ctrlx.systems import Signals, SystemLike
from ctrlx_nyquist.goals.goal import Goal
from ctrlx_nyquist.poles.regions import Region
from ctrlx_nyquist.structures.structure import Structure
from ctrlx_nyquist.tuning.design import Design

TIME_LIMIT = 300.0
Seed = int | np.random.Generator | None


@single_threaded
def tune(
    G: Any,
    K0: Structure | SystemLike | None = None,
    *,
    minimize: Goal | Sequence[Goal] = (),
    subject_to: Goal | Sequence[Goal] = (),
    region: Region | None = None,
    nmeas: Signals | None = None,
    ncon: Signals | None = None,
    starts: int = 3,
    tol: float = 1e-4,
    rng: Seed = 0,
    n_jobs: int | None = None,
    time_limit: float | None = TIME_LIMIT,
    progress: bool = True,
) -> Design:
    """Tune a controller, or the blocks of a diagram, against goals and a pole region.

    Parameters
    ----------
    G : system, uncertain system or diagram, or a list of plain ones
        The plant, with at most 300 states, or a diagram from `connect` with tunable blocks. One
        controller serves all of a list, or all values of the uncertainty.
    K0 : structure or system, optional
        For a plant: from `tunable`, `tunable_pid` or `tunable_from`; a plain system is taken as
        all free. Neither it nor a diagram's blocks need stabilize the loop.
    minimize, subject_to : goal or list of goals, optional
        The largest ratio of the first is lowered, while those of the second stay at most 1.
    region : region, optional
        Where the closed-loop poles must be; by default, anywhere stable.
    nmeas, ncon : int, str or list of str, optional
        If given, as for `hinfsyn`, G is a generalized plant, u = +K y, and the goals are on the
        channel "zw". Otherwise K is in a negative unity loop.
    starts : int, optional
        How many starts to try: K0 itself, and random ones around it. With more than one, further
        rounds follow from the best of them for as long as they lower the cost.
    tol : float, optional
        The search ends when twenty steps gain less than this, relatively.
    rng : int or Generator, optional
        The seed. It fixes the result, whatever `n_jobs` is.
    n_jobs : int, optional
        Workers for the starts, as in joblib; by default one, or as joblib is configured.
    time_limit : float or None, optional
        Seconds after which the best design so far is returned, with a warning. So does Ctrl-C.
    progress : bool, optional
        Whether a long search shows a progress bar.

    Returns
    -------
    Design
        `K`, `blocks`, `system`, `cost`, `feasible`, `converged`, `goals`, `parameters`,
        `evidence` and `plot()`. Goals that cannot be met give ``feasible=False`` and a warning.

    Raises
    ------
    NumericalError
        If no stabilizing controller is found.

    Examples
    --------
    >>> import control, ctrlx
    >>> G = control.tf(1, [1, 3, 3, 1])
    >>> load, peak = ctrlx.GainGoal("SG", band=(0, 0.1)), ctrlx.GainGoal("S", 1.5)
    >>> design = G.tune(ctrlx.tunable_pid(), minimize=load, subject_to=peak)
    >>> design.feasible, sorted(design.parameters)
    (True, ['ki', 'kp'])
    """
    from ctrlx_nyquist.tuning.designing import tuned

    given, demands = (G, K0, nmeas, ncon), (minimize, subject_to, region)
    with Budget(time_limit, progress, "tune") as budget:
        return tuned(given, demands, (starts, tol, rng, n_jobs), budget)
