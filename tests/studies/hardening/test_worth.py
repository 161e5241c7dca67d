"""Present values and benefit-cost ratios, against cases worked on paper."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import resim
from resim.network.build import build_network
from resim.scenario.harden import HardenSettings
from resim.studies.hardening.life import Life
from resim.studies.hardening.study import harden
from tests.browser import MARKUP
from tests.networks import network_of, tables_of
from tests.studies.hardening.test_drawing import on_the_map, trees
from tests.studies.hardening.test_study import risky, scenario_of

SEASONS = {"hazard": {"kind": "seasons", "preset": "miami"}, "replicates": 10}
# Crews work in any wind, so a pole that falls is out for exactly 8 h.
EXACT = {"crews.pole_repair_h": {"mean": 8, "sd": 0}, "crews.safe_gust_ms": 150, "crews.count": 2}
FREE_CREWS = {"crews.costs.crew_usd_per_h": 0}
ANNUITY_30_YEARS_AT_4 = 17.2920  # As in any table of compound interest.


def test_present_values_match_tables_of_compound_interest():
    life = Life(HardenSettings(trim_usd_per_km=1), 0.5)
    assert life.annuity == pytest.approx(ANNUITY_30_YEARS_AT_4, abs=1e-4)
    assert life.at_rate(0).annuity == 30
    # Trims recur after 5, 10, 15, 20 and 25 years, and not at the end of the life.
    later = 0.8219 + 0.6756 + 0.5553 + 0.4564 + 0.3751
    works = pd.DataFrame({"action": ["trim", "replace"], "cents": [100_000, 300_000]})
    assert life.cost_usd(works) == pytest.approx(1000 * (1 + later) + 3000, abs=0.2)
    # $100 a storm for 15 years, whose annuity is 11.1184, and then $300.
    terms = life.present_terms(np.array([100.0, 300, 100, 300]), 2)
    expected_usd = 0.5 * (100 * 11.1184 + 300 * (ANNUITY_30_YEARS_AT_4 - 11.1184))
    assert terms == pytest.approx(expected_usd, rel=1e-4)


@pytest.mark.parametrize(
    ("cycle", "regrowth", "left"), [(4, 8, 0.625), (8, 8, 0.75), (8, 4, 0.875)]
)
def test_trees_grow_back_at_a_steady_pace(cycle, regrowth, left):
    settings = HardenSettings(trim_usd_per_km=1, trim_cycle_years=cycle, regrowth_years=regrowth)
    assert Life(settings, 1).mean_trim_factor == left


def test_the_interval_of_a_present_value_is_that_of_a_stratified_mean():
    """Two periods of 15 years, each with two savings 2 apart, whose mean has a variance of 1."""
    terms = Life(HardenSettings(discount_rate=0), 1).present_terms(np.array([0.0, 50, 2, 52]), 2)
    assert terms.mean() == pytest.approx(15 * 1 + 15 * 51)
    assert terms.var() / 4 == pytest.approx(15**2 + 15**2)


def laterals(**poles):
    nodes = [{"id": "S", "kind": "source", "lon": -80.2, "lat": 25.8, "customers": 0}]
    for step, (name, pole) in enumerate(poles.items(), 1):
        nodes.append({"id": name, "kind": "pole", "lon": -80.2, "lat": 25.8 + step / 2000} | pole)
    spans = [{"from": "S", "to": name, "device": "fuse"} for name in poles]
    return build_network(tables_of(nodes, spans))


@pytest.fixture(scope="module")
def two_poles():
    """Both fall in every storm. Each costs $20,000, which only the one with two shops repays."""
    poles = {MARKUP: risky(1, 10) | {"business_customers": 2}, "b": risky(1, 4)}
    prices = {"replace_usd": 20_000, "given_probability_factor": 0, "design_storms": 4}
    scenario = scenario_of(SEASONS | EXACT | FREE_CREWS, objective="dollars", **prices)
    return harden(scenario, 40_000, network=laterals(**poles))


def test_the_ratios_of_a_plan_and_its_projects_on_paper(two_poles):
    storms, plan = two_poles.storms_per_year, two_poles.plan
    interruptions_usd = np.array([8 * 25.55 + 2 * 6172, 4 * 25.55])
    benefits_usd = storms * ANNUITY_30_YEARS_AT_4 * (interruptions_usd + 1500)
    for column, expected in (
        ("yearly_interruption_saved_usd", storms * interruptions_usd),
        ("yearly_restoration_saved_usd", [storms * 1500] * 2),
        ("benefit_usd", benefits_usd),
        ("cumulative_benefit_usd", benefits_usd.cumsum()),
        ("ratio_low", benefits_usd / 20_000),
        ("ratio_high", benefits_usd / 20_000),
    ):
        assert plan[column].to_numpy() == pytest.approx(expected, rel=1e-5), column
    worth = two_poles.worth.loc["plan"]
    assert worth["ratio"] == pytest.approx(benefits_usd.sum() / 40_000, rel=1e-5)
    assert worth["net_benefit_usd"] == pytest.approx(benefits_usd.sum() - 40_000, rel=1e-5)
    assert "A further dollar no longer pays after $20,000, at project 1" in str(two_poles.findings)


def test_a_further_dollar_is_said_to_pay_only_if_the_budget_ran_out(two_poles):
    for budget_usd, phrase in ((20_000, "a further dollar may pay"), (1e6, "more than enough")):
        assert phrase in str(
            replace(two_poles, plan=two_poles.plan[:1], budget_usd=budget_usd).findings
        )


def test_the_ratio_moves_with_prices_and_the_discount_rate_as_on_paper(two_poles):
    ratios = two_poles.sensitivity.set_index(["case", "discount_rate"])["ratio"]
    customers_usd, per_usd = 12 * 25.55 + 2 * 6172, two_poles.storms_per_year / 40_000
    for case, usd in (
        ("As given", customers_usd + 3000),
        ("Interruptions cost half as much", customers_usd / 2 + 3000),
        ("Every customer is a home", 14 * 25.55 + 3000),
        ("Only restoration counts", 3000),
        ("The works cost half as much again", (customers_usd + 3000) / 1.5),
    ):
        for rate, annuity in ((0.04, ANNUITY_30_YEARS_AT_4), (0.07, 12.4090)):
            assert ratios[case, rate] == pytest.approx(usd * annuity * per_usd, rel=1e-5), case


def test_poles_age_over_the_life_and_long_outages_can_be_priced_at_a_day():
    """A pole falls from 42 years on. This one is 30, so it is worth renewing for years 13 to 30."""

    def falls_when_old(poles, gust_ms, from_deg):
        return np.where(poles[["age_years"]].to_numpy() > 42, 1.0, 0 * gust_ms)

    keys = SEASONS | EXACT | FREE_CREWS | {"crews.pole_repair_h": {"mean": 40, "sd": 0}}
    scenario = scenario_of(keys, objective="dollars", discount_rate=0, design_storms=4)
    network = laterals(a={"age_years": 30, "customers": 1, "business_customers": 0})
    result = harden(scenario, 2998, network=network, fragility=falls_when_old)
    assert result.summary["saved_h"]["plan"] == 0
    ratios = result.sensitivity.query("discount_rate == 0").set_index("case")["ratio"]
    per_usd = 18 * result.storms_per_year / 2998
    assert ratios["As given"] == pytest.approx((54.52 + 28.97 + 1500) * per_usd)
    assert ratios["No price is extrapolated"] == pytest.approx((54.52 + 1500) * per_usd)
    assert ratios["Poles never age, and trees never grow back"] == 0


def test_poles_of_unknown_age_grow_old_as_those_of_that_age_do():
    def worth(keys, **pole):
        hazard = SEASONS["hazard"] | {"intensity_scale": 1.3}
        scenario = scenario_of(
            SEASONS | keys | {"hazard": hazard}, design_storms=2, most_projects=1
        )
        network = laterals(**{f"p{n}": {"customers": 1} | pole for n in range(3)})
        return harden(scenario, 3 * 2998, network=network).worth["benefit_usd"]["plan"]

    known_usd = worth({}, age_years=60)
    assert worth({"fragility.unknown_ages_years": [60]}) == pytest.approx(known_usd)
    assert known_usd > 0


def test_over_the_life_a_trimmed_line_takes_the_faults_of_half_grown_trees():
    keys = SEASONS | {"replicates": 8, "harden.design_storms": 4}
    prices = {"trim_usd_per_km": 1000, "trim_cycle_years": 8, "life_years": 16, "discount_rate": 0}
    result = harden(trees(keys, **prices), 2000, network=on_the_map(1))
    regrown = harden(trees(keys, **prices, trim_factor=0.75), 2000, network=on_the_map(1))
    worth, saved_usd = result.worth.loc["plan"], regrown.summary["saved_usd"]["plan"]
    assert worth["benefit_usd"] == pytest.approx(16 * result.storms_per_year * saved_usd)
    assert saved_usd > 0
    assert worth["life_cost_usd"] == 2 * result.plan["cost_usd"].sum()


def test_the_report_gives_the_ratios_and_keeps_names_as_text(
    two_poles, cli, check_report, tmp_path
):
    two_poles.save(tmp_path / "out")
    saved = (tmp_path / "out" / "report.html").read_bytes()
    assert cli("report", tmp_path / "out").code == 0
    assert (tmp_path / "out" / "report.html").read_bytes() == saved
    page = check_report(tmp_path / "out")
    assert f"Replace 1 pole at {MARKUP}" in page
    ratio = json.loads((tmp_path / "out" / "summary.json").read_text())["worth"]["plan"]["ratio"]
    assert f"benefit-cost ratio of {ratio:.2f}" in page
    as_homes = two_poles.storms_per_year * ANNUITY_30_YEARS_AT_4 * (14 * 25.55 + 3000) / 40_000
    assert f"{as_homes:.2f} if every customer is a home" in page
    assert math.isclose(pd.read_csv(tmp_path / "out" / "worth.csv")["ratio"][0], ratio)


def test_without_a_frequency_there_is_no_ratio_and_resim_says_what_to_add():
    result = harden(scenario_of(), 2998, network=network_of(("S", "a"), a=5))
    assert result.worth is None
    assert "ratio" not in result.plan
    assert 'kind = "seasons"' in " ".join(result.findings)
    with pytest.raises(resim.InputError, match="no benefit-cost ratio"):
        resim.plots.payoff_curve(result)


def test_an_empty_plan_under_seasons_is_saved_without_a_ratio(tmp_path):
    scenario = scenario_of(SEASONS | {"replicates": 1}, design_storms=2)
    result = harden(scenario, 1, network=laterals(a={"customers": 1}))
    assert result.worth["ratio"].isna().all()
    result.save(tmp_path / "out")
    assert "The plan buys nothing." in (tmp_path / "out" / "report.html").read_text()
