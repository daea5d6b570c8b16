"""The design operations: from the user's arguments to a problem, and back to a design."""

from ctrlx_nyquist.tuning.hinfstruct import hinfstruct
from ctrlx_nyquist.tuning.stabilize import stabilize
from ctrlx_nyquist.tuning.tune import tune

__all__ = ["hinfstruct", "stabilize", "tune"]
