"""Polynomials, in floating point and in exact arithmetic."""
