"""Projects, devices, objectives and the rules of thumb."""

import numpy as np
import pandas as pd
import pytest

from resim.core.errors import InputError
from resim.network.build import build_network
from resim.output.figures.style import detached_axes
from resim.simulation.model import run
from resim.studies.hardening import plans
from resim.studies.hardening.coordination import Protection
from resim.studies.hardening.figures import plan_map
from resim.studies.hardening.study import harden
from tests.networks import network_of
from tests.studies.hardening.test_study import (
    POLE_USD,
    exact_customer_hours,
    risky,
    scenario_of,
    town,
)

EXACT = {"crews.pole_repair_h": {"mean": 8, "sd": 0}, "crews.count": 20}
COLUMNS_OF_0_1_0 = [
    *("rank", "id", "action", "cost_usd", "cumulative_cost_usd", "estimated_saved_h"),
    *("probability_before", "probability_after", "customers_served", "age_years", "pole_class"),
    *("new_pole_class", "line_length_m", "x_m", "y_m"),
]


def test_a_plan_is_a_few_projects_in_the_columns_of_the_first_release():
    keys = {"replicates": 2, "fragility.spans": "trees"}
    result = harden(town(keys, trim_usd_per_km="FPL", most_projects=8), 60_000)
    plan, works = result.plan, result.works
    assert plan.columns[: len(COLUMNS_OF_0_1_0)].tolist() == COLUMNS_OF_0_1_0
    assert len(plan) <= 8 < 50 < len(works) == plan["works"].sum()
    assert (works.groupby("rank")["action"].nunique() == 1).all()
    assert result.network.asset_ids[result.assets].tolist() == plan["id"].tolist()
    trims = plan.query("action == 'trim'")
    assert trims["cost_usd"].sum() == pytest.approx(3.63 * trims["line_length_m"].sum(), abs=2)
    assert "Florida Power & Light" in str(result.notes)


def test_neighbouring_poles_are_one_project_that_counts_each_customer_once():
    spans = ("S", "a"), ("a", "b", "fuse"), ("b", "c"), ("b", "d"), ("a", "e", "fuse")
    poles = {"b": risky(0.1, 1), "c": risky(0.1, 2), "d": risky(0.1, 4), "e": risky(0, 8)}
    scenario = scenario_of(EXACT, given_probability_factor=0, most_projects=1)
    result = harden(scenario, 3 * POLE_USD, network=network_of(*spans, a=risky(0), **poles))
    (project,) = result.plan.itertuples()
    assert (project.description, project.customers_served) == ("Replace 3 poles from b", 7)
    assert project.probability_before == pytest.approx(1 - 0.9**3)


def test_projects_beyond_the_last_step_share_its_saving(monkeypatch):
    monkeypatch.setattr(plans, "MOST_STEPS", 2)
    poles = {name: risky(0.5, count) for name, count in zip("abc", (30, 20, 10), strict=True)}
    network = network_of(*(("S", name, "fuse") for name in poles), **poles)
    plan = harden(scenario_of(EXACT, given_probability_factor=0), 9000, network=network).plan
    assert plan["estimated_saved_h"].tolist() == pytest.approx([120, 80, 40], rel=0.01)


def test_an_unknown_price_is_refused_with_the_names():
    with pytest.raises(InputError, match=r'"duke" or "dominion"'):
        scenario_of(underground_usd_per_km="dook")


def branching(seed):
    """Return a feeder of nine poles with no protection but its breaker."""
    rng = np.random.default_rng(seed)
    spans = [("S", "n0"), *((f"n{rng.integers(max(n - 3, 0), n)}", f"n{n}") for n in range(1, 9))]
    poles = {f"n{n}": risky(rng.uniform(0, 0.3), int(rng.integers(1, 60))) for n in range(9)}
    return network_of(*spans, **poles)


@pytest.mark.parametrize("crews", [1, 20])
@pytest.mark.parametrize("seed", range(3))
def test_a_recloser_goes_where_exhaustive_search_puts_it(seed, crews):
    network = branching(seed)
    hours = {f"n{n}": exact_customer_hours(network, crews, [f"n{n}"]) for n in range(1, 9)}
    keys = EXACT | {"crews.count": crews, "replicates": 2}
    result = harden(scenario_of(keys, replace=False, recloser_usd="peco"), 75e3, network=network)
    assert [name.split("-")[1] for name in result.plan["id"]] == [min(hours, key=hours.get)]


@pytest.mark.parametrize(("most", "fuses"), [(2, 1), (3, 2)])
def test_new_fuses_stop_at_the_most_that_may_be_in_series(most, fuses):
    """Below a lateral's fuse, side branch b leaves a, and side branch c leaves b."""
    spans = [("S", "t"), ("t", "big"), ("t", "a", "fuse")]
    spans += [("a", "a2"), ("a", "b"), ("b", "b2"), ("b", "c")]
    safe = {"t": risky(0), "a": risky(0), "big": risky(0, 900), "a2": risky(0, 50)}
    network = network_of(*spans, **safe, b=risky(0.5), b2=risky(0, 9), c=risky(0.5, 1))
    prices = {"fuse_usd": 500, "recloser_usd": 600, "most_fuses_in_series": most}
    works = harden(
        scenario_of(EXACT | {"replicates": 2}, replace=False, **prices), 1e4, network=network
    ).works
    assert works["action"].tolist() == fuses * ["fuse"]


