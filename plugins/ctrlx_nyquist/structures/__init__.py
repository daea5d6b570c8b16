"""Families of controllers, each a function of a vector of parameters."""

from ctrlx import moved_names
from ctrlx_nyquist.structures.tunable import tunable
from ctrlx_nyquist.structures.tunable_from import tunable_from
from ctrlx_nyquist.structures.tunable_pid import tunable_pid

__all__ = ["tunable", "tunable_from", "tunable_pid"]
__getattr__ = moved_names.forwarder(__name__)
