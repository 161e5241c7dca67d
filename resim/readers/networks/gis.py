"""Read GIS layers as a network, sorting their features into lines, nodes, devices and customers."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from resim.core.columns import Table
from resim.core.errors import InputError, Note, Problem, assumed, refuse, warning
from resim.core.text import counted, listed
from resim.network.drawing import BESIDE_LINES, Drawing, drawing_tables
from resim.network.feeder import chosen_as_cable
from resim.network.mending import mend
from resim.network.positions import with_sources_on_map
from resim.network.settings import NetworkSettings, kind_option, option
from resim.network.tables import NetworkTables
from resim.readers.networks import layer_names
from resim.readers.networks.gis_formats import Layer
from resim.readers.networks.gis_layers import read_layers
from resim.readers.networks.gis_points import has_towers, read_points, with_kinds
from resim.readers.networks.layer_names import role_named
from resim.readers.networks.osm import HIGHEST_DISTRIBUTION_V
from resim.readers.networks.tables import type_spans
from resim.readers.tables.cells import Cells, squashed

_MEASURED_HEADER = re.compile(r"shape(st)?(len|leng|length|area)")  # ArcGIS adds these.
# An "extensão" is a length, and neither a drop in voltage nor a kVA is a line's voltage.
_VOLTAGE_HEADER = re.compile(
    r"^(?!.*(drop|caida|queda|chute))(.*(volt|(?<!ex)tensi?[oa][no]|kv$)|kv(?!a))"
)
_CLASS_HEADER = re.compile(r"type|tipo|class|level|nivel|niveau|^layer$|^usage$|volt|tens")
_LOW_VOLTS = (110, 115, 120, 127, 208, 220, 230, 240, 277, 380, 400, 415, 440, 480, 600)


def read_gis(path: Path, settings: NetworkSettings) -> NetworkTables:
    """Return the tables of a GIS file or folder, with ``settings.sources`` added."""
    layers, in_degrees, notes = read_layers(path, settings)
    if layers:
        places = np.concatenate([shapely.get_coordinates(layer.geometry) for layer in layers])
        systems = [layer.crs for layer in layers if layer.crs]
        settings = with_sources_on_map(settings, places, in_degrees, systems, notes)
    layers = [_without_derived(layer) for layer in _without_background(layers, notes)]
    drawn = [layer.where(layer.is_line) for layer in layers if layer.is_line.any()]
    drawn, secondary = _without_secondary(drawn, notes)
    marked = [layer.where(~layer.is_line) for layer in layers if not layer.is_line.all()]
    read = partial(_tables, path, settings, marked, secondary, in_degrees)
    primary, names, count = _without_transmission(drawn, marked)
    if not names:
        return read(drawn, notes)
    lines = f"{counted(count, 'line')} of {listed(names)}"
    remedy = f"If they are primary, use {kind_option(names[0], 'primary')}."
    try:
        tables = read(primary, [*notes, warning(f"Left out as transmission: {lines}. {remedy}")])
        mend(tables, settings, "gis")
    except InputError as refused:
        # High-voltage lines may be all that joins the feeders to their source.
        text = f"Read as primary, since the rest is no network without them: {lines}."
        try:
            tables = read(drawn, [*notes, warning(f"{text} They look like transmission.")])
            mend(tables, settings, "gis")
        except InputError:
            raise refused from None
    return tables


def _tables(
    path: Path,
    settings: NetworkSettings,
    marked: list[Layer],
    secondary: np.ndarray,
    in_degrees: bool,
    drawn: list[Layer],
    notes: list[Note],
) -> NetworkTables:
    """Return the tables of the lines that are ``drawn`` and the points that are ``marked``."""
    problems: list[Problem] = []
    lines = _typed(drawn, settings, "span_columns", _lines, problems)
    notes += _line_notes(drawn, lines, settings) if not problems else []
    joined = _joined(lines)
    marked = with_kinds(marked, joined, in_degrees, settings, notes)
    points = _typed(marked, settings, "columns", partial(read_points, notes=notes), problems)
    refuse(problems)
    notes += [note for table in (*lines, *points) for note in table.notes]
    is_shapefile = path.suffix.lower() == ".shp"
    if not lines and is_shapefile and len(list(path.parent.glob("*.[sS][hH][pP]"))) > 1:
        notes.append(warning(f"Only {path.name} is read. To read every layer, name its folder."))
    ranked = _joined(sorted(points, key=_id_precedence))
    drawing = Drawing(joined, ranked, secondary, in_degrees, tuple(notes))
    return drawing_tables(drawing, path, settings)


def _typed(
    layers: list[Layer],
    settings: NetworkSettings,
    key: str,
    read: Callable[[Layer, NetworkSettings], Table],
    problems: list[Problem],
) -> list[Table]:
    """Read each layer with the part of the column map ``key`` that names its own headers."""
    column_map: dict[str, str] = getattr(settings, key)
    anywhere = {squashed(header) for layer in layers for header in layer.frame}
    tables = []
    for layer in layers:
        elsewhere = anywhere - set(map(squashed, layer.frame))
        own = {name: h for name, h in column_map.items() if squashed(h) not in elsewhere}
        try:
            tables.append(read(layer, settings.model_copy(update={key: own})))
        except InputError as error:
            problems += error.problems
    return tables


def _without_secondary(layers: list[Layer], notes: list[Note]) -> tuple[list[Layer], np.ndarray]:
    """Return the primary lines, and the geometry of the low-voltage ones if there are both."""
    low = [_is_low_voltage(layer) for layer in layers]
    if all(marks.all() for marks in low) or not any(marks.any() for marks in low):
        return layers, np.empty(0, object)
    pairs = list(zip(layers, low, strict=True))
    names = [layer.name for layer, marks in pairs if marks.any()]
    notes.append(
        warning(
            f"Taken for low-voltage secondary: {counted(int(np.concatenate(low).sum()), 'line')} "
            f"of {listed(names)}. Such lines lead customers to the primary, and have no spans or "
            f"poles of their own. If they are primary, use {kind_option(names[0], 'primary')}."
        )
    )
    primary = [layer.where(~marks) for layer, marks in pairs if not marks.all()]
    return primary, np.concatenate([layer.geometry[marks] for layer, marks in pairs])


def _is_low_voltage(layer: Layer) -> np.ndarray:
    """Mark the lines that the layer's name, or a column of types or voltages, calls secondary."""
    low = np.zeros(len(layer.frame), bool)
    if layer.stated_kind:
        return low | (layer.stated_kind == "secondary")
    if layer_names.is_secondary(layer.name):
        return low | (not layer.is_asked_for)
    for header, cells in layer.frame.items():
        if _CLASS_HEADER.search(key := squashed(header)):
            low |= Cells.of(cells).read(layer_names.is_secondary, False, bool)[0]
        if _VOLTAGE_HEADER.search(key):
            # Small whole numbers may be codes, so only a layer that mixes two levels is judged.
            figures = pd.to_numeric(cells, errors="coerce")
            if (figures > 2000).any():
                low |= figures.isin(_LOW_VOLTS).to_numpy()
            elif figures.between(2, 70).any():
                low |= figures.between(0.1, 0.7).to_numpy()
    return low


