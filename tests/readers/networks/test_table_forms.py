"""Tables as people keep them: with geometry in a cell, their own names, or only lengths."""

import pandas as pd
import pytest

from resim.output.tables import write_network_tables
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import lost_kw, said
from tests.readers.networks.test_formats import WEST, length_m, poles
from tests.readers.networks.test_gis import refusal

NODES = "Node,kind,P [kW],Customers\n1,source,0,0\n2,,120,40\n3,,90,25\n4,,60,15"
SPANS = "From node,To node,Length [km]\n1,2,0.46\n2,3,0.23\n2,4,0.23"
LONS = [-80.3, -80.2995, -80.299]


def filed(folder, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def workbook(path, **sheets):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(path) as book:
        for name, text in sheets.items():
            rows = pd.DataFrame(line.split(",") for line in text.split("\n"))
            rows.to_excel(book, sheet_name=name, index=False, header=False)
    return path


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("the_geom", "POINT ({} 25.8)"),
        ("WKT", "LINESTRING Z ({0} 25.8 12, {0} 25.8 2)"),
        ("Geo Shape", '{{""type"": ""Point"", ""coordinates"": [{}, 25.8]}}'),
        ("Location", "(25.8, {})"),
    ],
)
def test_poles_may_have_their_positions_in_one_cell(tmp_path, header, cell):
    rows = [f'{n},"{cell.format(lon)}"' for n, lon in enumerate(LONS)]
    filed(tmp_path, survey="\n".join([f"pole_id,{header}", *rows]))
    found = load_network(tmp_path / "survey.csv", sources=WEST).nodes.query("kind == 'pole'")
    assert found[["lon", "lat"]].to_numpy().tolist() == [[lon, 25.8] for lon in LONS]


def test_a_cut_geometry_is_refused_by_its_row(tmp_path):
    filed(tmp_path, survey="id,geom\na,POINT (-80.3 25.8)\nb,POINT (-80.3")
    assert "row 3, column geom" in refusal(tmp_path / "survey.csv", sources=WEST)


def test_a_folder_of_tables_with_geometry_is_a_map(tmp_path):
    points = "\n".join(f"p{n},POINT ({lon} 25.8)" for n, lon in enumerate(LONS))
    line = 'WKT\n"LINESTRING (-80.3 25.8, -80.299 25.8)"'
    network = load_network(filed(tmp_path, poles=f"id,WKT\n{points}", lines=line), sources="p0")
    assert network.spans["to"].tolist() == ["p1", "p2", "p0"]


@pytest.mark.parametrize("form", ["usual", "own files", "own sheets", "loads apart", "one table"])
def test_branches_with_lengths_and_no_positions_get_poles(tmp_path, form):
    options = {}
    if form == "usual":
        path = filed(tmp_path, nodes=NODES, spans=SPANS)
    elif form == "own files":
        spans = SPANS.replace("From node,To node,Length [km]", "Origen,Destino,Longitud (km)")
        path = filed(tmp_path, barras=NODES.replace("Customers", "Clientes"), tramos=spans)
    elif form == "own sheets":
        path = workbook(tmp_path / "net.xlsx", Readme="A feeder", Sheet2=SPANS, Buses=NODES)
    elif form == "loads apart":
        loads = "Name,Bus,kW,Customers\n1,2,100,30\n2,2,20,10\n3,3,90,25\n4,4,60,15"
        nodes = "id,kind\n1,source\n2,\n3,\n4,"
        path = workbook(tmp_path / "net.xlsx", Nodes=nodes, Lines=SPANS, Loads=loads)
    else:
        rows = "From bus,To bus,Length (m),P (kW),Customers\n1,2,460,120,40\n2,3,230,90,25"
        path = filed(tmp_path, feeder=f"{rows}\n2,4,230,60,15") / "feeder.csv"
        options = {"sources": "1"}
    network = load_network(path, **options)
    assert (poles(network), network.spans["length_m"].tolist()) == (20, [46] * 20)
    assert network.nodes[["load_kw", "customers"]].sum().tolist() == [270, 80]
    assert [lost_kw(network, line) for line in ("1-2", "2-3", "2-4")] == [270, 90, 60]
    assert said(network, "laid out from the lines' lengths")
    (out := tmp_path / "out").mkdir()
    write_network_tables(network, out)
    assert load_network(out).sha256 == network.sha256


