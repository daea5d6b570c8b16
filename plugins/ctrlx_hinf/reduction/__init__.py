"""Controllers of lower order."""

from ctrlx import moved_names
from ctrlx_hinf.reduction.reduce_controller import reduce_controller

__all__ = ["reduce_controller"]
__getattr__ = moved_names.forwarder(__name__)
