"""Clock times, against the changes of daylight time in the United States in 2024."""

from datetime import date, datetime

import pytest

import resim
from resim import InputError
from tests.storm_room import restored_h, run, said

NEW_YORK = {"time_zone": "America/New_York"}


@pytest.mark.parametrize(
    ("now", "back"),
    [
        ("2024-11-02 22:00", "2024-11-03 07:00-05:00"),  # 02:00 became 01:00 on 3 November.
        ("2024-03-09 22:00", "2024-03-10 09:00-04:00"),  # 02:00 became 03:00 on 10 March.
        ("2024-11-03 01:30-05:00", "2024-11-03 11:30-05:00"),
        ("2024-10-10T10:00:00Z", "2024-10-10 16:00-04:00"),
        ("10/13/2024 6:00 PM", "2024-10-14 04:00-04:00"),
        (datetime(2024, 10, 10, 6), "2024-10-10 16:00-04:00"),
    ],
)
def test_ten_hours_of_work_end_at_the_right_time_on_the_clock(tmp_path, now, back):
    results = run(tmp_path, "id,repair_h\nB,10\n", keys=NEW_YORK | {"now": now})
    assert results.nodes.set_index("id").loc["B", "restored_p90_time"] == back
    assert results.events["local_time"].iat[-1] == back


@pytest.mark.parametrize(
    ("zone", "back"),
    [
        ("America/Chicago", "07:00-06:00"),
        ("America/Denver", "07:00-07:00"),
        ("America/Phoenix", "08:00-07:00"),
        ("US/Pacific", "07:00-08:00"),
        ("America/Anchorage", "07:00-09:00"),
        ("America/Adak", "07:00-10:00"),
        ("pacific/honolulu", "08:00-10:00"),
        ("America/Puerto Rico", "08:00-04:00"),
        ("America/St_Thomas", "08:00-04:00"),
        ("Pacific/Guam", "08:00+10:00"),
        ("Pacific/Pago_Pago", "08:00-11:00"),
    ],
)
def test_the_clocks_go_back_only_in_the_zones_that_keep_daylight_time(zone, back):
    keys = {"now": "2024-11-02 22:00", "time_zone": zone, "damage.path": __file__}
    assert resim.load_scenario({}, keys).clock().stamps([10])[0] == f"2024-11-03 {back}"


def test_a_header_gives_the_zone_of_times_of_day(tmp_path):
    damage = "id,repair_h,status,Started (CT)\nB,5,on site,04:00\n"  # 05:00 in New York.
    results = run(tmp_path, damage, keys=NEW_YORK | {"now": "2024-10-10 06:00"})
    assert restored_h(results) == {"B": 4}


@pytest.mark.parametrize(("now", "hours"), [("2024-11-02 22:00", 9), ("2024-03-09 22:00", 7)])
def test_a_night_shift_is_as_long_as_the_night(tmp_path, now, hours):
    keys = NEW_YORK | {"now": now, "crews.shift_h": 16}
    results = run(tmp_path, "id,repair_h\nB,10\n", "crew,shift_end\nAsh,06:00\n", keys)
    assert results.events.query("event == 'rest'")["time_h"].tolist() == [hours]


def test_a_time_in_the_hour_that_comes_twice_is_the_first_with_a_warning(tmp_path):
    damage = "id,repair_h,status,started\nB,5,on site,01:30\n"
    results = run(tmp_path, damage, keys=NEW_YORK | {"now": "2024-11-03 03:00"})
    assert restored_h(results) == {"B": 5 - 2.5}
    assert "comes twice" in said(results)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (NEW_YORK | {"now": "2024-11-03 01:30"}, '01:30-04:00" or "2024-11-03 01:30-05:00'),
        (NEW_YORK | {"now": "2024-03-10 02:30"}, "never comes"),
        (NEW_YORK | {"now": date(2024, 3, 10)}, "not a date and time"),
        (NEW_YORK | {"now": "03/04/2024 06:00"}, "the day or the month first"),
        ({"now": "2024-10-10 06:00"}, "needs a time zone"),
        ({"time_zone": "EST"}, "America/New_York"),
        ({"time_zone": "Mountain Standard Time"}, "America/Phoenix"),
        ({"time_zone": "ChST"}, "Pacific/Guam"),
        ({"time_zone": "America/Chicgo"}, 'Did you mean "America/Chicago"'),
    ],
)
def test_a_now_that_is_not_one_moment_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        resim.load_scenario(keys)
