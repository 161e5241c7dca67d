"""Damage not yet found, against enumeration and cases on paper."""

import numpy as np
import pandas as pd
import pytest

import resim
from benchmarks.unfound_enumeration import compare
from resim.simulation.check import check
from tests.scenarios import write_case

# A breaker protects a and b. Fuses protect c and d off a, and e off b. Poles fail one time in five.
NODES = """id,kind,x_m,y_m,customers,failure_probability
S,source,0,0,0,0
a,pole,50,0,10,0.2
b,pole,100,0,20,0.2
c,pole,50,50,30,0.2
d,pole,50,100,40,0.2
e,pole,100,50,100,0.2
"""
TABLES = """[hazard]
gust_ms = 40
[damage]
path = "found.csv"
found_share = 0.5
severity_spread = 0
"""
# Half of the damage is found, so a pole that is not listed is down with 0.1 / (0.1 + 0.8).
UNLISTED = 1 / 9


@pytest.fixture
def case(tmp_path):
    def load(found="id\n", reports=None, keys=None):
        files = {"found": found} | ({"calls": reports.replace(" / ", "\n")} if reports else {})
        path = write_case(tmp_path, TABLES, NODES, **files)
        return resim.load_scenario(
            path, ({"damage.reports": "calls.csv"} if reports else {}) | (keys or {})
        )

    return load


def chances(scenario):
    """Return the chances of a to e, and the warnings."""
    simulation = resim.Simulation(scenario)
    warnings = " ".join(note.text for note in simulation.notes if note.level == "warning")
    return list(simulation.replicator.damage.probability[1:6]), warnings


@pytest.mark.parametrize("seed", range(6))
def test_chances_and_draws_are_those_of_enumerating_every_case(seed, tmp_path):
    found = compare(seed, 400, tmp_path)
    assert found.stated == pytest.approx(found.enumerated, abs=1e-5)
    error = np.sqrt(found.enumerated * np.abs(1 - found.enumerated) / 400)
    assert (np.abs(found.drawn - found.enumerated) <= 4 * error + 1e-9).all()
    error = found.faults_drawn.std() / np.sqrt(400)
    assert found.faults_drawn.mean() == pytest.approx(found.faults_enumerated, abs=4 * error)
    assert found.impossible_draws == 0


@pytest.mark.parametrize("seed", range(4))
def test_clustered_chances_and_draws_are_those_of_enumerating_every_case(seed, tmp_path):
    found = compare(seed, 300, tmp_path, is_clustered=True)
    # Twenty levels of a zone's shared value are coarsest at this, the highest correlation.
    assert found.stated == pytest.approx(found.enumerated, abs=0.01)
    error = np.sqrt(found.enumerated * np.abs(1 - found.enumerated) / 300)
    assert (np.abs(found.drawn - found.enumerated) <= 4 * error + 1 / 300).all()
    assert found.impossible_draws == 0


def test_clusters_still_give_an_outage_a_cause_where_the_fragility_sees_none(case):
    scenario = case("id,damaged\ne,no", "id,power / a,on / e,off", {"correlation.length_m": 100})
    simulation = resim.Simulation(scenario)
    for damage in simulation.replicator.damage.draw(range(5)):
        assert "b-e" in simulation.network.asset_ids[damage.faults.unlisted].tolist()


def test_the_region_shares_the_storms_part_of_the_severity():
    keys = {"profile": "observed", "network.synthetic.poles": 100, "hazard.gust_ms": 25}
    keys |= {"observed.storm_spread": 0.6, "observed.place_spread": 0.8}
    keys |= {"observed.most_faults_per_km": 100, "damage.found_share": 0.5}
    keys["damage.path"] = pd.DataFrame({"id": ["P5"]})
    source = resim.Simulation(resim.load_scenario({}, keys)).replicator.damage
    # Of two normal errors with these spreads and a sum of 1, the first is 0.36 ± 0.48.
    at = [source.severity.region_faults_per_km(*point) for point in ((0, 0), (1, 0), (1, 1))]
    assert np.diff(np.log(at)) == pytest.approx([0.36, 0.48], abs=0.01)
    assert next(source.draw(range(1))).region_faults_per_km > 0


