import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from resim.core.errors import InputError
from resim.hazard.seasons import SeasonStorms
from resim.network.build import build_network
from resim.scenario.harden import HardenSettings
from resim.scenario.load import load_scenario
from resim.simulation.model import run
from resim.studies.hardening.actions import HardeningOptions
from resim.studies.hardening.notes import action_notes
from resim.studies.hardening.study import harden
from tests.networks import network_of, random_network
from tests.scenarios import ROOT

SCENARIOS = ROOT / "scenarios"
POLE_USD = 2998
PRICES = {
    "upgrade_usd": 3600,
    "frp_usd": 6000,
    "recloser_usd": 9000,
    "fuse_usd": 2000,
    "trim_usd_per_km": 1e4,
    "underground_usd_per_km": 4e5,
}
MIAMI = {"network.centre_lon": -80.2, "network.centre_lat": 25.8}


def scenario_of(overrides=None, **prices):
    tables = {
        "replicates": 20,
        "hazard": {"gust_mph": 130},
        "harden": {"budget_steps": 1, **prices},
    }
    return load_scenario(tables, overrides or {})


def town(overrides=None, poles=200, **prices):
    return scenario_of({"network.synthetic.poles": poles, **(overrides or {})}, **prices)


def risky(probability, customers=0):
    return {"failure_probability": probability, "customers": customers}


def exact_customer_hours(network, crews, reclosers=(), renewed=()):
    """Return the mean over all sets of faults. Each takes 8 h, in order of the customers served."""
    nodes, spans = network.nodes, network.spans
    parent = dict(zip(spans["to_node"], spans["from_node"], strict=True))
    trips = set(spans["to_node"][spans["device"] != ""]) | set(
        np.flatnonzero(nodes["id"].isin(reclosers))
    )

    def path(node):
        return [node, *path(parent[node])] if node in parent else []

    poles, customers = list(parent), nodes["customers"].to_numpy()
    served = {pole: sum(customers[n] for n in poles if pole in path(n)) for pole in poles}
    poles.sort(key=served.get, reverse=True)
    cuts = [[next(n for n in path(p) if n in trips) in path(c) for c in poles] for p in poles]
    failed = (np.arange(2 ** len(poles))[:, None] >> np.arange(len(poles))) & 1
    chance = nodes["failure_probability"].mask(nodes["id"].isin(renewed), 0).to_numpy()[poles]
    repaired_h = 8 * np.ceil(failed.cumsum(axis=1) / crews) * failed
    out_h = (repaired_h[:, :, None] * np.array(cuts)).max(axis=1)
    return np.where(failed, chance, 1 - chance).prod(axis=1) @ out_h @ customers[poles]


def test_two_percent_of_the_reference_network_beats_both_rules_of_thumb():
    overrides = {"replicates": 40, "harden.budget_steps": 1, "harden.most_projects": 14}
    result = harden(load_scenario(SCENARIOS / "category3.toml", overrides), 141 * POLE_USD)
    summary = result.summary
    assert (summary["actions"] == 141).all()
    assert summary["saved_h_low"]["plan"] >= 1.5 * summary["saved_h_high"]["oldest_first"]
    assert summary["behind_plan_h_low"]["likeliest_first"] > 0
    # The estimate leaves out correlation, which makes more of the faults overlap.
    assert result.plan["estimated_saved_h"].sum() == pytest.approx(
        summary["saved_h"]["plan"], rel=0.15
    )


def test_a_pole_in_a_zone_that_fails_anyway_is_passed_over():
    """By probability times customers, b or c is worth 100 × 0.95, and d only 60 × 0.5."""
    network = network_of(
        ("S", "a"),
        ("a", "b", "fuse"),
        ("b", "c"),
        ("a", "d", "fuse"),
        a=risky(0),
        b=risky(0.95),
        c=risky(0.95, 100),
        d=risky(0.5, 60),
    )
    scenario = scenario_of({"crews.pole_repair_h.sd": 0}, given_probability_factor=0)
    assert harden(scenario, POLE_USD, network=network).plan["id"].tolist() == ["d"]


