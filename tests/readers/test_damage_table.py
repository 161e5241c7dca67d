"""Known damage from a file."""

import numpy as np
import pytest

from resim.core.errors import InputError
from resim.network.build import build_network
from resim.readers.damage import read_damage
from tests.networks import tables_of

# Assets 0 to 4 are the nodes, and 5 to 8 the spans.
NODES = ["S", "007", "a", "A", "x"]
SPANS = [
    {"from": "007", "to": "a", "line": "main"},
    {"from": "S", "to": "007", "line": "main"},
    {"from": "a", "to": "A", "id": "x"},
    {"from": "x", "to": "A", "line": "007"},
]


@pytest.fixture
def read(tmp_path):
    rows = [{"id": name, "x_m": 50.0 * row, "y_m": 0.0} for row, name in enumerate(NODES)]
    network = build_network(tables_of([rows[0] | {"kind": "source"}, *rows[1:]], SPANS))

    def read(text):
        (tmp_path / "damage.csv").write_text(text)
        return read_damage(tmp_path / "damage.csv", network)[:2]

    return read


@pytest.mark.parametrize(
    ("name", "asset"),
    [
        ("a", 2), ("A", 3), ("s", 0), ("007-a", 5), ("x-A", 8), ("node:x", 4), ("span:x", 7),
        ("main", 6), ("Line.MAIN", 6), ("line.007", 8), ("node: 007", 1),
    ],
)  # fmt: skip
def test_an_id_names_a_node_a_span_or_the_first_span_of_a_line(read, name, asset):
    faults, _ = read(f"id\n{name}\n")
    assert (faults.assets.tolist(), faults.time_h.tolist(), faults.repair_h) == ([asset], [0], None)


def test_repair_times_are_converted_and_repeats_are_one_fault(read):
    faults, notes = read("Pole;Repair (min)\nA;\na;90\na;\n")
    assert faults.assets.tolist() == [2, 3]
    np.testing.assert_allclose(faults.repair_h, [1.5, np.nan])
    assert "repeat a fault" in str(notes)


def test_every_bad_row_is_reported(read):
    with pytest.raises(InputError) as error:
        read("id,repair_h\nmian,1\nx,1\nS,-1\na,1\na,2\n")
    parts = ('Did you mean "main"', '"node:x" or "span:x"', "negative", "again", "again")
    for problem, part in zip(error.value.problems, parts, strict=True):
        assert part in problem.message


def test_no_rows_is_no_damage(read):
    faults, notes = read("id\n")
    assert len(faults.assets) == 0
    assert "Nothing is damaged" in notes[0].text


def test_rows_marked_as_not_damaged_are_passed_over(read):
    faults, notes = read("Pole,Damaged,repair_h\na,no,1\nA,yes,2\nS,,3\n")
    assert (faults.assets.tolist(), faults.repair_h.tolist()) == ([0, 3], [3, 2])
    assert any("not damaged: 1 row" in note.text for note in notes)
    assert not len(read("id,failed\na,N\n")[0].assets)


def test_an_id_that_lost_its_zeros_is_refused_with_the_likely_one(read):
    with pytest.raises(InputError, match='Did you mean "007"'):
        read("id\n7\n")
