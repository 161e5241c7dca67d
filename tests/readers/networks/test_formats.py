"""A file is known by its content, and read in the memory that it needs or refused by name."""

import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import shapely

from resim.readers.networks import gis_formats
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import said
from tests.readers.networks.test_gis import geojson, refusal

WEST = "-80.3,25.8"
# At 25.8° N a degree of longitude is 100,280 m on WGS 84, so this line is 200.56 m long.
LINE = [[-80.3, 25.8], [-80.298, 25.8]]
KML = """<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Placemark><name>main</name><LineString><coordinates>-80.3,25.8 -80.298,25.8</coordinates>
</LineString></Placemark>{}</Document></kml>"""
ESRI = {
    "geometryType": "esriGeometryPolyline",
    "spatialReference": {"wkid": 4326},
    "fields": [{"name": "OBJECTID", "type": "esriFieldTypeOID"}],
    "features": [{"attributes": {"OBJECTID": 1}, "geometry": {"paths": [LINE]}}],
}
FEATURE = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": LINE}}


def poles(network):
    return int((network.nodes["kind"] == "pole").sum())


def length_m(network):
    return network.spans["length_m"].sum()


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("feeder.kml", KML.format("")),
        ("feeder.xml", KML.format("").encode("utf-16")),
        ("feeder.kmz", KML.format("")),
        ("query.json", json.dumps(ESRI)),
        ("reordered.json", json.dumps(dict(reversed(ESRI.items())))),
        ("query.geojson", gzip.compress(json.dumps(ESRI).encode())),
        ("download.txt", json.dumps(FEATURE)),
        ("lines.csv", 'id,WKT\nmain,"LINESTRING (-80.3 25.8, -80.298 25.8)"'),
        ("lines.dat", f'id;geom\nmain;"SRID=4326;{shapely.LineString(LINE)}"'),
        ("postgis.csv", f"id,geom\nmain,{shapely.LineString(LINE).wkb_hex}"),
    ],
)
def test_one_line_in_any_form_and_under_any_name(tmp_path, name, content):
    pytest.importorskip("pyogrio")
    if name.endswith(".kmz"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("doc.kml", content)
    else:
        written(tmp_path / name, content)
    network = load_network(tmp_path / name, sources=WEST)
    assert (poles(network), length_m(network)) == (5, pytest.approx(200.56, abs=0.05))


def test_placemarks_are_what_their_names_and_arcgis_descriptions_say(tmp_path):
    pytest.importorskip("pyogrio")
    point = (
        "<Placemark><name>{}</name>{}<Point><coordinates>{},25.8</coordinates></Point></Placemark>"
    )
    table = (
        "<description><![CDATA[<table><tr><td>CLASS</td><td>3</td></tr></table>]]></description>"
    )
    more = point.format("Elm Substation", "", -80.3) + "".join(
        point.format("Pole", table, -80.3 + n * 0.0005) for n in range(1, 5)
    )
    network = load_network(written(tmp_path / "map.kml", KML.format(more)))
    assert network.nodes.query("kind == 'source'")["id"].tolist() == ["Elm Substation"]
    assert network.nodes.query("kind == 'pole'")["pole_class"].tolist() == ["3"] * 4
    assert set(network.spans["line"]) == {"main"}
    assert said(network, 'share the id "Pole"')


def test_an_answer_that_the_server_cut_short_is_warned_of(tmp_path):
    pytest.importorskip("pyogrio")
    path = written(tmp_path / "query.json", json.dumps(ESRI | {"exceededTransferLimit": True}))
    assert said(load_network(path, sources=WEST), "only the first features")


def test_an_opendss_script_need_not_end_in_dss(tmp_path):
    pytest.importorskip("opendssdirect")
    script = (
        "New Circuit.town basekv=12.47 bus1=s\nNew Line.l bus1=s bus2=e length=460 units=m\n"
        "New Load.e bus1=e kw=50"
    )
    network = load_network(written(tmp_path / "master.txt", script))
    assert (poles(network), length_m(network), network.nodes["load_kw"].sum()) == (10, 460, 50)


@pytest.mark.parametrize("name", ["model.txt", "model.xml", "model"])
@pytest.mark.parametrize(
    ("content", "format_name"),
    [
        ('<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#"/>', "CIM"),
        ("// feeder\nmodule powerflow;\nobject node {\n name a;\n}", "GridLAB-D"),
        ("function mpc = case33\nmpc.baseMVA = 10;", "MATPOWER"),
        ("MILSOFT STD WM ASCII,8.7\nOH1,1,7,SUB", "WindMil"),
        (b"\0\1\0\0Standard Jet DB\0" + "InstSection".encode("utf-16-le"), "a Synergi model"),
        (b"\0\1\0\0Standard ACE DB\0", "Access database"),
        ('{"generator": "Overpass API", "osm3s": {}, "elements": []}', "Overpass JSON"),
    ],
)
def test_another_format_is_refused_by_its_name(tmp_path, name, content, format_name):
    path = written(tmp_path / name, content)
    assert format_name in refusal(path)
    assert format_name in refusal(tmp_path)


def test_geojson_in_a_code_page_is_read_with_a_note(tmp_path):
    text = json.dumps(FEATURE | {"properties": {"id": "变电站北线"}}, ensure_ascii=False)
    network = load_network(written(tmp_path / "lines.geojson", text.encode("gbk")), sources=WEST)
    assert said(network, "lines.geojson seems to be in")


@pytest.mark.parametrize(
    "parts",
    [
        [[[179.998, -16.8], [180, -16.8]], [[-180, -16.8], [-179.998, -16.8]]],
        [[[179.998, -16.8], [-179.998, -16.8]]],
    ],
)
def test_a_line_may_cross_the_date_line(tmp_path, parts):
    feature = {"type": "Feature", "geometry": {"type": "MultiLineString", "coordinates": parts}}
    path = written(tmp_path / "fiji.geojson", json.dumps(feature))
    # At 16.8° S a degree of longitude is 106,598 m.
    assert length_m(load_network(path, sources="179.998,-16.8")) == pytest.approx(426.4, abs=0.1)


def geopackage(path, text_columns=0):
    """Write two lines and their three poles, each with spare columns of text."""
    pyogrio = pytest.importorskip("pyogrio")
    xy = [(-80.3, 25.8), (-80.2996, 25.8), (-80.2992, 25.8)]
    layers = {"lines": shapely.linestrings([xy[:2], xy[1:]]), "poles": shapely.points(xy)}
    for name, shapes in layers.items():
        ids = np.array([f"{name[0]}{n}" for n in range(len(shapes))], object)
        headers = ["id", *(f"NOTE_{n}" for n in range(text_columns))]
        kind, wkb = shapes[0].geom_type, shapely.to_wkb(shapes)
        pyogrio.raw.write(
            path,
            wkb,
            [ids] * len(headers),
            headers,
            layer=name,
            geometry_type=kind,
            crs="EPSG:4326",
        )
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the peak memory from /proc.")
def test_250_columns_of_text_import_in_under_500_mb(tmp_path):
    path = geopackage(tmp_path / "town.gpkg", 250)
    # The cap turns a return of the fault into an error, and not into a machine that swaps.
    program = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (6 * 10**9,) * 2)\n"
        "import resim; network = resim.load_network(sys.argv[1], sources='p0')\n"
        "print(network, [n.level for n in network.notes], open('/proc/self/status').read())"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, path], text=True)
    assert "3 poles" in printed
    assert "warning" not in printed
    assert int(printed.partition("VmHWM:")[2].split()[0]) < 500_000


def test_the_limit_on_features_holds_at_its_edge_and_only_for_layers_asked_for(
    tmp_path, monkeypatch
):
    path = geopackage(tmp_path / "town.gpkg")
    monkeypatch.setattr(gis_formats, "MOST_ROWS", 3)
    assert poles(load_network(path, sources="p0")) == 3
    monkeypatch.setattr(gis_formats, "MOST_ROWS", 2)
    assert "over 2 features" in refusal(path, sources="p0")
    assert length_m(load_network(path, sources=WEST, layers="lines")) == pytest.approx(80.2, 1e-3)
    three = geojson(tmp_path / "poles.geojson", *(((46 * n, 0), {}) for n in range(3)))
    assert "over 2 features" in refusal(three, sources=WEST)
