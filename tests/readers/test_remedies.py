"""A refusal of a forecast, crews, depths, reports or prices is got past by doing as it says.

Those of networks are in ``networks/test_remedies.py``. Reports and prices name only columns.
"""

import re
import tomllib

import pytest

import resim
from resim.readers.flood.depths import read_water
from resim.readers.prices import read_prices
from resim.readers.reports import read_reports
from resim.readers.storms.forecasts import read_forecast
from tests import storm_room
from tests.hazard.forecasts import CYCLE, a_deck
from tests.hazard.storms import hurdat
from tests.readers.test_flood import LAT, LON, write_raster

DEPTHS = {"values": "depth", "units": "m"}
LEVELS = "id,level_m / S,3 / a,3 / b,3"


def raster(*cells, name="water.tif", **more):
    return lambda folder: write_raster(folder / name, cells, **more)


def table(text):
    def write(folder):
        (folder / "water.csv").write_text(text.replace(" / ", "\n"))
        return folder / "water.csv"

    return write


@pytest.fixture(scope="module")
def coast(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coast")
    rows = (
        f"{name},{lon},{LAT},1" for name, lon in zip(("S,source", "a,", "b,"), LON, strict=True)
    )
    (folder / "nodes.csv").write_text("\n".join(["id,kind,lon,lat,customers", *rows]))
    (folder / "spans.csv").write_text("from,to\nS,a\na,b")
    return resim.load_network(folder)


def refusal(read, *arguments):
    with pytest.raises(resim.InputError) as error:
        read(*arguments)
    return " ".join(str(error.value).split())


# The file, the keys that are refused, and a pattern that finds the key and its value in the
# message. Where the message cannot know the value, it follows the pattern. None removes the key.
FLOODS = {
    "no unit": (table("id,depth / a,1"), {}, r'Set flood.(\w+) to (".*?")'),
    "other unit": (table("id,depth_m / a,1"), {"units": "ft"}, r"flood.(\w+) .*Remove", None),
    "other values": (table("id,depth_m / a,1"), {"values": "level"}, r"flood.(\w+).*Remove", None),
    "blank": (table("id,depth_m / S, / a,1"), {}, r'set flood.(\w+) = (".*?")'),
    "far": (table(f"lon,lat,depth_m / {LON[0]},29.33,1"), {}, r"raise flood.(\w+)", 4000),
    "no ground": (table(LEVELS), {"datum_offset_m": 0}, r"height in flood.(\w+)", 2),
    "no datum": (table(LEVELS), {"ground_m": 2}, r"flood.(\w+).*Enter (0)"),
    "unknown values": (raster(0, 1, 2), {"units": "m"}, r'flood.(\w+).*?Enter (".*?")'),
    "raster unit": (raster(0, 1, 2), {"values": "depth"}, r'flood.(\w+).*Enter (".*?")'),
    "declared unit": (raster(0, 1, 2, units="ft"), DEPTHS, r'flood.(\w+).*declares (".*?")'),
    "bytes": (raster(0, 1, 2, dtype="uint8"), DEPTHS, r'flood.(\w+).*?Enter (".*?")'),
    "no classes": (raster(0, 1, 2), DEPTHS | {"values": "classes"}, r"flood.(\w+).*as in ({.*})"),
    "class unit": (
        raster(1, 1, 1),
        {"values": "classes", "classes": {"1": 2}},
        r'flood.(\w+).*Enter (".*?")',
    ),
    "levee": (
        raster(1, 99, 2, dtype="uint8"),
        {"values": "slosh_classes", "units": "ft"},
        r"flood.(\w+).*as in ({.*})",
    ),
    "gaps": (raster(0, 1), DEPTHS, r'flood.(\w+).*enter (".*?")'),
    "no data": (raster(0, 1, 999), DEPTHS | {"gaps": "dry"}, r"flood.(\w+).*first with (\d+)"),
}


@pytest.mark.parametrize("case", FLOODS)
def test_a_remedy_for_a_flood_works_as_printed(coast, tmp_path, case):
    write, keys, pattern, *known = FLOODS[case]
    path = write(tmp_path)

    def read(keys):
        given = {key: value for key, value in keys.items() if value is not None}
        return read_water(resim.load_scenario({"flood": {"path": path} | given}).flood, coast)

    key, *printed = re.search(pattern, refusal(read, keys)).groups()
    value = tomllib.loads(f"value = {printed[0]}")["value"] if printed else known[0]
    assert read(keys | {key: value}).depth_m.max() > 0


def test_the_remedy_for_a_network_off_the_map_works_as_printed(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,kind,x_m,y_m\nS,source,0,0\na,pole,50,0")
    (tmp_path / "spans.csv").write_text("from,to\nS,a")
    flood = resim.load_scenario({"flood": {"path": raster(0, 1, 0)(tmp_path)} | DEPTHS}).flood
    message = refusal(read_water, flood, resim.load_network(tmp_path))
    keys = re.search(r"Set (\w+) and (\w+) under", message).groups()
    network = resim.load_network(tmp_path, **dict(zip(keys, (LON[1], LAT), strict=True)))
    assert read_water(flood, network).depth_m[:2].tolist() == [1, 1]


def test_the_remedies_for_clock_times_of_crews_work_as_printed(tmp_path):
    damage, crews = "id\nA", "crew,shift_start\nOne,08:00"
    message = refusal(storm_room.run, tmp_path, damage, crews)
    *keys, column = re.search(r"need (\w+) and (\w+) in .* Or give (\w+)", message).groups()
    by_clock = storm_room.run(tmp_path, damage, crews, {key: storm_room.NOW[key] for key in keys})
    by_hours = storm_room.run(tmp_path, damage, f"crew,{column}\nOne,2")
    assert storm_room.restored_h(by_clock) == storm_room.restored_h(by_hours)
    assert min(storm_room.restored_h(by_hours).values()) > 2


@pytest.mark.parametrize(
    ("text", "wrong"), [(hurdat(), "forecast"), (a_deck(), "track")], ids=["best", "deck"]
)
def test_the_remedy_for_a_storm_of_the_other_kind_works_as_printed(cli, tmp_path, text, wrong):
    (path := tmp_path / "storm.txt").write_text(text)
    (sites := tmp_path / "sites.csv").write_text("id,lon,lat\nMiami,-80.2,25.8")
    rest = path, "--sites", sites, "--out", tmp_path / "winds.csv"
    message = " ".join(cli("wind", f"--{wrong}", *rest).err.split())
    kind, flag = re.search(r'hazard.kind = "(\w+)",? or resim wind (--\w+)', message).groups()
    assert resim.load_scenario({"hazard": {"kind": kind, "path": path}}).hazard.kind != wrong
    mended = cli("wind", flag, *rest)
    assert mended.code == 0, mended.err


def test_the_remedies_for_a_storm_or_a_cycle_that_is_not_chosen_work_as_printed(tmp_path):
    (path := tmp_path / "deck.dat").write_text(a_deck() + a_deck(number=8))
    storm = re.search(r"AL\d{6}", refusal(read_forecast, path))[0]
    cycle = re.search(r"holds (\d+)\. Name", refusal(read_forecast, path, storm, 2020010100))[1]
    assert read_forecast(path, storm, int(cycle)).track.epoch == CYCLE


def test_the_remedy_for_prices_without_a_unit_works_as_printed(tmp_path):
    rows = ",home,business / 0,0,0 / 4,10,900"
    message = refusal(read_prices, table(f"duration{rows}")(tmp_path))
    header = re.search(r'such as to "(.*?)"', message)[1]
    assert read_prices(table(header + rows)(tmp_path))[0][1].tolist() == [0, 10]


def test_the_remedies_for_reports_without_a_place_work_as_printed(coast, tmp_path):
    message = refusal(read_reports, table("where,status / a,off")(tmp_path), coast, None)
    name, *axes = re.search(r'no column "(\w+)".* as (\w+) and (\w+)', message).groups()
    for text in (f"{name},status / a,off", f"{','.join(axes)},status / {LON[1]},{LAT},off"):
        assert read_reports(table(text)(tmp_path), coast, None)[0].states.tolist() == ["off"]


def test_the_remedy_for_a_levee_names_every_key_that_it_needs(coast, tmp_path):
    keys = {"path": raster(1, 99, 2, dtype="uint8")(tmp_path), "values": "slosh_classes"}
    message = refusal(read_water, resim.load_scenario({"flood": keys}).flood, coast)
    assert set(re.findall(r"flood\.(\w+)", message)) == {"classes", "units"}