def test_power_clears_the_zones_above_and_an_outage_needs_a_fault(case):
    found, warnings = chances(case(reports="id,power / e,on / c,off"))
    either = UNLISTED / (1 - (1 - UNLISTED) ** 2)
    assert found == pytest.approx([0, 0, either, either, 0])
    assert not warnings


def test_a_listed_fault_explains_the_outages_below_it(case):
    found, _ = chances(case("id\na", "id,power / c,off / e,off"))
    assert found == pytest.approx([1, *[UNLISTED] * 4])


def test_an_open_device_means_a_fault_in_its_own_zone_even_below_a_listed_one(case):
    assert chances(case("id\na", "id,power / b-e,open"))[0][4] == pytest.approx(1)
    assert chances(case("id\na", "id,power / b-e,open / b-e,closed"))[0][4] == pytest.approx(
        UNLISTED
    )


@pytest.mark.parametrize(
    "reports",
    [
        "id,power / c,off / c,on",
        "id,power,time / c,on,2024-10-10 06:00 / c,off,2024-10-10 05:00 / c,off,2024-10-10 04:00",
        "id,power,time / c,on,2024-10-10 06:00 / c,off,",
        "id,meter,power,time / c,1,on,2024-10-10 06:00 / d,2,on,2024-10-10 06:00 / "
        + " / ".join(f"d,{meter},off,2024-10-10 02:00" for meter in (3, 4, 5)),
    ],
)
def test_a_later_report_wins(case, reports):
    assert chances(case(reports=reports)) == (pytest.approx([0, 0, 0, 0, UNLISTED]), "")


def timed(*rows):
    """Return reports from rows such as "c,on,6", which ends in the hour."""
    parts = (row.rpartition(",") for row in rows)
    return " / ".join(["id,power,time", *(f"{row},2024-10-10 0{h}:00" for row, _, h in parts)])


def test_later_power_ends_the_outages_above_it_however_many_called(case):
    reports = timed("a,off,1", "b,off,1", "S-a,open,1", "c,on,6", "e,on,6")
    assert chances(case(reports=reports)) == ([0] * 5, "")


def test_a_device_that_opens_later_ends_the_power_below_but_two_late_calls_do_not(case):
    earlier = ("c,on,1", "d,on,1", "e,on,1")
    either = UNLISTED / (1 - (1 - UNLISTED) ** 2)
    found, warnings = chances(case(reports=timed(*earlier, "S-a,open,3")))
    assert (found, warnings) == (pytest.approx([either, either, *[UNLISTED] * 3]), "")
    found, warnings = chances(case(reports=timed(*earlier, "a,off,3", "b,off,3")))
    assert found == [0] * 5
    assert '"a" off' in warnings


def test_closing_an_open_device_ends_the_outages_that_were_reported_below_it(case):
    found, _ = chances(case(reports=timed("S-a,open,1", "e,off,2", "S-a,closed,3")))
    assert found == pytest.approx([UNLISTED] * 5)
    # A device that was never open has ended nothing.
    found, _ = chances(case(reports=timed("e,off,2", "S-a,closed,3")))
    assert found[4] == pytest.approx(UNLISTED / (1 - (1 - UNLISTED) ** 3))


def test_a_lone_contradiction_is_named_and_outweighed(case):
    found, warnings = chances(case(reports="id,power / c,on / b,off / e,on"))
    assert found == [0] * 5
    assert 'outweigh them: "b" off (row 3) in calls.csv' in warnings
    # Being the latest does not make a lone report right.
    rows = "a,off,2024-10-10 01:00 / b,off,2024-10-10 01:00 / e,on,2024-10-10 02:00"
    found, warnings = chances(case(reports=f"id,power,time / {rows}"))
    assert found[0] == pytest.approx(UNLISTED / (1 - (1 - UNLISTED) ** 2))
    assert '"e" on (row 4)' in warnings