def _without_transmission(
    layers: list[Layer], points: list[Layer]
) -> tuple[list[Layer], list[str], int]:
    """Leave out high-voltage lines, unless they are all there is or the map has their towers.

    Also return the names of the layers that lost lines, and how many lines.
    """
    high = [_is_high_voltage(layer) for layer in layers]
    pairs = list(zip(layers, high, strict=True))
    names = [layer.name for layer, marks in pairs if marks.any()]
    if not names or all(marks.all() for marks in high) or any(map(has_towers, points)):
        return layers, [], 0
    primary = [layer.where(~marks) for layer, marks in pairs if not marks.all()]
    return primary, names, int(np.concatenate(high).sum())


def _is_high_voltage(layer: Layer) -> np.ndarray:
    """Mark the lines that the layer's name, or a column of voltages, shows to be transmission."""
    high = np.zeros(len(layer.frame), bool)
    if layer.stated_kind or layer.is_asked_for:
        return high
    for header, cells in layer.frame.items():
        if _VOLTAGE_HEADER.search(key := squashed(header)):
            volts = pd.to_numeric(cells, errors="coerce").to_numpy(float)
            volts = np.where(("kv" in key) & (volts < 1000), 1000 * volts, volts)
            # A real voltage is a round figure, unlike 99999 for "unknown".
            high |= (volts > HIGHEST_DISTRIBUTION_V) & (volts % 500 == 0)
    return high | layer_names.is_transmission(layer.name)


def _id_precedence(points: Table) -> int:
    """Return which layer keeps its ids where layers share some; the lowest does.

    Poles come first and other nodes next, since lines, inventories and damage name them by id.
    """
    kinds = points.frame["kind"]
    if kinds.isin(("pole", "tower")).any():
        return 0
    return 2 if kinds.isin(BESIDE_LINES).all() else 1


