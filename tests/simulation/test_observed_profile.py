"""The observed profile in whole runs: with the other options, its fuses and its warnings."""

from math import exp

import numpy as np
import pandas as pd
import pytest

import resim
from resim.output.export import open_source
from tests.hazard.storms import NORTHBOUND, hurdat
from tests.networks import network_of
from tests.observed import NO_HAZARD, SPREAD, line, observed, observed_town, texts
from tests.scenarios import write_case

OPTIONS = {
    "a track": {"hazard": NORTHBOUND},
    "seasons": {"hazard": {"kind": "seasons", "preset": "miami"}, "replicates": 8},
    "a table": {
        "hazard": {"kind": "table", "path": pd.DataFrame({"x_m": [0], "y_m": 0, "gust_ms": 45})}
    },
    "latent correlation": {"correlation.length_m": 150},
    "event correlation": {"correlation": {"length_m": 150, "kind": "event"}},
    "towers": {"network.transmission.length_km": 1, "hazard.gust_ms": 75},
    "patrols and driving": {"assessment": {}, "crews.speed_kmh": 30},
    "switching": {"switching": {}},
    "spares": {"spares": {"poles": 0, "resupply_poles": 1}, "hazard.gust_ms": 70},
    "tree crews": {"crews.tree_share": 0.5, "crews.tree_crews": 1},
    "optimised dispatch": {"crews.dispatch": "optimised", "crews.speed_kmh": 30},
    "precision": {"replicates": 8, "precision": {"width": 0.9, "least_replicates": 5}},
}
# The trunk is S, a, b. The lateral to c serves 1 customer of 52.
FORKED_NODES = (
    "id,kind,x_m,y_m,customers\nS,source,0,0,0\na,pole,50,0,1\nb,pole,100,0,50\nc,pole,50,50,1\n"
)
FORKED_SPANS = "from,to\nS,a\na,b\na,c\n"


def forked(folder, keys=None, spans=FORKED_SPANS):
    path = write_case(folder, "[hazard]\ngust_ms = 40\n", FORKED_NODES, spans)
    return resim.load_scenario(path, {"profile": "observed", "replicates": 2} | (keys or {}))


def fused(network):
    ends = network.spans.loc[network.spans["device"] == "fuse", "to_node"]
    return network.nodes["id"].iloc[ends].tolist()


@pytest.mark.parametrize("keys", OPTIONS.values(), ids=OPTIONS)
def test_with_each_option_a_replicate_is_its_row_and_the_books_balance(keys):
    simulation = resim.Simulation(observed_town(keys))
    table = simulation.run().replicates
    worst = int(table["customer_hours"].idxmax())
    alone = simulation.replicate(worst).run().metrics
    assert alone.tolist() == pytest.approx(table.loc[worst, alone.index].tolist(), nan_ok=True)
    assert alone["customer_hours"] > 0
    assert (table[["fault_error", "typical_crews"]] > 0).all(axis=None)
    assert not (table["customer_hours_bound"] > table["customer_hours"] * (1 + 1e-9)).any()
    assert table["peak_h"].between(0, table["restored_h"]).all()


