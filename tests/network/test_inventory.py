"""Joining an inventory of poles to a network."""

import pytest

from resim.core.errors import InputError
from resim.network.build import build_network
from resim.network.inventory import join_inventory
from resim.network.settings import TableOptions
from resim.readers.networks.tables import read_poles
from tests.networks import network_of


@pytest.fixture
def join(tmp_path):
    """Join to poles 007, B and C, which stand at 50, 100 and 150 m."""
    ages = {name: {"age_years": 9.0, "customers": 1} for name in ("007", "B", "C")}
    tables = network_of(("S", "007"), ("007", "B"), ("B", "C"), **ages).tables

    def join(text, **options):
        (path := tmp_path / "poles.csv").write_text(text)
        reading = TableOptions(reference_year=2025, columns=options.pop("columns", {}))
        network = build_network(join_inventory(tables, read_poles(path, reading), **options))
        assert tables.nodes.frame["age_years"].tolist()[1:] == [9, 9, 9]
        warnings = " ".join(note.text for note in network.notes if note.level == "warning")
        return network.nodes[1:], warnings

    return join


def test_ids_match_despite_case_and_lost_zeros_and_the_rest_are_reported(join):
    poles, warnings = join("Pole No,Size,Year Set\n7,45/3,2000\nb,40-4,UNK\nZ,35-5,1990\n")
    assert poles["age_years"].tolist() == [25, 9, 9]
    assert poles["pole_class"].tolist() == ["3", "4", "5"]
    assert 'No node matches 1 pole of poles.csv: "Z"' in warnings
    assert 'matches 1 pole of the network: "C"' in warnings


def test_positions_pair_each_row_with_one_pole_the_closest_first(join):
    poles, warnings = join(
        "tag,x_m,y_m,age\nu,70,0,1\nv,52,0,2\nw,150,60,3\nx,1,0,4\n", within_m=35
    )
    assert poles["age_years"].tolist() == [2, 1, 9]
    assert poles["inventory_id"].tolist()[:2] == ["v", "u"]
    assert poles["x_m"].tolist() == [50, 100, 150]
    assert '"w" and "x"' in warnings


def test_an_id_shared_by_chance_does_not_outvote_positions(join):
    text = "n,x_m,y_m,age\nB,50,0,1\nq,100,0,2\n"
    assert join(text, columns={"id": "n"})[0]["age_years"].tolist() == [1, 2, 9]
    assert join(text, columns={"id": "n"}, match="id")[0]["age_years"].tolist() == [9, 1, 9]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,x_m,y_m,age\nq,150,900,1\n", "nearest row is 900 m"),
        ("id,lon,lat,age\nq,-80,25,1\n", "give x_m and y_m as the network does"),
        ("id,owner\nB,us\n", "No column can be joined"),
        ("id,age\nB,-1\n", "row 2, column age_years"),
    ],
)
def test_an_inventory_that_adds_nothing_or_is_wrong_is_refused(join, text, cause):
    with pytest.raises(InputError, match=cause):
        join(text)
