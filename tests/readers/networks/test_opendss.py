"""Small OpenDSS models, each with a quirk of some public one."""

import os
import re
import sys
from pathlib import Path

import pandas as pd
import pytest

from resim.core.errors import InputError
from resim.readers.networks.load import load_network
from resim.readers.networks.opendss import engine
from tests.readers.networks.helpers import devices, lost_kw, said, storm

pytest.importorskip("opendssdirect")

HEAD = """Clear
New Circuit.c basekv=12.47 bus1=S
New Linecode.oh nphases=3 r1=0.3 x1=0.4 units=km
"""
TEE = """New Line.sa bus1=S bus2=A linecode=oh length=460 units=m
New Line.ab bus1=A bus2=B linecode=oh length=230 units=m
New Line.ac bus1=A bus2=C linecode=oh length=92 units=m
New Load.b bus1=B kw=90
New Load.c bus1=C kw=10
"""


@pytest.fixture
def model(tmp_path):
    def write(text, name="model/master.dss"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    return write


def refusal(path, **options):
    with pytest.raises(InputError) as error:
        load_network(path, **options)
    return str(error.value)


def node(network, name):
    return network.nodes.set_index("id").loc[name]


def test_import_writes_tables_that_give_the_same_results(model, cli, tmp_path):
    path = model(HEAD + TEE)
    result = cli("import", path, "--out", tmp_path / "tables", "--customers", 50)
    assert result.code == 0
    assert "17 poles" in result.out  # 10 + 5 + 2 spans of 46 m.
    assert "no coordinates" in result.err
    assert "estimated from load" in result.err
    assert "use --customers" not in result.err  # It was used.
    assert "no coordinates" in (tmp_path / "tables/summary.json").read_text()
    direct, imported = storm(path, customers=50), storm(tmp_path / "tables")
    assert direct.replicates["customer_hours"].min() > 0
    pd.testing.assert_frame_equal(direct.replicates, imported.replicates, check_exact=True)


def test_nothing_is_started_or_written_and_the_working_folder_stays(model, tmp_path, monkeypatch):
    marker = (tmp_path / "marker").as_posix()
    model(f'Sa circuit dir="{marker}"\nDOS touch {marker}\n', "model/sub/more.dss")
    path = model(
        f"""{HEAD}{TEE}
        Set datapath="{tmp_path.as_posix()}" editor=touch recorder=yes tracecontrol=yes
        Set demand=true diverbose=true querylog=yes casename=marker
        New Energymeter.m element=Line.sa action=save
        New Monitor.m element=Line.sa action=save
        New Loadshape.s npts=2 mult=(1 2) action=sngsave
        ~ action=dblsave
        Loadshape.s.action=dblsave
        New Generator.g bus1=B kw=5 debugtrace=yes usermodel={marker}
        New Relay.r Line.sa debugtrace=yes
        Solve mode=daily
        DOScmd touch {marker}
        var @do=export @to={marker}
        @do voltages @to
        exp currents {marker}
        Show voltages
        Dump
        FileEdit {marker}
        Compile model/sub/more.dss
        CloseDI
        """
    )
    monkeypatch.setenv("DSS_CAPI_ALLOW_DOSCMD", "1")
    monkeypatch.chdir(tmp_path)
    before = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}
    network = load_network(path)
    assert {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")} == before
    assert Path.cwd() == tmp_path
    assert network.nodes["load_kw"].sum() == 100
    assert said(network, "not run", '"doscmd"', '"export"', '"save"')


def test_files_are_found_as_on_windows_and_statements_in_any_spelling(model):
    model("ne line.sa S A oh 0.46\n/* New Load.no bus1=A\n*/", "model/Parts/LINES.DSS")
    model("Bus;X;Y\nS;38,1;-122,3\nA;38,10414;-122,3\n", "model/xy.CSV")
    path = model(
        rf"""{HEAD}Redir parts\lines.dss
        var @kw={{3 4 *}}
        New Loadshape.y mult=(file=missing.csv)
        New object=Load.a bus=A.1.2.3 yearly=y
        ~kw=@kw numcust=7
        New Load.off like=a bus1=A
        Load.off.enabled=no
        BatchEdit Load..* vminpu=0.8
        LatLongCoords C:\Users\someone\XY.csv
        """
    )
    network = load_network(path)
    assert node(network, "a")[["load_kw", "customers", "lon", "lat"]].tolist() == pytest.approx(
        [12, 7, -122.3, 38.10414]
    )
    assert network.spans["length_m"].sum() == pytest.approx(460)
    assert said(network, "no length unit are in km")


def test_every_bad_statement_is_named_at_once(model):
    text = refusal(
        model(
            HEAD
            + "Nwe Line.a\nNew Line.b lenght=2\nNew Line.c linecode=nope\nRedirect gone.dss\n"
            + "Redirect master.dss\nNew Lien.d\n"
        )
    )
    for words in ("line 4", 'Did you mean "length"', '"nope" not found', "gone.dss", "itself"):
        assert words in text
    assert 'line 9: "Lien.d"' in text


def test_a_part_of_a_model_is_refused_as_such(model):
    assert "master file" in refusal(model(TEE))


@pytest.mark.skipif(os.name == "nt", reason="the stand-in interpreter is a shell script")
@pytest.mark.parametrize(
    ("body", "words"), [("kill -ABRT $$", "crashed"), ("exec sleep 60", "stopped")]
)
def test_a_crash_or_hang_of_the_engine_is_an_error(model, monkeypatch, body, words):
    stand_in = model(f"#!/bin/sh\n{body}\n", "python")
    stand_in.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(stand_in))
    monkeypatch.setattr(engine, "PATIENCE_S", 0.2 if words == "stopped" else 60)
    assert f"OpenDSS {words}" in refusal(model(HEAD + TEE))


