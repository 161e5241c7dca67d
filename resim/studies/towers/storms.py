"""The wind records that a tower is tried on: read or drawn, trimmed, and thinned."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.geometry import LocalMap
from resim.core.streams import generator
from resim.core.text import counted
from resim.core.units import S_PER_H
from resim.hazard.seasons import Catalogue, Climatology, draw_catalogue
from resim.hazard.settings import ClimatologySettings
from resim.hazard.track import distances_km, unit_vectors
from resim.hazard.vortex import GUST_PER_10_MINUTE_MEAN
from resim.scenario.tower import Cell, TowerSettings
from resim.simulation.climate import load_climatology
from resim.studies.towers.inputs import read_records
from resim.studies.towers.records import INTERVAL_S, CellRecords, Record, select_records

_TIMES_H = np.arange(-24, 24, INTERVAL_S / S_PER_H)
_FEWEST_KEPT = 16
_FEWEST_RECORDS = 3


def all_records(settings: TowerSettings, seed: int) -> tuple[Iterable[CellRecords], list[Note]]:
    """Return every record of each cell: those of a table, or else drawn as each cell is reached.

    All cells draw on one catalogue, so that neighbours meet the same storms.
    """
    if settings.records:
        return read_records(settings.records)
    climate = load_climatology(
        settings.climatology or ClimatologySettings(preset="miami"),
        "tower.climatology",
        _middle(settings.cells) if settings.cells else None,
    )
    site = Cell(name="site", lon=(climate.lon + 180) % 360 - 180, lat=climate.lat)
    cells = settings.cells or (site,)
    notes = [*climate.notes, *_distance_notes(cells, climate)]
    if settings.climatology is None:
        notes.append(assumed("The storms are like Miami's, as tower.climatology is not given."))
    catalogue = draw_catalogue(climate, range(settings.storms), seed)
    return (_drawn(catalogue, cell, settings.weakest_ms) for cell in cells), notes


def chosen_records(settings: TowerSettings, seed: int) -> tuple[list[CellRecords], list[Note]]:
    """Return the records to analyse in each cell."""
    cells, notes = all_records(settings, seed)
    selection, method = settings.selection, settings.selection.method
    if method == "auto":
        method = "autoencoder" if find_spec("sklearn") else "components"
    chosen, found = [], 0
    for cell in cells:
        found += len(cell.records)
        records = [record.trimmed(settings.trim_share) for record in cell.records]
        count = selection.records or max(_FEWEST_KEPT, round(len(records) / 10))
        if count < len(records):
            rng = generator(seed, f"tower records of {cell.name}")
            kept = select_records(records, count, selection.clusters, method, rng)
            records = [records[position] for position in kept]
        chosen.append(replace(cell, records=tuple(records)))

    used = sum(len(cell.records) for cell in chosen)
    if used < found:
        way = "an autoencoder" if method == "autoencoder" else "principal components"
        if (selection.method, method) == ("auto", "components"):
            way += ", as scikit-learn is not installed"
        notes.append(assumed(f"{used:,} of {found:,} records stand for all, chosen by {way}."))
    return chosen, notes


def records_table(cells: list[CellRecords]) -> pd.DataFrame:
    """Return records in the form that ``tower.records`` reads."""
    frames = [
        pd.DataFrame(
            {
                "cell": cell.name,
                "lon": cell.lon,
                "lat": cell.lat,
                "record": record.name,
                "time_h": (np.arange(len(record.speed_ms)) * INTERVAL_S / S_PER_H).round(4),
                "speed_ms": record.speed_ms,
                "from_deg": record.from_deg,
            }
        )
        for cell in cells
        for record in cell.records
    ]
    return pd.concat(frames, ignore_index=True)


def _drawn(catalogue: Catalogue, cell: Cell, weakest_ms: float) -> CellRecords:
    gust_ms, from_deg = catalogue.histories(np.arange(len(catalogue)), _TIMES_H, cell.lon, cell.lat)
    speed_ms = gust_ms / GUST_PER_10_MINUTE_MEAN
    strong = np.flatnonzero(speed_ms.max(axis=1) >= weakest_ms)
    if len(strong) < _FEWEST_RECORDS:
        message = (
            f"Of {len(catalogue):,} storms, {len(strong)} reach {weakest_ms:g} m/s in the cell "
            f'"{cell.name}". Draw more, or lower weakest_ms.'
        )
        raise InputError(key_problem("tower.storms", message))
    records = (Record(f"storm {storm + 1}", speed_ms[storm], from_deg[storm]) for storm in strong)
    return CellRecords(cell.name, cell.lon, cell.lat, tuple(records))


def _middle(cells: tuple[Cell, ...]) -> tuple[float, float]:
    middle = LocalMap.around(*np.array([(cell.lon, cell.lat) for cell in cells]).T)
    return middle.centre_lon, middle.centre_lat


def _distance_notes(cells: tuple[Cell, ...], climate: Climatology) -> list[Note]:
    lon, lat = np.array([(cell.lon, cell.lat) for cell in cells]).T
    site = unit_vectors(np.array([climate.lon]), np.array([climate.lat]))
    far = int((distances_km(site, unit_vectors(lon, lat))[0] > climate.radius_km / 2).sum())
    text = (
        f"Storms are drawn within {climate.radius_km:g} km of {climate.lon:g}, {climate.lat:g}, "
        f"and so pass mostly to one side of {counted(far, 'cell')}. Split the region, or raise "
        "tower.climatology.radius_km."
    )
    return [warning(text)] if far else []
