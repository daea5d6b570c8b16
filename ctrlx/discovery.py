"""Load the plugins that installed distributions declare as entry points."""

import os
import sys
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from ctrlx import registry
from ctrlx.errors import PluginError, warn


def load_installed() -> None:
    """Load every plugin that is not disabled: the bundled ones first, and then by name."""
    disabled = {name.strip() for name in os.environ.get("CTRLX_DISABLE_PLUGINS", "").split(",")}
    entries = [entry for entry in entry_points(group="ctrlx") if entry.name not in disabled]
    entries.sort(key=lambda entry: (not _is_bundled(entry), entry.name, entry.value))
    _load_in_order(entries)


def _load_in_order(entries: list[EntryPoint]) -> None:
    """Load each entry point alone, so that a broken one costs only itself.

    A program may import a plugin's module before ctrlx. That module is then half run, and is
    what is importing ctrlx now. It and all after it wait for its import to end, so the order of
    loading, which decides who wins a clash, never depends on the order of imports.
    """
    while entries:
        if unfinished := _load(entries[0]):
            _after_import(unfinished, lambda: _load_in_order(entries))
            return
        del entries[0]


def _load(entry: EntryPoint) -> str | None:
    """Load or skip one plugin, or else return the name of a module that it must wait for."""
    try:
        if _is_importing(entry.module):
            return entry.module
        plugin = entry.load()
    except (Exception, SystemExit) as error:
        culprit = _module_at_fault(error)
        if culprit and _is_importing(culprit):
            return culprit
        _skip(entry, f"plugin {entry.name!r}: {type(error).__name__}: {error}")
        return None
    try:
        registry.add(plugin, entry.name, _origin(entry), _is_bundled(entry))
    except PluginError as error:
        _skip(entry, str(error))
    return None


def _skip(entry: EntryPoint, cause: str) -> None:
    registry.record_failure(entry.name, f"{cause} (from {_origin(entry)})")
    warn(
        f"ctrlx skipped {cause} (from {_origin(entry)}). Mend or uninstall it, or set "
        f"CTRLX_DISABLE_PLUGINS={entry.name}."
    )


def _is_bundled(entry: EntryPoint) -> bool:
    return entry.dist is not None and entry.dist.name == "ctrlx"


def _origin(entry: EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module


def _module_at_fault(error: BaseException) -> str | None:
    """The module that lacked a name, other than ctrlx, whose import is always under way here."""
    name = None
    if isinstance(error, ImportError):
        name = error.name
    elif isinstance(error, AttributeError):
        name = getattr(error.obj, "__name__", None)
    return None if name == "ctrlx" else name


def _is_importing(module_name: str) -> bool:
    spec = getattr(sys.modules.get(module_name), "__spec__", None)
    return bool(getattr(spec, "_initializing", False))


def _after_import(module_name: str, action: Callable[[], None]) -> None:
    """Run `action` as soon as the module's body has ended.

    Python has no hook for that moment, but importlib marks it by clearing `_initializing` on
    the module's spec, which a temporary subclass can watch.
    """
    spec: Any = sys.modules[module_name].__spec__
    original = type(spec)

    def watch(self: Any, attribute: str, value: Any) -> None:
        object.__setattr__(self, attribute, value)
        if attribute == "_initializing" and not value:
            object.__setattr__(self, "__class__", original)
            action()

    spec.__class__ = type(original.__name__, (original,), {"__setattr__": watch})
