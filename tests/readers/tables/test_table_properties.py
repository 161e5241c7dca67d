"""Whatever a table holds, reading it gives a result or a resim error, and never a wrong number."""

import csv
import io
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resim.core.columns import Column
from resim.core.errors import ResimError
from resim.network.build import build_network
from resim.network.infer import infer_from_poles
from resim.network.inventory import join_inventory
from resim.network.settings import TableOptions
from resim.readers.damage import read_damage
from resim.readers.networks.tables import read_network_tables, read_poles
from resim.readers.tables.reading import read_table
from tests.networks import network_of
from tests.readers.tables.test_table import CLEAN, COLUMNS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::FutureWarning")

NODES = "id,kind,lon,lat,length,class,installed\nS,source,-80.3,25.8,,,\na,,-80.301,25.8,40,4,1990\nb,pole,-80.302,25.8,45,3,UNK"  # noqa: E501
SPANS = "from,to,device,length_m,underground\nS,a,cb,100,no\na,b,,,UG"
DAMAGE = "id,repair_h\na,2\nS-a,"
SITES = "id,time,lon,share,open\na,2020-01-02 03:04,80 W,5%,y\nb,13/1/2020,-80.5,0.1,n"
WORDS = (
    "id kind type x y x_m y_ft lon lat height class size age install_date customers critical from "
    "to status overhead length diameter repair S a b source tie open 0 -1 1e999 1e308 nan inf "
    "1,234 1.234 40-4 45/3 9999 1/2/3 0001-01-01 node:a m ft Total # ' \" -80.3 25.8 500000 ²"
)
CELLS = st.sampled_from(["", *WORDS.split()]) | st.text(max_size=6) | st.floats().map(str)


@st.composite
def edited(draw, table):
    """Return a good table with a few cells, columns or rows changed."""
    rows = [line.split(",") for line in table.split("\n")]
    for _ in range(draw(st.integers(0, 4))):
        row, column = draw(st.integers(0, len(rows) - 1)), draw(st.integers(0, len(rows[0]) - 1))
        change = draw(st.sampled_from(["cell", "cell", "header", "column", "repeat", "cut"]))
        if change == "repeat":
            rows.append(list(rows[row]))
        elif change == "cut":
            rows = rows[: row + 1]
        else:
            cell = draw(CELLS)
            for changed in {"cell": [rows[row]], "header": rows[:1], "column": rows[1:]}[change]:
                changed[column] = cell
    delimiter = draw(st.sampled_from(",;\t"))
    return "\n".join(map(delimiter.join, rows)).encode(errors="replace")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@settings(max_examples=60)
@given(content=st.binary(max_size=60) | edited(SITES) | edited(CLEAN.strip()))
def test_any_bytes_give_a_table_or_an_error(folder, content):
    (path := folder / "any.csv").write_bytes(content)
    with suppress(ResimError):
        assert read_table(path, COLUMNS, keep_other=True).frame["id"].notna().all()


@settings(max_examples=30)
@given(nodes=edited(NODES), spans=edited(SPANS))
def test_any_two_tables_give_a_network_or_an_error(folder, nodes, spans):
    (folder / "nodes.csv").write_bytes(nodes)
    (folder / "spans.csv").write_bytes(spans)
    with suppress(ResimError):
        assert build_network(read_network_tables(folder)).nodes["x_m"].notna().all()


@settings(max_examples=25)
@given(poles=edited(NODES), damage=edited(DAMAGE))
def test_any_pole_list_inventory_or_damage_gives_a_result_or_an_error(folder, poles, damage):
    (path := folder / "list.csv").write_bytes(poles)
    network = network_of(("S", "a"), ("a", "b"), b=1)
    with suppress(ResimError):
        inferred = build_network(infer_from_poles(read_poles(path, TableOptions()), ["-80.3,25.8"]))
        assert len(inferred.spans) == (inferred.nodes["kind"] != "source").sum()
    with suppress(ResimError):
        joined = join_inventory(network.tables, read_poles(path, TableOptions()))
        assert len(build_network(joined).nodes) == 3
    path.write_bytes(damage)
    with suppress(ResimError):
        assert (read_damage(path, network)[0].assets < 5).all()


@settings(max_examples=60)
@given(
    thousandths=st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=4),
    decimals=st.integers(0, 3),
    style=st.sampled_from(
        [(",", ".", ""), (",", ".", ","), (";", ",", ""), (";", ",", "."), (";", ",", " "),
         (";", ".", "'"), (";", ".", ","), ("\t", ",", ""), ("\t", ".", ",")]
    ),
)  # fmt: skip
def test_a_number_in_any_convention_is_exact_or_refused(folder, thousandths, decimals, style):
    delimiter, decimal, thousands = style
    values = [round(number / 1000, decimals) for number in thousandths]
    marks = str.maketrans({".": decimal, ",": thousands})
    text = io.StringIO()
    rows = [["a", f"{value:,.{decimals}f}".translate(marks)] for value in values]
    csv.writer(text, delimiter=delimiter).writerows([["id", "value"], *rows])
    (path := folder / "numbers.csv").write_text(text.getvalue())
    try:
        read = read_table(path, [COLUMNS[0], Column("value", "number", "a number")]).frame["value"]
    except ResimError as error:
        read = str(error)
    if isinstance(read, str):
        assert "decimals or for thousands" in read
    else:
        assert read.tolist() == values
