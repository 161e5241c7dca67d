"""Whatever a map leaves unsaid is worked out from evidence and told, or else is warned of."""

import json

import pytest

from resim.readers.networks import layer_names
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import said
from tests.readers.networks.test_formats import WEST, length_m, poles
from tests.readers.networks.test_gis import geojson, refusal
from tests.readers.networks.test_osm import node, osm, way

MAIN = ([(50 * n, 0) for n in range(13)], {"id": "main"})


def warnings(network):
    return [note.text for note in network.notes if note.level == "warning"]


def parent(network, name):
    return network.spans.set_index("to").loc[name, "from"]


@pytest.mark.parametrize(
    ("role", "names"),
    [
        (
            "pole",
            "Postes APOYOS_MT poteaux-hta SupportStructure PONNOT Estruturas postes_electricos",
        ),
        ("transformer", "TR_2024 Transformadores trafos UNTRMT poste-electrique Postes_HTA_BT"),
        ("source", "Subestación SUBESTAÇÃO postes-source Poste_Source SUB SubStations"),
        ("customer", "Clientes cargas_BT medidores UCBT Abonnés"),
        ("switch", "Seccionadores chaves UNSEMT sectionneurs"),
        ("fuse", "Fusibles Chaves_Fusíveis CutOuts"),
        ("recloser", "Reconectadores religadores"),
        (None, "Infrastructure infraestructura Business TRACTS layer1"),
    ],
)
def test_layers_of_points_are_known_in_four_languages(role, names):
    assert {n: layer_names.role_named(n) for n in names.split()} == dict.fromkeys(
        names.split(), role
    )


@pytest.mark.parametrize(
    ("name", "cable", "secondary"),
    [
        ("MT_SOTERRADA", True, False),
        ("Línea_MT_Aérea", False, False),
        ("rede_subterrânea_BT", True, True),
        ("reseau-souterrain-hta", True, False),
        ("cable_aereo_baja_tension", False, True),
        ("SecOHElectricLineSegment", False, True),
        ("PriUGElectricLineSegment", True, False),
        ("primary_and_secondary", None, False),
        ("Sections", None, False),
        ("Conductors", None, False),
        ("SSDBT", None, True),
    ],
)
def test_layers_of_lines_are_known_in_four_languages(name, cable, secondary):
    assert (layer_names.is_cable(name), layer_names.is_secondary(name)) == (cable, secondary)


@pytest.mark.parametrize(
    ("name", "columns"),
    [("MT_SOTERRADA", {}), ("tramos", {"TIPO": "Subterráneo"}), ("mv", {"InstallType": "In duct"})],
)
def test_cable_gets_no_poles(tmp_path, name, columns):
    geojson(tmp_path / "MT_AEREA.geojson", ([(0, 0), (200, 0)], {}))
    geojson(tmp_path / f"{name}.geojson", ([(200, 0), (500, 0)], columns))
    network = load_network(tmp_path, sources=WEST)
    assert (poles(network), warnings(network)) == (5, [])
    assert network.spans.query("underground")["length_m"].sum() == pytest.approx(300)


def test_a_layer_in_another_language_is_warned_of_with_the_option_that_makes_it_cable(tmp_path):
    geojson(tmp_path / "primary.geojson", ([(0, 0), (200, 0)], {}))
    geojson(tmp_path / "Erdkabel.geojson", ([(200, 0), (500, 0)], {}))
    [warned] = warnings(load_network(tmp_path, sources=WEST))
    assert "Erdkabel" in warned
    assert "--underground" in warned
    assert poles(load_network(tmp_path, sources=WEST, underground="Erdkabel")) == 5
    assert said(load_network(tmp_path, sources=WEST, underground="Kabel"), 'is named "Kabel"')


@pytest.mark.parametrize(
    ("name", "columns", "words"),
    [
        ("TR_2024", {}, 'transformer in "TR_2024"'),
        ("export3", {"KVA": 25}, "export3 are taken for transformers"),
        ("export3", {}, "--layers export3=pole"),
    ],
)
def test_a_few_unknown_points_are_not_the_poles(tmp_path, name, columns, words):
    geojson(tmp_path / "primary.geojson", MAIN)
    geojson(tmp_path / f"{name}.geojson", *(((200 * n, 0), columns) for n in (1, 2, 3)))
    network = load_network(tmp_path, sources=WEST)
    assert poles(network) == 13
    assert said(network, words)
    assert poles(load_network(tmp_path, sources=WEST, layers=f"{name}=pole")) == 3


