"""Call SciPy and mat-io so that a variable that they cannot read costs only itself."""

import importlib.util
import io
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import scipy  # It loads scipy.io on first use, which keeps that out of `import ctrlx`.

from ctrlx.matlab.values import Fields, Unread
from ctrlx.runtime.thread_warnings import ignoring_warnings

INSTALL_MAT_IO = "reading it takes ctrlx's extra 'matlab'; install that with: pip install mat-io"
# In place of a variable that they cannot read, the readers may put a text that begins so.
_UNREADABLE = "Read error: "
# Enough to single out two or three among hundreds of variables. Each try may read all objects.
_MOST_TRIES = 48
_import_lock = threading.Lock()


class Damaged(Exception):
    """The file breaks the rules of its format. The message is the symptom."""


def each_that_can_be(names: Sequence[str], read: Callable[[list[str]], Fields]) -> Fields:
    """These variables. Where `read` fails, the set is halved until the culprit stands alone."""
    variables: Fields = {}
    pending, tries = [list(names)] if names else [], 0
    while pending:
        batch, tries = pending.pop(), tries + 1
        try:
            with ignoring_warnings():  # What they warn of also shows in what they return.
                found = read(batch)
            variables |= {name: _checked(found[name]) for name in batch}
        except Exception as error:  # The readers raise almost anything.
            if len(batch) > 1 and tries + len(pending) < _MOST_TRIES:
                pending += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
            else:
                variables |= dict.fromkeys(batch, unreadable(f"{type(error).__name__}: {error}"))
    return variables


def _checked(value: Any) -> Any:
    is_failure = isinstance(value, str) and value.startswith(_UNREADABLE)
    return unreadable(value.removeprefix(_UNREADABLE)) if is_failure else value


def unreadable(symptom: str) -> Unread:
    """A variable that a reader does not understand, in a file that may well be intact."""
    return Unread(
        f"it could not be read ({symptom[:100]}); if it holds a model, save that model's matrices "
        "as plain variables, with save -v7"
    )


def with_scipy(content: bytes) -> Fields:
    """The variables of a file of version 4 to 7."""
    return dict(scipy.io.loadmat(io.BytesIO(content)))


def has_mat_io() -> bool:
    """Whether the extra is installed."""
    return importlib.util.find_spec("matio") is not None


def with_mat_io(path: Path, names: list[str]) -> Fields:
    """Those variables of a file with objects, or of version 7.3."""
    return dict(_mat_io().load_from_mat(str(path), variable_names=list(names), spmatrix=False))


def _mat_io() -> Any:
    """The module. Its import turns on an option of pandas, which is put back as it was."""
    with _import_lock:
        if "matio" not in sys.modules:
            import pandas

            with pandas.option_context("future.infer_string", pandas.options.future.infer_string):
                importlib.import_module("matio")
    return importlib.import_module("matio")
