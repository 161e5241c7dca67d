"""How inventories and GIS layers spell kinds, devices, materials, sizes and years."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from resim.core.pole_stock import POLE_CLASSES
from resim.readers.tables.cells import (
    UnreadableCellError,
    as_plain,
    as_text,
    by_spelling,
    parse_flag,
    squashed,
    unaccented,
    words_of,
)
from resim.readers.tables.times import SPREADSHEET_EPOCH

_KINDS = by_spelling(
    {
        "pole": "poles utilitypole powerpole distributionpole poste apoyo poteau",
        "source": "substation sub station feederhead supply slack swing subestacion subestacao "
        "postesource",
        "junction": "node bus joint splice tap pad padmount manhole vault pedestal cabinet "
        "nodo empalme noeud jonction pq",
        "tower": "pylon lattice latticetower transmissiontower torre pylone",
    }
)
_DEVICES = by_spelling(
    {
        "breaker": "cb bkr brk circuitbreaker feederbreaker disyuntor disjuntor disjoncteur",
        "recloser": "rec recl rcl ocr acr autorecloser reconectador restaurador religador "
        "reenclencheur",
        "sectionalizer": "sectionaliser sect sec seccionalizador",
        "fuse": "fu fus fused fuses cutout fusecutout fusedcutout fusedswitch linefuse "
        "fusible fusivel chavefusivel cortacircuito",
        "switch": "sw swt disconnect disconnector isolator loadbreak loadbreakswitch lbs nc "
        "ncswitch normallyclosed closedswitch switchclosed switchnc seccionador seccionadora "
        "cuchilla chave chavefaca sectionneur interrupteur",
        "tie": "tieswitch opentie open openswitch switchopen normallyopen nop noswitch "
        "switchno normallyopenswitch openpoint",
    }
)
_MATERIALS = by_spelling(
    {
        "wood": "w wd wooden timber pine syp sp spc cedar redcedar wrc fir df larch spruce "
        "chestnut madera madeira bois",
        "steel": "st stl metal galvanized galvanised acero aco acier metalico metalica metallique",
        "concrete": "conc cement hormigon concreto cemento betao beton",
        "frp": "composite fiberglass fibreglass fg grp fibra prfv",
    }
)
_MATERIAL_DETAILS = re.compile(
    r"poles?|single|double|treated|cca|penta|creosote|southern|yellow|western|red|douglas|"
    r"northern|white|alaska|ponderosa|jack|scots|radiata|lodgepole|"
    r"spun|prestressed|reinforced|tubular|poste|poteau|de|en|armado|arme|tratada|vidrio|vidro"
)
_UNDERGROUND = by_spelling(
    {
        "yes": "ug u underground cable buried urd",
        "no": "oh o overhead aerial ohl",
    }
)
# A column of types that tells cable also lists these, and devices.
_NEITHER = ("line", "transformer", "regulator")
_BURIED = re.compile(
    r"under ?ground|buried|soterr|subterr|souterr|enterr|submarin|^(pri|sec)ug|canaliza|"
    r"\b(ug|urd|subt|sout|ducts?|ductbank|ductos?|dutos?|conduit)\b"
)
_AERIAL = re.compile(r"over ?head|aerial|aere[oa]|aerien|^(pri|sec)oh|\b(oh|ohl|aer|spacer)\b")
_OPEN_ABROAD = "abierto abierta aberto aberta ouvert ouverte"
_CLOSED_ABROAD = "cerrado cerrada fechado fechada ferme fermee"
_OPEN = by_spelling(
    {
        "yes": "open o normallyopen " + _OPEN_ABROAD,
        "no": "closed close c nc normallyclosed " + _CLOSED_ABROAD,
    }
)
_NORMALLY_OPEN = ("n.o.", "n.o", "n/o")
_CLASS = re.compile(r"(?:(?:class|cls|cl|c)[ .:#-]*)?(?:(h)[ -]?)?0?(\d\d?)(?:\.|[.,]00?)?")
# The groups are any words before, the length in feet, the class, and any words after.
_SIZE = re.compile(
    r"(.*?)(?<![\d.])(\d{2,3}) ?(?:ft\.?|feet|'|’)? ?(?:[-–/x,] ?| |(?=[ch]))"
    r"((?:class|cls|cl|c)?[ .]*(?:h-?)?\d\d?)(?![\d./-])(.*)"
)
_CLASS_FIRST = re.compile(r"^(h?\d|10) ?[-/] ?([2-9][05]|1[0-2][05])(?![\d./-])")
_LENGTHS_FT = range(20, 126)  # The lengths that ANSI O5.1 lists.
_NO_YEAR = ("0", "0000", "9999", "-1", "-9999")
_EPOCH_MS_FROM = 1e9  # ArcGIS exports dates as milliseconds from 1970.


class PoleSize(NamedTuple):
    """What a size such as "40-4 Southern Pine" says of a pole."""

    length_ft: float
    pole_class: str
    material: str | None


def kind_of(cell: object) -> str | None:
    """Return the kind of node that a cell names, or None if it names none."""
    key = squashed(cell)
    return _KINDS.get(key) or ("pole" if "pole" in key and known_material(cell) else None)


def device_of(cell: object) -> str | None:
    """Return the device that a cell names, or None if it names none."""
    text = as_plain(cell)
    return "tie" if text in _NORMALLY_OPEN else _DEVICES.get(squashed(text))


def known_material(cell: object) -> str | None:
    """Return the material of "WOOD POLE - SINGLE" or "Southern Pine", or None.

    A name with any other word, such as "wood_guyed", may have a curve of its own.
    """
    words = re.findall(r"[^\W_]+", unaccented(as_plain(cell)))
    found = {_MATERIALS.get(word) for word in words if not _MATERIAL_DETAILS.fullmatch(word)}
    return found.pop() if len(found) == 1 else None


def parse_kind(cell: object) -> str | None:
    """Return resim's word for a kind of node, or else the cell as it is."""
    return kind_of(cell) or _unless_unknown(cell)