def test_lengths_with_no_unit_are_refused_until_it_is_given(model):
    """As in the IEEE 37-node feeder, whose regulator has a jumper with no length at all."""
    path = model(
        """New Circuit.c basekv=4.8 bus1=S
        New Linecode.724 nphases=1 rmatrix=[0.4] xmatrix=[0.127] cmatrix=[30.3]
        New Transformer.reg phases=1 buses=(S.1.2 R.1.2) kvs=(4.8 4.8)
        New Line.jumper phases=1 bus1=S.2 bus2=R.2 r0=1e-3 r1=1e-3 x0=0 x1=0
        New Line.l1 bus1=R bus2=A linecode=724 length=0.96
        New Line.l2 bus1=A bus2=B length=100 units=m r1=0.001 x1=0.001
        New Load.b bus1=B kw=50
        """
    )
    assert re.search("for 1 line.*line.l1.*--line-units", refusal(path))
    spans = load_network(path, line_units="kft").spans
    by_line = spans.groupby("line").agg({"length_m": "sum", "underground": "all"})
    assert by_line.loc["l1"].tolist() == [pytest.approx(292.608), True]
    assert by_line.loc["l2"].tolist() == [100, False]


def test_loops_and_islands_are_refused_together_until_options_settle_them(model):
    path = model(
        HEAD
        + TEE
        + """New Line.bd bus1=B bus2=D linecode=oh length=50 units=m
        New Line.cd bus1=C bus2=D switch=y
        New Line.xy bus1=X bus2=Y linecode=oh length=50 units=m
        New Load.y bus1=Y kw=33
        """
    )
    text = refusal(path)
    assert all(words in text for words in ("--open-loops", "--drop-islands", "33.0 kW"))
    network = load_network(path, open_loops=True, drop_islands=True)
    assert devices(network)["cd"] == "tie"
    assert network.nodes["load_kw"].sum() == 100
    assert said(network, "loop", '"cd"')
    assert said(network, "island", '"y"', "33.0 kW")


