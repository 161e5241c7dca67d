"""What the report replays, on cases worked on paper."""

from dataclasses import replace

import pandas as pd

import resim
from resim.output.report.page import report_html
from resim.output.report.run_maps import outage_map
from tests.scenarios import write_case, write_worked_case

ONE_CREW = "[crews]\ncount = 1\npole_repair_h = { mean = 10, sd = 0 }\n"
KNOWN_DAMAGE = '[damage]\npath = "damage.csv"\n'


def two_poles(folder, probability, near=100, far=100):
    """Run a feeder on which only the far pole, behind a fuse, can fail. It takes 10 h to mend."""
    nodes = "id,kind,x_m,y_m,customers,failure_probability\nS,source,0,0,0,\n"
    nodes += f"a,pole,50,0,{near},0\nb,pole,100,0,{far},{probability}\n"
    spans = "from,to,device\nS,a,breaker\na,b,fuse\n"
    path = write_case(folder, "[hazard]\ngust_mph = 100\n" + ONE_CREW, nodes, spans)
    return resim.run(resim.load_scenario(path))


def test_the_replay_opens_on_the_worst_replicate_if_the_median_has_no_outage(tmp_path):
    results = two_poles(tmp_path, 0.25)
    struck = results.replicates["failed_poles"].sum()
    assert 0 < struck < 10
    assert outage_map(results).replays["replicates"][0]["name"] == "worst"


def test_the_replay_shows_a_lent_crew_until_it_hands_its_job_back(tmp_path):
    aid = "[crews.mutual_aid.north]\ncount = 1\narrive_h = 1\nleave_h = 4\n"
    path = write_case(tmp_path, KNOWN_DAMAGE + ONE_CREW + aid, damage="id\nb\nc\n")
    jobs = outage_map(resim.run(resim.load_scenario(path))).replays["replicates"][0]["jobs"]
    assert sorted(zip(jobs["leftH"], jobs["finishedH"], strict=True)) == [(0, 10), (1, 4), (10, 17)]


def test_the_replay_shows_each_of_an_assets_faults(tmp_path):
    results = resim.run(resim.load_scenario(write_worked_case(tmp_path), {"replicates": 1}))
    again = results.events.assign(time_h=results.events["time_h"] + 20)
    twice = replace(results, events=pd.concat([results.events, again], ignore_index=True))
    (replay,) = outage_map(twice).replays["replicates"]
    spells = sorted(zip(replay["faults"]["failedH"], replay["faults"]["repairedH"], strict=True))
    assert spells == [(0, 2), (0, 5), (0, 9), (20, 22), (20, 25), (20, 29)]
    assert len(replay["jobs"]["asset"]) == 6


def test_the_page_opens_with_what_was_given_from_python(tmp_path):
    results = resim.run(resim.load_scenario(write_worked_case(tmp_path)))
    assert "Given from Python" not in report_html(results)
    scenario = {**results.scenario, "from_python": {"dispatch": "<lambda>"}}
    header = report_html(replace(results, scenario=scenario)).split("</header>")[0]
    assert "dispatch: &lt;lambda&gt;" in header
