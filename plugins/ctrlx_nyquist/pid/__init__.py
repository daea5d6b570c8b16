"""`pidtune`. Only the operation and its results load with ctrlx; the rest loads on first use."""

from ctrlx_nyquist.pid.pidtune import pidtune

__all__ = ["pidtune"]
