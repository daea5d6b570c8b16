"""The spr plugin: after Anderson et al., Robust Strict Positive Realness."""

import ctrlx
from ctrlx import moved_names
from ctrlx.extending import SYSTEM_CLASSES
from ctrlx_spr.isspr import isspr
from ctrlx_spr.passivity_index import passivity_index
from ctrlx_spr.phase_spread import phase_spread
from ctrlx_spr.sprsyn import sprsyn

__getattr__ = moved_names.forwarder(__name__)


@ctrlx.hookimpl
def ctrlx_exports() -> list[ctrlx.Export]:
    """The plugin's operations."""
    methods = [ctrlx.Export(method, SYSTEM_CLASSES) for method in (isspr, passivity_index)]
    return [*methods, ctrlx.Export(phase_spread), ctrlx.Export(sprsyn)]
