"""Tables whose figures could be lost, doubled or misplaced without a word."""

from datetime import datetime

import pandas as pd
import pytest

from resim.core.errors import InputError
from resim.output.tables import write_network_tables
from resim.readers.damage import read_damage
from resim.readers.networks.load import load_network
from resim.readers.outages import read_outages
from tests.networks import network_of

NODES = "id,kind,x_m,y_m\nS,source,0,0\nA,pole,50,0\nB,pole,50,50\nC,pole,0,50\n"
IN_DEGREES = "id,kind,lon,lat\nS,source,-80,25\nA,,-80,25.001\nB,,-80,25.002\nC,,-80,25.003\n"
CHAIN = "from,to\nS,A\nA,B\nB,C\n"


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def load(write):
    def load(nodes=NODES, spans=CHAIN, **options):
        write("nodes.csv", nodes)
        return load_network(write("spans.csv", spans).parent, **options)

    return load


def with_columns(table, header, *cells):
    rows = zip(table.splitlines(), (header, *cells), strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


def warned(notes):
    return " ".join(note.text for note in notes if note.level == "warning")


def ties(network):
    return network.spans.query("device == 'tie'")["id"].tolist()


def test_a_total_of_customers_is_shared_with_nodes_that_have_only_a_load(load):
    """50 kW stands for 10 customers, as many as A has."""
    nodes = with_columns(NODES, "customers,load_kw", ",", "10,", ",50", ",")
    assert load(nodes, customers=100).nodes["customers"].tolist() == [0, 50, 50, 0]


def test_a_symmetric_loop_is_opened_at_the_same_span_in_any_order_of_rows(load):
    rows = ["S,A", "A,B", "B,C", "C,S"]
    opened = [
        ties(load(spans="\n".join(["from,to", *rows[::n]]), open_loops=True)) for n in (1, -1)
    ]
    assert opened[0] == opened[1]


@pytest.mark.parametrize("second", ["S,A", "A,S"])
def test_lines_in_parallel_do_not_move_the_opening_of_a_loop(load, second):
    """The ring is 205 m round, so the point farthest from the source is 2.5 m along B-C."""
    spans = f"from,to,id,length_m\nS,A,1,50\n{second},2,50\nA,B,3,50\nB,C,4,50\nC,S,5,55\n"
    assert "4" in ties(load(spans=spans, open_loops=True))


def test_no_beside_nc_is_normally_open(load):
    spans = "from,to,normal_state\nS,A,NC\nA,B,\nB,C,NO\nC,S,NC\n"
    assert len(ties(load(spans=spans))) == 1


def test_a_tie_that_is_said_to_be_closed_draws_a_warning(load):
    spans = "from,to,device,status\nS,A,,closed\nA,B,,closed\nB,C,tie,closed\nC,S,,closed\n"
    assert "a tie is always open" in warned(load(spans=spans).notes)


def test_columns_that_contradict_each_other_are_refused(load):
    with pytest.raises(InputError, match=r"row 3, column underground.*says otherwise"):
        load(spans=with_columns(CHAIN, "underground,overhead", "yes,no", "no,no", ",yes"))
    with pytest.raises(InputError, match=r"row 4.*class 2, but the class is 4"):
        load(with_columns(NODES, "class,size", ",", "4,40-4", "4,40-2", ",40-3"))


def test_a_row_of_known_words_is_not_taken_for_the_header(load):
    spans = "from,to,type,state\nsource,A,overhead,closed\nA,B,UG,closed\nB,C,UG,closed\n"
    spans += "source,C,overhead,open\n"
    network = load(NODES.replace("S,", "source,"), spans)
    assert network.spans["underground"].tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("nodes", "spans", "options"),
    [
        (with_columns(NODES, "cust", 0, 7, 8, 9), CHAIN, {"columns": {"customers": ""}}),
        (
            with_columns(NODES, "Year Set", "", 1990, "", ""),
            CHAIN,
            {"columns": {"install_year": ""}},
        ),
        (
            NODES,
            with_columns(CHAIN, "is_open,status", "no,closed", "no,open", "no,closed"),
            {},
        ),
    ],
)
def test_a_column_that_was_not_read_is_not_read_from_the_written_tables_either(
    load, tmp_path, nodes, spans, options
):
    network = load(nodes, spans, **options)
    (written := tmp_path / "written").mkdir()
    write_network_tables(network, written)
    assert load_network(written).sha256 == network.sha256


