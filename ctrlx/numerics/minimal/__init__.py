"""Minimal realizations."""
