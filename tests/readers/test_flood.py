"""Depths from tables and rasters, and the refusal of what could be misread."""

import random
import shutil
from contextlib import suppress

import numpy as np
import pandas as pd
import pyproj
import pytest

import resim
from resim.readers.flood.depths import read_water

# Three nodes, about 970 m apart, in the middle of three cells of a hundredth of a degree.
LON, LAT = [-94.825, -94.815, -94.805], 29.295
CELLS = (0.01, 0, -94.83, 0, -0.01, 29.30)
FT = 0.3048


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coast")
    nodes = {"id": ["S", "a", "b"], "kind": ["source", "pole", "pole"], "lon": LON, "lat": LAT}
    pd.DataFrame(nodes).to_csv(folder / "nodes.csv", index=False)
    (folder / "spans.csv").write_text("from,to\nS,a\na,b\n")
    return resim.load_network(folder)


@pytest.fixture
def water(network):
    def read(path, **keys):
        return read_water(resim.load_scenario({"flood": {"path": path} | keys}).flood, network)

    return read


@pytest.fixture
def table(tmp_path):
    def write(text, name="water.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n"))
        return tmp_path / name

    return write


def write_raster(path, cells, dtype="float32", grid=CELLS, crs="EPSG:4326", **more):
    rasterio = pytest.importorskip("rasterio")
    cells = np.atleast_2d(cells).astype(dtype)
    height, width = cells.shape
    transform, nodata = rasterio.Affine(*grid), more.pop("nodata", None)
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, dtype, nodata) as file:
        file.write(cells, 1)
        for name, value in more.items():
            setattr(file, name, (value,))
    return path


@pytest.fixture
def raster(tmp_path):
    return lambda cells, name="water.tif", **more: write_raster(tmp_path / name, cells, **more)


def at_nodes(water):
    return pytest.approx(water.depth_m[:3].tolist(), abs=1e-5)


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("id,depth_m / S,2 / b,0.5", {}, [2, 0, 0.5]),
        ("Pole No;Water depth (ft) / a;2,5", {}, [0, 2.5 * FT, 0]),
        ("id,depth / a,10", {"units": "ft"}, [0, 10 * FT, 0]),
        ("id,depth_m / S, / a,1", {"gaps": "dry"}, [0, 1, 0]),
        ("id,lon,lat,depth_m / mark 7,-94.8151,29.295,1", {}, [0, 1, 0]),
        ("id,lon,lat,depth_m / S,-94.825,29.295,1", {"within_m": 1000}, [1, 0, 0]),
        ("lon,lat,depth_m / -94.825,29.295,1", {"within_m": 1000}, [1, 1, 0]),
        ("lon,lat,depth_m / -94.825,29.295,1 / -94.825,29.295,2", {}, [2, 0, 0]),
        ("id,level_ft,ground_m / S,10,1 / a,10,4", {"datum_offset_m": 0.1}, [2.148, 0, 0]),
        ("id,level_m / a,3", {"ground_m": 1, "datum_offset_m": -0.5}, [0, 1.5, 0]),
        ("id,water_elevation_ft,height_above_ground_ft / a,11,7", {}, [0, 7 * FT, 0]),
    ],
)
def test_a_table_gives_depths(water, table, text, keys, expected):
    assert at_nodes(water(table(text), **keys)) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,depth / a,4", "flood.units"),
        ("id,surge_m / a,4", "No column gives the water"),
        ("id,level_m / a,4", "flood.ground_path"),
        ("id,level_m,ground_m / a,4,1", "flood.datum_offset_m"),
        ("id,depth_m / S,1 / a,", "row 3.*flood.gaps"),
        ("id,depth_m / a,-9999", "is negative"),
        ("id,depth_m / a,99", "is above 30"),
        ("id,depth_m / a,1 / a,2", "row 3.*listed again"),
        ("id,depth_m / x,1", '"x" is not a node'),
        ("id,depth_m,recedes / a,1,2", "names no unit"),
        ("depth_m,recedes_h / 1,2", "do not say where"),
        ("lon,lat,depth_m / -94.7,29.295,1", "flood.within_m"),
        ("lon,lat,depth_m / 29.295,-94.825,1", "swapped"),
        ("id,lon,lat,depth_m / b,-94.825,29.295,1", "positions lie about 1,94. m from"),
    ],
)
def test_a_doubtful_table_is_refused(water, table, text, words):
    with pytest.raises(resim.InputError, match=words):
        water(table(text))


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("id,depth_m / a,4", {"units": "ft"}, 'flood.units is "ft".*"depth_m"'),
        ("id,Depth (ft) / a,4", {"units": "m"}, 'flood.units is "m"'),
        ("id,depth_m / a,4", {"values": "level"}, "flood.values.*read as a depth"),
        ("id,depth_ft / a,4", {"values": "slosh_classes"}, "flood.values.*never a class"),
    ],
)
def test_a_key_that_contradicts_a_table_is_refused(water, table, text, keys, words):
    with pytest.raises(resim.InputError, match=words):
        water(table(text), **keys)