def test_an_inventory_without_ids_is_matched_by_position_and_not_by_row(write):
    poles = write("list.csv", "x_m,y_m\n0,0\n40,0\n80,0\n")
    ages = write("ages.csv", "x_m,y_m,age\n80,0,3\n40,0,2\n0,0,1\n")
    nodes = load_network(poles, sources="-10,0", inventory=ages).nodes.query("kind == 'pole'")
    assert nodes.sort_values("x_m")["age_years"].tolist() == [1, 2, 3]


def test_an_inventory_that_changes_the_number_of_customers_says_so(load, write):
    network = load(customers=90, inventory=write("counts.csv", "id,customers\nA,100\n"))
    assert "from 90 to 160" in warned(network.notes)


def test_a_poles_details_on_a_junction_draw_a_warning(load, write):
    network = load(
        NODES.replace("B,pole", "B,junction"), inventory=write("ages.csv", "id,age\nA,9\nB,80\n")
    )
    assert '"B"' in warned(network.notes)


def test_a_blank_among_marks_of_damage_draws_a_warning(write):
    network = network_of(("S", "A"), ("A", "B"), A=1)
    notes = read_damage(write("damage.csv", "pole,broken\nA,x\nB,\n"), network)[1]
    assert "1 row" in warned(notes)


def test_ticket_numbers_are_not_taken_for_poles_unsaid(write):
    network = network_of(("S", "1"), ("1", "2"), ("2", "3"), **{"1": 1})
    notes = read_damage(write("damage.csv", "id,pole_id\n1,3\n"), network)[1]
    assert '"pole_id"' in warned(notes)


def test_a_storm_named_only_on_its_first_row_keeps_its_own_readings(write):
    text = (
        "storm,time_utc,share_out\nIrma,2017-09-10,0.9\n,2017-09-11,0.5\n"
        "Ian,2022-09-28,0.8\n,2022-09-29,0.4\n"
    )
    for near, shares in ((datetime(2017, 9, 10), [0.9, 0.5]), (datetime(2022, 9, 28), [0.8, 0.4])):
        readings = read_outages(write("outages.csv", text), near=near).readings
        assert readings["share_out"].tolist() == shares


@pytest.mark.parametrize("header", ["% Out", "Percent Out", "Out (%)", "Customers Out (%)"])
def test_a_percentage_out_is_not_a_count_of_customers(write, header):
    path = write("outages.csv", f"time_h,{header},Customers Served\n0,10,1000\n1,50,1000\n")
    assert read_outages(path).readings["share_out"].tolist() == pytest.approx([0.1, 0.5])


def test_eagle_i_may_call_its_customers_out_sum(write):
    text = "fips_code,county,state,sum,run_start_time\n12071,Lee,Florida,30,2023-08-30 08:00:00\n"
    readings = read_outages(write("outages.csv", text), customers_served=200).readings
    assert readings["share_out"].tolist() == [0.15]


def test_a_workbooks_percent_format_under_a_percent_header_draws_a_warning(tmp_path):
    """A spreadsheet shows 0.9 as 90%, and only its format says so."""
    pytest.importorskip("openpyxl")
    path = tmp_path / "outages.xlsx"
    pd.DataFrame({"time_h": [0, 9], "Share out (%)": [0.9, 0.2]}).to_excel(path, index=False)
    assert "0.9%" in warned(read_outages(path).notes)


@pytest.mark.parametrize(
    ("nodes", "key", "value"),
    [
        (NODES, "xy_units", "ft"),
        (with_columns(NODES, "length_m", "", 12, 12, 12), "pole_length_units", "ft"),
        (IN_DEGREES, "xy_units", "m"),
        (IN_DEGREES, "crs", "EPSG:4267"),
    ],
)
def test_a_unit_that_the_headers_overrule_draws_a_warning(load, nodes, key, value):
    assert f"{key} is not applied" in warned(load(nodes, **{key: value}).notes)


@pytest.mark.parametrize("states", [("NC", "NC", "NC"), ("NC", "NC", "SC")])
def test_north_carolina_is_not_the_state_of_a_switch(load, states):
    network = load(spans=with_columns(CHAIN, "state", *states))
    assert network.spans["state"].tolist() == list(states)


def test_the_crs_that_degrees_have_anyway_draws_no_warning(load):
    assert "crs" not in warned(load(IN_DEGREES, crs="EPSG:4326").notes)
