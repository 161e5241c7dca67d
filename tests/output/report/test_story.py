"""What the report says and replays, on cases worked on paper."""

from dataclasses import replace

import pandas as pd
import pytest

import resim
from resim.output.report import story
from resim.output.report.page import map_data, report_html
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


def test_times_to_restore_leave_out_the_replicates_with_no_outage(tmp_path):
    results = two_poles(tmp_path, 0.25)
    struck = results.replicates["failed_poles"].sum()
    assert 0 < struck < 10
    finding = story.run_finding(results)
    assert finding[0].endswith(
        f"cuts power in {struck} of 20 simulations. It then leaves 50% of the network's 200 "
        "customers without power, and the last are back after 10 hours."
    )
    assert "Nine in ten of those cut off have power again after 10 hours." in finding
    assert next(iter(map_data(results)["replays"])) == "worst"  # The median has nothing to replay.


@pytest.mark.parametrize(
    ("near", "far", "share"), [(9999, 1, "under 0.1%"), (1, 9999, "over 99.9%"), (0, 5, "100%")]
)
def test_a_share_is_not_rounded_to_none_or_all(tmp_path, near, far, share):
    assert f"leaves {share} of" in story.run_finding(two_poles(tmp_path, 1, near, far))[0]


def test_the_finding_counts_a_failed_source_and_lent_crews(tmp_path):
    aid = "[crews.mutual_aid.north]\ncount = 40\narrive_h = 1\n"
    path = write_case(tmp_path, KNOWN_DAMAGE + ONE_CREW + aid, damage="id\nS\n")
    finding = story.run_finding(resim.run(resim.load_scenario(path)))
    assert "1 failed source or junction and 1 line crew, joined by 40 on loan" in finding[1]


def test_the_replay_shows_a_lent_crew_until_it_hands_its_job_back(tmp_path):
    aid = "[crews.mutual_aid.north]\ncount = 1\narrive_h = 1\nleave_h = 4\n"
    path = write_case(tmp_path, KNOWN_DAMAGE + ONE_CREW + aid, damage="id\nb\nc\n")
    jobs = map_data(resim.run(resim.load_scenario(path)))["replays"]["median"]["jobs"]
    assert sorted((job[4], job[6]) for job in jobs) == [(0, 10), (1, 4), (10, 17)]


def test_the_replay_shows_each_of_an_assets_faults(tmp_path):
    results = resim.run(resim.load_scenario(write_worked_case(tmp_path), {"replicates": 1}))
    again = results.events.assign(time_h=results.events["time_h"] + 20)
    twice = replace(results, events=pd.concat([results.events, again], ignore_index=True))
    replay = map_data(twice)["replays"]["only"]
    spells = sorted((failed_h, repaired_h) for _, _, failed_h, repaired_h in replay["failures"])
    assert spells == [(0, 2), (0, 5), (0, 9), (20, 22), (20, 25), (20, 29)]
    assert len(replay["jobs"]) == 6


def test_the_page_opens_with_what_was_given_from_python(tmp_path):
    results = resim.run(resim.load_scenario(write_worked_case(tmp_path)))
    assert "Given from Python" not in report_html(results)
    scenario = {**results.scenario, "from_python": {"dispatch": "<lambda>"}}
    header = report_html(replace(results, scenario=scenario)).split("</header>")[0]
    assert "dispatch: &lt;lambda&gt;" in header
