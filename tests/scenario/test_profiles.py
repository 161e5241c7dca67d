"""A profile only chooses defaults."""

import pandas as pd
import pytest

import resim
from resim.cli.studies import study_checks
from resim.scenario.model import scenario_data
from resim.simulation.check import check
from tests.observed import observed_town, texts
from tests.scenarios import ROOT

TOWN = {"replicates": 4, "network": {"synthetic": {"poles": 60}}, "hazard": {"gust_ms": 60}}
OBSERVED = {"profile": "observed"}
STORED = sorted(ROOT.glob("tests/fixtures/format_1/*/scenario.toml"))


def town(keys=None):
    return resim.load_scenario(TOWN, keys)


def choices(scenario):
    crews = scenario.crews
    return scenario.fragility.spans, crews.workforce, crews.dispatch, crews.shift_h


def test_the_default_is_the_papers_model():
    scenario = town()
    assert choices(scenario) == ("none", "fixed", "most_customers", None)
    assert (scenario.profile, scenario.site, scenario.observed) == ("paper", None, None)


def test_one_line_turns_on_the_observed_model():
    assert choices(town(OBSERVED)) == ("observed", "typical", "best_ratio", 16)


def test_given_keys_win_even_at_the_papers_values():
    keys = {"fragility.spans": "none", "crews.workforce": "fixed", "crews.shift_h": 24}
    scenario = town(OBSERVED | keys | {"crews.dispatch": "most_customers", "horizon_h": 50})
    assert choices(scenario) == ("none", "fixed", "most_customers", 24)
    assert scenario.horizon_h == 50


@pytest.mark.parametrize(
    ("keys", "spans", "workforce"),
    [
        ({"crews.count": 12}, "observed", "fixed"),
        ({"crews.mutual_aid.north.count": 5}, "observed", "fixed"),
        ({"crews.mutual_aid.north": {"count": 5, "trade": "tree"}}, "observed", "typical"),
        ({"crews.tree_crews": 5}, "observed", "typical"),
        ({"fragility.span_failures_per_km": 0}, "trees", "typical"),
        ({"fragility.span_exponent": 3}, "trees", "typical"),
        ({"fragility.curves.span": {"median_ms": 50, "beta": 0.3}}, "none", "typical"),
    ],
)
def test_own_keys_replace_only_their_part(keys, spans, workforce):
    assert choices(town(OBSERVED | keys))[:2] == (spans, workforce)
    assert town(OBSERVED).with_overrides(keys) == town(OBSERVED | keys)


def test_own_crews_rate_and_exponent_mean_what_they_do_without_the_profile():
    own = {
        "crews": {"count": 2, "dispatch": "nearest", "shift_h": 10},
        "fragility": {"spans": "trees", "span_failures_per_km": 0.7, "span_exponent": 3},
        "horizon_h": 100,
    }
    paper = resim.run(town(own))
    results = resim.run(town(own | OBSERVED | {"fragility.spans": None}))
    assert paper.replicates["failed_spans"].sum() > 0
    pd.testing.assert_frame_equal(results.replicates, paper.replicates)
    assert "A fixed workforce of 2 line crews takes the place" in texts(results)
    assert "Your own keys for spans take the place" in texts(results)


def test_overrides_switch_the_profile_both_ways_and_keep_given_keys():
    given = {"crews.shift_h": 16}
    assert town(given).with_overrides(OBSERVED) == town(given | OBSERVED)
    assert town(given | OBSERVED).with_overrides({"profile": "paper"}) == town(given)
    twice = town(OBSERVED).with_overrides({"seed": 1}).with_overrides({"profile": None})
    assert twice == town({"seed": 1})


def test_removing_own_crews_brings_back_the_typical_ones():
    own = town(OBSERVED | {"crews.count": 3})
    assert own.with_overrides({"crews.count": None}) == town(OBSERVED)


def test_a_comparison_of_profiles_has_the_run_of_each():
    comparison = resim.compare(town(), {"profile": ["paper", "observed"]})
    alone = [resim.run(town(keys)).replicates["customer_hours"] for keys in ({}, OBSERVED)]
    assert comparison.replicates["customer_hours"].tolist() == pd.concat(alone).tolist()
    assert "no effect" not in texts(comparison)


@pytest.mark.parametrize("keys", [{}, {"crews.count": 2, "observed": None}, {"site.canopy": 0.7}])
def test_a_saved_folder_reruns_the_same_with_no_idle_key(tmp_path, keys):
    # The town's one gust has no track, so a coefficient of weakening would rightly be called idle.
    town = observed_town().with_overrides({"observed.weakening_coefficient": None})
    scenario = town.with_overrides(keys)
    first = resim.run(scenario)
    resim.save_results(first, tmp_path / "first")
    pd.testing.assert_frame_equal(
        resim.load_results(tmp_path / "first").replicates, first.replicates
    )
    stored = resim.load_scenario(tmp_path / "first" / "scenario.toml")
    again = resim.run(stored)
    assert stored == scenario
    pd.testing.assert_frame_equal(again.replicates, first.replicates)
    assert "no effect" not in texts(first) + texts(again)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.parent.name)
def test_a_scenario_of_the_first_release_keeps_its_models(path):
    stored = resim.load_scenario(path)
    assert (stored.profile, stored.crews.workforce, stored.observed) == ("paper", "fixed", None)
    # It lists its rate, exponent and crews, so the profile leaves them be.
    switched = stored.with_overrides(OBSERVED)
    assert (switched.fragility, switched.crews.workforce) == (stored.fragility, "fixed")


def test_a_site_without_the_profile_names_the_key_that_it_needs():
    results = resim.run(town({"site": {}}))
    assert '[site] has no effect: it needs profile = "observed"' in texts(results, "warning")


def test_varying_the_crews_of_a_stored_typical_workforce_is_warned_of():
    stored = resim.load_scenario(scenario_data(town(OBSERVED)), {"crews.count": 3})
    assert 'it needs crews.workforce = "fixed"' in texts(resim.run(stored), "warning")


def test_check_lists_the_profiles_choices_as_defaults():
    checked = check(town(OBSERVED | {"crews.dispatch": "best_ratio"}), study_checks())
    defaults = checked.defaults.set_index("key")["value"].to_dict()
    assert (defaults["crews.shift_h"], defaults["crews.workforce"]) == (16, "typical")
    assert not {"crews.count", "crews.dispatch"} & defaults.keys()


@pytest.mark.parametrize(
    "keys", [{"crews": 3}, {"fragility": "trees"}, {"crews.mutual_aid": {"north": 3}}, {"site": 1}]
)
def test_a_malformed_table_is_refused_by_name(keys):
    with pytest.raises(resim.InputError, match=min(keys)):
        town(OBSERVED | keys)
