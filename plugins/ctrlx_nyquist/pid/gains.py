"""The gains of a PID controller, and its transfer function."""

from typing import NamedTuple

import control
import numpy as np

from ctrlx.extending import Model


class Gains(NamedTuple):
    """kp + ki/s + kd·s/(tf·s + 1), with 0 for a term that is left out."""

    kp: float
    ki: float
    kd: float
    tf: float

    def controller(self, plant: Model) -> control.TransferFunction:
        """K from the plant's output to its input. If that is sampled, s is (z - 1)/(dt·z)."""
        # s = top/bottom
        top, bottom = np.array([[1, -1], [plant.period, 0]] if plant.discrete else np.eye(2))
        terms = (self.ki, bottom, top), (self.kd, top, self.tf * top + bottom)
        num, den = np.array([self.kp]), np.ones(1)
        for gain, above, below in terms:
            if gain:
                num = np.convolve(num, below) + gain * np.convolve(den, above)
                den = np.convolve(den, below)
        leading = np.trim_zeros(den, "f")[0]
        names = {"inputs": list(plant.outputs), "outputs": list(plant.inputs)}
        return control.TransferFunction(num / leading, den / leading, plant.dt, **names)
