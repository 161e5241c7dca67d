"""A utility's whole database: other voltages, other structures, and stand-ins for blanks."""

import pytest

from resim.readers.networks import layer_names
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import said
from tests.readers.networks.test_formats import WEST, length_m, poles
from tests.readers.networks.test_gis import geojson, refusal
from tests.readers.networks.test_gis_guesses import MAIN, warnings

HIGH = [(0, 0), (0, 3000)]


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("TransmissionLine", {}),
        ("SSDAT", {}),
        ("Lineas_AT", {}),
        ("circuits", {"VOLTAGE": "138000"}),
        ("circuits", {"kV": 69}),
    ],
)
def test_transmission_gets_no_poles_unless_it_is_called_primary(tmp_path, name, columns):
    geojson(tmp_path / "feeder.geojson", MAIN)
    geojson(tmp_path / f"{name}.geojson", (HIGH, columns))
    network = load_network(tmp_path, sources=WEST)
    assert (poles(network), length_m(network)) == (13, pytest.approx(600))
    assert said(network, "Left out as transmission", f"--layers {name}=primary")
    whole = load_network(tmp_path, sources=WEST, layers=f"{name}=primary")
    assert length_m(whole) == pytest.approx(3600, rel=1e-4)


def test_the_highest_voltage_stays_if_it_is_the_only_primary_or_has_its_towers(tmp_path):
    geojson(tmp_path / "Redes_AT.geojson", (HIGH, {}))
    geojson(tmp_path / "Redes_BT.geojson", MAIN)
    assert length_m(load_network(tmp_path, sources=WEST)) == pytest.approx(3000, rel=1e-4)
    (tmp_path / "Redes_BT.geojson").rename(tmp_path / "Redes_MT.geojson")
    geojson(tmp_path / "Torres.geojson", *((xy, {}) for xy in HIGH))
    assert length_m(load_network(tmp_path, sources=WEST)) == pytest.approx(3600, rel=1e-4)


def test_pads_and_manholes_are_not_poles():
    names = ("SupportStructure", "SurfaceStructure", "UndergroundStructure", "ElectricStation")
    assert list(map(layer_names.role_named, names)) == ["pole", None, None, "source"]


@pytest.mark.parametrize(
    ("header", "cells", "cable_m"),
    [
        ("TIP_INST", ("RD_AER_URB", "RD_SUBT_URB"), 300),
        ("RED", ("Aérea", "Subterránea"), 300),
        ("REMARKS", ("", "Crosses a buried gas main"), 0),
    ],
)
def test_any_column_that_sorts_the_lines_tells_cable(tmp_path, header, cells, cable_m):
    routes = [(0, 0), (200, 0)], [(200, 0), (500, 0)]
    lines = [(route, {header: cell}) for route, cell in zip(routes, cells, strict=True)]
    network = load_network(geojson(tmp_path / "net.geojson", *lines), sources=WEST)
    assert network.spans.query("underground")["length_m"].sum() == pytest.approx(cable_m)


def test_stand_ins_under_a_utilitys_own_headers_are_blanks_with_a_warning(tmp_path):
    rows = [(40, "3", "2000/06/30")] * 3 + [(999, "Other", "1/1/1753"), (-1, "3", "1899/12/30")]
    headers = ("HEIGHT", "CLASS", "INSTALLATIONDATE")
    points = [((46 * n, 0), dict(zip(headers, row, strict=True))) for n, row in enumerate(rows)]
    path = geojson(tmp_path / "poles.geojson", *points)
    network = load_network(path, sources=WEST, reference_year=2020)
    found = network.nodes.query("kind == 'pole'")
    assert found["length_m"].fillna(0).tolist() == [12.192] * 3 + [0, 0]
    assert "".join(found["pole_class"]) == "33353"
    assert found["age_years"].tolist() == [20, 20, 20, 30, 30]
    assert said(network, '"HEIGHT"', "blank for 2 features, such as feature 4")
    assert sum("read as a blank" in text for text in warnings(network)) == 3
    geojson(path, ((0, 0), {"pole_class": "Other"}), ((46, 0), {}))
    assert '"Other" is unknown' in refusal(path, sources=WEST)


def test_ends_and_ids_that_are_all_0_name_nothing(tmp_path):
    unset = {"NODO1": 0, "NODO2": 0}
    lines = [([(50 * n, 0), (50 * n + 50, 0)], unset) for n in range(12)]
    geojson(tmp_path / "MT_AEREA.geojson", *lines)
    geojson(tmp_path / "capa7.geojson", ((100, 0), {"ID": 0}))
    assert poles(load_network(tmp_path, sources=WEST)) == 13