def test_unknown_points_that_stand_as_poles_do_are_the_poles_and_lamps_are_not(tmp_path):
    geojson(tmp_path / "primary.geojson", MAIN)
    geojson(tmp_path / "Masten.geojson", *(((60 * n, 1), {"id": f"m{n}"}) for n in range(11)))
    geojson(tmp_path / "luminarias.geojson", *(((30 * n, 4), {}) for n in range(21)))
    geojson(tmp_path / "Schalter.geojson", *(((70 * n, 0), {}) for n in range(9)))
    network = load_network(tmp_path, sources=WEST)
    assert set(network.nodes.query("kind == 'pole'")["id"]) == {f"m{n}" for n in range(11)}
    assert said(network, "Masten are taken for poles", "18 stand along each km")


@pytest.mark.parametrize(
    ("layer", "high", "low"),
    [
        ("secondary", {}, {}),
        ("primary", {"VOLTAGE": 12470}, {"VOLTAGE": 240}),
        ("primary", {"kV": 13.2}, {"kV": 0.4}),
        ("primary", {"NIVEL": "MT"}, {"NIVEL": "BT"}),
    ],
)
def test_secondary_closes_no_loop_and_leads_its_customers_to_their_transformer(
    tmp_path, layer, high, low
):
    ring = [(0, 0), (50, 0), (100, 0), (100, 50), (100, 100), (50, 100)]
    wires = {"primary": [(ring, high)], "secondary": []}
    wires[layer] += [([(50, 0), (50, 50), (50, 100)], low), ([(50, 100), (50, 400)], low)]
    for name, features in wires.items():
        geojson(tmp_path / f"{name}.geojson", *features)
    places = [*ring, (50, 50)]
    geojson(tmp_path / "poles.geojson", *((xy, {"id": f"p{n}"}) for n, xy in enumerate(places)))
    geojson(tmp_path / "transformers.geojson", ((50, 1), {}))
    geojson(tmp_path / "meters.geojson", ((60, 400), {}), ((110, 50), {}))
    network = load_network(tmp_path, sources=WEST, open_loops=True)
    assert "tie" not in set(network.spans["device"])
    assert (parent(network, "p5"), length_m(network)) == ("p4", pytest.approx(250))
    served = network.nodes.query("customers > 0").set_index("id")["customers"]
    assert served.to_dict() == {"p1": 1, "p3": 1}
    assert said(network, "only secondary: 1 pole")


def test_a_loop_through_another_layer_is_refused_with_the_layers(tmp_path):
    geojson(tmp_path / "a.geojson", ([(0, 0), (90, 0), (90, 90)], {}))
    geojson(tmp_path / "b.geojson", ([(0, 0), (90, 90)], {}))
    assert '"a" and "b" are all primary wires' in refusal(tmp_path, sources=WEST)


def projected(path, crs, *line):
    geometry = {"type": "LineString", "coordinates": line}
    features = [{"type": "Feature", "properties": {"id": "main"}, "geometry": geometry}]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **named}))
    return path


@pytest.mark.parametrize(
    ("crs", "line", "true_m"),
    [
        ("EPSG:2236", [(886000, 533000), (886000, 534000), (886000, 535000), (0, 0)], 609.6),
        ("EPSG:4326", [(-80.3, 25.8), (-80.3, 25.81), (0, 0)], 1107.9),
        ("", [(-80.3, 25.8), (0, 0), (-80.3, 25.81)], 1107.9),
    ],
)
def test_a_vertex_at_the_origin_is_no_line(tmp_path, crs, line, true_m):
    path = projected(tmp_path / "lines.geojson", crs, *line)
    network = load_network(path, sources="{},{}".format(*line[0]))
    assert length_m(network) == pytest.approx(true_m, abs=0.2)
    assert said(network, "0, 0", "main")


@pytest.mark.parametrize("crs", ["EPSG:4326", ""])
def test_any_other_stray_vertex_is_named(tmp_path, crs):
    start = [(-80.3, 25.8), (-80.3, 25.8005), (-80.3, 25.801)]
    wild = projected(tmp_path / "lines.geojson", crs, *start, (80.3, 25.8))
    assert 'A vertex of "main"' in refusal(wild, sources=WEST)
    near = projected(tmp_path / "lines.geojson", crs, *start, (-80.3, 25.901))
    assert said(load_network(near, sources=WEST), 'A vertex of "main" lies up to 11 km')


