"""What a synthesis reports beside its controller."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import control
import numpy as np
from numpy.linalg import LinAlgError

from ctrlx import designs, plotting
from ctrlx.errors import InputError, NumericalError
from ctrlx.numerics.loops import checked_loop
from ctrlx.numerics.norms import hinf_norm
from ctrlx.numerics.response import boundary_points, respond
from ctrlx.numerics.statespace import (
    Plant,
    Realization,
    balanced,
    close_loop,
    diagonal,
    product,
    static,
)
from ctrlx.numerics.threads import single_threaded
from ctrlx.results import result
from ctrlx.systems import (
    Model,
    Names,
    SystemLike,
    computed_system,
    intake,
    numbered,
    same_time_base,
)


class Wrapping(NamedTuple):
    """Filters that the user's controller has before and after the designed one, and its names."""

    before: Realization
    after: Realization
    inputs: Names
    outputs: Names


@result
@dataclass(frozen=True)
class Controllers:
    """All controllers of one level: call it with a stable Q whose norm is below `level`.

    If the problem was regularized, these are all controllers of the regularized problem. Each of
    them keeps the plant as given below `level` too.
    """

    level: float
    _generator: Realization | None
    _plant: Model
    _shape: tuple[int, int]
    _wrapping: Wrapping | None = None

    @property
    def generator(self) -> control.StateSpace:
        """The system J for which the controllers are ``J.lft(Q)``."""
        nu, ny = self._shape
        J, y, u = self._wrapped(self._matrices())
        return computed_system(
            J, self._plant.dt, y + numbered("from_Q", nu), u + numbered("to_Q", ny)
        )

    @single_threaded
    def __call__(self, Q: SystemLike = 0) -> control.StateSpace:
        """The checked controller for Q, which has K's size; a number stands for that times I."""
        (nu, ny), P = self._shape, self._plant
        free = self._parameter(Q)
        try:
            K = balanced(close_loop(Plant.split(self._matrices(), ny, nu), free))
            loop = checked_loop(Plant.split(P.matrices, ny, nu), K, P.discrete)
        except LinAlgError as error:
            raise NumericalError(f"this Q fails the check ({error}); try another") from error
        if loop.gamma > self.level * (1 + 1e-6):
            raise NumericalError(
                f"rounding puts this Q's loop at {loop.gamma:.9g}, above the level; design with a "
                "gamma further from the optimum"
            )
        K, y, u = self._wrapped(K)
        return computed_system(K, P.dt, y, u)

    def _matrices(self) -> Realization:
        if self._generator is None:
            raise NumericalError(
                "this level has no proper generator; design with a gamma above the optimum"
            )
        return self._generator

    def _parameter(self, Q: SystemLike) -> Realization:
        free = free_parameter(Q, self._plant, self._shape)
        norm, _ = hinf_norm(free, self._plant.discrete)
        if not norm < self.level:
            raise InputError(f"Q must be stable with a norm below {self.level:.7g}, not {norm:.7g}")
        return free

    def _wrapped(self, K: Realization) -> tuple[Realization, Names, Names]:
        """A controller or generator between the filters, and the names of its y and u."""
        (nu, ny), P = self._shape, self._plant
        if self._wrapping is None:
            return K, P.outputs[-ny:], P.inputs[-nu:]
        before, after, inputs, outputs = self._wrapping
        K = product(K, diagonal(before, static(np.eye(K.D.shape[1] - ny))))
        return product(diagonal(after, static(np.eye(len(K.D) - nu))), K), inputs, outputs


def free_parameter(Q: SystemLike, plant: Model, shape: tuple[int, int]) -> Realization:
    """The user's Q, of the controller's shape; a number stands for that times I."""
    free = same_time_base({"P": plant, "Q": intake(Q, "Q")})["Q"].matrices
    if free.order == 0 and free.D.size == 1:
        free = static(free.D[0, 0] * np.eye(*shape))
    if free.D.shape != shape:
        raise InputError(f"Q must have {shape[0]} outputs and {shape[1]} inputs, as K has")
    return free


class Weighted(NamedTuple):
    """A plain plant and its weights by channel, for the plots of a mixed-sensitivity design."""

    G: Realization
    K: Realization
    weights: Mapping[str, Realization]


@result
@dataclass(frozen=True)
class HinfInfo:
    """The details of an H∞ design.

    Attributes
    ----------
    gamma_lower : float
        A level that no controller beats on the plant as given; 0 if none is known.
    iterations : int
        How many levels were tried.
    converged : bool
        False if the time limit or rounding stopped the search short of its tolerance.
    regularization : mapping
        The penalties that were added, by name, relative to the plant's typical gains. It is
        empty for a regular problem.
    controllers : Controllers
        All controllers of the design's level.
    """

    gamma_lower: float
    iterations: int
    converged: bool
    regularization: Mapping[str, float]
    controllers: Controllers
    _closed: Realization
    _gamma: float
    _period: float
    _weighted: Weighted | None

    def plot(self, ax: Any = None) -> control.ControlPlot:
        """The closed loop's singular values against γ; for `mixsyn` also S, KS and T.

        `ax` is one axes, or for `mixsyn` four. Given only one, that shows the closed loop.
        """
        single = self._weighted is None or (ax is not None and np.size(ax) == 1)
        axes = plotting.axes_for(ax, 1 if single else 4)
        omega = designs.draw_loop(axes[0], self._closed, self._period, self._gamma)
        if self._weighted and not single:
            self._draw_sensitivities(axes[1:], self._weighted, omega)
        return plotting.finish(axes)

    def _draw_sensitivities(self, axes: list[Any], loop: Weighted, omega: np.ndarray) -> None:
        points = boundary_points(omega, bool(self._period))
        G, K = respond(loop.G, points), respond(loop.K, points)
        S = np.linalg.pinv(np.nan_to_num(np.eye(G.shape[1]) + G @ K))
        omega = omega / (self._period or 1)
        channels = {"S": ("W1", S), "KS": ("W2", K @ S), "T": ("W3", G @ K @ S)}
        for ax, (name, (weight, values)) in zip(axes, channels.items(), strict=True):
            designs.draw_singular_values(ax, omega, values, name)
            if weight in loop.weights:
                W = np.nan_to_num(respond(loop.weights[weight], points))
                smallest = np.linalg.svd(W, compute_uv=False)[:, -1]
                bound = self._gamma / np.where(smallest > 0, smallest, np.nan)
                ax.loglog(omega, bound, label=f"γ / {weight}", **plotting.BOUND)
            ax.set(title=name, ylabel="Gain")
