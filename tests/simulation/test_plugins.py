"""A user's own hazard and fragility. One that restates a built-in model gives its results."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import resim
from resim.fragility import LognormalCurve
from tests.scenarios import town, write_case, write_worked_case

CURVE = {"fragility.curves.pole": {"median_ms": 90, "beta": 0.2}}
SMALL = {"replicates": 32}


def lognormal(poles, gust_ms, from_deg):
    return norm.cdf(np.log(gust_ms / 90) / 0.2)


def passing_storm(x_m, y_m, time_h):
    return 70 * np.exp(-(((time_h - 6 - x_m / 2000) / 3) ** 2)), 20 * time_h


def assert_same(ours, theirs):
    assert theirs.replicates["failed_poles"].sum() > 0
    for table in ("replicates", "curve", "nodes"):
        pd.testing.assert_frame_equal(getattr(ours, table), getattr(theirs, table), rtol=1e-7)


@pytest.mark.parametrize("workers", [1, 2])
def test_functions_that_restate_the_scenario_give_its_results(workers):
    def idle(world):
        yield world.env.timeout(1)

    built_in = resim.run(town(SMALL | CURVE | {"hazard": {"gust_ms": 65, "from_deg": 30}}))
    own = resim.run(
        town(SMALL | {"hazard": None}),
        hazard=lambda x_m, y_m, time_h: (65, 30),
        fragility=lognormal,
        dispatch=lambda job: job.customers_served,
        processes=[idle],
        workers=workers,
    )
    assert_same(own, built_in)
    assert own.scenario["from_python"] == {
        "hazard": "<lambda>",
        "fragility": "lognormal",
        "dispatch": "<lambda>",
        "processes": "idle",
    }
    assert not [note for note in own.notes if note.level == "warning"]


def test_one_of_resims_curves_is_a_fragility():
    own = resim.run(town(SMALL), fragility=LognormalCurve(90, 0.2))
    assert_same(own, resim.run(town(SMALL | CURVE)))
    assert "median_ms=90" in own.scenario["from_python"]["fragility"]


def test_a_moving_wind_is_the_same_as_a_function_a_dataframe_or_a_file(tmp_path):
    scenario = town(SMALL | {"horizon_h": 200, "fragility.spans": "trees"})
    network = resim.Simulation(scenario).network
    places = {axis: network.asset_positions(axis) for axis in ("x_m", "y_m")}
    table = pd.DataFrame({"id": network.asset_ids, **places})
    table = table.merge(pd.DataFrame({"time_h": np.arange(0, 16, 0.25)}), how="cross")
    table["gust_ms"], from_deg = passing_storm(table["x_m"], table["y_m"], table["time_h"])
    table = table.assign(from_deg=from_deg % 360).drop(columns=["x_m", "y_m"])
    table.to_csv(tmp_path / "gusts.csv", index=False)

    from_file = {"hazard": {"kind": "table", "path": str(tmp_path / "gusts.csv")}}
    built_in = resim.run(scenario.with_overrides(from_file))
    assert_same(resim.run(scenario, hazard=table), built_in)
    assert_same(resim.run(scenario, hazard=passing_storm), built_in)


def test_a_function_that_names_lon_and_lat_is_given_degrees():
    def wind(lat, lon, time_h):
        return np.where((abs(lon + 80) < 1) & (abs(lat - 26) < 1), 50, 0)

    on_map = town({"replicates": 1, "network.centre_lon": -80, "network.centre_lat": 26})
    assert (resim.run(on_map, hazard=wind).nodes["peak_gust_ms"] == 50).all()
    with pytest.raises(resim.InputError, match="centre_lon"):
        resim.Simulation(town(), hazard=wind)


def test_a_fragility_sees_each_poles_own_row():
    def old_poles_fall(poles, gust_ms, from_deg):
        return (poles[["age_years"]].to_numpy() > 55) * np.ones_like(gust_ms)

    simulation = resim.Simulation(town(), fragility=old_poles_fall)
    old = simulation.network.nodes.query("kind == 'pole' and age_years > 55")["id"]
    assert sorted(simulation.replicate(0).run().failures["id"]) == sorted(old)


def test_a_comparison_passes_its_plugins_to_every_variant():
    vary = {"crews.count": [2, 5]}
    own = resim.compare(town(SMALL), vary, fragility=lognormal)
    built_in = resim.compare(town(SMALL | CURVE), vary)
    pd.testing.assert_frame_equal(own.replicates, built_in.replicates)
    varied = resim.compare(town(SMALL), {"hazard.gust_mph": [90, 150]}, hazard=passing_storm)
    assert any("hazard= takes its place" in note.text for note in varied.notes)
    vary = {"fragility.average_direction": [False, True]}
    varied = resim.compare(town(SMALL), vary, fragility=lognormal)
    assert any("fragility= takes its place" in note.text for note in varied.notes)


@pytest.mark.parametrize(
    ("plugin", "complaint"),
    [
        ({"fragility": lambda poles, gust_ms, from_deg: gust_ms}, r'gave 89.4\d* for "a" at 89'),
        ({"fragility": lambda poles, gust_ms, from_deg: gust_ms * np.nan}, "It gave nan"),
        ({"fragility": lambda poles, gust_ms, from_deg: poles["age_years"] / 99}, r"shape \(5,\)"),
        ({"fragility": lambda poles, gust_ms, from_deg: None}, "ends with return"),
        ({"fragility": lambda poles, gust_ms, from_deg: poles["age"]}, "KeyError: 'age'"),
        ({"fragility": lambda gust_ms: 0.1}, "TypeError"),
        ({"fragility": LognormalCurve}, "is not a fragility"),
        ({"hazard": lambda x_m, y_m, time_h: -time_h}, "a gust of -0.25"),
        ({"hazard": lambda x_m, y_m, time_h: x_m * np.nan}, "NaN"),
        ({"hazard": lambda x_m, y_m, time_h: [1, 2]}, r"shape \(2,\)"),
        ({"hazard": pd.DataFrame({"id": ["a"], "speed": [3]})}, "gust_ms"),
        ({"hazard": 55}, "is not a hazard"),
        ({"network": "feeder"}, "resim.load_network"),
        ({"processes": lognormal}, r"processes=\[mine\]"),
    ],
)
def test_a_plugin_that_fails_or_gives_nonsense_is_explained(tmp_path, plugin, complaint):
    with pytest.raises(resim.ResimError, match=complaint):
        resim.run(resim.load_scenario(write_case(tmp_path)), **plugin)


def test_known_damage_refuses_a_hazard_or_fragility_that_it_would_ignore(tmp_path):
    scenario = resim.load_scenario(write_worked_case(tmp_path))
    with pytest.raises(resim.InputError, match="no use for fragility="):
        resim.Simulation(scenario, fragility=lognormal)
