"""Ratios are ratios of totals, and their intervals cover the truth."""

import numpy as np
import pandas as pd
import pytest

import resim
from resim.results.comparison import metric_difference
from resim.results.estimates import metric_estimate
from resim.results.statistics import Estimate
from tests.scenarios import write_case

NODES = """id,kind,x_m,y_m,customers,failure_probability
S,source,0,0,0,
T,tower,50,0,990,0.1
P,pole,100,0,10,0.9
"""
SPANS = "from,to,device\nS,T,breaker\nT,P,fuse\n"
TABLES = """[hazard]
gust_mph = 100
[crews]
pole_repair_h = { mean = 5, sd = 0 }
tower_repair_h = { mean = 72, sd = 0 }
"""


def caidi_h(tower_h):
    """The tower cuts off everyone. The pole alone, 0.9 × 0.9 of the time, cuts off 1% for 5 h."""
    return (0.1 * tower_h + 0.81 * 0.01 * 5) / (0.1 + 0.81 * 0.01)


@pytest.fixture
def scenario(tmp_path):
    return resim.load_scenario(write_case(tmp_path, TABLES, NODES, SPANS), {"replicates": 600})


def test_each_ratio_is_a_ratio_of_totals():
    table = pd.DataFrame(
        {
            "saidi_h": [0, 1, 90],
            "saifi": [0, 1, 1.5],
            "crew_hours": [0, 2, 90],
            "crew_use": [0, 0.1, 0.9],
            "customer_hours": [0, 10, 900],
            "customer_hours_bound": [0, 10, 600],
        }
    )
    assert metric_estimate("caidi_h", table).value == pytest.approx(91 / 2.5)
    assert metric_estimate("crew_use", table).value == pytest.approx(92 / (20 + 100))
    assert metric_estimate("gap_to_bound", table).value == pytest.approx(910 / 610 - 1)


def test_a_bound_that_some_replicates_lack_has_no_mean():
    table = pd.DataFrame({"customer_hours": [5, 6, 900], "customer_hours_bound": [5, 6, np.nan]})
    for name in ("customer_hours_bound", "gap_to_bound"):
        assert np.isnan(metric_estimate(name, table)).all()


def test_a_ratio_from_one_outage_has_a_value_and_no_interval():
    one = pd.DataFrame({"saidi_h": [0, 6, 0], "saifi": [0, 2, 0]})
    many = pd.DataFrame({"saidi_h": [1, 2, 9], "saifi": [1, 1, 1]})
    unknown = (np.nan, np.nan)
    assert metric_estimate("caidi_h", one) == pytest.approx((3, *unknown), nan_ok=True)
    assert metric_difference("caidi_h", one, many) == pytest.approx((-1, *unknown), nan_ok=True)


# Three standard errors of a share of 0.95 in 400 trials are 0.033. With only 20 outages the
# interval is a little narrow, and the run warns of it.
@pytest.mark.parametrize(("chance", "least"), [(0.04, 0.9), (0.5, 0.917)])
def test_the_intervals_on_a_ratio_and_a_paired_difference_cover_the_truth(chance, least):
    # A share s, uniform on 0 to 1, is out for 20 s hours on average, so CAIDI is 20 E[s²] / E[s].
    # Adding 3 s hours adds 2 h to it.
    rng, covered = np.random.default_rng(1), []
    for _ in range(400):
        share = rng.random(500) * (rng.random(500) < chance)
        before = pd.DataFrame({"saifi": share, "saidi_h": share**2 * rng.gamma(8, 2.5, 500)})
        after = before.assign(saidi_h=before["saidi_h"] + 3 * share**2)
        ratio = metric_estimate("caidi_h", before)
        difference = metric_difference("caidi_h", after, before)
        covered.append([ratio.low < 40 / 3 < ratio.high, difference.low < 2 < difference.high])
    assert least <= np.mean(covered, axis=0).min()
    assert np.mean(covered, axis=0).max() <= 0.983


def test_caidi_is_saidi_over_saifi_in_a_run_and_its_folder(scenario, tmp_path):
    results = resim.run(scenario)
    resim.save_results(results, tmp_path / "out")
    for summary in (results.summary, resim.load_results(tmp_path / "out").summary):
        mean = summary["mean"]
        assert mean["caidi_h"] == pytest.approx(mean["saidi_h"] / mean["saifi"])
        assert summary["ci95_low"]["caidi_h"] < caidi_h(72) < summary["ci95_high"]["caidi_h"]


def test_a_comparison_gives_the_difference_of_the_ratios(scenario):
    table = resim.compare(scenario, {"crews.tower_repair_h.mean": [72, 36]}).table
    ratios = table["saidi_h_mean"] / table["saifi_mean"]
    assert table["caidi_h_mean"].tolist() == pytest.approx(ratios.tolist())
    assert table["caidi_h_diff"][1] == pytest.approx(ratios[1] - ratios[0])
    truth = caidi_h(36) - caidi_h(72)
    assert table["caidi_h_diff_low"][1] < truth < table["caidi_h_diff_high"][1]


def test_precision_on_a_ratio_is_that_of_the_reported_interval(scenario):
    keys = {"replicates": 20_000, "precision": {"metric": "caidi_h", "width": 2}}
    summary = resim.run(scenario.with_overrides(keys)).summary
    assert 1.5 < summary["ci95_high"]["caidi_h"] - summary["ci95_low"]["caidi_h"] < 2


def test_an_estimate_spreads_over_columns():
    assert Estimate(2, 1, 4).columns("saved_h") == {
        "saved_h": 2,
        "saved_h_low": 1,
        "saved_h_high": 4,
    }
