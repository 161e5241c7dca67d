import numpy as np
import pandas as pd
import pytest

from resim.core.errors import InputError, ResimError
from resim.hazard.climate import PRESETS
from resim.hazard.seasons import draw_catalogue
from resim.output.figures.storm import storm_map
from resim.output.figures.style import detached_axes
from resim.scenario.load import load_scenario
from resim.simulation.model import Simulation, run
from tests.hazard.storms import NORTHBOUND, hurdat, written

TOWN = {"synthetic": {"poles": 300}, "centre_lon": -80.0, "centre_lat": 26.0}


def scenario_of(hazard, network=TOWN):
    tables = {"network": network, "hazard": hazard, "fragility": {"spans": "trees"}}
    return load_scenario({"replicates": 4, **tables})


def damage_of(hazard):
    return Simulation(scenario_of(hazard)).replicator.damage


@pytest.mark.parametrize("passes_km", [0, -9, -35, 20, -120])
@pytest.mark.parametrize(
    "storm",
    [{}, {"rmax_km": 8, "forward_speed_ms": 25}, {"gale_radius_km": 200, "forward_speed_ms": 2}],
)
def test_halving_the_time_step_changes_expected_failures_by_under_one_percent(storm, passes_km):
    hazard = NORTHBOUND | storm | {"shift_east_km": passes_km, "heading_deg": 25}
    whole, half = (damage_of(hazard | {"time_step_scale": scale}) for scale in (1, 0.5))
    assert len(half.first.wind.times_h) > 1.8 * len(whole.first.wind.times_h)
    for kind in (whole.fragility.assets < whole.nodes, whole.fragility.assets >= whole.nodes):
        expected = [damage.first.probability[kind].sum() for damage in (whole, half)]
        assert expected[0] == pytest.approx(expected[1], rel=0.01)


def test_a_storm_that_never_comes_near_is_a_warning_and_breaks_nothing():
    results = run(scenario_of(NORTHBOUND | {"landfall_lon": -60}))
    assert any("never comes near" in note.text for note in results.notes if note.level == "warning")
    assert not results.replicates[["failed_poles", "failed_spans"]].any(axis=None)


def test_a_network_off_the_map_is_an_error():
    with pytest.raises(InputError, match="centre_lon and centre_lat"):
        run(scenario_of(NORTHBOUND, {"synthetic": {"poles": 50}}))


@pytest.mark.parametrize(
    ("hazard", "complaint"),
    [
        ({}, "no wind speed"),
        ({"gust_mph": 120, "gust_ms": 50}, "Keep one"),
        (NORTHBOUND | {"model": "salman"}, "its own radii"),
        ({"kind": "seasons"}, "preset"),
    ],
)
def test_a_hazard_that_says_too_little_or_too_much_is_refused(hazard, complaint):
    with pytest.raises(InputError, match=complaint):
        scenario_of(hazard)


def test_each_replicate_of_seasons_is_that_storm_of_the_catalogue():
    site = PRESETS["miami"]
    network = TOWN | {"centre_lon": site.lon, "centre_lat": site.lat}
    scenario = scenario_of({"kind": "seasons", "preset": "miami", "frequency_scale": 2}, network)
    storms = Simulation(scenario).replicator.damage.storms
    found_ms = [
        storms.wind(each).history(np.arange(300))[0].max(axis=1).mean() for each in range(8)
    ]
    peak_ms = draw_catalogue(site, range(8), scenario.seed).peak_gusts_ms()
    assert found_ms == pytest.approx(peak_ms, rel=0.02)
    assert (storms.varies, storms.rate_per_year) == (True, 0.832)


def test_the_map_draws_the_track_over_a_network_on_the_date_line():
    hazard = NORTHBOUND | {"landfall_lon": -179.9, "landfall_lat": -17, "heading_deg": 200}
    scenario = scenario_of(hazard, TOWN | {"centre_lon": 179.999, "centre_lat": -17})
    for subject in (scenario, run(scenario)):
        ax = storm_map(subject, ax=detached_axes())
        west, east = ax.get_xlim()
        track_lon = ax.lines[0].get_xdata()
        assert east - west < 3
        assert ((track_lon > west) & (track_lon < east)).sum() > 5
    with pytest.raises(ResimError, match="parametric"):
        storm_map(scenario_of({"gust_mph": 100}))


def test_a_real_tracks_map_has_the_coast_and_local_times(tmp_path):
    scenario = scenario_of({"kind": "track", "path": written(tmp_path, hurdat())})
    ax = storm_map(scenario.with_overrides({"time_zone": "America/New_York"}), ax=detached_axes())
    _, coast, _ = ax.collections
    miami_beach = (-80.13, 25.8)
    assert np.hypot(*(coast.get_paths()[0].vertices - miami_beach).T).min() < 0.1
    assert {text.get_text()[-3:] for text in ax.texts} == {"EDT"}


def test_resim_wind_copies_the_sites_and_adds_their_peaks(cli, tmp_path):
    rows = ["007,25.60,-79.93,NA,1,2", 'x,25.6,-81.50,"a, b",,1e3', "far,-25.6,100,,,"]
    sites = written(tmp_path, "\n".join(["id,Latitude,lon,note,n,n", *rows]), "sites.csv")
    out, plot = tmp_path / "out.csv", tmp_path / "map.png"
    options = "--track", written(tmp_path, hurdat()), "--storm", "Tess 2020", "--sites", sites
    result = cli("wind", *options, "--out", out, "--plot", plot)
    assert result.code == 0
    assert "0 at 1 site" in result.err
    assert [line.rsplit(",", 2)[0] for line in out.read_text().splitlines()[1:]] == rows
    table = pd.read_csv(out)
    # The first site is one rmax to the right of the landfall, of 105 kt at 09:35.
    assert table["peak_gust_ms"][0] == pytest.approx(0.89 * 105 * 0.5144 * 0.8 * 1.49, rel=0.02)
    assert table["peak_time_utc"][0].startswith("2020-09-01T09:")
    assert table["peak_time_utc"].isna().tolist() == [False, False, True]
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert cli("wind", *options, "--out", out).code == 0


def test_resim_wind_loses_no_file_and_reports_all_problems(cli, tmp_path):
    sites, mine = (
        written(tmp_path, "lat,lon\n95,-80\n", "s.csv"),
        written(tmp_path, "mine", "m.csv"),
    )
    options = "--track", written(tmp_path, hurdat()), "--storm", "Bob", "--sites", sites
    assert "one of the inputs" in cli("wind", *options, "--out", sites, "--overwrite").err
    assert "This file exists" in cli("wind", *options, "--out", mine).err
    assert mine.read_text() == "mine"
    result = cli("wind", *options, "--out", tmp_path / "out.csv")
    assert result.code == 2
    assert "row 2, column lat" in result.err
    assert 'no storm "Bob"' in result.err
