import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from resim.core.errors import InputError
from resim.scenario.load import load_scenario
from resim.simulation.model import run
from resim.simulation.stages import scenario_network
from resim.studies.lifecycle.climate import decay_rate_mm_per_year
from resim.studies.lifecycle.fleet import network_fleet
from resim.studies.lifecycle.inputs import read_climate_series
from resim.studies.lifecycle.study import check_inputs, project_lifecycle
from tests.networks import network_of

SHORT = {"last_year": 2029, "climates": ["none"]}
TOWN = {"replicates": 60, "network": {"synthetic": {"poles": 150}}, "crews": {"count": 2}}


def projected(overrides=None, on=None, **tables):
    scenario = load_scenario({"lifecycle": SHORT, **tables}, overrides or {})
    return project_lifecycle(scenario, network=on)


@pytest.fixture(scope="module")
def town():
    return projected(**TOWN)


def test_costs_follow_table_2():
    years = projected({"lifecycle.fleet.poles": 1000}).years.query("policy == 'fixed_cycle'")
    inspected = (years["year"] - 2010) % 8 == 0
    per_pole_usd = 35 * inspected + 2998 * years["condemned_share"] + 4498 * years["failed_share"]
    assert years["cost_usd"].to_numpy() == pytest.approx(1000 * per_pole_usd)
    assert years["discounted_cost_usd"].iloc[10] == pytest.approx(
        years["cost_usd"].iloc[10] / 1.04**10
    )
    assert (years["condemned_share"] > 0).equals(inspected)


def test_one_poles_outage_is_its_risk_times_its_customers_times_its_repair():
    network = network_of(("S", "a"), a=10)
    years = projected(
        on=network, replicates=400, crews={"pole_repair_h": {"mean": 6, "sd": 0}}
    ).years
    # The storm in which the pole fails half the time has a sampling error of 5%.
    assert years["customer_hours"].to_numpy() == pytest.approx(60 * years["failed_share"], rel=0.12)


def star(poles):
    """Return poles around a source, each behind its own fuse."""
    placed = {
        f"p{number}": pole | {"x_m": 50 * np.cos(number), "y_m": 50 * np.sin(number)}
        for number, pole in enumerate(poles)
    }
    return network_of(*(("S", name, "fuse") for name in placed), **placed)


@pytest.mark.parametrize(("on_rotten", "on_sound"), [(1000, 1), (1, 100)])
def test_a_rotten_pole_does_not_set_the_cost_of_faults_once_it_is_replaced(on_rotten, on_sound):
    """With a crew for each pole, a year costs 6 h times each pole's risk times its customers."""
    rotten = {"customers": on_rotten, "remaining_strength": 0.2}
    sound = {"customers": on_sound, "age_years": 5}
    crews = {"count": 16, "pole_repair_h": {"mean": 6, "sd": 0}}
    years = projected(on=star([rotten] + 15 * [sound]), replicates=400, crews=crews).years
    rotten_risk, sound_risk = (
        projected(on=star([pole]), replicates=2).years["failed_share"] for pole in (rotten, sound)
    )
    expected = 6 * (on_rotten * rotten_risk + 15 * on_sound * sound_risk)
    # The lightest storms have a sampling error of 5%.
    assert years["customer_hours"].to_numpy() == pytest.approx(expected, rel=0.12)


def test_the_reference_storms_agree_with_simulating_each_gust(town):
    scenario = load_scenario(TOWN | {"replicates": 40, "hazard": {"gust_ms": 0}})
    network = scenario_network(scenario)
    fleet, nodes, _ = network_fleet(network, decay_rate_mm_per_year(1420, 24.4), "two_sided")
    edges_ms = np.append(np.arange(20, 90, 5), 130)
    chance = -np.diff(np.exp(-((edges_ms / 26.4) ** 1.69)))
    expected = 0
    for seed, gust_ms in enumerate((edges_ms[1:] + edges_ms[:-1]) / 2):
        given = network.nodes.assign(failure_probability=0.0)
        given.loc[nodes, "failure_probability"] = fleet.failure_probability(gust_ms)
        results = run(
            scenario.with_overrides({"seed": seed}), network=replace(network, nodes=given)
        )
        expected += chance[seed] * results.replicates["customer_hours"].mean()
    # Each side has a sampling error of about 2%, and bands of 5 m/s add about 3%.
    assert town.years["customer_hours"].iloc[0] == pytest.approx(expected, rel=0.1)


def test_inspection_pays_just_above_the_break_even_price(town):
    row = town.policies.set_index("policy").loc["fixed_cycle"]
    price, low, high = row.filter(like="break_even")
    assert 0 < low < price < high
    for factor, pays in ((0.99, False), (1.01, True)):
        priced = projected({"lifecycle.costs.outage_usd_per_customer_h": factor * price}, **TOWN)
        policies = priced.policies.set_index("policy")
        cost_usd = policies["discounted_cost_usd"]
        assert (cost_usd["fixed_cycle"] < cost_usd["corrective"]) == pays
        assert pd.notna(policies["payback_year"]["fixed_cycle"]) == pays


def test_defaults_that_belong_to_miami_are_named(town):
    said = " ".join(map(str, town.notes))
    for phrase in (
        "wind is Miami's",
        "rainfall_mm is Miami's",
        "ICE 2.0's prices",
        "ages are those of",
    ):
        assert phrase in said


