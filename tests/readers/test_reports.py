"""Reports of who has power, meters, and patrolled stretches."""

import contextlib
import random

import pandas as pd
import pytest

import resim
from resim.core.frames import FrameTable
from resim.readers.patrolled import read_patrolled
from resim.readers.reports import read_reports
from tests.scenarios import write_case

SPANS = "from,to,device,line\nS,a,breaker,main\na,b,,main\na,c,fuse,\nc,d,,\nb,e,fuse,\nd,e,tie,\n"


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    write_case(folder, spans=SPANS)
    return resim.load_network(folder / "feeder", centre_lon=-80.3, centre_lat=25.8)


@pytest.fixture
def table(tmp_path):
    def write(text, name="calls.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return tmp_path / name

    return write


def zones_of(network, *ids):
    return [network.zones.of_node[network.asset_of[name]] for name in ids]


def warnings_of(notes):
    return " ".join(note.text for note in notes if note.level == "warning")


def test_reports_are_placed_by_id_meter_or_position(network, table):
    lon, lat = network.nodes.set_index("id").loc["d", ["lon", "lat"]]
    rows = f"E,,,,Out / ,007,,,restored / ,,{lon},{lat + 0.0002},0 / ,b,,,yes / e,9,,,on / ,9,,,off"
    meters = table("Meter No,x_m,y_m / 7,52,-9", "meters.csv")
    reports, notes = read_reports(table(f"Pole,Meter,lon,lat,Status / {rows}"), network, meters)
    assert reports.zones.tolist() == zones_of(network, "e", "a", "d", "b", "e", "e")
    assert reports.states.tolist() == ["off", "on", "off", "on", "on", "off"]
    assert reports.places.tolist() == [0, 1, 2, 3, 4, 4]
    assert not warnings_of(notes)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("zz,,,on,", "does not name one node"),
        (",0,0,on,", "no customer is within"),
        ("c,,,flickering,", "is not on, off"),
        ("c,,,open,", "device that trips"),
        ("d-e,,,off,", "tie feeds nobody"),
        ("c,,,on,soon", "time cannot be read"),
    ],
)
def test_a_row_that_cannot_be_used_is_named_and_only_a_file_of_them_is_refused(
    network, table, row, words
):
    reports, notes = read_reports(table(f"id,lon,lat,power,time / a,,,on, / {row}"), network)
    assert reports.rows.tolist() == [2]
    assert words in warnings_of(notes)
    assert "(row 3)" in warnings_of(notes)
    with pytest.raises(resim.InputError, match=words):
        read_reports(table(f"id,lon,lat,power,time / {row}"), network)


@pytest.mark.parametrize(("text", "words"), [("id / a", '"power"'), ("power / on", '"id"')])
def test_a_missing_column_is_refused(network, table, text, words):
    with pytest.raises(resim.InputError, match=f"no column {words}"):
        read_reports(table(text), network)


def test_an_export_with_call_numbers_an_address_and_dates_apart_is_read(network, table):
    rows = "1,e,FL,Out,10/13/2024,11:30 PM / 2,c,FL,Restored,10/15/2024,01:00"
    reports, _ = read_reports(table(f"ID,Transformer,State,Status,Date,Time / {rows}"), network)
    assert reports.zones.tolist() == zones_of(network, "e", "c")
    assert reports.states.tolist() == ["off", "on"]
    assert reports.times_s[1] - reports.times_s[0] == 25.5 * 3600


def test_x_and_y_with_no_unit_are_degrees_only_near_the_network(network, table):
    lon, lat = network.nodes.set_index("id").loc["d", ["lon", "lat"]]
    for position, warns in ((f"{lon},{lat}", False), ("50,80", True)):
        reports, notes = read_reports(table(f"x,y,power / {position},off"), network)
        assert reports.zones.tolist() == zones_of(network, "d")
        assert ("name no unit" in warnings_of(notes)) == warns
    with pytest.raises(resim.InputError, match="look swapped"):
        read_reports(table(f"lon,lat,power / {lat},{lon},off"), network)


def test_meters_and_ids_that_were_taken_for_numbers_are_found(table, tmp_path):
    nodes = "id,kind,x_m,y_m,customers\nS,source,0,0,0\n1,pole,50,0,1\n2,pole,99,0,1\n"
    write_case(tmp_path, nodes=nodes, spans="from,to,device\nS,1,breaker\n1,2,fuse\n")
    network = resim.load_network(tmp_path / "feeder")
    meters = table("meter,id / 1007,1", "meters.csv")
    calls = table('id,meter,power / 2.0,,off / ,1007.0,on / ,"1,007",on')
    assert read_reports(calls, network, meters)[0].zones.tolist() == zones_of(network, *"211")


def test_a_meter_in_two_places_is_not_used(network, table):
    meters = table("meter,id / 1,a / 1,e / 2,c", "meters.csv")
    reports, notes = read_reports(table("meter,power / 1,on / 2,on"), network, meters)
    assert reports.zones.tolist() == zones_of(network, "c")
    assert "two places" in warnings_of(notes)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("d,b", "d c-d c a-c a a-b b"),
        ("c-d,a-b", "c-d c a-c a a-b"),
        ("e,", "e"),
        ("e,d", "e d-e d"),
        ("main,", "S-a a a-b"),
    ],
)
def test_a_stretch_runs_along_the_lines_between_its_ends(network, table, row, expected):
    assets, _ = read_patrolled(table(f"from,to / {row}"), network)
    assert set(network.asset_ids[assets]) == set(expected.split())


def test_a_patrol_log_counts_only_what_is_done(network, table):
    rows = "a,Complete / b,pending / c,2024-10-10 07:00 / d, / e,yes / S,In progress / a-b,no"
    assets, _ = read_patrolled(table(f"id,Status / {rows}"), network)
    assert set(network.asset_ids[assets]) == {"a", "c", "e"}
    with pytest.raises(resim.InputError, match='"perhaps" is neither'):
        read_patrolled(table("id,Status / a,perhaps"), network)


def test_a_stretch_with_an_unknown_end_is_refused(network, table):
    with pytest.raises(resim.InputError, match=r'row 2, column to: "q"'):
        read_patrolled(table("id,to / a,q"), network)


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (
            read_reports,
            "id,meter,lon,lat,power,time\na,1,,,on,2024-10-10 05:00\n,2,-80.3,25.8,off,\n",
        ),
        (read_patrolled, "id,to\na,d\nmain,\nb-e,e\n"),
        (
            lambda path, network: read_reports(
                FrameTable(pd.DataFrame({"meter": [1], "power": "on"}), "r"), network, path
            ),
            "meter,id,x_m,y_m\n1,a,,\n2,,50,50\n",
        ),
    ],
)
def test_cut_or_garbled_text_is_read_or_refused(network, table, read, text):
    rng = random.Random(1)
    read(table(text), network)
    for _ in range(12):
        letters = list(text[: rng.randint(len(text) // 4, 2 * len(text))])
        for _ in range(rng.randint(0, 3)):
            letters[rng.randrange(len(letters))] = rng.choice(',;"\n-e9 \0é')
        with contextlib.suppress(resim.InputError):
            read(table("".join(letters)), network)
