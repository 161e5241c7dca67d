"""What a report says when options are mixed, or its folder has been changed."""

import shutil
from dataclasses import replace

import pytest

import resim
from resim.output.comparison_answer import comparison_answer
from resim.output.figures.curves import OWN_TIME_LABEL, time_label
from resim.output.report import replay
from resim.output.report.observed import Observed
from resim.output.report.page import report_html
from resim.output.report.run_charts import power_chart, variants_power_chart
from resim.output.report.run_maps import outage_map
from resim.output.report.storm_map import storm_map
from tests.scenarios import write_case, write_worked_case

TRACK = """\
time_utc,lon,lat,wind_kt,pressure_hpa
2018-10-10 00:00,-86,22,100,950
2018-10-12 00:00,-86,36,100,950
"""
FLOOD = '[flood]\npath = "flood.csv"\n'


@pytest.fixture
def in_a_storm(tmp_path):
    path = write_case(tmp_path, '[hazard]\nkind = "track"\npath = "track.csv"\n', track=TRACK)
    place = {"network.centre_lon": -85.8, "network.centre_lat": 29}
    return resim.load_scenario(path, {**place, "replicates": 1})


@pytest.fixture
def two_crews(tmp_path):
    scenario = resim.load_scenario(write_worked_case(tmp_path), {"replicates": 1})
    return resim.compare(scenario, {"crews.count": [1, 2]})


def test_variants_that_the_storm_reaches_at_different_times_get_no_dates(in_a_storm):
    """The storm moves north, so it comes later to the second network."""
    apart = resim.compare(in_a_storm, {"network.centre_lat": [29, 32]})
    for comparison in (apart, replace(apart, later_runs={})):
        chart = variants_power_chart(comparison, Observed("seen.csv", [1.0], [0.5], []))
        assert (chart.x.label, chart.x.clock) == (OWN_TIME_LABEL, None)
        assert "first variant's hours" in chart.note
    together = resim.compare(in_a_storm, {"crews.count": [1, 2]})
    assert variants_power_chart(together).x.clock == together.baseline.clock is not None


def test_the_map_of_a_what_if_does_not_pass_for_the_real_storm(in_a_storm):
    what_if = {"hazard.shift_east_km": -20, "hazard.intensity_scale": 1.2}
    drawn = storm_map(resim.run(in_a_storm.with_overrides(what_if)))
    assert ", moved 20 km west, winds scaled by 1.2:" in drawn.title
    assert "before scaling" in drawn.note


def test_a_flood_that_breaks_nothing_has_no_storm_and_an_axis_from_0_to_100_percent(tmp_path):
    path = write_case(tmp_path, FLOOD, flood="id,depth_m\nS,0.1\n")
    results = resim.run(resim.load_scenario(path, {"replicates": 1}))
    axis = power_chart(results).y
    assert time_label(results) == "Hours"
    assert axis.least == 0
    assert 1 < axis.most < 1.1


def test_a_comparison_of_thresholds_still_names_its_flood(tmp_path):
    path = write_case(tmp_path, FLOOD, flood="id,depth_m\nS,2\n")
    scenario = resim.load_scenario(path, {"replicates": 1})
    comparison = resim.compare(scenario, {"flood.substation_depth_m": [1, 3]})
    assert comparison_answer(comparison).subject.startswith("The flood in flood.csv: 2 variants")


def test_a_varied_key_is_not_listed_as_if_every_variant_had_the_first_value(two_crews):
    page = report_html(two_crews)
    assert "<dt>crews.count</dt><dd>1 in the first variant</dd>" in page
    assert page.count("in the first variant</dd>") == 1


def test_a_replay_knows_when_it_leaves_out_outages(two_crews, monkeypatch):
    assert not outage_map(two_crews.baseline).replays["replicates"][0]["isDarkThinned"]
    monkeypatch.setattr(replay, "_MOST_ROWS", 1)
    assert outage_map(two_crews.baseline).replays["replicates"][0]["isDarkThinned"]


def test_a_comparison_opens_without_its_later_variants(two_crews, cli, tmp_path):
    out = tmp_path / "out"
    resim.save_results(two_crews, out)
    nodes = out / "variants" / "2" / "nodes.csv"
    nodes.write_text(nodes.read_text().replace("mean_outage_h", "hours"))
    refused = cli("report", out)
    assert refused.code != 0
    assert "variants/2/nodes.csv" in refused.err

    shutil.rmtree(out / "variants")
    assert cli("report", out).code == 0
    assert "no maps of &#34;crews.count=2&#34;" in (out / "report.html").read_text("utf-8")
    assert list(resim.load_results(out).runs) == ["crews.count=1"]
    (out / "baseline" / "nodes.csv").unlink()
    assert "baseline/nodes.csv is missing" in cli("report", out).err
