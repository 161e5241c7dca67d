"""The tables that are handed out after a storm, against cases worked on paper."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resim
from resim import InputError
from resim.results.areas import network_areas
from resim.results.field_work import patrol_table
from tests.storm_room import NOW, restored_h, run, said, scenario

# One crew takes these by customers served: B by 2 h, E by 5 h and C by 9 h.
MORNING = "id,repair_h\nB,2\nE,3\nC,4\n"
TOWNS = {"promises.areas": "Town"}


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    folder = tmp_path_factory.mktemp("morning")
    results = run(folder, MORNING, keys=NOW | TOWNS)
    resim.save_results(results, folder / "out")
    return results, folder / "out"


def test_each_area_is_back_when_its_last_customer_is(morning):
    results, _ = morning
    areas = results.areas.set_index(["level", "area"])
    columns = ["customers", "customers_out", "restored_p90_h", "most_restored_p90_h"]
    assert areas.loc[("network", "all"), columns].tolist() == [205, 75, 9, 5]
    assert areas.loc[("feeder", "east"), columns].tolist() == [155, 55, 9, 2]
    assert areas.loc[("feeder", "west"), columns].tolist() == [50, 20, 5, 5]
    assert areas.loc[("town", "Hill"), columns].tolist() == [150, 50, 2, 2]
    assert areas.loc[("town", "Vale"), "restored_p90_time"] == "2024-10-10 15:00-04:00"
    assert areas.loc[("zone", "east"), "restored_p90_time"] == ""
    assert "blank at nodes with 20 customers" in said(results)


def test_an_areas_promise_is_later_than_those_of_its_nodes(tmp_path):
    # B and C are repaired at once and independently, so both are done by t with chance F(t)².
    keys = {"replicates": 2000, "crews.count": 2, "crews.pole_repair_h": {"mean": 10, "sd": 2}}
    results = run(tmp_path, "id\nB\nC\n", keys=keys)
    feeder = results.areas.set_index(["level", "area"]).loc[("feeder", "east")]
    # The standard error of these percentiles is under 0.08 h, and they are 0.7 h apart.
    assert feeder["restored_p90_h"] == pytest.approx(stats.norm.ppf(0.9**0.5, 10, 2), abs=0.2)
    assert restored_h(results, "restored_p90_h")["B"] == pytest.approx(12.56, abs=0.2)


def test_a_work_sheet_has_each_job_with_its_place_and_clock_times(morning):
    sheets = morning[0].work_sheets
    assert sheets[["id", "feeder", "customers_cut", "x_m", "finish_time"]].to_numpy().tolist() == [
        ["B", "east", 50, 20000, "2024-10-10 08:00-04:00"],
        ["E", "west", 20, -20000, "2024-10-10 11:00-04:00"],
        ["C", "east", 5, 10000, "2024-10-10 15:00-04:00"],
    ]


def test_work_sheets_give_each_job_its_median_time(tmp_path):
    # B has had 10 h of N(10, 2), so half of such jobs end within 2 × 0.6745 h more.
    keys = {"replicates": 5, "crews.pole_repair_h": {"mean": 10, "sd": 2}}
    sheets = run(tmp_path, "id,status,worked_h\nB,in hand,10\nC,,\n", keys=keys).work_sheets
    assert sheets["finish_h"].tolist() == pytest.approx([1.349, 11.349], abs=0.001)


def test_work_sheets_leave_no_gaps_for_faults_that_were_only_drawn(tmp_path):
    curve = {"gust_ms": [0, 100], "probability": [0.99, 0.99]}
    keys = {"damage.found_share": 0.2, "hazard.gust_ms": 50, "fragility.curves.wood": curve}
    results = run(tmp_path, "id,repair_h\nC,4\n", keys=keys | {"replicates": 5})
    assert results.work_lists["id"].iat[0] != "C"
    assert results.work_sheets[["id", "dispatch_h", "finish_h"]].to_numpy().tolist() == [
        ["C", 0, 4]
    ]


def test_an_earlier_result_that_a_spreadsheet_saved_again_is_read_with_a_warning(tmp_path, morning):
    folder = shutil.copytree(morning[1], tmp_path / "earlier")
    nodes = pd.read_csv(folder / "nodes.csv")
    nodes.loc[nodes["id"] == "C", "restored_p90_h"] = 7.5
    nodes.to_csv(folder / "nodes.csv", sep=";", decimal=",", encoding="utf-8-sig", index=False)
    keys = NOW | {"now": "2024-10-10 11:00", "promises.earlier": folder, "switching": {}}
    results = run(tmp_path, "id,repair_h\nC,4\n", keys=keys)
    assert results.slipped[["area", "slipped_h"]].to_numpy().tolist() == [["C", 1.5]]
    assert 'nodes.csv" changed after saving' in said(results)
    assert "Switching that has already been done" in said(results)


def test_the_tables_load_back_and_open_the_report(morning):
    results, folder = morning
    loaded = resim.load_results(folder)
    for name in ("nodes", "areas", "work_sheets", "curve", "events"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(results, name))
    assert (loaded.patrols, loaded.slipped, loaded.clock) == (None, None, results.clock)
    page = (folder / "report.html").read_text()
    assert "<h1>Power can be promised back everywhere by Thu 10 Oct 15:00 EDT." in page
    assert page.index("By town") < page.index("Work sheets") < page.index("Power over time")
    assert "Thu 10 Oct 11:00 EDT" in (folder / "work_sheets.html").read_text()


def test_what_has_slipped_is_measured_by_the_clock(tmp_path, morning):
    # At noon E, which was due at 11:00, needs 1 h more. D is new and takes until 15:00, and so
    # holds E up too. C, which was due at 15:00, follows by 19:00.
    damage = "id,repair_h,status\nB,2,repaired\nE,1,in hand\nD,2,\nC,4,\n"
    keys = NOW | TOWNS | {"now": "2024-10-10 12:00", "promises.earlier": morning[1]}
    results = run(tmp_path, damage, keys=keys)
    slipped = results.slipped.fillna(0).set_index(["level", "area"])[["change", "slipped_h"]]
    assert slipped.loc["node"].T.to_dict("list") == {
        "C": ["later", 4],
        "E": ["overdue", 4],
        "D": ["newly out", 0],
    }
    assert slipped.loc["town"].index.tolist() == ["Vale"]
    assert "slipped for 25 customers, by up to 4.0 hours, and there is a first" in repr(results)
    resim.save_results(results, tmp_path / "out")
    pd.testing.assert_frame_equal(resim.load_results(tmp_path / "out").slipped, results.slipped)


def test_work_that_goes_to_plan_has_not_slipped(tmp_path, morning):
    damage = "id,repair_h,status,started\nB,2,done,\nE,3,on site,08:00\nC,4,,\n"
    keys = NOW | {"now": "2024-10-10 09:00", "promises.earlier": morning[1]}
    assert run(tmp_path, damage, keys=keys).slipped.empty


def test_a_list_with_everything_repaired_still_gives_a_folder(tmp_path, morning):
    keys = NOW | {"now": "2024-10-11 09:00", "promises.earlier": morning[1]}
    resim.save_results(run(tmp_path, "id,status\nB,done\n", keys=keys), tmp_path / "out")
    assert resim.load_results(tmp_path / "out").areas["restored_p90_h"].max() == 0


def test_promises_that_cannot_be_made_stop_the_set_up(tmp_path, morning):
    for keys, message in (
        ({"promises.areas": "twon"}, 'Did you mean "town"'),
        ({"promises.earlier": tmp_path}, "is not a result folder"),
        ({"promises.earlier": morning[1], "now": "2024-10-09 06:00"}, "which is after now"),
    ):
        with pytest.raises(InputError, match=message):
            resim.Simulation(scenario(tmp_path, MORNING, keys=NOW | keys))


def test_patrols_go_first_where_most_customers_may_wait_for_each_km(tmp_path):
    # Every zone has 10 km. Chance times customers behind: 0.1 × 155, 0.5 × 50 and 1 × 5.
    network = resim.Simulation(scenario(tmp_path, MORNING)).network
    chance = np.zeros(len(network.asset_keys))
    chance[[network.asset_of[name] for name in ("A", "B", "fuse_b", "C")]] = 0.1, 0.2, 0.3, 1
    table = patrol_table(chance, network, network_areas(network))
    assert table["zone"].tolist() == ["fuse_b", "east", "fuse_c"]
    assert table["unfound_assets"].tolist() == pytest.approx([0.5, 0.1, 1])
