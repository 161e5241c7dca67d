"""Processes beside each option of restoration. Expected times are worked out on paper."""

import itertools

import pandas as pd
import pytest
import simpy

import resim
from resim.output.figures.crews import crew_timeline
from resim.output.figures.style import detached_axes
from resim.results.tables import work_lists
from tests.scenarios import town, write_case
from tests.simulation.test_world import EVERY_OPTION, repairs, run_with

WORKED_DAMAGE = "id,repair_h\nc,4\ne,3\nb,2\n"


@pytest.fixture
def case(tmp_path):
    """Return the five-pole feeder with one crew, some known damage and any other keys."""

    def load(overrides=None, damage=WORKED_DAMAGE):
        tables = '[damage]\npath = "damage.csv"\n[crews]\ncount = 1\n'
        path = write_case(tmp_path, tables, damage=damage)
        return resim.load_scenario(path, {"replicates": 3} | (overrides or {}))

    return load


def at(time_h, action, *arguments):
    """Return a process that calls one method of the world at a time."""

    def process(world):
        yield world.env.timeout(time_h)
        getattr(world, action)(*arguments)

    return process


def times_of(world, event):
    return world.events.query("event == @event")["time_h"].tolist()


def test_crews_can_be_withdrawn_before_they_are_called_out(case):
    world = resim.Simulation(case({"crews.count": 3})).replicate(0)
    assert world.withdraw_crews(2) == 2
    assert repairs(world.run()) == {"b": 2, "e": 5, "c": 9}
    assert world.metrics["cost_usd"] == 9 * 400 + 3 * 1500


def test_a_trade_that_had_no_work_when_it_was_withdrawn_stays_away(case):
    trees = {"crews.tree_share": 1, "crews.tree_crews": 2}
    clearing = {"crews.tree_clearing_h": {"mean": 2, "sd": 0}}
    world = resim.Simulation(case(trees | clearing, "id,repair_h\nS,1\n")).replicate(0).run(5)
    assert world.withdraw_crews(1, "tree") == 1
    world.fail("c", 1)
    world.fail("e", 1)
    assert times_of(world.run(), "clear") == [7, 9]


def test_resting_and_lent_crews_can_be_withdrawn(case):
    # The own crew does b and rests from 2 to 12 h. The lent one does 2 h of e and rests from 3 h.
    keys = {"crews.shift_h": 2, "crews.rest_h": 10}
    scenario = case(keys | {"crews.mutual_aid.lent": {"count": 1, "arrive_h": 1, "leave_h": 99}})
    world = run_with(scenario, at(4, "withdraw_crews", 2), at(5, "add_crews", 2))
    assert repairs(world) == {"b": 2, "e": 6, "c": 19}
    assert world.metrics["crew_hours"] == 9


def test_added_crews_never_share_a_name_with_lent_ones(case):
    scenario = case({"crews.mutual_aid.added": {"count": 1, "arrive_h": 0}})
    events = run_with(scenario, at(1, "add_crews", 1)).events
    assert events.query("event == 'repair'")["crew"].nunique() == 3


def test_a_late_fault_finds_the_spares_that_were_delivered_before_it(case):
    spares = {"spares": {"poles": 0, "resupply_poles": 1, "resupply_h": 10}}
    faults = [at(25, "fail", name, 1) for name in "abe"]
    world = run_with(case(spares, "id,repair_h\nS,1\n"), *faults)
    assert repairs(world) == {"S": 1, "a": 26, "b": 27, "e": 31}


def test_mending_a_pole_that_waits_for_a_spare(case):
    world = run_with(case({"spares.poles": 2}), at(6, "mend", "c"))
    assert repairs(world) == {"b": 2, "e": 5, "c": 6}


def test_withdrawing_every_crew_is_not_blamed_on_the_spares(case):
    with pytest.raises(resim.InputError, match="a process withdrew line crews"):
        run_with(case({"spares.poles": 9}), at(1, "withdraw_crews", 1))


