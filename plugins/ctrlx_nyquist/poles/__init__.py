"""Regions for the poles, and the test of a system against one."""

from ctrlx_nyquist.poles.modified_nyquist import modified_nyquist
from ctrlx_nyquist.poles.regions import Disk, HalfPlane, Parabola, Sector

__all__ = ["Disk", "HalfPlane", "Parabola", "Sector", "modified_nyquist"]
