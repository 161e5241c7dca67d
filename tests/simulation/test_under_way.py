"""Work under way at time 0, against cases worked on paper."""

import random
from dataclasses import replace

import pandas as pd
import pytest
from scipy import stats

import resim
from resim import InputError
from resim.readers.crews import read_crews
from resim.readers.damage import read_damage
from resim.readers.statuses import status_of
from resim.restoration.strategies.built_in import STRATEGIES
from resim.restoration.under_way import UnderWay
from resim.restoration.workload import draw_workload
from tests.networks import network_of
from tests.restoration.cases import faults_of, system_of
from tests.storm_room import DRIVING, NOW, restored_h, run, said, scenario


@pytest.mark.parametrize(
    ("word", "status"),
    [
        ("Awaiting crew", "open"),
        ("NOT REPAIRED", "open"),
        ("Unassigned", "open"),
        ("Crew En-Route", "assigned"),
        ("30 - Dispatched", "assigned"),
        ("CREW_ON_SITE", "in hand"),
        ("Completed", "repaired"),
        ("Canceled", "cancelled"),
        ("n/a", ""),
        ("partly restored", None),
    ],
)
def test_statuses_are_read_in_utilities_words(word, status):
    assert status_of(word) == status


@pytest.mark.parametrize("rows", ["status\nA,9,repaired\nB,2,open", "repaired\nA,9,yes\nB,2,no"])
def test_a_repaired_fault_is_not_repaired_again(tmp_path, rows):
    results = run(tmp_path, f"id,repair_h,{rows}\n")
    assert restored_h(results) == {"B": 2}
    assert results.replicates["failed_poles"].tolist() == [1]


def test_a_doubtful_status_leaves_the_fault_open_with_a_warning(tmp_path):
    results = run(tmp_path, "id,repair_h,status\nB,2,leaning\nC,1,done\nC,1,open\nZ,,cancelled\n")
    assert restored_h(results) == {"B": 2, "C": 3}
    assert '"leaning" in 1 row' in said(results)
    assert '"C" both as repaired and as not' in said(results)


@pytest.mark.parametrize("dispatch", STRATEGIES)
def test_a_crew_finishes_its_own_jobs_before_any_that_dispatch_would_choose(tmp_path, dispatch):
    # C has 4 - 1.5 h left. The crew drives 14.14 km to B for 2 h, and 30 km to D for 1 h.
    damage = (
        "id,repair_h,status,crew,started\nD,1,open,,\nB,2,dispatched,T7,\nC,4,on site,T7,4:30\n"
    )
    results = run(tmp_path, damage, keys=NOW | DRIVING | {"crews.dispatch": dispatch})
    b_h = 2.5 + 2**0.5 + 2
    assert restored_h(results) == pytest.approx({"C": 2.5, "B": b_h, "D": b_h + 4, "E": b_h + 4})
    assert set(results.work_lists["crew"]) == {"T7"}


@pytest.mark.parametrize("dispatch", STRATEGIES)
def test_crews_start_from_their_places_and_rest_when_their_own_shifts_end(tmp_path, dispatch):
    # Ash works 2 h at B, rests 8 h, and needs 1 h more. Birch drives 1 h from D, and works 2 h.
    # It then drives 3 h to A, and works 1 h. Cedar is back too late to help.
    damage = "id,remaining_h\nB,3\nE,2\nA,1\n"
    crews = """crew,at,job,status,shift_start,shift_end
Ash,,B,on site,,08:00
Birch,D,E,en route,,10 pm
Cedar,A,,resting,18:00,
Elm,A,,out of service,,
"""
    keys = NOW | DRIVING | {"crews.shift_h": 16, "crews.dispatch": dispatch}
    assert restored_h(run(tmp_path, damage, crews, keys)) == {"E": 3, "A": 7, "C": 7, "B": 11}


