"""Patrols, operators and crews on networks small enough to work on paper."""

import pytest

import resim
from tests.networks import network_of
from tests.restoration.cases import run, when
from tests.scenarios import NODES, write_case

KNOWN_DAMAGE = '[damage]\npath = "damage.csv"\n'
GUST_TABLE = '[hazard]\nkind = "table"\npath = "gusts.csv"\n'

# One feeder has a (1 customer), b (10) and c (100), with a switch before each of b and c. A tie
# joins c to z (1,000) on a second feeder. Pole b is certain to fail, and no other can.
LOOP_NODES = """id,kind,x_m,y_m,customers,failure_probability
S,source,0,0,0,0
a,pole,50,0,1,0
b,pole,100,0,10,1
c,pole,150,0,100,0
z,pole,150,50,1000,0
"""
LOOP_SPANS = """from,to,device,id
S,a,breaker,S-a
a,b,switch,a-b
b,c,switch,b-c
S,z,breaker,S-z
c,z,tie,c-z
"""


def run_once(path, overrides):
    return resim.run(resim.load_scenario(path, {"replicates": 1} | overrides))


def run_loop(folder, gusts, overrides):
    """Run the looped network under a table of gusts. Its one repair takes exactly 5 h."""
    path = write_case(folder, GUST_TABLE, LOOP_NODES, LOOP_SPANS, gusts=gusts)
    return run_once(path, {"crews.pole_repair_h.sd": 0, "crews.safe_gust_ms": 20} | overrides)


def times_h(results, event):
    """Return the time of one kind of event at each asset."""
    rows = results.events[results.events["event"] == event]
    return dict(zip(rows["id"], rows["time_h"], strict=True))


def outage_h(results):
    return results.nodes.set_index("id")["mean_outage_h"].to_dict()


def test_the_lower_bound_counts_tower_crews(tmp_path):
    """A tower crew and a line crew work 8 h side by side, so 10 customers lose 80 hours.

    No schedule ends sooner. A bound that counted the line crew alone would be 160.
    """
    nodes = "id,kind,x_m,y_m,customers\nS,source,0,0,0\nt,tower,300,0,0\n"
    nodes += "bus,junction,600,0,0\na,pole,650,0,10\n"
    spans = "from,to,device\nS,t,breaker\nt,bus,\nbus,a,breaker\n"
    path = write_case(tmp_path, KNOWN_DAMAGE, nodes, spans, damage="id,repair_h\nt,8\na,8\n")
    row = run_once(path, {"crews.count": 1, "crews.tower_crews": 1}).replicates.iloc[0]
    assert row[["failed_towers", "failed_poles", "failed_other"]].tolist() == [1, 1, 0]
    assert row["customer_hours"] == pytest.approx(80)
    assert row["customer_hours_bound"] == pytest.approx(80)


@pytest.mark.parametrize(
    ("customers_at_e", "found_h"), [(100, {"e": 0.5, "d": 1.5}), (60, {"d": 1.0, "e": 1.5})]
)
def test_a_patrol_takes_the_zone_with_the_most_customers_first(tmp_path, customers_at_e, found_h):
    """At 100 m an hour, e's zone takes 0.5 h to walk, and d's, with 70 customers, takes 1 h."""
    nodes = NODES.replace("e,pole,100,50,100", f"e,pole,100,50,{customers_at_e}")
    path = write_case(tmp_path, KNOWN_DAMAGE, nodes, damage="id\nd\ne\n")
    results = run_once(path, {"assessment": {"patrols": 1, "speed_kmh": 0.1}})
    assert times_h(results, "discover") == pytest.approx(found_h)


def test_a_fault_below_a_failed_source_stays_hidden_until_the_source_is_back(tmp_path):
    """The source is back at 12 h. Only then does a patrol walk the 50 m to a, in 0.5 h."""
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id,repair_h\nS,12\na,1\n")
    results = run_once(path, {"assessment": {"patrols": 1, "speed_kmh": 0.1}})
    assert times_h(results, "discover") == pytest.approx({"S": 0, "a": 12.5})