def _without_background(layers: list[Layer], notes: list[Note]) -> list[Layer]:
    """Leave out roads and the like, unless that leaves no lines or poles."""
    background = [
        layer
        for layer in layers
        if layer_names.is_background(layer.description) and not layer.is_asked_for
    ]
    needed = [
        layer for layer in layers if layer.is_line.any() or role_named(layer.description) == "pole"
    ]
    if not background or all(layer in background for layer in needed or layers):
        return layers
    names = listed([layer.name for layer in background])
    text = f"Left out, as their names are not of a network: {names}."
    notes.append(warning(f"{text} To choose the layers, use {option('layers')}."))
    return [layer for layer in layers if layer not in background]


def _without_derived(layer: Layer) -> Layer:
    """Drop the columns that ``resim export`` or a GIS worked out from the rest."""
    derived = [
        header
        for header in layer.frame
        if str(header).startswith("result_") or _MEASURED_HEADER.fullmatch(squashed(header))
    ]
    return replace(layer, frame=layer.frame.drop(columns=derived))


def _joined(tables: list[Table]) -> pd.DataFrame:
    """Stack layers. Ids that an earlier layer has too, such as row numbers, take a prefix."""
    frames: list[pd.DataFrame] = []
    taken: set[str] = set()
    for frame in (table.frame for table in tables if len(table.frame)):
        if "id" in frame:
            if not taken.isdisjoint(frame["id"].dropna()):
                prefix = frame["feature"].iat[0].rpartition(".")[0] + "."
                frame = frame.assign(id=prefix + frame["id"])
            taken.update(frame["id"].dropna())
        frames.append(frame.dropna(axis=1, how="all"))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _lines(layer: Layer, settings: NetworkSettings) -> Table:
    table = type_spans(layer.frame, layer.source, settings, lenient=True)
    frame = layer.with_geometry(table.frame)
    notes = list(table.notes)
    ends = frame.reindex(columns=["from", "to"])
    if len(ends) > 1 and (ends["from"] == ends["to"]).all():  # Left at a stand-in, such as 0.
        frame = frame.drop(columns=list(ends))
        notes.append(assumed(f"No line of {layer.name} names two ends, so geometry joins them."))
    cable = frame.reindex(columns=["underground"])["underground"]
    if cable.isna().any() and layer_names.is_cable(layer.name):
        frame["underground"] = cable = cable.fillna(1.0)
        notes.append(assumed(f"The lines of {layer.name} are cable, to judge by its name."))
    if settings.underground or settings.overhead:
        names = frame.reindex(columns=["id", "line"]).astype(object).fillna("").to_numpy(str)
        chosen = [chosen_as_cable([layer.name, *row], settings) for row in names]
        frame["underground"] = pd.Series(chosen, frame.index, float).fillna(cable)
    return Table(frame, layer.source, notes=tuple(notes))


def _line_notes(layers: list[Layer], tables: list[Table], settings: NetworkSettings) -> list[Note]:
    """Say which layers are wires, and which are overhead only for want of any word on it."""
    notes = []
    if len(layers) > 1:
        names = listed([layer.name for layer in layers])
        text = f"The lines of {names} are all primary wires."
        notes.append(assumed(f"{text} To choose the layers, use {option('layers')}."))
    unmarked = [
        layer.name
        for layer, table in zip(layers, tables, strict=True)
        if layer_names.is_cable(layer.name) is None
        and table.frame.reindex(columns=["underground"])["underground"].isna().all()
    ]
    if unmarked and not (settings.underground or settings.overhead):
        text = (
            f"Nothing says whether the lines of {listed(unmarked)} are cable, so they are "
            f"overhead. Name any layer that is with {option('underground')}."
        )
        is_doubtful = len(layers) > 1 and not all(map(layer_names.is_electric, unmarked))
        notes.append(warning(text) if is_doubtful else assumed(text))
    known = [layer.name for layer in layers]
    for table in tables if settings.underground or settings.overhead else ():
        known += table.frame.reindex(columns=["id", "line"]).stack().dropna().tolist()
    for pattern in (*settings.underground, *settings.overhead):
        alone = settings.model_copy(update={"underground": (pattern,), "overhead": ()})
        if not chosen_as_cable(known, alone):
            notes.append(warning(f'No layer or line is named "{pattern}".'))
    return notes
