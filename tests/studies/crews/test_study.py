"""The search for crews, against sums on paper and against running every number."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resim
from resim.output.provenance import open_saved
from resim.studies.crews.goal import Goal
from resim.studies.crews.result import CrewPlan
from resim.studies.crews.search import fewest_enough
from tests.browser import MARKUP
from tests.scenarios import ROOT, town, write_case, write_worked_case

AID = {"crews.count": 1, "crews.mutual_aid.north": {"count": 0, "arrive_h": 6}}
FIELD_WORK = {
    "crews.speed_kmh": 10,
    "crews.shift_h": 16,
    "crews.tree_share": 0.4,
    "crews.tree_crews": 2,
    "assessment.patrols": 2,
}


def worked(tmp_path, keys=None):
    """Return the case with jobs of 2, 3 and 4 h, which 1, 2 and 3 crews end at 9, 6 and 4 h."""
    return resim.load_scenario(write_worked_case(tmp_path), {"replicates": 2} | (keys or {}))


def chances(scenario, key, counts, within_h):
    """Return the share of replicates in time with each number, from plain runs."""
    replicates = resim.compare(scenario, {key: counts}).replicates
    in_time = replicates["restored_95_h"] <= within_h
    return dict(zip(counts, in_time.groupby(replicates["variant"], sort=False).mean(), strict=True))


@pytest.mark.parametrize(
    ("restore", "within_h", "crews"),
    [(1, 9, 1), (1, 8.9, 2), (1, 5.9, 3), (1, 3.9, None), (0.65, 5, 1), (0.66, 5, 3)],
)
def test_the_worked_case(tmp_path, restore, within_h, crews):
    """One crew has 130 of the 200 customers back at 5 h, which is 65%."""
    plan = resim.plan_crews(worked(tmp_path), restore=restore, within_h=within_h)
    assert plan.crews == crews
    assert plan.status == ("met" if crews else "not_enough")


def test_crews_beyond_the_utilitys_own_are_hired(tmp_path):
    plan = resim.plan_crews(worked(tmp_path), restore=1, within_h=6)
    table = plan.table.set_index("crews")
    hired_usd = 2000 + (2 * 8 + 16) * 400
    expected = [9 * 400, 6 * 400 + hired_usd, 4 * 400 + 2 * hired_usd]
    assert (table["cost_usd"][[1, 2, 3]] - 3 * 1500).tolist() == expected
    assert table["interruption_usd"][1] > table["interruption_usd"][3] > 0


@pytest.mark.parametrize(
    ("keys", "aid", "within_h"),
    [
        ({}, None, 20),
        (AID, "north", 30),
        (FIELD_WORK | {"crews.dispatch": "nearest"}, None, 48),
        (
            FIELD_WORK
            | {
                "crews.count": 8,
                "crews.mutual_aid.t": {"count": 1, "trade": "tree", "arrive_h": 2},
                "crews.tree_crews": 0,
            },
            "t",
            36,
        ),
        (
            AID | {"profile": "observed", "crews.workforce": "typical", "hazard.gust_mph": 90},
            "north",
            36,
        ),
    ],
)
def test_it_equals_an_exhaustive_search(keys, aid, within_h):
    scenario = town(keys | {"replicates": 20})
    plan = resim.plan_crews(scenario, within_h=within_h, confidence=0.8, aid=aid)
    key = f"crews.mutual_aid.{aid}.count" if aid else "crews.count"
    searched = scenario.with_overrides(
        {"replicates": plan.replicates.query("~fresh")["replicate"].nunique()}
    )
    by_count = chances(searched, key, range(plan.staffing.fewest, plan.crews + 2), within_h)
    assert plan.crews > plan.staffing.fewest
    assert plan.crews == min(count for count, chance in by_count.items() if chance >= 0.8)
    shown = plan.table[plan.table["crews"].isin(by_count)]
    assert shown["chance"].tolist() == [by_count[count] for count in shown["crews"]]


def test_the_search_finds_a_number_below_some_that_are_too_few():
    rng = np.random.default_rng(0)
    for _ in range(200):
        enough = rng.random(41) < rng.choice([0.02, 0.3, 0.8])
        expected = int(enough.argmax()) if enough.any() else None
        assert fewest_enough(enough.item, 0, 40) == expected


def test_the_answer_meets_its_goal_on_other_storms():
    plan = resim.plan_crews(town({"replicates": 150}), within_h=24)
    assert plan.replicates.query("fresh")["replicate"].min() >= 150
    other = town({"replicates": 400, "seed": 99})
    by_count = chances(other, "crews.count", [plan.crews - 1, plan.crews], 24)
    error = 2 * np.sqrt(0.9 * 0.1 * (1 / 150 + 1 / 400))  # Two standard errors of a difference.
    assert by_count[plan.crews] > 0.9 - error
    assert by_count[plan.crews - 1] < 0.9 + error


def test_an_answer_that_fails_its_check_is_searched_for_again(tmp_path):
    """The first 30 replicates are made to have one fault of 5 h, and all later ones three."""
    opened = []

    def break_poles(world):
        key = world.rng.random()
        if key not in opened:
            opened.append(key)
        for pole in "cde"[: 1 if opened.index(key) < 30 else 3]:
            world.fail(pole, repair_h=5)
        yield world.env.timeout(0)

    scenario = resim.load_scenario(
        write_case(tmp_path, "[hazard]\ngust_mph = 1\n"), {"replicates": 30}
    )
    plan = resim.plan_crews(scenario, restore=1, within_h=5, processes=[break_poles])
    assert (plan.crews, plan.status, plan.fresh_chance.value) == (3, "met", 1)
    assert plan.replicates.query("fresh")["replicate"].tolist() == list(range(60, 90))
    assert any("The first answer, 1 crew," in note.text for note in plan.notes)


def test_the_hours_count_from_the_all_clear():
    def gust(x_m, y_m, time_h):
        return np.where((time_h >= 50) & (time_h <= 60), 65.0, 5.0)

    scenario = town({"replicates": 10})
    plan = resim.plan_crews(scenario, within_h=30, confidence=0.5, hazard=gust)
    rows = plan.replicates.query("crews == @plan.crews and ~fresh")
    assert rows["all_clear_h"].between(60, 61).all()
    keys = {"crews.count": plan.crews, "replicates": len(rows)}
    run = resim.run(scenario.with_overrides(keys), hazard=gust).replicates
    assert (rows["goal_h"] + rows["all_clear_h"]).tolist() == pytest.approx(
        run["restored_95_h"].tolist()
    )


def test_a_storm_that_never_stops_work_is_timed_from_its_strongest_gust():
    def gust(x_m, y_m, time_h):
        return 65 * np.exp(-(((time_h - 100) / 5) ** 2))

    scenario = town({"replicates": 5, "crews.safe_gust_ms": 100})
    plan = resim.plan_crews(scenario, within_h=30, confidence=0.5, hazard=gust)
    assert plan.crews is not None
    assert plan.replicates["all_clear_h"].tolist() == pytest.approx([100] * len(plan.replicates))


@pytest.mark.parametrize(
    ("keys", "aid", "within_h", "words"),
    [
        ({}, None, 3, "Single repairs take too long"),
        (AID, "north", 5, "They come too late"),
        ({"assessment": {"patrols": 1, "speed_kmh": 0.1}}, None, 4.5, "Patrols find"),
        ({"spares": {"poles": 1, "resupply_poles": 5}}, None, 10, "Spare poles run out"),
        ({"crews.shift_h": 2}, None, 10, "Crews stop to rest"),
        (
            {"crews.tree_share": 1, "crews.tree_crews": 1, "crews.tree_clearing_h.sd": 0},
            None,
            7,
            "too few tree crews",
        ),
        (
            {"crews.shift_h": 2, "spares": {"poles": 1, "resupply_poles": 5}},
            None,
            10,
            "Several delays",
        ),
    ],
)
def test_it_says_why_no_number_is_enough(tmp_path, keys, aid, within_h, words):
    plan = resim.plan_crews(worked(tmp_path, keys), restore=1, within_h=within_h, aid=aid)
    assert (plan.crews, plan.status) == (None, "not_enough")
    assert words in plan.reasons[0]
    assert plan.answer.startswith("No number of line crews")


def test_lent_crews_that_leave_work_undone_are_too_few(tmp_path):
    """Three trees take 2 h each, and the only tree crews leave after 3 h."""
    aid = {"count": 1, "trade": "tree", "arrive_h": 0, "leave_h": 3}
    keys = {"crews.tree_share": 1, "crews.tree_clearing_h.sd": 0, "crews.mutual_aid.t": aid}
    plan = resim.plan_crews(worked(tmp_path, keys), aid="t")
    assert plan.crews == 3
    assert plan.table.set_index("crews")["cost_usd"].isna()[[1, 2, 3]].tolist() == [
        True,
        True,
        False,
    ]


def test_a_storm_that_does_no_harm_needs_nobody_and_crews_still_cost():
    plan = resim.plan_crews(town(AID | {"hazard.gust_mph": 10, "replicates": 30}), aid="north")
    assert plan.crews == plan.cheapest_crews == 0
    assert "cuts no power" in plan.answer
    assert (plan.table["cost_usd"] == 14_800 * plan.table["crews"]).all()


def test_the_replicates_that_a_confidence_takes():
    goal = Goal(0.95, 72, 0.9)
    assert goal.fewest_replicates == 29  # Wilks's one-sided 90/95 tolerance limit.
    assert [goal.misses_allowed_to_be_sure(count) for count in (28, 29, 45, 46)] == [-1, 0, 0, 1]
    assert [goal.misses_allowed(count) for count in (9, 10, 20, 1000)] == [0, 1, 2, 100]
    for met in range(80, 90):
        is_low = stats.binomtest(met, 100, 0.9, alternative="less").pvalue < 0.05
        assert goal.is_refuted(np.arange(100) < met) == is_low


def test_a_chance_that_is_too_low_is_not_rounded_up_to_the_confidence():
    said = [Goal(0.95, 72, 0.9).say(chance) for chance in (0, 0.895, 0.8999, 0.9, 0.998, 1)]
    assert said == ["0%", "89.5%", "89.99%", "90%", "99.8%", "100%"]


def test_the_table_and_the_answer_round_a_chance_alike():
    goal = Goal(0.95, 72, 0.9)
    assert goal.say(np.float64(181 / 200)) == goal.say(181 / 200)


def test_results_are_the_same_on_any_number_of_workers():
    scenario = town(AID | {"replicates": 40})
    one, two = (resim.plan_crews(scenario, within_h=30, aid="north", workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.replicates, two.replicates, check_exact=True)
    assert one.answer == two.answer


def test_the_command_saves_its_answer_and_says_when_replicates_are_too_few(cli, tmp_path):
    done = cli("crews", write_case(tmp_path), "--out", tmp_path / "out", "--full")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (done.code, summary["crews"], summary["status"]) == (0, 1, "too_few_replicates")
    assert "at least 29 replicates, and there are 20" in done.out
    assert "nan" not in done.out
    assert "12 line crews of your own, which is only the default" in done.err
    assert set(summary["files"]) == {
        "crews.csv",
        "crews.png",
        "replicates.csv",
        "report.html",
        "scenario.toml",
    }


def test_the_report_gives_the_number_to_call_and_keeps_its_name_as_text(check_report, tmp_path):
    """One crew of its own ends the jobs at 9 h, and a second that is there at once at 6 h."""
    aid = {"crews": {"count": 1, "mutual_aid": {MARKUP: {"count": 0, "arrive_h": 0}}}}
    plan = resim.plan_crews(worked(tmp_path, aid), restore=1, within_h=6, aid=MARKUP)
    plan.save(tmp_path / "out")
    shown = check_report(tmp_path / "out")
    assert f'Call 1 line crew from "{MARKUP}" to get 100% of the outage restored' in shown
    assert "6.0 h\nor less in 90% of replicates" in shown
    assert CrewPlan.read(open_saved(tmp_path / "out")).answer == plan.answer


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--restore", "95", "such as 0.95"),
        ("--confidence", "1", "below 1"),
        ("--within-h", "nan", "hours above 0"),
        ("--aid", "south", "[crews.mutual_aid.south]"),
    ],
)
def test_a_bad_option_is_refused_with_its_remedy(cli, tmp_path, option, value, words):
    done = cli("crews", write_case(tmp_path), "--out", tmp_path / "out", option, value)
    assert done.code == 2
    assert words in done.err
    assert not (tmp_path / "out").exists()


def test_a_flood_comes_with_the_strongest_gust_and_is_named_as_the_cause(tmp_path):
    """The substation floods at 20 h, can be reached 30 h later, and takes 12 h to repair."""

    def gust(x_m, y_m, time_h):
        return 5 * np.exp(-(((time_h - 20) / 5) ** 2))

    water = pd.DataFrame({"id": ["S"], "depth_m": [2], "recedes_h": [30]})
    keys = {"replicates": 2, "flood.path": water, "crews.substation_repair_h.sd": 0}
    scenario = resim.load_scenario(write_case(tmp_path), keys)
    plan = resim.plan_crews(scenario, within_h=24, hazard=gust)
    assert plan.table["goal_h"].tolist() == pytest.approx([42] * len(plan.table))
    assert "The flood keeps crews away" in plan.reasons[0]


def test_crews_that_are_at_work_keep_their_jobs(tmp_path):
    """Two crews need 4 h and 3 h for the jobs in hand, so only a third ends the last by 4 h."""
    found = pd.DataFrame(
        {
            "id": ["c", "e", "b"],
            "repair_h": [4, 3, 2],
            "status": ["in hand", "in hand", "open"],
            "crew": ["T1", "T2", ""],
        }
    )
    scenario = worked(tmp_path, {"damage.path": found, "crews.count": 2})
    answers = [resim.plan_crews(scenario, restore=1, within_h=h).crews for h in (99, 5, 4)]
    assert answers == [2, 2, 3]


def test_a_table_of_crews_is_added_to_by_mutual_aid(tmp_path):
    crews = pd.DataFrame({"crew": ["T1"]})
    scenario = worked(
        tmp_path, {"crews.path": crews, "crews.mutual_aid.more": {"count": 0, "arrive_h": 0}}
    )
    assert resim.plan_crews(scenario, restore=1, within_h=4, aid="more").crews == 2
    with pytest.raises(resim.InputError, match="--aid more"):
        resim.plan_crews(scenario)


def test_the_crews_of_a_table_may_have_patrols_that_are_too_slow(tmp_path):
    crews = pd.DataFrame({"crew": ["T1", "P1"], "trade": ["line", "patrol"]})
    keys = {
        "crews.path": crews,
        "crews.mutual_aid.more": {"count": 0, "arrive_h": 0},
        "assessment": {"speed_kmh": 0.1},
    }
    plan = resim.plan_crews(worked(tmp_path, keys), restore=1, within_h=4.5, aid="more")
    assert "Patrols find" in plan.reasons[0]


def test_part_of_a_typical_crew_is_named_as_the_cause(tmp_path):
    """Whole crews would end the three jobs by 4 h, but part of one takes the first."""
    keys = {"crews.workforce": "typical", "crews.mutual_aid.more": {"count": 0, "arrive_h": 0}}
    path = write_case(
        tmp_path, '[damage]\npath = "damage.csv"\n', damage="id,repair_h\nc,4\ne,3\nb,2\n"
    )
    plan = resim.plan_crews(resim.load_scenario(path, keys), restore=1, within_h=4, aid="more")
    assert plan.status == "not_enough"
    assert "typical workforce shares its time" in plan.reasons[0]


def forecast(keys):
    small = {"replicates": 10, "network.synthetic.poles": 200}
    return resim.load_scenario(ROOT / "scenarios" / "forecast" / "scenario.toml", small | keys)


def assert_equals_a_plain_run(plan, scenario):
    """The fresh replicates are the next ones of a longer run, with the same costs and times."""
    rows = plan.replicates.query("crews == @plan.crews")
    keys = {"replicates": len(rows), "crews.mutual_aid.north.count": plan.crews}
    run = resim.run(scenario.with_overrides(keys)).replicates
    assert plan.crews > 0
    for name in ("cost_usd", "interruption_usd", "customer_hours"):
        assert rows[name].tolist() == pytest.approx(run[name].tolist())
    hours = np.maximum(run["restored_95_h"].to_numpy() - rows["all_clear_h"].to_numpy(), 0)
    assert rows["goal_h"].tolist() == pytest.approx(hours.tolist())


def test_a_forecast_with_a_flood_and_field_work_equals_a_plain_run_and_speaks_in_dates():
    water = pd.DataFrame({"id": ["P10"], "depth_m": [1], "recedes_h": [12]})
    scenario = forecast(AID | FIELD_WORK | {"flood.path": water, "switching": {}})
    plan = resim.plan_crews(scenario, within_h=12, confidence=0.7, aid="north")
    assert_equals_a_plain_run(plan, scenario)
    assert plan.replicates["all_clear_h"].nunique() > 10
    assert f'"north" are taken to be ready at {plan.clock.say(6)}' in plan.answer
    notes = " ".join(note.text for note in plan.notes)
    assert "workforce of 1 line crew, with those lent to you," in notes
    assert "h for the all-clear, unpaid" in notes


def test_damage_that_is_partly_found_equals_a_plain_run():
    found = pd.DataFrame({"id": [f"P{number}" for number in range(20, 400, 40)]})
    scenario = town(AID | {"replicates": 10, "damage": {"path": found, "found_share": 0.5}})
    plan = resim.plan_crews(scenario, within_h=30, confidence=0.7, aid="north")
    assert_equals_a_plain_run(plan, scenario)
    assert plan.replicates["faults"].nunique() > 1
    assert plan.status == "met"


def test_a_forecast_that_cannot_reach_the_network_calls_nobody():
    far = {"network.centre_lon": -120.0, "network.centre_lat": 45.0, "replicates": 30}
    plan = resim.plan_crews(forecast(AID | far), aid="north")
    assert (plan.crews, plan.status) == (0, "met")
    assert plan.answer.startswith("No more crews are needed")
    assert any("cannot reach the network" in note.text for note in plan.notes)