def test_a_ground_height_that_the_table_overrides_is_warned_of(water, table):
    read = water(table("id,level_m,ground_m / a,3,2"), datum_offset_m=0, ground_m=1)
    assert at_nodes(read) == [0, 1, 0]
    assert any("flood.ground_m = 1.0 has no effect" in note.text for note in read.notes)


DEPTH = {"values": "depth", "units": "m"}
LEVEL = {"values": "level", "units": "m", "datum_offset_m": 0}
SLOSH = {"values": "slosh_classes"}
BYTES = {"dtype": "uint8"}


@pytest.mark.parametrize(
    ("cells", "file", "keys", "expected"),
    [
        ([2, -0.4, 1], {}, DEPTH, [2, 0, 1]),
        ([2, 0, 1], {"units": "foot"}, {"values": "depth"}, [2 * FT, 0, FT]),
        ([200, 0, 50], {"dtype": "int16", "scales": 0.01}, DEPTH, [2, 0, 0.5]),
        ([2, 0, 1], {"grid": (0.01, 0, 265.17, 0, -0.01, 29.30)}, DEPTH, [2, 0, 1]),
        ([2, -9999], {"nodata": -9999}, DEPTH | {"gaps": "dry"}, [2, 0, 0]),
        ([2, -3.4028235e38, 1], {}, DEPTH | {"gaps": "dry", "no_data": -3.40282e38}, [2, 0, 1]),
        ([3, 3, 1], {}, LEVEL | {"ground_m": 1.25}, [1.75, 1.75, 0]),
        ([5, 255, 99], BYTES, SLOSH | {"classes": {99: 2}, "units": "m"}, [4.5 * FT, 0, 2]),
        (
            [1, 2, 1],
            BYTES,
            {"values": "classes", "classes": {1: 0, 2: 9}, "units": "cm"},
            [0, 0.09, 0],
        ),
    ],
)
def test_a_raster_gives_depths(water, raster, cells, file, keys, expected):
    assert at_nodes(water(raster(cells, **file), **keys)) == expected


@pytest.mark.parametrize(
    ("cells", "file", "keys", "words"),
    [
        ([2, 0, 1], {}, {}, "(?s)flood.values.*flood.units"),
        ([2, 0, 1], {"units": "ft"}, DEPTH, 'flood.units.*declares "ft"'),
        ([2, 0, 1], {"name": "WSE_01pct.tif"}, DEPTH, "flood.values.*named as a water level"),
        ([2, 0, 1], {}, LEVEL, "flood.ground_path"),
        ([5, 3, 1], BYTES, DEPTH, "flood.values.*classes"),
        ([5, 255, 99], BYTES, SLOSH, "flood.classes.*levee"),
        ([2, np.nan, 1], {}, DEPTH, 'flood.gaps.*no value at "a"'),
        ([2, 0], {}, DEPTH, 'flood.gaps.*does not cover "b"'),
        ([2, -9999, 1], {}, DEPTH | {"gaps": "dry"}, "flood.no_data"),
        ([2, 0, 1], {"crs": None}, DEPTH, "coordinate system"),
        ([2, 0, 1], {"crs": "EPSG:32615"}, DEPTH | {"gaps": "dry"}, "No node lies on it"),
    ],
)
def test_a_doubtful_raster_is_refused(water, raster, cells, file, keys, words):
    with pytest.raises(resim.InputError, match=words):
        water(raster(cells, **file), **keys)


