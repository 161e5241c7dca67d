"""OpenStreetMap extracts."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resim.core.errors import InputError, ResimError
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import assert_is_a_curve, said, storm


def tags(**given):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in given.items())


def node(number, east, north, **given):
    place = f'lon="{-88 + east / 2000}" lat="{44 + north / 2000}"'
    return f'<node id="{number}" {place}>{tags(**given)}</node>'


def way(number, nodes, **given):
    members = "".join(f'<nd ref="{member}"/>' for member in nodes)
    return f'<way id="{number}">{members}{tags(**given)}</way>'


def osm(*elements):
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(elements) + "\n</osm>"


VILLAGE = osm(
    node(1, 0, 0, power="pole", material="concrete"),
    node(2, 1, 0, power="switch", switch="fuse"),
    node(3, 2, 0),
    node(4, 3, 0, power="transformer"),
    node(5, -1, 0, power="substation"),
    node(6, 0, 9, power="tower"),
    node(7, 9, 9, power="tower"),
    '<node id="8" action="delete" lon="-88" lat="44"><tag k="power" v="pole"/></node>',
    way(1, [1, 2, 3, 99], power="minor_line", cables=2),
    way(2, [2, 1], power="minor_line"),
    way(3, [3, 4], power="cable"),
    way(4, [6, 7], power="line", voltage=138000),
)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("osm") / "map.osm"


def test_wisconsin_runs_to_a_curve_given_a_source_and_customers(data):
    path = data / "poles/osm_wisconsin_power.osm"
    with pytest.raises(InputError, match="--source"):
        load_network(path)
    options = {"sources": "-88.4371,44.2371", "customers": 150}
    network = load_network(path, **options)
    assert (network.nodes["kind"] == "pole").sum() == 60
    assert network.nodes["customers"].sum() == 150
    assert "9542844921" in set(network.nodes["id"])
    assert_is_a_curve(storm(path, **options))


def test_tags_give_the_source_devices_and_cable(scratch):
    scratch.write_text(VILLAGE)
    network = load_network(scratch)
    assert network.spans[["from", "to", "device", "underground"]].to_numpy().tolist() == [
        ["1", "2", "", False],
        ["2", "3", "fuse", False],
        ["3", "4", "", True],
        ["substation.n5", "1", "breaker", True],
    ]
    assert network.nodes["kind"].tolist() == ["pole", "pole", "pole", "junction", "source"]
    assert network.nodes["material"].iat[0] == "concrete"
    assert said(network, "1 transmission line")
    assert said(network, "lacks their nodes")


def test_entities_are_refused(scratch):
    scratch.write_text('<!DOCTYPE osm [<!ENTITY a "b">]><osm>&a;</osm>')
    with pytest.raises(InputError, match="ENTITY"):
        load_network(scratch)


@settings(max_examples=40)
@given(st.data())
def test_a_damaged_file_gives_a_network_or_a_resim_error(scratch, draw):
    content = bytearray(VILLAGE.encode())
    for _ in range(draw.draw(st.integers(1, 3))):
        start = draw.draw(st.integers(0, len(content)))
        patch = st.binary(max_size=3) | st.sampled_from([b"9", b"-", b"nan", b"1e99", b'"'])
        content[start : start + draw.draw(st.integers(0, 4))] = draw.draw(patch)
    scratch.write_bytes(content)
    with suppress(ResimError):
        assert load_network(scratch).nodes["customers"].sum() > 0


_IDS = st.integers(1, 7)
_NODE_TAGS = st.sampled_from(["pole", "pole", "tower", "switch", "substation", "x"])
_WAY_TAGS = st.sampled_from(["minor_line", "minor_line", "line", "cable", "substation"])


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3), _NODE_TAGS), min_size=1, max_size=7),
    st.lists(st.tuples(st.lists(_IDS, max_size=6), _WAY_TAGS), max_size=4),
    st.sampled_from([(), "1", "-88,44"]),
)
def test_any_tangle_of_ways_gives_a_radial_network_or_a_resim_error(scratch, nodes, ways, sources):
    scratch.write_text(
        osm(
            *(node(n, east, north, power=tag) for n, (east, north, tag) in enumerate(nodes, 1)),
            *(way(n, members, power=tag) for n, (members, tag) in enumerate(ways)),
        )
    )
    with suppress(ResimError):
        network = load_network(
            scratch, sources=sources, open_loops=True, drop_islands=True, customers=9
        )
        assert (network.spans["device"] != "tie").sum() == (network.nodes["kind"] != "source").sum()
        assert network.nodes["customers"].sum() == 9


@pytest.mark.parametrize("step", [1, -1])
def test_a_span_that_ways_share_is_the_same_in_any_order(scratch, step):
    ways = [
        way(1, [1, 2], power="cable"),
        way(2, [1, 2], power="minor_line", cables=2),
        way(3, [2, 1], power="minor_line", cables=4),
    ]
    scratch.write_text(osm(node(1, 0, 0), node(2, 1, 0), *ways[::step]))
    spans = load_network(scratch, sources="1").spans
    assert spans.query("line != ''")[["underground", "conductors"]].values.tolist() == [[False, 4]]
