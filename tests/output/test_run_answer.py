"""What a run says first, on cases worked on paper."""

import shutil
from dataclasses import replace
from datetime import datetime

import pytest

import resim
from resim.core.clock import Clock
from resim.output.run_answer import run_answer
from resim.output.subject import subject
from tests.scenarios import ROOT, write_case, write_worked_case

ONE_CREW = "[crews]\ncount = 1\npole_repair_h = { mean = 10, sd = 0 }\n"
TRACK = """time_utc,name,lon,lat,wind_kt
2031-09-30 00:00,Zelda,-80,24,110
2031-09-30 18:00,Zelda,-80,26,110
2031-10-01 12:00,Zelda,-80,28,110
"""


def two_poles(folder, probability, near=100, far=100, replicates=20):
    """Run a feeder on which only the far pole, behind a fuse, can fail. It takes 10 h to mend."""
    nodes = "id,kind,x_m,y_m,customers,failure_probability\nS,source,0,0,0,\n"
    nodes += f"a,pole,50,0,{near},0\nb,pole,100,0,{far},{probability}\n"
    spans = "from,to,device\nS,a,breaker\na,b,fuse\n"
    path = write_case(folder, "[hazard]\ngust_mph = 100\n" + ONE_CREW, nodes, spans)
    return resim.run(resim.load_scenario(path, {"replicates": replicates}))


def figures(answer):
    return {headline.label: headline.value for headline in answer.headlines}


def test_times_to_restore_leave_out_the_replicates_with_no_outage(tmp_path):
    results = two_poles(tmp_path, 0.25)
    struck = results.replicates["failed_poles"].sum()
    assert 0 < struck < 10
    answer = run_answer(results)
    assert answer.sentences[0].endswith(
        f"cuts power in {struck} of 20 replicates: in those it leaves 50% of the network's 200 "
        "customers without power, and the last are back after 10 hours."
    )
    assert figures(answer)["Chance of any outage"] == f"{5 * struck}%"
    assert figures(answer)["Time until all are back, if power is lost"] == "10 hours"
    assert figures(answer)["Customer-hours without power"] == str(1000 * struck // 20)


@pytest.mark.parametrize(
    ("near", "far", "share"), [(9999, 1, "under 0.1%"), (4, 996, "99.6%"), (0, 5, "100%")]
)
def test_a_share_is_not_rounded_to_none_or_all(tmp_path, near, far, share):
    answer = run_answer(two_poles(tmp_path, 1, near, far, replicates=1))
    assert f"leaves {share} of" in answer.sentences[0]
    assert "one replicate" in answer.basis
    assert not any(headline.interval for headline in answer.headlines)


def test_no_outage_is_called_impossible_only_if_nothing_can_fail(tmp_path):
    """Where storms differ only the sample can tell: Wilson's limit for none in 20 is 3.84/23.84."""
    rare = two_poles(tmp_path, 0.002)
    assert "up to about 0.2%" in run_answer(rare).sentences[1]
    seasons = replace(rare, scenario={**rare.scenario, "hazard": {"kind": "seasons"}})
    assert "up to about 16%" in run_answer(seasons).sentences[1]
    assert run_answer(two_poles(tmp_path, 0)).sentences == (
        "A gust of 100 mph (45 m/s) cuts no customer's power in any of 20 replicates.",
    )


def test_known_damage_leads_with_the_promise_and_the_critical_site(tmp_path):
    now = {"now": "2024-10-10 06:00", "time_zone": "America/New_York"}
    answer = run_answer(resim.run(resim.load_scenario(write_worked_case(tmp_path), now)))
    assert answer.subject == "The damage listed in damage.csv"
    assert answer.sentences[0] == "Power can be promised back everywhere by Thu 10 Oct 15:00 EDT."
    assert figures(answer)["Customer-hours without power"] == "1,190"
    assert figures(answer)["Chance that site d goes dark"] == "100%"


def test_the_answer_counts_a_failed_source_and_lent_crews(tmp_path):
    tables = f'[damage]\npath = "damage.csv"\n{ONE_CREW}[crews.mutual_aid.north]\ncount = 40\n'
    results = resim.run(resim.load_scenario(write_case(tmp_path, tables, damage="id\nS\n")))
    said = " ".join(run_answer(results).details)
    assert "1 failed source or junction to be repaired by 1 line crew, joined by 40 on" in said


def test_a_storm_is_named_when_its_file_is_gone_and_in_a_folder_that_has_no_name(tmp_path):
    (tmp_path / "track.csv").write_text(TRACK)
    tables = 'centre_lon = -80\ncentre_lat = 26.3\n[hazard]\nkind = "track"\npath = "track.csv"\n'
    results = resim.run(resim.load_scenario(write_case(tmp_path, tables), {"replicates": 2}))
    unnamed = replace(results, storm_name=None)
    assert run_answer(unnamed).subject == "Zelda 2031, from 30 September 2031"
    (tmp_path / "track.csv").write_text(TRACK.replace("Zelda", "Other"))
    assert run_answer(unnamed).subject == "The storm in track.csv, from 30 September 2031"
    resim.save_results(results, tmp_path / "out")
    (tmp_path / "track.csv").unlink()
    shutil.rmtree(tmp_path / "feeder")
    answer = run_answer(resim.load_results(tmp_path / "out"))
    assert answer.subject == "Zelda 2031, 30 September to 1 October 2031"


def test_a_replay_with_the_models_error_says_how_strong_the_wind_was(tmp_path):
    (tmp_path / "track.csv").write_text(TRACK)
    tables = 'centre_lon = -80\ncentre_lat = 26.3\n[hazard]\nkind = "track"\npath = "track.csv"\n'
    keys = {"replicates": 10, "profile": "observed"}
    results = resim.run(resim.load_scenario(write_case(tmp_path, tables), keys))
    results = replace(results, nodes=results.nodes.assign(peak_gust_ms=44.704))
    assert "The strongest gust on the network is 100 mph (45 m/s)." in run_answer(results).details


def test_a_forecast_is_named_with_its_advisory():
    few = {"replicates": 2, "network.synthetic.poles": 40}
    scenario = resim.load_scenario(ROOT / "scenarios" / "forecast" / "scenario.toml", few)
    assert resim.Simulation(scenario).storm_name.startswith(
        "Example 2030 (AL492030), advisory 9, issued Mon 9 Sep 2030"
    )


@pytest.mark.parametrize(
    ("scenario", "text"),
    [
        ({"flood": {"path": ROOT / "surge.tif"}}, "The flood in surge.tif"),
        (
            {"hazard": {"kind": "track", "shift_east_km": -30.0, "intensity_scale": 1.1}},
            "Zelda, moved 30 km west, winds scaled by 1.1",
        ),
        (
            {"hazard": {"kind": "track"}, "damage": {"path": ROOT / "a.csv", "found_share": 0.6}},
            "Zelda, with the damage listed in a.csv (taken as 60% of all)",
        ),
        (
            {"hazard": {"kind": "track"}, "from_python": {"hazard": "mine"}},
            "The wind given from Python (mine)",
        ),
    ],
)
def test_the_subject_is_what_really_did_the_damage(scenario, text):
    assert subject(scenario, "Zelda") == text


def test_a_storms_dates_are_local():
    clock = Clock(datetime(2022, 1, 1, 2), "America/New_York")
    assert clock.dates(1) == "31 December 2021"
    assert clock.dates(4) == "31 December 2021 to 1 January 2022"