def test_no_fuse_goes_above_a_recloser_or_a_full_series_and_no_recloser_below_a_fuse():
    spans = [("S", "t"), ("t", "a"), ("a", "a2", "recloser"), ("t", "b"), ("b", "b2", "fuse")]
    network = network_of(*spans, ("b2", "b3"), ("t", "c"), c=1)
    nodes = pd.Index(network.nodes["id"]).get_indexer(["a", "b", "b3", "c"])
    fuses = np.ones(4, bool)
    assert Protection.of(network, 2).allows(nodes, fuses).tolist() == [False, True, True, True]
    assert Protection.of(network, 1).allows(nodes, fuses).tolist() == [False, False, False, True]
    assert Protection.of(network, 2).allows(nodes, ~fuses).tolist() == [True, True, False, True]


def test_a_fuse_goes_on_a_side_branch_and_spares_the_rest():
    spans = ("S", "a"), ("a", "b"), ("a", "c")
    network = network_of(*spans, a=risky(0), b=risky(0, 90), c=risky(1, 10))
    scenario = scenario_of(EXACT, replace=False, fuse_usd=500)
    result = harden(scenario, 5000, network=network)
    assert result.plan["description"].tolist() == ["Fit 1 fuse on a-c"]
    assert result.summary["saved_h"]["plan"] == 8 * 90
    assert run(scenario, network=result.network).replicates["customer_hours"].eq(8 * 10).all()


@pytest.mark.parametrize(
    ("objective", "pole", "column", "saved"),
    [
        ("customer_hours", "homes", "saved_h", 8 * 100),
        ("dollars", "shops", "interruption_saved_usd", 5 * 6172),
        ("critical_customers", "clinic", "saved_critical_h", 8),
    ],
)
def test_each_objective_chooses_its_own_pole(objective, pole, column, saved):
    poles = {
        "homes": risky(1, 100),
        "shops": risky(1, 5) | {"business_customers": 5},
        "clinic": risky(1, 1) | {"priority": 1},
    }
    network = network_of(*(("S", name, "fuse") for name in poles), **poles)
    scenario = scenario_of(EXACT, objective=objective, given_probability_factor=0)
    result = harden(scenario, POLE_USD, network=network)
    assert result.plan["id"].tolist() == [pole]
    assert result.summary[column]["plan"] == pytest.approx(saved)


def test_a_plan_for_critical_customers_needs_some():
    network = network_of(("S", "a"), a=5)
    with pytest.raises(InputError, match="No customer is critical"):
        harden(scenario_of(objective="critical_customers"), 1e4, network=network)


def test_the_rules_of_thumb_trim_too_and_a_tie_is_not_called_a_win():
    """Each lateral is 1 km. The cycle happens to start on the one with a single customer."""
    ends = {"a": risky(0, 50) | {"x_m": 1000}, "b": risky(0, 1) | {"x_m": -1000}}
    network = network_of(("S", "a", "fuse"), ("S", "b", "fuse"), **ends)
    keys = {"fragility.spans": "trees", "crews.count": 50, "replicates": 60}
    result = harden(scenario_of(keys, replace=False, trim_usd_per_km=1000), 1000, network=network)
    summary, said = result.summary, " ".join(result.findings)
    # The first release had the two rules for poles, even with no poles on offer.
    idle = dict.fromkeys(("oldest_first", "likeliest_first"), 0)
    spent = dict.fromkeys(("plan", "worst_zones_first", "trim_cycle"), 1000)
    assert summary["spent_usd"].to_dict() == idle | spent
    assert "Oldest poles first finds nothing to buy" in said
    assert summary["behind_plan_h"]["worst_zones_first"] == 0
    assert "does no better than worst zones first" in said
    assert "beats trimming on a cycle" in said


def test_the_rules_for_poles_use_the_action_that_does_most_for_a_dollar():
    network = network_of(("S", "a"), a={"age_years": 60, "customers": 5})
    result = harden(scenario_of(upgrade_usd=POLE_USD), POLE_USD, network=network)
    assert result.plan["action"].tolist() == ["upgrade"]
    pd.testing.assert_series_equal(
        result.replicates["oldest_first"], result.replicates["plan"], check_names=False
    )


def test_only_funded_works_are_drawn():
    spans = ("S", "a"), ("a", "b"), ("b", "c")
    network = network_of(*spans, a=risky(0), b=risky(0.5, 5), c={"kind": "junction"})
    tables = network.tables
    tables.spans.frame["underground"] = [0.0, 0.0, 1.0]
    result = harden(
        scenario_of(given_probability_factor=0), POLE_USD, network=build_network(tables)
    )
    assert result.network.spans["underground"].any()
    drawn = {each.get_label(): each for each in plan_map(result, detached_axes()).collections}
    assert list(drawn) == ["Line", "Replaced (1)"]
    assert drawn["Replaced (1)"].get_offsets().tolist() == [[0.1, 0]]