def test_laid_out_lines_keep_their_devices_cable_and_chance_of_failing(tmp_path):
    spans = (
        "from,to,length_m,device,underground,failure_probability\n"
        "1,2,200,,,0.75\n2,3,200,fuse,,\n2,4,500,,yes,\n3,4,,tie,,"
    )
    network = load_network(filed(tmp_path, nodes=NODES, spans=spans), span_m=100)
    assert network.spans["device"].tolist() == ["breaker", "", "fuse", "", "", "tie"]
    assert network.spans["failure_probability"][:2].tolist() == [0.5, 0.5]
    assert (poles(network), length_m(network)) == (4, 900)
    assert not said(network, "no effect")


@pytest.mark.parametrize("source", ["1", "-5,0"])
@pytest.mark.parametrize("lateral", ["2,3,200,0,400,0", "3,2,400,0,200,0"])
def test_a_lines_fuse_is_at_its_upstream_end_whichever_way_it_is_listed(tmp_path, lateral, source):
    filed(tmp_path, net=f"from,to,x1,y1,x2,y2,device\n1,2,0,0,200,0,\n{lateral},fuse")
    spans = load_network(tmp_path / "net.csv", sources=source, span_m=50, xy_units="m").spans
    assert spans.query("device == 'fuse'")["from"].tolist() == ["2"]


def test_the_unit_of_a_length_may_have_its_own_column(tmp_path):
    filed(tmp_path, net="From,To,Length,Units\n1,2,0.5,kft\n2,3,0.1,km")
    assert length_m(load_network(tmp_path / "net.csv", sources="1")) == pytest.approx(252.4)


def test_a_column_of_types_may_list_more_than_overhead_and_cable(tmp_path):
    rows = "1,2,90,Line\n2,3,50,Cable\n3,4,90,OH\n4,5,0,Transformer"
    filed(tmp_path, net=f"From,To,length_m,Type\n{rows}")
    spans = load_network(tmp_path / "net.csv", sources="1").spans
    assert spans.query("underground")["length_m"].tolist() == [50]


def test_a_refusal_blames_no_source_that_was_given_and_no_column_that_is_not_there(tmp_path):
    filed(tmp_path, wires='WKT,conductors\n"LINESTRING (-80.3 25.8, -80.299 25.8)",-3')
    assert "No node is a source" not in refusal(tmp_path / "wires.csv", sources=WEST)
    filed(tmp_path, survey="pole_id,where\n1,Elm St")
    assert refusal(tmp_path / "survey.csv", sources=WEST).endswith('columns are "where".')


def test_a_list_of_poles_stays_one_beside_a_sheet_of_dates(tmp_path):
    listed = "id,lon,lat\na,-80.3,25.8\nb,-80.2995,25.8"
    path = workbook(tmp_path / "a.xlsx", Survey=listed, Periods="From,To\n2020-01-01,2021-01-01")
    assert said(load_network(path, sources=WEST), "inferred")


@pytest.mark.parametrize(
    ("header", "cell", "hint"),
    [
        *((header, 17, None) for header in ("Kwh", "XHT", "peak_kwh", "Weight", "Customer ID")),
        *((header, 17, None) for header in ("Guy length", "POS", "NOTE_1", "Rating", "P", "ALT")),
        *((header, 17, None) for header in ("LOADING", "AGENCY", "INSTALLER", "STATE", "CLIENT")),
        ("Custmers", "many", None),
        ("Custmers", 17, "customers"),
        ("Total customers", 17, "customers"),
        ("Lenght (ft)", 40, "length_ft"),
    ],
)
def test_a_hint_never_suggests_a_column_of_another_meaning(tmp_path, header, cell, hint):
    filed(tmp_path, survey=f"id,lon,lat,{header}\na,-80.3,25.8,{cell}\nb,-80.2995,25.8,{cell}")
    network = load_network(tmp_path / "survey.csv", sources=WEST)
    hints = [note.text.rpartition(": ")[2] for note in network.notes if "not read" in note.text]
    assert hints == ([f'{hint} = "{header}".'] if hint else [])
    assert said(network, "not used", header)