@pytest.mark.parametrize(
    ("shift", "finish_h"),
    [
        ("05:00,09:00", 23 + 2),  # 3 h now, and the rest from 05:00 tomorrow.
        ("2024-10-10 05:00,2024-10-10 09:00", 3 + 8 + 2),
        ("18:00,21:00", 15 + 8 + 2),  # A night crew.
        (",2024-10-10 04:00", 6 + 5),  # It went off 2 h ago.
        (",02:00", 4 + 5),  # A shift of 16 h that ends at 02:00 starts at 10:00.
        ("2024-10-10 14:00 UTC,", 4 + 5),
        ("2024-10-09 16:00,", 2 + 8 + 3),  # Its 16 h end at 08:00.
        ("0500,0900", 23 + 2),
        ("10/09/2024 20:00,10/10/2024 09:00", 3 + 8 + 2),  # Not 10 September.
        ("9:00 am CDT,", 4 + 5),
    ],
)
def test_shifts_are_read_from_clock_times(tmp_path, shift, finish_h):
    crews = f"crew,shift_start,shift_end\nAsh,{shift}\n"
    results = run(tmp_path, "id,repair_h\nB,5\n", crews, NOW | {"crews.shift_h": 16})
    assert restored_h(results) == {"B": finish_h}


@pytest.mark.parametrize(
    ("row", "finish_h", "words"),
    [
        ("on site,05:00,", 5, "its shift began 1 h ago"),
        ("free,05:00,", 23 + 5, "does no work until its shift starts in 23 h"),
        ("on site,,05:00", 5, "Add the date if the shift is over"),
    ],
)
def test_a_time_of_day_that_has_just_passed_is_not_silently_tomorrows(
    tmp_path, row, finish_h, words
):
    crews = f"crew,at,status,shift_start,shift_end\nAsh,B,{row}\n"
    results = run(tmp_path, "id,repair_h\nB,5\n", crews, NOW | {"crews.shift_h": 16})
    assert restored_h(results) == {"B": finish_h}
    assert words in said(results)


def test_a_crew_on_site_works_at_the_fault_where_it_is(tmp_path):
    crews = "crew,at,status\nAsh,C,on site\n"
    assert restored_h(run(tmp_path, "id,repair_h\nB,2\nC,1\n", crews)) == {"C": 1, "B": 3}
    assert 'No listed fault is left for "Ash"' in said(run(tmp_path, "id\nB\n", crews))


def test_times_of_work_stand_for_a_blank_status(tmp_path):
    damage = "id,repair_h,started,finished\nB,2,01:00,03:00\nC,4,05:00,\nE,1,,\n"
    assert restored_h(run(tmp_path, damage, keys=NOW)) == {"C": 3, "E": 4}


@pytest.mark.parametrize(
    ("column", "row", "keys", "words"),
    [
        ("started", "on site,05:00", {}, "it needs now"),
        ("started", "assigned,05:00", NOW, 'no effect on "B"'),
        ("finished", "open,05:00", NOW, "whose status is not repaired"),
        ("finished", "open,soon", NOW, "The first is in row 2"),
        ("start_time", "on site,05:00", NOW, 'not used: "start_time"'),
    ],
)
def test_a_time_of_work_that_is_not_used_is_named(tmp_path, column, row, keys, words):
    results = run(tmp_path, f"id,repair_h,status,{column}\nB,2,{row}\n", keys=keys)
    assert restored_h(results) == {"B": 2}
    assert words in said(results)


def test_a_typical_workforce_does_not_shrink_as_faults_are_repaired(tmp_path):
    keys = {"profile": "observed", "crews.count": None, "replicates": 3}
    morning, noon = (
        run(tmp_path, f"id,status\nA,{status}\nB,{status}\nC,{status}\nE,\n", keys=keys).replicates
        for status in ("open", "repaired")
    )
    assert noon["typical_crews"].tolist() == morning["typical_crews"].tolist()


def test_the_time_left_in_a_job_is_drawn_given_that_it_is_not_done_yet(tmp_path):
    # Subtracting 6 h from a fresh draw of N(5, 2.5) would leave a median of 0.
    results = run(tmp_path, "id,status,worked_h\nB,in hand,6\n", keys={"replicates": 1000})
    left = stats.truncnorm((6 - 5) / 2.5, float("inf"), loc=5 - 6, scale=2.5)
    assert stats.kstest(results.replicates["restored_h"], left.cdf).pvalue > 0.01


