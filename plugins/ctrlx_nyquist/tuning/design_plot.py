"""A design's picture: a panel for each goal, and one for the poles."""

import textwrap
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ctrlx import plotting
from ctrlx.numerics.linalg import Array
from ctrlx.pickling import stored
from ctrlx_nyquist.measures.measure import Trace

# A gain is drawn down to this share of the top of its panel.
_LEAST_DRAWN = 1e-6
_TITLE_WIDTH = 48


@stored("ctrlx_nyquist.Panel")
class Panel(NamedTuple):
    """One goal's curves for each plant, at the start and at the end, and what they are."""

    title: str
    is_frequency: bool
    before: tuple[Trace, ...]
    after: tuple[Trace, ...]
    quantity: str = ""
    limit: str = "bound"
    is_poles: bool = False


@stored("ctrlx_nyquist.PoleMap")
class PoleMap(NamedTuple):
    """The poles at the start and at the end, and points on the region's boundary."""

    before: Array
    after: Array
    boundary: Array


def draw_goal(ax: Axes, panel: Panel) -> None:
    """The curves before and after, against the bound."""
    for traces, color, label in ((panel.after, "C0", "after"), (panel.before, "C1", "before")):
        style = ("x" if label == "after" else "+") if panel.is_poles else "-"
        lines = [
            line
            for x, values, _ in traces
            for line in ax.plot(
                x, values, style, color=color, linewidth=1.2, zorder=3 if label == "after" else 2
            )
        ]
        if lines:
            lines[0].set_label(label)
        if label == "after":
            bounds = [ax.plot(x, y, zorder=4, **plotting.BOUND)[0] for x, y in traces[0].bounds]
            bounds[0].set_label(panel.limit)
            (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    if panel.is_frequency:
        ax.set(xscale="log", yscale="log", xlabel=plotting.FREQUENCY)
        ax.set_ylim(*_gains_drawn(ax, panel.after[0]))
    elif panel.is_poles:
        ax.set(xlabel="Real part [1/s]", xlim=(left, max(right, -0.05 * left)), ylim=(low, high))
    else:
        # A start that is unstable would dwarf the rest.
        ax.set(xlabel="Time [s]", ylim=(low - 0.1 * (high - low), high + 0.2 * (high - low)))
    ax.set_ylabel(panel.quantity)
    ax.set_title(textwrap.fill(panel.title, _TITLE_WIDTH), fontsize="medium")


def _gains_drawn(ax: Axes, trace: Trace) -> tuple[float, float]:
    """Six decades at most, but always all of the bound's middle."""
    low, high = ax.get_ylim()
    middle = float(np.median(np.concatenate([y for _, y in trace.bounds])))
    high = min(high, middle / np.sqrt(_LEAST_DRAWN)) if np.isfinite(middle) else high
    return max(low, _LEAST_DRAWN * high / 10), high


def draw_poles(ax: Axes, poles: PoleMap) -> None:
    """The poles before and after, in their region."""
    ax.plot(poles.after.real, poles.after.imag, "x", color="C0", label="after", zorder=3)
    ax.plot(poles.before.real, poles.before.imag, "+", color="C1", label="before")
    ax.plot(poles.boundary.real[:1], [0], alpha=0)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    outline = np.append(poles.boundary[::-1], poles.boundary.conj())
    ax.plot(outline.real, outline.imag, label="region", **plotting.BOUND)
    ax.set(xlabel="Real part", ylabel="Imaginary part", **limits)
    ax.locator_params(axis="x", nbins=6)
    ax.set_title("closed-loop poles", fontsize="medium")
