"""A wind passed from Python: what it is given, and the warnings around it."""

import numpy as np
import pytest

import resim
from resim.hazard.function import coordinates_of, function_wind
from tests.scenarios import town

PLACE = {"landfall_lon": -80, "landfall_lat": 26, "heading_deg": 0}


@pytest.mark.parametrize(
    ("function", "coordinates"),
    [
        (lambda x, y, t: 50, ("x_m", "y_m")),
        (lambda y, x, t: 50, ("y_m", "x_m")),
        (lambda ys, _, t: 50, ("y_m", "x_m")),
        (lambda x, lat, t: 50, ("lon", "lat")),
        (lambda *arrays: 50, ("x_m", "y_m")),
        (lambda y_m, x_m, time_h: 50, ("y_m", "x_m")),
        (lambda lon_deg, lat_deg, time_h: 50, ("lon", "lat")),
        (lambda lats, lng, hours: 50, ("lat", "lon")),
        (lambda _, lat, time_h: 50, ("lon", "lat")),
    ],
)
def test_a_function_is_given_the_coordinates_that_it_names(function, coordinates):
    assert coordinates_of(function) == coordinates


@pytest.mark.parametrize(
    "function",
    [
        lambda x_km, y_km, time_h: 50,
        lambda x_m, y_m, time_s: 50,
        lambda time_h, x_m, y_m: 50,
        lambda lon, y_m, time_h: 50,
    ],
)
def test_names_that_ask_for_other_values_are_refused(function):
    with pytest.raises(resim.InputError, match=r"Make it take \(x_m, y_m, time_h\)"):
        coordinates_of(function)


@pytest.mark.parametrize(("horizon_h", "is_cut_short"), [(20, True), (100, False)])
def test_a_wind_that_peaks_after_the_horizon_has_a_warning(horizon_h, is_cut_short):
    def late(x_m, y_m, time_h):
        return 60 * np.exp(-(((time_h - 30) / 9) ** 2))

    notes = function_wind(late, np.zeros((1, 2)), horizon_h).notes
    assert any("still rising at 20 h" in note.text for note in notes) == is_cut_short


@pytest.mark.parametrize(
    "keys",
    [
        {"hazard": {"gust_ms": 5, "from_deg": 90}, "fragility.average_direction": True},
        {"hazard": {"kind": "seasons", "preset": "miami", "first_year": 1950, "onset_gust_ms": 9}},
        {
            "hazard": {"kind": "parametric", "model": "salman", "wind_kt": 90, "pressure_hpa": 960}
            | PLACE
        },
    ],
)
def test_a_replaced_hazard_table_draws_no_advice_on_its_keys(keys):
    scenario = town({"replicates": 1, "network.centre_lon": -80, "network.centre_lat": 26} | keys)

    def idle_keys(**plugins):
        return [note for note in resim.run(scenario, **plugins).notes if "no effect" in note.text]

    assert idle_keys()
    assert not idle_keys(hazard=lambda x_m, y_m, time_h: (20, 90))
