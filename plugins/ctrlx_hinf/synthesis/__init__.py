"""H∞ synthesis for a generalized plant."""

from ctrlx_hinf.synthesis.hinfsyn import hinfsyn

__all__ = ["hinfsyn"]
