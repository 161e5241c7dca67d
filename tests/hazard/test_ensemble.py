"""A forecast's members: their errors, and what the land does to them."""

import numpy as np
import pytest

from resim.hazard.ensemble import Ensemble
from resim.hazard.forecast_errors import NO_ERRORS
from resim.hazard.land import is_land
from resim.hazard.settings import WindFieldSettings
from resim.readers.storms.forecasts import read_forecast
from tests.hazard.forecasts import LANDING, OPEN_SEA, advisory

MS_PER_KT = 1852 / 3600
# Due north over the Gulf, with no island in the way, to the Florida Panhandle's coast at 30.4°N.
PANHANDLE = [
    (3, 25.0, 86.5, 90),
    (12, 26.1, 86.5, 95),
    (24, 27.6, 86.5, 100),
    (36, 29.2, 86.5, 110),
    (48, 31.2, 86.5, 60),
]
LEADS_H = [12, 24, 36, 48, 72, 96, 120]
# Measured for hurricanes at issue, 2016 to 2024: the deviations at those leads, in n mi and kt, and
# the correlation of each lead from 24 h with the forecast point before it.
MEASURED = {
    "along": ([14, 21, 28, 38, 68, 100, 131], [0.73, 0.80, 0.81, 0.86, 0.79, 0.75]),
    "across": ([14, 20, 26, 34, 51, 80, 109], [0.71, 0.80, 0.84, 0.88, 0.70, 0.78]),
    "wind": ([9.8, 13.8, 14.8, 15.5, 16.5, 17.6, 17.8], [0.67, 0.75, 0.78, 0.84, 0.62, 0.59]),
}


@pytest.fixture(scope="module")
def ensemble_of(tmp_path_factory):
    path = tmp_path_factory.mktemp("ensemble") / "advisory.txt"

    def ensemble_of(points, seed=1):
        path.write_text(advisory(points))
        return Ensemble(read_forecast(path), WindFieldSettings(), seed)

    return ensemble_of


def at(track, values, times_h):
    return np.interp(times_h, track.times_h, values)


def test_members_have_the_measured_spreads_and_correlations(ensemble_of):
    """The storm heads due north, so errors along its track are in latitude: 60 n mi a degree."""
    ensemble, times_h = ensemble_of(OPEN_SEA), np.array([12, 24, 36, 48, 60, 72, 96, 120])
    tracks = [ensemble.member(number).track for number in range(800)]
    lat = np.array([at(each, each.lat, times_h) for each in tracks])
    lon = np.array([at(each, each.lon, times_h) for each in tracks])
    errors = {
        "along": 60 * (lat - 20 - times_h / 10),
        "across": 60 * (lon + 50) * np.cos(np.radians(lat)),
        "wind": np.array([at(each, each.wind_ms, times_h) for each in tracks]) / MS_PER_KT - 100,
    }
    tabled = np.isin(times_h, LEADS_H)
    for name, (deviations, correlations) in MEASURED.items():
        found = errors[name].std(axis=0)
        assert found[tabled] == pytest.approx(deviations, rel=0.1), name
        assert (np.abs(errors[name].mean(axis=0)) < 0.15 * found).all(), name
        with_last = np.diag(np.corrcoef(errors[name].T), 1)[tabled[1:]]
        assert with_last == pytest.approx(correlations, abs=0.1), name
    assert abs(np.corrcoef(errors["along"][:, 3], errors["across"][:, 3])[0, 1]) < 0.1
    gale_km = np.array([at(each, each.gale_km.mean(axis=1), 48) for each in tracks])
    assert np.log(gale_km).std() == pytest.approx(0.18, rel=0.15)


def test_a_weaker_storms_track_is_less_certain(ensemble_of):
    """At 48 h the measured cross-track deviation is 55 n mi for them, and 34 for hurricanes."""
    weak = ensemble_of([(*point[:3], 45) for point in OPEN_SEA])
    across_km = [weak.errors(number).across_km[4] for number in range(800)]
    assert np.std(across_km) == pytest.approx(55 * 1.852, rel=0.1)


def test_the_official_storm_passes_through_every_point(ensemble_of):
    track = ensemble_of(LANDING).official.track
    lead_h, lat, west, wind_kt = np.array(LANDING).T
    found = [at(track, each, lead_h) for each in (track.lat, -track.lon, track.wind_ms / MS_PER_KT)]
    assert np.array(found) == pytest.approx(np.array([lat, west, wind_kt]), rel=1e-5)
    assert at(track, track.gale_km[:, 0], lead_h) == pytest.approx([130 * 1.852] * 5)


def test_a_storm_does_not_weaken_before_it_lands(ensemble_of):
    """It has 110 kt at sea at 36 h and 60 kt inland at 48 h. It lands at about 43 h."""
    track = ensemble_of(PANHANDLE).official.track
    at_sea = (track.times_h >= 36) & (track.lat < 30.35)
    assert track.times_h[at_sea].max() >= 42
    assert track.wind_ms[at_sea] / MS_PER_KT == pytest.approx(110, abs=0.1)


def test_a_member_that_stays_at_sea_keeps_the_last_wind_over_water(ensemble_of):
    late = NO_ERRORS._replace(along_km=np.array([0, 0, 0, -100, -200, 0, 0, 0, 0.0]))
    track = ensemble_of(PANHANDLE).storm_with(late).track
    assert track.lat[-1] < 29.5
    assert track.wind_ms[-1] / MS_PER_KT == pytest.approx(110, abs=0.1)


def test_a_member_that_lands_where_the_forecast_does_not_decays(ensemble_of):
    """Kaplan and DeMaria (1995): 26.7 + (100 - 26.7) exp(-0.095 t) kt after t hours ashore."""
    offshore = [(lead, 30.5 + lead / 36, 79.5 - lead / 40, 100) for lead in (3, 12, 24, 36)]
    inland = NO_ERRORS._replace(across_km=np.array([0, *[-350.0] * 8]))
    track = ensemble_of(offshore).storm_with(inland).track
    ashore_h = 36 - track.times_h[~is_land(track.lon, track.lat)].max()
    assert 24 < ashore_h < 31
    expected_kt = 26.7 + 73.3 * np.exp(-0.095 * ashore_h)
    assert track.wind_ms[-1] / MS_PER_KT == pytest.approx(expected_kt, abs=0.5)


def test_a_member_depends_on_the_seed_and_its_number_alone(ensemble_of):
    first, again, other = (ensemble_of(LANDING, seed) for seed in (1, 1, 2))
    first.member(3)
    assert (first.member(7).track.lon == again.member(7).track.lon).all()
    assert first.member(7).track.lon[-1] != other.member(7).track.lon[-1]
    assert first.member(7).track.lon[-1] != first.member(8).track.lon[-1]


def test_land_is_where_the_map_has_it():
    """Orlando, Lake Okeechobee and Cuba; then the Gulf, the Straits of Florida and the Pacific."""
    lon = np.array([-81.4, -80.8, -78.0, -88.0, -79.7, -190.0])
    lat = np.array([28.5, 26.95, 21.5, 26.0, 26.0, 30.0])
    assert is_land(lon, lat).tolist() == [True] * 3 + [False] * 3
