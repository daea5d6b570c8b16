"""The result of tuning, with its table of goals and its picture."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import control
import numpy as np
from matplotlib.axes import Axes

from ctrlx import plotting
from ctrlx.extending import result
from ctrlx.numerics.linalg import Array
from ctrlx.pickling import stored
from ctrlx.results import brief
from ctrlx_nyquist.goals.measure import Trace
from ctrlx_nyquist.search.phases import Step


@stored("ctrlx_nyquist.GoalReport")
class GoalReport(NamedTuple):
    """A goal's worst ratio to its bound, where that is (in `unit`), and on which plant.

    `role` is "minimize" or "subject to", and `met` says whether the ratio is at most 1.
    """

    goal: str
    role: str
    value: float
    where: float
    unit: str
    plant: int
    met: bool


@stored("ctrlx_nyquist.Goals")
class Goals(tuple[GoalReport, ...]):
    """The reports of all goals. They print as a table."""

    __slots__ = ()

    def __repr__(self) -> str:
        width = max((len(report.goal) for report in self), default=0)
        several = any(report.plant for report in self)
        lines = [
            f"{r.role:10} {r.goal:{width}}  {r.value:9.5g} × bound at {r.where:.5g} {r.unit}"
            + f" on plant {r.plant}" * several
            + "  NOT MET" * (r.role != "minimize" and not r.met)
            for r in self
        ]
        return "\n".join(lines) or "no goals"


@stored("ctrlx_nyquist.Panel")
class Panel(NamedTuple):
    """One goal's curves for each plant, at the start and at the end."""

    title: str
    is_frequency: bool
    before: tuple[Trace, ...]
    after: tuple[Trace, ...]


@stored("ctrlx_nyquist.PoleMap")
class PoleMap(NamedTuple):
    """The poles at the start and at the end, and points on the region's boundary."""

    before: Array
    after: Array
    boundary: Array


@result("ctrlx_nyquist.Design")
@dataclass(frozen=True)
class Design:
    """A tuned controller, which has been checked to stabilize every plant that it was tuned on.

    Attributes
    ----------
    K : StateSpace
        For negative feedback; or for u = +K y, if the plant is a generalized one.
    cost : float
        The largest ratio of a minimized goal to its bound; 0 if there is none.
    feasible : bool
        Whether every constraint and the region are met. For an uncertain plant, stability over
        all its ranges must be proved too.
    converged : bool
        False if the time limit, Ctrl-C or the limit on steps ended the search.
    goals : tuple of GoalReport
        Each goal's worst value and where it is.
    history : tuple of (phase, value)
        The steps of the start that won.
    parameters : mapping
        The structure's parameters by name.
    margin : StabilityMargin or None
        For an uncertain plant, the final result of `robstab`.
    scenarios : tuple of mappings
        For an uncertain plant, the parameter values that were tuned on, the nominal ones first.
    evidence : str
        Which of the figures are proved, and which come from a search.
    interrupted : bool
        Whether it was Ctrl-C that ended the search, which a loop around `tune` may want to obey.
    """

    K: control.StateSpace
    cost: float
    feasible: bool
    converged: bool
    goals: Goals
    history: tuple[Step, ...]
    parameters: Mapping[str, float]
    margin: Any
    scenarios: tuple[Mapping[str, float], ...]
    evidence: str
    _panels: tuple[Panel, ...]
    _poles: PoleMap
    interrupted: bool = False

    @property
    def iterations(self) -> int:
        """The number of steps in `history`."""
        return len(self.history)

    @property
    def gamma_lower(self) -> float:
        """0, as a local search proves no bound. `hinfsyn` gives one that holds for any order."""
        return 0.0

    def _summary(self) -> str:
        flags = f"feasible={self.feasible}, converged={self.converged}"
        head = f"Design(K={brief(self.K)}, cost={self.cost:.6g}, {flags})"
        return "\n".join([head, *([repr(self.goals)] if self.goals else []), self.evidence])

    def plot(self, ax: Any = None) -> control.ControlPlot:
        """Each goal against its bound, before and after, and then the poles in their region."""
        axes = plotting.axes_for(ax, len(self._panels) + 1)
        for panel, one in zip(self._panels, axes, strict=False):
            _draw_goal(one, panel)
        _draw_poles(axes[-1], self._poles)
        return plotting.finish(axes)


def _draw_goal(ax: Axes, panel: Panel) -> None:
    for traces, color, label in ((panel.after, "C0", "after"), (panel.before, "C1", "before")):
        lines = [
            line
            for trace in traces
            for line in ax.plot(
                trace.x,
                trace.values,
                color=color,
                linewidth=1.2,
                zorder=3 if label == "after" else 2,
            )
        ]
        if lines:
            lines[0].set_label(label)
        if label == "after":
            bounds = [ax.plot(x, y, **plotting.BOUND)[0] for x, y in traces[0].bounds]
            bounds[0].set_label("bound")
            limits = ax.get_ylim()
    if panel.is_frequency:
        ax.set(xscale="log", yscale="log", xlabel=plotting.FREQUENCY)
        ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-6 * ax.get_ylim()[1]))
    else:
        # A start that is unstable would dwarf the rest.
        ax.set(
            xlabel="Time [s]",
            ylim=(limits[0] - 0.1 * np.ptp(limits), limits[1] + 0.2 * np.ptp(limits)),
        )
    ax.set_title(panel.title)


def _draw_poles(ax: Axes, poles: PoleMap) -> None:
    ax.plot(poles.after.real, poles.after.imag, "x", color="C0", label="after", zorder=3)
    ax.plot(poles.before.real, poles.before.imag, "+", color="C1", label="before")
    ax.plot(poles.boundary.real[:1], [0], alpha=0)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    outline = np.append(poles.boundary[::-1], poles.boundary.conj())
    ax.plot(outline.real, outline.imag, label="region", **plotting.BOUND)
    ax.set(xlabel="Real part", ylabel="Imaginary part", title="closed-loop poles", **limits)
