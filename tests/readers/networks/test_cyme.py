"""CYME's ASCII export: a small feeder in the forms that exports take, and two real ones."""

import math
import random
import re
import shutil

import pandas as pd
import pytest

from resim.core.errors import InputError
from resim.network.settings import TableOptions
from resim.readers.networks.cyme.reader import read_cyme
from resim.readers.networks.formats import identify
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import as_read, assert_is_a_curve, devices, lost_kw, said, storm

HEAD = "[GENERAL]\nCYME_VERSION=9.0\n\n[SI]\n\n"
# S --460 m-- A --230 m, fused-- B, and A --92 m of cable-- C, with an open tie from B to C.
NETWORK = f"""{HEAD}[NODE]
FORMAT_NODE=NodeID,CoordX,CoordY
A,1460,1000
B,1460,1230
C,1552,1000
FORMAT_NODE=NodeID,CoordX1,CoordY1,CoordX2,CoordY2
S,1000,990,1000,1010

[SOURCE]
FORMAT_SOURCE=SourceID,NodeID,NetworkID,DesiredVoltage
SUB,S,F1,12.47

[OVERHEADLINE SETTING]
FORMAT_OVERHEADLINESETTING=SectionID,LineCableID,Length,ConnectionStatus
MAIN,OH,460,0
TAP,OH,230,0

[UNDERGROUNDLINE SETTING]
FORMAT_UNDERGROUNDLINESETTING=SectionID,LineCableID,Length,NumberOfCableInParallel
DIP,AL750,92,2

[SECTION]
FORMAT_SECTION=SectionID,FromNodeID,ToNodeID,Phase
FORMAT_FEEDER=NetworkID,HeadNodeID
FEEDER=F1,
MAIN,S,A,ABC
TAP,A,B,ABC
DIP,A,C,ABC
TIE,B,C,ABC

[FUSE SETTING]
FORMAT_FUSESETTING=SectionID,Location,ClosedPhase,NStatus,ConnectionStatus
TAP,S,ABC,0,0

[SWITCH SETTING]
FORMAT_SWITCHSETTING=SectionID,Location,ClosedPhase,NStatus
TIE,M,NONE,0
"""
LOAD = f"""{HEAD}[LOADS]
FORMAT_LOADS=SectionID,DeviceNumber,LoadType,Location
TAP,HOMES,SPOT,1
DIP,SHOP,SPOT,1

[CUSTOMER LOADS]
FORMAT_CUSTOMERLOADS=SectionID,DeviceNumber,LoadModelID,ValueType,LoadPhase,Value1,Value2,NumberOfCustomer
TAP,HOMES,1,0,ABC,90,0,20
DIP,SHOP,1,0,ABC,10,0,1
"""
EQUIPMENT = f"""{HEAD}[CONDUCTOR]
FORMAT_CONDUCTOR=ID,Diameter,Amps
ACSR,1.2,300

[LINE]
FORMAT_LINE=ID,PhaseCondID,NeutralCondID,R1,X1,Amps
OH,ACSR,ACSR,0.3,0.4,200

[CABLE]
FORMAT_CABLE=ID,R1,X1,Amps
AL750,0.1,0.1,150

[TRANSFORMER]
FORMAT_TRANSFORMER=ID,KVA,KVLLprim,KVLLsec
POT,50,12.47,0.24
BANK,20000,69,12.47
"""
SWITCHES = "[SWITCH SETTING]\nFORMAT_SWITCHSETTING=SectionID,Location,ClosedPhase,NStatus\n"
SECTIONS = "[SECTION]\nFORMAT_SECTION=SectionID,FromNodeID,ToNodeID,Phase\n"
LINES = "[OVERHEADLINE SETTING]\nFORMAT_OVERHEADLINESETTING=SectionID,LineCableID,Length\n"
TRANSFORMERS = "[TRANSFORMER SETTING]\nFORMAT_TRANSFORMERSETTING=SectionID,Location,EqID\n"


