import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from resim.core.errors import InputError, ResimError
from resim.core.units import MS_PER_KT, MS_PER_MPH
from resim.hazard.climate import PRESETS
from resim.hazard.seasons import annual_maxima_ms, draw_catalogue, fit_weibull, return_gusts
from resim.hazard.settings import ClimatologySettings
from resim.simulation.climate import load_climatology, site_hazard
from tests.hazard.storms import hurdat, written

MIAMI = PRESETS["miami"]


def test_storms_have_the_climatologys_figures():
    storms = draw_catalogue(MIAMI, range(40_000), seed=1)
    wind_kt, log_speed = storms.wind_ms / MS_PER_KT, np.log(storms.forward_speed_ms)
    assert wind_kt.min() >= 64
    assert (wind_kt.mean(), wind_kt.std()) == pytest.approx((97, 22), abs=0.6)
    assert (log_speed.mean(), log_speed.std()) == pytest.approx((1.70, 0.52), abs=0.01)
    assert (storms.heading_deg.mean(), storms.heading_deg.std()) == pytest.approx((-23, 57), abs=1)
    assert np.abs(storms.offset_km).mean() == pytest.approx(125, abs=1.5)
    assert abs(np.corrcoef(wind_kt, storms.offset_km)[0, 1]) < 0.02


def test_a_storm_depends_only_on_its_seed_and_number():
    many, one = draw_catalogue(MIAMI, range(50), 1), draw_catalogue(MIAMI, range(31, 32), 1)
    assert one.peak_gusts_ms()[0] == pytest.approx(many.peak_gusts_ms()[31], rel=1e-12)
    assert draw_catalogue(MIAMI, range(31, 32), 2).wind_ms != one.wind_ms


@pytest.mark.parametrize("site", [MIAMI, PRESETS["new_york"], replace(MIAMI, inland_km=150)])
def test_the_quick_peaks_are_those_of_the_whole_tracks(site):
    storms = draw_catalogue(site, range(60), seed=1)
    place = np.array([site.lon]), np.array([site.lat])
    whole_ms = [storms.storm(index).peak_gusts(*place)[0][0] for index in range(60)]
    assert storms.peak_gusts_ms() == pytest.approx(whole_ms, rel=0.005, abs=0.3)


def test_storms_are_weaker_inland():
    coast, inland = (
        draw_catalogue(replace(MIAMI, inland_km=km), range(200), 1).peak_gusts_ms()
        for km in (0, 200)
    )
    assert inland.max() < 0.85 * coast.max()


def test_counts_are_poisson_and_follow_each_seasons_scales():
    frequency = np.repeat([1.0, 2.0], 4000)
    maxima_ms = annual_maxima_ms(MIAMI, 8000, 1, frequency)
    calm = (maxima_ms == 0).reshape(2, -1).mean(axis=1)
    assert calm == pytest.approx(np.exp([-0.416, -0.832]), abs=0.025)
    assert annual_maxima_ms(MIAMI, 8000, 1, frequency, frequency) == pytest.approx(
        maxima_ms * frequency
    )


def test_weibull_maxima_give_back_their_distribution():
    maxima_ms = 27.36 * np.random.default_rng(0).weibull(1.769, 400_000)
    fit = fit_weibull(maxima_ms)
    true_ms = 27.36 * np.log([50, 700]) ** (1 / 1.769)
    assert (fit.scale_ms, fit.shape) == pytest.approx((27.36, 1.769), rel=0.015)
    assert fit.gust_ms(np.array([50, 700])) == pytest.approx(true_ms, rel=0.01)
    tables = [return_gusts(sample, [50]).iloc[0] for sample in maxima_ms.reshape(200, -1)]
    covered = [row["low_ms"] < true_ms[0] < row["high_ms"] for row in tables]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)


def test_a_short_record_claims_no_long_return_period():
    assert np.isnan(return_gusts(np.arange(100.0), [700])["gust_ms"][0])
    with pytest.raises(ResimError, match="more seasons"):
        fit_weibull(np.arange(100.0))


def test_miami_gusts_are_near_the_building_codes():
    gusts = site_hazard(ClimatologySettings(preset="miami"), 30_000).return_gusts
    found_mph = gusts.set_index("return_years")["gust_ms"][[300, 700]] / MS_PER_MPH
    assert list(found_mph) == pytest.approx([165, 175], rel=0.15)


def test_given_figures_replace_a_presets_and_a_distant_site_is_a_warning():
    settings = ClimatologySettings(preset="miami", wind_mean_kt=90, lon=-95.0, lat=29.0)
    found = load_climatology(settings)
    assert (found.wind_mean_kt, found.rate_per_year, found.lon) == (90, 0.416, -95)
    assert found.notes[0].level == "warning"


def test_a_fit_counts_hurricanes_at_their_nearest(tmp_path):
    path = written(
        tmp_path, "".join(hurdat(f"AL01{year}") for year in (1899, *range(2001, 2021, 2)))
    )
    found = load_climatology(ClimatologySettings(path=path, lon=-79.0, lat=25.1))
    assert found.rate_per_year == pytest.approx(10 / 19)
    assert found.wind_mean_kt == pytest.approx(100, abs=1)
    assert found.forward_speed_median_ms == pytest.approx(111.2 / 6 / 3.6, rel=0.02)
    with pytest.raises(InputError, match="0 hurricanes within 250 km"):
        load_climatology(ClimatologySettings(path=path, lon=79.0, lat=25.1))


def test_the_fit_to_hurdat2_gives_the_miami_preset(data, tmp_path):
    # Most storms pass far from Florida, and only take time to read. Those of the first and last
    # seasons stay, to give the record its length.
    whole = gzip.decompress((data / "storms/hurdat2-1851-2024.txt.gz").read_bytes()).decode()
    wanted = re.compile(r"\AAL..(1900|2024)|2[1-9]\.\dN, +(7[6-9]|8[0-4])\.\dW")
    path = written(tmp_path, "".join(filter(wanted.search, re.split(r"(?m)^(?=AL)", whole))))
    found = load_climatology(ClimatologySettings(path=path, lon=MIAMI.lon, lat=MIAMI.lat))
    # The preset's figures were computed apart from resim, and rounded.
    for figure in ClimatologySettings.figures:
        assert getattr(found, figure) == pytest.approx(getattr(MIAMI, figure), rel=0.03)
