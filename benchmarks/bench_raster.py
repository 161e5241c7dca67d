"""Peak memory of sampling a flood raster of a gigabyte. It needs rasterio, and that much disk."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio

import resim
from benchmarks.measure import Figure, in_new_process, peak_mb
from resim.readers.flood.depths import read_water

SIDE, ROWS_AT_ONCE = 16_384, 256  # Cells of 4 bytes, so 1 GiB.
NETWORK = {"synthetic": {"poles": 7051, "sources": 3}, "centre_lon": -94.8, "centre_lat": 29.3}
MARGIN_DEG = 0.001


def write_raster(path: Path, tiled: bool) -> None:
    """Write a raster that the network fills from edge to edge. Depths are row + column, scaled."""
    nodes = resim.load_network(resim.load_scenario({"network": NETWORK}).network).nodes
    west, south = nodes[["lon", "lat"]].min() - MARGIN_DEG
    east, north = nodes[["lon", "lat"]].max() + MARGIN_DEG
    grid = rasterio.Affine((east - west) / SIDE, 0, west, 0, (south - north) / SIDE, north)
    layout = ("GTiff", SIDE, SIDE, 1, "EPSG:4326", grid, "float32")
    with rasterio.Env(GDAL_CACHEMAX=2**26), rasterio.open(path, "w", *layout, tiled=tiled) as file:
        for first in range(0, SIDE, ROWS_AT_ONCE):
            rows = np.arange(first, first + ROWS_AT_ONCE, dtype=np.float32)
            cells = np.add.outer(rows, np.arange(SIDE, dtype=np.float32)) / SIDE
            file.write(cells, 1, window=((first, first + ROWS_AT_ONCE), (0, SIDE)))


def sample(path: Path) -> tuple[float, float]:
    """Return the peak memory before sampling, and the seconds of CPU that sampling takes."""
    flood = {"path": path, "values": "depth", "units": "m"}
    scenario = resim.load_scenario({"network": NETWORK, "flood": flood})
    network = resim.load_network(scenario.network)
    before_mb, start_s = peak_mb(), time.process_time()
    depth_m = read_water(scenario.flood, network).depth_m
    seconds = time.process_time() - start_s
    with rasterio.open(path) as file:
        cells = rasterio.transform.rowcol(file.transform, *network.nodes[["lon", "lat"]].T.values)
    assert np.allclose(depth_m[: len(network.nodes)], np.add(*cells) / SIDE)
    return before_mb, seconds


def measure() -> Iterator[Figure]:
    for layout in ("tiles", "strips"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "depth.tif"
            write_raster(path, tiled=layout == "tiles")
            size_mb = path.stat().st_size / 2**20
            (before_mb, seconds), whole_mb = in_new_process(sample, path)
        name = f"Memory added by sampling a raster of {size_mb:,.0f} MB in {layout}, MB"
        detail = f"{whole_mb:,.0f} MB in all; {seconds:.1f} s of CPU for 7,054 nodes"
        yield Figure(name, whole_mb - before_mb, at_most=100, detail=detail)
