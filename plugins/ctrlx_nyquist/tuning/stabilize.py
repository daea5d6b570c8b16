"""`stabilize`: move a controller until the closed-loop poles are in a region."""

from typing import Any

from ctrlx.systems import Signals, SystemLike
from ctrlx_nyquist.poles.regions import Region
from ctrlx_nyquist.structures.structure import Structure
from ctrlx_nyquist.tuning.design import Design
from ctrlx_nyquist.tuning.tune import TIME_LIMIT, Seed, tune


def stabilize(
    G: Any,
    K0: Structure | SystemLike | None = None,
    *,
    region: Region | None = None,
    nmeas: Signals | None = None,
    ncon: Signals | None = None,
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
