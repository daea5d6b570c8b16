"""The realssv plugin: the exact stability margin for real parameters."""

import ctrlx
from ctrlx import moved_names
from ctrlx.extending import SYSTEM_CLASSES
from ctrlx.uncertain.system import UncertainSystem
from ctrlx.uncertain.upoly_utf import UncertainPolynomial
from ctrlx_realssv.realmu import realmu
from ctrlx_realssv.robstab import robstab

__getattr__ = moved_names.forwarder(__name__)


@ctrlx.hookimpl
def ctrlx_exports() -> list[ctrlx.Export]:
    """The plugin's operations."""
    models = *SYSTEM_CLASSES, UncertainSystem, UncertainPolynomial
    return [ctrlx.Export(robstab, models), ctrlx.Export(realmu, models)]