def test_each_feeder_of_a_substation_has_a_breaker_and_a_lumped_load_is_told(model):
    """As in EPRI's circuits 7 and 24."""
    path = model(
        """New Circuit.c basekv=115
        New Linecode.oh nphases=3 r1=0.3 x1=0.4 units=km
        New Transformer.t1 buses=(sourcebus S) kvs=(115 12.47)
        New Transformer.t2 buses=(sourcebus S) kvs=(115 12.47)
        New Transformer.t3 buses=(sourcebus T) kvs=(115 12.47)
        New Line.bustie bus1=S bus2=T switch=y
        New Line.others bus1=S bus2=Feeders r1=1e-8 x1=1e-9
        New Load.others bus1=Feeders pf=0.9 xfkva=10000 allocationfactor=1
        New Line.sd bus1=S bus2=D linecode=oh length=100 units=m
        New Load.d bus1=D kw=20
        """
        + TEE
    )
    network = load_network(path)
    assert network.nodes["load_kw"].sum() == pytest.approx(9120)
    assert said(network, "9,000 kW", "--drop-lumped-loads")
    zone = dict(zip(network.nodes["id"], network.zones.of_node, strict=True))
    assert len({zone["feeders"], zone["a"], zone["d"]}) == 3
    dropped = load_network(path, drop_lumped_loads=True, lateral_fuses=False)
    assert dropped.nodes["load_kw"].sum() == 120
    assert dropped.nodes["customers"].sum() == 24
    assert "fuse" not in devices(dropped).values()


def test_a_ring_whose_phases_are_each_radial_is_no_loop(model):
    """As in EPRI's circuit 24: bus M takes phase 1 from B and phase 2 from C."""
    network = load_network(
        model(
            HEAD
            + TEE
            + """New Line.bm phases=1 bus1=B.1 bus2=M.1 length=50 units=m
            New Line.cm phases=1 bus1=M.2 bus2=C.2 length=50 units=m
            New Line.mn phases=1 bus1=M.2 bus2=N.2 length=50 units=m
            New Load.m phases=1 bus1=M.1 kw=1
            New Load.n phases=1 bus1=N.2 kw=2
            """
        )
    )
    assert [lost_kw(network, line) for line in ("bm", "cm", "ab", "ac")] == [1, 2, 91, 12]
    assert said(network, "different routes", '"m"')


def test_a_low_voltage_grid_keeps_its_lines(model):
    """As in the European low-voltage feeder."""
    path = model(
        "New Circuit.lv\nEdit Vsource.Source BasekV=11\n"
        "New Linecode.oh nphases=3 r1=0.3 x1=0.4 units=km\n"
        "New Transformer.t buses=[SourceBus S] kvs=[11 0.416]\n" + TEE
    )
    network = load_network(path, underground="a?", overhead="ac")
    assert lost_kw(network, "ab") == 90
    assert set(network.spans["line"][network.spans["underground"]]) == {"ab"}


def test_controls_place_devices_and_cable_data_marks_cable(model):
    extra = model("New Fuse.f Line.ac\nBatchEdit Fuse..* enabled=no", "model/extra.dss")
    network = load_network(
        model(
            HEAD
            + TEE.replace("bus1=A bus2=C", "bus1=C bus2=A")
            + """New Recloser.r monitoredobj=Line.ab monitoredterm=2
            New Line.bc bus1=B bus2=C switch=y
            New SwtControl.s switchedobj=Line.bc action=open
            New CNData.cn k=13 diastrand=.064 rstrand=2.8 inslayer=.22 diains=1.06 diacable=1.16
            ~ rac=.07 diam=.573 runits=kft radunits=in gmrunits=in
            New LineGeometry.g1 nconds=1 nphases=1 cond=1 cncable=cn x=0 h=-4 units=ft
            New WireData.w diam=0.5 radunits=in rac=0.3 runits=mi
            New LineSpacing.sp nconds=2 nphases=1 x=[0 0] h=[30 25] units=ft
            New Line.be bus1=B.1 bus2=E.1 geometry=g1 length=300 units=m
            New Line.bf bus1=B.1 bus2=F.1 phases=1 spacing=sp wires=[w w] length=40 units=m
            """
        ),
        also=extra,
    )
    spans = network.spans.set_index("id")
    placed = spans["device"][spans["device"] != ""].to_dict()
    assert placed == {
        "line.sa/1": "breaker",
        "line.ac/1": "fuse",
        "line.ab/5": "recloser",
        "line.bc": "tie",
    }
    assert spans.loc["line.ac/1", "from"] == "a"
    assert spans.loc["line.be", "underground"]
    assert spans.loc["line.bf", ["conductors", "conductor_diameter_mm"]].tolist() == [2, 12.7]