def test_an_open_device_outweighs_one_later_report_of_power(case):
    found, warnings = chances(case(reports=timed("b-e,open,1", "e,on,2")))
    assert found[4] == pytest.approx(1)
    assert '"e" on' in warnings


def test_one_report_against_one_is_taken_for_an_outage(case):
    found, warnings = chances(case(reports="id,power / c,on / d,off"))
    assert found[:4] == pytest.approx([UNLISTED / (1 - (1 - UNLISTED) ** 4)] * 4)
    assert '"c" on' in warnings


def test_power_below_a_listed_fault_is_named(case):
    found, warnings = chances(case("id\na", "id,power / e,on"))
    assert found == pytest.approx([1, *[UNLISTED] * 4])
    assert 'below a known fault: "e" on' in warnings


def test_an_outage_is_out_of_date_once_a_fault_above_it_is_repaired(case):
    calls = "id,power,time / e,off,2024-10-10 02:00"
    done = "id,status,finished\na,repaired,"
    assert chances(case(f"{done}2024-10-10 03:00", calls)) == (
        pytest.approx([0, *[UNLISTED] * 4]),
        "",
    )
    either = UNLISTED / (1 - (1 - UNLISTED) ** 2)
    for finished, warns in (("2024-10-10 01:00", False), ("", True)):
        found, warnings = chances(case(done + finished, calls))
        assert found[4] == pytest.approx(either)
        assert ("below repaired faults" in warnings) == warns


def test_what_patrols_have_not_seen_holds_all_of_the_damage_that_is_not_found(case):
    # Two of five poles are patrolled, so one fault in six is found among the rest: 0.4 + 0.6 / 6.
    patrolled = pd.DataFrame({"from": ["a"], "to": ["b"]})
    found, _ = chances(case(keys={"damage.patrolled": patrolled}))
    assert found == pytest.approx([0, 0, *[(0.2 * 5 / 6) / (1 - 0.2 / 6)] * 3])
    assert chances(case("id,damaged\na,no\nb,no"))[0] == pytest.approx(found)


def test_poles_that_were_found_sound_lower_the_severity(case):
    # c is down, a and b stand, and d and e would each have been found one time in six if down.
    log_factor = np.linspace(-8, 8, 1601)
    down = 1 - 0.8 ** np.exp(log_factor)
    weight = np.exp(-(log_factor**2) / 2) * down * (1 - down) ** 2 * (1 - down / 6) ** 2
    expected = np.average(down * (5 / 6) / (1 - down / 6), weights=weight)
    found, _ = chances(case("id,damaged\na,no\nb,no\nc,yes", keys={"damage.severity_spread": 1}))
    assert found == pytest.approx([0, 0, 1, expected, expected], abs=1e-4)


def test_an_outage_gets_a_fault_where_the_fragility_sees_none_unless_all_is_sound(case):
    scenario = case("id,damaged\ne,no", "id,power / a,on / e,off")
    (damage,) = resim.Simulation(scenario).replicator.damage.draw(range(1))
    assert "b-e" in resim.Simulation(scenario).network.asset_ids[damage.faults.unlisted].tolist()
    _, warnings = chances(case("id,damaged\ne,no\nb-e,no", "id,power / a,on / e,off"))
    assert "Set aside" in warnings


@pytest.mark.parametrize("profile", ["paper", "observed"])
@pytest.mark.parametrize("gust_ms", [30, 55])
def test_a_long_list_sets_the_severity_whatever_the_scenario_expects(profile, gust_ms):
    keys = {"profile": profile, "network.synthetic.poles": 1500, "hazard.gust_ms": gust_ms}
    keys |= {"fragility.spans": "trees"} if profile == "paper" else {}
    network = resim.load_network(resim.load_scenario({}, keys).network)
    keys |= {"damage.path": network.spans[["id"]][:1200:12], "damage.found_share": 0.5}
    source = resim.Simulation(resim.load_scenario({}, keys), network=network).replicator.damage
    assert source.expected_unlisted == pytest.approx(100, rel=0.06)


