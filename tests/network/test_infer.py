"""Networks inferred from lists of poles."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import distance_matrix

from resim.core.columns import Table
from resim.core.errors import InputError
from resim.network.build import build_network
from resim.network.infer import MOST_POLES_ON_A_FUSE, infer_from_poles, infer_tables
from resim.network.settings import TableOptions
from resim.readers.networks.tables import read_poles


def poles_at(points):
    frame = pd.DataFrame(np.asarray(points, float), columns=["x_m", "y_m"])
    return frame.assign(id=[f"p{row}" for row in frame.index])


def inferred(frame, *sources):
    return build_network(infer_tables(Table(frame, "poles.csv"), sources))


@pytest.fixture
def read(tmp_path):
    def read(text, *sources):
        (tmp_path / "list.csv").write_text(text)
        return build_network(
            infer_from_poles(read_poles(tmp_path / "list.csv", TableOptions()), sources)
        )

    return read


def test_one_substations_spans_are_the_minimum_spanning_tree():
    points = np.random.default_rng(0).uniform(0, 1000, (80, 2))
    shortest = nx.minimum_spanning_tree(nx.from_numpy_array(distance_matrix(points, points)))
    network = inferred(poles_at(points), "p0")
    assert network.spans["length_m"].sum() == pytest.approx(shortest.size("weight"))
    assert "inferred" in network.notes[0].text


def test_a_straight_line_is_shared_halfway_between_two_substations():
    network = inferred(poles_at([(50 * pole, 0) for pole in range(1, 11)]), "0,0", "550,0")
    assert network.tree.size[-2:].tolist() == [6, 6]
    assert network.spans["length_m"].tolist() == [50] * 10


def test_poles_follow_their_own_line_rather_than_leap_to_a_nearer_substation():
    line = [(50 * pole, 0) for pole in range(1, 21)]
    network = inferred(poles_at([*line, (1000, 450)]), "0,0", "1000,400")
    assert network.tree.size[-2:].tolist() == [21, 2]


def test_a_lateral_is_fused_at_its_tap():
    trunk = [(50 * pole, 0) for pole in range(1, 21)]
    spans = inferred(poles_at([*trunk, (200, 50), (200, 100)]), "0,0").spans
    devices = spans[spans["device"] != ""]
    assert dict(zip(devices["to"], devices["device"], strict=True)) == {
        "p0": "breaker",
        "p20": "fuse",
    }


def test_a_large_grid_has_small_fused_zones_whatever_the_order_of_rows():
    frame = poles_at([(40 * x, 40 * y) for x in range(45) for y in range(45)] + [(0, 0)] * 3)
    network, shuffled = inferred(frame, "p9"), inferred(frame.sample(frac=1, random_state=1), "p9")
    columns = ["from", "to", "device"]
    pd.testing.assert_frame_equal(network.spans[columns], shuffled.spans[columns])
    fused = network.spans["to_node"][network.spans["device"] == "fuse"]
    assert 0 < network.tree.size[fused].max() <= MOST_POLES_ON_A_FUSE
    assert (network.spans["device"] == "recloser").any()


def test_repeated_unnamed_and_unplaced_rows_are_settled_and_reported(read):
    network = read(
        "tag,x_m,y_m,class,age\na,50,0,,10\na,,,4,12\nb,,,,\n,100,0,,\na,150,0,,\na,150,0,,\n",
        "0,0",
    )
    assert network.nodes["id"].tolist() == ["a", "row_5", "a_row_6", "source_1"]
    assert network.nodes[["pole_class", "age_years"]].iloc[0].tolist() == ["4", 10]
    notes = " ".join(map(str, network.notes))
    for part in ("differ in age_years", "1 pole of list.csv (row 4)", "different places", "no id"):
        assert part in notes


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        ((), "--source=-122.3,47.6"),
        (("47.6,-122.3",), 'such as "-122.3,47.6"'),
        (("b",), "neither"),
    ],
)
def test_a_missing_or_misplaced_substation_is_refused(read, sources, cause):
    with pytest.raises(InputError, match=cause):
        read("id,lat,lon\na,47.6,-122.3\n", *sources)


def test_the_seattle_list_has_its_1991_poles_less_two_with_no_position(data):
    path = data / "poles" / "seattle_city_light_joint_use_2021.csv"
    network = build_network(infer_from_poles(read_poles(path, TableOptions()), ["-122.33,47.62"]))
    assert (network.nodes["kind"] == "pole").sum() == 1989
    assert "age_years" not in network.tables.nodes.frame  # Its dates are the attachments'.


@pytest.mark.parametrize("source", ["-40,5", "-40 5", "(-40, 5)", " [-40, 5] "])
def test_a_substations_position_is_written_as_for_any_other_format(source):
    nodes = inferred(poles_at([(0, 0), (50, 0)]), source).nodes
    assert nodes.query("kind == 'source'")[["x_m", "y_m"]].to_numpy().tolist() == [[-40, 5]]