def test_mending_a_fault_under_trees_frees_the_tree_crew(case):
    trees = {"crews.tree_share": 1, "crews.tree_crews": 1}
    scenario = case(trees | {"crews.tree_clearing_h": {"mean": 2, "sd": 0}})
    assert repairs(run_with(scenario, at(1, "mend", "b"))) == {"b": 1, "e": 6, "c": 10}


def test_a_patrol_finds_a_new_fault_ahead_of_it_and_comes_back_for_one_behind(case):
    # The patrol takes half an hour for each 50 m span, so it passes a at 0.5 h and b at 1 h.
    patrols = {"assessment": {"patrols": 1, "speed_kmh": 0.1}}
    ahead = run_with(case(patrols, "id,repair_h\na,9\n"), at(0.7, "fail", "b", 1))
    assert times_of(ahead, "discover") == pytest.approx([0.5, 1])
    behind = run_with(case(patrols, "id,repair_h\nb,9\n"), at(0.7, "fail", "a", 1))
    assert times_of(behind, "discover") == pytest.approx([1, 10.5])


def test_no_patrol_sets_out_for_a_hidden_fault_that_was_mended(case):
    patrols = {"assessment": {"patrols": 1, "speed_kmh": 0.1}}
    world = run_with(case(patrols, "id,repair_h\nc,4\ne,3\n"), at(0.1, "mend", "c"))
    assert times_of(world, "patrol") == [0]


def test_a_crew_that_is_recalled_as_it_sets_out_drives_on_from_its_depot(case):
    # After 10 m of the 100 m to b it is still nearest to S, which is 100 m from c.
    travel = {"crews.speed_kmh": 0.1, "crews.route": "lines"}
    world = run_with(case(travel, "id,repair_h\nb,2\nc,4\n"), at(0.1, "mend", "b"))
    assert repairs(world)["c"] == pytest.approx(0.1 + 1 + 4)


def test_simpys_resources_conditions_and_interrupts_work(case):
    def helicopter(world):
        env = world.env
        machine = simpy.Resource(env)

        def lift(name):
            with machine.request() as turn:
                yield turn
                yield env.timeout(0.5)
                world.mend(name)

        yield env.process(lift("e")) & env.process(lift("c"))
        sleeper = env.active_process
        env.timeout(0.25).callbacks.append(lambda _: sleeper.interrupt())
        try:
            yield env.timeout(9) | world.next_failures()
        except simpy.Interrupt:
            world.mend("b")

    assert repairs(run_with(case(), helicopter)) == {"e": 0.5, "c": 1, "b": 1.25}


def test_stepping_the_environment_itself_gives_the_same_replicate():
    simulation = resim.Simulation(resim.load_scenario(EVERY_OPTION))
    world = simulation.replicate(1)
    world.env.run(until=30.3)
    world.run(until_h=30.3).env.run()
    pd.testing.assert_series_equal(world.metrics, simulation.replicate(1).run().metrics)


def test_a_restoration_that_takes_many_years_is_not_taken_for_an_endless_process(case):
    # 9 h of work, an hour at a time with 10,000 h between, is 80,009 h. Two more make 100,011 h.
    slow = {"crews.shift_h": 1, "crews.rest_h": 10_000}
    scenario = case(slow, "id,repair_h\nc,6\ne,3\nb,2\n")
    assert resim.run(scenario).replicates["restored_h"].tolist() == [100_011] * 3
    assert run_with(scenario).metrics["restored_h"] == 100_011


def test_a_process_that_remembers_earlier_replicates_is_warned_of(case):
    calls = itertools.count(1)

    def remembers(world):
        world.fail("a", repair_h=next(calls))
        yield world.env.timeout(0)

    def warnings(process):
        notes = resim.run(case(), processes=[process]).notes
        return [note for note in notes if "cannot be repeated" in note.text]

    assert len(warnings(remembers)) == 1
    assert not warnings(at(0, "fail", "a"))


