"""Tune a controller and the scalings together, on some values of the real parameters."""
