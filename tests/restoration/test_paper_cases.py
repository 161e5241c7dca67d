"""Small networks worked on paper. A pole takes 5 h and a span 4 h, and there is one crew."""

from dataclasses import replace

import numpy as np
import pytest

from resim.core.errors import InputError
from resim.damage.faults import Faults
from resim.network.build import build_network
from resim.restoration.duty import Roster
from resim.restoration.engine import restore
from resim.restoration.strategies.built_in import STRATEGIES
from tests.networks import network_of, tables_of
from tests.restoration.cases import customer_hours, faults_of, run, steps, system_of, when


@pytest.fixture(scope="module")
def feeder():
    """S - a - b - e on the trunk, with c - d behind a fuse at b. Nodes are 1 km apart."""
    return network_of(
        ("S", "a", "breaker"), ("a", "b"), ("b", "c", "fuse"), ("c", "d"), ("b", "e"),
        a=10, b={"customers": 20, "load_kw": 100}, c=3, d={"customers": 4, "priority": 1}, e=5,
        spacing_m=1000,
    )  # fmt: skip


def test_a_fault_cuts_off_healthy_poles_up_to_its_device(feeder):
    outcome = run(feeder, ["d"])
    assert steps(outcome) == [(0, 7), (5, 0)]
    assert outcome.nodes_out.tolist() == [2, 0]
    assert outcome.critical_out.tolist() == [4, 0]
    assert outcome.kw_out.tolist() == pytest.approx([7 * 1.2, 0])
    assert when(feeder, outcome, "trip") == [(0, "b-c")]


def test_outages_are_the_union_over_faults(feeder):
    outcome = run(feeder, ["d", "a", "e"])
    assert when(feeder, outcome, "repair") == [(5, "a"), (10, "e"), (15, "d")]
    assert customer_hours(outcome) == 35 * 10 + 7 * 15
    assert outcome.customer_interruptions == 42
    assert outcome.section_outage_h.tolist() == outcome.section_restored_h.tolist() == [0, 10, 15]


def test_two_crews_work_side_by_side(feeder):
    outcome = run(feeder, ["d", "a", "e"], count=2)
    assert steps(outcome) == [(0, 42), (5, 7), (10, 0)]
    assert (outcome.crew_hours, outcome.crew_use) == (15, 0.75)
    assert outcome.cost_usd == 2 * 10 * 400 + 3 * 1500


def test_a_span_lies_below_its_own_device(feeder):
    assert steps(run(feeder, ["b-c"])) == [(0, 7), (4, 0)]


def test_a_failed_source_blacks_out_all_below_it(feeder):
    outcome = run(feeder, ["S"])
    assert steps(outcome) == [(0, 42), (12, 0)]
    assert outcome.nodes_out[0] == 5


def test_no_damage_is_no_outage(feeder):
    outcome = run(feeder, [], assessment={}, switching={}, spares={"poles": 0}, shift_h=8)
    assert steps(outcome) == [(0, 0)]
    assert outcome.repaired_h == outcome.cost_usd == outcome.crew_use == 0


def test_a_listed_repair_time_is_exact_and_a_blank_is_drawn(feeder):
    outcome = run(feeder, ["d", "a"], repair_h=[1.5, np.nan])
    assert when(feeder, outcome, "repair") == [(5, "a"), (6.5, "d")]


def test_customers_can_lose_power_twice(feeder):
    outcome = run(feeder, {"d": 2, "a": 10})
    assert steps(outcome) == [(0, 0), (2, 7), (7, 0), (10, 42), (15, 0)]
    assert outcome.customer_interruptions == 49
    assert outcome.section_outage_h.tolist() == [0, 5, 10]
    assert np.isnan(outcome.customer_hours_bound)


def test_work_pauses_in_unsafe_wind(feeder):
    outcome = run(feeder, {"d": 1}, stand_down=[(3, 10), (11, 12)])
    assert steps(outcome) == [(0, 0), (1, 7), (14, 0)]  # 2 h, 1 h and 2 h of work.
    assert outcome.crew_use == 1  # The crew is called at 1 h, and is off duty in the wind.
    assert outcome.cost_usd == 5 * 400 + 1500


