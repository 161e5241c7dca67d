"""The `optimised` strategy where the best order is known: one crew, exact times, separate fuses."""

import numpy as np
import pandas as pd
import pytest

import resim
from tests.scenarios import write_case


def customer_hours(folder, poles, **crews):
    """Repair poles that each have their own fuse at the source, which is at x = 0."""
    poles = pd.DataFrame(poles)
    poles = poles.assign(id=[f"p{number}" for number in poles.index], kind="pole", y_m=0)
    source = pd.DataFrame([{"id": "S", "kind": "source", "x_m": 0, "y_m": 0, "customers": 0}])
    path = write_case(
        folder,
        '[damage]\npath = "damage.csv"\n',
        nodes=pd.concat([source, poles.drop(columns="repair_h")]).to_csv(index=False),
        spans="from,to,device\n" + "".join(f"S,{name},fuse\n" for name in poles["id"]),
        damage=poles[["id", "repair_h"]].to_csv(index=False),
    )
    overrides = {"replicates": 1, "crews": {"count": 1, "dispatch": "optimised"} | crews}
    return resim.run(resim.load_scenario(path, overrides)).replicates["customer_hours"][0]


def test_a_far_job_that_matters_most_goes_before_a_shortlist_full_of_near_ones(tmp_path):
    """Twenty poles with a customer each are 10 m from the depot; one with 1,000 is 500 m away.

    Each takes 1 h, and the crew drives 100 m an hour. A near pole done first would cost the 1,000
    an hour each, to save one customer 10.8 h. So the far pole is up at 6 h, the crew is back at
    10.9 h, and the near poles follow hourly.
    """
    poles = {"x_m": [500] + [10] * 20, "customers": [1000] + [1] * 20, "repair_h": 1}
    expected = 1000 * 6 + sum(10.9 + hour for hour in range(1, 21))
    assert customer_hours(tmp_path, poles, speed_kmh=0.1, detour=1) == pytest.approx(expected)


@pytest.mark.parametrize(("most_customers", "shortest_h"), [(5, 2), (500, 0.1)])
def test_more_jobs_than_can_be_forecast_are_still_done_in_the_best_order(
    tmp_path, most_customers, shortest_h
):
    """By Smith's rule, independent jobs are best done in falling order of customers per hour."""
    random = np.random.default_rng(0)
    customers = random.integers(1, most_customers + 1, 430)
    repair_h = random.uniform(shortest_h, 10 * shortest_h, 430).round(2)
    best = np.argsort(repair_h / customers)
    expected = customers[best] @ np.cumsum(repair_h[best])
    poles = {"x_m": 50, "customers": customers, "repair_h": repair_h}
    assert customer_hours(tmp_path, poles) == pytest.approx(expected)