def test_a_repair_that_has_begun_is_clear_of_trees_and_dispatch_knows_only_its_median():
    # It has had 10 h of N(10, 2), so half of such jobs end within 2 × 0.6745 h more.
    network = network_of(("S", "a", "breaker"), a=1)
    system = system_of(network, pole_repair_h={"mean": 10, "sd": 2}, tree_share=1, tree_crews=1)
    worked_h = {system.catalogue.order.item(network.asset_of["a"]): 10.0}
    system = replace(system, under_way=UnderWay({}, worked_h, frozenset(worked_h), ()))
    for replicate in range(3):
        workload = draw_workload(system, faults_of(network, ["a"]), 1, replicate)
        assert workload.jobs[0].expected_h == pytest.approx(1.349, abs=0.001)
        assert not workload.clearing_h


def test_an_overdue_job_is_not_taken_as_finished(tmp_path):
    results = run(tmp_path, "id,status,worked_h,repair_h\nB,in hand,200,3\n")
    assert 0 < restored_h(results)["B"] < 1
    assert "longer than its repair_h" in said(results)


def test_a_tree_crews_job_is_cleared_before_it_is_repaired(tmp_path):
    crews = "crew,type,job,status\nAsh,Line,,\nOak,Vegetation,B,working\n"
    keys = {"crews.tree_clearing_h": {"mean": 2, "sd": 0}}
    results = run(tmp_path, "id,repair_h,worked_h\nB,3,0.5\n", crews, keys)
    assert restored_h(results) == {"B": 1.5 + 3}
    resim.plots.crew_timeline(results)


def test_a_job_in_hand_needs_no_patrol_no_spare_and_no_clearing(tmp_path):
    keys = {"assessment": {}, "spares.poles": 0, "crews.tree_share": 1, "crews.tree_crews": 1}
    assert restored_h(run(tmp_path, "id,repair_h,status\nB,3,in hand\n", keys=keys)) == {"B": 3}


def test_a_typical_workforce_is_at_least_the_crews_seen_at_work(tmp_path):
    damage = "id,repair_h,status,crew\nB,3,in hand,x\nC,2,in hand,\nE,1,in hand,y\n"
    results = run(tmp_path, damage, keys={"profile": "observed", "crews.count": None})
    assert restored_h(results) == {"B": 3, "C": 2, "E": 1}


def test_the_jobs_of_a_crew_that_is_withdrawn_go_to_others(tmp_path):
    def relieve(world):
        yield world.env.timeout(1)
        world.mend("E")
        world.withdraw_crews(1)
        world.add_crews(1)

    damage = "id,repair_h,status,crew\nC,3,in hand,x\nE,9,assigned,x\nB,2,assigned,x\n"
    assert restored_h(run(tmp_path, damage, processes=[relieve])) == {"E": 1, "B": 3, "C": 5}


