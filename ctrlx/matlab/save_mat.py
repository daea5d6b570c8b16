"""`save_mat`: write systems as plain structs, all at once or not at all."""

import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import control
import numpy as np
import scipy

from ctrlx import arguments
from ctrlx.errors import InputError, NumericalError
from ctrlx.matlab import limits, values
from ctrlx.matlab.files.variables import as_path, read_variables
from ctrlx.matlab.values import Fields
from ctrlx.numerics.linalg import Array
from ctrlx.systems import SystemLike, TimeBase, intake, numbered

_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")
_KEYWORD = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    "|persistent|return|spmd|switch|try|while"
)


def save_mat(path: str | os.PathLike[str], **systems: SystemLike) -> None:
    """Write systems to a MAT-file that MATLAB, Octave and `load_mat` read.

    Each becomes a struct with the fields A, B, C, D, Ts, InputName, OutputName and StateName,
    so ``ss(K.A, K.B, K.C, K.D, K.Ts)`` rebuilds it. A `TransferFunction` has num and den instead
    of the matrices and StateName.

    Parameters
    ----------
    path : str or path
        The file. One that exists is replaced, but only once the new one is whole and has been
        read back.
    **systems : system
        At least one, each under a name that MATLAB allows for a variable.

    Examples
    --------
    >>> import control, ctrlx, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ctrlx.save_mat(f"{folder}/design.mat", G=control.tf(1, [1, 1]), K=2)
    ...     list(ctrlx.load_mat(f"{folder}/design.mat"))
    ['G', 'K']
    """
    file = as_path(path)
    if not systems:
        raise InputError("there is nothing to save; name each system, as in save_mat(path, K=K)")
    structs = {_variable(name): _struct(system, name) for name, system in systems.items()}
    _require_loadable(list(structs.values()))
    try:
        _replace(Path(os.path.realpath(file)), structs)
    except OSError as error:
        raise InputError(
            f"{file} was not written ({error.strerror or error}); choose a folder that exists, "
            "may be written to, and has room"
        ) from error


def _variable(name: str) -> str:
    if not _IDENTIFIER.fullmatch(name) or _KEYWORD.fullmatch(name):
        raise InputError(
            f"MATLAB allows no variable named {name!r}; use a letter and then up to 62 letters, "
            "digits or underscores, and no keyword"
        )
    return name


def _struct(system: Any, name: str) -> Fields:
    if isinstance(system, control.TransferFunction):  # As it is, for it may be improper.
        fraction = {
            "num": _polynomials(system.num_list, f"the numerator of {name}"),
            "den": _polynomials(system.den_list, f"the denominator of {name}"),
        }
        return fraction | _interface(system.dt, system.input_labels, system.output_labels)
    model = intake(system, name)
    interface = _interface(model.dt, model.inputs, model.outputs)
    return model.matrices._asdict() | interface | {"StateName": _names(model.states, "x")}


def _interface(dt: TimeBase, inputs: Sequence[str], outputs: Sequence[str]) -> Fields:
    period = np.array([[-1.0 if dt is True else arguments.sample_time(dt)]])
    return {"Ts": period, "InputName": _names(inputs, "u"), "OutputName": _names(outputs, "y")}


def _names(labels: Sequence[str], prefix: str) -> Array:
    """A cell column, in which python-control's default names are blank, as MATLAB's are."""
    pairs = zip(labels, numbered(prefix, len(labels)), strict=True)
    names = ["" if label == default else label for label, default in pairs]
    return np.array(names, dtype=object).reshape(-1, 1)


def _polynomials(grid: list[list[Array]], name: str) -> Array:
    cell = np.empty((len(grid), len(grid[0])), dtype=object)
    for i, j in np.ndindex(cell.shape):
        cell[i, j] = arguments.coefficients(grid[i][j], name)[None]
    return np.asarray(cell.item()) if cell.size == 1 else cell


def _require_loadable(structs: list[Fields]) -> None:
    cells = [struct["num"] for struct in structs if values.is_cell(struct.get("num"))]
    try:
        limits.unpacked_bytes().spend(sum(M.nbytes for struct in structs for M in struct.values()))
        limits.models().spend(len(structs))
        limits.entries().spend(sum(cell.size for cell in cells) + len(structs) - len(cells))
    except limits.BeyondLimit as error:
        raise InputError(
            f"the systems are past the limit of {error.limit}; use several files"
        ) from None


def _replace(file: Path, structs: dict[str, Fields]) -> None:
    """Write beside the target and then rename, which is atomic within one file system."""
    exists = file.exists()
    if exists and not (file.is_file() and os.access(file, os.W_OK)):
        raise InputError(f"{file} is not a file that may be replaced; choose another name")
    with tempfile.TemporaryDirectory(dir=file.parent, prefix=".ctrlx-") as folder:
        draft = Path(folder, file.name)
        with draft.open("wb") as stream:
            scipy.io.savemat(stream, structs, do_compression=True)
            stream.flush()
            os.fsync(stream.fileno())
        _check_written(draft, structs)
        if exists:
            shutil.copymode(file, draft)
        draft.replace(file)


def _check_written(draft: Path, structs: dict[str, Fields]) -> None:
    written = read_variables(draft)
    for name, struct in structs.items():
        if isinstance(unread := written.get(name), values.Unread):
            raise InputError(f"nothing was saved, as {name} would not be loaded: {unread.reason}")
        found = values.fields(written.get(name))
        if not all(_same(value, found.get(key)) for key, value in struct.items()):
            raise NumericalError(f"{name} did not read back as it was written; nothing was saved")


def _same(value: Any, found: Any) -> bool:
    if isinstance(value, str):
        return value.strip() == "".join(values.texts(found))
    if values.is_cell(value) and value.shape == np.shape(found):
        return all(map(_same, value.flat, found.flat))
    return np.array_equal(value, found)
