"""Which variant of a comparison is best, and what its worst replicates are."""

import numpy as np
import pytest

import resim
from resim.results.comparison import comparison_table
from tests.scenarios import write_case, write_worked_case


def test_the_best_variant_has_the_most_resilience_and_the_fewest_customer_hours(tmp_path):
    """In the worked case one crew loses 1,190 customer-hours, and three lose 640, as do four.

    The two that tie share the win. One crew is never idle, so it has the best use of crews.
    """
    scenario = resim.load_scenario(write_worked_case(tmp_path), {"replicates": 4})
    table = resim.compare(scenario, {"crews.count": [1, 3, 4]}).table
    assert table["customer_hours_mean"].tolist() == [1190, 640, 640]
    assert table["customer_hours_best_share"].tolist() == [0, 0.5, 0.5]
    assert table["resilience_best_share"].tolist() == [0, 0.5, 0.5]
    assert table["crew_use_best_share"].tolist() == [1, 0, 0]


def test_the_worst_replicates_have_the_least_resilience_and_the_most_customer_hours(tmp_path):
    """CVaR is the mean of the worst 5%, which is two replicates in 40."""
    path = write_case(tmp_path, '[damage]\npath = "damage.csv"\n', damage="id\nc\ne\n")
    comparison = resim.compare(resim.load_scenario(path, {"replicates": 40}), {"seed": [1, 2]})
    first, row = comparison.replicates[:40], comparison.table.iloc[0]
    assert row["resilience_cvar"] == pytest.approx(np.sort(first["resilience"])[:2].mean())
    assert row["customer_hours_cvar"] == pytest.approx(np.sort(first["customer_hours"])[-2:].mean())


def test_variants_of_unequal_length_are_compared_on_the_replicates_that_they_share(tmp_path):
    """The first three replicates are the same in both, so neither is better."""
    path = write_case(tmp_path, '[damage]\npath = "damage.csv"\n', damage="id\ne\n")
    table = resim.compare(resim.load_scenario(path), {"replicates": [3, 6]}).table
    assert table["replicates"].tolist() == [3, 6]
    assert table["customer_hours_best_share"].tolist() == [0.5, 0.5]
    assert table["customer_hours_diff"].tolist() == [0, 0]


def test_cvar_has_an_interval_once_its_tail_holds_two_replicates(tmp_path):
    path = write_case(tmp_path, '[damage]\npath = "damage.csv"\n', damage="id\ne\n")
    table = resim.compare(resim.load_scenario(path), {"replicates": [39, 40]}).table
    assert table["customer_hours_cvar_low"].notna().tolist() == [False, True]


def test_variants_in_which_a_metric_is_always_zero_are_identical(tmp_path):
    scenario = resim.load_scenario(write_worked_case(tmp_path), {"replicates": 4})
    table = resim.compare(scenario, {"crews.count": [1, 2]}, metric="failed_spans").table
    assert table["verdict"].tolist() == ["baseline", "identical"]


def test_a_saving_is_a_share_of_the_baseline_and_a_year_has_each_variants_own_storms(tmp_path):
    """Three crews save 550 of 1,190 customer-hours a storm."""
    scenario = resim.load_scenario(write_worked_case(tmp_path), {"replicates": 2})
    comparison = resim.compare(scenario, {"crews.count": [1, 3]})
    assert "550 (46%) lower" in comparison.findings[0]
    runs = [comparison.replicates[:2], comparison.replicates[2:]]
    table = comparison_table([{}, {}], runs, [0.5, 0.25], "customer_hours")
    assert table["annual_customer_hours_mean"].tolist() == [595, 160]
    assert table["annual_customer_hours_diff"].tolist() == [0, 160 - 595]
