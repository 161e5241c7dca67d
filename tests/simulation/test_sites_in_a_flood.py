"""Line limits, backup power and a flood together, in whole runs."""

import pandas as pd
import pytest

import resim
from tests.restoration.cases import EXACT_TIMES

# S feeds the pad-mounted hospital h, and m beyond it. T feeds u, and can feed h through a tie.
NODES = """id,kind,x_m,y_m,customers,load_kw,priority,backup_h
S,source,0,0,0,0,,
h,junction,100,0,1,900,1,6
m,junction,100,100,50,500,,
u,junction,200,0,10,1000,,
T,source,300,0,0,0,,
"""
SPANS = """from,to,device,underground,rating_kw
S,h,breaker,yes,4000
h,m,switch,no,4000
T,u,breaker,no,2000
u,h,tie,no,2000
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "nodes.csv").write_text(NODES)
    (tmp_path / "spans.csv").write_text(SPANS)
    depths = pd.DataFrame({"id": ["S", "h"], "depth_m": [2, 0.5], "recedes_h": [20, 20]})
    return resim.load_scenario(
        {
            "replicates": 2,
            "network": {"path": tmp_path},
            "flood": {"path": depths},
            "crews": {"count": 1} | EXACT_TIMES,
            "switching": {"delay_h": 8},
        }
    )


def test_all_three_on_paper(scenario):
    """S is out until 20 + 12 h. h has fuel to 6 h and the tie from 8 h, with no room for m."""
    results = resim.run(scenario)
    assert results.replicates["customer_hours"].tolist() == [8 + 50 * 32] * 2
    assert results.replicates["critical_customer_hours"].tolist() == [2, 2]
    site = results.sites.iloc[0]
    assert site[["dark_probability", "mean_dark_h", "fuel_p90_h"]].tolist() == [1, 2, 8]
    assert any('backup power at "h" stands above the water' in note.text for note in results.notes)


def test_each_can_be_varied_in_one_comparison(scenario):
    vary = {"switching.line_limits": [True, False], "flood.substation_depth_m": [1, 3]}
    hours = resim.compare(scenario, vary).replicates["customer_hours"]
    assert hours.tolist()[::2] == [8 + 50 * 32, 0, 51 * 8, 0]


def test_a_run_from_a_list_of_damage_says_that_the_tanks_start_full(scenario):
    listed = scenario.with_overrides({"damage.path": pd.DataFrame({"id": ["h-m"]})})
    for case, expected in ((scenario, False), (listed, True)):
        notes = resim.Simulation(case).notes
        assert any("full at time 0" in note.text for note in notes) == expected
