"""The same system gives the same answer, however its spans are cut or its wind is recorded."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resim
from resim.hazard.field import gusts
from resim.hazard.track import unit_vectors
from resim.simulation.hazard import load_storm
from resim.simulation.model import Simulation
from tests.hazard.storms import NORTHBOUND

TREES = {"spans": "trees"}
# 0.4 faults in a km at 40 m/s, by the power 5.4 of the gust, and none at 15 m/s.
FAULTS_PER_KM_AT_55_MS = 0.4 * (55**5.4 - 15**5.4) / (40**5.4 - 15**5.4)


def line(*cuts_m):
    """Return a line of junctions, which cannot fail, with 100 customers at its far end."""
    x_m = [0.0, *cuts_m]
    ids = [f"n{place}" for place in range(len(x_m))]
    nodes = pd.DataFrame({"id": ids, "x_m": x_m, "y_m": 0.0, "kind": "junction", "customers": 0})
    nodes.loc[0, "kind"] = "source"
    nodes.loc[len(cuts_m), "customers"] = 100
    return resim.network_from_frames(nodes, pd.DataFrame({"from": ids[:-1], "to": ids[1:]}))


def gust_table(folder, gusts_ms):
    """Return a hazard of one site, with these gusts an hour apart."""
    path = folder / f"gusts{len(gusts_ms)}.csv"
    table = {"x_m": 0, "y_m": 0, "time_h": range(len(gusts_ms)), "gust_ms": gusts_ms}
    pd.DataFrame(table).to_csv(path, index=False)
    return {"kind": "table", "path": str(path)}


def damage_of(network, hazard, fragility=TREES):
    scenario = resim.load_scenario({"hazard": hazard, "fragility": fragility})
    return Simulation(scenario, network=network).replicator.damage


@pytest.mark.parametrize("seed", range(8))
def test_cutting_spans_changes_no_expected_number_of_faults(seed):
    network = line(*np.sort(np.random.default_rng(seed).uniform(1, 3999, seed)), 4000)
    expected = damage_of(network, {"gust_ms": 55}).first.expected_faults
    assert expected.sum() == pytest.approx(4 * FAULTS_PER_KM_AT_55_MS)

    # A curve gives the chance of any fault in a km, which is a half at its median.
    curve = {"curves": {"span": {"median_ms": 55, "beta": 0.2}}}
    expected = damage_of(network, {"gust_ms": 55}, TREES | curve).first.expected_faults
    assert expected.sum() == pytest.approx(4 * np.log(2))


@pytest.mark.parametrize("span_m", [50, 1000, 4000])
def test_a_line_takes_a_poisson_number_of_faults_as_the_wind_rises(tmp_path, span_m):
    """Half of the faults have come by the gust whose rate is half of the peak's."""
    half_ms = ((55**5.4 + 15**5.4) / 2) ** (1 / 5.4)
    hazard = gust_table(tmp_path, [15, half_ms, 30, 55, 15])
    damage = damage_of(line(*range(span_m, 4001, span_m)), hazard)
    times_h = [each.faults.time_h for each in damage.draw(range(1000))]
    for until_h, share in ((0.5, 0.25), (1, 0.5), (2, 0.5), (4, 1)):
        counts = np.array([(each <= until_h).sum() for each in times_h])
        mean = share * 4 * FAULTS_PER_KM_AT_55_MS
        assert stats.poisson.ppf(0.0005, 1000 * mean) < counts.sum()
        assert counts.sum() < stats.poisson.ppf(0.9995, 1000 * mean)
        assert counts.var() == pytest.approx(mean, rel=0.16)  # That is 3.3 standard errors.


def test_one_crew_takes_the_sum_of_the_repairs_on_a_long_span():
    """8.97 faults of 4 h each keep 100 customers out: 3,588 customer-hours."""
    crews = {"count": 1, "span_repair_h": {"mean": 4, "sd": 0}}
    keys = {"replicates": 400, "hazard": {"gust_ms": 55}, "fragility": TREES, "crews": crews}
    table = resim.run(resim.load_scenario(keys), network=line(1000, 2000, 3000, 4000)).replicates
    assert (table["customer_hours"] == 400 * table["failed_spans"]).all()
    assert table["customer_hours"].mean() == pytest.approx(3588, abs=3 * 400 * np.sqrt(8.97 / 400))


def test_a_rate_without_bound_is_held_and_warned_of():
    keys = {"replicates": 1, "hazard": {"gust_ms": 150}, "fragility": TREES}
    results = resim.run(resim.load_scenario(keys), network=line(1000))
    assert 60 < results.replicates["failed_spans"].item() < 140
    assert any("held to 100 in a km" in note.text for note in results.notes)


