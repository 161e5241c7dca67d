"""Generators, batteries and islands: cases worked on paper."""

from dataclasses import replace

import numpy as np
import pytest

import resim
from resim.restoration.backup import DARK_H, NEEDED_KWH, OUTAGE_H
from resim.restoration.engine import restore
from resim.restoration.water import HighWater
from tests.restoration.cases import customer_hours, faults_of, run, steps, system_of, when
from tests.restoration.test_line_limits import rated


def hospital(*more, **backup):
    """S - a / h / b / c, with a switch at each /. The hospital h takes 100 kW."""
    links = [("S", "a", "breaker"), ("a", "h", "switch"), ("h", "b", "switch")]
    site = {"load_kw": 100, "customers": 1, "priority": 1, **backup}
    return rated(*links, ("b", "c", "switch"), *more, h=site, b=50, c=70)


def figures(outcome):
    return outcome.site_figures[[OUTAGE_H, DARK_H, NEEDED_KWH], 0].round(9).tolist()


def integral(outcome, curve):
    return np.diff(outcome.times_h) @ curve[:-1]


@pytest.mark.parametrize("backup", [{"backup_h": 12}, {"backup_kwh": 1200}])
def test_a_site_is_dark_only_once_its_store_is_empty(backup):
    outcome = run(hospital(**backup), ["a"], [30])
    assert figures(outcome) == [30, 18, 3000]
    assert integral(outcome, outcome.critical_out) == 18
    assert integral(outcome, outcome.kw_out) == 120 * 30 + 100 * 18
    assert customer_hours(outcome) == 121 * 30  # The utility still counts it as out.


def test_a_second_outage_finds_only_the_fuel_that_is_left():
    assert figures(run(hospital(backup_h=12), {"a": 0, "h": 20}, [8, 10])) == [18, 6, 1800]


@pytest.mark.parametrize(
    ("refuel_h", "stand_down", "dark_h"),
    [(12, (), 0), (20, (), 8 + 8), (10, [(5, 17)], 5), (10, [(2, 9)], 0)],
)
def test_fuel_is_delivered_but_not_in_unsafe_wind(refuel_h, stand_down, dark_h):
    options = {"stand_down": stand_down, "backup": {"refuel_h": refuel_h}}
    repair_h = 50 - sum(calm - gale for gale, calm in stand_down)
    assert figures(run(hospital(backup_h=12), ["a"], [repair_h], **options))[:2] == [50, dark_h]


def test_no_fuel_is_delivered_through_a_flood():
    network = hospital(backup_h=12)
    lasts_h = np.where(network.asset_ids == "h", 20.0, 0.0)
    system = replace(system_of(network, backup={"refuel_h": 10}), high_water=HighWater(0, lasts_h))
    assert figures(restore(system, faults_of(network, ["a"], [50]), 1, 0))[:2] == [50, 8]


def test_wind_holds_up_only_the_delivery_that_is_due_in_it():
    """Fuel comes at 10 h and lasts until 22 h. The next, due at 20 h, comes at 25 h."""
    options = {"stand_down": [(15, 25)], "backup": {"refuel_h": 10}}
    assert figures(run(hospital(backup_h=12), ["a"], [40], **options))[:2] == [50, 3]


def test_fuel_that_waited_for_the_water_waits_for_the_wind_too():
    """It is due at 10 h. The water falls at 12 h, when the wind is unsafe until 20 h."""
    network = hospital(backup_h=12)
    lasts_h = np.where(network.asset_ids == "h", 12.0, 0.0)
    system = replace(system_of(network, backup={"refuel_h": 10}), high_water=HighWater(0, lasts_h))
    outcome = restore(system, faults_of(network, ["a"], [41]), 1, 0, [(11, 20)])
    assert figures(outcome)[:2] == [50, 8]


def test_no_delivery_charges_a_battery():
    outcome = run(hospital(backup_kwh=1200), ["a"], [30], backup={"refuel_h": 10})
    assert figures(outcome) == [30, 18, 3000]


def test_a_generator_of_exactly_its_sites_load_carries_it():
    assert figures(run(hospital(backup_kw=100, backup_h=12), ["a"], [30])) == [30, 18, 3000]


def test_a_shops_generator_does_nothing_for_critical_customers():
    links = [("S", "a", "breaker"), ("a", "shop", None), ("a", "h", None)]
    network = rated(*links, shop={"load_kw": 10, "backup_h": 12}, h={"load_kw": 1, "priority": 1})
    outcome = run(network, ["a"], [30])
    assert integral(outcome, outcome.critical_out) == 30
    assert integral(outcome, outcome.kw_out) == 30 + 10 * 18


def test_a_generator_fails_to_start_as_often_as_it_is_said_to_and_a_battery_never():
    options = {"backup": {"start_failure_probability": 0.2}}
    for backup, expected in (({"backup_h": 99}, 0.2), ({"backup_kwh": 9900}, 0)):
        network = hospital(**backup)
        system, faults = system_of(network, **options), faults_of(network, ["a"])
        dark_h = [figures(restore(system, faults, 1, number))[1] for number in range(500)]
        assert set(dark_h) <= {0, 5}
        # Three standard errors of a share of 500.
        assert np.mean(dark_h) / 5 == pytest.approx(expected, abs=0.054 if expected else 0)


