"""Coprime, inner-outer and spectral factorizations."""

from ctrlx_hinf.factors.coprime import coprime
from ctrlx_hinf.factors.inner_outer import inner_outer
from ctrlx_hinf.factors.lncf_rncf import lncf, rncf
from ctrlx_hinf.factors.spectral_factor import spectral_factor

__all__ = ["coprime", "inner_outer", "lncf", "rncf", "spectral_factor"]
