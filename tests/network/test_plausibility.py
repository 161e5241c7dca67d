"""The check of the whole, which ends every import."""

import pytest

from resim.readers.networks.load import load_network


def doubts(network):
    return [note.text for note in network.notes if "no real network" in note.text]


def chain(folder, count, span_m, kind="pole", customers=1, underground="no"):
    nodes = [f"n{n},{kind if n else 'source'},{n * span_m},0,{customers}" for n in range(count + 1)]
    spans = [f"n{n},n{n + 1},{underground}" for n in range(count)]
    (folder / "nodes.csv").write_text("\n".join(["id,kind,x_m,y_m,customers", *nodes]))
    (folder / "spans.csv").write_text("\n".join(["from,to,underground", *spans]))
    return load_network(folder)


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ({"count": 3, "span_m": 200}, "3 poles on 0.60 km"),
        ({"count": 50, "span_m": 10}, "50 poles on 0.50 km"),
        ({"count": 50, "span_m": 50, "kind": "junction", "underground": "yes"}, "100% of its 2.5"),
        ({"count": 50, "span_m": 50, "customers": 300}, "15,000 customers and 50 poles"),
        ({"count": 1001, "span_m": 50}, "1,001 poles behind one device"),
        ({"count": 3, "span_m": 100_000}, '"n3" is 300 km of line'),
        ({"count": 50, "span_m": 0.05}, "within 2.5 m"),
    ],
)
def test_a_figure_that_no_network_has_is_named(tmp_path, shape, words):
    assert any(words in text for text in doubts(chain(tmp_path, **shape)))


@pytest.mark.parametrize(
    "shape",
    [
        {"count": 200, "span_m": 25, "customers": 20},
        {"count": 500, "span_m": 140},
        {"count": 900, "span_m": 300, "kind": "tower"},
    ],
)
def test_a_city_a_prairie_and_a_tower_line_pass(tmp_path, shape):
    assert doubts(chain(tmp_path, **shape)) == []


@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("feeders/ieee13/13Bus/IEEE13Nodeckt.dss", {}),
        ("poles/osm_wisconsin_power.osm", {"sources": "-88.4371,44.2371"}),
        ("poles/seattle_city_light_joint_use_2021.csv", {"sources": "-122.33,47.62"}),
    ],
)
def test_real_networks_pass(data, path, options):
    if path.endswith(".dss"):
        pytest.importorskip("opendssdirect")
    assert doubts(load_network(data / path, **options)) == []