def export(folder, **texts):
    for name, text in ({"network": NETWORK, "load": LOAD, "equipment": EQUIPMENT} | texts).items():
        if text is not None:
            (folder / f"{name}.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


@pytest.fixture
def read(tmp_path):
    return lambda options=None, **texts: load_network(export(tmp_path, **texts), **options or {})


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return as_read(read_cyme, export(tmp_path_factory.mktemp("clean")))


def totals(network):
    nodes, spans = network.nodes, network.spans
    return pytest.approx(
        [
            nodes["load_kw"].sum(),
            nodes["customers"].sum(),
            (nodes["kind"] == "pole").sum(),
            spans["length_m"].sum(),
            spans["length_m"][spans["underground"]].sum(),
        ],
        abs=0.01,
    )


CLEAN = [100, 21, 15, 782, 92]  # 10 and 5 spans of 46 m stand on 15 poles.


@pytest.mark.parametrize("name", ["network.txt", "load.txt", "equipment.txt"])
def test_any_file_of_a_folder_stands_for_it(tmp_path, clean, name):
    assert identify(export(tmp_path) / name, TableOptions()) == "cyme"
    assert as_read(read_cyme, tmp_path / name) == clean


def test_a_folder_gives_the_feeder(read):
    network = read()
    assert totals(network) == CLEAN
    assert devices(network) == {"MAIN": "breaker", "TAP": "fuse", "TIE": "tie"}
    assert [lost_kw(network, line) for line in ("MAIN", "TAP", "DIP")] == [100, 90, 10]
    assert said(network, "coordinates are in metres")


def test_wires_ratings_and_drops_come_from_the_equipment(read):
    spans = read().spans
    main, dip = (spans[spans["line"] == line] for line in ("MAIN", "DIP"))
    assert main[["conductors", "conductor_diameter_mm"]].iloc[0].tolist() == [4, 12]
    assert main["rating_kw"].iloc[0] == pytest.approx(math.sqrt(3) * 12.47 * 200, abs=0.1)
    assert dip["rating_kw"].iloc[0] == pytest.approx(math.sqrt(3) * 12.47 * 2 * 150, abs=0.1)
    assert main["drop_pct_per_mw"].sum() == pytest.approx(100 * 0.3 * 0.46 / 12.47**2, rel=1e-4)


@pytest.mark.parametrize("equipment", [None, EQUIPMENT.replace("0.3,0.4,200", "?,nan,-1")])
def test_missing_or_flawed_equipment_stops_nothing(read, equipment):
    assert totals(read(equipment=equipment)) == CLEAN


def test_an_unbalanced_line_is_cable_by_its_impedance_and_a_missing_one_is_told(read):
    text = NETWORK.replace("OVERHEADLINE", "OVERHEADLINEUNBALANCED")
    text = text.replace("MAIN,OH", "MAIN,601").replace("TAP,OH", "TAP,606")
    codes = "[LINE UNBALANCED]\nFORMAT_LINEUNBALANCED=ID,Xa,Ba\n601,0.63,3.9\n606,0.28,60\n"
    assert totals(read(network=text, equipment=HEAD + codes)) == [100, 21, 10, 782, 322]
    assert said(read(network=text), '"601" and "606"', "--underground")
    named = read({"underground": "606"}, network=text)
    assert totals(named) == [100, 21, 10, 782, 322]
    assert not said(named, "No equipment", "606")


SAVED = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.replace("TAP", "TAPÓN").encode("cp1252"),
    "lower case": lambda text: text.lower().replace("a,b,abc", "A,B,abc"),
    "spaces": lambda text: text.replace(",", " , ").replace("\n", " \n\n"),
    "padded": lambda text: text.replace("\n", ",,,\n"),
    "semicolons": lambda text: text.replace(",", ";").replace("12.47", "12,47"),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "no last break": str.rstrip,
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same(tmp_path, clean, way):
    texts = {"network": NETWORK, "load": LOAD, "equipment": EQUIPMENT}
    export(tmp_path, **{name: SAVED[way](text) for name, text in texts.items()})
    assert identify(tmp_path, TableOptions()) == "cyme"
    found = [text.lower().replace("tapón", "tap") for text in as_read(read_cyme, tmp_path)]
    assert found == [text.lower() for text in clean]


def test_one_file_may_hold_it_all_under_any_name(tmp_path):
    (path := tmp_path / "all.dat").write_text(EQUIPMENT + NETWORK + LOAD)
    assert totals(load_network(path)) == CLEAN


def test_imperial_lengths_are_feet(read):
    network = read(network=NETWORK.replace("[SI]", "[IMPERIAL]\nTemperatureInSI=0"))
    assert network.spans["length_m"].sum() == pytest.approx(782 * 0.3048, abs=0.01)
    assert said(network, "feet", "--line-units")


def test_the_older_layout_with_one_table_of_lines(tmp_path):
    text = f"""{HEAD}[LINE CONFIGURATION]
        FORMAT_LINE CONFIGURATION=SectionID,LineCableID,Length,Overhead
        L1,X,460,1
        L2,X,50,0
        L3,X,50,0
        [SECTION]
        FEEDER=F1,S
        FORMAT_SECTION=SectionID,FromNodeID,ToNodeID,Phase
        L1,S,A,7
        L2,A,B,1
        L3,B,S,1
        [SWITCH SETTING]
        FORMAT_SWITCHSETTING=SectionID,EqPhase,Location,Status
        L2,A,S,1
        L3,A,L,0"""
    (path := tmp_path / "red.txt").write_text(text.replace("        ", ""))
    network = load_network(path, lateral_fuses=False)
    assert network.spans.groupby("underground")["length_m"].sum().tolist() == [460, 100]
    assert devices(network) == {"L1": "breaker", "L2": "switch", "L3": "tie"}
    assert said(network, "no loads", "--customers")


@pytest.mark.parametrize(
    ("values", "kw"),
    [
        ("1,ABC,100,90", 90),
        ("1,ABC,100,-0.8", 80),
        ("2,ABC,100,90", 100),
        ("3,A,10,100", 10 * 12.47 / math.sqrt(3)),
        ("KVA_PF,ABC,50,80", 40),
    ],
)
def test_each_type_of_value_gives_kw(read, values, kw):
    assert lost_kw(read(load=LOAD.replace("0,ABC,90,0", values)), "TAP") == pytest.approx(kw)


def test_a_load_is_at_its_own_end_and_a_distributed_one_at_the_far_end(read):
    at_start = read(load=LOAD.replace("SPOT,1", "SPOT,0"))
    assert lost_kw(at_start, "DIP") == 0
    zone = dict(zip(at_start.nodes["load_kw"], at_start.zones.of_node, strict=True))
    assert zone[90] != zone[10]  # The section's fuse protects its load.
    backwards = NETWORK.replace("DIP,A,C", "DIP,C,A")
    assert (
        lost_kw(read(network=backwards, load=LOAD.replace("SPOT,1", "DISTRIBUTED,2")), "DIP") == 10
    )


def test_load_models_are_not_added_together(read):
    network = read(load=LOAD + "TAP,HOMES,2,0,ABC,300,0,20\n")
    assert totals(network) == CLEAN
    assert said(network, "load model", "300 kW")


def test_customers_are_whole_and_estimated_only_where_counts_are_scarce(read):
    thirds = "".join(f"DIP,SHOP,1,0,{phase},0,0,0.333333\n" for phase in "ABC")
    assert read(load=LOAD + thirds).nodes["customers"].sum() == 22
    few = read(load=LOAD.replace("10,0,1", "10,0,0"))
    assert few.nodes["customers"].sum() == 20
    assert said(few, "10 kW of load has no customers")
    assert read(load=LOAD.replace("90,0,20", "90,0,0")).nodes["customers"].sum() == 1 + 90 / 5


def test_loads_that_are_disconnected_or_not_allocated_are_told(read):
    network = read(load=LOAD.replace("LoadModelID", "ConnectionStatus").replace("S,1,0", "S,0,0"))
    assert network.nodes["load_kw"].sum() == 90
    assert said(network, "Disconnected", "SHOP")
    network = read(load=LOAD.replace("Value1,Value2", "ConnectedKVA,Value1"))
    assert network.nodes["load_kw"].sum() == 100
    assert said(network, "connected kVA")


@pytest.mark.parametrize(
    ("fuse", "tie", "opened"),
    [
        ("ABC,0,0", "ABC,1", "TIE"),  # Closed for now.
        ("NONE,0,0", "ABC,1", "TIE"),  # A transfer of load, which is undone.
        ("NONE,0,0", "ABC,0", "TAP"),
        ("ABC,1,0", "NONE,0", "TAP"),
        ("ABC,0,1", "ABC,0", "TAP"),  # Disconnected.
    ],
)
def test_devices_take_their_normal_state(read, fuse, tie, opened):
    text = NETWORK.replace("S,ABC,0,0", f"S,{fuse}").replace("M,NONE,0", f"M,{tie}")
    found = devices(read(network=text))
    assert [line for line in found if found[line] == "tie"] == [opened]


def test_a_normally_open_device_that_load_depends_on_stays_closed(read):
    network = read(network=NETWORK + SWITCHES + "DIP,S,ABC,1\n" + "TIE,S,NONE,1\n")
    assert lost_kw(network, "DIP") == 10
    assert said(network, '"DIP"', "normally open")


def test_each_device_of_a_section_is_at_its_end_and_a_bypassed_one_is_none(read):
    more = "[RECLOSER SETTING]\nFORMAT_RECLOSERSETTING=SectionID,Location,ClosedPhase\nMAIN,L,ABC\n"
    spans = read(
        {"lateral_fuses": False}, network=NETWORK.replace("ABC,0,0", "ABC,0,2") + more
    ).spans
    assert spans["to"][spans["device"] == "recloser"].tolist() == ["A"]
    assert "fuse" not in set(spans["device"])


def test_feeders_have_their_own_sources_unless_a_substation_feeds_them(read):
    second = f"{SECTIONS}FEEDER=F2,T\nFAR,T,D,ABC\nJOIN,D,B,ABC\n{LINES}FAR,OH,92\n"
    text = NETWORK + second + SWITCHES + "JOIN,M,NONE,1\n"
    nodes = read(network=text).nodes
    assert set(nodes["id"][nodes["kind"] == "source"]) == {"S", "T"}
    station = f"{SECTIONS}SUBSTATION=SUB,HV\nT1,HV,BUS,ABC\nB1,BUS,S,ABC\nB2,BUS,T,ABC\n"
    text = text.replace("SUB,S,F1,12.47", "GRID,HV,SUB,69").replace("F1,\n", "F1,S\n")
    network = read(network=text + station + TRANSFORMERS + "T1,M,BANK\n")
    assert network.nodes["id"][network.nodes["kind"] == "source"].tolist() == ["HV"]
    assert [devices(network)[line] for line in ("MAIN", "FAR", "JOIN")] == ["breaker"] * 2 + ["tie"]


def test_secondaries_fold_into_their_transformer(read):
    service = f"{SECTIONS}POT,B,X,A\nDROP,X,Y,A\n{LINES}DROP,OH,30\n{TRANSFORMERS}POT,M,POT\n"
    network = read(network=NETWORK + service, load=LOAD.replace("TAP,", "DROP,"))
    assert totals(network) == CLEAN
    assert network.nodes.set_index("id").loc["B", "load_kw"] == 90


def test_poles_follow_a_section_s_bends(read):
    bends = "[INTERMEDIATE NODES]\nFORMAT_INTERMEDIATENODE=SectionID,SeqNumber,CoordX,CoordY\n"
    text = (
        NETWORK.replace("MAIN,OH,460", "MAIN,OH,1380") + bends + "MAIN,1,1460,540\nMAIN,0,1000,540"
    )
    network = read(network=text)
    y_m = network.nodes.set_index("id")["y_m"]
    assert y_m["S"] - y_m["MAIN.p15"] == pytest.approx(460, abs=0.01)


def test_options_name_lines_and_codes(read):
    assert totals(read({"underground": "tap", "overhead": "al7*"})) == [100, 21, 12, 782, 230]


def test_exports_that_share_a_folder_are_kept_apart(tmp_path):
    other = {"east_network": NETWORK, "east_load": LOAD.replace(",90,", ",40,")}
    export(tmp_path, network=None, load=None, west_network=NETWORK, west_load=LOAD, **other)
    with pytest.raises(InputError, match=r'Name one: "east_network.txt" or "west_network.txt"'):
        load_network(tmp_path)
    assert load_network(tmp_path / "east_network.txt").nodes["load_kw"].sum() == 50
    west = load_network(tmp_path / "west_network.txt")
    assert totals(west) == CLEAN
    assert said(west, "east_load.txt", "--also")
    swapped = load_network(tmp_path / "west_network.txt", also=tmp_path / "east_load.txt")
    assert swapped.nodes["load_kw"].sum() == 50


def test_a_network_file_elsewhere_is_named_with_also(tmp_path):
    (loads := tmp_path / "loads").mkdir()
    export(tmp_path, load=None)
    with pytest.raises(InputError, match="--also"):
        load_network(export(loads, network=None))
    assert totals(load_network(loads, also=tmp_path / "network.txt")) == CLEAN


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("OH,460", "OH,46O", 'line 20, column Length: "46O"'),
        ("OH,460", "OH,-460", '"-460" is not a number from 0'),
        ("OH,460", "OH,460,5", "decimal comma"),
        ("OH,460", "OH,4600000", "limit of 500 km"),
        ("FromNodeID", "From", "no FromNodeID"),
        ("TIE,B,C", "TAP,B,C", "already a section"),
        ("M,NONE,0\n", "M,NO", "cut short"),
        ("M,NONE", "M,SHUT", "names no phases"),
        ("[FUSE SETTING]", "[FUSE SETT", "heading"),
    ],
)
def test_a_flaw_is_refused_with_its_place(read, old, new, words):
    with pytest.raises(InputError, match=words):
        read(network=NETWORK.replace(old, new))


