"""Turn a utility's own columns of nodes into resim's."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from resim.core.columns import Column
from resim.core.errors import Problem, assumed, warning
from resim.core.text import counted
from resim.core.units import M_PER_FT
from resim.network.settings import TableOptions
from resim.network.tables import NODE_COLUMNS
from resim.readers.networks import spellings
from resim.readers.tables.cells import UnreadableCellError, as_plain
from resim.readers.tables.grid import Grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.positions import POSITION_COLUMNS, settle_positions
from resim.readers.tables.reading import Reading
from resim.readers.tables.vague_headers import (
    VagueHeader,
    keep_unread,
    sample_of,
    settled_vocabulary,
    with_fitting_id,
)

_NODE_ALIASES = {
    "id": "node_id pole_id pole_number pole_num pole_no pole_tag tag structure_id "
    "structure_number asset_id facility_id gs_facility_id wacs_id_a node_name bus_id pole node bus "
    "name location objectid fid osm_id full_id id_poste cod_poste codigo_poste id_apoyo id_poteau "
    "cod_id codigo identificador identifiant nodo barra noeud bus_name bus_no bus_number bus_i "
    "node_no node_number globalid nombre nome nom",
    "kind": "node_type node_kind",
    "customers": "customer_count num_customers n_customers number_of_customers no_of_customers "
    "cust_count num_cust custs cust consumers clientes num_clientes abonados usuarios "
    "consumidores nb_clients nombre_de_clients abonnes",
    "business_customers": "businesses commercial_customers non_residential_customers "
    "business_count",
    "load_kw": "kw demand_kw peak_kw peak_load_kw p_kw pd_kw pl_kw active_power_kw "
    "carga_kw demanda_kw potencia_kw puissance_kw",
    "material": "pole_material support_type species pole_species materiau matiere material_poste",
    "pole_class": "class ansi_class cls cl",
    "length_m": "pole_length_m pole_height_m height_m gs_height_m support_height_m len_m ht_m",
    "age_years": "pole_age_years",
}
_OTHER_COLUMNS = (
    Column(
        "pole_size",
        "text",
        "the length in feet and the class, such as 40-4",
        aliases=("height_class", "length_class"),
    ),
    Column(
        "install_year",
        "text",
        "the year or date of installation",
        aliases=(
            "install_date",
            "installed",
            "year_installed",
            "date_installed",
            "installation_year",
            "installation_date",
            "inst_year",
            "install_yr",
            "yr_installed",
            "year_set",
            "date_set",
            "set_year",
            "set_date",
            "in_service_date",
            "year_built",
            "vintage",
            "birth_year",
            "year_manufactured",
            "gs_year_manufactured",
            "manufacture_year",
            "mfg_year",
        ),
    ),
    Column("critical", "flag", "yes for critical customers"),
)
_POSITIONS = {column.name: column for column in POSITION_COLUMNS}
_NODE_COLUMNS = (
    *(
        _POSITIONS.get(column.name)
        or replace(column, choices=(), aliases=tuple(_NODE_ALIASES.get(column.name, "").split()))
        for column in NODE_COLUMNS
    ),
    *_OTHER_COLUMNS,
)
_NODE_TYPE_HEADERS = (
    *("type", "pole_type", "structure_type", "asset_type", "feature_type"),
    *("bus_type", "tipo", "tipo_poste", "tipo_apoyo", "nature"),
)
_HEIGHT_HEADERS = ("altura", "hauteur", "altura_poste")
_YEAR_HEADERS = (
    *("ano_instalacion", "fecha_instalacion", "ano_de_instalacion", "fecha_de_instalacion"),
    *("ano_instalacao", "data_instalacao", "annee_pose", "date_pose", "annee_de_pose"),
)
_SIZE_HEADERS = ("size", "pole_spec", "configuration", "description", "class_height")
_NODE_VAGUE = (
    VagueHeader("pole_size", (*_NODE_TYPE_HEADERS, *_SIZE_HEADERS), spellings.split_size),
    VagueHeader("material", _NODE_TYPE_HEADERS, spellings.known_material),
    VagueHeader("kind", _NODE_TYPE_HEADERS, spellings.kind_of),
    # "Altura" is also an altitude, and "clase" may be of another standard, so the cells must fit.
    VagueHeader("length", _HEIGHT_HEADERS, spellings.is_pole_length),
    VagueHeader("length_m", [f"{h}_m" for h in _HEIGHT_HEADERS], spellings.is_pole_length),
    VagueHeader("pole_class", ("clase", "classe"), spellings.is_class),
    VagueHeader("install_year", _YEAR_HEADERS, as_plain),
)
# Distribution poles are 9 to 20 m or 30 to 65 ft long, so a typical length shows its unit.
_LONGEST_IN_M, _SHORTEST_IN_FT, _LONGEST_IN_FT = 20.0, 25.0, 125.0
_TOO_LONG_FOR_WOOD_M = 35.0
_SHORTEST_M = 6.0  # Under 20 ft, the shortest pole that ANSI O5.1 lists.
_FIRST_YEAR = 1850
_SAME_LENGTH_M = 0.31


def node_vocabulary(column_map: Mapping[str, str]) -> Vocabulary:
    """Return the headers that a table of nodes may have."""
    return Vocabulary(_NODE_COLUMNS, column_map)


def read_nodes(grid: Grid, options: TableOptions, positions: bool = True) -> Reading:
    """Type a table of nodes. Its values' ranges are left for the network to check."""
    vocabulary = settled_vocabulary(grid, node_vocabulary(options.columns), _NODE_VAGUE)
    vocabulary, notes = with_fitting_id(grid, _with_sizes_as_such(grid, vocabulary))
    vocabulary = Vocabulary(vocabulary.columns, vocabulary.column_map, placed=not positions)
    reading = Reading(grid, vocabulary, keep_other=True)
    reading.notes += notes
    if "failure_frequency" in reading.unused:
        message = "These are the results of a run. Name the network that it was given."
        reading.problems.append(Problem(grid.source, "", message))
    if positions:
        settle_positions(reading, options)
    else:
        reading.frame = reading.frame.drop(columns=list(_POSITIONS), errors="ignore")
        reading.problems = [
            problem
            for problem in reading.problems
            if problem.place.rpartition("column ")[2] not in _POSITIONS
        ]
    for name, parse in (("kind", spellings.parse_kind), ("material", spellings.parse_material)):
        if name in reading.frame:
            reading.put(name, reading.respell(name, parse))
    _settle_lengths(reading, options)
    _settle_sizes(reading)
    _settle_ages(reading, options)
    if "critical" in reading.frame:
        _fill(reading, "priority", reading.frame.pop("critical").to_numpy())
    if "attachment_area_m2" in reading.unitless:
        reading.demand_unit("attachment_area_m2")
    keep_unread(reading, node_vocabulary({}), _NODE_VAGUE)
    return reading


