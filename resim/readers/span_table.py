"""Tables of spans and lines, from a utility's own columns to those of ``spans.csv``."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from resim.columns import Column
from resim.errors import assumed, warning
from resim.network.tables import SPAN_COLUMNS
from resim.readers import spellings
from resim.readers.table_options import TableOptions
from resim.readers.tabular.grid import Grid
from resim.readers.tabular.headers import Vocabulary
from resim.readers.tabular.reading import Reading
from resim.readers.tabular.vague_headers import VagueHeader, keep_unread, settled_vocabulary
from resim.text import counted

_END = "{0}_id {0}_node {0}_node_id {0}_pole {0}_pole_id {0}_bus node_{0} {1} {1}_node {1}_pole "
_ALIASES = {
    "from": _END.format("from", "start") + "node1 bus1 pole1 node_a upstream parent source",
    "to": _END.format("to", "end") + "node2 bus2 pole2 node_b downstream child target",
    "id": "span_id span_name segment_id span",
    "device": "device_type protective_device protection switch_type",
    "conductors": "conductor_count num_conductors n_conductors number_of_conductors wires "
    "wire_count num_wires",
    "conductor_diameter_mm": "wire_diameter_mm diameter_mm",
    "underground": "is_underground ug oh_ug",
    "line": "line_id line_name facility_id asset_id",
    "length_m": "span_length_m",
}
_COLUMNS = (
    *(
        replace(
            column,
            type="text" if column.name == "underground" else column.type,
            choices=(),
            aliases=tuple(_ALIASES.get(column.name, "").split()),
        )
        for column in SPAN_COLUMNS
    ),
    Column("overhead", "flag", "yes for overhead wires, no for cable", aliases=("is_overhead",)),
    Column("normally_open", "text", "yes for an open switch", aliases=("is_open", "open")),
)
_TYPE_HEADERS = ("type", "line_type", "span_type", "construction", "placement", "location")
_STATE_HEADERS = ("state", "status", "normal_state", "normal_status", "normal_position")
_VAGUE = (
    VagueHeader("underground", _TYPE_HEADERS, spellings.names_construction),
    VagueHeader("device", ("type", "kind", "equipment"), spellings.device_of),
    VagueHeader("normally_open", _STATE_HEADERS, spellings.names_state, spellings.may_be_places),
)
_THICKEST_IN = 2.0  # No conductor is thicker in inches, and none is thinner in mm.


def span_vocabulary(column_map: Mapping[str, str]) -> Vocabulary:
    """Return the headers that a table of spans may have."""
    return Vocabulary(_COLUMNS, column_map)


def read_spans(grid: Grid, options: TableOptions) -> Reading:
    """Type a table of spans. Its values' ranges are left for the network to check."""
    vocabulary = settled_vocabulary(grid, span_vocabulary(options.span_columns), _VAGUE)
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
    _settle_units(reading)
    keep_unread(reading, span_vocabulary({}), _VAGUE)
    return reading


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


def _settle_units(reading: Reading) -> None:
    if (name := "conductor_diameter_mm") in reading.unitless:
        typical = np.median(reading.frame[name].to_numpy()[reading.unitless[name]])
        unit, word = ("in", "inches") if typical < _THICKEST_IN else ("mm", "mm")
        reading.set_unit(name, unit)
        text = f'"{reading.headers[name]}" in {reading.name} is in {word}'
        reading.notes.append(assumed(f"{text}, as it is typically {typical:g}."))
    if (name := "length_m") in reading.unitless:
        reading.put(name, np.where(reading.unitless.pop(name), np.nan, reading.frame[name]))
        text = (
            f'"{reading.headers[name]}" in {reading.name} names no unit, so lengths are taken '
            "from positions instead. To use it, rename or map it as length_m or length_ft."
        )
        reading.notes.append(warning(text))
