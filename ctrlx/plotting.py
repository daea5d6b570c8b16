"""What the plots of all results share."""

from collections.abc import Sequence
from typing import Any

import control
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

from ctrlx.errors import InputError
from ctrlx.numerics.frequency.response import Response, distinct
from ctrlx.numerics.linalg import Array

FREQUENCY = "Frequency [rad/s]"
BOUND: dict[str, Any] = {"color": "0.25", "linestyle": "--", "linewidth": 1.2}


def axes_for(ax: Any, count: int = 1, columns: int = 2) -> list[Axes]:
    """The user's axes, or those of a new figure."""
    if ax is not None:
        given = list(np.ravel(np.array(ax, dtype=object)))
        if len(given) != count or not all(isinstance(one, Axes) for one in given):
            raise InputError(f"ax must be {count} Matplotlib axes for this plot, or None")
        return given
    columns = min(columns, count)
    rows = -(-count // columns)
    size = (6.4, 4.2) if count == 1 else (5.0 * columns, 3.3 * rows)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def finish(axes: Sequence[Axes]) -> control.ControlPlot:
    """Add grids and legends, and wrap the axes as python-control does."""
    lines, legends, grid = (np.empty((len(axes), 1), dtype=object) for _ in range(3))
    for i, ax in enumerate(axes):
        ax.grid(True, alpha=0.3)
        labelled = ax.get_legend_handles_labels()[0]
        legends[i, 0] = ax.legend(fontsize="small") if labelled else None
        lines[i, 0], grid[i, 0] = list(ax.get_lines()), ax
    return control.ControlPlot(lines, grid, axes[0].figure, legends)


def plot_frequencies(response: Response, extra: Sequence[float] = ()) -> Array:
    """A fine grid over the dynamics, per sample if discrete, with the frequencies `extra`."""
    omega = distinct(np.concatenate([response.grid(per_decade=40), extra]))
    return np.asarray(omega[(omega > 0) & np.isfinite(omega)])
