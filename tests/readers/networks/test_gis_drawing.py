"""A network on a map keeps its customers, poles and devices however it is drawn and filed."""

from itertools import permutations

import pytest

from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import devices, lost_kw, said
from tests.readers.networks.test_gis import geojson, refusal

SOURCE = ((0, 0), {"kind": "substation", "id": "S"})
MAIN = ([(0, 0), (150, 0)], {"id": "main"})


def poles(**columns):
    """Return the poles 1, 2 and 3 of the main line, which stand 50 m apart."""
    return [
        ((50 * (n + 1), 0), {"id": str(n + 1), **{k: v[n] for k, v in columns.items()}})
        for n in range(3)
    ]


def filed(folder, **layers):
    """Write the main line, its source, and more layers."""
    for name, features in ({"lines": [MAIN], "substations": [SOURCE]} | layers).items():
        geojson(folder / f"{name}.geojson", *features)
    return folder


def totals(network):
    return tuple(network.nodes[["customers", "load_kw"]].sum().round(6))


def tie_ends(network):
    (ends,) = network.spans.query("device == 'tie'")[["from", "to"]].to_numpy()
    return set(ends)


def test_a_transformer_that_bears_its_poles_id_keeps_its_customers(tmp_path):
    transformer = ((100, 1), {"kind": "transformer", "id": "2", "customers": 7})
    layer = [SOURCE, MAIN, *poles(customers=[1, 0, 0]), transformer]
    network = load_network(geojson(tmp_path / "all.geojson", *layer))
    assert network.nodes.set_index("id")["customers"].to_dict() == {"S": 0, "1": 1, "2": 7, "3": 0}


def test_poles_keep_their_ids_when_customers_are_numbered_alike(tmp_path):
    network = load_network(filed(tmp_path, poles=poles(), customers=[((50, 9), {"id": "1"})]))
    assert set(network.nodes["id"]) == {"S", "1", "2", "3"}


def test_a_meter_that_a_line_names_as_its_end_is_a_customer(tmp_path):
    layer = [
        SOURCE,
        ((50, 0), {"kind": "pole", "id": "P"}),
        *(((50, north), {"kind": "meter", "id": f"M{north}"}) for north in (20, -20)),
        ([(0, 0), (50, 0)], {"from": "S", "to": "P"}),
        ([(50, 0), (50, 20)], {"from": "P", "to": "M20"}),
    ]
    assert totals(load_network(geojson(tmp_path / "all.geojson", *layer)))[0] == 2


@pytest.mark.parametrize("at", [(50, 1), (150, 1)])
@pytest.mark.parametrize(
    ("on_pole", "beside"),
    [({"load_kw": 50}, {"customers": 4}), ({"customers": 4}, {"load_kw": 50})],
)
def test_a_blank_count_or_load_is_estimated_wherever_other_points_join(
    tmp_path, at, on_pole, beside
):
    """50 kW is 10 customers at 5 kW each, and 4 customers are 4.8 kW at 1.2 kW each."""
    first, *others = poles()
    layers = {"poles": [(first[0], first[1] | on_pole), *others], "transformers": [(at, beside)]}
    assert totals(load_network(filed(tmp_path, **layers))) == (14, 54.8)


def test_meters_count_the_customers_and_transformers_still_give_the_load(tmp_path):
    transformer = ((100, 0), {"customers": 2, "load_kw": 30, "priority": 3})
    meters = [((100, 9), {}), ((140, 9), {})]
    network = load_network(
        filed(tmp_path, poles=poles(), transformers=[transformer], meters=meters)
    )
    assert totals(network) == (2, 30)
    assert network.nodes["priority"].max() == 3


def test_a_few_customer_points_do_not_replace_the_transformers_counts_unsaid(tmp_path):
    transformers = [((100, 0), {"customers": 400})]
    folder = filed(tmp_path, poles=poles(), transformers=transformers, customers=[((50, 9), {})])
    warnings = [note.text for note in load_network(folder).notes if note.level == "warning"]
    assert any("400" in text and "1 customer" in text for text in warnings)


def test_customers_on_both_poles_and_meters_draw_a_warning(tmp_path):
    folder = filed(tmp_path, poles=poles(customers=[2, 0, 0]), meters=[((50, 9), {})] * 2)
    assert said(load_network(folder), "counted twice")


def test_a_layer_that_is_given_twice_is_read_once(tmp_path):
    folder = filed(tmp_path / "export", poles=poles(), meters=[((50, 9), {}), ((90, 9), {})])
    copy = geojson(tmp_path / "meters.json", ((90, 9), {}), ((50, 9), {}))
    for again in (folder / "meters.geojson", copy):
        network = load_network(folder, also=again)
        assert totals(network)[0] == 2
        assert said(network, "repeats")


def test_two_layers_of_one_name_keep_their_own_lines(tmp_path):
    main = ([(0, 0), (150, 0)], {"id": "main", "length_m": 150})
    tap = ([(100, 0), (100, 50)], {"id": "tap", "device": "fuse", "length_m": 50})
    north = geojson(tmp_path / "north" / "lines.geojson", tap)
    network = load_network(filed(tmp_path / "south", lines=[main]), also=north)
    assert devices(network) == {"main": "breaker", "tap": "fuse"}
    assert network.spans["length_m"].sum() == pytest.approx(200)


@pytest.mark.parametrize("word", ["Tap", "Junction", "Service", "Transformer", "Switch"])
def test_a_pole_is_a_pole_whatever_its_type_says_that_it_carries(tmp_path, word):
    network = load_network(filed(tmp_path, poles=poles(type=["Tangent", word, "Dead end"])))
    assert network.nodes.set_index("id")["kind"][["1", "2", "3"]].tolist() == ["pole"] * 3
    assert ("switch" in devices(network).values()) == (word == "Switch")


