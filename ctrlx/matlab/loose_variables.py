"""Find the records among loose variables, or among the fields of a struct."""

from collections.abc import Iterator
from typing import Any

from ctrlx.matlab import values
from ctrlx.matlab.records import Record, in_lower_case
from ctrlx.matlab.values import Fields

_OPTIONAL = "de"


def loose_records(name: str, variables: Fields) -> Iterator[Record]:
    """A record for A, B, C, D, one for a, b, c, d, and one for num, den: those that are there."""
    if not {"a", "num"} & {key.lower() for key in variables}:
        return
    shared = {key: value for key, value in in_lower_case(variables).items() if len(key) > 1}
    matrices = {key: value for key, value in variables.items() if values.is_numeric(value)}
    for anchor in "Aa":
        if spelling := _spelling(anchor, matrices):
            chosen = {letter: matrices[key] for letter, key in spelling.items()}
            yield Record(name, "ss", shared | chosen, _remarks(spelling))
    for num, den in _fractions(variables):
        yield Record(name, "tf", shared | {"num": num, "den": den})


def _spelling(anchor: str, matrices: Fields) -> dict[str, str]:
    """The variable that stands for each letter, or nothing if they make no model."""
    if anchor not in matrices:
        return {}
    may_borrow = not _is_whole(anchor.swapcase(), matrices)
    spelling = {}
    for letter in "abcde":
        key = letter.upper() if anchor.isupper() else letter
        if key in matrices:
            spelling[letter] = key
        elif may_borrow and _can_stand_in(key.swapcase(), anchor, matrices):
            spelling[letter] = key.swapcase()
    # Without C, two numbers or rows named a and b are more likely parameters or a filter.
    rows, columns = matrices[anchor].shape[:2]
    is_model = "b" in spelling and ("c" in spelling or rows == columns > 1)
    return spelling if is_model and not _is_outranked(anchor, matrices) else {}


def _is_whole(anchor: str, matrices: Fields) -> bool:
    return set("AB" if anchor.isupper() else "ab") <= set(matrices)


def _is_outranked(anchor: str, matrices: Fields) -> bool:
    """With A, a and only one of B and b, that one belongs to the A of its own case."""
    return not _is_whole(anchor, matrices) and anchor.swapcase() in matrices


def _can_stand_in(key: str, anchor: str, matrices: Fields) -> bool:
    return key in matrices and (key not in "Ee" or matrices[key].shape == matrices[anchor].shape)


def _remarks(spelling: dict[str, str]) -> list[str]:
    """A lone d beside A, B and C may well be something else, such as a damping."""
    cases = {key.isupper() for letter, key in spelling.items() if letter not in _OPTIONAL}
    return [
        f"the variable {key} was taken as its {letter.upper()} matrix, despite the letter case"
        for letter, key in spelling.items()
        if key.isupper() not in cases
    ]


def _fractions(variables: Fields) -> Iterator[tuple[Any, Any]]:
    denominators = [key for key in variables if key.lower() == "den"]
    for key in variables:
        if key.lower() == "num" and denominators:
            alike = [
                den for den in denominators if [*map(str.isupper, den)] == [*map(str.isupper, key)]
            ]
            yield variables[key], variables[(alike or denominators)[0]]
