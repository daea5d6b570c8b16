"""Read the variables of a MAT-file, once it is known to be whole and of a bounded size."""

import importlib.util
import os
import struct
import sys
import threading
import zlib
from pathlib import Path
from typing import Any

from scipy import io

from ctrlx.errors import InputError
from ctrlx.runtime.thread_warnings import ignoring_warnings

MAX_BYTES = 256 * 2**20
_HEADER_BYTES = 128
_TAG_BYTES = 8
_MATRIX, _COMPRESSED = 14, 15
_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, _MATRIX, 16, 17, 18})
_HDF5_VERSION = 0x0200
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
# In place of a variable that they cannot read, the readers put a text that begins so.
_UNREADABLE = "Read error: "
_import_lock = threading.Lock()


def as_path(path: Any) -> Path:
    """The argument `path`, which names a file."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str):
        raise InputError(f"path must be a file name, not a {type(path).__name__}")
    if not name or "\0" in name:
        raise InputError(f"path must be a file name, not {name!r}")
    return Path(os.path.expanduser(name))


def read_variables(path: Path) -> dict[str, Any]:
    """The file's variables by name, as SciPy or mat-io gives them."""
    try:
        with ignoring_warnings():
            variables = _read(path)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be read; check its permissions") from error
    except Exception as error:  # On damaged data, the readers raise almost anything.
        raise _damaged(path, f"{type(error).__name__}: {error}") from error
    for name, value in variables.items():
        if isinstance(value, str) and value.startswith(_UNREADABLE):
            raise _damaged(path, f"the variable {name} is unreadable: {value[len(_UNREADABLE) :]}")
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():  # Reading a pipe or a device might never end.
        raise InputError(f"there is no file {path}; give its whole name, with the extension")
    _require_small(path, path.stat().st_size)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    order = _BYTE_ORDERS.get(header[126:])
    if order is None:
        raise _foreign(path, header)
    if struct.unpack(order + "H", header[124:126])[0] == _HDF5_VERSION:
        _require_mat_io(path, "is a v7.3 file")
        _require_small(path, _hdf5_bytes(path))
        return _read_with_mat_io(path)
    _check_elements(path, order)
    has_objects = bool(header[116:124].strip(b"\0 "))  # These bytes say where their data is.
    if has_objects:
        _require_mat_io(path, "holds MATLAB objects")
        return _read_with_mat_io(path)
    return dict(io.loadmat(path, appendmat=False))


def _foreign(path: Path, header: bytes) -> InputError:
    if header.startswith(b"MATLAB") and len(header) < _HEADER_BYTES:
        return _damaged(path, "it ends inside its header")
    is_octave = header.startswith((b"# Created by Octave", b"Octave-1"))
    what = "is in Octave's own format" if is_octave else "is not a MAT-file of version 5 to 7.3"
    return InputError(f"{path} {what}; in MATLAB or Octave, write it with save -v7")


def _damaged(path: Path, symptom: str) -> InputError:
    return InputError(f"{path} is truncated or damaged ({symptom}); copy or save it again")


def _require_small(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_BYTES / 2**20:g} MiB, once unpacked; "
            "save the models in a file of their own"
        )


def _check_elements(path: Path, order: str) -> None:
    """Walk over a v5 file, in which each variable starts with its type and its length."""
    content = memoryview(path.read_bytes())
    position, unpacked = _HEADER_BYTES, 0
    while position < len(content):
        kind, length = struct.unpack_from(order + "II", content, position)
        start = position + _TAG_BYTES
        position = start + length
        if position > len(content):
            raise _damaged(path, "it ends inside a variable")
        element = content[start - _TAG_BYTES : position]
        if kind == _COMPRESSED:
            room = MAX_BYTES - unpacked + 1
            element = memoryview(zlib.decompressobj().decompress(content[start:position], room))
        unpacked += len(element)
        _require_small(path, unpacked)
        _check_tags(element, order)


def _check_tags(content: memoryview, order: str) -> None:
    """SciPy's reader crashes on an unknown type."""
    position = 0
    while position + _TAG_BYTES <= len(content):
        kind, length = struct.unpack_from(order + "II", content, position)
        if kind >> 16:  # Up to four bytes of data sit in the tag itself.
            kind, length = kind & 0xFFFF, 0
        if kind not in _TYPES:
            raise ValueError(f"there is no data type {kind}")
        position += _TAG_BYTES + (0 if kind == _MATRIX else length + -length % _TAG_BYTES)


def _hdf5_bytes(path: Path) -> int:
    import h5py

    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    return sum(sizes)


def _require_mat_io(path: Path, reason: str) -> None:
    if importlib.util.find_spec("matio") is None:
        raise InputError(
            f"{path} {reason}, so reading it takes ctrlx's extra 'matlab'; "
            "install that with: pip install mat-io"
        )


def _read_with_mat_io(path: Path) -> dict[str, Any]:
    return dict(_mat_io().load_from_mat(str(path)))


def _mat_io() -> Any:
    """The module. Its import turns on an option of pandas, which is put back as it was."""
    with _import_lock:
        if "matio" not in sys.modules:
            import pandas

            with pandas.option_context("future.infer_string", pandas.options.future.infer_string):
                importlib.import_module("matio")
    return importlib.import_module("matio")