def test_a_zipped_export_is_read_and_its_flaws_are_placed_in_the_archive(tmp_path):
    (folder := tmp_path / "in" / "feeder 1").mkdir(parents=True)
    export(folder)
    assert totals(load_network(shutil.make_archive(tmp_path / "a", "zip", folder.parent))) == CLEAN
    export(folder, network=NETWORK.replace("OH,460", "OH,46O"))
    with pytest.raises(InputError, match=r"b\.zip.feeder 1.network\.txt"):
        load_network(shutil.make_archive(tmp_path / "b", "zip", folder.parent))


@pytest.mark.parametrize(
    ("name", "lost", "words"),
    [
        ("network", "\n[FUSE SETTING]", "no switch, fuse or breaker"),
        ("network", "TAP,S,ABC,0,0", "table with no rows"),
        ("network", "TIE,B,C", "no switch, fuse or breaker"),
        ("network", "\n[SWITCH SETTING]", "4 sections, 1 fuse. If CYME shows more"),
        ("load", "0\nDIP,SHOP,1", "line break"),
        ("load", "DIP,SHOP,1", "no values for 1 load"),
    ],
)
def test_a_file_that_is_cut_short_is_told(read, name, lost, words):
    text = {"network": NETWORK, "load": LOAD}[name]
    assert said(read({"open_loops": True}, **{name: text[: text.index(lost)]}), words)


