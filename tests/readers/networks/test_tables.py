"""Nodes and spans in utilities' own columns, spellings and units."""

from datetime import date

import numpy as np
import pandas as pd
import pyproj
import pytest

from resim.core.errors import InputError
from resim.network.build import build_network
from resim.network.settings import TableOptions
from resim.output.tables import write_network_tables
from resim.readers.networks.table_sets import holds_network_tables
from resim.readers.networks.tables import (
    read_network_tables,
    type_nodes,
    type_spans,
)
from tests.networks import random_network, tables_of

FORTY_FEET_M = 12.192


def nodes(options=None, **columns):
    return type_nodes(pd.DataFrame(columns), "poles.csv", TableOptions(**options or {}))


def warnings_of(table):
    return " ".join(note.text for note in table.notes if note.level == "warning")


@pytest.fixture
def folder(tmp_path):
    def write(nodes, spans):
        (tmp_path / "nodes.csv").write_text(nodes)
        (tmp_path / "spans.csv").write_text(spans)
        return tmp_path

    return write


@pytest.mark.parametrize(
    "columns",
    [
        {"length_ft": [40], "pole_class": ["CL 4"], "material": ["Wood"]},
        {"POLEHEIGHT": ["40"], "Class": [4.0], "support_type": ["WOOD POLE - SINGLE"]},
        {"gs_height": ["40'"], "CLASS": ["Class 04"], "Species": ["SPC"]},
        {"LENGTH_": [12.192], "cls": ["4"], "Pole Type": ["Ponderosa Pine"]},
        {"Class": ["40-4 Southern Pine"]},
        {"Height": ["40/4"], "Type": ["wood pole"]},
        {"pole_type": ["WOOD-SP-40/4"]},
    ],
)
def test_inventories_spellings_give_one_pole(columns):
    pole = nodes(**columns).frame[["length_m", "pole_class", "material"]].iloc[0]
    assert pole.tolist() == [FORTY_FEET_M, "4", "wood"]


def test_a_placeholder_is_not_taken_for_a_class():
    assert nodes(pole_class=["1.0", "-1", ".4"]).frame["pole_class"].tolist() == ["1", "-1", ".4"]


def test_unknowns_are_blank_but_a_material_with_its_own_name_is_kept():
    frame = nodes(
        height=["UNK", 0, 40], pole_class=["UNK", "h-1", "?"], material=["N/A", "wood_guyed", "FG"]
    ).frame.astype(object)
    frame = frame.where(frame.notna(), "")
    assert frame.to_numpy().tolist() == [
        ["", "", ""],
        ["wood_guyed", "H1", ""],
        ["frp", "", 12.192],
    ]


@pytest.mark.parametrize(
    "cell",
    [
        1990,
        "1990.0",
        "1990-06-30",
        "3/4/1990",
        "30.06.1990",
        "30-Jun-90",
        "19900630",
        33054,
        646_704_000_000,
        date(1990, 6, 30),
        "1990-06-30T00:00:00.000+0000",
    ],
)
def test_age_counts_from_installation_to_the_reference_year(cell):
    table = nodes({"reference_year": 2025}, install_date=[cell, "UNK", 0])
    np.testing.assert_array_equal(table.frame["age_years"], [35, np.nan, np.nan])
    assert "to 2025" in table.notes[-1].text


