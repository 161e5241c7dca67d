"""Wherever Python takes the path to a table, it takes a DataFrame."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import resim
from resim.core.frames import FrameTable
from resim.core.settings import all_keys
from resim.hazard import ClimatologySettings
from resim.output.provenance import _names_files

PACKAGE = Path(resim.__file__).parent
FEEDER = {"path": Path(__file__).parent / "fixtures/format_1/feeder"}
ON_MAP = FEEDER | {"centre_lon": -80.3, "centre_lat": 25.8}
STORM = {"replicates": 4, "network": ON_MAP, "hazard": {"gust_ms": 70}}
KNOWN = {"replicates": 2, "network": FEEDER, "crews": {"count": 1}}


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")))


def shipped(name):
    return pd.read_csv(PACKAGE / name, comment="#", float_precision="round_trip")


def damage(**repair_h):
    return pd.DataFrame({"id": list(repair_h), "repair_h": list(repair_h.values())})


def known(table):
    return resim.load_scenario(KNOWN, {"damage.path": table})


def customer_hours(scenario, **arguments):
    return resim.run(scenario, **arguments).replicates["customer_hours"].tolist()


def outages(scenario):
    results = resim.run(scenario)
    return pd.concat([results.replicates, results.nodes])


def nodes(scenario):
    return resim.load_network(scenario.network).nodes


def climatology(settings):
    from resim.simulation.climate import load_climatology

    fitted = vars(load_climatology(settings, site=(-80.3, 25.8)))
    return pd.DataFrame([{name: v for name, v in fitted.items() if isinstance(v, float)}])


def readings(scenario):
    from resim.readers.outages import read_outages

    return read_outages(scenario.calibrate.path, None, None, None).readings.reset_index(drop=True)


def lattice(scenario):
    from resim.studies.towers.lattice import read_lattice

    return pd.DataFrame({"read": [repr(vars(read_lattice(scenario.tower.lattice)[0]))]})


def records(scenario):
    from resim.studies.towers.inputs import read_records

    return pd.DataFrame({"read": [repr(read_records(scenario.tower.records)[0])]})


POLES = frame("Pole No,x_ft,y_ft,Class / 1,0,0,3 / 2,150,0,4 / 3,300,0,")
TRACK = frame(
    "time_utc,lon,lat,wind_kt / 2020-09-01 00:00,-79,25,120 / 2020-09-01 12:00,-81.5,26.5,110"
).astype({"time_utc": "datetime64[ns]"})
SEASONS = pd.concat(
    TRACK.assign(
        sid=f"S{n}",
        time_utc=TRACK["time_utc"] - pd.DateOffset(years=n),
        lat=TRACK["lat"] + [n % 5 / 10, -(n % 3) / 10],
        wind_kt=70 + 2 * n,
    )
    for n in range(30)
)
TOWER = {
    name: PACKAGE / f"studies/towers/data/{name}.csv"
    for name in ("joints", "members", "sections", "loads")
}
LIFECYCLE = {
    "first_year": 2020,
    "last_year": 2024,
    "fleet": {"poles": 100, "ages": [{"from_years": 1, "to_years": 30, "share": 1}]},
    "decay": {"rainfall_mm": 1420, "temperature_c": 24.4},
    "wind": {"shape": 1.69, "scale_ms": 26.4},
}
SITE = {"lon": -80.3, "lat": 25.8}
IDA = pd.DataFrame(
    {"record": f"r{n}", "gust_ms": gust, "top_m": gust**2 / 1e4, "outcome": outcome}
    for n in range(6)
    for gust, outcome in ((50 + 3 * n, "stood"), (54 + 3 * n, "collapsed"))
)
MODEL = """new circuit.c bus1=s basekv=12.47
new line.a bus1=s bus2=a length=50 units=m
new load.a bus1=a kv=12.47 kw=10
"""

# Each case is a key, the scenario around it, its table, and what is computed from that.
PLACE = STORM | {"profile": "observed", "calibrate": {"replicates": 2}}
PARTIAL = {"path": damage(c=4), "found_share": 0.5}
CASES = [
    ("damage.path", KNOWN, damage(c=4, e=2.5), outages),
    (
        "crews.path",
        KNOWN | {"crews": {}, "damage": {"path": damage(c=4, e=2)}},
        frame("crew,job / Ash,e"),
        outages,
    ),
    ("damage.reports", STORM | {"damage": PARTIAL}, frame("id,power / e,off"), outages),
    ("damage.patrolled", STORM | {"damage": PARTIAL}, frame("id,to / a,e"), outages),
    (
        "damage.meters",
        STORM | {"damage": PARTIAL | {"reports": frame("meter,power / 7,off")}},
        frame("meter,id / 7,e"),
        outages,
    ),
    ("flood.path", KNOWN, frame("id,depth_ft,recedes_h / S,6,10"), outages),
    (
        "flood.ground_path",
        KNOWN | {"flood": {"path": frame("id,level_m / S,3"), "datum_offset_m": 0}},
        frame("id,ground_m / S,1"),
        outages,
    ),
    ("hazard.path", STORM | {"hazard": {"kind": "table"}}, frame("id,Gust (mph) / a,170"), outages),
    ("hazard.path", STORM | {"hazard": {"kind": "track"}}, TRACK, outages),
    ("hazard.path", {"hazard": {"kind": "seasons"}}, SEASONS, lambda s: climatology(s.hazard)),
    (
        "interruptions.prices",
        STORM,
        frame("duration_h,residential_usd,business_usd / 1,5,100"),
        outages,
    ),
    ("network.path", {"network": {"sources": ["1"]}}, POLES, nodes),
    ("network.inventory", {"network": FEEDER}, frame("Tag,Size / a,45-2 / b,40-5"), nodes),
    (
        "network.coordinates",
        {"network": {"path": "model.dss"}},
        frame("bus,x,y / s,0,0 / a,30,40"),
        nodes,
    ),
    ("fragility.curves.wood.path", STORM, frame("gust_ms,probability / 40,0 / 90,1"), outages),
    ("fragility.surface", STORM, shipped("fragility/data/surface.csv"), outages),
    (
        "fragility.tower_curves",
        STORM | {"network": ON_MAP | {"transmission": {"length_km": 2}}},
        frame("cell,orientation_deg,median_ms,beta / A,0,70,0.1 / A,90,75,0.1"),
        outages,
    ),
    (
        "calibrate.path",
        STORM,
        frame("time_h,share_out / 0,0 / 5,0.8 / 10,0.4 / 20,0.1 / 30,0"),
        readings,
    ),
    (
        "calibrate.storms.a.path",
        PLACE,
        frame("time_h,share_out / 0,0 / 5,0.8 / 10,0.4 / 20,0.1 / 30,0"),
        lambda s: resim.calibrate(s).storms,
    ),
    (
        "calibrate.storms.a.hazard_path",
        PLACE
        | {
            "hazard": {"kind": "table", "path": frame("id,gust_ms / a,20")},
            "calibrate": {"replicates": 2, "storms": {"a": {"peak_share_out": 0.5}}},
        },
        frame("id,Gust (mph) / a,170"),
        lambda s: resim.calibrate(s).storms,
    ),
    (
        "lifecycle.series",
        {"lifecycle": LIFECYCLE},
        frame("year,temperature_c / 2020,24 / 2024,30"),
        lambda s: resim.project_lifecycle(s).years,
    ),
    (
        "lifecycle.wind.climatology.path",
        {"lifecycle": LIFECYCLE | {"wind": {"climatology": SITE}}},
        SEASONS,
        lambda s: climatology(s.lifecycle.wind.climatology),
    ),
    (
        "tower.climatology.path",
        {"tower": {"climatology": SITE}},
        SEASONS,
        lambda s: climatology(s.tower.climatology),
    ),
    ("tower.ida", {}, IDA, lambda s: resim.tower(s).curves),
    (
        "tower.records",
        {},
        frame("record,time_h,speed_ms,from_deg / r,0,30,0 / r,0.5,40,10 / r,1,35,20"),
        records,
    ),
    *(
        (f"tower.lattice.{name}", {"tower": {"lattice": TOWER}}, shipped(path), lattice)
        for name, path in TOWER.items()
    ),
]
NOT_TABLES = {"promises.earlier", "flood.recedes_path", "network.also", "tower.calibration"}


def test_every_path_key_has_a_case_or_is_not_a_table():
    path_keys = [key for key in all_keys(resim.Scenario) if _names_files(key)]
    untested = [key for key in path_keys if not any(key.matches(case[0]) for case in CASES)]
    assert {key.name for key in untested} == NOT_TABLES
    assert {key.name for key in path_keys if FrameTable not in key.types} == NOT_TABLES


@pytest.mark.parametrize(("key", "around", "table", "compute"), CASES, ids=[c[0] for c in CASES])
def test_a_frame_gives_what_its_file_gives(key, around, table, compute, tmp_path, monkeypatch):
    if key == "network.coordinates":
        pytest.importorskip("opendssdirect")
    monkeypatch.chdir(tmp_path)
    Path("model.dss").write_text(MODEL)
    table.to_csv("table.csv", index=False)
    from_file = compute(resim.load_scenario(around, {key: "table.csv"}))
    assert from_file.size
    assert_frame_equal(compute(resim.load_scenario(around, {key: table})), from_file)


@pytest.mark.parametrize("key", [*sorted(NOT_TABLES), "crews.count", "crews", "quality"])
def test_a_key_that_is_not_a_table_refuses_a_frame(key):
    with pytest.raises(resim.InputError, match=rf"key {key}: A DataFrame "):
        resim.load_scenario(STORM, {key: POLES})


def test_a_frame_in_a_list_of_files_is_refused():
    with pytest.raises(resim.InputError, match=r"also\[1\]: A DataFrame cannot be used"):
        resim.load_scenario(STORM, {"network.also": [POLES]})


def test_functions_take_frames():
    network = resim.load_network(POLES, sources=["1"], inventory=frame("id,age / 2,31"))
    assert network.nodes.set_index("id").loc["2", "age_years"] == 31
    assert len(climatology(ClimatologySettings(path=SEASONS, **SITE)).columns)


def test_a_named_index_is_a_column():
    table = damage(c=4, e=2.5)
    assert customer_hours(known(table.set_index("id"))) == customer_hours(known(table))
    assert known(table.set_index("id", drop=False)) == known(table)


def test_hazards_that_differ_only_in_their_index_are_recorded_apart():
    scenario = resim.load_scenario(KNOWN)
    gusts = [pd.DataFrame({"gust_ms": [80]}, pd.Index([name], name="id")) for name in "ab"]
    first, second = (resim.run(scenario, hazard=each).scenario["from_python"] for each in gusts)
    assert first != second


@pytest.mark.parametrize(
    ("index", "row"), [([0, 1], 1), ([40, 17], 17), (["x", "y"], 1), ([5, 5], 1)]
)
def test_an_error_names_the_key_and_the_row(index, row):
    with pytest.raises(resim.InputError) as error:
        resim.run(known(damage(c=4, e=-1).set_axis(index)))
    (problem,) = error.value.problems
    assert problem.source == "the DataFrame for damage.path"
    assert problem.place == f"row {row}, column repair_h"


def test_an_empty_frame_is_refused_and_one_without_rows_is_no_damage():
    with pytest.raises(resim.InputError, match="The table is empty"):
        resim.run(known(pd.DataFrame()))
    assert customer_hours(known(damage())) == [0, 0]


def test_numbers_stay_numbers_beside_decimal_commas():
    poles = pd.DataFrame({"id": [1.0, 2.0], "x_m": [0, 1.234], "y_m": ["0", "40,5"]})
    read = resim.load_network(poles, sources=["1"]).nodes.set_index("id")
    assert read.loc["2", ["x_m", "y_m"]].tolist() == [1.234, 40.5]


def test_later_changes_to_a_frame_change_nothing():
    table = damage(c=4)
    scenario = resim.load_scenario(KNOWN | {"damage": {"path": table}})
    table.loc[0, "repair_h"] = 400
    assert scenario.with_overrides({"seed": 0}) == known(damage(c=4)) != known(table)


def test_a_saved_run_keeps_its_frames_and_runs_again(tmp_path):
    results = resim.run(resim.load_scenario(STORM | {"hazard": {"kind": "track", "path": TRACK}}))
    for _ in range(2):
        resim.save_results(results, tmp_path / "first")
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    (saved,) = (moved / "inputs").iterdir()
    assert resim.load_results(moved).scenario["hazard"]["path"] == saved
    again = resim.run(resim.load_scenario(moved))
    assert_frame_equal(again.replicates, results.replicates)
    assert again.inputs == results.inputs


def test_another_study_saves_its_frames(tmp_path):
    result = resim.tower(resim.load_scenario({"tower": {"ida": IDA}}))
    resim.save_results(result, tmp_path / "out")
    assert_frame_equal(resim.tower(resim.load_scenario(tmp_path / "out")).curves, result.curves)


def test_a_comparison_tells_frames_apart_on_workers_and_saves_each(tmp_path):
    tables = [damage(e=2), damage(e=5)]
    alone = [customer_hours(known(table))[0] for table in tables]
    assert alone[1] > alone[0]
    comparison = resim.compare(known(tables[0]), {"damage.path": tables}, workers=2)
    assert comparison.replicates["customer_hours"].tolist() == [alone[0]] * 2 + [alone[1]] * 2
    resim.save_results(comparison, tmp_path / "out")
    variants = json.loads((tmp_path / "out/summary.json").read_text())["variants"]
    assert variants[0]["inputs"]["damage.path"] != variants[1]["inputs"]["damage.path"]
    for variant, table in zip(variants, tables, strict=True):
        assert_frame_equal(pd.read_csv(tmp_path / "out" / variant["values"]["damage.path"]), table)
    assert_frame_equal(resim.load_results(tmp_path / "out").table, comparison.table)


def test_a_checkpoint_is_not_resumed_with_another_frame(tmp_path):
    resim.run(known(damage(e=2)), checkpoint=tmp_path / "run")
    with pytest.raises(resim.InputError, match=r"content of damage\.path"):
        resim.run(known(damage(e=5)), checkpoint=tmp_path / "run")
