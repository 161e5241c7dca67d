"""Five public OpenDSS feeders, against OpenDSS's own totals and power flows."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import assert_is_a_curve, devices, lost_kw, said, storm

pytest.importorskip("opendssdirect")

TRUTH = {
    "ieee13": "ieee13/open_line_truth.csv",
    "ieee123": "ieee123/open_line_truth.csv",
    "ieee123_switches": "ieee123/open_line_truth_switches.csv",
    "ieee8500": "ieee8500/open_line_truth.csv",
    "epri_ckt5": "epri_ckt5/open_line_truth.csv",
    "smartds_p12udt1277": "smartds_p12udt1277/open_line_truth.csv",
}
# The rows of those files that open a service line, which is folded into its transformer.
SERVICE_LINE = r"tpx|s_mdv|l\(r:.*lv"
every_feeder = pytest.mark.parametrize("name", TRUTH)


@pytest.fixture(scope="module")
def facts(data):
    return pd.read_csv(data / "feeders/facts.csv", index_col="name")


@pytest.fixture(scope="module")
def feeder(data, facts):
    return cache(lambda name: load_network(data / "feeders" / facts.loc[name, "master"]))


@every_feeder
def test_load_and_length_match_opendss(feeder, facts, name):
    network = feeder(name)
    assert network.nodes["load_kw"].sum() == pytest.approx(facts.loc[name, "total_kw"], abs=0.005)
    # The facts leave out switches, some of which are 1 m long.
    length_km = network.spans["length_m"].sum() / 1e3
    assert length_km == pytest.approx(facts.loc[name, "line_km_over_1kv"], abs=0.075)
    sources = network.nodes["id"][network.nodes["kind"] == "source"]
    assert sources.tolist() == [facts.loc[name, "source_bus"]]


@every_feeder
def test_cutting_a_primary_line_loses_what_the_power_flow_does(feeder, data, name):
    truth = pd.read_csv(data / "feeders" / TRUTH[name], dtype={"line": str})
    truth = truth[(truth["has_parallel"] == 0) & ~truth["line"].str.match(SERVICE_LINE)]
    assert len(truth) >= 12
    lost = [lost_kw(feeder(name), line) for line in truth["line"]]
    assert lost == pytest.approx(truth["kw_lost"].tolist(), abs=0.0006)


@every_feeder
def test_the_check_of_the_whole_gives_no_false_warning(feeder, name):
    assert not said(feeder(name), "no real network")


@every_feeder
def test_runs_to_a_curve(feeder, data, facts, name):
    assert_is_a_curve(storm(data / "feeders" / facts.loc[name, "master"], feeder(name)))


@every_feeder
def test_poles_are_on_overhead_lines_at_about_the_span_length(feeder, name):
    nodes, spans = feeder(name).nodes, feeder(name).spans
    overhead = spans[~spans["underground"] & (spans["conductors"] > 0)]
    poles = nodes["id"][nodes["kind"] == "pole"]
    assert set(poles) <= {*overhead["from"], *overhead["to"]}
    assert overhead["length_m"].max() < 1.5 * 46
    assert 40 < overhead["length_m"].sum() / len(poles) < 50
    drawn_m = np.hypot(
        *(
            nodes[axis].to_numpy()[overhead["to_node"]]
            - nodes[axis].to_numpy()[overhead["from_node"]]
            for axis in ("x_m", "y_m")
        )
    )
    # Only typically, as some lines wind between their buses.
    assert np.median(drawn_m / overhead["length_m"]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("name", "cable_ft"),
    [("ieee13", 500 + 800), ("ieee123", 250 + 175 + 350 + 425 + 325)],  # Kersting's line data.
)
def test_cable_is_found_though_its_name_does_not_say(feeder, name, cable_ft):
    spans = feeder(name).spans
    assert spans["length_m"][spans["underground"]].sum() == pytest.approx(cable_ft * 0.3048)


@pytest.mark.parametrize("name", ["ieee123", "ieee123_switches"])
def test_ieee123_has_its_two_ties_however_they_are_drawn(feeder, name):
    ties = feeder(name).spans.query("device == 'tie'")
    assert sorted(map(sorted, ties[["from", "to"]].to_numpy())) == [["151", "300"], ["54", "94"]]
    assert said(feeder(name), "BusCoords.dat")


def test_ieee8500_has_five_ties_and_tells_of_its_unloaded_fuses(feeder):
    assert (feeder("ieee8500").spans["device"] == "tie").sum() == 5
    assert said(feeder("ieee8500"), "Fuses.DSS", "--also")


def test_ckt5_has_its_95_named_fuses_and_no_others(feeder):
    assert list(devices(feeder("epri_ckt5")).values()).count("fuse") == 95


def test_smartds_is_on_the_map_with_126_premises_and_its_own_devices(feeder):
    network = feeder("smartds_p12udt1277")
    found = list(devices(network).values())
    assert (found.count("fuse"), found.count("recloser")) == (18, 1)
    assert network.nodes["customers"].sum() == 126
    # The file draws this switch 1.7 km from the bus that it is at.
    ends = network.nodes.set_index("id").loc[["p12udt6209", "p12udt6209-p12udt8746x"]]
    assert np.ptp(ends[["x_m", "y_m"]].to_numpy(), axis=0).max() < 1
    assert network.nodes["lon"].between(-123.5, -121.5).all()


def test_the_sketch_of_ieee13_is_told(feeder):
    assert said(feeder("ieee13"), "sketch")