def parse_device(cell: object) -> str | None:
    """Return resim's word for a device, None for no device, or else the cell as it is."""
    if as_plain(cell) in ("0", "line", "no device"):
        return None
    return device_of(cell) or _unless_unknown(cell)


def parse_material(cell: object) -> str | None:
    """Return resim's word for a material, or else the cell as it is."""
    return known_material(cell) or _unless_unknown(cell)


def parse_underground(cell: object) -> float | None:
    """Return 1 for cable and 0 for overhead wires."""
    if (buried := is_buried(cell)) is not None:
        return float(buried)
    if squashed(cell) in _NEITHER or device_of(cell):
        return None
    return parse_flag(_UNDERGROUND.get(squashed(cell), cell))


def is_buried(name: object) -> bool | None:
    """Return whether a name or description is of cable, or None if it says neither or both."""
    words = words_of(name)
    buried, aerial = bool(_BURIED.search(words)), bool(_AERIAL.search(words))
    if buried == aerial:
        return True if words == "cable" else None
    return buried


def names_construction(cell: object) -> bool:
    """Return whether a cell says overhead or underground in so many words."""
    return squashed(cell) in _UNDERGROUND.keys() - {"yes", "no", "u", "o"}


def parse_open(cell: object, no_is_open: bool) -> float | None:
    """Return 1 for a switch that is normally open and 0 for one that is closed.

    Args:
        cell: A state, or a yes or no.
        no_is_open: What :func:`abbreviates_states` says of the cell's column.
    """
    text = as_plain(cell)
    if text in _NORMALLY_OPEN or (no_is_open and text == "no"):
        return 1.0
    return parse_flag(_OPEN.get(squashed(text), cell))


def abbreviates_states(cells: Iterable[object]) -> bool:
    """Return whether a column has "NC", beside which "NO" is normally open and not an answer."""
    return any(squashed(cell) == "nc" for cell in cells)


def may_be_places(cells: Iterable[object]) -> bool:
    """Return whether a column's only state of a switch is "NC", which is North Carolina too."""
    return {squashed(cell) for cell in cells} & {*_OPEN, "no"} == {"nc"}