def test_two_workers_give_the_same():
    scenario = observed_town({"hazard": NORTHBOUND, "replicates": 6})
    one, two = (resim.run(scenario, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.replicates, two.replicates)
    pd.testing.assert_frame_equal(one.spans, two.spans)


def test_variants_meet_the_same_errors_so_more_wind_never_means_fewer_faults():
    scenario = observed_town({"replicates": 30})
    table = resim.compare(scenario, {"hazard.gust_ms": [40, 41]}).replicates
    errors, faults = (
        table[name].to_numpy().reshape(2, -1) for name in ("fault_error", "failed_spans")
    )
    assert errors[0].tolist() == errors[1].tolist()
    assert len(set(errors[0])) == 30
    assert (faults[1] >= faults[0]).all()
    assert faults[1].sum() > faults[0].sum()


def test_a_spans_reported_chance_is_the_mean_over_the_errors_drawn():
    results = resim.run(observed(SPREAD), network=line())
    error = results.replicates["fault_error"]
    chance = (1 - np.exp(-error / (1 + error / 4))).mean()
    assert results.spans["failure_probability"].tolist() == pytest.approx([chance, chance])


def test_own_hazard_and_fragility_are_scaled_and_that_is_said():
    results = resim.run(
        observed(NO_HAZARD | {"observed.place_factor": 4, "horizon_h": 10}),
        network=line(kind="pole"),
        hazard=lambda x_m, y_m, time_h: np.where(time_h < 2, 40.0, 0.0),
        fragility=lambda poles, gust_ms, from_deg: gust_ms / 200,
    )
    assert results.spans["failure_probability"].tolist() == pytest.approx([1 - exp(-2)] * 2)
    assert results.nodes["failure_probability"].iloc[-1] == pytest.approx(1 - 0.8**2.5)
    assert "includes the chances from your own curves" in texts(results)


def test_peak_h_is_when_the_most_are_first_out():
    def faults(world):
        for wait_h, node, repair_h in ((1, "a", 1), (2, "b", 1), (4, "b", 1)):
            yield world.env.timeout(wait_h)
            world.fail(node, repair_h)

    # One customer is out at 1 h, and five at 3 h and again at 7 h.
    network = network_of(("S", "t"), ("t", "a", "fuse"), ("t", "b", "fuse"), a=1, b=5)
    calm = resim.load_scenario({"replicates": 1, "hazard": {"gust_ms": 0}})
    assert resim.run(calm, network=network, processes=[faults]).replicates["peak_h"].item() == 3
    assert resim.run(calm, network=network).replicates["peak_h"].item() == 0


@pytest.mark.parametrize(
    ("keys", "spans", "fuses"),
    [
        ({}, FORKED_SPANS, ["c"]),
        ({"profile": "paper"}, FORKED_SPANS, []),
        ({"network.lateral_fuses": False}, FORKED_SPANS, []),
        ({}, "from,to,device\nS,a,\na,b,fuse\na,c,\n", ["b"]),
    ],
)
def test_laterals_are_fused_only_where_there_is_no_fuse(tmp_path, keys, spans, fuses):
    scenario = forked(tmp_path, keys, spans)
    given = resim.load_network(tmp_path / "feeder")
    before = fused(given)
    for simulation in (resim.Simulation(scenario), resim.Simulation(scenario, network=given)):
        assert fused(simulation.network) == fuses
        assert len(simulation.network.zones) == len(given.zones) + (fuses == ["c"])
        assert ("A fuse protects" in texts(simulation)) == (fuses == ["c"])
        assert "no effect" not in texts(simulation)
    assert fused(given) == before


@pytest.mark.parametrize("is_passed", [False, True])
def test_an_export_has_the_fuses_that_were_simulated(tmp_path, is_passed):
    network = None
    scenario = forked(tmp_path)
    if is_passed:
        network = resim.load_network(tmp_path / "feeder")
    resim.save_results(resim.run(scenario, network=network), tmp_path / "out")
    for source in (tmp_path / "out", tmp_path / "out" / "scenario.toml"):
        assert fused(open_source(source)[0]) == ["c"]


def test_a_large_zone_is_warned_of():
    def warnings(*devices):
        spans = zip("Sabc", "abcd", ("breaker", *devices), strict=True)
        network = network_of(*spans, spacing_m=2000, d=1)
        return texts(resim.Simulation(observed(), network=network), "warning")

    assert "One protection zone holds 75%" in warnings(None, None, "fuse")
    assert "protection zone" not in warnings(None, "fuse", None)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"site.canopy": 0.99}, "site.canopy is 0.99"),
        ({"site.homes_per_km2": 90_000}, "site.homes_per_km2 is 90000"),
        ({"hazard.gust_ms": 90}, "Gusts of 90 m/s pass"),
    ],
)
def test_going_beyond_the_fit_is_warned_of(keys, words):
    assert words in texts(resim.Simulation(observed(keys), network=line()), "warning")
    assert texts(resim.Simulation(observed(), network=line()), "warning") == ""


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({}, 'Set profile = "observed"'),
        ({"profile": "observed", "fragility.spans": "none"}, 'Set fragility.spans = "observed"'),
        ({"fragility.spans": "trees"}, ""),
        ({"profile": "observed"}, ""),
    ],
)
def test_a_real_track_that_counts_only_poles_names_the_remedy(tmp_path, keys, remedy):
    (tmp_path / "track.txt").write_text(hurdat(), encoding="utf-8")
    network = {"synthetic": {"poles": 20}, "centre_lon": -80.0, "centre_lat": 25.6}
    data = {"network": network, "hazard": {"kind": "track", "path": tmp_path / "track.txt"}}
    warnings = texts(resim.Simulation(resim.load_scenario(data, keys)), "warning")
    assert ("poles only" in warnings) == bool(remedy)
    assert remedy in warnings
