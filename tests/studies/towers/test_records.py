import numpy as np
import pytest

from resim.core.errors import InputError
from resim.studies.towers.inputs import read_ida, read_records
from resim.studies.towers.records import Record, select_records
from tests.studies.towers.models import passing_storm


@pytest.fixture
def file(tmp_path):
    def write(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines))
        return tmp_path / "table.csv"

    return write


def test_a_record_is_trimmed_around_its_eye_and_ramped_for_an_hour():
    record = Record("", np.array([5.0, 24, 40, 3, 30, 19]), np.arange(6.0)).trimmed(0.5).ramped()
    assert record.speed_ms == pytest.approx(
        [0, 4, 8, 12, 16, 20, 24, 40, 3, 30, 25, 20, 15, 10, 5, 0]
    )
    assert record.from_deg.tolist() == [1] * 7 + [2, 3] + [4] * 7


@pytest.mark.parametrize("method", ["components", "autoencoder"])
def test_each_family_of_storms_gets_its_share_of_the_selection(method):
    if method == "autoencoder":
        pytest.importorskip("sklearn")
    rng = np.random.default_rng(0)
    family = rng.permutation([0] * 30 + [1] * 20 + [2] * 10)
    records = [
        passing_storm(intervals=rng.integers(19, 22), from_deg=120 * kind + rng.normal(0, 5))
        for kind in family
    ]
    chosen = select_records(records, 6, 3, method, rng)
    assert np.bincount(family[chosen]).tolist() == [3, 2, 1]


def test_records_that_are_all_alike_can_still_be_thinned():
    chosen = select_records([passing_storm()] * 9, 3, 8, "components", np.random.default_rng(0))
    assert len(set(chosen)) == 3


def test_half_hourly_knots_in_any_order_become_ten_minute_means(file):
    (cell,), notes = read_records(
        file(
            "Storm,Timestamp,Wind speed (kt),Direction (deg)",
            "Ana,2020-09-01 12:30,66,20",
            "Ana,2020-09-01 12:00,36,350",
        )
    )
    assert cell.records[0].speed_ms == pytest.approx(np.array([36, 46, 56, 66]) * 1852 / 3600)
    assert cell.records[0].from_deg == pytest.approx([350, 0, 10, 20])
    assert "interpolated" in notes[-1].text


def test_rounded_hours_are_still_ten_minutes_and_places_tell_cells_apart(file):
    rows = [
        f"{lon},25,a,{h},{v},0" for lon in (-80, -81) for h, v in ((0, 9), (0.17, 30), (0.33, 8))
    ]
    cells, notes = read_records(file("lon,lat,record,time_h,speed_ms,from_deg", *rows))
    assert [(cell.lon, *cell.records[0].speed_ms) for cell in cells] == [
        (-80, 9, 30, 8),
        (-81, 9, 30, 8),
    ]
    assert not notes


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        (("a,-80,25,x,0,30,0", "a,-80,25,x,0.05,30,0"), "row 3, column time_h: This is under 10"),
        (("a,-80,25,x,600,30,0", "a,-80,25,x,0,30,0"), "row 2, column time_h: This is over 6 h"),
        (("a,-80,25,x,0,30,0", "a,-81,25,y,0,30,0"), "row 3: An earlier row puts this cell"),
        (("a,-80,25,x,0,30,0", ",-80,25,x,1,30,0"), "row 3, column cell: The cell is blank"),
        (("a,-80,25,x,0,30,0", "a,-80,25,x,,30,0"), "row 3, column time_h: The cell is blank"),
        (("a,-80,25,x,0,30,0", "a,-80,25,X.,1,30,0"), 'row 3, column record: "X." is nearly "x"'),
        (("a,-80,25,x,0,0,0",), "Every speed is 0"),
    ],
)
def test_bad_records_are_refused_by_row(file, rows, complaint):
    with pytest.raises(InputError, match=complaint):
        read_records(file("cell,lon,lat,record,time_h,speed_ms,from_deg", *rows))


def test_an_ida_needs_only_records_gusts_and_displacements(file):
    ida, notes = read_ida(file("record,gust_mph,displacement_in", "a,100,2", "a,150,"))
    assert ida["gust_ms"].tolist() == pytest.approx([44.704, 67.056])
    assert ida["top_m"][0] == pytest.approx(0.0508)
    assert ida["outcome"].tolist() == ["stood", "nonconverged"]
    assert ["orientation_deg is 0" in notes[-2].text, "1 run" in notes[-1].text] == [True, True]


def test_bad_ida_rows_are_all_reported(file):
    rows = ("a,10,40,,stood", "a,0,50,0.1,stood", "a,180,50,0.2,stood")
    with pytest.raises(InputError) as error:
        read_ida(file("record,orientation_deg,gust_ms,top_m,outcome", *rows))
    assert [problem.place for problem in error.value.problems] == ["row 2, column top_m", "row 4"]