def test_a_run_with_processes_is_listed_drawn_saved_and_loaded(case, tmp_path):
    processes = [at(1, "mend", "b"), at(1.5, "mend", "c"), at(2, "add_crews", 1)]
    results = resim.run(case(), processes=[*processes, at(20, "fail", "b", 2)])
    jobs = work_lists(results.events.query("replicate == 0")).sort_values("dispatch_h")
    assert jobs[["id", "work", "finish_h"]].to_numpy().tolist() == [
        ["b", "recall", 1],
        ["e", "repair", 4],
        ["b", "repair", 22],
    ]
    resim.save_results(results, tmp_path / "out")
    loaded = resim.load_results(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.events, results.events, check_dtype=False)
    assert loaded.scenario["from_python"] == results.scenario["from_python"]
    assert (tmp_path / "out" / "report.html").exists()

    idle_after = resim.run(case(damage="id,repair_h\nb,2\n"), processes=processes[:1])
    (bars,) = crew_timeline(idle_after, ax=detached_axes()).collections
    assert [tuple(path.vertices[:2, 0]) for path in bars.get_paths()] == [(0, 1)]


def test_a_checkpoint_resumes_with_the_same_process_and_refuses_another(tmp_path):
    def stop_half_way(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    scenario = town({"replicates": 32, "precision": {"width": 1e-9}})
    more, path = [at(3, "add_crews", 2)], tmp_path / "checkpoint"
    with pytest.raises(KeyboardInterrupt):
        resim.run(scenario, processes=more, checkpoint=path, progress=stop_half_way)
    with pytest.raises(resim.InputError, match=r"from_python\.processes"):
        resim.run(scenario, processes=[at(3, "add_crews", 5)], checkpoint=path)
    resumed = resim.run(scenario, processes=more, checkpoint=path)
    pd.testing.assert_frame_equal(
        resumed.replicates, resim.run(scenario, processes=more).replicates
    )


# The drive to c takes 1 h, and crews rest from 4 h to 6 h, from 10 h to 12 h, and so on.
DRIVES_AND_RESTS = {
    "crews.speed_kmh": 0.1,
    "crews.route": "lines",
    "crews.shift_h": 4,
    "crews.rest_h": 2,
}


def test_a_crew_withdrawn_after_a_rest_hands_on_only_the_work_that_is_left(case):
    scenario = case(DRIVES_AND_RESTS, "id,repair_h\nc,10\n")
    world = run_with(scenario, at(7, "withdraw_crews", 1), at(7, "add_crews", 1))
    # The first crew has done 4 h. The second drives until 8 h, and rests from 11 h to 13 h.
    assert repairs(world) == pytest.approx({"c": 16})
    assert times_of(world, "rest") == pytest.approx([4, 11])
    assert world.metrics["crew_hours"] == pytest.approx(12)


def test_a_lent_crew_that_leaves_during_a_rest_hands_on_its_job(case):
    lent = {"crews.mutual_aid.lent": {"count": 1, "arrive_h": 0, "leave_h": 5}}
    world = run_with(case(DRIVES_AND_RESTS | lent, "id,repair_h\nc,10\ne,3\n"))
    # It has done 3 h at c. The other crew drives 1.5 h to e, and as long from there to c.
    assert repairs(world) == pytest.approx({"e": 6.5, "c": 19})


def test_a_flood_that_comes_after_a_rest_keeps_the_work_done(case):
    water = pd.DataFrame({"id": ["c"], "depth_m": [1.0], "recedes_h": [5.0]})
    flood = {"flood.path": water, "flood.arrives_h": 7}
    world = run_with(case(DRIVES_AND_RESTS | flood, "id,repair_h\nc,10\n"))
    # The 6 h that are left begin at 12 h, and span the rest from 16 h to 18 h.
    assert repairs(world) == pytest.approx({"c": 20})


def test_a_crew_withdrawn_as_it_finishes_has_finished(case):
    # In floating point, 2.2 + 1.1 is a little more than 3.3.
    world = run_with(case(damage="id,repair_h\nb,2.2\nc,1.1\n"), at(3.3, "withdraw_crews", 1))
    assert repairs(world) == pytest.approx({"b": 2.2, "c": 3.3})