def _with_sizes_as_such(grid: Grid, vocabulary: Vocabulary) -> Vocabulary:
    """Read a column of lengths as sizes if it holds the class too, as in "40-4"."""
    headers = [str(header).strip() for header in grid.frame.columns]
    for place, meaning in vocabulary.match(headers, grid.source)[0].items():
        is_length = meaning.column.name == "length_m"
        if is_length and any(map(spellings.split_size, sample_of(grid.frame.iloc[:, place]))):
            kept = {k: h for k, h in vocabulary.column_map.items() if h != headers[place]}
            return node_vocabulary(kept | {"pole_size": headers[place]})
    return vocabulary


def _column(reading: Reading, name: str) -> pd.Series:
    return reading.frame.get(name, pd.Series(np.nan, reading.frame.index))


def _fill(reading: Reading, name: str, values: np.ndarray) -> None:
    given = _column(reading, name).to_numpy(values.dtype)
    if name in reading.frame or pd.notna(values).any():
        reading.put(name, np.where(pd.isna(given), values, given))


def _settle_lengths(reading: Reading, options: TableOptions) -> None:
    if "length_m" not in reading.frame:
        return
    # Inventories write 0 for a length that is not known.
    lengths = reading.frame["length_m"].to_numpy()
    lengths = np.where(lengths == 0, np.nan, lengths)
    reading.put("length_m", lengths)
    is_pole = _column(reading, "kind").isin(["pole", np.nan]).to_numpy() & (lengths > 0)
    if "length_m" in reading.unitless:
        bare = lengths[reading.unitless["length_m"] & is_pole]
        if unit := options.pole_length_units or _length_unit(reading, bare):
            reading.set_unit("length_m", unit)
        else:
            reading.demand_unit("length_m")
            return
    elif options.pole_length_units == "ft":
        text = (
            f'pole_length_units is not applied to "{reading.headers["length_m"]}" in '
            f"{reading.name}, which names its own unit."
        )
        reading.notes.append(warning(text))
    poles_m = reading.frame["length_m"].to_numpy()[is_pole]
    if len(poles_m) and (typical := np.median(poles_m)) < _SHORTEST_M:
        text = (
            f'"{reading.headers["length_m"]}" in {reading.name} makes poles only {typical:.1f} m '
            "long, typically. Give the whole pole, and check the unit in the header."
        )
        reading.notes.append(warning(text))
    if options.pole_length_units != "m":
        is_wood = _column(reading, "material").isin(["wood", np.nan]).to_numpy()
        _check_feet_for_metres(reading, np.flatnonzero(is_pole & is_wood))


