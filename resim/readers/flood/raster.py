"""A GeoTIFF's cells at a network's nodes, read in small windows whatever the size of the file."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import InputError, import_extra, key_problem, unreadable
from resim.network.model import Network

_WINDOW_CELLS = 256  # The most that is read at once is a square with this side.
_CACHE_BYTES = 32 * 2**20  # GDAL would otherwise keep blocks up to 5% of the machine's memory.
_SURVEY_SIDE = 16
_LEAST_CELLS_TO_SURVEY = 4 * _SURVEY_SIDE


@dataclass(frozen=True, eq=False)
class RasterSample:
    """What a raster holds at each node, and what it says of itself.

    Attributes:
        values: Each node's cell, with the file's scale and offset; NaN where there is no value.
        inside: Whether each node lies on the raster.
        survey: The cells of a coarse lattice over the whole raster; empty if it is small.
        unit: The unit that the file declares, in lower case; usually "".
        whole_bytes: The size of a cell if cells are unscaled whole numbers, or else 0.
    """

    values: Floats
    inside: Bools
    survey: Floats
    unit: str
    whole_bytes: int


def off_map_error(name: str) -> InputError:
    """Return the error for a file that is placed on the globe, over a network that is not."""
    message = (
        f"{name} is on the map, but the network is not. Set centre_lon and centre_lat under "
        "[network], or give its nodes lon and lat."
    )
    return InputError(key_problem("network.centre_lon", message))


def sample_raster(path: Path, network: Network, no_data: Sequence[float]) -> RasterSample:
    """Read the cell that each node lies in.

    Raises:
        InputError: If the file is no georeferenced GeoTIFF of one band, or misses the network.
    """
    rasterio = import_extra("rasterio", "rasterio", "Reading a GeoTIFF")
    if not network.on_map:
        raise off_map_error(path.name)
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            # Some of GDAL's other formats only point to data, which may be on another machine.
            with rasterio.open(path, driver="GTiff") as raster:
                return _sample(raster, path, network, no_data)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        reason = str(error.__cause__ or error).rstrip(".")
        message = f"It cannot be read as a GeoTIFF ({reason}). Export or copy it again."
        raise unreadable(path, message) from None


def _sample(raster: Any, path: Path, network: Network, no_data: Sequence[float]) -> RasterSample:
    if raster.count != 1 or raster.dtypes[0].startswith("complex"):
        message = (
            f"It has {raster.count} bands of {raster.dtypes[0]}, as a picture of a map would. "
            "Save the one band of real numbers that is meant as a file of its own."
        )
        raise unreadable(path, message)
    rows, columns = _cells_of_nodes(raster, path, network)
    inside = (rows >= 0) & (rows < raster.height) & (columns >= 0) & (columns < raster.width)
    if not inside.any():
        lon, lat = network.nodes[["lon", "lat"]].median()
        bounds = ", ".join(f"{edge:.8g}" for edge in raster.bounds)
        message = (
            f"No node lies on it. The network is around lon {lon:.4f}, lat {lat:.4f}, and the "
            f"raster's edges are {bounds}. Check the place and the coordinate system of each."
        )
        raise unreadable(path, message)
    values = np.full(len(rows), np.nan)
    rows, columns = rows[inside].astype(np.int64), columns[inside].astype(np.int64)
    values[inside] = _read_cells(raster, rows, columns, no_data)

    survey = np.empty(0)
    if min(raster.shape) >= _LEAST_CELLS_TO_SURVEY:
        steps = (np.arange(_SURVEY_SIDE) + 0.5) / _SURVEY_SIDE
        lattice = np.meshgrid(*((steps * side).astype(np.int64) for side in raster.shape))
        survey = _read_cells(raster, lattice[0].ravel(), lattice[1].ravel(), no_data)
    cell = np.dtype(raster.dtypes[0])
    is_whole = cell.kind in "iu" and raster.scales[0] == 1
    unit = (raster.units[0] or "").strip().lower()
    return RasterSample(values, inside, survey, unit, cell.itemsize if is_whole else 0)


def _cells_of_nodes(raster: Any, path: Path, network: Network) -> tuple[Floats, Floats]:
    """Return each node's row and column, which may lie off the raster or be NaN."""
    import pyproj  # Slow to import, and a table of depths never needs it.

    unplaced = "It does not say where on the globe it lies. Export it with its coordinate system."
    if not raster.crs or raster.transform.is_identity or raster.transform.is_degenerate:
        raise unreadable(path, unplaced)
    lon, lat = (network.nodes[axis].to_numpy(np.float64) for axis in ("lon", "lat"))
    try:
        projection = pyproj.Transformer.from_crs("EPSG:4326", raster.crs.to_wkt(), always_xy=True)
        x, y = projection.transform(lon, lat)
    except pyproj.exceptions.ProjError:
        raise unreadable(path, unplaced) from None
    to_cells = ~raster.transform
    with np.errstate(invalid="ignore", over="ignore"):
        if raster.crs.is_geographic:  # Ocean models often count longitude from 0 to 360.
            west = min(raster.bounds.left, raster.bounds.right)
            x = x - 360 * np.floor((x - west) / 360)
        columns = to_cells.a * x + to_cells.b * y + to_cells.c
        rows = to_cells.d * x + to_cells.e * y + to_cells.f
    return np.floor(rows), np.floor(columns)


def _read_cells(raster: Any, rows: Ints, columns: Ints, no_data: Sequence[float]) -> Floats:
    """Return some cells, reading one window for each square of the raster that holds any."""
    square = rows // _WINDOW_CELLS * raster.width + columns // _WINDOW_CELLS
    order = square.argsort(kind="stable")
    values = np.empty(len(rows))
    for group in np.split(order, np.flatnonzero(np.diff(square[order])) + 1):
        row, column = rows[group], columns[group]
        window = ((row.min(), row.max() + 1), (column.min(), column.max() + 1))
        cells = raster.read(1, window=window, masked=True)[row - row.min(), column - column.min()]
        with np.errstate(invalid="ignore"):
            values[group] = cells.astype(np.float64).filled(np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        for figure in no_data:  # Single precision has rounded the figure that the user knows.
            values[np.isclose(values, figure, rtol=1e-5, atol=0)] = np.nan
        return np.asarray(values * raster.scales[0] + raster.offsets[0])
