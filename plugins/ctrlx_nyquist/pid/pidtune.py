"""`pidtune`: a PID controller for a SISO plant, from a phase margin and perhaps a crossover."""

import math

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import Model, intake, single_threaded
from ctrlx.systems import SystemLike
from ctrlx_nyquist.pid.design import PidDesign

KINDS = "p", "i", "pi", "pd", "pid", "pdf", "pidf"
# The check solves eigenvalue problems of twice this order, which takes some seconds.
_MOST_STATES = 500


@single_threaded
def pidtune(
    G: SystemLike, kind: str = "pi", crossover: float | None = None, *, phase_margin: float = 60
) -> PidDesign:
    """Tune K = kp + ki/s + kd·s/(tf·s + 1) for G in negative feedback.

    K has about the most integral gain (without an integrator, the most kp) that keeps the phase
    margin and a peak of S of about 2. In discrete time, s stands for (z - 1)/(dt·z).

    Parameters
    ----------
    G : system
        A proper SISO plant of at most 500 states.
    kind : str, optional
        "p", "i", "pi", "pd", "pid", "pdf" or "pidf", in either case. The "f" is the derivative's
        filter; without it, a continuous K with a derivative is improper.
    crossover : float, optional
        A frequency in rad/s at which the loop's gain is 1. It is always kept.
    phase_margin : float, optional
        The least margin over all crossovers, in degrees. A `CtrlxWarning` says if it is missed.

    Returns
    -------
    K : TransferFunction
        The controller. Its loop with G is stable.
    info : PidInfo
        The gains, the loop's measured margins, and `plot()`.

    Raises
    ------
    InfeasibleError
        If no controller of this kind stabilizes G.
    NumericalError
        If none was found that does.

    Examples
    --------
    >>> import control, ctrlx
    >>> K, info = control.tf(1, [1, 3, 3, 1]).pidtune("pi", 0.5)
    >>> round(info.kp, 1), round(info.ki, 2), round(info.phase_margin)
    (1.1, 0.45, 60)
    """
    model = intake(G, "G", _MOST_STATES, exact_integrators=True)
    _require_siso(model)
    kind = arguments.choice(kind.lower() if isinstance(kind, str) else kind, "kind", KINDS)
    crossover = None if crossover is None else _frequency(crossover, model)
    margin = arguments.real_number(phase_margin, "phase_margin")
    if not 0 < margin < 180:
        raise InputError(f"phase_margin must be between 0 and 180 degrees, not {margin:g}")

    from ctrlx_nyquist.pid.checked_design import checked_design

    return checked_design(G, model, kind, crossover, margin)


def _require_siso(model: Model) -> None:
    p, m = model.matrices.D.shape
    if (p, m) != (1, 1):
        raise InputError(
            f"G has {m} inputs and {p} outputs, and pidtune takes one of each; pick a channel, "
            "as in G[0, 0], or use tune for several loops"
        )


def _frequency(crossover: float, model: Model) -> float:
    omega = arguments.positive_number(crossover, "crossover")
    if omega * model.period >= math.pi:
        raise InputError(
            f"crossover={omega:g} is not below the Nyquist frequency, "
            f"{math.pi / model.period:g} rad/s; lower it, or sample faster"
        )
    return omega
