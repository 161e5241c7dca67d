import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from resim.core.units import MS_PER_KT
from resim.hazard.field import gusts
from resim.hazard.settings import WindFieldSettings
from resim.hazard.storm import Storm
from resim.hazard.track import unit_vectors
from resim.hazard.wind import Area, passage
from resim.readers.storms.tracks import read_track
from tests.hazard.storms import around, hurdat, parametric, written

MARINE_TO_GUST = 0.8 * 1.49


def at_landfall(storm, lon, lat):
    gust_ms, from_deg = gusts(storm.vortices(np.zeros(1)), unit_vectors(lon, lat))
    return gust_ms[:, 0], from_deg[:, 0]


def town(side_km=6, east_km=0.0):
    east, north = np.random.default_rng(0).uniform(-side_km / 2, side_km / 2, (2, 300))
    return around(east + east_km, north)


def test_the_salman_chain_matches_a_calculation_on_paper():
    """A deficit of 70 hPa at 26°N gives rmax = 30.21 km and B = 1.4275."""
    storm = parametric(model="salman", rmax_km=None, pressure_hpa=943)
    gust_ms, _ = at_landfall(storm, *around(0, [30.21, 50, -100]))
    assert gust_ms / (0.8 * 1.287) == pytest.approx([55.58, 49.42, 33.18], abs=0.01)


def test_the_strongest_gust_is_the_tracks_wind_over_land_on_the_right():
    bearing = np.radians(np.arange(360))
    gust_ms, _ = at_landfall(parametric(), *around(30 * np.sin(bearing), 30 * np.cos(bearing)))
    assert gust_ms.max() == pytest.approx(110 * MS_PER_KT * MARINE_TO_GUST, rel=1e-4)
    assert gust_ms.argmax() == pytest.approx(90, abs=1)
    # On the left, 0.55 of the forward speed opposes the swirl instead of adding to it.
    assert np.ptp(gust_ms) == pytest.approx(2 * 0.55 * 6 * MARINE_TO_GUST, rel=1e-3)


def test_wind_turns_anticlockwise_and_inwards():
    bearing = np.arange(0, 360, 15)
    places = around(30 * np.sin(np.radians(bearing)), 30 * np.cos(np.radians(bearing)))
    _, from_deg = at_landfall(parametric(forward_speed_ms=0.5), *places)
    assert (from_deg - bearing) % 360 == pytest.approx(np.full(24, 90 - 20), abs=0.5)


def test_gales_reach_the_radius_of_each_quadrant(tmp_path):
    storm = Storm(read_track(written(tmp_path, hurdat())), WindFieldSettings())
    reach_km = 0.85 * 1.852 * np.array([120, 100, 60, 80]) / np.sqrt(2)
    places = around(reach_km * [1, 1, -1, -1], reach_km * [1, -1, -1, 1], -80, 24)
    gust_ms, _ = at_landfall(storm, *places)
    assert gust_ms / MARINE_TO_GUST / MS_PER_KT == pytest.approx([34] * 4, rel=0.01)


def test_a_southern_storm_on_the_date_line_mirrors_a_northern_one():
    lon, lat = town(200)
    north = at_landfall(parametric(heading_deg=30, gale_radius_km=200), lon, lat)
    mirror = parametric(landfall_lon=180, landfall_lat=-26, heading_deg=150, gale_radius_km=200)
    south = at_landfall(mirror, (lon + 260 + 180) % 360 - 180, -lat)
    assert south[0] == pytest.approx(north[0])
    assert (south[1] + north[1]) % 360 == pytest.approx(np.full(300, 180), abs=0.01)


def test_wind_decays_inland_as_kaplan_and_demaria_found():
    states = parametric().states(np.array([-10.0, 0.0, 12.0]))
    assert states.wind_ms / MS_PER_KT == pytest.approx([110, 110, 26.7 + 83.3 * np.exp(-1.14)])
    assert (states.lat - 26) * 111.195 == pytest.approx([-216, 0, 259.2], abs=0.01)