def test_a_fault_that_trips_the_breaker_is_patrolled_though_another_lies_in_the_dark():
    """Poles are an hour's walk apart, and b is isolated at 3 h for a long repair.

    At 5 h, a and c fail. Nothing betrays c, but a trips the breaker, and the patrol passes both.
    """
    network = network_of(
        ("S", "a", "breaker"), ("a", "b", "switch"), ("b", "c", "switch"), a=1, spacing_m=1000
    )
    options = {"switching": {"delay_h": 1}, "assessment": {"patrols": 1, "speed_kmh": 1}}
    outcome = run(network, {"b": 0, "a": 5, "c": 5}, repair_h=[30, 1, 1], count=2, **options)
    assert when(network, outcome, "discover") == [(2, "b"), (6, "a"), (8, "c")]


def test_a_crew_with_one_short_job_is_fully_used(tmp_path):
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id,repair_h\ne,0.25\n")
    assert run_once(path, {"crews.count": 1}).replicates["crew_use"][0] == 1


def test_a_patrol_finds_a_broken_span_at_its_middle(tmp_path):
    """The middle of c-d is 75 m from the fuse at a, which is 0.75 h at 100 m an hour."""
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id,repair_h\nc-d,2\n")
    results = run_once(path, {"assessment": {"patrols": 1, "speed_kmh": 0.1}})
    assert times_h(results, "discover") == pytest.approx({"c-d": 0.75})
    assert results.replicates["customer_hours"][0] == pytest.approx(70 * 2.75)


@pytest.mark.parametrize(("delay_h", "switched_h"), [(1, 6), (0, 0)])
def test_operators_wait_for_a_safe_wind_and_automatic_switches_do_not(
    tmp_path, delay_h, switched_h
):
    """The gust falls through 20 m/s at 5 h. Switching then feeds a and c, and b is up at 10 h."""
    gusts = "time_h,gust_ms\n0,30\n4,30\n6,10\n"
    results = run_loop(tmp_path, gusts, {"switching.delay_h": delay_h})
    expected = {"S": 0, "a": switched_h, "b": 10, "c": switched_h, "z": 0}
    assert outage_h(results) == pytest.approx(expected)


@pytest.mark.parametrize("windy", ["S", "a", "z"])
def test_crews_stand_down_while_the_gust_is_unsafe_anywhere(tmp_path, windy):
    """One node's gust falls from 30 to 10 m/s over 8 h, and so through 20 m/s at 4 h.

    The others, the failed pole among them, stay at 10 m/s, so the mean gust is never unsafe.
    """
    rows = [f"{node},0,{30 if node == windy else 10}\n{node},8,10\n" for node in "Sabcz"]
    results = run_loop(tmp_path, "id,time_h,gust_ms\n" + "".join(rows), {})
    assert times_h(results, "repair") == pytest.approx({"b": 4 + 5})


def test_crews_stand_down_by_the_strongest_gust_among_the_poles_that_can_fail(tmp_path):
    """z can fail too, but hardly ever does. Its gust is unsafe until 4 h, and the mean never is."""
    nodes = LOOP_NODES.replace("1000,0", "1000,1e-9")
    rows = [f"{node},0,{30 if node == 'z' else 10}\n{node},8,10\n" for node in "Sabcz"]
    gusts = "id,time_h,gust_ms\n" + "".join(rows)
    path = write_case(tmp_path, GUST_TABLE, nodes, LOOP_SPANS, gusts=gusts)
    results = run_once(path, {"crews.pole_repair_h.sd": 0, "crews.safe_gust_ms": 20})
    assert times_h(results, "repair") == pytest.approx({"b": 4 + 5})


def test_a_gust_barely_above_the_safe_one_stops_work(tmp_path):
    """The gust is above 20 m/s until 1 h and from 3 h to 5 h, so 5 h of work end at 8 h."""
    gusts = "time_h,gust_ms\n0,20.5\n2,19.5\n4,20.5\n6,19.5\n"
    assert times_h(run_loop(tmp_path, gusts, {}), "repair") == pytest.approx({"b": 8})


def test_crews_are_paid_for_their_shifts_and_not_for_their_rest(tmp_path):
    """A job of 20 h takes two shifts of 8 h and half of a third, and so ends at 52 h.

    Two crews are on duty for those 20 h at $400 an hour, one of them idle. A pole costs $1,500.
    """
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id,repair_h\ne,20\n")
    row = run_once(path, {"crews.count": 2, "crews.shift_h": 8}).replicates.iloc[0]
    assert row[["repaired_h", "crew_hours", "crew_use"]].tolist() == pytest.approx([52, 20, 0.5])
    assert row["cost_usd"] == pytest.approx(2 * 20 * 400 + 1500)