def test_a_whole_export_draws_no_doubt_but_a_node_without_a_section_does(read):
    network = read(equipment=EQUIPMENT.replace("[CABLE]", "[NOTES]\nno columns\n[CABLE]"))
    assert not said(network, "whole")
    assert said(read(network=NETWORK.replace("B,1460", "D,0,0\nB,1460")), '"D"', "whole")


def garbled(text, rng, words):
    """Return text that is cut, or has a stretch dropped, repeated or replaced."""
    start = rng.randrange(len(text))
    end = min(start + rng.choice([1, 3, 20, 200]), len(text))
    token = rng.choice(list(re.finditer(r"[\w.]+", text)))
    return rng.choice(
        [
            text[:start],
            text[:start] + text[end:],
            text[:end] + text[start:],
            text[:start] + rng.choice(words) + text[end:],
            *[text[: token.start()] + rng.choice(words) + text[token.end() :]] * 3,
        ]
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_cut_or_garbled_text_gives_a_network_or_an_input_error(tmp_path):
    words = ["", "0", "-1", "1e9", "1e-320", "nan", "inf", "A", "S", "TAP", "NONE", *'[],="\n\0é²']
    service = f"{SECTIONS}POT,B,X,A\n{TRANSFORMERS}POT,M,POT\n"
    texts = {"network": NETWORK + service, "load": LOAD, "equipment": EQUIPMENT}
    refused, count, built = 0, 70, set()
    for seed in range(count):
        rng = random.Random(seed)
        name = rng.choice(["network", *texts])
        export(tmp_path, **texts | {name: garbled(texts[name], rng, words)})
        try:
            if (tables := as_read(read_cyme, tmp_path)) not in built:
                built.add(tables)
                load_network(tmp_path)
        except InputError:
            refused += 1
    assert count / 5 < refused < count


# The OpenDSS twin has the distributed load of 632 to 671 at a bus between, so two lines for one.
TWIN_LINES = {
    **{f"{a}{b}": f"L{a}_{b}" for a, b in [(650, 632), (632, 633), (632, 645), (645, 646)]},
    **{f"{a}{b}": f"L{a}_{b}" for a, b in [(671, 684), (684, 611), (684, 652), (671, 680)]},
    "692675": "L692_675",
    "671692": "L671_692_SW",
    "632670": "L632_671",
}


def test_ieee13_has_the_load_of_its_twin_and_loses_the_same_for_each_line(data):
    network = load_network(data / "feeders/cyme_ieee13")
    truth = pd.read_csv(data / "feeders/ieee13/open_line_truth.csv", dtype={"line": str})
    truth = truth.set_index("line")["kw_lost"].drop("670671")
    assert network.nodes["load_kw"].sum() == 3466
    assert {line: lost_kw(network, TWIN_LINES[line]) for line in truth.index} == truth.to_dict()
    spans = network.spans
    assert spans["length_m"].sum() == pytest.approx(8200 * 0.3048, abs=0.01)  # Kersting's data.
    assert set(spans["line"][spans["underground"]]) == {"L684_652", "L692_675"}
    assert not said(network, "whole")
    assert_is_a_curve(storm(data / "feeders/cyme_ieee13", network, replicates=2))


def test_ieee4_has_its_published_load_and_lengths(data):
    network = load_network(data / "feeders/cyme_ieee4/load.txt")
    assert not said(network, "whole")
    assert lost_kw(network, "111") == 1275 + 1800 + 2375
    assert network.spans["length_m"].sum() == pytest.approx(4500 * 0.3048, abs=0.01)
