"""Turn a utility's own columns of spans into resim's."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from resim.core.columns import Column
from resim.core.errors import assumed, warning
from resim.core.text import counted
from resim.network.settings import TableOptions
from resim.network.tables import SPAN_COLUMNS
from resim.readers.networks import spellings
from resim.readers.tables.cells import squashed, unit_factors
from resim.readers.tables.grid import Grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading
from resim.readers.tables.vague_headers import (
    VagueHeader,
    keep_unread,
    settled_vocabulary,
)

_END = "{0}_id {0}_node {0}_node_id {0}_pole {0}_pole_id {0}_bus node_{0} {1} {1}_node {1}_pole "
_SPAN_ALIASES = {
    "from": _END.format("from", "start") + "node1 bus1 pole1 node_a upstream parent source f_bus "
    "bus_from bus_a sending_bus sending_node sending_end desde origen nodo_origen nodo_inicial "
    "nodo1 de origem barra_de pac_1 amont noeud_amont origine",
    "to": _END.format("to", "end") + "node2 bus2 pole2 node_b downstream child target t_bus "
    "bus_to bus_b receiving_bus receiving_node receiving_end hasta destino nodo_destino nodo_final "
    "nodo2 para barra_para pac_2 aval noeud_aval extremite",
    "id": "span_id span_name segment_id span",
    "device": "device_type protective_device protection switch_type",
    "conductors": "conductor_count num_conductors n_conductors number_of_conductors wires "
    "wire_count num_wires",
    "conductor_diameter_mm": "wire_diameter_mm diameter_mm",
    "underground": "is_underground ug oh_ug",
    "line": "line_id line_name facility_id asset_id cod_id",
    "length_m": "span_length_m line_length_m longitud_m comprimento_m longueur_m",
}
_SPAN_COLUMNS = (
    *(
        replace(
            column,
            type="text" if column.name == "underground" else column.type,
            choices=(),
            aliases=tuple(_SPAN_ALIASES.get(column.name, "").split()),
        )
        for column in SPAN_COLUMNS
    ),
    Column("overhead", "flag", "yes for overhead wires, no for cable", aliases=("is_overhead",)),
    Column("normally_open", "text", "yes for an open switch", aliases=("is_open", "open")),
)
_SPAN_TYPE_HEADERS = ("type", "line_type", "span_type", "construction", "placement", "location")
_DESCRIBING_HEADER = re.compile(
    r"type|tipo|^tip|^power$|^layer$|construc|instal+a|placement|^location$|ubicacion|pose$|^nature"
)
_UNIT_HEADER = re.compile(r"(len|length)?(units?|uom|unidad|unidade|unite)")
_MOST_DESCRIPTIONS = 50  # A column with more different values holds names or remarks.
_STATE_HEADERS = ("state", "status", "normal_state", "normal_status", "normal_position")
_SPAN_VAGUE = (
    VagueHeader("underground", _SPAN_TYPE_HEADERS, spellings.names_construction),
    VagueHeader("device", ("type", "kind", "equipment"), spellings.device_of),
    VagueHeader("normally_open", _STATE_HEADERS, spellings.names_state, spellings.may_be_places),
)
_THICKEST_IN = 2.0  # No conductor is thicker in inches, and none is thinner in mm.


def span_vocabulary(column_map: Mapping[str, str]) -> Vocabulary:
    """Return the headers that a table of spans may have."""
    return Vocabulary(_SPAN_COLUMNS, column_map)


def read_spans(grid: Grid, options: TableOptions) -> Reading:
    """Type a table of spans. Its values' ranges are left for the network to check."""
    vocabulary = settled_vocabulary(grid, span_vocabulary(options.span_columns), _SPAN_VAGUE)
    reading = Reading(grid, vocabulary, keep_other=True)
    frame = reading.frame
    if "device" in frame:
        reading.put("device", reading.respell("device", spellings.parse_device))
    if "underground" in frame:
        flags = reading.respell("underground", spellings.parse_underground, float)
        reading.put("underground", flags)
    if "overhead" in frame:
        cable = 1 - frame.pop("overhead")
        frame["underground"] = frame.get("underground", cable).fillna(cable)
        clashes = np.flatnonzero(cable.notna() & (frame["underground"] != cable))
        message = f'The column "{reading.headers["overhead"]}" says otherwise. Correct one of them.'
        reading.complain("underground", dict.fromkeys(clashes.tolist(), message))
    if "normally_open" in frame:
        _settle_states(reading)
    _settle_construction(reading)
    _settle_units(reading)
    _settle_zero_lengths(reading)
    keep_unread(reading, span_vocabulary({}), _SPAN_VAGUE)
    return reading


