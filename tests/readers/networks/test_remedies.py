"""Each refusal of an import that names a flag or a key is got past by doing as it says."""

import json
import re
import shlex

import pytest

from tests.readers.networks.test_cyme import NETWORK, export
from tests.readers.networks.test_gis import geojson
from tests.readers.networks.test_gis_guesses import projected
from tests.readers.networks.test_table_forms import workbook

WEST = ["--source=-80.3,25.8"]
FED = [((0, 0), {"kind": "source"}), ([(0, 0), (100, 0)], {})]
STATE_PLANE = [(886000, 533000), (886000, 533300)]
ON_PLANE = ["--source=886000,533000"]
NODES = "id,kind,x_m,y_m,customers\nS,source,0,0,0\na,pole,50,0,1\nb,pole,50,50,1"
SWAPPED = "Pole Longitude,Pole Latitude\n30.4001,-84.28\n30.4005,-84.28"


def tables(**texts):
    def write(folder):
        for name, text in texts.items():
            (folder / f"{name}.csv").write_text(text)
        return folder if "nodes" in texts else folder / f"{next(iter(texts))}.csv"

    return write


def poles(columns, *cells):
    rows = [f"{-80.3 + n / 2000},25.8,{cell}" for n, cell in enumerate(cells)]
    return tables(survey="\n".join([f"lon,lat,{columns}", *rows]))


def drawn(*features, name="map"):
    return lambda folder: geojson(folder / f"{name}.geojson", *features)


def line_in(crs, line=STATE_PLANE):
    return lambda folder: projected(folder / "lines.geojson", crs, *line)


def two_sheets_of_poles(folder):
    table = "id,lon,lat\na,-80.3,25.8\nb,-80.2995,25.8"
    return workbook(folder / "poles.xlsx", Before=table, After=table)


def two_sheets_of_nodes(folder):
    return workbook(folder / "net.xlsx", Before=NODES, After=NODES, Wires="from,to\nS,a\na,b")


def lengths_without_unit(folder):
    pytest.importorskip("opendssdirect")
    script = "New Circuit.c basekv=12.47 bus1=s\nNew Line.a bus1=s bus2=b length=0.5\n"
    (path := folder / "master.dss").write_text(script + "New Load.b bus1=b kw=50")
    return path


def cyme(old, new=""):
    return lambda folder: export(folder, network=NETWORK.replace(old, new))


