"""OpenDSS as its engine reads it: the last statement wins, and unneeded flaws stop nothing."""

import functools
import json
import os
import pickle
import random
import subprocess
import sys

import pytest

from resim.core.errors import InputError, refuse
from resim.readers.networks.load import load_network
from resim.readers.networks.opendss import reader
from tests.readers.networks.helpers import as_read, devices, lost_kw, said
from tests.readers.networks.test_cyme import garbled
from tests.readers.networks.test_opendss import HEAD, TEE

pytest.importorskip("opendssdirect")
pytestmark = pytest.mark.skipif(os.name == "nt", reason="the engine is forked for each model")

# Starting the engine takes most of an import's time, so it starts once and forks for each model.
FORKING = """
import gc, json, os, signal, sys
from resim.readers.networks.opendss import engine
sys.modules["pandas"] = None
import opendssdirect as dss
from resim.readers.networks.opendss import script
names = script.property_names(dss)
script.property_names = lambda _: names
gc.freeze()
for request in sys.stdin:
    folder, _, solve = request.rstrip("\\n").partition("\\t")
    if not os.fork():
        signal.alarm(30)
        os.chdir(folder)
        if solve:
            dss.Text.Command("redirect master.dss")
            dss.Text.Command("solve")
            opened = [line.Name() for line in dss.Lines if dss.CktElement.IsOpen(1, 0)]
            open("opened.json", "w").write(json.dumps(opened))
        else:
            engine._main("", os.path.abspath("master.dss"))
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""
WIRES = """New WireData.w diam=0.5 radunits=in rac=0.3 runits=mi gmrac=0.01 gmrunits=ft normamps=200
New WireData.ug350 like=w
New LineSpacing.pole nconds=3 nphases=3 x=[0 1 2] h=[9 9 9] units=m
New LineSpacing.duct nconds=3 nphases=3 x=[0 3 6] h=[40 40 40] units=in
New LineSpacing.low nconds=3 nphases=3 x=[0 1 2] h=[1 1 1] units=m
"""


@pytest.fixture(scope="module")
def fork():
    command, pipe = [sys.executable, "-c", FORKING], subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True
    ) as process:

        def run(request):
            print(request, file=process.stdin, flush=True)
            return int(process.stdout.readline())

        yield run


@pytest.fixture
def read(fork, tmp_path, monkeypatch):
    def compiled(*_):
        return pickle.loads(pickled((tmp_path / "master.dss").read_text()))

    @functools.cache
    def pickled(_script):
        (result := tmp_path / "circuit.pickle").unlink(missing_ok=True)
        code = fork(tmp_path)
        assert code not in (1, -14), "a traceback, or a hang"
        if not result.exists():
            raise InputError
        refuse(pickle.loads(result.read_bytes()).problems)
        return result.read_bytes()

    def load(text, **options):
        (tmp_path / "master.dss").write_text(text)
        return load_network(tmp_path / "master.dss", **options)

    monkeypatch.setattr(reader, "compile_circuit", compiled)
    return load


SWITCH = "New SwtControl.s SwitchedObj=Line.tie"
TRIPS = "MonitoredObj=Line.tie PhaseTrip=9000 GroundTrip=9000"
TRANSFER = "Close Line.tie 1;Open Line.ac 1"


@pytest.mark.parametrize(
    ("statements", "opened"),
    [
        (f"{SWITCH} State=Open;{TRANSFER}", "ac"),
        (f"New Recloser.r {TRIPS} State=Open;{TRANSFER}", "ac"),
        (f"New Fuse.f Line.tie ratedcurrent=900 Action=Open;{TRANSFER}", "ac"),
        (
            f"{SWITCH} State=Open;SwtControl.s.Action=Close;New SwtControl.e Line.ac Action=Open",
            "ac",
        ),
        (f"{SWITCH} Action=Open;Solve;{TRANSFER}", "ac"),
        (f"{SWITCH} Action=Open;Close Line.tie 1", "tie"),
        (f"{SWITCH} Normal=Open;New Relay.r Line.ab PhaseTrip=9000 GroundTrip=9000", "tie"),
        (f"{SWITCH} State=Open Lock=yes;SwtControl.s.Action=Close", "tie"),
        (f"{SWITCH};BatchEdit SwtControl..* Action=Open", "tie"),
        (f"New Relay.r {TRIPS} Normal=Open;Reset", "tie"),
        (f"New Relay.r {TRIPS} Normal=Open;Set mode=snap", "tie"),
    ],
)
def test_switches_end_as_the_engine_leaves_them_once_it_solves(
    read, fork, tmp_path, statements, opened
):
    network = read(HEAD + TEE + "New Line.tie B C switch=y\n" + statements.replace(";", "\n"))
    assert [line for line, device in devices(network).items() if device == "tie"] == [opened]
    assert lost_kw(network, "sa") == 100
    fork(f"{tmp_path}\tsolve")
    assert json.loads((tmp_path / "opened.json").read_text()) == [opened]


@pytest.mark.parametrize(
    "statements",
    [
        f"{SWITCH} Action=Open;~ Lock=yes",
        f"{SWITCH} Lock=yes State=Open",
        "New Fuse.f Line.tie ratedcurrent=900;Open Line.tie 1;Solve mode=snap",
        f"{SWITCH} Normal=Closed State=Open;Reset",
    ],
)
def test_what_a_lock_or_a_reset_closes_is_closed_unless_it_makes_a_loop(
    read, fork, tmp_path, statements
):
    text = f"{HEAD}{TEE}New Line.tie B C switch=y\n" + statements.replace(";", "\n")
    network = read(text)
    assert devices(network)["tie"] == "tie"
    assert said(network, '"tie"', "stays open")
    network = read(text.replace("B C switch=y", "B D switch=y\nNew Load.d bus1=D kw=5"))
    assert lost_kw(network, "ab") == 95
    assert said(network, '"tie"', "closed here too")
    fork(f"{tmp_path}\tsolve")
    assert json.loads((tmp_path / "opened.json").read_text()) == []


@pytest.mark.parametrize("choice", ["? Line.ab.length", "Set object=Line.ab"])
def test_a_query_chooses_the_object_that_is_edited_next(read, choice):
    network = read(f"{HEAD}{TEE}Select Line.sa\nlength=500\n{choice}\n~ length=300")
    assert network.spans["length_m"].sum() == pytest.approx(500 + 300 + 92, abs=0.01)


def test_another_model_beside_it_is_not_offered_as_its_protection(read, tmp_path):
    (tmp_path / "with_fuses.dss").write_text(f"{HEAD}{TEE}New Fuse.f Line.ab")
    (tmp_path / "fuses.dss").write_text("New Fuse.f Line.ab")
    offered = [note.text.split()[0] for note in read(HEAD + TEE).notes if "--also" in note.text]
    assert offered == ["fuses.dss"]


def test_an_open_source_feeds_nothing(read):
    network = read(f"{HEAD}{TEE}New Vsource.b bus1=C basekv=12.47\nOpen Vsource.b 1")
    assert lost_kw(network, "ac") == 10


def test_notes_tell_of_the_last_statement_and_of_every_cable(read):
    text = (
        f"{HEAD}New Linecode.ug r1=0.3 units=km\nNew Loadshape.day npts=1 mult=[1] useactual=yes\n"
    )
    text += "".join(f"New Line.s{n} n{n} n{n + 1} ug length=4 units=m\n" for n in range(5))
    text += "New Line.s S n0 ug length=20 units=m\nNew Load.x bus1=n5 daily=day\nSet loadmult=2\n"
    network = read(text)
    assert said(network, "6 lines (40 m) are cable")
    assert said(network, "actual values")
    assert said(network, "LoadMult")
    network = read(text + "BatchEdit Loadshape..* useactual=no\nSet loadmult=1")
    assert not said(network, "actual values")
    assert not said(network, "LoadMult")


@pytest.mark.parametrize("on_line", [False, True])
@pytest.mark.parametrize(
    ("spacing", "wire", "is_cable"),
    [
        ("duct", "ug350", True),
        ("duct", "w", True),
        ("low", "ug350", True),
        ("low", "w", False),
        ("pole", "ug350", False),
    ],
)
def test_wire_in_a_duct_is_cable(read, spacing, wire, is_cable, on_line):
    wires = f"spacing={spacing} wires=[{wire} {wire} {wire}]"
    text = f"{HEAD}{WIRES}New LineGeometry.g nconds=3 nphases=3 {wires}\nNew Load.b bus1=B\n"
    text += f"New Line.a S B length=460 units=m {wires if on_line else 'geometry=g'}"
    network = read(text)
    assert (network.nodes["kind"] == "pole").sum() == (0 if is_cable else 10)
    assert network.spans["rating_kw"].notna().all()
    assert said(network, "near the ground") == ((spacing, wire) == ("low", "w"))
    if said(network, "near the ground", "--underground"):
        assert read(text, underground=spacing if on_line else "g").spans["underground"].all()


GEOMETRY = "New LineGeometry.g nconds=3 nphases=2"
USED = "\nEdit Line.ab geometry=g length=230 units=m"


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        (f"{GEOMETRY} spacing=pole wires=[w w w w] reduce=y", "4 wires are listed for nconds=3"),
        (f"{GEOMETRY} spacing=pole wires=[w w]{USED}", "2 wires are listed"),
        (f"{GEOMETRY} spacing=pole wires=[w w gone]{USED}", '"gone" is not defined'),
        (f"{GEOMETRY} spacing=gone wires=[w w w]{USED}", '"gone" is not defined'),
        (f"New LineGeometry.g cond=1 wire=w{USED}", "nconds=0"),
        ("Edit Line.ab spacing=pole wires=[w] length=230 units=m", "Unexpected number"),
        ("Edit Line.ab spacing=pole length=230 units=m", "could not work out"),
        ("New Linecode.bad r1=abc units=km\nLine.ab.linecode=bad length=0.23 units=km", "bad"),
        ("New WireData.bad gmrac=0\nNew CNData.worse k=1", "2 objects"),
        ("Load.b.kw=1\nEdit Load.b model=99 kw=90", "load.b"),
        ("Edit Line.ab colour=red", '"colour" is not a property'),
    ],
)
def test_a_flaw_in_electrical_data_stops_nothing(read, statements, words):
    network = read(HEAD + WIRES + TEE + statements)
    assert (network.nodes["kind"] == "pole").sum() == 17
    assert lost_kw(network, "ab") == 90
    assert said(network, words)


@pytest.mark.parametrize("statement", ["Load.b.kw=abc", "Line.ab.length=x", "Line.ab.geometry=no"])
def test_a_flaw_in_what_is_needed_is_refused(read, statement):
    with pytest.raises(InputError, match="line 9"):
        read(HEAD + TEE + statement)


@pytest.mark.parametrize("figure", ["nan", "1e300"])
def test_an_impossible_figure_is_refused_or_places_no_bus(read, figure):
    with pytest.raises(InputError, match=r"(?s)length of line\.ab.*kW of load\.b"):
        read(f"{HEAD}{TEE}Line.ab.length={figure}\nLoad.b.kw={figure}")
    network = read(f"{HEAD}{TEE}SetBusXY S 0 0\nSetBusXY A 460 0\nSetBusXY B {figure} 0")
    assert (network.nodes["kind"] == "pole").sum() == 17


def test_cut_or_garbled_text_gives_a_network_or_an_input_error(read, tmp_path):
    text = f"""{HEAD}{WIRES}{TEE}{GEOMETRY} spacing=pole wires=[w w w] reduce=y{USED}
        New Transformer.t buses=[C X] kvs=[12.47 0.48] kvas=[50 50] xhl=2
        New Line.tie B C switch=y
        {SWITCH} SwitchedTerm=1 Action=Open
        New Fuse.f Line.ac 1
        SetBusXY A 460 0
        SetBusXY S 0 0
        Solve mode=snap"""
    words = ["", "0", "-1", "1e300", "nan", "inf", "9", "like", "~", "@x", "Line.", *'[(="?\n\0é']
    refused, count, built = 0, 40, set()
    for seed in range(count):
        (path := tmp_path / "master.dss").write_text(garbled(text, random.Random(seed), words))
        try:
            if (tables := as_read(reader.read_opendss, path)) not in built:
                built.add(tables)
                read(path.read_text())
        except InputError:
            refused += 1
    assert count / 5 < refused < count
