"""GeoJSON, shapefiles and GeoPackages."""

import json
import shutil

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from resim.core.errors import InputError
from resim.core.geometry import LocalMap
from resim.network.build import build_network
from resim.network.synthetic import synthetic_tables
from resim.output.export import write_geojson
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import devices, lost_kw, said, storm

MIAMI = LocalMap(-80.3, 25.8)


def geojson(path, *features):
    """Write (coordinates in metres, properties) pairs as points and lines near Miami."""
    written = []
    for place, properties in features:
        if not isinstance(place, shapely.Geometry):
            place = shapely.LineString(place) if isinstance(place, list) else shapely.Point(place)
        shape = shapely.transform(place, MIAMI.to_degrees, interleaved=False)
        written.append(
            {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}
        )
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"type": "FeatureCollection", "features": written}))
    return path


def refusal(path, **options):
    with pytest.raises(InputError) as error:
        load_network(path, **options)
    return str(error.value)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A synthetic network in degrees: its two frames, and the results of its CSV files."""
    network = build_network(synthetic_tables(150, 2), MIAMI)
    nodes = network.tables.nodes.frame.drop(columns=["x_m", "y_m"]).reset_index(drop=True)
    nodes[["lon", "lat"]] = network.nodes[["lon", "lat"]].round(7)
    spans = network.spans[["from", "to", "id", "device", "conductors"]]
    spans = spans.assign(conductor_diameter_mm=14.5)
    folder = tmp_path_factory.mktemp("csv")
    nodes.to_csv(folder / "nodes.csv", index=False)
    spans.to_csv(folder / "spans.csv", index=False)
    return nodes, spans, folder, storm(folder)


def write_layers(path, nodes, spans, crs, ends):
    pyogrio = pytest.importorskip("pyogrio")
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    xy = pd.DataFrame(
        np.column_stack(transformer.transform(nodes["lon"], nodes["lat"])), nodes["id"]
    )
    lines = np.stack([xy.loc[spans["from"]], xy.loc[spans["to"]]], axis=1)
    layers = {
        "nodes": (nodes.drop(columns=["lon", "lat"]), shapely.points(xy), "Point"),
        "spans": (spans if ends else spans.iloc[:, 2:], shapely.linestrings(lines), "LineString"),
    }
    for name, (frame, shapes, kind) in layers.items():
        pyogrio.raw.write(
            path / f"{name}.shp" if path.is_dir() else path,
            shapely.to_wkb(shapes),
            [frame[column].to_numpy() for column in frame],
            list(frame),
            layer=name,
            geometry_type=kind,
            crs=f"EPSG:{crs}",
        )
    return path


@pytest.mark.filterwarnings("ignore:Normalized/laundered field name")
@pytest.mark.parametrize("form", ["xlsx", "geojson", "shp", "shp by geometry", "zip", "gpkg"])
def test_one_network_in_any_format_gives_the_same_results(town, tmp_path, form):
    nodes, spans, folder, expected = town
    path = tmp_path / f"town.{form}"
    if form == "xlsx":
        pytest.importorskip("openpyxl")
        with pd.ExcelWriter(path) as book:
            nodes.to_excel(book, sheet_name="nodes", index=False)
            spans.to_excel(book, sheet_name="spans", index=False)
    elif form == "geojson":
        write_geojson(load_network(folder), path, expected)
    elif form == "gpkg":
        write_layers(path, nodes, spans, 32617, ends=False)
    else:
        (layers := tmp_path / "layers").mkdir()
        path = write_layers(layers, nodes, spans, 2236, ends=form != "shp by geometry")
        path = shutil.make_archive(tmp_path / "town", "zip", layers) if form == "zip" else path
    results = storm(path)
    assert expected.replicates["failed_poles"].min() > 0
    pd.testing.assert_frame_equal(results.replicates, expected.replicates, rtol=1e-9)
    by_id = [
        each.nodes.set_index("id")["failure_probability"].sort_index()
        for each in (results, expected)
    ]
    pd.testing.assert_series_equal(*by_id, rtol=1e-6)


def test_a_network_in_metres_comes_back_from_its_export(tmp_path):
    network = build_network(synthetic_tables(20))
    write_geojson(network, tmp_path / "local.geojson")
    back = load_network(tmp_path / "local.geojson")
    assert not back.on_map
    pd.testing.assert_frame_equal(back.nodes[network.nodes.columns], network.nodes)


@pytest.fixture
def sloppy(tmp_path):
    """A main line in two pieces with a gap, and a tap that stops short of its middle."""
    folder = tmp_path / "export"
    geojson(
        folder / "PriOH.geojson",
        ([(0, 0), (100, 0)], {"id": "west"}),
        ([(200, 0), (100.4, 0)], {"id": "east"}),
        ([(50, 0.6), (50, 100)], {"id": "tap"}),
    )
    geojson(folder / "PriUG.geojson", ([(200, 0), (200, 30), (240, 30)], {"id": "cable"}))
    poles = [(0, 1), (50, -2), (100, 0), (150, 3), (200, 0), (50, 50), (50, 100), (900, 900)]
    geojson(
        folder / "Poles.geojson",
        *(
            (place, {"POLETAG": f"00{n}", "HEIGHT": 40, "CLASS": "CL 4"})
            for n, place in enumerate(poles)
        ),
    )
    geojson(folder / "Substations.geojson", (shapely.box(-60, -20, -30, 20), {"name": "Coral"}))
    geojson(folder / "Fuses.geojson", ((50, 4), {}))
    geojson(folder / "Switches.geojson", ((100, 0), {"STATUS": "Closed"}))
    geojson(folder / "Meters.geojson", ((70, 95), {}), ((30, 99), {}), ((245, 40), {}))
    return folder


def test_a_sloppy_export_is_snapped_and_its_points_attached(sloppy):
    network = load_network(sloppy)
    nodes, spans = network.nodes.set_index("id"), network.spans
    pairs = set(zip(spans["from"], spans["to"], spans["device"], strict=True))
    assert pairs >= {
        ("Coral", "000", "breaker"),
        ("000", "001", ""),
        ("001", "002", ""),
        ("002", "003", "switch"),
        ("003", "004", ""),
        ("001", "005", "fuse"),
        ("005", "006", ""),
    }
    assert len(spans) == 8
    assert spans["length_m"][
        spans["underground"] & (spans["line"] == "cable")
    ].sum() == pytest.approx(70)
    assert (nodes.loc["006", "customers"], nodes["customers"].sum()) == (2, 3)
    assert nodes.loc["003", ["pole_class", "length_m"]].tolist() == ["4", pytest.approx(12.192)]
    assert said(network, "2 gaps")
    assert said(network, '"007"', "--attach-m")


def test_gaps_wider_than_the_tolerance_leave_islands(sloppy):
    assert "--drop-islands" in refusal(sloppy, snap_m=0.1)


def test_a_customer_beyond_reach_is_refused_or_dropped_but_never_lost_unsaid(sloppy):
    far = geojson(sloppy.parent / "customers.geojson", ((5000, 0), {"customers": 9}))
    assert "9 customers" in refusal(sloppy, also=far)
    assert load_network(sloppy, also=far, drop_islands=True).nodes["customers"].sum() == 3


def test_lines_alone_get_poles_and_need_only_a_source(tmp_path):
    path = geojson(
        tmp_path / "lines.geojson",
        ([(0, 0), (92, 0), (92, 138)], {"id": "main"}),
        ([(46, 100), (46, -46)], {"id": "crossing"}),
        ([(184, 138), (92, 138)], {"id": "tap", "device": "Cutout"}),
    )
    assert "--source" in refusal(path)
    assert "island" in refusal(path, sources="-80.3,25.8")
    assert "lon first" in refusal(path, sources="25.8,-80.3")
    network = load_network(path, sources=[-80.3, 25.8], drop_islands=True, customers=16)
    assert network.nodes["customers"].tolist().count(2) == 8  # 2 + 3 + 2 spans, and the first pole.
    assert lost_kw(network, "tap") == pytest.approx(4 * 1.2)
    fused = network.spans.query("device == 'fuse'")
    assert network.nodes["x_m"][fused["from_node"]].item() < network.nodes["x_m"].max() - 90


def test_an_open_switch_on_a_ring_is_its_tie(tmp_path):
    ring = [
        ((0, 0), {"kind": "substation"}),
        ([(0, 0), (46, 0), (46, 46)], {"id": "one"}),
        ([(0, 0), (0, 46), (46, 46)], {"id": "two"}),
    ]
    assert "--open-loops" in refusal(geojson(tmp_path / "ring.geojson", *ring))
    switch = ((20, 46), {"type": "switch", "normal_state": "OPEN"})
    network = load_network(geojson(tmp_path / "ring.geojson", *ring, switch))
    assert network.spans.query("device == 'tie'")["line"].tolist() == ["two"]


def test_points_alone_are_a_pole_list(tmp_path):
    meters = [((east, 9), {"kind": "meter"}) for east in (50, 5000)]
    path = geojson(tmp_path / "poles.geojson", *(((46 * n, 0), {}) for n in range(5)), *meters)
    network = load_network(path, sources="-80.3001,25.8", drop_islands=True)
    assert network.nodes["customers"].sum() == 1
    assert (network.nodes["kind"] == "pole").sum() == 5
    assert "breaker" in devices(network).values()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ([[900_000, 500_000], [900_150, 500_000]], "--crs"),
        ([[0, 0], [50, 0]], "--xy-units"),
        ([[25.8, -80.3], [25.801, -80.3]], "swapped"),
        ([[47.6, -122.3], [47.601, -122.3]], "swapped"),
        ([[1], [2, "x"]], "feature 1"),
    ],
)
def test_coordinates_that_are_not_degrees_are_refused(tmp_path, line, words):
    path = tmp_path / "line.geojson"
    geometry = {"type": "LineString", "coordinates": line}
    path.write_text(json.dumps({"type": "Feature", "geometry": geometry}))
    assert words in refusal(path)


def test_a_file_that_is_not_what_its_name_says_never_reaches_gdal(tmp_path):
    pytest.importorskip("pyogrio")
    (path := tmp_path / "town.gpkg").write_text("<OGRVRTDataSource/>")
    assert "not what its name says" in refusal(path)


def test_roads_and_territories_are_not_wires_and_customers(tmp_path):
    geojson(tmp_path / "primary.geojson", ([(0, 0), (92, 0)], {"Shape_Length": 302}))
    geojson(tmp_path / "Elm substation poles.geojson", ((46, 0), {}), ((92, 0), {}))
    geojson(tmp_path / "substation.geojson", ((0, 0), {}))
    geojson(tmp_path / "road_centerlines.geojson", ([(0, 8), (300, 8)], {}))
    geojson(tmp_path / "ServiceTerritory.geojson", (shapely.box(-99, -99, 99, 99), {}))
    network = load_network(tmp_path)
    assert network.spans["length_m"].sum() == pytest.approx(92)
    assert network.nodes["kind"].value_counts().to_dict() == {"pole": 2, "source": 1}
    [warned] = [note.text for note in network.notes if note.level == "warning"]
    assert '"ServiceTerritory" and "road_centerlines"' in warned
    (tmp_path / "primary.geojson").unlink()
    assert said(load_network(tmp_path), "inferred")


def test_lines_that_lack_their_poles_or_are_not_in_service_draw_warnings(tmp_path):
    path = geojson(
        tmp_path / "map.geojson",
        ((0, 0), {"kind": "source"}),
        ((50, 0), {"type": "Wood pole"}),
        ([(0, 0), (1050, 0)], {"FACILITYID": "OH17", "Status": "In service"}),
        ([(50, 0), (50, 40)], {"FACILITYID": "OH18", "Status": "Proposed"}),
    )
    network = load_network(path)
    assert said(network, "1.0 of 1.1 km", "no pole")
    assert said(network, '"Proposed" for 1 feature')
    assert not said(network, "not used", '"type"')
    assert set(network.spans["line"]) == {"OH17", "OH18"}


@pytest.mark.parametrize(
    ("stray", "remedy"),
    [
        (([(50, 3), (50, 90)], {}), "3.0 m from a fed line: --snap-m"),
        (([(50, -90), (50, 90)], {}), "crosses a fed line"),
        (((900, 900), {"kind": "customer"}), "--service-m"),
    ],
)
def test_an_island_on_a_map_is_refused_with_what_would_join_it(tmp_path, stray, remedy):
    fed = ((0, 0), {"kind": "source"}), ([(0, 0), (100, 0)], {})
    assert remedy in refusal(geojson(tmp_path / "map.geojson", *fed, stray))
