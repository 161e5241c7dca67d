"""Early stopping, and what a run says when damage is rare."""

import numpy as np
import pandas as pd
import pytest

import resim
from resim.results import statistics
from resim.results.statistics import Rarity, rarity_of
from resim.scenario.model import PrecisionSettings
from resim.simulation.stopping import StoppingRule
from tests.scenarios import write_case, write_worked_case

TABLES = "[hazard]\ngust_mph = 100\n[crews]\npole_repair_h = { mean = 5, sd = 0 }\n"
PRECISION = {"precision": {"metric": "customer_hours", "width": 40}}


def poles(folder, customers_and_chances, overrides):
    """Return a scenario with a feeder for each pole, whose repair takes 5 h."""
    nodes = "id,kind,x_m,y_m,customers,failure_probability\nS,source,0,0,0,\n"
    spans = "from,to,device\n"
    for number, (customers, chance) in enumerate(customers_and_chances):
        nodes += f"P{number},pole,50,{10 * number},{customers},{chance}\n"
        spans += f"S,P{number},breaker\n"
    return resim.load_scenario(write_case(folder, TABLES, nodes, spans), overrides)


def warnings(results):
    return " ".join(note.text for note in results.notes if note.level == "warning")


class DrawnTally:
    """Stands for a tally whose customer-hours were drawn beforehand."""

    def __init__(self, hours, rarity):
        self.hours, self.rarity, self.count = hours, rarity, 0

    def replicates(self):
        return pd.DataFrame({"customer_hours": self.hours[: self.count]})


@pytest.mark.parametrize(
    ("customers", "chances", "repair_cv", "chances_known"),
    [
        ([1000], [0.01], 0.001, True),
        ([1000], [0.01], 0.5, False),  # As with seasons, where only the sample shows the rarity.
        ([1000, 10], [0.01, 0.5], 0.5, True),  # Small outages hide the want of a large one.
    ],
)
def test_the_interval_at_an_early_stop_covers_the_truth(
    customers, chances, repair_cv, chances_known
):
    customers, chances = np.array(customers), np.array(chances)
    rarity = rarity_of(chances, customers) if chances_known else Rarity()
    truth, covered, shape = 5 * customers @ chances, 0, (20_000, len(chances))
    for seed in range(200):
        rng = np.random.default_rng(seed)
        repair_h = rng.gamma(repair_cv**-2, 5 * repair_cv**2, shape)
        tally = DrawnTally((repair_h * (rng.random(shape) < chances)) @ customers, rarity)
        rule = StoppingRule(PrecisionSettings(metric="customer_hours", width=60))
        while not rule.is_met([tally]):
            tally.count += 64
            assert tally.count < len(tally.hours)
        _, low, high = statistics.mean(tally.hours[: tally.count])
        covered += low <= truth <= high
    assert covered >= 180


def test_a_run_does_not_stop_before_it_has_met_the_rare_outage(tmp_path):
    keys = {"replicates": 20_000, "precision": {"metric": "customer_hours", "width": 1e6}}
    results = resim.run(poles(tmp_path, [(1000, 0.01), (10, 0.5)], keys))
    assert (results.replicates["customer_hours"] >= 5000).sum() >= 15
    assert len(results.replicates) < 20_000
    assert not warnings(results)


def test_an_early_stop_is_the_same_with_workers_and_after_resuming(tmp_path):
    keys = {"replicates": 5000, "precision": {"metric": "customer_hours", "width": 1e6}}
    scenario = poles(tmp_path, [(1000, 0.05)], keys)
    whole = resim.run(scenario).replicates
    assert 400 < len(whole) < 5000

    def interrupt(done, total):
        if done > 200:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        resim.run(scenario, checkpoint=tmp_path / "kept", progress=interrupt)
    resumed = resim.run(scenario, checkpoint=tmp_path / "kept", workers=2)
    pd.testing.assert_frame_equal(resumed.replicates, whole)


def test_a_run_that_meets_no_damage_says_so_and_gives_no_interval(tmp_path):
    results = resim.run(poles(tmp_path, [(1000, 1e-5)], {"replicates": 300} | PRECISION))
    assert len(results.replicates) == 300
    assert results.summary.loc["customer_hours", ["ci95_low", "ci95_high"]].isna().all()
    assert "only 0 of 300 replicates" in warnings(results)
    assert "precision was not reached" in warnings(results)


@pytest.mark.parametrize(
    ("case", "expected"),
    [([(1000, 0.01)], "Power is lost in only"), ([(1000, 0.01), (10, 0.5)], "too rare for 200")],
)
def test_a_run_of_fixed_size_warns_of_rare_outages(tmp_path, case, expected):
    text = warnings(resim.run(poles(tmp_path, case, {"replicates": 200})))
    assert expected in text
    assert "about 2,500" in text  # 25 sightings at one in 100.


def test_a_difference_that_is_seldom_seen_does_not_stop_a_comparison(tmp_path):
    # A third crew matters only when all three poles fail, once in 1,000 replicates.
    scenario = poles(tmp_path, [(100, 0.1)] * 3, {"replicates": 400} | PRECISION)
    comparison = resim.compare(scenario, {"crews.count": [2, 3]})
    assert comparison.table["replicates"].tolist() == [400, 400]
    assert "precision was not reached" in warnings(comparison)


def test_a_comparison_goes_on_until_its_widest_interval_is_narrow_enough():
    # Over 400 replicates, differences with an sd of 1 and 100 have intervals 0.2 and 20 wide.
    noise = np.random.default_rng(0).normal(size=400)
    baseline, narrow, wide = (DrawnTally(1000 + sd * noise, Rarity()) for sd in (0, 1, 100))
    baseline.count = narrow.count = wide.count = 400
    precision = PrecisionSettings(metric="customer_hours", width=5)
    assert StoppingRule(precision).is_met([baseline, narrow])
    assert not StoppingRule(precision).is_met([baseline, narrow, wide])


def test_a_certain_answer_stops_at_the_least_replicates(tmp_path):
    keys = {"replicates": 1600} | PRECISION
    calm = poles(tmp_path / "calm", [(1000, 0)], keys)
    known = resim.load_scenario(write_worked_case(tmp_path / "known"), keys)
    for scenario, hours in ((calm, 0), (known, 1190)):
        results = resim.run(scenario)
        assert len(results.replicates) == 128  # Two blocks.
        assert results.summary.loc["customer_hours"].tolist() == [hours] * 8
        assert "replicates" not in warnings(results)