@pytest.mark.parametrize(
    ("stand_down", "repairs_h"),
    [
        # Called in the wind, the crew starts a whole shift when it drops: 7 to 15 h, then from 31.
        ([(0, 7)], [12, 33, 38]),
        # After 1 h of work, 20 h of wind are a whole rest. The new shifts start at 22 and 46 h.
        ([(2, 22)], [26, 47, 52]),
        # After 6 h of work, 10 h of wind are most of a rest. It ends at 23 h, and the next at 47.
        ([(7, 17)], [6, 27, 48]),
        # After 1 h of work, 2 h of wind only put off the end of the shift, from 9 to 11 h.
        ([(2, 4)], [8, 29, 34]),
        # Wind that begins and ends in the rest from 9 to 25 h changes nothing.
        ([(10, 20)], [6, 27, 32]),
        # Wind that outlasts that rest puts off the next shift to 30 h.
        ([(20, 30)], [6, 32, 37]),
    ],
)
def test_a_stand_down_counts_as_rest(feeder, stand_down, repairs_h):
    """Three poles of 5 h fail at 1 h. The crew works for 8 h and rests for 16."""
    outcome = run(feeder, dict.fromkeys("aed", 1), stand_down=stand_down, shift_h=8)
    assert [time_h for time_h, _ in when(feeder, outcome, "repair")] == repairs_h
    assert outcome.cost_usd == pytest.approx(15 * 400 + 3 * 1500)


@pytest.mark.parametrize("lead_h", [0.5, 7, 30])
def test_quiet_hours_before_the_first_fault_change_no_outage_or_cost(feeder, lead_h):
    def outcome(start_h):
        failures = {"d": start_h, "a": start_h + 1, "e": start_h + 4}
        gale = [(start_h + 2, start_h + 9)]
        return run(feeder, failures, stand_down=gale, shift_h=8, assessment={})

    assert customer_hours(outcome(lead_h)) == pytest.approx(customer_hours(outcome(0)))
    assert outcome(lead_h).cost_usd == pytest.approx(outcome(0).cost_usd)


def test_each_fault_on_a_span_is_a_job_and_power_waits_for_the_last(feeder):
    span = feeder.asset_ids.tolist().index("c-d")
    faults = Faults(np.full(3, span), np.array([0.0, 0.0, 1.0]))
    for dispatch in STRATEGIES:
        outcome = restore(system_of(feeder, count=2, dispatch=dispatch), faults, 1, 0)
        assert steps(outcome) == [(0, 7), (8, 0)]
        assert outcome.cost_usd == 2 * 8 * 400 + 3 * 300


def test_a_crew_chooses_its_job_when_the_wind_drops(feeder):
    outcome = run(feeder, {"d": 1, "a": 2}, stand_down=[(0, 6)])
    assert when(feeder, outcome, "dispatch") == [(6, "a"), (11, "d")]


def test_travel_by_distance_with_a_detour(feeder):
    outcome = run(feeder, ["a", "d"], speed_kmh=3, detour=1.5)
    assert when(feeder, outcome, "arrive") == [(0.5, "a"), (7, "d")]
    assert outcome.travel_km == pytest.approx(6)
    assert outcome.cost_usd == pytest.approx(12 * 400 + 6 * 2 + 2 * 1500)


def test_travel_along_the_lines_from_a_depot(feeder):
    # From e back to b is 3 km of line, and on to the middle of c-d another 1.5 km.
    outcome = run(feeder, ["c-d"], speed_kmh=9, route="lines", depots=["e"])
    assert when(feeder, outcome, "arrive") == [(0.5, "c-d")]


def test_a_job_waits_while_its_crew_rests(feeder):
    outcome = run(feeder, ["a", "e", "d"], shift_h=8)
    assert when(feeder, outcome, "repair") == [(5, "a"), (26, "e"), (31, "d")]
    assert outcome.crew_use == 1


def test_mutual_aid_arrives_and_hands_back_its_job_on_leaving(feeder):
    aid = {"north": {"count": 1, "arrive_h": 1, "leave_h": 4, "crew_usd_per_h": 1000}}
    outcome = run(feeder, ["a", "e"], mutual_aid=aid)
    assert when(feeder, outcome, "dispatch") == [(0, "a"), (1, "e"), (5, "e")]
    assert outcome.repaired_h == 7
    # The lent crew is paid its fee, 8 h each way, and 16 h for the 3 h that it was on duty.
    assert outcome.cost_usd == 7 * 400 + 2000 + (2 * 8 + 16) * 1000 + 2 * 1500


def test_trees_are_cleared_before_the_line_crew_goes(feeder):
    outcome = run(feeder, ["a", "d"], tree_share=1, tree_crews=1, count=2)
    assert when(feeder, outcome, "clear") == [(2, "a"), (4, "d")]
    assert steps(outcome) == [(0, 42), (7, 7), (9, 0)]


def test_crews_mend_spans_while_they_wait_for_spare_poles(feeder):
    spares = {"poles": 1, "resupply_poles": 1, "resupply_h": 20}
    outcome = run(feeder, ["a", "b", "e", "c-d"], spares=spares)
    assert when(feeder, outcome, "repair") == [(5, "a"), (9, "c-d"), (25, "b"), (45, "e")]


