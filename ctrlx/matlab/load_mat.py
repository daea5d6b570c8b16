"""`load_mat`: search a file for models, and account for each one that is found."""

import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ctrlx.errors import InputError, warn
from ctrlx.matlab import files, values
from ctrlx.matlab.conversion import System, to_control, unused_name
from ctrlx.matlab.loose_variables import loose_records
from ctrlx.matlab.objects import object_records
from ctrlx.matlab.records import Record
from ctrlx.matlab.values import Fields
from ctrlx.runtime.blas_threads import single_threaded

_LOOSE_NAME = "sys"


@single_threaded
def load_mat(path: str | os.PathLike[str]) -> dict[str, System]:
    """Read the linear models in a MAT-file from MATLAB or Octave.

    It reads ``ss``, ``tf``, ``zpk`` and ``idss`` objects, and variables named A, B, C, D or
    num, den, also inside structs and cells. Sample times and signal names are kept, and time is
    converted to seconds. An invertible E and delays of whole samples are absorbed exactly.

    Parameters
    ----------
    path : str or path
        A file of version 5 to 7.3, of at most 256 MiB once unpacked. MATLAB's objects and v7.3
        files need the extra ``matlab``: ``pip install mat-io``.

    Returns
    -------
    dict
        A `StateSpace` or `TransferFunction` under each variable's name. Loose variables make
        one named ``"sys"``. A warning names every model that was left out, and says why.

    Raises
    ------
    InputError
        If the file is missing, damaged or foreign, or has no model that can be converted.

    Examples
    --------
    >>> import ctrlx, scipy.io, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     scipy.io.savemat(f"{folder}/plant.mat", {"num": [1], "den": [1, -0.5], "Ts": 0.1})
    ...     ctrlx.load_mat(f"{folder}/plant.mat")["sys"].dt
    0.1
    """
    file = files.as_path(path)
    variables = files.read_variables(file)
    search = _Search()
    search.visit_workspace(variables)
    if not search.systems:
        raise InputError(_nothing_loaded(str(file), variables, search.remarks))
    if search.remarks:
        warn(f"in {file}:{_as_lines(search.remarks)}")
    return search.systems


class _Search:
    """The systems found so far, and what the user must be told about them and the rest."""

    def __init__(self) -> None:
        self.systems: dict[str, System] = {}
        self.remarks: list[str] = []

    def visit_workspace(self, variables: Fields) -> None:
        for name, value in variables.items():
            self._visit(name, value)
        # Last, so that a variable that is really named sys keeps its name.
        self._convert(loose_records(_LOOSE_NAME, variables))

    def _visit(self, name: str, value: Any) -> None:
        if isinstance(value, Mapping):
            for key, entry in value.items():
                self._visit(f"{name}({key!r})", entry)
        elif values.class_name(value):
            self._visit_object(name, value)
        elif values.is_cell(value):
            for k, entry in enumerate(values.elements(value), 1):
                self._visit(f"{name}{{{k}}}", entry)
        elif values.is_struct(value):
            for label, fields in _structs(name, value):
                self._convert(loose_records(label, fields))
                for key, entry in fields.items():
                    self._visit(f"{label}.{key}", entry)

    def _visit_object(self, name: str, value: Any) -> None:
        try:
            records = object_records(name, value)
        except InputError as error:
            self.remarks.append(f"{name} was not loaded: {error}")
        else:
            self._convert(records)

    def _convert(self, records: Iterable[Record]) -> None:
        for record in records:
            name = unused_name(record.name, self.systems)
            try:
                self.systems[name] = to_control(record)
            except InputError as error:
                self.remarks.append(f"{name} was not loaded: {error}")
            else:
                self.remarks += [f"{name}: {remark}" for remark in record.remarks]


def _structs(name: str, array: Any) -> Iterator[tuple[str, Fields]]:
    for k, struct in enumerate(values.elements(array), 1):
        yield (name if array.size == 1 else f"{name}({k})"), values.fields(struct)


def _as_lines(remarks: list[str]) -> str:
    return "".join(f"\n- {remark}" for remark in remarks)


def _nothing_loaded(file: str, variables: Fields, remarks: list[str]) -> str:
    if remarks:
        return f"no model in {file} could be loaded:{_as_lines(remarks)}"
    listed = textwrap.shorten(", ".join(variables), 300) or "none"
    return (
        f"{file} has no model (its variables: {listed}); save ss, tf or zpk objects, or "
        "variables named A, B, C, D or num, den"
    )
