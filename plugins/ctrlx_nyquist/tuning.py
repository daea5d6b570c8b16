"""`stabilize`, `tune` and `hinfstruct`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx import arguments
from ctrlx.budget import Budget
from ctrlx.designs import Synthesis, loop_systems
from ctrlx.diagnosis import warn_if_loop_is_undetermined
from ctrlx.errors import InputError, NumericalError
from ctrlx.numerics.loops import checked_loop
from ctrlx.numerics.statespace import Realization
from ctrlx.numerics.threads import single_threaded
from ctrlx.systems import Model, SystemLike, intake, to_system
from ctrlx_nyquist import formulation, reporting
from ctrlx_nyquist.design import Design
from ctrlx_nyquist.formulation import Plants
from ctrlx_nyquist.goals import GainGoal, Goal
from ctrlx_nyquist.problem import Problem
from ctrlx_nyquist.regions import Region
from ctrlx_nyquist.robust import RobustDesign, RobustSolution
from ctrlx_nyquist.solving import solve
from ctrlx_nyquist.starts import Search
from ctrlx_nyquist.structures import MAX_PARAMETERS, Structure, tunable

TIME_LIMIT = 300.0
Seed = int | np.random.Generator | None


@single_threaded
def tune(
    G: Any,
    K0: Structure | SystemLike,
    *,
    minimize: Goal | Sequence[Goal] = (),
    subject_to: Goal | Sequence[Goal] = (),
    region: Region | None = None,
    nmeas: int | None = None,
    ncon: int | None = None,
    starts: int = 3,
    tol: float = 1e-4,
    rng: Seed = 0,
    n_jobs: int | None = None,
    time_limit: float | None = TIME_LIMIT,
    progress: bool = True,
) -> Design:
    """Tune a controller of any structure against goals in frequency and time, and a pole region.

    Parameters
    ----------
    G : system, list of systems, or uncertain system
        The plant, with at most 300 states. One controller serves all of a list, or all values
        of an uncertain system's parameters.
    K0 : structure or system
        From `tunable`, `tunable_pid` or `tunable_from`; a plain system is taken as all free. It
        need not stabilize the plant.
    minimize, subject_to : goal or list of goals, optional
        The largest ratio of the first is lowered, while those of the second stay at most 1.
    region : region, optional
        Where the closed-loop poles must be; by default, anywhere stable.
    nmeas, ncon : int, optional
        If given, G is a generalized plant, u = +K y, and the goals are on the channel "zw".
        Otherwise K is in a negative unity loop.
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
        `K`, `cost`, `feasible`, `converged`, `goals`, `history`, `parameters`, `margin` and
        `plot()`. Goals that cannot be met give ``feasible=False`` and a warning.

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
    plants = Plants.of(G, nmeas, ncon, "G")
    problem = formulation.problem_of(
        plants, formulation.as_structure(K0), minimize, subject_to, region
    )
    with Budget(time_limit, progress, "tune") as budget:
        return _designed(plants, problem, Search.of(starts, tol, rng, n_jobs, budget))


def stabilize(
    G: Any,
    K0: Structure | SystemLike,
    *,
    region: Region | None = None,
    nmeas: int | None = None,
    ncon: int | None = None,
    starts: int = 1,
    rng: Seed = 0,
    n_jobs: int | None = None,
    time_limit: float | None = TIME_LIMIT,
    progress: bool = True,
) -> Design:
    """Move a controller until the closed-loop poles are stable, or inside a region.

    This is `tune` without goals, and G, K0, `region`, `nmeas`, `ncon`, `starts`, `rng`, `n_jobs`,
    `time_limit` and `progress` are as there. A K0 that does the job already is not changed.

    Examples
    --------
    >>> import control, ctrlx
    >>> G = control.tf(1, [1, -1])
    >>> design = G.stabilize(0, region=ctrlx.HalfPlane(-2))
    >>> bool(design.K.D.item() > 3)
    True
    """
    return tune(
        G,
        K0,
        region=region,
        nmeas=nmeas,
        ncon=ncon,
        starts=starts,
        rng=rng,
        n_jobs=n_jobs,
        time_limit=time_limit,
        progress=progress,
    )


@single_threaded
def hinfstruct(
    P: Any,
    nmeas: int,
    ncon: int,
    *,
    order: int | None = None,
    K0: Structure | SystemLike | None = None,
    starts: int = 5,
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
    nmeas, ncon : int
        How many of the last outputs are y, and how many of the last inputs are u.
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
    plants = Plants.of(P, arguments.count(nmeas, "nmeas", 1), ncon, "P")
    problem = formulation.problem_of(
        plants, _structure(plants, order, K0), GainGoal("zw"), (), None
    )
    with Budget(time_limit, progress, "hinfstruct") as budget:
        design = _designed(plants, problem, Search.of(starts, tol, rng, n_jobs, budget))
    model = _worst_model(plants, design)
    K = intake(design.K, "K").matrices
    try:
        loop = checked_loop(
            plants.generalized(model.matrices), K, design.K.isdtime(strict=True), noise=1e-12
        )
    except LinAlgError as error:
        raise NumericalError(
            f"the best controller failed its check ({error}); bound its parameters"
        ) from None
    return Synthesis(design.K, loop_systems(model, loop)[1], loop.gamma, design)


def _designed(plants: Plants, problem: Problem, search: Search) -> Design:
    if plants.uncertain is None:
        found = RobustSolution(solve(problem, problem.structure.start, search), [], None, True)
    else:
        found = RobustDesign(plants, search).run(problem)
    solution, scenarios, margin, settled = found
    solution.progress.converged &= settled
    checked = reporting.require_stable(solution, search.budget.expired)
    for (name, G), model in zip(plants.given, plants.models, strict=True):
        warn_if_loop_is_undetermined(G, name, model.matrices, checked.K, bool(plants.partition))
    return reporting.design_of(plants, solution, checked, margin, scenarios)


def _structure(plants: Plants, order: Any, K0: Any) -> Structure:
    """The user's, or weakly coupled lags around the plant's own rate."""
    if K0 is not None:
        structure = formulation.as_structure(K0)
        if order is not None and order != structure.order:
            raise InputError(f"order={order} but K0 has {structure.order} states; give only one")
        return structure
    if order is None:
        raise InputError("give order, the number of the controller's states, or a structure K0")
    model, k = plants.models[0], arguments.count(order, "order")
    plant = plants.generalized(model.matrices)
    arguments.within_limit(
        (k + plant.D22.shape[0]) * (k + plant.D22.shape[1]),
        MAX_PARAMETERS,
        "the controller",
        "parameters",
    )
    rate = formulation.natural_rate(plant, model.discrete)
    u, y = formulation.natural_gains(plant, rate, model.discrete)
    poles, normal = -rate * 2.0 ** np.linspace(-1, 2, k), np.random.default_rng(0).normal
    B, C = (
        np.sqrt(rate) * normal(size=(k, len(y))) * y,
        0.01 * np.sqrt(rate) * normal(size=(len(u), k)) * u[:, None],
    )
    A = np.diag(np.exp(poles) if model.discrete else poles)
    return tunable(to_system(Realization(A, B, C, np.zeros((len(u), len(y)))), model.dt))


def _worst_model(plants: Plants, design: Design) -> Model:
    worst = design.goals[0].plant
    if plants.uncertain is None:
        return plants.models[worst]
    return intake(plants.uncertain.usubs(design.scenarios[worst]), "P")