def test_synthetic_seasons_set_the_wind():
    wind = {"climatology": {"preset": "new_york"}, "seasons": 10_000}
    result = projected({"lifecycle.wind": wind})
    gusts = result.gusts.set_index("return_years").loc[[100, 300]]
    assert gusts["gust_ms"].to_numpy() == pytest.approx(gusts["simulated_ms"], rel=0.1)
    assert result.years["failed_share"].mean() < projected().years["failed_share"].mean() / 3


def test_where_nothing_decays_the_longest_cycle_is_flagged():
    result = projected({"lifecycle.decay.temperature_c": 2})
    assert result.years["mean_strength_share"].to_numpy() == pytest.approx(1)
    assert "the longest tried" in str(result.notes)


def test_a_series_that_spells_out_rcp85s_storms_gives_its_results(tmp_path):
    path = tmp_path / "climate.csv"
    path.write_text("year,intensity_factor,frequency_factor\n2099,1.25,1.25\n2010,1,1\n")
    keys = {"series": str(path), "climates": ["rcp8.5"], "decay.rcp85_rise": 0}
    years = projected({f"lifecycle.{key}": value for key, value in keys.items()}).years
    ramp, series = (years["cost_usd"][years["climate"] == name] for name in ("rcp8.5", "series"))
    assert series.to_numpy() == pytest.approx(ramp)


def test_a_series_fills_gaps_and_says_what_it_lacks(tmp_path):
    path = tmp_path / "climate.csv"
    path.write_text(
        "Year;Pathway;Rainfall (in);Temperature (°F);Wind\n"
        "2010;wet;50;50;1\n2011;WET;;59;1\n2012;wet;60;68;1\n",
        encoding="utf-8",
    )
    series, notes = read_climate_series(path, np.arange(2010, 2014))
    assert series["wet"]["rainfall_mm"] == pytest.approx(25.4 * np.array([50, 55, 60, 60]))
    assert series["wet"]["temperature_c"] == pytest.approx([10, 15, 20, 20])
    for phrase in ("the nearest year", "keeps the baseline", '"Wind"'):
        assert phrase in str(notes)


def test_a_series_reports_every_problem(tmp_path):
    path = tmp_path / "climate.csv"
    path.write_text("year,climate,temperature_c\n2010,none,20\n2011,b,20\n2011,b,21\n2012,,20\n")
    with pytest.raises(InputError) as error:
        read_climate_series(path, np.arange(2010, 2014), ["none"])
    assert sorted(problem.place[:5] for problem in error.value.problems) == [
        "row 2",
        "row 4",
        "row 5",
    ]


@pytest.mark.parametrize(
    ("overrides", "phrase"),
    [
        ({"lifecycle.last_year": 2000}, "2010 to 2000"),
        ({"lifecycle.wind.shape": 2}, "Give both"),
        ({"lifecycle.inspection.failed_below": 0.7}, "condemned before it fails"),
        ({"lifecycle.fleet.ages": [{"from_years": 0, "to_years": 9, "share": 0.5}]}, "up to 0.5"),
        ({"lifecycle.fleet.poles": 9, "network.synthetic.poles": 20}, "network supplies the poles"),
        ({"spares.poles": 19, "network.synthetic.poles": 20}, "raise spares.poles to 20"),
    ],
)
def test_contradictions_are_refused(overrides, phrase):
    with pytest.raises(InputError, match=phrase):
        check_inputs(load_scenario({"lifecycle": SHORT}, overrides))
    with pytest.raises(InputError, match=phrase):
        projected(overrides)


@pytest.mark.parametrize("spares", [{"poles": 20}, {"poles": 0, "resupply_poles": 5}])
def test_a_spare_for_each_pole_is_enough_and_so_are_deliveries(spares):
    result = projected({"network.synthetic.poles": 20}, replicates=2, spares=spares)
    assert result.outages["failed_poles"].iloc[-1] == 20


def test_the_command_writes_a_folder_that_runs_again(cli, check_report, tmp_path):
    scenario, out = tmp_path / "scenario.toml", tmp_path / "out"
    scenario.write_text("replicates = 8\nnetwork.synthetic.poles = 40\nlifecycle.last_year = 2015")
    printed = cli("lifecycle", scenario, "--out", out, "--set", 'lifecycle.climates=["none"]')
    assert printed.code == 0
    for shown in (printed.out, check_report(out)):
        assert "40 wood poles, 2010 to 2015" in shown
        assert "Break-even price of a customer-hour" in shown
    years = pd.read_csv(out / "years.csv")
    assert ",".join(years).startswith("year,climate,policy,failed_share,replaced_share,cost_usd,")
    assert years.iloc[0, :3].tolist() == [2010, "none", "corrective"]
    assert "break_even.png" in json.loads((out / "summary.json").read_text())["files"]
    again = project_lifecycle(load_scenario(out / "scenario.toml"))
    assert again.years["cost_usd"].to_numpy() == pytest.approx(years["cost_usd"], rel=1e-12)


def test_one_replicate_draws_a_warning():
    keys = {"replicates": 1, "network.synthetic.poles": 20}
    notes = project_lifecycle(load_scenario({"lifecycle": SHORT}, keys)).notes
    assert any("have no interval" in note.text for note in notes if note.level == "warning")