@pytest.mark.parametrize(("crews", "best"), [(1, "b"), (50, "c")])
def test_a_pole_is_worth_more_when_others_queue_behind_it(crews, best):
    """b risks 0.5 × 21 customers and c 0.3 × 40, but b more often holds up ten other repairs."""
    others = {f"n{number}": {"customers": 20, "age_years": 0} for number in range(10)}
    spans = [("S", "a"), *(("a", name, "fuse") for name in ("b", "c", *others))]
    network = network_of(*spans, a=risky(0), b=risky(0.5, 21), c=risky(0.3, 40), **others)
    scenario = scenario_of(
        {"crews.count": crews, "hazard.gust_mph": 200}, given_probability_factor=0
    )
    assert harden(scenario, POLE_USD, network=network).plan["id"].tolist() == [best]


def test_the_plan_is_near_the_best_of_all_pairs():
    chances = {"b": 0.5, "c": 0.3, "d": 0.4, "e": 0.6, "f": 0.2}
    customers = {"b": 10, "c": 30, "d": 20, "e": 8, "f": 40}
    spans = (
        ("S", "a"),
        ("a", "b", "fuse"),
        ("b", "c"),
        ("a", "d", "fuse"),
        ("d", "e", "fuse"),
        ("d", "f"),
    )
    keys = {"replicates": 2, "crews.count": 2, "crews.pole_repair_h": {"mean": 8, "sd": 0}}
    poles = {name: risky(chances[name], customers[name]) for name in chances}
    network = network_of(*spans, a=risky(0, 5), **poles)
    hours = {
        pair: exact_customer_hours(network, 2, renewed=pair)
        for pair in itertools.combinations(chances, 2)
    }
    result = harden(scenario_of(keys, given_probability_factor=0), 2 * POLE_USD, network=network)
    assert hours[tuple(sorted(result.works["id"]))] <= 1.05 * min(hours.values())


def test_a_given_probability_gives_way_to_the_model_and_says_so():
    network = network_of(("S", "a"), ("a", "b"), a=risky(0.9, 5), b=risky(1e-12, 5))
    result = harden(scenario_of(), 10 * POLE_USD, network=network)
    assert result.plan["id"].tolist() == ["a"]  # A new b would be no safer.
    assert result.network.nodes["failure_probability"].isna().tolist() == [True, True, False]
    assert "harden.given_probability_factor" in str(result.notes)
    assert "left unspent" in str(result.notes)


@pytest.mark.parametrize("seed", [0, 5])
def test_any_plan_is_within_budget_and_keeps_every_customer(seed):
    network, budget_usd = random_network(seed), 4.3 ** (seed + 6)
    scenario = scenario_of(
        {"fragility.spans": "trees", "replicates": 2},
        **PRICES,
        underground_spans=3,
        most_projects=6,
    )
    result = harden(scenario, budget_usd, network=network)
    assert len(result.plan)
    is_device = result.works["action"].isin(("recloser", "fuse"))
    assert result.works["id"][~is_device].is_unique
    assert result.works["id"][is_device].is_unique
    by_project = result.works.groupby("rank")["cost_usd"].sum()
    assert by_project.tolist() == pytest.approx(result.plan["cost_usd"].tolist())
    assert result.plan["cost_usd"].sum() <= budget_usd
    assert (result.benefit["spent_usd"] <= result.benefit["budget_usd"]).all()
    assert not (result.plan["probability_after"] >= result.plan["probability_before"]).any()
    assert result.network.nodes["customers"].equals(network.nodes["customers"])
    rebuilt = build_network(result.network.tables)
    pd.testing.assert_frame_equal(result.network.nodes, rebuilt.nodes, check_like=True)
    pd.testing.assert_frame_equal(result.network.spans, rebuilt.spans, check_like=True)
    buried_m = result.network.spans.query("underground")["length_m"].sum()
    paid_usd = result.plan.query("action == 'underground'")["cost_usd"].sum()
    assert paid_usd == pytest.approx(400 * buried_m, abs=0.5)