def test_a_source_may_be_in_the_files_own_coordinates(tmp_path):
    line = [(570000, 2853000), (570200, 2853000)]
    path = projected(tmp_path / "lines.geojson", "EPSG:32617", *line)
    network = load_network(path, sources="570000,2853000")
    # UTM's scale is 0.99966 here.
    assert (poles(network), length_m(network)) == (5, pytest.approx(200.07, abs=0.02))
    (table := tmp_path / "poles.csv").write_text("x,y\n886000,533000\n886100,533000")
    for options in ({"crs": "EPSG:2236"}, {"xy_units": "ft"}):
        network = load_network(table, sources="885900,533000", **options)
        assert length_m(network) == pytest.approx(60.96, abs=0.01)


def test_a_length_of_0_is_a_blank_unless_the_span_has_no_wires(tmp_path):
    lines = [([(50 * n, 0), (50 * n + 50, 0)], {"length_km": 0.0}) for n in range(4)]
    link = ([(200, 0), (203, 0)], {"length_km": 0.0, "conductors": 0})
    network = load_network(geojson(tmp_path / "links.geojson", *lines, link), sources=WEST)
    assert length_m(network) == pytest.approx(200)
    assert said(network, '"length_km"', "is 0 for 4 lines")


def test_a_full_column_is_the_id_and_not_a_nearly_empty_one(tmp_path):
    tags = [{"osm_id": f"50{n}", "pole": "transformer" if n % 2 else None} for n in range(5)]
    path = geojson(tmp_path / "poles.geojson", *(((46 * n, 0), tags[n]) for n in range(5)))
    assert load_network(path, sources=WEST).nodes["id"][:5].tolist() == [t["osm_id"] for t in tags]


def test_no_column_of_a_map_is_suggested_as_a_position(tmp_path):
    features = [((46 * n, 0), {"ALT": 11, "Lattitude": 25.8}) for n in range(3)]
    network = load_network(geojson(tmp_path / "poles.geojson", *features), sources=WEST)
    assert not said(network, "is not read")


def test_a_column_map_applies_to_the_layers_that_have_the_column(tmp_path):
    geojson(tmp_path / "primary.geojson", ([(0, 0), (50, 0)], {}))
    geojson(tmp_path / "poles.geojson", ((50, 0), {"Ref": "A7"}))
    geojson(tmp_path / "substation.geojson", ((0, 0), {}))
    assert "A7" in set(load_network(tmp_path, columns={"id": "Ref"}).nodes["id"])
    assert 'no column "Rif"' in refusal(tmp_path, columns={"id": "Rif"})


def test_a_spanish_inventory_and_its_open_switch(tmp_path):
    ring = [(0, 0), (50, 0), (50, 50), (0, 50)]
    geojson(tmp_path / "red_mt_aerea.geojson", (ring[:3], {}), ([*ring[2:], ring[0]], {}))
    pole = {"Altura": 12, "Material": "Hormigón armado", "Año instalación": 2000, "Clientes": 4}
    geojson(tmp_path / "Postes.geojson", *((xy, pole) for xy in ring[1:]))
    geojson(tmp_path / "Subestación.geojson", ((0, 0), {}))
    geojson(tmp_path / "Seccionadores.geojson", ((25, 50), {"ESTADO": "Abierto"}))
    network = load_network(tmp_path, reference_year=2020)
    found = network.nodes.query("kind == 'pole'")[
        ["length_m", "material", "age_years", "customers"]
    ]
    assert found.to_numpy().tolist() == [[12, "concrete", 20, 4]] * 3
    assert ((network.spans["device"] == "tie").sum(), warnings(network)) == (1, [])


@pytest.mark.parametrize(
    "tags", [{"substation": "industrial"}, {"substation": "transition"}, {"voltage": "13200;240"}]
)
def test_a_customers_substation_is_no_source(tmp_path, tags):
    rest = [node(2, 1, 0, power="pole"), node(3, 2, 0, power="substation", **tags)]
    real = node(1, 0, 0, power="substation", voltage="138000;13200")
    (path := tmp_path / "map.osm").write_text(
        osm(real, *rest, way(1, [1, 2, 3], power="minor_line"))
    )
    assert parent(load_network(path), "3") == "2"
    path.write_text(osm(*rest, way(1, [2, 3], power="minor_line")))
    assert "No line starts at a substation" in refusal(path)

    ends = [((0, 0), {"power": "substation"}), ((92, 0), {"power": "substation", **tags})]
    exported = geojson(tmp_path / "export.geojson", *ends, ([(0, 0), (92, 0)], {}))
    assert (load_network(exported).nodes["kind"] == "source").sum() == 1