def test_a_patrol_adds_to_the_cost_but_is_no_crew(tmp_path):
    """A patrol finds a at 0.5 h, and the repair ends at 4 h. The crew was busy for 3.5 h of 4."""
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id,repair_h\na,3.5\n")
    results = run_once(path, {"crews.count": 1, "assessment": {"patrols": 1, "speed_kmh": 0.1}})
    row = results.replicates.iloc[0]
    assert row[["repaired_h", "crew_use"]].tolist() == pytest.approx([4, 3.5 / 4])
    assert row["cost_usd"] == pytest.approx(4 * 400 + 4 * 100 + 1500)


def test_driving_is_paid_for_by_the_hour_and_by_the_kilometre(tmp_path):
    """The crew drives 50 m to a in 0.5 h, at $20 a kilometre, and works there for 3 h."""
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id,repair_h\na,3\n")
    crews = {"count": 1, "speed_kmh": 0.1, "detour": 1, "costs": {"travel_usd_per_km": 20}}
    row = run_once(path, {"crews": crews}).replicates.iloc[0]
    assert row["cost_usd"] == pytest.approx(3.5 * 400 + 0.05 * 20 + 1500)


def test_a_work_list_gives_the_times_of_leaving_arriving_and_finishing(tmp_path):
    """At 100 m an hour, b is 1 h from the source and e is 0.5 h from b."""
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id,repair_h\ne,3\nb,2\n")
    jobs = run_once(path, {"crews": {"count": 1, "speed_kmh": 0.1, "detour": 1}}).work_lists
    assert jobs[["order", "id", "work"]].to_numpy().tolist() == [
        [1, "b", "repair"],
        [2, "e", "repair"],
    ]
    times = jobs[["dispatch_h", "arrive_h", "finish_h"]].to_numpy().ravel()
    assert times == pytest.approx([0, 1, 3, 3, 3.5, 6.5])


def test_a_strategy_is_told_each_jobs_time_and_customers(tmp_path):
    """A listed time is exact, a blank one has the scenario's spread, and a tie serves nobody."""
    seen = {}

    def note(job):
        seen[job.id] = (job.sd_h, job.customers_served, job.customers_cut)
        return 0.0

    damage = "id,repair_h\na,2\nb,\nc-z,1\n"
    path = write_case(tmp_path, KNOWN_DAMAGE, LOOP_NODES, LOOP_SPANS, damage=damage)
    resim.run(resim.load_scenario(path, {"replicates": 1}), dispatch=note)
    assert seen == {"a": (0, 111, 111), "b": (2.5, 110, 111), "c-z": (0, 0, 0)}


@pytest.mark.parametrize(("source", "fed", "other"), [("S", "a", "z"), ("T", "z", "a")])
def test_a_tie_feeds_the_customers_of_a_failed_source(tmp_path, source, fed, other):
    """The source takes 12 h to repair, but the tie to the other source closes after 1 h."""
    nodes = "id,kind,x_m,y_m,customers\nS,source,0,0,0\na,pole,50,0,10\n"
    nodes += "z,pole,100,0,20\nT,source,150,0,0\n"
    spans = "from,to,device\nS,a,breaker\nT,z,breaker\na,z,tie\n"
    path = write_case(tmp_path, KNOWN_DAMAGE, nodes, spans, damage=f"id,repair_h\n{source},12\n")
    hours = outage_h(run_once(path, {"switching.delay_h": 1}))
    assert (hours[fed], hours[other]) == (1, 0)


def test_an_open_tie_that_fails_and_is_repaired_moves_no_device(tmp_path):
    """Each breaker trips once, for its own pole, and closes when that pole is up."""
    damage = "id,repair_h\na,2\nz,3\nc-z,1\n"
    path = write_case(tmp_path, KNOWN_DAMAGE, LOOP_NODES, LOOP_SPANS, damage=damage)
    events = run_once(path, {"crews.count": 3}).events
    moves = events[events["event"].isin(["trip", "open", "close"])]
    assert sorted(moves[["time_h", "event", "id"]].to_numpy().tolist()) == [
        [0, "trip", "S-a"],
        [0, "trip", "S-z"],
        [2, "close", "S-a"],
        [3, "close", "S-z"],
    ]