@pytest.mark.parametrize(
    ("price", "expected"),
    [
        ("replace_usd", {"age_years": 0, "pole_class": "5", "material": "wood"}),
        ("upgrade_usd", {"age_years": 0, "pole_class": "3", "length_m": 10.9}),
        ("frp_usd", {"age_years": 0, "pole_class": "5", "material": "frp"}),
    ],
)
def test_each_kind_of_new_pole(price, expected):
    network = network_of(("S", "a"), a={"customers": 9, "age_years": 60, "remaining_strength": 0.3})
    settings = HardenSettings(replace=price == "replace_usd", **{price: 1000})
    options = HardeningOptions(network, settings)
    pole = options.apply(options.offered(100_000)).nodes.iloc[1]
    assert pole[list(expected)].to_dict() == expected
    assert np.isnan(pole["remaining_strength"])


def test_trimming_scales_a_spans_rate_of_faults():
    network = network_of(("S", "a"), spacing_m=500, a=risky(0, 9))
    scenario = scenario_of({"fragility.spans": "trees"}, trim_usd_per_km=1000, trim_factor=0.25)
    (row,) = harden(scenario, 500, network=network).plan.itertuples()
    assert (row.id, row.action, row.cost_usd) == ("S-a", "trim", 500)
    assert 1 - row.probability_after == pytest.approx((1 - row.probability_before) ** 0.25)


def test_burying_a_lateral_takes_down_its_poles_but_not_the_one_it_leaves():
    poles = {name: {"customers": np.nan, "age_years": 80} for name in "Sabcde"}
    spans = ("S", "a"), ("a", "b"), ("b", "c", "fuse"), ("c", "d"), ("d", "e")
    network = network_of(*spans, **poles | {"a": risky(0, np.nan), "b": risky(0, np.nan)})
    result = harden(scenario_of(replace=False, underground_usd_per_km=1e5), 15_000, network=network)
    assert result.plan[["id", "line_length_m"]].to_numpy().tolist() == [["b-c", 150]]
    assert result.network.nodes["kind"].tolist()[1:] == 2 * ["pole"] + 3 * ["junction"]
    assert result.network.nodes["customers"].sum() == 5  # One was assumed for each pole.
    assert result.summary["customer_hours"]["plan"] == 0


def test_a_moving_storm():
    storm = {"kind": "parametric", "landfall_lon": -80.1, "landfall_lat": 25.6, "heading_deg": 280}
    scenario = town({"hazard": storm | {"wind_kt": 120}} | MIAMI, most_projects=2)
    summary = harden(scenario, 10 * POLE_USD).summary
    assert summary["saved_h_low"]["plan"] > 0


def test_seasons_score_the_plan_on_storms_that_did_not_choose_it(monkeypatch):
    met, wind = [], SeasonStorms.wind
    monkeypatch.setattr(SeasonStorms, "wind", lambda self, n: met.append(n) or wind(self, n))
    seasons = {"hazard": {"kind": "seasons", "preset": "miami", "intensity_scale": 1.4}} | MIAMI
    scenario = town(seasons | {"replicates": 6}, 60, design_storms=4, most_projects=2)
    result = harden(scenario, 10 * POLE_USD)
    assert len(set(met)) == 4 + 6
    assert set(met[: met.index(1)]) - {0} == set(met) - set(range(6))  # The choice came first.
    assert result.summary["saved_h"]["plan"] > 0
    afresh = run(scenario, network=result.network).replicates["customer_hours"]
    assert result.replicates["plan"].to_numpy() == pytest.approx(afresh)