def test_a_fault_that_the_fragility_cannot_cause_warns_only_while_no_span_can_fail(case):
    assert "would not cause 1 of" in chances(case("id\nb-e"))[1]
    assert "would not cause" not in chances(case("id\nS", keys={"fragility.spans": "trees"}))[1]
    _, warnings = chances(case("id\nb-e", keys={"fragility.spans": "trees", "hazard.gust_ms": 5}))
    assert "too light" in warnings
    assert "fragility.spans" not in warnings


def test_a_call_centres_words_are_read_and_an_unknown_one_is_quoted(case):
    found, warnings = chances(case(reports="id,status / a,Lights on / e,Power outage / c,Flicker"))
    assert found[4] == pytest.approx(1)
    assert '(it has "Flicker")' in warnings


def test_patrols_must_find_only_what_is_not_listed(case):
    scenario = case("id\nc", "id,power / a,on / e,off", {"assessment": {}, "replicates": 3})
    events = resim.run(scenario).events
    discovered = set(events.loc[events["event"] == "discover", "id"])
    assert "e" in discovered
    assert "c" not in discovered
    assert events.query("event == 'dispatch' and id == 'c'")["time_h"].max() == 0


def test_a_flooded_substation_explains_the_outages(case):
    water = pd.DataFrame({"id": ["S"], "depth_m": [3.0]})
    found, _ = chances(case(reports="id,power / c,off / e,off", keys={"flood.path": water}))
    assert found == pytest.approx([UNLISTED] * 5)


def test_a_replicate_is_the_same_alone_and_in_a_saved_run(case, tmp_path):
    scenario = case("id,repair_h\nc,3", "id,power / e,off", {"damage.severity_spread": 1})
    results = resim.run(scenario)
    world = resim.Simulation(scenario).replicate(7)
    world.run()
    assert len(world.failures) == results.replicates["failed_poles"][7]
    assert results.nodes.set_index("id")["restored_p90_h"]["e"] > 0
    resim.save_results(results, tmp_path / "out")
    again = resim.run(resim.load_scenario(tmp_path / "out" / "scenario.toml"))
    pd.testing.assert_frame_equal(again.replicates, results.replicates)
    assert "Damage not yet found" in dict(check(scenario, {}).facts)


def test_a_share_of_one_is_the_list_alone(case):
    beside = resim.run(case("id\nc\ne", keys={"damage.found_share": 1}))
    alone = resim.run(case("id\nc\ne", keys={"damage.found_share": None, "hazard": None}))
    pd.testing.assert_frame_equal(beside.replicates, alone.replicates)
    assert any("hazard.gust_ms = 40" in note.text for note in beside.notes)


def test_overrides_keep_the_hazard_beside_a_list_that_has_a_share(case):
    assert case(keys={"hazard.gust_ms": 50}).damage.found_share == 0.5
    assert case(keys={"damage.path": pd.DataFrame({"id": ["c"]})}).hazard is not None
    stored = case(keys={"damage.found_share": 1, "hazard": None})
    assert stored.with_overrides({"hazard.gust_ms": 50}).damage is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"hazard": None}, r"Add \[hazard\]"),
        ({"damage.found_share": 0}, "nothing is found"),
        (
            {"hazard.kind": "seasons", "hazard.preset": "miami"}
            | {"network.centre_lon": -80.2, "network.centre_lat": 25.8},
            "the one storm that came",
        ),
    ],
)
def test_what_cannot_be_drawn_is_refused(case, keys, words):
    with pytest.raises(resim.InputError, match=words):
        resim.Simulation(case("id\nc", keys=keys))
