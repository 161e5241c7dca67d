"""Cells of text and of yes or no, and the units that a column may be given in."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from resim.core import units
from resim.core.arrays import Ints
from resim.core.columns import Column
from resim.core.text import unguard_cell

# For each quantity, the spellings of its units and the size of each unit.
_SPELLINGS: tuple[Mapping[str, float], ...] = (
    {
        "m meter meters metre metres metros": 1.0,
        "ft feet foot pies": units.M_PER_FT,
        "kft": 1000 * units.M_PER_FT,
        "usft ftus": 1200 / 3937,
        "km kilometers kilometres": units.M_PER_KM,
        "mi mile miles": units.M_PER_MI,
        "nmi nmile": units.M_PER_NMI,
        "mm millimeters millimetres": 1e-3,
        "cm": 1e-2,
        "in inch inches": units.M_PER_IN,
    },
    {"m2 sqm": 1.0, "ft2 sqft": units.M_PER_FT**2},
    {
        "ms mps": 1.0,
        "mph": units.MS_PER_MPH,
        "kt kts kn knot knots": units.MS_PER_KT,
        "kmh kph": units.M_PER_KM / units.S_PER_H,
    },
    {"h hr hrs hour hours": 1.0, "min mins minutes": 1 / 60, "day days": units.H_PER_DAY},
    {"years year yr yrs y": 1.0, "months": 1 / 12},
    {"kw": 1.0, "mw": 1e3, "w": 1e-3},
    {"deg degree degrees dd": 1.0},
)
_SIZES = [
    {word: size for words, size in quantity.items() for word in words.split()}
    for quantity in _SPELLINGS
]
_DEGREES = dict.fromkeys(("deg", "degrees", "dd", "degreeseast", "degreesnorth", "wgs84"), 1.0)
_PERCENT = {"pct": 0.01, "percent": 0.01}

_UNKNOWN = frozenset(
    {"", "-", "--", "–", "—", "?", ".", "na", "n/a", "n.a.", "nan", "nat", "null", "<null>", "<na>"}
    | {"none", "nil", "unk", "unk.", "unkn", "unknown", "tbd", "missing", "not known", "(blank)"}
)
_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "-1", "x", "on", "✓", "✔"), 1.0),
    **dict.fromkeys(("ja", "oui", "si", "sí", "sim", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "off"), 0.0),
    **dict.fromkeys(("nein", "non", "não", "nao", "falsch", "faux", "falso"), 0.0),
}


def squashed(text: object) -> str:
    """Return only the letters and digits, in lower case: "Length (m)" is "lengthm"."""
    plain = unaccented(str(text)).casefold()
    return re.sub(r"[\W_]", "", plain.replace("%", "pct").replace("#", "no"))


def by_spelling(spellings: Mapping[str, str], separator: str = " ") -> dict[str, str]:
    """Return resim's word for each :func:`squashed` spelling, given the spellings of each word."""
    return {
        squashed(spelling): word
        for word, others in spellings.items()
        for spelling in (word, *others.split(separator))
    }


def unaccented(text: str) -> str:
    """Return text in ordinary characters, without the accents that exports often lose."""
    if text.isascii():
        return text
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", letters)


def words_of(name: object) -> str:
    """Return a name's words in lower case: "PriUG_Línea2" is "pri ug linea 2"."""
    breaks = r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\d)(?=\D)|(?<=\D)(?=\d)"
    return " ".join(re.sub(breaks, " ", unaccented(str(name))).lower().split())


def split_unit(name: str) -> tuple[str, str]:
    """Return the stem and unit of a name such as ``length_m``; the unit may be empty."""
    stem, _, unit = name.rpartition("_")
    return (stem, unit) if stem and any(unit in sizes for sizes in _SIZES) else (name, "")


def unit_factors(column: Column) -> Mapping[str, float]:
    """Return what a figure in each unit is multiplied by to be in the column's own."""
    if column.type not in ("number", "integer"):
        return {}
    if column.name in ("lon", "lat"):
        return _DEGREES
    if own := split_unit(column.name)[1]:
        sizes = next(sizes for sizes in _SIZES if own in sizes)
        return {word: size / sizes[own] for word, size in sizes.items()}
    return _PERCENT if column.maximum == 1 else {}


