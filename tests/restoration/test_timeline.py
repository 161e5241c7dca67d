"""The crew timeline."""

from types import SimpleNamespace

import pytest

from resim.core.errors import ResimError
from resim.output.figures.crews import crew_timeline
from resim.output.figures.style import detached_axes
from resim.results.tables import event_table
from tests.networks import network_of
from tests.restoration.cases import run


def timeline(failures, replicate=None, most_crews=30, **options):
    network = network_of(("S", "a"), ("a", "b"), ("b", "c"), c=1, spacing_m=1000)
    events = event_table(0, run(network, failures, **options).events, network)
    results = SimpleNamespace(
        events=events, logged={"median": 0}, clock=None, start_utc=None, scenario={}
    )
    return crew_timeline(results, replicate, most_crews, ax=detached_axes())


def test_bars_show_driving_work_and_pauses():
    ax = timeline(["a"], speed_kmh=1, detour=1, shift_h=4, rest_h=3, stand_down=[(8, 10)])
    bars = {
        bars.get_label(): [tuple(path.vertices[:2, 0]) for path in bars.get_paths()]
        for bars in ax.collections
    }
    assert bars == {
        "Driving": [(0, 1)],
        "Repairing": [(1, 4), (7, 8), (10, 11)],
        "Resting": [(4, 7)],
        "Unsafe wind": [(8, 10)],
    }


def test_every_group_keeps_a_row_when_there_are_too_many_crews():
    ax = timeline("abc", most_crews=2, count=2, mutual_aid={"$x$": {"count": 1, "arrive_h": 1}})
    assert [label.get_text() for label in ax.get_yticklabels()] == ["line 1", r"\$x\$ line 1"]
    assert ax.get_title("left").startswith("2 of 3 crews")


def test_a_storm_without_damage_says_so():
    assert [text.get_text() for text in timeline([]).texts] == ["No crew had any work."]


def test_a_replicate_that_was_not_logged_is_refused():
    with pytest.raises(ResimError, match="Replicate 5 has no events"):
        timeline(["a"], replicate=5)
