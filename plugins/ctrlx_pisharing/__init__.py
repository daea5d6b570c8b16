"""The pisharing plugin: after Wu, Heh and Fong, On Computing Pi-Coefficients."""

import ctrlx
from ctrlx import moved_names
from ctrlx.extending import SYSTEM_CLASSES
from ctrlx_pisharing.coefficients import PiCoefficients
from ctrlx_pisharing.ispisharing import ispisharing
from ctrlx_pisharing.picoeffs import picoeffs
from ctrlx_pisharing.pifeedback_pistable import pifeedback, pistable
from ctrlx_pisharing.pifrontier import pifrontier
from ctrlx_pisharing.pisector import pisector

__getattr__ = moved_names.forwarder(__name__)


@ctrlx.hookimpl
def ctrlx_exports() -> list[ctrlx.Export]:
    """The plugin's operations."""
    methods = [
        ctrlx.Export(f, SYSTEM_CLASSES) for f in (picoeffs, ispisharing, pifrontier, pistable)
    ]
    return [
        *methods,
        ctrlx.Export(pisector),
        ctrlx.Export(pifeedback),
        ctrlx.Export(PiCoefficients),
    ]