def test_a_nested_fault_surfaces_when_the_zone_above_is_re_energised(feeder):
    outcome = run(feeder, ["a", "d"], count=2, assessment={"patrols": 2, "speed_kmh": 2})
    assert when(feeder, outcome, "patrol") == [(0, "S-a"), (5.5, "b-c")]
    assert when(feeder, outcome, "discover") == [(0.5, "a"), (6.5, "d")]
    assert steps(outcome) == [(0, 42), (5.5, 7), (11.5, 0)]


def test_a_fault_behind_the_patrol_surfaces_when_the_device_will_not_close(feeder):
    outcome = run(feeder, {"d": 0, "c": 2}, assessment={"speed_kmh": 2})
    assert when(feeder, outcome, "discover") == [(1, "d"), (6.5, "c")]


def test_a_patrol_drives_to_the_device_at_the_upstream_end_of_its_span(feeder):
    outcome = run(feeder, ["d"], assessment={"speed_kmh": 1}, speed_kmh=1, route="lines")
    assert when(feeder, outcome, "discover") == [(4, "d")]  # A drive of 2 km, and a walk of 2 km.


def test_a_patrol_sees_a_fault_that_happens_ahead_of_it(feeder):
    options = {"assessment": {"speed_kmh": 2}, "stand_down": [(0.25, 10)], "count": 2}
    outcome = run(feeder, {"c": 0, "d": 5}, **options)
    assert when(feeder, outcome, "discover") == [(10.25, "c"), (10.75, "d")]


@pytest.fixture(scope="module")
def looped():
    """S - a / b / c / d with a switch at each /, and a tie from d to the feeder S2 - z."""
    return network_of(
        ("S", "a", "breaker"), ("a", "b", "switch"), ("b", "c", "switch"), ("c", "d", "switch"),
        ("S2", "z", "breaker"), ("d", "z", "tie"), a=1, b=10, c=100, d=1000, z=10_000,
    )  # fmt: skip


def test_switching_isolates_a_fault_and_feeds_around_it(looped):
    outcome = run(looped, ["b"], switching={"delay_h": 1})
    assert steps(outcome) == [(0, 1111), (1, 10), (5, 0)]
    assert when(looped, outcome, "open") == [(1, "a-b"), (1, "b-c"), (5, "d-z")]
    assert when(looped, outcome, "close") == [(1, "S-a"), (1, "d-z"), (5, "a-b"), (5, "b-c")]
    assert outcome.customer_interruptions == 1111
    assert np.isnan(outcome.customer_hours_bound)


def test_switches_stay_put_without_switching(looped):
    assert steps(run(looped, ["b"])) == [(0, 1111), (5, 0)]


def test_a_tie_feeds_only_what_its_limit_allows(looped):
    outcome = run(looped, ["b"], switching={"limit_kw": 1200})  # d is 1,200 kW, and c 120 more.
    assert steps(outcome) == [(0, 1111), (1, 110), (5, 0)]


def test_a_failed_tie_cuts_nobody_but_cannot_close_until_repaired(looped):
    assert steps(run(looped, ["d-z"], switching={})) == [(0, 0)]
    outcome = run(looped, ["b", "d-z"], repair_h=[9, 4], count=2, switching={})
    assert steps(outcome) == [(0, 1111), (1, 1110), (5, 10), (9, 0)]


def test_an_island_goes_dark_with_the_feeder_that_it_borrows(looped):
    outcome = run(looped, {"b": 0, "z": 2}, repair_h=[20, 5], count=2, switching={})
    assert steps(outcome) == [(0, 1111), (1, 10), (2, 11_110), (7, 1110), (8, 10), (20, 0)]


def test_a_fault_behind_an_open_switch_does_not_trip_the_breaker(looped):
    outcome = run(looped, {"b": 0, "c": 2}, count=2, switching={})
    assert steps(outcome) == [(0, 1111), (1, 10), (2, 1110), (3, 110), (5, 100), (7, 0)]


def test_a_ties_own_limit_overrides_the_scenarios():
    nodes = [{"id": name, "x_m": 0, "y_m": 0, "customers": 5} for name in "abz"]
    nodes.append({"id": "S", "kind": "source", "x_m": 0, "y_m": 0})
    links = [("S", "a", "breaker"), ("a", "b", "switch"), ("S", "z", "breaker"), ("b", "z", "tie")]
    spans = [{"from": a, "to": b, "device": device, "limit_kw": 5} for a, b, device in links]
    network = build_network(tables_of(nodes, spans))
    assert steps(run(network, ["a"], switching={"limit_kw": 100})) == [(0, 10), (5, 0)]


