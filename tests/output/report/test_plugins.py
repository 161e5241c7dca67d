"""The report and the figures describe what ran, when parts of it came from Python."""

import json

import numpy as np
import pytest

import resim
from resim.output.figures.crews import crew_timeline
from resim.output.figures.curves import time_label
from resim.output.figures.storm import storm_map
from resim.output.figures.style import detached_axes
from resim.output.report.page import report_html
from resim.output.report.run_maps import outage_map
from resim.output.run_answer import run_answer
from tests.scenarios import ROOT, write_case

SMALL = {"replicates": 2, "horizon_h": 48, "network.synthetic.poles": 30}


def steady_wind(x_m, y_m, time_h):
    return np.where(time_h < 2, 50.0, 0.0)


def one_in_five(poles, gust_ms, from_deg):
    return np.where(gust_ms > 0, 0.2, 0.0)


def smallest_first(job):
    return -job.customers_served


def extra_crew(world):
    yield world.env.timeout(1)
    world.add_crews(1)


def test_a_folder_names_all_five_plug_ins_and_not_the_storm_that_was_replaced(tmp_path):
    scenario = resim.load_scenario(ROOT / "scenarios" / "landfall.toml", SMALL)
    results = resim.run(
        scenario,
        network=resim.load_network(synthetic={"poles": 40}, centre_lon=-85.4, centre_lat=30.25),
        hazard=steady_wind,
        fragility=one_in_five,
        dispatch=smallest_first,
        processes=[extra_crew],
    )
    resim.save_results(results, tmp_path)
    passed = json.loads((tmp_path / "summary.json").read_bytes())["from_python"]
    assert set(passed) == {"network", "hazard", "fragility", "dispatch", "processes"}
    page = (tmp_path / "report.html").read_text("utf-8")
    header = page.split("</header>")[0]
    for text in ("40 poles", "steady_wind", "one_in_five", "smallest_first", "extra_crew"):
        assert text in header
    assert "<dt>hazard." not in page
    assert "<dt>fragility.wood</dt>" not in page
    assert "<dt>fragility.spans</dt>" in page  # fragility= is that of the poles alone.
    assert not (tmp_path / "storm.png").exists()
    for run in (results, resim.load_results(tmp_path)):
        with pytest.raises(resim.ResimError, match=r"steady_wind.*no track"):
            storm_map(run, ax=detached_axes())


@pytest.mark.parametrize("tables", ["", "[hazard]\ngust_mph = 200\n"])
def test_the_finding_is_of_the_wind_that_was_passed(tmp_path, tables):
    scenario = resim.load_scenario(write_case(tmp_path, tables), {"replicates": 2})
    results = resim.run(scenario, hazard=steady_wind, fragility=one_in_five)
    assert run_answer(results).sentences[0].startswith("This storm, with gusts of up to 112 mph")
    assert time_label(results) == "Hours from the start of the storm"


def test_the_file_of_a_replaced_hazard_is_not_listed_as_an_input(tmp_path):
    (tmp_path / "gusts.csv").write_text("time_h,gust_ms\n0,30\n1,30\n")
    path = write_case(tmp_path, '[hazard]\nkind = "table"\npath = "gusts.csv"\n')
    page = report_html(resim.run(resim.load_scenario(path, {"replicates": 1}), hazard=steady_wind))
    assert "hazard.path" not in page
    assert "SHA-256 of network:" in page


def test_the_replay_and_the_timeline_follow_a_process_that_mends_and_breaks(tmp_path):
    """The crew is called off b at 2 h. It breaks again at 3 h, and takes 4 h to repair."""

    def meddle(world):
        yield world.env.timeout(2)
        world.mend("b")
        yield world.env.timeout(1)
        world.fail("b", repair_h=4)

    tables = '[damage]\npath = "damage.csv"\n[crews]\ncount = 1\n'
    path = write_case(tmp_path, tables, damage="id,repair_h\nb,10\n")
    results = resim.run(resim.load_scenario(path, {"replicates": 1}), processes=[meddle])
    (replay,) = outage_map(results).replays["replicates"]
    assert [[*replay["faults"][time]] for time in ("failedH", "repairedH")] == [[0, 3], [2, 7]]
    assert [[*replay["jobs"][time]] for time in ("arrivedH", "finishedH")] == [[0, 3], [2, 7]]
    (bars,) = crew_timeline(results, ax=detached_axes()).collections
    assert [tuple(bar.get_extents().intervalx) for bar in bars.get_paths()] == [(0, 2), (3, 7)]
