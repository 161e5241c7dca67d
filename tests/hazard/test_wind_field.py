import pickle
from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import station_gusts
from resim.core.units import MS_PER_KT, MS_PER_MPH
from resim.hazard.climate import nearest_point
from resim.hazard.field import gusts, swirl_table
from resim.hazard.settings import WindFieldSettings
from resim.hazard.storm import Storm, along_great_circle
from resim.hazard.track import Track, unit_vectors
from resim.hazard.vortex import FITTED_CORRECTION
from resim.hazard.wind import Area, passage
from resim.readers.storms.tracks import read_track
from tests.hazard.storms import around, hurdat, parametric, written

MARINE_TO_GUST = 0.8 * 1.49
# The fitted constants, as docs/methods/wind.md gives them.
EYEWALL_SHARE = 0.89
WEAK_STORM_EXPONENT = 0.27
RADII_KM = [[300, 260, 180, 220], [160, 130, 90, 110], [80, 70, 50, 60]]


def at_landfall(storm, lon, lat):
    gust_ms, from_deg = gusts(storm.vortices(np.zeros(1)), unit_vectors(lon, lat))
    return gust_ms[:, 0], from_deg[:, 0]


def with_radii(radii_km, wind_kt=110, degrees_per_h=0.2):
    """Return a steady northbound storm with an rmax of 30 km, which is at 26°N at hour 0."""
    times_h, same = np.array([-6.0, 6.0]), np.ones(2)
    radii_km = np.broadcast_to(np.array(radii_km, float), (2, 3, 4))
    track = Track(
        label="A made-up storm",
        times_h=times_h,
        lon=-80 * same,
        lat=26 + degrees_per_h * times_h,
        wind_ms=wind_kt * MS_PER_KT * same,
        pressure_hpa=950 * same,
        rmax_km=30 * same,
        gale_km=radii_km[:, 0],
        strong_km=radii_km[:, 1:],
    )
    return Storm(track, WindFieldSettings())


def town(side_km=6, east_km=0.0):
    east, north = np.random.default_rng(0).uniform(-side_km / 2, side_km / 2, (2, 300))
    return around(east + east_km, north)


def test_the_salman_chain_matches_a_calculation_on_paper():
    """A deficit of 70 hPa at 26°N gives rmax = 30.21 km and B = 1.4275."""
    storm = parametric(model="salman", rmax_km=None, pressure_hpa=943)
    gust_ms, _ = at_landfall(storm, *around(0, [30.21, 50, -100]))
    assert gust_ms / (0.8 * 1.287) == pytest.approx([55.58, 49.42, 33.18], abs=0.01)


def test_the_strongest_gust_is_the_eyewalls_wind_over_land_on_the_right():
    bearing = np.radians(np.arange(360))
    gust_ms, _ = at_landfall(parametric(), *around(30 * np.sin(bearing), 30 * np.cos(bearing)))
    assert gust_ms.max() == pytest.approx(
        EYEWALL_SHARE * 110 * MS_PER_KT * MARINE_TO_GUST, rel=1e-4
    )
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
    reach_km = 1.852 * np.array([120, 100, 60, 80]) / np.sqrt(2)
    places = around(reach_km * [1, 1, -1, -1], reach_km * [1, -1, -1, 1], -80, 24)
    gust_ms, _ = at_landfall(storm, *places)
    factor = MARINE_TO_GUST * (90 * MS_PER_KT / 50) ** WEAK_STORM_EXPONENT
    assert gust_ms / factor / MS_PER_KT == pytest.approx([34] * 4, rel=0.01)


@pytest.mark.parametrize("missing", [None, 0, 1, 2])
@pytest.mark.parametrize("blank", [0, np.nan])
def test_the_wind_passes_through_every_radius_that_is_given(missing, blank):
    radii_km = [[blank] * 4 if wind == missing else RADII_KM[wind] for wind in range(3)]
    for wind, wind_kt in enumerate((34, 50, 64)):
        if wind != missing:
            side_km = np.array(RADII_KM[wind]) / np.sqrt(2)
            places = around(side_km * [1, 1, -1, -1], side_km * [1, -1, -1, 1])
            gust_ms, _ = at_landfall(with_radii(radii_km), *places)
            assert gust_ms / MARINE_TO_GUST / MS_PER_KT == pytest.approx([wind_kt] * 4, rel=0.01)


def test_the_wind_is_smooth_and_falls_outwards_whatever_the_radii():
    rng = np.random.default_rng(0)
    distance_km = np.geomspace(30.5, 700, 400)
    for _ in range(60):
        radii_km = rng.choice([np.nan, 0, 10, 30, 33, 40, 100, 100, 400], (3, 4))
        wind_kt, bearing = rng.uniform(30, 150), rng.uniform(0, 360)
        storm = with_radii(radii_km, wind_kt, degrees_per_h=0)
        lon, lat, _ = along_great_circle(-80, 26, np.radians(bearing), distance_km)
        gust_ms, _ = at_landfall(storm, lon, lat)
        assert gust_ms[0] <= EYEWALL_SHARE * wind_kt * MS_PER_KT * MARINE_TO_GUST
        assert (np.diff(gust_ms) < 0).all()
        assert np.diff(gust_ms).min() > -0.01 * gust_ms[0]
        vortex = storm.vortices(np.zeros(1))
        places = unit_vectors(lon, lat)
        table = swirl_table(vortex, places[0], float(np.ptp(distance_km)))
        looked_up_ms = gusts(vortex, places, table)[0][:, 0]
        assert looked_up_ms == pytest.approx(gust_ms, abs=0.005 * gust_ms[0])


