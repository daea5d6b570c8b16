"""The mu plugin: analysis and synthesis for any uncertainty, proved at every frequency."""

from collections.abc import Callable
from typing import Any

import ctrlx
from ctrlx.diagrams.diagram import Diagram
from ctrlx.extending import SYSTEM_CLASSES
from ctrlx.uncertain.system import UncertainSystem
from ctrlx_mu.analysis.diskmargin import diskmargin, wcdiskmargin
from ctrlx_mu.analysis.mussv import mussv
from ctrlx_mu.analysis.musynperf import musynperf
from ctrlx_mu.analysis.robgain import robgain
from ctrlx_mu.analysis.robstab_engines import RealScalings, mixed_margin
from ctrlx_mu.analysis.wcgain import wcgain
from ctrlx_mu.analysis.wcsigma import wcsigma
from ctrlx_mu.fitting.fitfrd import fitfrd
from ctrlx_mu.fitting.fitmagfrd import fitmagfrd
from ctrlx_mu.fitting.ucover import ucover
from ctrlx_mu.synthesis.musyn import musyn


@ctrlx.hookimpl
def ctrlx_exports() -> list[ctrlx.Export]:
    """The plugin's operations."""
    models = *SYSTEM_CLASSES, UncertainSystem
    operations: list[Callable[..., Any]] = [mussv, robgain, wcgain, musynperf, wcsigma, diskmargin]
    exports = [ctrlx.Export(operation, models) for operation in operations]
    exports.append(ctrlx.Export(musyn, (*models, Diagram)))
    fits = ctrlx.Export(ucover), ctrlx.Export(fitmagfrd), ctrlx.Export(fitfrd)
    return [*exports, ctrlx.Export(wcdiskmargin, UncertainSystem), *fits]


@ctrlx.hookimpl
def ctrlx_margin_engines() -> dict[str, Callable[..., Any]]:
    """What `robstab` gains from this plugin."""
    return {"mixed": mixed_margin, "real scalings": RealScalings}
