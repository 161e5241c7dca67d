"""Numbers as people write them: with either decimal mark, thousands, units or hemispheres."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from resim.core.arrays import Bools, Floats
from resim.core.columns import Column
from resim.readers.tables.cells import Cells, UnreadableCellError, as_plain, squashed, unit_factors

_FIGURE = re.compile(
    r"([-+–(]?) ?\$?([.,]?\d(?:[\d.,]|[ '’]\d{3}(?!\d))*)(e[-+]?\d+)?([-)]?) ?(.*)"
)
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about one, or over a thousand.
_WRITTEN_WITH = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+nsew]?) ?{_PART}(?:[°d: ] ?(?:{_PART}(?:['′’m: ] ?(?:{_PART}(?:\"|”|''|′′)?)?)?)?)?"
    r" ?([nsew]?)"
)
_SIGNS = {"'": "ft", "′": "ft", "’": "ft", '"': "in", "”": "in", "°": "deg"}
_MOST_CHARACTERS = 80


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's figures.

    Attributes:
        has_unit: Whether each cell named its own unit, and so is already in the column's.
        messages: What is wrong with each row that cannot be read.
    """

    values: Floats
    has_unit: Bools
    messages: dict[int, str]


def decimal_marks(cells: Cells, column: Column) -> set[str]:
    """Return the decimal marks that a column's cells prove to be in use."""
    texts = [cell for cell in cells.values if isinstance(cell, str)]
    joined = "".join(texts)
    possible = {mark for mark in ".," if mark in joined}
    marks: set[str] = set()
    for text in texts if possible else ():
        if ("." in text or "," in text) and (
            found := _FIGURE.fullmatch(as_plain(text)[:_MOST_CHARACTERS])
        ):
            marks |= _proven_mark(re.sub("[ '’]", "", found[2]), column)
            if marks >= possible:
                break
    return marks


def read_numbers(cells: Cells, column: Column, marks: set[str], delimiter: str) -> Numbers:
    """Return a column's figures, given the decimal marks that it or its table proves.

    Without proof, a comma-separated file has decimal points. In a file with semicolons either
    mark may be meant, so that 1.234 is refused like 1,234.
    """
    if len(marks) == 1:
        (mark,) = marks
    elif not marks and delimiter == ",":
        mark = "."
    else:
        mark = ""
    point_is_safe = mark == "." or (not marks and delimiter != ";")
    if point_is_safe and all(isinstance(cell, str | float | int) for cell in cells.values):
        with suppress(ValueError, OverflowError):
            plain = np.where(cells.values == "", np.nan, cells.values).astype(np.float64)
            return Numbers(cells.spread(plain, np.nan), np.zeros(len(cells.codes), bool), {})

    factors = unit_factors(column)
    with_unit: set[object] = set()

    def parse(cell: object) -> float | None:
        if isinstance(cell, float):
            return cell
        if not (text := as_plain(cell)):
            return None
        if column.name in ("lon", "lat") and (angle := _angle_deg(text, column)) is not None:
            return angle
        found = _FIGURE.fullmatch(text) if len(text) <= _MOST_CHARACTERS else None
        if found is None or (found[1] == "(") != (found[4] == ")"):
            raise _not_a_number(column)
        sign, digits, exponent, closing_sign, unit = found.groups()
        size = float(_digits(digits, mark, point_is_safe, column) + (exponent or ""))
        value = -size if sign not in ("", "+") or closing_sign else size
        if unit:
            value *= _factor(unit, factors, column)
            with_unit.add(cell)
        return value

    values, messages = cells.read(parse, np.nan, np.float64)
    has_unit = np.array(
        [isinstance(cell, str) and cell in with_unit for cell in cells.values], bool
    )
    return Numbers(values, cells.spread(has_unit, False), messages)


def first_with_thousands_point(cells: Cells) -> str:
    """Return a cell such as 1.234, which is over a thousand among decimal commas, or ""."""
    texts = (cell for cell in cells.values if isinstance(cell, str) and "." in cell)
    return next((text for text in texts if _AMBIGUOUS.fullmatch(text)), "")


def _proven_mark(digits: str, column: Column) -> set[str]:
    if _AMBIGUOUS.fullmatch(digits):
        too_large = int(digits[:-4] + digits[-3:]) > max(column.maximum, -column.minimum)
        return {digits[-4]} if too_large else set()
    fitting = {mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(digits)}
    return fitting if len(fitting) == 1 else set()


def _digits(written: str, mark: str, point_is_safe: bool, column: Column) -> str:
    """Return a figure without thousands, and with a decimal point."""
    digits = re.sub("[ '’]", "", written)
    if not _AMBIGUOUS.fullmatch(digits):
        mark = next((m for m, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(digits)), "")
        if not mark:
            raise _not_a_number(column)
    elif not mark:
        whole = column.type == "integer" and not digits.endswith("000")
        if not (whole if "," in digits else point_is_safe):
            raise UnreadableCellError(
                f"has a mark that may be for decimals or for thousands. "
                f"Write {digits}0 or {digits[:-4]}{digits[-3:]}."
            )
        mark = "."
    return digits.replace("," if mark == "." else ".", "").replace(",", ".")


def _factor(unit: str, factors: Mapping[str, float], column: Column) -> float:
    word = _SIGNS.get(unit) or squashed(unit)
    if word not in factors:
        raise _not_a_number(column)
    return factors[word]


def _angle_deg(text: str, column: Column) -> float | None:
    """Return an angle written with a hemisphere, or in degrees, minutes and seconds."""
    found = _ANGLE.fullmatch(text)
    if found is None or (found[1] and found[5]):
        return None
    side = found[1] or found[5]
    if side not in ("+-ew" if column.name == "lon" else "+-ns"):
        raise UnreadableCellError("belongs to the other coordinate. Swap lon and lat.")
    parts = [float(part.replace(",", ".")) for part in found.groups()[1:4] if part]
    if max(parts[1:], default=0) >= 60 or not all(part.is_integer() for part in parts[:-1]):
        raise _not_a_number(column)
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if side in ("-", "s", "w") else size


def _not_a_number(column: Column) -> UnreadableCellError:
    return UnreadableCellError(f"is not a number. Enter {column.meaning}.")