def test_without_a_reference_year_the_one_used_is_stated():
    table = nodes(year_installed=[2000])
    assert f"to {2000 + table.frame['age_years'].iat[0]:.0f}, this year" in table.notes[-1].text


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"length_m": [35, 40, 45]}, "look like feet"),
        ({"length_m": [12.2, 13.7, 40]}, 'write "40 ft"'),
        ({"height": [22, 23]}, "names no unit"),
        ({"length_m": [15], "class": ["40-4"]}, "Correct one of them"),
        ({"installed": [2300]}, "later reference_year"),
        ({"installed": [35]}, "not a year"),
        ({"lon": [25.8, 25.81], "lat": [-80.3, -80.31]}, "Antarctica"),
        ({"lon": [47.6, 47.61], "lat": [-122.3, -122.31]}, "swapped"),
        ({"lon": [-80.3, -80.31, 25.8], "lat": [25.8, 25.81, -80.3]}, "Swap the two"),
        ({"lon": [-80.3, -80.31, 80.3], "lat": [25.8, 25.81, 25.8]}, "Correct the sign"),
        ({"lon": [-80.3, -80.31, 0], "lat": [25.8, 25.81, 0]}, "0 does not stand"),
        ({"lon": [0, 45, 90], "lat": [0, 0, 30]}, "local coordinates"),
        ({"lon": [880_000, 880_100], "lat": [530_000, 530_000]}, "not degrees"),
        ({"x_m": [-80.3, -80.31], "y_m": [25.8, 25.81]}, "look like degrees"),
        ({"x": [880_000, 880_100], "y": [530_000, 530_000]}, "Give their crs"),
        ({"id": ["a"], "failure_frequency": [0.1]}, "results of a run"),
    ],
)
def test_a_likely_misreading_is_refused_with_its_cause(columns, cause):
    with pytest.raises(InputError, match=cause):
        nodes(**columns)


def test_plain_x_and_y_are_degrees_only_when_they_cannot_be_metres():
    assert nodes(X=[-80.3, -80.31], Y=[25.8, 25.81]).frame["lon"].tolist() == [-80.3, -80.31]
    local = nodes(x=[0, 45, 90], y=[0, 0, 30])
    assert local.frame["x_m"].tolist() == [0, 45, 90]
    assert "taken for metres" in warnings_of(local)
    assert nodes({"xy_units": "ft"}, x=[0, 100], y=[0, 0]).frame["x_m"].tolist() == [0, 30.48]


@pytest.mark.parametrize(
    ("east", "north", "per_foot"),
    [
        ("Easting", "Northing", 1),
        ("x_ft", "y_ft", 1),
        ("x_m", "y_m", 1200 / 3937),
        ("lon", "lat", 1),
    ],
)
def test_state_plane_coordinates_come_back_to_their_degrees(east, north, per_foot):
    x, y = pyproj.Transformer.from_crs(4326, 2236, always_xy=True).transform(-80.3, 25.8)
    frame = nodes({"crs": "EPSG:2236"}, **{east: [x * per_foot], north: [y * per_foot]}).frame
    assert frame[["lon", "lat"]].iloc[0].tolist() == pytest.approx([-80.3, 25.8], abs=1e-8)


def test_a_wrong_coordinate_system_is_refused():
    with pytest.raises(InputError, match="outside the area"):
        nodes({"crs": "EPSG:2236"}, x=[5e6], y=[9e6])
    with pytest.raises(InputError, match="not a known coordinate system"):
        nodes({"crs": "Florida"}, x=[1], y=[1])


def test_spans_in_gis_spellings():
    given = {
        "FROM_POLE": [1, 2, 3],
        "TO_POLE": [2, 3, 1],
        "Device Type": ["Fused Cutout", "none", "SW"],
        "Status": ["closed", "closed", "OPEN"],
        "Construction": ["OH", "UG", "Overhead"],
        "conductor_": [11.0, 12.0, 13.0],
        "LENGTH": [150, 150, 150],
    }
    table = type_spans(pd.DataFrame(given), "lines.shp")
    assert table.frame["device"].fillna("").tolist() == ["fuse", "", "tie"]
    assert table.frame["underground"].tolist() == [0, 1, 0]
    assert table.frame["conductor_diameter_mm"].tolist() == [11, 12, 13]
    assert table.frame["length_m"].isna().all()
    assert "names no unit" in warnings_of(table)


def test_span_lengths_or_positions_in_feet_are_warned_of(folder):
    poles = "id,x_m,y_m\n" + "".join(f"{pole},{150 * pole},0\n" for pole in range(12))
    spans = "from,to,length_m\n" + "".join(f"{pole},{pole + 1},\n" for pole in range(11))
    assert "x_ft" in warnings_of(read_network_tables(folder(poles, spans)))
    assert "length_ft" in warnings_of(
        read_network_tables(folder(poles, spans.replace(",\n", ",492\n")))
    )
    assert not read_network_tables(folder(poles.replace("_m", "_ft"), spans)).notes


