from datetime import datetime

import numpy as np
import pytest

from resim.core.errors import InputError
from resim.hazard.settings import TableSettings
from resim.simulation.hazard import build_storms
from tests.hazard.storms import written
from tests.networks import network_of

# Nodes at x = 0, 50 and 100 m, and then spans at 25 and 75 m.
LINE = network_of(("S", "a"), ("a", "b"), b=1)
ASSETS = np.arange(5)


def wind_of(folder, text, network=LINE, **keys):
    settings = TableSettings(path=written(folder, text, "gusts.csv"), **keys)
    return build_storms(settings, network, seed=0).wind(0)


def test_rows_by_id_strike_at_time_zero(tmp_path):
    span = LINE.spans["id"][1]
    wind = wind_of(
        tmp_path, f"id,Gust (mph),from_deg\nb,100,-90\n{span},50,\na,10,45\n", from_deg=10
    )
    gust_ms, from_deg = wind.history(ASSETS)
    assert not wind.moving
    assert gust_ms[:, 0] == pytest.approx(np.array([10, 10, 100, 10, 50]) * 0.44704)
    assert from_deg[:, 0].tolist() == [45, 45, 270, 45, 10]
    assert "no row for 1 node" in wind.notes[-1].text


def test_sites_keep_their_own_times(tmp_path):
    rows = ["10,0,00:00,20,350", "10,0,02:00,40,30", "90,0,01:00,50,90", "90,0,02:00,10,90"]
    text = "x_m,y_m,time_utc,gust_ms,from_deg\n" + "\n".join(rows).replace(",0,", ",0,2020-09-01 ")
    wind = wind_of(tmp_path, text, intensity_scale=2)
    gust_ms, from_deg = wind.history(np.array([0, 2]))
    assert (wind.start, wind.times_h.tolist()) == (datetime(2020, 9, 1), [0, 1, 2])
    assert gust_ms.tolist() == [[40, 60, 80], [0, 100, 20]]
    assert from_deg[0] == pytest.approx([350, 10, 30])


def test_one_series_covers_the_network(tmp_path):
    gust_ms, _ = wind_of(tmp_path, "time_h,gust_ms\n0,10\n3,45\n").history(ASSETS)
    assert gust_ms.tolist() == [[10, 45]] * 5


def test_sites_in_degrees_are_matched_across_the_date_line(tmp_path):
    at = {"x_m": np.nan, "y_m": np.nan, "lat": -17.0}
    network = network_of(
        ("S", "a"), S=at | {"lon": 179.999}, a=at | {"lon": -179.999, "customers": 1}
    )
    wind = wind_of(tmp_path, "lon,lat,gust_ms\n179,-17,10\n-179.5,-17,30\n", network)
    assert wind.history(np.arange(3))[0].ravel().tolist() == [30] * 3
    assert "53 km from the nearest site" in wind.notes[-1].text


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("id,gust_ms\na,10\nc,20\n", 'row 3, column id: "c" is not a node'),
        ("id,gust_ms\na,10\na,20\n", "row 3: An earlier row gives another wind"),
        ("id,time_h,gust_ms\na,0,10\na,,20\n", "row 3, column time_h: The cell is blank"),
        ("id,gust\na,10\n", "names no unit"),
        ("gust_ms\n10\n", "do not say where"),
        ("lon,lat,gust_ms\n-80,26,10\n", "centre_lon and centre_lat"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        wind_of(tmp_path, text)