def test_ground_and_hours_come_from_their_own_files(water, raster, table):
    level = raster([3, 3, 3])
    ground = raster([0, 5, 20], "ground.tif")
    hours = raster([7, 9, 0], "hours.tif")
    read = water(level, **LEVEL, ground_path=ground, ground_units="ft", recedes_path=hours)
    assert read.depth_m == pytest.approx([3, 3 - 5 * FT, 0, 3, 3 - 5 * FT])
    assert read.recedes_h.tolist() == [7, 9, 0, 9, 9]
    with pytest.raises(resim.InputError, match=r"flood\.ground_units"):
        water(level, **LEVEL, ground_path=ground)
    with pytest.raises(resim.InputError, match='no height at "b"'):
        water(level, **LEVEL, ground_path=table("id,elevation_m / S,1 / a,2"))


def test_a_projected_raster_is_read_in_small_windows(water, raster, monkeypatch):
    """Each cell of 10 ft holds a thousandth of its column's number."""
    rasterio = pytest.importorskip("rasterio")
    x_ft, y_ft = pyproj.Proj("EPSG:2278", preserve_units=True)(LON, [LAT] * 3)
    west, north = x_ft[0] - 105, max(y_ft) + 105
    cells = np.tile(np.arange(700) / 1000, (50, 1))
    path = raster(cells, grid=(10, 0, west, 0, -10, north), crs="EPSG:2278")
    sizes, read = [], rasterio.io.DatasetReader.read

    def measured(*arguments, **keys):
        sizes.append((cells := read(*arguments, **keys)).size)
        return cells

    monkeypatch.setattr(rasterio.io.DatasetReader, "read", measured)
    assert at_nodes(water(path, **DEPTH)) == [(x - west) // 10 / 1000 for x in x_ft]
    assert sizes == [1, 1, 1]


def test_the_galveston_surge_is_no_depth_until_the_ground_is_given(water, data, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    path = data / "flood/galveston_surge_level_m.tif"
    renamed = shutil.copy(path, tmp_path / "surge.tif")
    for file, keys in ((path, {}), (path, DEPTH), (renamed, DEPTH), (path, LEVEL)):
        with pytest.raises(resim.InputError, match=r"flood\.ground_path"):
            water(file, **keys)
    with rasterio.open(path) as file:
        levels_m = np.ravel(list(file.sample([(lon, LAT) for lon in LON])))
    assert at_nodes(water(path, **LEVEL, ground_m=1.5)) == (levels_m - 1.5).tolist()


def test_cut_or_garbled_files_are_read_or_refused(water, table, raster):
    rng = random.Random(1)
    files = [
        (table("id,depth_m,recedes_h / S,2,10 / a,0.5, / a-b,1,3"), {}),
        (table("lon,lat,level_m,ground_m / -94.825,29.295,3,1", "b.csv"), {"datum_offset_m": 0}),
        (raster([2, 0, 1]), DEPTH),
    ]
    for path, keys in files:
        whole = path.read_bytes()
        for _ in range(60):
            place = rng.randrange(len(whole))
            garbled = whole[:place] + rng.randbytes(1) + whole[place + 1 :]
            path.write_bytes(rng.choice([whole[:place], garbled, garbled]))
            with suppress(resim.InputError):
                depth_m = water(path, **keys).depth_m
                assert ((depth_m >= 0) & (depth_m <= 30)).all()