@pytest.mark.parametrize(
    ("gust_mph", "budget_usd", "phrase"),
    [(130, 0, "buys nothing"), (130, POLE_USD - 0.01, "buys nothing"), (0, 1e5, "left unspent")],
)
def test_an_empty_plan_says_why(gust_mph, budget_usd, phrase):
    result = harden(town({"hazard.gust_mph": gust_mph}, poles=20), budget_usd)
    assert result.plan.empty
    assert not result.benefit["saved_h"].any()
    assert phrase in str(result.notes)


@pytest.mark.parametrize("budget_usd", [-1, np.nan, np.inf])
def test_a_senseless_budget_is_refused(budget_usd):
    with pytest.raises(InputError, match="cannot be spent"):
        harden(town(), budget_usd)


def test_a_budget_beyond_all_the_works_buries_a_network_with_no_poles():
    junctions = {name: {"kind": "junction", "customers": 5} for name in "abc"}
    network = network_of(("S", "a"), ("a", "b"), ("a", "c"), **junctions)
    scenario = scenario_of({"fragility.spans": "trees", "replicates": 2}, **PRICES)
    result = harden(scenario, 1e13, network=network)
    assert result.network.spans["underground"].all()
    assert result.plan["action"].tolist() == ["underground"]
    assert "left unspent" in str(result.notes)


def test_a_flood_is_in_the_score_and_a_note_says_that_the_choice_does_not_know_it():
    depths = pd.DataFrame({"id": ["S"], "depth_m": [3], "recedes_h": [100]})
    keys = {"flood.path": depths, "replicates": 2, "crews.count": 3}
    network = network_of(("S", "a"), a=risky(1, 10))
    result = harden(scenario_of(keys, given_probability_factor=0), POLE_USD, network=network)
    assert (result.replicates["plan"] >= 100 * 10).all()
    assert "chosen for the wind alone" in str(result.notes)


def test_known_damage_is_refused(tmp_path):
    (tmp_path / "damage.csv").write_text("id\nP1\n")
    with pytest.raises(InputError, match="already happened"):
        harden(town({"damage.path": str(tmp_path / "damage.csv")}), 1e4)


def test_the_written_network_runs_to_the_reported_customer_hours(cli, tmp_path):
    scenario, out = SCENARIOS / "harden.toml", tmp_path / "out"
    keys = (
        "network.synthetic.poles=200",
        "replicates=4",
        "harden.budget_steps=2",
        "harden.most_projects=6",
        "harden.underground_usd_per_km=5e4",
        "network.centre_lon=-80.2",
        "network.centre_lat=25.8",
    )
    sets = [word for key in keys for word in ("--set", key)]
    assert cli("harden", scenario, "--budget", 2e5, "--out", out, *sets).code == 0
    # The written network is in metres, and a new report must still put it at Miami.
    assert cli("report", out).code == 0
    assert '"origin":[-80.2' in (out / "report.html").read_text(encoding="utf-8")
    plan = pd.read_csv(out / "plan.csv")
    assert plan["action"].nunique() >= 3
    assert plan["rank"].tolist() == list(range(1, len(plan) + 1))
    hardened = load_scenario(scenario, {"network.path": str(out / "network"), "replicates": 4})
    reported = pd.read_csv(out / "replicates.csv")["plan"].to_numpy()
    assert run(hardened).replicates["customer_hours"].to_numpy() == pytest.approx(reported)


@pytest.mark.parametrize("second_age", [30, 50])
def test_oldest_first_is_called_arbitrary_only_if_all_poles_are_one_age(second_age):
    ages = {"a": {"age_years": 30, "customers": 5}, "b": {"age_years": second_age}}
    options = HardeningOptions(network_of(("S", "a"), ("a", "b"), **ages), HardenSettings())
    notes = action_notes(options)
    assert any("Every pole is 30 years old" in note.text for note in notes) == (second_age == 30)


def test_importing_the_studies_does_not_import_matplotlib():
    """Workers import them, and never draw."""
    code = (
        "import sys, resim.studies.hardening.study, resim.studies.lifecycle.study;"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