def _length_unit(reading: Reading, lengths: np.ndarray) -> str:
    typical = float(np.median(lengths)) if len(lengths) else np.nan
    if typical <= _LONGEST_IN_M:
        unit, word = "m", "metres"
    elif _SHORTEST_IN_FT <= typical <= _LONGEST_IN_FT:
        unit, word = "ft", "feet"
    else:
        return ""
    text = f'"{reading.headers["length_m"]}" in {reading.name} is the whole pole in {word}'
    reading.notes.append(assumed(f"{text}, as it is typically {typical:g}."))
    return unit


def _check_feet_for_metres(reading: Reading, wood: np.ndarray) -> None:
    lengths_m = reading.frame["length_m"].to_numpy()
    long = wood[lengths_m[wood] >= _TOO_LONG_FOR_WOOD_M]
    if len(long) > max(1, len(wood) / 2):
        reading.refuse_column(
            "length_m",
            f"Wood poles of {np.median(lengths_m[long]):g} m look like feet. Rename the column "
            'length_ft, or give pole_length_units as "m" if they are that long.',
        )
        return
    long = long[np.nan_to_num(lengths_m[long], posinf=1) % 5 == 0]  # Poles come in steps of 5 ft.
    remedy = 'is too long for a wood pole in metres. If it is in feet, write "{0:g} ft".'
    reading.complain("length_m", {int(r): f"{{0:g}} {remedy}".format(lengths_m[r]) for r in long})
    if not len(long) and len(wood) and (typical := np.median(lengths_m[wood])) >= _SHORTEST_IN_FT:
        text = f"The wood poles of {reading.name} are typically {typical:g} m long."
        reading.notes.append(warning(f"{text} If that is feet, rename the column length_ft."))


def _settle_sizes(reading: Reading) -> None:
    """Share "40-4 Southern Pine" out among length, class and material, where they are blank."""
    for name in ("pole_class", "pole_size"):
        if name not in reading.frame:
            continue
        lengths_m = reading.respell(name, partial(_size_length_m, alone=name == "pole_size"), float)
        given_m = _column(reading, "length_m").to_numpy()
        text = "The size gives {:.4g} m, but the length is {:.4g} m. Correct one of them."
        clashes = np.flatnonzero(np.abs(given_m - lengths_m) > _SAME_LENGTH_M)
        reading.complain(name, {int(r): text.format(lengths_m[r], given_m[r]) for r in clashes})
        _fill(reading, "length_m", lengths_m)
        _fill(reading, "material", reading.respell(name, _size_material))
        if name == "pole_class":
            reading.put(name, reading.respell(name, spellings.parse_class))
        else:
            _settle_classes(reading, reading.respell(name, _size_class))
            del reading.frame[name]


def _settle_classes(reading: Reading, of_sizes: np.ndarray) -> None:
    given = _column(reading, "pole_class").to_numpy(object)
    clashes = np.flatnonzero(pd.notna(given) & pd.notna(of_sizes) & (given != of_sizes))
    text = "The size gives class {}, but the class is {}. Correct one of them."
    reading.complain("pole_size", {int(r): text.format(of_sizes[r], given[r]) for r in clashes})
    _fill(reading, "pole_class", of_sizes)


def _size_class(cell: str) -> str | None:
    size = spellings.split_size(cell)
    return size.pole_class if size else None


def _size_material(cell: str) -> str | None:
    size = spellings.split_size(cell)
    return size.material if size else None


def _size_length_m(cell: str, alone: bool) -> float | None:
    if size := spellings.split_size(cell):
        return round(size.length_ft * M_PER_FT, 4)
    if not (alone and as_plain(cell)):
        return None
    if cell.isdecimal() and _SHORTEST_IN_FT <= float(cell) <= _LONGEST_IN_FT:
        return round(float(cell) * M_PER_FT, 4)
    raise UnreadableCellError("is not a size. Enter the length in feet and the class, like 40-4.")


def _settle_ages(reading: Reading, options: TableOptions) -> None:
    given = _column(reading, "age_years").dropna()
    if len(given) and (given >= _FIRST_YEAR).all():
        message = f"Figures such as {given.iat[0]:g} are years, not ages. Rename it install_year."
        reading.refuse_column("age_years", message)
    if "install_year" not in reading.frame:
        return
    year = options.reference_year or date.today().year
    ageless = _column(reading, "age_years").isna().to_numpy()
    reading.put("install_year", reading.frame["install_year"].where(ageless).to_numpy(object))
    ages = year - reading.respell("install_year", partial(spellings.parse_year, latest=year), float)
    del reading.frame["install_year"]
    _fill(reading, "age_years", ages)
    if count := int(np.isfinite(ages).sum()):
        text = (
            f"The age of {counted(count, 'pole')} is counted from "
            f'"{reading.headers["install_year"]}" to {year}'
        )
        fixed = "." if options.reference_year else ", this year. Give reference_year to fix it."
        reading.notes.append(assumed(text + fixed))