def test_a_battery_feeds_an_island_up_to_its_power_and_its_energy():
    network = hospital(backup_kw=200, backup_kwh=1600)
    outcome = run(network, ["a"], [30], switching={})
    # It has used 100 kWh by the time of switching. h and b then take 150 kW, and c does not fit.
    assert steps(outcome) == [(0, 121), (1, 70), (11, 121), (30, 0)]
    assert figures(outcome) == [30, 19, 1600 + 1900]
    assert (1, "h") in when(network, outcome, "close")
    assert (11, "h") in when(network, outcome, "open")


def test_an_island_comes_back_after_a_delivery_and_the_switching_delay():
    network = hospital(backup_kw=220, backup_h=12)
    outcome = run(network, ["a"], [30], switching={}, backup={"refuel_h": 20})
    assert steps(outcome) == [(0, 121), (1, 0), (12, 121), (21, 0)]
    assert figures(outcome)[:2] == [30, 8]


def test_an_island_is_kept_within_the_ratings_of_its_lines():
    links = [("S", "a", "breaker"), ("a", "b", "switch"), ("b", "h", "switch", {"rating_kw": 49})]
    network = rated(*links, b=50, h={"load_kw": 100, "backup_kw": 999})
    assert steps(run(network, ["a"], switching={})) == [(0, 150), (1, 50), (5, 0)]


def test_a_tie_takes_over_from_a_generator_and_saves_its_fuel():
    tie = [("S2", "z", "breaker"), ("c", "z", "tie")]
    network = hospital(*tie, backup_kw=220, backup_h=12)
    outcome = run(network, ["a", "z"], [30, 5], switching={}, count=2)
    assert steps(outcome) == [(0, 121), (1, 0)]
    assert figures(outcome) == [6, 0, 100 + 5 * 220]


def test_a_generator_in_a_faulted_section_supplies_only_its_own_site():
    outcome = run(hospital(backup_kw=220, backup_h=12), ["h"], [30], switching={})
    assert steps(outcome) == [(0, 121), (30, 0)]
    assert figures(outcome) == [30, 18, 3000]


def test_a_generator_that_does_not_start_feeds_no_island():
    options = {"switching": {}, "backup": {"start_failure_probability": 1}}
    outcome = run(hospital(backup_kw=220), ["a"], **options)
    assert steps(outcome) == [(0, 121), (5, 0)]
    assert figures(outcome) == [5, 5, 500]


def test_deliveries_do_not_keep_a_stalled_restoration_going():
    with pytest.raises(resim.InputError, match="never restored"):
        run(hospital(backup_h=12), ["a"], spares={"poles": 0}, backup={"refuel_h": 24})


def test_a_critical_site_with_no_customer_is_warned_of():
    for customers, is_warned in ((0, True), (1, False)):
        notes = system_of(hospital(customers=customers)).notes
        assert any("no customer at" in note.text for note in notes) == is_warned


def test_backup_that_cannot_work_as_written_is_refused_or_warned_of():
    with pytest.raises(resim.InputError, match="row 4, column backup_kwh"):
        system_of(hospital(backup_h=1, backup_kwh=1))
    for power_kw, words in ((99, "less than load_kw"), (200, "needs [switching]")):
        assert any(words in note.text for note in system_of(hospital(backup_kw=power_kw)).notes)
    unloaded = system_of(hospital(backup_kwh=9, load_kw=0))
    assert any("never drains" in note.text for note in unloaded.notes)
    assert figures(run(hospital(backup_kw=99, backup_h=9), ["a"])) == [5, 5, 500]


def test_the_table_of_sites_is_right_and_is_saved_loaded_and_shown(tmp_path):
    site = {"load_kw": 100, "priority": 1, "failure_probability": 0}
    network = rated(
        *[("S", "a", "breaker"), ("a", "007", None), ("a", "shelter", None)],
        a={"load_kw": 1, "failure_probability": 0.3},
        shelter=site | {"name": None},
        **{"007": site | {"backup_h": 6, "name": "General <Hospital>"}},
    )
    scenario = resim.load_scenario({"replicates": 400, "hazard": {"gust_ms": 50}})
    results = resim.run(scenario, network=network)
    outage_h = np.sort(results.replicates["restored_h"])  # One fault at most, which cuts off all.
    sites = results.sites.set_index("id")
    assert sites.loc["shelter", "dark_probability"] == pytest.approx(0.3, abs=0.07)
    assert sites.loc["007", "outage_probability"] == (outage_h > 0).mean()
    assert sites.loc["007", "dark_probability"] == (outage_h > 6).mean()
    assert sites.loc["007", "mean_dark_h"] == pytest.approx(np.maximum(outage_h - 6, 0).mean())
    assert sites["fuel_p90_h"].tolist() == pytest.approx([outage_h[359]] * 2)
    assert sites["fuel_p90_kwh"].tolist() == pytest.approx([100 * outage_h[359]] * 2)

    resim.save_results(results, tmp_path / "out")
    assert resim.load_results(tmp_path / "out").sites.equals(results.sites)
    assert "General &lt;Hospital&gt; (007)" in (tmp_path / "out/report.html").read_text("utf-8")