def town_in_a_storm(seed, **crews):
    rng = np.random.default_rng(seed)
    network = {"synthetic": {"poles": 80, "seed": seed}, "centre_lon": -80.0, "centre_lat": 26.0}
    hazard = NORTHBOUND | {"shift_east_km": rng.uniform(-60, 60), "gale_radius_km": 200}
    crews = {"count": 2, "shift_h": rng.uniform(8, 16), "mutual_aid": {"aid": {"count": 1}}} | crews
    tables = {"network": network, "hazard": hazard, "fragility": TREES, "crews": crews}
    return resim.load_scenario({"seed": seed, "replicates": 3, **tables})


@pytest.mark.parametrize("seed", range(4))
def test_the_onset_gust_changes_no_outage_or_cost(seed):
    scenario = town_in_a_storm(seed, safe_gust_ms=8 + 5 * seed)
    tables = [
        resim.run(scenario.with_overrides({"hazard.onset_gust_ms": onset_ms})).replicates
        for onset_ms in (15, 3, 40)
    ]
    assert tables[0]["customer_hours"].sum() > 0
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0])


def test_crews_wait_for_a_safe_gust_that_is_below_the_one_that_starts_the_clock():
    """The end of the stand-down is checked against the storm's own field, at fine steps."""
    scenario = town_in_a_storm(0, safe_gust_ms=11)
    storm, model = load_storm(scenario.hazard), Simulation(scenario)
    hours = np.arange(storm.track.times_h[0], storm.track.times_h[-1], 0.02)
    places = unit_vectors(*model.network.nodes[["lon", "lat"]].to_numpy().T)
    strongest_ms = gusts(storm.vortices(hours), places)[0].max(axis=0)
    calm_h = hours[strongest_ms > 11][-1] - hours[strongest_ms > 15][0]

    events = resim.run(scenario).events
    assert events.query("event == 'dispatch'")["time_h"].min() == pytest.approx(calm_h, abs=0.25)


def test_calm_hours_around_a_table_of_gusts_change_no_outage_or_cost(tmp_path):
    def replicates(gusts_ms):
        tables = {"hazard": gust_table(tmp_path, gusts_ms), "fragility": TREES}
        crews = {"count": 2, "shift_h": 10}
        scenario = resim.load_scenario({"replicates": 10, "crews": crews, **tables})
        table = resim.run(scenario, network=line(2000, 4000)).replicates
        return table[["customer_hours", "cost_usd", "crew_use"]].to_numpy()

    storm_ms = [5, 19, 19, 30, 50, 40, 25, 5]
    assert replicates([5] * 7 + storm_ms + [5] * 9) == pytest.approx(replicates(storm_ms))


def test_a_record_that_ends_in_unsafe_wind_is_warned_of(tmp_path):
    for last_ms, warned in ((30, True), (10, False)):
        scenario = resim.load_scenario({"hazard": gust_table(tmp_path, [10, 50, last_ms])})
        notes = Simulation(scenario, network=line(100)).notes
        assert any("ends while gusts are 30 m/s" in note.text for note in notes) == warned


def warnings_in_miami(hazard, fragility):
    """Return the warnings for a network of a few poles, as one text."""
    network = {"synthetic": {"poles": 20}, "centre_lon": -80.2, "centre_lat": 25.8}
    keys = {"network": network, "hazard": hazard, "fragility": fragility}
    notes = Simulation(resim.load_scenario(keys)).notes
    return " ".join(note.text for note in notes if note.level == "warning")


def test_the_default_rate_is_warned_of_beyond_the_gusts_that_it_was_fitted_to():
    """0.4 (80^5.4 - 15^5.4) / (40^5.4 - 15^5.4) is 17.0."""
    assert "gives 17 span faults in a km" in warnings_in_miami({"gust_ms": 80}, TREES)
    assert "default rate" not in warnings_in_miami({"gust_ms": 55}, TREES)
    own = TREES | {"span_failures_per_km": 0.1}
    assert "default rate" not in warnings_in_miami({"gust_ms": 80}, own)


def test_a_curve_that_reaches_certainty_is_warned_of_in_seasons_too():
    curve = {"curves": {"span": {"gust_ms": [20, 40, 60], "probability": [0, 0.5, 1]}}}
    assert "held to 100" in warnings_in_miami({"kind": "seasons", "preset": "miami"}, curve)
    assert "held to 100" not in warnings_in_miami({"gust_ms": 50}, curve)