def unit_examples(column: Column) -> list[str]:
    """Return the column's name in its own unit and in one other."""
    stem, own = split_unit(column.name)
    other = {"m": "ft", "mm": "in", "km": "mi", "ms": "mph", "h": "min", "kw": "mw"}.get(own)
    return [column.name, f"{stem}_{other}"] if other else [column.name]


class UnreadableCellError(ValueError):
    """Why a cell cannot be read, as the rest of a sentence that starts with its value."""


@dataclass(frozen=True, eq=False)
class Cells:
    """A column as its different values, and which of them each row holds; -1 for a blank."""

    values: np.ndarray
    codes: Ints

    @classmethod
    def of(cls, column: pd.Series) -> "Cells":
        """Return the cells of a column of any type."""
        try:
            codes, values = pd.factorize(column)
        except TypeError:  # Lists, as some GIS formats hold.
            codes, values = pd.factorize(column.map(str, na_action="ignore"))
        return cls(np.asarray(values, object), codes)

    def spread(self, read: np.ndarray, blank: object) -> np.ndarray:
        """Return, for each row, what its value was read as."""
        return np.append(read, np.array([blank], read.dtype)).take(self.codes)

    def read(
        self, parse: Callable[[Any], object], blank: object, dtype: Any
    ) -> tuple[np.ndarray, dict[int, str]]:
        """Return each row's parsed value, and a message for each row that is unreadable."""
        read, complaints = [], {}
        for code, value in enumerate(self.values):
            try:
                parsed = parse(value)
            except UnreadableCellError as error:
                parsed, complaints[code] = None, f'"{as_text(value)[:60]}" {error}'
            read.append(blank if parsed is None else parsed)
        rows = np.flatnonzero(np.isin(self.codes, list(complaints)))
        messages = {int(row): complaints[self.codes[row]] for row in rows}
        return self.spread(np.array(read, dtype), blank), messages


def as_text(cell: object) -> str:
    """Return a cell as trimmed text. A spreadsheet's 7.0 is "7", as the user saw it."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u200b", "")
        return unguard_cell(cell.strip())
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime) else str(cell)


def as_plain(cell: object) -> str:
    """Return a cell in lower case and ordinary characters, or "" if it says "not known"."""
    text = as_text(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-")
    text = text.lower()
    return "" if text in _UNKNOWN else text


def read_texts(cells: Cells, choices: Sequence[str] = ()) -> np.ndarray:
    """Return each row's text. Only among fixed choices does "NA" or "UNK" mean a blank."""
    by_key = {_choice_key(choice): choice for choice in choices}

    def parse(cell: object) -> str | None:
        text = as_text(cell)
        if not choices:
            return text or None
        return by_key.get(_choice_key(text), text if as_plain(text) else None)

    # Ids are all different, and nearly always need no tidying.
    if not choices and pd.api.types.infer_dtype(cells.values) == "string":
        joined = "".join(cells.values)
        if joined.isascii() and joined.isprintable() and " " not in joined and "'" not in joined:
            return cells.spread(np.where(cells.values == "", np.nan, cells.values), np.nan)
    return cells.read(parse, np.nan, object)[0]


def _choice_key(text: str) -> str:
    """Ignore case and signs in words, but not in figures: "1.0" is "1", and not "10"."""
    if re.search(r"\d", text):
        return re.sub(r"(?<=\d)[.,]0?0?$|[\s_]", "", as_plain(text))
    return squashed(text)


def parse_flag(cell: object) -> float | None:
    """Return 1 for a yes and 0 for a no, however spelt."""
    if not (text := as_plain(cell).rstrip(".")):
        return None
    if text not in _FLAGS:
        raise UnreadableCellError('is neither "yes" nor "no". Enter one of them.')
    return _FLAGS[text]