@pytest.mark.parametrize(
    ("damage", "crews", "keys", "message"),
    [
        ("id\nB", "crew,job\nAsh,C", {}, 'row 2, column job: "C" is not a fault'),
        ("id,crew\nB,Asj", "crew\nAsh", {}, 'Did you mean "Ash"'),
        ("id\nB", "crew\nAsh\nASH", {}, 'row 3, column crew: "ASH" is listed again'),
        ("id\nB", "crew,at\nAsh,Q", {}, 'column at: "Q" is not a node'),
        ("id\nB", "crew,shift_end\nAsh,18:00", {}, "need now and time_zone"),
        ("id\nB", "crew,shift_end\nAsh,18:00", NOW, "Set crews.shift_h"),
        ("id\nB", "crew,shift_start,shift_end\nAsh,05:00,18:00", NOW, "Set crews.shift_h"),
        ("id\nB", "crew,status\nAsh,resting", {}, "for how long"),
        ("id\nB", "crew,trade\nAsh,tree", {}, "no line crew"),
        ("id\nB", "crew,lon,lat\nAsh,-80,26", {}, "not on the map"),
        ("id\nB", "crew\nAsh", {"crews.tree_share": 0.5}, "no tree crews"),
    ],
)
def test_work_that_cannot_be_so_is_refused(tmp_path, damage, crews, keys, message):
    with pytest.raises(InputError) as refusal:
        run(tmp_path, damage + "\n", crews and crews + "\n", keys)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("headers", "cells", "keys", "words"),
    [
        ("status", "see Bob", {}, "counts as open"),
        ("status,Status", "open,open", {}, 'read from "status"'),
        ("est remaining_h", "1", {}, "If it is remaining_h, rename it."),
        ("crew,crew", "x,y", {}, 'read from "crew"'),
        ("repaired", "partly", {}, 'unreadable: 1 cell of "repaired"'),
        ("fixed", "2024-10-10", {}, 'unreadable: 1 cell of "fixed"'),
        ("remaining", "2", {}, "names no unit"),
        ("worked", "yes", {}, 'unreadable: 1 cell of "worked"'),
        ("hours left", "-1", {}, "negative"),
        ("worked_h", "1e9", {}, 'unreadable: 1 cell of "worked_h"'),
        ("status,started", "on site,05:00", {}, "needs now"),
        ("status,started", "on site,2024-10-10 05:00", {}, "needs now"),
        ("status,started", "on site,at dawn", NOW, 'unreadable: 1 cell of "started"'),
        ("status,started", "on site,2024-10-10 07:00", NOW, "begun after now"),
        ("finished", "not yet", {}, 'unreadable: 1 cell of "finished"'),
        ("status,crew", "assigned,tree 1", {"crews.tree_crews": 1}, "no crew named"),
    ],
)
def test_a_lists_own_columns_warn_and_leave_the_fault_to_repair(
    tmp_path, headers, cells, keys, words
):
    results = run(tmp_path, f"id,repair_h,{headers}\nB,3,{cells}\n", keys=keys)
    assert restored_h(results) == {"B": 3}
    assert any(words in note.text for note in results.notes if note.level == "warning")


def test_of_more_crews_than_there_are_those_on_site_stay(tmp_path):
    damage = "id,status,crew,repair_h,worked_h\nB,assigned,x,3,\nC,on site,y,4,2\nE,on site,z,5,4\n"
    results = run(tmp_path, damage)
    # The one crew ends its own job, and then takes the others' with the work done on them.
    assert restored_h(results) == {"C": 2, "B": 5, "E": 6}
    assert 'crews.count is 1. The run has that many, and leaves out "z" and "x"' in said(results)


def test_a_crews_position_puts_it_at_the_nearest_node():
    keys = {"network": {"synthetic": {"poles": 50}, "centre_lon": -80, "centre_lat": 26}}
    network = resim.Simulation(resim.load_scenario(keys | {"hazard": {"gust_ms": 9}})).network
    crews = network.nodes.loc[[17, 40], ["lon", "lat"]].assign(crew=["a", "b"])
    table = resim.load_scenario({"crews": {"path": pd.DataFrame(crews)}}).crews.path
    assert [crew.place for crew in read_crews(table, network)[0]] == [17, 40]


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_crews, "crew,trade,at,job,status,shift_end\nAsh,line,A,B,on site,2024-10-10 18:00\n"),
        (read_damage, "id,status,crew,started,remaining_h\nB,on site,Ash,4:30 am,2\nC,done,,,\n"),
    ],
)
def test_a_cut_or_garbled_table_is_read_or_refused(tmp_path, read, text):
    simulation = resim.Simulation(scenario(tmp_path, "id\nB\n", keys=NOW))
    rng, refused = random.Random(1), 0
    for _ in range(30):
        letters = list(text[: rng.randrange(len(text) // 2, 2 * len(text))])
        letters[rng.randrange(len(letters))] = rng.choice(',\n"9:- x')
        (tmp_path / "table.csv").write_text("".join(letters))
        try:
            read(tmp_path / "table.csv", simulation.network, simulation.clock)
        except InputError:
            refused += 1
    assert 0 < refused < 30