def test_unreadable_cells_are_reported_with_the_networks_other_problems(folder):
    path = folder(
        "id,kind,x_m,y_m,age\nS,source,0,0,\na,,east,0,old\nb,,90,0,-3\n",
        "from,to\nS,a\na,b\nb,S\n",
    )
    with pytest.raises(InputError) as error:
        read_network_tables(path)
    messages = [problem.message for problem in error.value.problems]
    assert len(messages) == 4
    for message, part in zip(messages, ('"east"', '"old"', "-3 is negative", "loop"), strict=True):
        assert part in message


def test_a_missing_or_doubled_file_is_named(tmp_path):
    (tmp_path / "Nodes.CSV").write_text("id\na\n")
    assert holds_network_tables(tmp_path)
    assert not holds_network_tables(tmp_path / "Nodes.CSV")
    (tmp_path / "nodes.xlsx").touch()
    with pytest.raises(InputError) as error:
        read_network_tables(tmp_path)
    assert "could each be the nodes" in str(error.value)
    assert "no spans.csv" in str(error.value)


def test_awkward_ids_and_blanks_survive_being_written_and_read(tmp_path):
    ids = [
        "007",
        "NA",
        "=1+1",
        "'=x",
        "-5",
        "1e3",
        "a,b",
        'say "hi"',
        "two\nlines",
        "né",
        "# 1",
        "Total",
    ]
    rows = [
        {"id": name, "x_m": row / 3, "y_m": 0.0, "owner": "@me"} for row, name in enumerate(ids)
    ]
    rows[0] |= {"kind": "source"}
    rows[1] |= {"customers": 12.0, "length_m": 35.1, "pole_class": "H1"}
    spans = [{"from": ids[0], "to": name, "underground": 1.0} for name in ids[1:]]
    given = build_network(tables_of(rows, spans))
    write_network_tables(given, tmp_path)
    read = build_network(read_network_tables(tmp_path))
    for frames in ((read.nodes, given.nodes), (read.spans, given.spans)):
        pd.testing.assert_frame_equal(*frames, check_like=True, check_exact=True, check_dtype=False)
    text = (tmp_path / "nodes.csv").read_text(encoding="utf-8")
    assert ",12," in text
    assert "\n'=1+1," in text
    assert read.tables.nodes.frame["customers"].isna().sum() == len(ids) - 1


def test_a_workbook_gives_the_network_that_its_csv_files_do(tmp_path):
    pytest.importorskip("openpyxl")
    network = random_network(1)
    with pd.ExcelWriter(path := tmp_path / "feeder.xlsx") as book:
        network.tables.spans.frame.to_excel(book, sheet_name="Lines", index=False)
        network.tables.nodes.frame.to_excel(book, sheet_name="Poles", index=False, startrow=2)
    assert holds_network_tables(path)
    read = build_network(read_network_tables(path))
    pd.testing.assert_frame_equal(read.nodes, network.nodes, check_like=True, check_dtype=False)
    pd.testing.assert_frame_equal(read.spans, network.spans, check_like=True, check_dtype=False)


@pytest.mark.parametrize("columns", [{"Class": ["4-40"]}, {"configuration": ["WOOD-SP-40/4"]}])
def test_a_size_may_put_the_class_first_or_stand_under_a_vague_header(columns):
    pole = nodes(**columns).frame.iloc[0]
    assert (pole["length_m"], pole["pole_class"]) == (FORTY_FEET_M, "4")


def test_metres_named_as_feet_and_years_named_as_ages_are_caught():
    assert "only 3.7 m long" in warnings_of(nodes(length_ft=[12]))
    with pytest.raises(InputError, match="1985 are years, not ages"):
        nodes(age=[1985, 1990])


def test_ends_written_as_decimals_name_whole_ids_unless_they_are_ids_too(folder):
    path = folder("id,x_m,y_m\n1,0,0\n2,40,0\n2.0,80,0\n", "from,to\n1.0,2.0\n2.0,2\n")
    spans = read_network_tables(path).spans.frame
    assert spans[["from", "to"]].to_numpy().tolist() == [["1", "2.0"], ["2.0", "2"]]
