"""Cells of text, yes or no, and times, and the units that a column may be given in."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from resim.core import units
from resim.core.arrays import Ints
from resim.core.columns import Column
from resim.core.text import unguard_cell

_SPELLINGS: tuple[Mapping[str, float], ...] = (
    {
        "m meter meters metre metres": 1.0,
        "ft feet foot": units.M_PER_FT,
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
    **dict.fromkeys(("ja", "oui", "si", "sí", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "off"), 0.0),
    **dict.fromkeys(("nein", "non", "falsch", "faux", "falso"), 0.0),
}


SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SERIAL_DAYS = (10_000, 80_000)  # 1927 to 2119: a smaller number is more likely a year or an hour.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES_H = {
    "z": 0, "utc": 0, "gmt": 0, "edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7,
    "pdt": -7, "pst": -8,
}  # fmt: skip
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}[-/., ]+{_FIELD}[-/., ]+(\d{{1,4}})"
_CLOCK = r"(\d{1,2})(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)? ?([ap]m)?"
_ZONE = rf"({'|'.join(_ZONES_H)})? ?(?:([-+])(\d\d?):?(\d\d)?)?"
_WRITTEN = re.compile(rf"{_DATE}(?:[t, ]+{_CLOCK} ?{_ZONE})?")
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)[t ]?(\d\d)?(\d\d)?(\d\d)?(z)?")
_REMEDY = "Write it like 2017-09-10 18:00."


def squashed(text: object) -> str:
    """Return only the letters and digits, in lower case: "Length (m)" is "lengthm"."""
    plain = unicodedata.normalize("NFKC", str(text)).casefold()
    return re.sub(r"[\W_]", "", plain.replace("%", "pct").replace("#", "no"))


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


def read_times(cells: Cells) -> tuple[np.ndarray, dict[int, str], bool]:
    """Return naive UTC times, messages for unreadable rows, and whether any named no zone.

    Whether 03/04 is in March or April is settled by the column's other dates, or else refused.
    """
    orders = _proven_orders(cells.values)
    zoneless = False

    def parse(cell: object) -> datetime | None:
        nonlocal zoneless
        try:
            if (time := _time(cell, orders)) is None:
                return None
            if not 1800 <= time.year <= 2200:
                raise ValueError
        except UnreadableCellError:
            raise
        except (ValueError, OverflowError):
            raise UnreadableCellError(f"is not a date and time. {_REMEDY}") from None
        zoneless |= time.tzinfo is None
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time

    times, messages = cells.read(parse, np.datetime64("NaT"), "datetime64[us]")
    return times.astype("datetime64[ns]"), messages, zoneless


def _proven_orders(values: Iterable[object]) -> set[str]:
    orders = set()
    for cell in values:
        found = isinstance(cell, str) and re.match(r"\s*(\d\d?)([-/. ])(\d\d?)\2\d", cell)
        if found and (int(found[1]) > 12 or found[2] == "."):
            orders.add("day first")
        elif found and int(found[3]) > 12:
            orders.add("month first")
    return orders


def _time(cell: object, orders: set[str]) -> datetime | None:
    if isinstance(cell, datetime):
        return cell
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    if not (text := " ".join(as_plain(cell).split())):
        return None
    if found := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC if found[7] else None)
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        days = float(text.replace(",", "."))
        if not _SERIAL_DAYS[0] <= days <= _SERIAL_DAYS[1]:
            raise ValueError
        return SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86_400))
    found = _WRITTEN.fullmatch(text)
    if found is None:
        raise ValueError
    time = _day(found[1], found[2], found[3], orders) + _clock(*found.groups()[3:7])
    zone, sign, hours, minutes = found.groups()[7:]
    if not (zone or sign):
        return time
    offset_h = int(f"{sign or ''}1") * (int(hours or 0) + int(minutes or 0) / 60)
    return (time - timedelta(hours=_ZONES_H.get(zone, 0) + offset_h)).replace(tzinfo=UTC)


def _day(first: str, second: str, third: str, orders: set[str]) -> datetime:
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif second.isalpha() or (first.isdigit() and orders == {"day first"}):
        day, month, year = first, second, third
    elif first.isalpha() or orders == {"month first"} or int(first) == int(second):
        month, day, year = first, second, third
    else:
        raise UnreadableCellError(f"may have the day or the month first. {_REMEDY}")
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900  # As POSIX has it.
    return datetime(century + int(year), number, int(day))


def _clock(hour: str | None, minute: str | None, second: str | None, half: str | None) -> timedelta:
    hours, minutes, seconds = int(hour or 0), int(minute or 0), float(second or 0)
    if hours > (12 if half else 24) or minutes > 59 or seconds >= 61:
        raise ValueError
    if half:
        hours = hours % 12 + 12 * (half == "pm")
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)
