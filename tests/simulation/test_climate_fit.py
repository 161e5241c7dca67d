"""A fit counts each real hurricane once, over the seasons that have winds."""

import numpy as np
import pytest

from resim.hazard.settings import ClimatologySettings, SeasonsSettings
from resim.simulation.climate import load_climatology, site_hazard
from tests.hazard.storms import hurdat, written

HEADER = "SID,SEASON,NAME,ISO_TIME,LAT,LON,TRACK_TYPE,USA_ATCF_ID,USA_WIND\n"
MEASURED = range(1950, 1980)


def storm(season, number=1, winds=(100,) * 5, kind="main", lon=144.8, lat=13.4):
    """Return the rows of a storm that passes westward over a place, in a month of its own."""
    return "".join(
        f"{season}N{number},{season},NOT_NAMED,{season}-{number:02}-01 {3 * fix:02}:00:00,"
        f"{lat},{lon + 1.1 - fix / 2:.1f},{kind},,{wind}\n"
        for fix, wind in enumerate(winds)
    )


def windless(season, number=1):
    return storm(season, number, winds=("",) * 5)


def fitted(folder, *others, own=None):
    """Fit at Guam to some storms, beside one typhoon in each season of ``MEASURED``."""
    rows = [*(own or map(storm, MEASURED)), *others]
    path = written(folder, HEADER + "".join(rows), "tracks.csv")
    return load_climatology(ClimatologySettings(path=path, lon=144.8, lat=13.4))


def test_a_spur_is_no_storm_and_a_second_storm_is(tmp_path):
    spurs = [storm(season, 2, kind="spur-merge") for season in MEASURED[:10]]
    seconds = [storm(season, 3) for season in MEASURED[:3]]
    assert fitted(tmp_path, *spurs, *seconds).rate_per_year == pytest.approx(33 / 30)


def test_a_storm_under_two_ids_counts_once(tmp_path):
    copies = [storm(season, lat=13.5).replace("N1,", "X1,") for season in MEASURED[:6]]
    found = fitted(tmp_path, *copies)
    assert found.rate_per_year == 1
    assert "6 tracks" in found.notes[0].text


def test_joined_files_that_overlap_count_each_storm_once(tmp_path):
    years = (*range(2001, 2011), *range(2006, 2011))
    path = written(tmp_path, "".join(hurdat(f"AL01{year}") for year in years))
    assert load_climatology(ClimatologySettings(path=path, lon=-79, lat=25.1)).rate_per_year == 1


def test_seasons_without_winds_are_left_out(tmp_path):
    found = fitted(tmp_path, *map(windless, range(1900, 1950, 2)), windless(1980))
    assert found.rate_per_year == 1
    assert "51 seasons" in found.notes[0].text
    assert "from 1950 to 1979" in found.notes[-1].text


def test_winds_in_another_basin_do_not_make_a_season_count(tmp_path):
    early = range(1900, 1950)
    atlantic = [storm(season, 2, lon=-80, lat=25) for season in early]
    assert fitted(tmp_path, *map(windless, early), *atlantic).rate_per_year == 1


def test_quiet_seasons_count(tmp_path):
    far = storm(1989, lon=110)
    assert fitted(tmp_path, far, own=map(storm, MEASURED[::3])).rate_per_year == 10 / 40


def test_a_storm_of_unknown_strength_near_the_site_is_a_warning(tmp_path):
    found = fitted(tmp_path, windless(1955, 2))
    assert found.notes[0].level == "warning"
    assert "first_year" in found.notes[0].text


def test_a_hurricane_counts_though_some_fixes_lack_a_wind(tmp_path):
    own = [storm(season, winds=(100, "", 100, "", 100)) for season in MEASURED]
    found = fitted(tmp_path, own=own)
    assert (found.rate_per_year, found.wind_mean_kt) == pytest.approx((1, 100))


def maxima_ms(**keys):
    return site_hazard(SeasonsSettings(preset="miami", **keys), seasons=1500).maxima_ms


def test_site_hazard_scales_every_gust_once():
    assert maxima_ms(intensity_scale=1.3) == pytest.approx(1.3 * maxima_ms())


def test_site_hazard_scales_the_number_of_storms():
    # A Poisson season is empty with the chance exp(-rate). Three standard errors are 0.035.
    empty = np.mean(maxima_ms(frequency_scale=3) == 0)
    assert empty == pytest.approx(np.exp(-3 * 0.416), abs=0.035)


def test_site_hazard_takes_the_size_and_the_wind_model():
    plain = maxima_ms()
    assert maxima_ms(size_scale=2).mean() > 1.05 * plain.mean()  # Most storms pass far off.
    assert maxima_ms(model="salman") != pytest.approx(plain, rel=0.02)