class _Construction(NamedTuple):
    """A column that may tell cable from overhead line.

    Attributes:
        buried: How many lines it calls cable.
        describes: Whether its header is one under which lines are usually described.
    """

    header: str
    is_cable: np.ndarray
    buried: int
    describes: bool


def _settle_construction(reading: Reading) -> None:
    """Mark cable by a column that describes the lines, as in "Primary underground" or "Duct"."""
    if "underground" in reading.frame:
        return
    found = []
    for header in reading.frame.columns.intersection(reading.unused):
        describes = bool(_DESCRIBING_HEADER.search(squashed(header)))
        if describes or reading.frame[header].nunique() <= _MOST_DESCRIPTIONS:
            cable = reading.respell(header, spellings.is_buried, float)
            buried, aerial = int((cable == 1).sum()), int((cable == 0).sum())
            # Under any other header, the cells must sort nearly all the lines into both kinds.
            sorts = buried + aerial >= 0.9 * len(cable) and aerial and (describes or buried)
            if sorts or (describes and buried):
                found.append(_Construction(header, cable, buried, describes))
    if found:
        best = max(found, key=lambda column: (column.buried > 0, column.describes))
        reading.put("underground", best.is_cable)
        reading.unused.remove(best.header)
        text = f'"{best.header}" in {reading.name} marks {counted(best.buried, "line")} as cable.'
        reading.notes.append(assumed(text) if best.describes else warning(text))


def _settle_zero_lengths(reading: Reading) -> None:
    """Blank the lengths of 0, which exports write for "not known", unless a span has no wires."""
    given = reading.frame.reindex(columns=["length_m", "conductors"])
    lengths_m = given["length_m"]
    unknown = (lengths_m == 0) & (given["conductors"] != 0)
    if count := int(unknown.sum()):
        reading.put("length_m", lengths_m.mask(unknown).to_numpy())
        text = (
            f'"{reading.headers["length_m"]}" in {reading.name} is 0 for '
            f"{counted(count, 'line')}, which is read as a blank."
        )
        reading.notes.append(assumed(text))


def _settle_states(reading: Reading) -> None:
    """Make a tie of each span that is normally open."""
    frame = reading.frame
    no_is_open = spellings.abbreviates_states(frame["normally_open"].dropna().unique())
    parse = partial(spellings.parse_open, no_is_open=no_is_open)
    states = reading.respell("normally_open", parse, float)
    del frame["normally_open"]
    devices = frame.get("device", None)
    if count := int(((states == 0) & (devices == "tie")).sum()):
        text = (
            f'"{reading.headers["normally_open"]}" in {reading.name} marks '
            f"{counted(count, 'tie')} as closed, but a tie is always open. If power flows there, "
            'enter the device as "switch".'
        )
        reading.notes.append(warning(text))
    reading.put("device", np.where(states == 1, "tie", devices).astype(object))


def _take_units_from_column(reading: Reading) -> None:
    """Convert lengths whose unit has a column of its own, as in OpenDSS's tables."""
    if "length_m" not in reading.unitless:
        return
    bare, frame = reading.unitless["length_m"], reading.frame
    sizes = unit_factors(next(column for column in SPAN_COLUMNS if column.name == "length_m"))
    for header in frame.columns.intersection(reading.unused):
        if _UNIT_HEADER.fullmatch(squashed(header)):
            factors = reading.respell(header, lambda cell: sizes.get(squashed(cell)), float)
            if not np.isnan(factors[bare]).any():
                del reading.unitless["length_m"]
                frame["length_m"] = (frame["length_m"] * np.where(bare, factors, 1)).round(10)
                reading.unused.remove(header)
                text = f'"{header}" in {reading.name} is the unit of the lengths.'
                reading.notes.append(assumed(text))
                return


def _settle_units(reading: Reading) -> None:
    if (name := "conductor_diameter_mm") in reading.unitless:
        typical = np.median(reading.frame[name].to_numpy()[reading.unitless[name]])
        unit, word = ("in", "inches") if typical < _THICKEST_IN else ("mm", "mm")
        reading.set_unit(name, unit)
        text = f'"{reading.headers[name]}" in {reading.name} is in {word}'
        reading.notes.append(assumed(f"{text}, as it is typically {typical:g}."))
    _take_units_from_column(reading)
    if (name := "length_m") in reading.unitless:
        reading.put(name, np.where(reading.unitless.pop(name), np.nan, reading.frame[name]))
        text = (
            f'"{reading.headers[name]}" in {reading.name} names no unit, so lengths are taken '
            "from positions instead. To use it, rename or map it as length_m or length_ft."
        )
        reading.notes.append(warning(text))
