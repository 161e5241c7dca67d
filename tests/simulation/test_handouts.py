"""The tables that are handed out after a storm, against cases worked on paper."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resim
from resim import InputError
from resim.results.areas import area_table, network_areas
from resim.results.field_work import patrol_table
from resim.results.promises import time_sentences
from tests.networks import network_of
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
    assert "Power can be promised back everywhere by Thu 10 Oct 15:00 EDT." in page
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


def test_a_short_lateral_is_patrolled_before_a_long_one_with_more_customers():
    # With 1 km to get there, a has 30 customers for 10 km, and b has 10 for 2 km.
    ends = {"a": {"customers": 30, "x_m": 9000}, "b": {"customers": 10, "x_m": -1000}}
    network = network_of(("S", "a", "fuse"), ("S", "b", "fuse"), **ends)
    chance = np.where(network.asset_ids.isin(["a", "b"]), 0.5, 0.0)
    table = patrol_table(chance, network, network_areas(network))
    assert table["first_node"].tolist() == ["b", "a"]


def town_row(customers, restored_h):
    """Return the times of one area, which has a section for each of these figures."""
    levels, sections = {"town": np.full(len(customers), "Hill", object)}, np.arange(len(customers))
    return area_table(levels, sections, np.array(customers), np.array([restored_h], float)).iloc[0]


def test_nine_in_ten_is_of_the_customers_who_lost_power():
    # Of the 50 who are out, 40 are back at 2 h and 46 at 5 h.
    assert town_row([950, 40, 6, 4], [0, 2, 5, 9])["most_restored_p90_h"] == 5


def test_an_area_does_not_wait_for_a_section_in_which_nobody_lives():
    assert town_row([5, 0], [2, 9])["restored_p90_h"] == 2


@pytest.mark.parametrize(("times_out", "promise_h"), [(10, 0), (11, 4)])
def test_a_promise_is_never_sooner_than_any_repair(times_out, promise_h):
    """Of 100 replicates, a few have a fault that takes 4 h, and the others have no outage."""
    hours = np.where(np.arange(100) < times_out, 4.0, 0.0)[:, None]
    table = area_table({"town": np.array(["Hill"], object)}, np.array([0]), np.array([5]), hours)
    assert table["restored_p90_h"].tolist() == [promise_h]


def test_promises_are_90th_percentiles_and_the_even_chance_is_the_median(morning):
    results, _ = morning
    hours = {"restored_p50_h": 7, "restored_p90_h": 9}
    hours |= {"most_restored_p50_h": 3, "most_restored_p90_h": 5}
    text = " ".join(time_sentences(replace(results, areas=results.areas.assign(**hours))))
    assert "back everywhere by Thu 10 Oct 15:00" in text
    assert "90% of them can be promised it by Thu 10 Oct 11:00" in text
    assert "As likely as not, all are back by Thu 10 Oct 13:00" in text


def test_a_storms_dates_are_those_of_the_replicates_with_an_outage(morning):
    # Time 0 is 06:00. The three outages have a median peak at 2 h, and are mostly over at 6 h.
    replicates = pd.DataFrame(
        [(0, 0, 0)] * 4 + [(0.5, 1, 4), (0.5, 2, 6), (0.5, 3, 11)],
        columns=["peak_share_out", "peak_h", "restored_90_h"],
    )
    text = " ".join(time_sentences(replace(morning[0], areas=None, replicates=replicates)))
    assert "of the replicates with an outage, outages peak on Thu 10 Oct 08:00" in text
    assert "are back by Thu 10 Oct 12:00" in text