def names_state(cell: object) -> bool:
    """Return whether a cell says open or closed in so many words."""
    words: tuple[str, ...] = ("open", "closed", "normallyopen", "normallyclosed", "nc")
    words += (*_OPEN_ABROAD.split(), *_CLOSED_ABROAD.split())
    return squashed(cell) in words or as_plain(cell) in _NORMALLY_OPEN


def split_size(cell: object) -> PoleSize | None:
    """Return the feet, class and any material of "40-4", "4-40" or "WOOD-SP-45/H1"."""
    found = _SIZE.fullmatch(_CLASS_FIRST.sub(r"\2-\1", as_plain(cell)[:80]))
    if found and int(found[2]) in _LENGTHS_FT and (pole_class := _class_of(found[3])):
        return PoleSize(float(found[2]), pole_class, known_material(f"{found[1]} {found[4]}"))
    return None


def parse_class(cell: object) -> str | None:
    """Return the class in "CL 4", "H-1" or "40-4", or else the cell as it is."""
    if size := split_size(cell):
        return size.pole_class
    return _class_of(as_plain(cell)) or _unless_unknown(cell)


def is_class(cell: object) -> bool:
    """Return whether a cell is a class of ANSI O5.1."""
    return parse_class(cell) in POLE_CLASSES


def is_pole_length(cell: object) -> bool:
    """Return whether a cell is a pole's usual length: 6 to 20 m, or 25 to 65 ft in steps of 5."""
    try:
        length = float(as_plain(cell).replace(",", ".").removesuffix("m"))
    except ValueError:
        return False
    return 6 <= length <= 20 or length in range(25, 66, 5)


def parse_year(cell: object, latest: int) -> float | None:
    """Return the year of a year or date. Which of day and month comes first does not matter."""
    text = as_plain(cell)
    if not text or text in _NO_YEAR:
        return None
    try:
        year = _year(text, latest)
    except (ValueError, OverflowError):
        year = 0
    if year == SPREADSHEET_EPOCH.year:  # Day 0, which Access and ArcGIS write for no date.
        return None
    if year < 1800:
        raise UnreadableCellError("is not a year or a date. Enter one like 1998 or 1998-06-30.")
    if year > latest:
        raise UnreadableCellError(f"is after {latest}. Correct it, or give a later reference_year.")
    return year


def _unless_unknown(cell: object) -> str | None:
    return as_text(cell) if as_plain(cell) else None


def _class_of(text: str) -> str | None:
    found = _CLASS.fullmatch(text)
    name = f"{found[1] or ''}{found[2]}".upper() if found else ""
    return name if name in POLE_CLASSES else None


def _year(text: str, latest: int) -> int:
    # A year that was formatted as a number, such as "1,998" or "1998.0".
    if found := re.fullmatch(r"([12])[,. ](\d{3})|(\d{4})[.,]\d+", text):
        return int(found[3] or found[1] + found[2])
    # A bare number: milliseconds from 1970, 19980630, a spreadsheet's count of days, or a year.
    if re.fullmatch(r"-?\d+(\.\d+)?(e\+?\d+)?", text):
        number = float(text)
        if abs(number) >= _EPOCH_MS_FROM:
            return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=number)).year
        if number >= 1e7:
            return date.fromisoformat(str(int(number))).year
        return (SPREADSHEET_EPOCH + timedelta(number)).year if number >= 10_000 else int(number)
    # A date with a year of four digits.
    if len(years := re.findall(r"(?<![\d.+])\d{4}(?!\d)|(?<=\d\.)\d{4}(?= |$)", text)) == 1:
        return int(years[0])
    # A date that ends in a year of two digits, which is the latest year that it can be.
    if found := re.fullmatch(r"(?:\d\d?|[a-z]{3})[-/. ](?:\d\d?|[a-z]{3})[-/. ](\d\d)( .*)?", text):
        return latest - (latest - int(found[1])) % 100
    raise ValueError
