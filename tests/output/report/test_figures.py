"""What the maps and charts are given to draw."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

import resim
from resim.output.report import coast, geometry
from resim.output.report.observed import read_observed
from resim.output.report.run_charts import power_chart
from resim.output.report.run_maps import outage_map, risk_map
from resim.output.report.shading import class_edges, rounded
from tests.scenarios import town, write_worked_case

EVEN = np.linspace(0, 1, 601)


@pytest.mark.parametrize(
    "values",
    [
        0.95 + 0.05 * EVEN,  # A strong storm, in which nearly all fail.
        np.minimum(0.5 + 3 * EVEN, 1),  # A stronger one, in which most are certain to.
        1e-5 * EVEN**3,  # A weak one.
        np.append(np.zeros(5000), 200 + EVEN * 50),  # Hours, where most lose no power.
    ],
)
def test_colours_fit_the_data(values):
    values = rounded(values)
    counts = np.bincount(np.searchsorted(class_edges(values), values, side="right"))
    assert len(counts) == 6
    assert counts.min() >= 10


def test_few_values_get_a_colour_each_and_counts_stay_whole():
    assert class_edges(np.array([0, 2, 2, 9, np.nan, 5])) == [2, 5, 9]
    assert class_edges(np.array([1.0, 1.0])) == class_edges(np.array([np.nan])) == []
    assert rounded(np.array([123_456, 0.123456, 0])).tolist() == [123_456, 0.1235, 0]


def test_a_network_too_large_to_draw_is_merged_and_still_replays(monkeypatch):
    monkeypatch.setattr(geometry, "MOST_NODES", 100)
    results = resim.run(town({"replicates": 1}))
    shown = outage_map(results)
    drawn, xy_m = shown.drawn, results.nodes[["x_m", "y_m"]].to_numpy()
    assert 40 < len(drawn.nodes) <= 100
    assert np.abs(drawn.xy[drawn.stand_in] - xy_m).max() <= drawn.merged_m
    assert "source" in results.nodes["kind"][drawn.nodes].tolist()
    faults = shown.replays["replicates"][0]["faults"]
    failed = results.events.loc[results.events["event"] == "failure", "id"]
    assert len(faults["from"]) == len(failed)
    assert set(drawn.ids[faults["asset"][faults["asset"] >= 0]]) == set(failed) & set(drawn.ids)


@pytest.mark.parametrize(
    ("box", "land", "water"),
    [
        # Orlando and Nassau's island, against the Gulf and Lake Okeechobee.
        ((-86, 23, -76, 31), [(-81.38, 28.54), (-77.4, 25.03)], [(-84, 27), (-80.83, 26.95)]),
        # Viti Levu in Fiji and Savai'i in Samoa lie on either side of the date line.
        ((175, -20, 190, -12), [(178, -17.8), (187.55, -13.6)], [(183, -15)]),
    ],
)
def test_the_coast_parts_land_from_water(box, land, water):
    rings = [shapely.Polygon(ring) for ring in coast.land_rings(box)]
    is_land = [sum(shapely.contains_xy(rings, *place)) % 2 == 1 for place in (*land, *water)]
    assert is_land == [True] * len(land) + [False] * len(water)


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    return resim.load_scenario(
        write_worked_case(tmp_path_factory.mktemp("case")), {"replicates": 1}
    )


def test_a_comparison_keeps_the_first_and_the_extremes_of_many_variants(worked):
    counts = {**dict.fromkeys("abcdefghijklm", 2), "fewest": 1, "most": 3}
    runs = resim.compare(worked, {"crews.count": counts}).runs
    assert [label.removeprefix("crews.count=") for label in runs] == [
        *"abcdefghij",
        "fewest",
        "most",
    ]
    assert runs["crews.count=fewest"].sites["mean_dark_h"].tolist() == [9]
    assert runs["crews.count=most"].sites["mean_dark_h"].tolist() == [4]


READINGS = """county,time_utc,customers_out,customers_served
Lee,2024-10-10 09:00,10,1000
Lee,2024-10-10 11:30,800,1000
Lee,2024-10-10T18:00-04:00,250,1000
Collier,2024-10-10 11:30,5,1000
"""


def test_observed_outages_go_on_the_runs_clock_and_stay_in_the_folder(cli, worked, tmp_path):
    """Time 0 is 06:00 in New York, which is 10:00 UTC."""
    dated = worked.with_overrides({"now": "2024-10-10 06:00", "time_zone": "America/New_York"})
    results, out, path = resim.run(dated), tmp_path / "out", tmp_path / "outages.csv"
    path.write_text(READINGS)
    chart = power_chart(results, read_observed(results, path, county="Lee"))
    assert chart.series[-1].x == [1.5, 12]
    assert chart.series[-1].y == pytest.approx([0.2, 0.75])
    assert chart.x.most == 12

    resim.save_results(results, out)
    assert "--county" in cli("report", out, "--observed", path).err
    assert "--observed" in cli("report", out, "--county", "Lee").err
    assert "observed" not in json.loads((out / "summary.json").read_bytes())
    said = cli("report", out, "--observed", path, "--county", "Lee").out
    assert "80% of customers out, on Thu 10 Oct 07:30 EDT. The readings shown end before" in said
    assert "leaves out 1 reading" in said
    first = (out / "report.html").read_text("utf-8")
    assert "leaves out 1 reading" in first
    path.unlink()
    assert cli("report", out).code == 0
    assert (out / "report.html").read_text("utf-8") == first


def test_the_map_gives_a_callers_promise_by_the_clock(worked):
    dated = worked.with_overrides({"now": "2024-10-10 06:00", "time_zone": "America/New_York"})
    results = resim.run(dated)
    hours = np.where(results.nodes["kind"] == "source", 0, 2.5)
    results = replace(results, nodes=results.nodes.assign(restored_p90_h=hours))
    assert set(risk_map(results).facts[0].nodes) == {"probably has power", "Thu 10 Oct 08:30 EDT"}


def test_observed_outages_are_summed_up_as_a_run_is(worked, tmp_path):
    """A tenth of the peak is 8%, which is halfway between the readings at 10 h and 30 h."""
    path = tmp_path / "outages.csv"
    path.write_text("time_h,customers_out\n0,5\n2,80\n10,12\n30,4\n")
    observed = read_observed(resim.run(worked), path, customers_served=100)
    assert observed.remarks[0] == (
        "The highest reading has 80% of customers out, at hour 2, and nine in ten of them have "
        "power again 18 hours later."
    )


@pytest.mark.parametrize(
    ("start_utc", "message"),
    [(None, 'the run has none.*"time_h"'), ("2017-09-10T00:00:00Z", "No reading is in the 360 h")],
)
def test_observed_outages_of_another_time_are_refused(worked, tmp_path, start_utc, message):
    (tmp_path / "outages.csv").write_text(READINGS)
    results = replace(resim.run(worked), start_utc=start_utc)
    with pytest.raises(resim.InputError, match=message):
        read_observed(results, tmp_path / "outages.csv", county="Lee")
