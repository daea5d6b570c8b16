"""Robust control for python-control, with every answer checked before it is returned.

Importing ctrlx loads its plugins. Their operations appear as ``ctrlx.name`` and, where they take
a system first, as methods of `control.StateSpace` and `control.TransferFunction`.
``python -m ctrlx`` lists them.
"""

from ctrlx import discovery, moved_names, operations, registry
from ctrlx._version import __version__
from ctrlx.errors import (
    CtrlxError,
    CtrlxWarning,
    InfeasibleError,
    InputError,
    NumericalError,
    PluginError,
)
from ctrlx.hookspecs import Export, hookimpl
from ctrlx.registry import list_plugins, register, unregister

# The registry adds the names that plugins export; __init__.pyi shows them to editors.
__all__ = [
    "CtrlxError",
    "CtrlxWarning",
    "Export",
    "InfeasibleError",
    "InputError",
    "NumericalError",
    "PluginError",
    "__version__",
    "hookimpl",
    "list_plugins",
    "register",
    "unregister",
]
__getattr__ = moved_names.forwarder(__name__)

if registry.list_plugins():
    # importlib.reload has run this file again, and everything is attached already.
    __all__ += registry.exported_names()
else:
    moved_names.install()
    registry.add(operations, registry.CORE, f"ctrlx {__version__}", bundled=True)
    discovery.load_installed()
