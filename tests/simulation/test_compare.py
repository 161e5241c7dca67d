import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resim
from tests.scenarios import REFERENCE, town, write_worked_case


def smallest_first(job):
    return -job.customers_served


def test_each_variant_of_a_grid_equals_its_own_run():
    vary = {"crews.count": [2, 4], "correlation.length_m": [0, 300]}
    comparison = resim.compare(town(), vary)
    assert comparison.table[list(vary)].to_numpy().tolist() == [[2, 0], [2, 300], [4, 0], [4, 300]]
    alone = resim.run(town({"crews.count": 4, "correlation.length_m": 300}))
    last = comparison.replicates.tail(60).drop(columns="variant").reset_index(drop=True)
    pd.testing.assert_frame_equal(last, alone.replicates, check_exact=True)


def test_differences_have_the_interval_of_a_paired_t_test():
    comparison = resim.compare(town(), {"crews.count": [2, 4]})
    few, many = comparison.replicates["customer_hours"].to_numpy().reshape(2, -1)
    row = comparison.table.iloc[1]
    interval = stats.ttest_rel(many, few).confidence_interval()
    assert [row["customer_hours_diff_low"], row["customer_hours_diff_high"]] == pytest.approx(
        interval
    )
    assert row["customer_hours_best_share"] == pytest.approx(
        np.mean((many < few) + (many == few) / 2)
    )
    assert row["customer_hours_cvar"] == pytest.approx(np.sort(many)[-3:].mean())
    assert "lower than with crews.count=2" in comparison.findings[0]


def test_a_difference_of_seeds_is_called_noise_and_no_difference_is_called_none():
    assert "within noise" in resim.compare(town(), {"seed": [1, 2]}).findings[0]
    assert "in every replicate" in resim.compare(town(), {"hazard.from_deg": [0, 360]}).findings[0]


def test_a_strategy_of_ones_own_joins_the_grid(tmp_path):
    scenario = resim.load_scenario(write_worked_case(tmp_path))
    table = resim.compare(scenario, {"crews.dispatch": ["most_customers", smallest_first]}).table
    assert table["crews.dispatch"].tolist() == ["most_customers", "smallest_first"]
    # With the trunk pole last, all 200 customers wait the full 9 h.
    assert table["customer_hours_mean"].tolist() == [1190, 1800]


def test_variants_share_the_set_up_that_they_have_in_common():
    simulation = resim.Simulation(town())
    base, crews, wind = (
        simulation.variant(town(change)).replicator
        for change in ({}, {"crews.count": 9}, {"hazard.gust_mph": 100})
    )
    assert crews.damage is base.damage
    assert wind.damage is not base.damage
    assert wind.damage.sampler is base.damage.sampler
    assert wind.system is base.system


def test_a_comparison_stops_once_its_differences_are_narrow_enough():
    scenario = town({"replicates": 3000, "precision": {"metric": "saidi_h", "width": 0.5}})
    row = resim.compare(scenario, {"crews.count": [3, 4]}).table.iloc[1]
    assert row["replicates"] < 3000
    assert row["saidi_h_diff_high"] - row["saidi_h_diff_low"] < 0.5


def test_pairing_narrows_the_interval_threefold_on_the_reference_network():
    scenario = resim.load_scenario(REFERENCE, {"replicates": 400})
    table = resim.compare(scenario, {"seed": [1, 2], "crews.count": [12, 16]}).table
    width = table["customer_hours_diff_high"] - table["customer_hours_diff_low"]
    assert width[3] > 3 * width[1]


@pytest.mark.parametrize(
    ("vary", "expected"),
    [
        ({}, "Nothing is varied"),
        ({"crews.count": []}, "no values"),
        ({"crews.count": [0, -1, 2]}, "2 problems"),
        ({"seed": range(100), "crews.count": range(1, 100)}, "9,900 variants"),
    ],
)
def test_a_bad_grid_is_refused(vary, expected):
    with pytest.raises(resim.InputError, match=expected):
        resim.compare(town(), vary)