def test_ends_that_are_row_numbers_of_points_elsewhere_do_not_join_the_lines(tmp_path):
    lines = [([(50 * n, 0), (50 * n + 50, 0)], {"from": n, "to": n + 1}) for n in range(9)]
    geojson(tmp_path / "primary.geojson", *lines)
    geojson(tmp_path / "poles.geojson", *(((50 * (7 * n % 10), 0), {"id": n}) for n in range(10)))
    assert length_m(load_network(tmp_path, sources=WEST)) == pytest.approx(450)


def test_nodes_are_not_poles_too_beside_a_layer_of_poles(tmp_path):
    geojson(tmp_path / "primary.geojson", MAIN)
    geojson(tmp_path / "nodes.geojson", *(((75 + 200 * n, 0), {}) for n in range(3)))
    assert said(load_network(tmp_path, sources=WEST), "those of no kind are poles")
    geojson(tmp_path / "poles.geojson", *((xy, {}) for xy in MAIN[0]))
    assert poles(load_network(tmp_path, sources=WEST)) == 13


@pytest.mark.parametrize("place", [(0, 0), (-40, 0)])
def test_a_source_given_at_a_mapped_substation_is_that_substation(tmp_path, place):
    geojson(tmp_path / "primary.geojson", MAIN)
    geojson(tmp_path / "S_E.geojson", (place, {}))
    assert load_network(tmp_path, sources=WEST).sha256 == load_network(tmp_path).sha256


def test_transmission_stays_if_it_is_all_that_joins_a_feeder_to_its_source(tmp_path):
    far = [(-6000, 0), (0, 0)]
    features = (far, {"kV": 69}), (MAIN[0], {"kV": 13}), (far[0], {"kind": "source"})
    network = load_network(geojson(tmp_path / "net.geojson", *features))
    assert length_m(network) == pytest.approx(6600, rel=1e-3)
    assert said(network, "Read as primary", "transmission")
    assert not said(network, "Left out as transmission")


@pytest.mark.parametrize(
    ("name", "header", "subtypes"),
    [
        ("DynamicProtectiveDevice", "SUBTYPECD", (4, 9)),
        ("UNSEMT", "TIP_UNID", ("32", "35")),
        ("Switches", "SUBTYPE", ("Three Phase Recloser", "Hydraulic Sectionalizer")),
    ],
)
def test_a_subtype_tells_which_device_a_point_is(tmp_path, name, header, subtypes):
    geojson(tmp_path / "primary.geojson", MAIN)
    points = zip(((190, 0), (390, 0)), ({header: cell} for cell in subtypes), strict=True)
    geojson(tmp_path / f"{name}.geojson", *points)
    geojson(tmp_path / "Transformer.geojson", ((600, 0), {header: "Fused", "customers": 3}))
    found = load_network(tmp_path, sources=WEST).spans["device"]
    assert sorted(found[found != ""]) == ["breaker", "recloser", "sectionalizer"]


@pytest.mark.parametrize(("opened", "closed", "absent"), [(0, 1, 2), ("Open", "Closed", None)])
def test_a_device_is_open_if_none_of_its_phases_is_closed(tmp_path, opened, closed, absent):
    geojson(tmp_path / "primary.geojson", MAIN, ([(0, 0), (0, 90), (600, 90), (600, 0)], {}))
    states = {(300, 0): (opened, closed), (300, 90): (opened, absent)}
    headers = ("NORMALPOSITION_A", "NORMALPOSITION_B")
    points = ((xy, dict(zip(headers, cells, strict=True))) for xy, cells in states.items())
    geojson(tmp_path / "Switch.geojson", *points)
    found = load_network(tmp_path, sources=WEST).spans["device"].tolist()
    assert (found.count("switch"), found.count("tie")) == (1, 1)


@pytest.mark.parametrize("header", ["EXTENSAO", "Voltage drop", "kVA", "TENSAO"])
def test_only_a_column_of_voltages_makes_lines_secondary(tmp_path, header):
    lines = (MAIN[0], {header: 13.8}), ([(600, 0), (900, 0)], {header: 0.3})
    network = load_network(geojson(tmp_path / "net.geojson", *lines), sources=WEST)
    assert length_m(network) == pytest.approx(600 if header == "TENSAO" else 900)