@pytest.mark.parametrize(
    ("layer", "word"),
    [
        ("transformers", "Pole"),
        ("transformers", "Pad"),
        ("meters", "Cell tower"),
        ("meters", "Sub"),
    ],
)
def test_the_type_of_a_transformer_or_meter_does_not_make_it_a_structure(tmp_path, layer, word):
    point = ((75, 2), {"type": word, "customers": 5})
    network = load_network(filed(tmp_path, poles=poles(), **{layer: [point]}))
    assert set(network.nodes["id"]) == {"S", "1", "2", "3"}
    assert totals(network)[0] == 5


def test_a_list_of_poles_keeps_the_devices_on_them(tmp_path):
    path = geojson(tmp_path / "poles.geojson", *poles(device=[None, "recloser", None]))
    network = load_network(path, sources="-80.3,25.8")
    assert network.spans.query("device == 'recloser'")[["from", "to"]].values.tolist() == [
        ["2", "3"]
    ]


@pytest.mark.parametrize("step", [1, -1])
def test_an_open_line_is_open_at_the_same_end_whichever_way_it_is_drawn(tmp_path, step):
    tie = ([(50, 0), (50, 50), (150, 50), (150, 0)][::step], {"id": "loop", "device": "tie"})
    on_tie = [((east, 50), {"id": f"t{east}"}) for east in (50, 100, 150)]
    network = load_network(filed(tmp_path, lines=[MAIN, tie], poles=poles() + on_tie))
    assert tie_ends(network) == {"1", "t50"}


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_an_open_switch_on_a_pole_opens_the_loop_there_in_any_order_of_lines(tmp_path, order):
    """Pole 2 has a short route from the source, a long one, and a spur that needs either."""
    lines = [
        ([(0, 0), (100, 0)], {}),
        ([(0, 0), (0, 50), (100, 50), (100, 0)], {}),
        ([(100, 0), (150, 0)], {}),
    ]
    folder = filed(
        tmp_path,
        lines=[lines[n] for n in order],
        poles=[*poles(), ((0, 50), {"id": "a"}), ((100, 50), {"id": "b"})],
        switches=[((100, 0), {"status": "open"})],
    )
    assert tie_ends(load_network(folder)) == {"2", "b"}


@pytest.mark.parametrize(("opened", "closed"), [("NO", "NC"), ("N.O.", "N.C."), ("O", "C")])
def test_a_switchs_state_may_be_abbreviated(tmp_path, opened, closed):
    loop = ([(50, 0), (50, 50), (150, 50), (150, 0)], {"id": "loop"})
    switches = [((100, 50), {"normal_state": opened}), ((75, 0), {"normal_state": closed})]
    folder = filed(tmp_path, lines=[MAIN, loop], poles=poles(), switches=switches)
    assert devices(load_network(folder))["loop"] == "tie"


def test_devices_and_customers_find_a_cable_along_its_bends(tmp_path):
    """The cable's bend is 200 m from the straight line between its ends, and from the main line."""
    cable = ([(50, 0), (50, 200), (200, 200), (200, 0)], {"id": "cable", "underground": "yes"})
    layers = {"fuses": [((50, 190), {})], "meters": [((190, 205), {})]}
    network = load_network(filed(tmp_path, lines=[MAIN, cable], poles=poles(), **layers))
    assert devices(network)["cable"] == "fuse"
    assert lost_kw(network, "cable") == pytest.approx(1.2)


@pytest.mark.parametrize("step", [1, -1])
def test_a_line_that_is_drawn_twice_keeps_the_device_of_either_copy(tmp_path, step):
    copies = [([(50, 0), (50, 50)], {"id": "tap", "device": device}) for device in (None, "fuse")]
    network = load_network(filed(tmp_path, lines=[MAIN, *copies[::step]]))
    assert devices(network)["tap"] == "fuse"


def test_a_negative_count_beside_the_lines_is_refused(tmp_path):
    transformers = [
        ((50, 0), {"id": "T1", "customers": 9}),
        ((50, 1), {"id": "T2", "customers": -1}),
    ]
    message = refusal(filed(tmp_path, poles=poles(), transformers=transformers))
    assert '"T2", column customers: -1 is negative' in message


@pytest.mark.parametrize("name", ["network", "poles_and_lines", "elm_service"])
def test_a_whole_network_in_one_file_is_the_same_under_any_name(tmp_path, name):
    points = [
        ((0, 0), {"type": "substation"}),
        *(((east, 0), {"type": "pole"}) for east in (50, 100, 150)),
        ((70, 0), {"type": "fuse"}),
        *(((east, 20), {"type": "meter"}) for east in (100, 150)),
    ]
    network = load_network(geojson(tmp_path / f"{name}.geojson", MAIN, *points))
    assert network.nodes["kind"].value_counts().to_dict() == {"pole": 3, "source": 1}
    assert totals(network)[0] == 2


@pytest.mark.parametrize(
    ("pole_kw", "total_kw", "words"), [(20, 80, "too little"), (70, 70, "taken to include")]
)
def test_meters_have_a_load_unless_that_of_the_poles_could_be_theirs(
    tmp_path, pole_kw, total_kw, words
):
    """Fifty customers usually take 60 kW, at 1.2 kW each."""
    meters = [((30 + east, 9), {}) for east in range(50)]
    folder = filed(tmp_path, poles=poles(load_kw=[None, None, pole_kw]), meters=meters)
    network = load_network(folder)
    assert totals(network) == (50, total_kw)
    assert said(network, words)