def test_the_wind_makes_no_jump_as_a_radius_shrinks_into_the_eyewall():
    places = around([45, 100, 250], 0)
    gust_ms = [
        at_landfall(with_radii([[radius_km] * 4, [0] * 4, [0] * 4]), *places)[0]
        for radius_km in np.arange(29, 38, 0.1)
    ]
    assert (np.abs(np.diff(gust_ms, axis=0)) < np.ptp(gust_ms, axis=0) / 20).all()


@pytest.mark.parametrize(("wind_kt", "recent_ms"), [(40, 25), (70, 70 * MS_PER_KT), (140, 50)])
def test_weak_storms_have_lower_gusts_however_they_are_described(wind_kt, recent_ms):
    factor = EYEWALL_SHARE * MARINE_TO_GUST * (recent_ms / 50) ** WEAK_STORM_EXPONENT
    for storm in (
        parametric(wind_kt=wind_kt),
        parametric(wind_kt=wind_kt, gale_radius_km=200),
        with_radii(RADII_KM, wind_kt),
    ):
        gust_ms, _ = at_landfall(storm, *around(30, 0))
        assert gust_ms == pytest.approx(factor * wind_kt * MS_PER_KT, rel=2e-3)


def test_a_storm_is_as_strong_as_its_last_day():
    states = parametric().states(np.array([0.0, 24.0, 36.0]))
    expected_kt = [110, 110, 26.7 + 83.3 * np.exp(-1.14)]
    assert states.recent_wind_ms / MS_PER_KT == pytest.approx(expected_kt)


@pytest.mark.parametrize(("wind_kt", "warned"), [(75, False), (90, True)])
def test_gusts_beyond_the_stations_draw_a_warning(wind_kt, warned):
    """The eyewall's gusts are 74 kt in the weaker storm, and 94 kt in the stronger."""
    notes = passage(parametric(wind_kt=wind_kt), Area.of(*town(east_km=30))).notes
    assert any("only up to 92 mph (41 m/s)" in note.text for note in notes) == warned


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
    exact_ms, exact_deg = gusts(wind.vortices, wind.area.places)
    assert gust_ms == pytest.approx(exact_ms, rel=2e-3)
    assert np.abs((from_deg - exact_deg + 180) % 360 - 180).max() < 0.1


@pytest.mark.parametrize("east_km", [0, 40, 700])
def test_the_table_for_an_area_gives_the_gusts_of_the_whole_table(east_km):
    wind = passage(parametric(gale_radius_km=250), Area.of(*town(east_km=east_km)))
    whole = swirl_table(wind.vortices, wind.area.middle, 1e6)
    whole_ms, points = gusts(wind.vortices, wind.area.places, whole)[0], np.arange(300)
    assert np.array_equal(wind.history(points)[0], whole_ms)
    assert np.array_equal(wind.early_gusts_ms(points, 5), whole_ms[:, :5])


def test_time_zero_has_the_date_of_the_onset(tmp_path):
    storm = Storm(read_track(written(tmp_path, hurdat())), WindFieldSettings())
    lon, lat = around(0, 250)
    wind = passage(storm, Area.of(lon, lat))
    peak_h = wind.times_h[wind.history(np.array([0]))[0].argmax()]
    since_epoch_h = (wind.start - storm.track.epoch).total_seconds() / 3600
    assert since_epoch_h > 1
    assert since_epoch_h + peak_h == pytest.approx(storm.peak_gusts(lon, lat)[1][0], abs=0.1)


def test_station_gusts_are_met_in_storms_left_out_of_the_fit(data):
    rows = station_gusts.station_records(data / "storms")
    # The weeks that a storm spends far from its stations cost time, and bring them no wind.
    for _, own in rows.groupby("storm_id"):
        track = own["track"].iloc[0]
        _, nearest_h = nearest_point(track, own["lon"].mean(), own["lat"].mean())
        kept = slice(*track.times_h.searchsorted((nearest_h - 60, nearest_h + 36)))
        rows.loc[own.index, "track"] = track.part(kept)
    fitted = station_gusts.fit(rows)
    assert astuple(FITTED_CORRECTION) == pytest.approx(astuple(fitted), abs=0.01)
    scored = rows.query("complete == 1 and storm_name in ['IAN', 'IRMA', 'NICOLE']")
    errors_kt = pd.concat(
        station_gusts.errors_kt(own, station_gusts.fit(rows[rows["storm_name"] != name]))
        for name, own in scored.groupby("storm_name")
    )
    assert len(errors_kt) == 73
    assert np.sqrt((errors_kt**2).mean()) <= 8
    assert errors_kt.groupby(scored["storm_name"]).mean().abs().max() <= 6


def test_ians_eyewall_gusts_are_between_a_broken_record_and_165_mph(data):
    track = read_track(data / "storms/hurdat2-1851-2024.txt.gz", "Ian 2022")
    storm = Storm(track, WindFieldSettings())
    east_km, north_km = np.mgrid[-15:16:3, -15:16:3].reshape(2, -1)
    within = np.hypot(east_km, north_km) <= 15
    fort_myers = around(east_km[within], north_km[within], -81.87, 26.64)
    assert storm.peak_gusts(*fort_myers)[0].max() < 165 * MS_PER_MPH
    # Punta Gorda's airport measured 117 kt before it failed.
    assert storm.peak_gusts(*around(0, 0, -81.99, 26.92))[0] > 117 * MS_PER_KT