@pytest.fixture(scope="module")
def transmission():
    return network_of(
        ("S", "t", "breaker"), ("t", "bus"), ("bus", "a", "breaker"),
        t={"kind": "tower"}, bus={"kind": "junction"}, a=10, spacing_m=1000,
    )  # fmt: skip


def test_towers_have_their_own_crews_and_time(transmission):
    outcome = run(transmission, ["t", "a"])
    repairs = [(e.time_h, e.crew) for e in outcome.events if e.event == "repair"]
    assert repairs == [(5, "line 1"), (72, "tower 1")]
    assert steps(outcome) == [(0, 10), (72, 0)]


def test_line_crews_replace_towers_if_there_are_no_tower_crews(transmission):
    assert steps(run(transmission, ["t", "a"], tower_crews=0)) == [(0, 10), (77, 0)]


def test_crews_start_from_the_substation_not_the_far_end_of_the_line(transmission):
    assert run(transmission, ["a"], speed_kmh=1, detour=1).travel_km == pytest.approx(1)


def test_spares_that_never_come_are_reported(feeder):
    with pytest.raises(InputError, match=r"spares\.poles.*1 spare pole ran out with 2 failed"):
        run(feeder, ["a", "b", "e", "c-d"], spares={"poles": 1}, shift_h=8, assessment={})


def test_crews_that_have_all_gone_are_reported(feeder):
    aid = {"arborists": {"count": 1, "trade": "tree", "arrive_h": 0, "leave_h": 3}}
    with pytest.raises(InputError, match="replicate 4: every tree crew had left with 1 job undone"):
        run(feeder, ["a", "d"], tree_share=1, mutual_aid=aid, shift_h=8, replicate=4)


def two_laterals():
    """Fuses at S protect a and b, 1 and 2 km to the east, and w, 1 km to the west."""
    ends = {"b": {"customers": 9, "x_m": 2000}, "w": {"customers": 1, "x_m": -1000}}
    return network_of(("S", "a", "fuse"), ("a", "b"), ("S", "w", "fuse"), spacing_m=1000, **ends)


def test_a_patrol_drives_on_from_where_its_walk_ended():
    """At 1 km/h it is at b after 2 h, back at the fuses after 4 h, and at w after 5 h."""
    network, patrol = two_laterals(), {"patrols": 1, "speed_kmh": 1}
    outcome = run(network, ["b", "w"], assessment=patrol, speed_kmh=1, detour=1)
    assert when(network, outcome, "discover") == [(2, "b"), (5, "w")]


def test_a_drive_that_is_cut_short_counts_only_as_far_as_it_went():
    """A lent crew leaves after 0.5 km. The other drives 1 km to one pole and 2 km to the next."""
    aid = {"north": {"count": 1, "arrive_h": 0, "leave_h": 0.5}}
    outcome = run(two_laterals(), ["a", "w"], mutual_aid=aid, speed_kmh=1, detour=1)
    assert outcome.travel_km == pytest.approx(3.5)


def on_rosters(network, failures, *rosters):
    """Restore some failures with one line crew on each roster."""
    system = system_of(network)
    teams = tuple(
        replace(system.teams[0], roster=roster, members=((f"line {number}", 0),))
        for number, roster in enumerate(rosters, 1)
    )
    return restore(replace(system, teams=teams), faults_of(network, failures), 1, 0)


def test_a_crew_is_paid_for_its_shift_if_the_work_ends_while_it_rests(feeder):
    """One crew works for 2 h and rests. The other is on duty until the repair ends at 5 h."""
    outcome = on_rosters(feeder, ["d"], Roster(), Roster(shift_h=2, rest_h=22))
    assert outcome.repaired_h == 5
    assert outcome.cost_usd == (5 + 2) * 400 + 1500


def test_a_half_time_crew_that_leaves_hands_on_the_work_that_is_left(feeder):
    """It does 2 h of work in 4 h, and a full-time crew does the other 3 h.

    The bound is for a full-time crew from the start, and so is 5 h for the 7 customers.
    """
    outcome = on_rosters(feeder, ["d"], Roster(leave_h=4, share=0.5), Roster(start_h=4))
    assert outcome.repaired_h == 7
    assert outcome.customer_hours_bound == pytest.approx(5 * 7)


@pytest.mark.parametrize(("underground", "repaired_h"), [(False, 2 + 4), (True, 4)])
def test_no_tree_falls_on_a_cable(underground, repaired_h):
    nodes = [
        {"id": "S", "kind": "source", "x_m": 0, "y_m": 0, "customers": 0},
        {"id": "a", "kind": "pole", "x_m": 50, "y_m": 0, "customers": 1},
    ]
    network = build_network(
        tables_of(nodes, [{"from": "S", "to": "a", "underground": underground}])
    )
    assert run(network, ["S-a"], tree_share=1, tree_crews=1).repaired_h == repaired_h