def test_shifting_and_scaling_move_and_stretch_the_swath():
    east_km = np.array([-80.0, -20, 10, 45, 150])
    plain, _ = at_landfall(parametric(), *around(east_km, 0))
    changed = parametric(shift_east_km=30, intensity_scale=1.1, size_scale=2)
    assert at_landfall(changed, *around(30 + 2 * east_km, 0))[0] == pytest.approx(1.1 * plain, 3e-3)
    assert parametric(shift_north_km=111.195).states(np.zeros(1)).lat == pytest.approx(27)


def test_a_lone_radius_counts_for_less_as_time_passes(tmp_path):
    track = read_track(written(tmp_path, hurdat()))
    unknown, lone = np.full(5, np.nan), np.array([10.0, *[np.nan] * 4])
    usual_km, rmax_km = (
        Storm(replace(track, rmax_km=given), WindFieldSettings()).states(track.times_h).rmax_km
        for given in (unknown, lone)
    )
    assert usual_km[0] == pytest.approx(46.4 * np.exp(-0.0155 * 46.3 / 0.9 + 0.0169 * 24), 1e-3)
    assert rmax_km[[0, 4]] == pytest.approx([10, usual_km[4] * (10 / usual_km[0]) ** (1 - 18 / 72)])


@pytest.mark.parametrize(
    "changes", [{}, {"rmax_km": 8, "forward_speed_ms": 25}, {"gale_radius_km": 250}]
)
def test_few_steps_catch_the_peaks_of_a_dense_search(changes):
    storm, (lon, lat) = parametric(**changes), town(120)
    dense_h = np.arange(-6, 6, 0.004)
    dense_ms = gusts(storm.vortices(dense_h), unit_vectors(lon, lat))[0].max(axis=1)
    wind = passage(storm, Area.of(lon, lat))
    assert wind.history(np.arange(300))[0].max(axis=1) == pytest.approx(dense_ms, rel=0.005)
    assert storm.peak_gusts(lon, lat)[0] == pytest.approx(dense_ms, rel=0.005)
    assert len(wind.times_h) < len(dense_h) / 4


def test_the_history_spans_the_onset_gust_in_any_chunks():
    wind = passage(parametric(), Area.of(*town(east_km=40)))
    gust_ms, from_deg = wind.history(np.arange(300))
    assert wind.times_h[0] == 0
    assert (np.diff(wind.times_h) > 0).all()
    assert gust_ms[:, [0, -1]].max(axis=0) == pytest.approx([15, 15], abs=0.5)
    assert np.array_equal(pickle.loads(pickle.dumps(wind)).history(np.array([7]))[0][0], gust_ms[7])
    exact_ms, exact_deg = gusts(wind.vortices, wind.places)
    assert gust_ms == pytest.approx(exact_ms, rel=2e-3)
    assert np.abs((from_deg - exact_deg + 180) % 360 - 180).max() < 0.1


def test_time_zero_has_the_date_of_the_onset(tmp_path):
    storm = Storm(read_track(written(tmp_path, hurdat())), WindFieldSettings())
    lon, lat = around(0, 250)
    wind = passage(storm, Area.of(lon, lat))
    peak_h = wind.times_h[wind.history(np.array([0]))[0].argmax()]
    since_epoch_h = (wind.start - storm.track.epoch).total_seconds() / 3600
    assert since_epoch_h > 1
    assert since_epoch_h + peak_h == pytest.approx(storm.peak_gusts(lon, lat)[1][0], abs=0.1)


def test_station_gusts_in_irma_and_ian_are_met_without_tuning(data):
    stations = pd.read_csv(data / "storms/observed_wind.csv").query(
        "complete == 1 and track_km <= 250"
    )
    errors_kt = []
    for storm_id, rows in stations.groupby("storm_id"):
        track = read_track(data / "storms/hurdat2-1851-2024.txt.gz", storm_id)
        peak_ms, _ = Storm(track, WindFieldSettings()).peak_gusts(
            *rows[["lon", "lat"]].to_numpy().T
        )
        errors_kt += list(peak_ms / MS_PER_KT - rows["peak_gust_kt"])
    assert len(errors_kt) == 48
    assert abs(np.mean(errors_kt)) < 5
    assert np.sqrt(np.mean(np.square(errors_kt))) <= 11
