"""Wind records at one place: drawing them from a climate, and choosing a few to stand for many."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Literal

import numpy as np
import pandas as pd
from scipy.cluster import vq

from resim.core.arrays import Floats, Ints
from resim.core.errors import InputError, Note, assumed, import_extra, key_problem, warning
from resim.core.geometry import LocalMap
from resim.core.streams import generator
from resim.core.text import counted
from resim.core.units import S_PER_H
from resim.hazard.climate import Climatology
from resim.hazard.seasons import Catalogue, draw_catalogue
from resim.hazard.settings import ClimatologySettings
from resim.hazard.track import distances_km, unit_vectors
from resim.hazard.vortex import GUST_PER_10_MINUTE_MEAN
from resim.scenario.tower import Cell, TowerSettings
from resim.simulation.climate import load_climatology

INTERVAL_S = 600.0
_RAMP_INTERVALS = 6

# The widths of the autoencoder's layers. The last is the number of features of a record.
_ENCODER = (128, 64, 32, 5)
_EPOCHS = 200

_TIMES_H = np.arange(-24, 24, INTERVAL_S / S_PER_H)

_FEWEST_KEPT = 16  # By default a cell keeps a tenth of its records, but no fewer than this.
_FEWEST_RECORDS = 3  # A cell that fewer of the drawn storms reach is refused.


@dataclass(frozen=True, eq=False)
class Record:
    """One storm at one place.

    Attributes:
        speed_ms: The mean speed at 10 m in each 10 minutes.
        from_deg: Where the wind blows from, clockwise from north.
    """

    name: str
    speed_ms: Floats
    from_deg: Floats

    def trimmed(self, share: float) -> "Record":
        """Return the part from the first to the last wind that is ``share`` of the peak."""
        strong = np.flatnonzero(
            (self.speed_ms >= share * self.speed_ms.max()) & (self.speed_ms > 0)
        )
        kept = np.arange(strong[0], strong[-1] + 1)
        return Record(self.name, self.speed_ms[kept], self.from_deg[kept])

    def ramped(self) -> "Record":
        """Return the record with an hour's rise from calm and fall to it, to avoid a jolt."""
        rise = np.arange(_RAMP_INTERVALS) / _RAMP_INTERVALS
        speed_ms = np.r_[rise * self.speed_ms[0], self.speed_ms, rise[::-1] * self.speed_ms[-1]]
        return Record(self.name, speed_ms, np.pad(self.from_deg, _RAMP_INTERVALS, "edge"))

    def scaled(self, peak_ms: float) -> "Record":
        """Return the record scaled to a peak mean speed."""
        return replace(self, speed_ms=self.speed_ms * (peak_ms / self.speed_ms.max()))


@dataclass(frozen=True, eq=False)
class CellRecords:
    """The records of one grid cell, whose ``lon`` and ``lat`` are NaN if it has no place."""

    name: str
    lon: float
    lat: float
    records: tuple[Record, ...]


def draw_records(settings: TowerSettings, seed: int) -> tuple[Iterable[CellRecords], list[Note]]:
    """Draw storms from a climatology, and return each cell's records as that cell is reached.

    All cells draw on one catalogue, so that neighbours meet the same storms.
    """
    climate = load_climatology(
        settings.climatology or ClimatologySettings(preset="miami"),
        "tower.climatology",
        _centre_lon_lat(settings.cells) if settings.cells else None,
    )
    site = Cell(name="site", lon=(climate.lon + 180) % 360 - 180, lat=climate.lat)
    cells = settings.cells or (site,)
    notes = [*climate.notes, *_distance_notes(cells, climate)]
    if settings.climatology is None:
        notes.append(assumed("The storms are like Miami's, as tower.climatology is not given."))
    catalogue = draw_catalogue(climate, range(settings.storms), seed)
    return (_cell_records(catalogue, cell, settings.weakest_ms) for cell in cells), notes


def choose_records(
    cells: Iterable[CellRecords], settings: TowerSettings, seed: int
) -> tuple[list[CellRecords], list[Note]]:
    """Trim each cell's records, and keep as many of them as ``tower.selection`` asks."""
    notes = []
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


def select_records(
    records: Sequence[Record],
    count: int,
    clusters: int,
    method: Literal["autoencoder", "components"],
    rng: np.random.Generator,
) -> Ints:
    """Return the positions of ``count`` records, which must be fewer than there are.

    Each cluster gives its fair share, spread from its most typical record to its least, so the
    chosen records need no weights.
    """
    velocities = _velocities(records)
    features = (
        _autoencoder_features(velocities, rng)
        if method == "autoencoder"
        else _components(velocities)
    )
    centres, _ = vq.kmeans(features, min(clusters, count), seed=rng)
    cluster, distance = vq.vq(features, centres)
    evenly = ((np.arange(count) + 0.5) * len(records) / count).astype(int)
    return np.sort(np.lexsort((distance, cluster))[evenly])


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


def _velocities(records: Sequence[Record]) -> Floats:
    """Return a row of north and east velocities for each record, with their midpoints aligned.

    Each is divided by its own peak: an IDA rescales it, so only its shape matters.
    """
    longest = max(len(record.speed_ms) for record in records)
    rows = np.zeros((len(records), longest), np.complex128)
    for row, record in zip(rows, records, strict=True):
        start = (longest - len(record.speed_ms)) // 2
        velocity = record.scaled(1.0).speed_ms * np.exp(1j * np.radians(record.from_deg))
        row[start : start + len(velocity)] = velocity
    return np.hstack((rows.real, rows.imag))


def _components(velocities: Floats) -> Floats:
    left, sizes, _ = np.linalg.svd(velocities - velocities.mean(axis=0), full_matrices=False)
    return np.asarray((left * sizes)[:, : _ENCODER[-1]])


def _autoencoder_features(velocities: Floats, rng: np.random.Generator) -> Floats:
    """Return the middle layer of a tanh network that is trained to repeat its input."""
    networks = import_extra("sklearn.neural_network", "scikit-learn", "Selection by autoencoder")
    network = networks.MLPRegressor(
        hidden_layer_sizes=_ENCODER + _ENCODER[-2::-1],
        activation="tanh",
        max_iter=_EPOCHS,
        tol=1e-6,
        random_state=int(rng.integers(2**31)),
    )
    with warnings.catch_warnings():  # Stopping after so many epochs is the intent.
        warnings.filterwarnings("ignore", "Stochastic Optimizer")
        network.fit(*[velocities.astype(np.float32)] * 2)
    features = velocities
    for layer in range(len(_ENCODER)):
        features = np.tanh(features @ network.coefs_[layer] + network.intercepts_[layer])
    return features


def _cell_records(catalogue: Catalogue, cell: Cell, weakest_ms: float) -> CellRecords:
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


def _centre_lon_lat(cells: tuple[Cell, ...]) -> tuple[float, float]:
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