def test_coordinates_that_are_unset_or_missing_follow_from_the_others(model):
    feet = 1 / 0.3048
    points = {"s": (0, 0), "b": (690, 0), "d": (690, 46), "e": (690, 92)}
    rows = [f"{bus} {900_000 + x * feet} {500_000 + y * feet}" for bus, (x, y) in points.items()]
    coordinates = model("\n".join([*rows, "a 0 0"]), "elsewhere.dat")
    more = "New Line.bd B D oh 0.046\nNew Line.de D E oh 0.046\n"
    path = model(HEAD + TEE + more)
    network = load_network(path, coordinates=coordinates)
    assert node(network, "a")["x_m"] - node(network, "s")["x_m"] == pytest.approx(460, abs=0.01)
    assert said(network, "in feet")
    in_florida = load_network(path, coordinates=coordinates, crs="EPSG:2236")
    assert node(in_florida, "s")[["lon", "lat"]].tolist() == pytest.approx(
        [-80.26, 25.71], abs=0.01
    )


def test_reactors_to_a_common_ground_close_no_loop(model):
    bonds = "".join(f"New Reactor.{b} phases=1 bus1={b}.4 bus2=earth.0 r=5\n" for b in "BC")
    bonds += "New Line.neutral phases=1 bus1=B.4 bus2=C.4 length=300 units=m\n"
    network = load_network(model(HEAD + TEE + bonds))
    assert (lost_kw(network, "ab"), lost_kw(network, "ac")) == (90, 10)
    assert "earth" not in set(network.nodes["id"])


def test_a_source_at_the_origin_stays_there_and_a_line_with_no_length_is_reported(model):
    model("s 0 0\na 0 460\nb 0 690\nc 92 460\n", "model/xy.csv")
    network = load_network(model(HEAD + TEE + "New Line.cd C D r1=0.5 x1=0.3\nBuscoords xy.csv"))
    assert node(network, "a")["y_m"] - node(network, "s")["y_m"] == pytest.approx(460)
    assert said(network, "No length is stated for 1 line", "line.cd")


def test_ties_drawn_to_spare_nodes_or_as_a_vast_resistance_are_open(model):
    ties = "New Line.t1 B C.4.5.6 switch=y r1=1e-4\nNew Line.t2 S C switch=y r1=1e12\n"
    network = load_network(model(HEAD + TEE + ties))
    assert devices(network)["t1"] == devices(network)["t2"] == "tie"
    assert (lost_kw(network, "ab"), lost_kw(network, "ac")) == (90, 10)


def test_a_line_s_own_units_and_impedances_count_though_the_engine_lags(model):
    network = load_network(
        model(
            HEAD
            + """New Line.feet S A linecode=oh length=1000 units=feet
            New Line.metres A B units=meter length=92 r1=0.0003 x1=0.0004
            New Line.jumper B C r1=1e-4 x1=0 length=1
            New Line.buried C D r1=0.2 x1=0.12 c1=300 length=0.5 units=km
            New Load.d bus1=D kw=10"""
        )
    )
    lines = network.spans.groupby("line")
    lengths_m = {"feet": 304.8, "metres": 92, "jumper": 0, "buried": 500}
    assert lines["length_m"].sum().to_dict() == pytest.approx(lengths_m, abs=0.01)
    assert lines["underground"].all().loc[lambda cable: cable].index.tolist() == ["buried"]


def test_loads_that_count_as_one_customer_beside_stated_counts_draw_a_warning(model):
    network = load_network(model(HEAD + TEE + "Load.c.numcust=4"))
    assert network.nodes["customers"].sum() == 5
    assert said(network, "NumCust", "1 load of 90 kW")