@pytest.mark.parametrize(
    ("headers", "rows", "source"),
    [
        ("from_lon,from_lat,to_lon,to_lat", ["-80.3,25.8,-80.3,25.804152"], WEST),
        ("Lat1;Lon1;Lat2;Lon2", ["25,8;-80,3;25,804152;-80,3"], WEST),
        ("start_x_m,start_y_m,end_x_m,end_y_m", ["0,0,230,0", "230,0,230,230"], [(0, 0)]),
        ("from,to,From Lon,From Lat,To Lon,To Lat", ["S,a,-80.3,25.8,-80.3,25.804152"], "S"),
        ("bus0,bus1,x0,y0,x1,y1", ["S,a,0,0,230,0", "a,b,230,0,230,230"], "S"),
    ],
)
def test_lines_may_give_the_coordinates_of_their_ends(tmp_path, headers, rows, source):
    filed(tmp_path, net="\n".join([headers, *rows]))
    network = load_network(tmp_path / "net.csv", sources=source)
    assert length_m(network) == pytest.approx(460, rel=0.005)
    assert network.spans["length_m"].max() == pytest.approx(46, rel=0.005)
    assert network.on_map == ("lat" in headers.lower())


def test_named_ends_keep_their_loads_and_lengths_and_two_positions_for_one_are_told(tmp_path):
    rows = "S,a,0,0,400,0,460,20\na,b,400,90,400,230,,5"
    filed(tmp_path, net=f"from,to,from_x_m,from_y_m,to_x_m,to_y_m,length_m,kW\n{rows}")
    network = load_network(tmp_path / "net.csv", sources="S")
    assert [lost_kw(network, line) for line in ("S-a", "a-b")] == [25, 5]
    assert said(network, '"a" more than one position')
    assert length_m(network) == pytest.approx(460 + 140, abs=0.01)


def test_ends_may_be_numbered_from_0(tmp_path):
    lines = "name,bus0,bus1,length_km\nL1,1,2,0.46\nL2,2,3,0.23\nL3,2,4,0.23"
    network = load_network(filed(tmp_path, buses=NODES, lines=lines))
    assert [lost_kw(network, line) for line in ("1-2", "2-3", "2-4")] == [270, 90, 60]


@pytest.mark.parametrize(
    ("rows", "sources", "ties"),
    [
        ("1,2,90,1 2,3,90,1 2,4,90,1 1,3,90,0", ["1"], ["1-3"]),
        ("1,2,90,1 2,3,90,0 3,4,90,1", ["1", "4"], ["2-3"]),
        ("1,2,90,1 2,3,90,0 3,4,90,1", ["1"], []),
    ],
)
def test_a_status_of_0_is_an_open_tie_unless_that_cuts_nodes_off(tmp_path, rows, sources, ties):
    filed(tmp_path, net="From,To,length_m,Status\n" + rows.replace(" ", "\n"))
    network = load_network(tmp_path / "net.csv", sources=sources)
    assert network.spans.query("device == 'tie'")["line"].tolist() == ties
    assert said(network, '"Status"', "open tie" if ties else "is not read")


def test_a_file_that_only_mentions_milsoft_is_not_its_export(tmp_path):
    filed(tmp_path, survey="Milsoft GUID,lon,lat\na,-80.3,25.8\nb,-80.2995,25.8")
    assert poles(load_network(tmp_path / "survey.csv", sources=WEST)) == 2


def test_spans_with_mapped_ends_stay_a_table_though_they_have_coordinates(tmp_path):
    nodes = "id,kind,x_m,y_m\nS,source,0,0\na,pole,90,0"
    filed(tmp_path, nodes=nodes, spans="UP,DOWN,X1,Y1,X2,Y2\nS,a,0,0,90,0")
    network = load_network(tmp_path, span_columns={"from": "UP", "to": "DOWN"})
    assert network.spans["length_m"].tolist() == [90]
