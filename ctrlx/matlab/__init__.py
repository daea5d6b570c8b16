"""MAT-files. Reading goes file → variables → a `Record` for each model → systems."""

from ctrlx import moved_names

__getattr__ = moved_names.forwarder(__name__)