# The input, the flags that are refused, and the remedy as a pattern whose groups are typed in.
# Where the message cannot know the value, the pattern finds the flag and the value follows it.
CASES = {
    "no source on a map": (drawn(FED[1]), [], r"(--source) .* ends at (\S+)"),
    "no source, by id": (drawn(FED[1]), [], r'(--source) .* \("(.*?)"\)'),
    "no source for poles": (poles("class", 3, 3), [], r"(--source=\S+\d)"),
    "no source for branches": (tables(net="from,to,length_m\n1,2,90"), [], r'(--source) .*"(\d)"'),
    "loop": (drawn(*FED, ([(0, 0), (50, 50), (100, 0)], {})), [], "(--open-loops)"),
    "island": (drawn(*FED, ([(0, 90), (50, 90)], {})), [], "(--drop-islands)"),
    "island, fed": (
        drawn(*FED, ([(0, 90), (50, 90)], {})),
        [],
        r'"(.*?)".* (?=--source)',
        "source",
    ),
    "gap": (drawn(*FED, ([(50, 3.04), (50, 90)], {})), [], r"(--snap-m \S+)"),
    "far customer": (drawn(*FED, ((50, 400.4), {"kind": "meter"})), [], r"(--service-m \S+)"),
    "no poles": (drawn(((0, 0), {}), ((50, 0), {}), name="my meters"), WEST, "(--layers '.*')"),
    "no system": (line_in(""), ON_PLANE, "(--crs)", "EPSG:2236"),
    "local drawing": (line_in("", [(0, 0), (90, 0)]), ["--source=0,0"], "(--xy-units)", "m"),
    "wrong system": (line_in("EPSG:4326"), ON_PLANE, "(--crs)", "EPSG:2236"),
    "unknown system": (line_in("FL East"), ON_PLANE, r'such as "(.*?)" with (?=--crs)', "crs"),
    "swapped": (tables(survey=SWAPPED), ["--source=-84.28,30.4"], "(--column '.*')"),
    "swapped source": (poles("class", 3, 3), ["--source=25.8,-80.3"], 'such as "(.*?)"', "source"),
    "projected as degrees": (tables(a="lon,lat\n886000,533000"), ON_PLANE, "(--crs)", "EPSG:2236"),
    "projected": (tables(a="x,y\n886000,533000"), ON_PLANE, 'crs, such as "(.*?)"', "crs"),
    "in feet": (tables(a="x,y\n886000,533000"), ON_PLANE, 'xy_units as "(.*?)"', "xy_units"),
    "far apart": (
        tables(a="lon,lat\n-80.3,25.8\n-84.3,25.8"),
        WEST,
        'xy_units as "(.*?)"',
        "xy_units",
    ),
    "like degrees": (tables(a="x_m,y_m\n-80.3,25.8\n-80.301,25.8"), WEST, "(xy_units)", "deg"),
    "long poles": (poles("length_m", 40, 45), WEST, 'units as "(.*?)"', "pole_length_units"),
    "odd height": (poles("HEIGHT", 40, 999, 40), WEST, r"use (--column \S+) with no header"),
    "late year": (poles("installed", 2150, 2000), WEST, "later (reference_year)", "2150"),
    "no unit of length": (
        tables(nodes="id,kind\n1,source\n2,", spans="from,to,Line length\n1,2,300"),
        [],
        r"or (--span-column '.*')",
    ),
    "sheets of poles": (two_sheets_of_poles, WEST, 'sheets "(.*?)".* the sheet', "sheet"),
    "sheets of nodes": (two_sheets_of_nodes, [], '"(Before)".* (?=--sheet)', "sheet"),
    "no such layer": (drawn(*FED), ["--layers=mop"], 'Use "(.*?)"', "layers"),
    "cyme lengths": (cyme("[SI]"), [], r"(--line-units) .*: (m)"),
    "cyme strays": (cyme("MAIN,OH,460", "GONE,OH,9,0\nMAIN,OH,460"), [], "(--drop-islands)"),
    "cyme loop": (cyme("TIE,M,NONE", "TIE,M,ABC"), [], "(--open-loops)"),
    "cyme source": (cyme("SUB,S,F1,12.47", ""), [], r'(--source) .* \("(.*?)"\)'),
    "opendss lengths": (lengths_without_unit, [], r"(--line-units) .*: m, (km)"),
}
KEYS = ("source", "crs", "xy_units", "pole_length_units", "sheet", "layers")


def as_flag(key):
    return key if key.startswith("--") else "--" + key.replace("_", "-")


@pytest.mark.parametrize("case", CASES)
def test_a_remedy_works_as_printed(cli, tmp_path, case):
    write, flags, pattern, *more = CASES[case]
    (folder := tmp_path / "in").mkdir()
    command = ["import", write(folder), "--out", tmp_path / "out"]
    refused = cli(*command, *flags)
    assert refused.code == 2
    typed = shlex.split(" ".join(re.search(pattern, " ".join(refused.err.split())).groups()))
    if more and more[0] in KEYS:  # The message gives the value, for a key that it names.
        typed = [f"{as_flag(more[0])}={typed[0]}"]
        flags = [flag for flag in flags if not flag.startswith(as_flag(more[0]))]
    else:
        typed = [as_flag(typed[0]), *typed[1:], *more]
    mended = cli(*command, *flags, *typed)
    assert mended.code == 0, mended.err
    notes = json.loads((tmp_path / "out/summary.json").read_text())["notes"]
    assert "no effect" not in str(notes)


def test_the_remedy_for_a_swapped_inventory_names_the_inventorys_own_flag(cli, tmp_path):
    tables(survey="Longitude,Latitude,Class\n30.4001,-84.28,3", poles="lon,lat\n-84.28,30.4001")(
        tmp_path
    )
    command = ["import", tmp_path / "poles.csv", "--source=-84.28,30.4", "--out", tmp_path / "out"]
    command += ["--inventory", tmp_path / "survey.csv"]
    printed = re.findall(r"--inventory-column \S+", " ".join(cli(*command).err.split()))
    assert printed == ["--inventory-column lon=Latitude", "--inventory-column lat=Longitude"]
    assert cli(*command, *" ".join(printed).split()).code == 0
