"""Back-feeds within the lines' ratings, phases and voltage: cases worked on paper."""

import pytest

from resim.network.build import build_network
from tests.networks import tables_of
from tests.restoration.cases import run, steps, system_of


def rated(*links, **nodes):
    """Build a network from (from, to, device[, columns]). A node has a customer for each kW."""
    rows = []
    for place, name in enumerate(dict.fromkeys(end for link in links for end in link[:2])):
        given = nodes.get(name, 0)
        given = given if isinstance(given, dict) else {"load_kw": given}
        row = {"id": name, "kind": "source" if name[0] == "S" else "pole", "x_m": 50 * place}
        rows.append(row | {"y_m": 0, "customers": given["load_kw"]} | given)
    spans = [
        {"from": start, "to": end, "device": device, **dict(*columns)}
        for start, end, device, *columns in links
    ]
    return build_network(tables_of(rows, spans))


def two_feeders(head=(), tie=(), inside=(), **loads_kw):
    """S1 - a / b / c - d, with a switch at each /, and a tie from d to z on S2 - y - z."""
    links = [("S1", "a", "breaker"), ("a", "b", "switch"), ("b", "c", "switch")]
    links += [("c", "d", None, inside), ("d", "z", "tie", tie)]
    links += [("S2", "y", "breaker", head), ("y", "z", None), ("y", "w", "fuse")]
    return rated(*links, **{"b": 100, "c": 200, "d": 300, "y": 400} | loads_kw)


@pytest.mark.parametrize(("rating_kw", "left_out"), [(1000, 0), (999, 100), (899, 600)])
def test_only_the_room_left_on_the_supplying_feeder_is_used(rating_kw, left_out):
    outcome = run(two_feeders(head={"rating_kw": rating_kw}), ["a"], [30], switching={})
    assert outcome.customers_out[outcome.times_h <= 1][-1] == left_out


@pytest.mark.parametrize(("rating_kw", "left_out"), [(300, 0), (299, 100), (199, 600)])
def test_a_span_carries_what_lies_beyond_it_as_power_now_flows(rating_kw, left_out):
    # From the tie, c-d carries c and b. Its own normal load, that of d, earns it no allowance.
    outcome = run(two_feeders(inside={"rating_kw": rating_kw}), ["a"], [30], switching={})
    assert outcome.customers_out[outcome.times_h <= 1][-1] == left_out


def test_ties_that_draw_on_one_line_share_its_room():
    links = [("S1", "a", "breaker"), ("a", "b", "switch"), ("S2", "c", "breaker")]
    links += [("c", "d", "switch"), ("S3", "z", "breaker", {"rating_kw": 200})]
    network = rated(*links, ("b", "z", "tie"), ("d", "z", "tie"), b=60, d=60, z=100)
    outcome = run(network, {"a": 0, "c": 2}, [10, 30], switching={}, count=2)
    # b takes 60 of the 100 kW of room, so d waits until an hour after b has gone home.
    assert steps(outcome) == [(0, 60), (1, 0), (2, 60), (11, 0)]


def test_room_that_an_outage_leaves_is_used_and_given_back():
    network = two_feeders(head={"rating_kw": 1000}, w=50)
    outcome = run(network, {"a": 0, "w": 5}, [30, 10], switching={}, count=2)
    # b fits only while w is out, and is shed at the instant that w is repaired.
    assert steps(outcome) == [(0, 600), (1, 100), (5, 150), (6, 50), (15, 100), (30, 0)]


def test_a_line_that_is_normally_overloaded_may_carry_that_much_again():
    links = [("S", "a", "breaker", {"rating_kw": 10}), ("a", "b", "fuse"), ("b", "c", "switch")]
    network = rated(*links, ("a", "c", "tie"), a=20, c=30)
    assert steps(run(network, ["b"], switching={})) == [(0, 30), (1, 0)]
    assert any("above rating_kw" in note.text for note in system_of(network, switching={}).notes)


@pytest.mark.parametrize(
    ("drop", "floor", "left_out"), [(8.9, 0.9, 0), (9.1, 0.9, 100), (10.1, 0.9, 600), (15, 0.8, 0)]
)
def test_the_voltage_stays_above_its_floor(drop, floor, left_out):
    # 1 MW behind a resistance of 0.09 pu is at 0.9 pu: it draws 1 / 0.9 pu, which drops 0.1.
    network = two_feeders(head={"drop_pct_per_mw": drop})
    outcome = run(network, ["a"], [30], switching={"min_voltage_pu": floor})
    assert outcome.customers_out[outcome.times_h <= 1][-1] == left_out


@pytest.mark.parametrize(("rating_kw", "left_out"), [(1053, 0), (1052, 100)])
def test_a_low_voltage_raises_the_current(rating_kw, left_out):
    # 0.95 × 0.05 = 0.0475, so 1,000 kW draws the current of 1,052.6 kW at nominal voltage.
    network = two_feeders(head={"drop_pct_per_mw": 4.75, "rating_kw": rating_kw})
    assert steps(run(network, ["a"], [30], switching={}))[1] == (1, left_out)


def test_a_tie_with_one_phase_feeds_only_a_lateral_with_one():
    one = {"phase_count": 1}
    links = [("S1", "a", "breaker"), ("a", "b", "switch"), ("b", "c", "fuse", one)]
    network = rated(*links, ("S2", "z", "breaker"), ("c", "z", "tie", one), b=10, c=1)
    assert steps(run(network, ["a"], switching={})) == [(0, 11), (1, 10), (5, 0)]
    assert steps(run(network, ["a"], switching={"line_limits": False})) == [(0, 11), (1, 0)]


def test_a_lateral_that_is_normally_too_low_does_not_stop_a_backfeed_elsewhere():
    # w has a drop of 0.2 pu, all on its own span, and feeding c adds nothing to that.
    links = [("S", "a", "breaker"), ("a", "w", "fuse", {"drop_pct_per_mw": 200})]
    links += [("a", "b", "fuse"), ("b", "c", "switch"), ("a", "c", "tie")]
    assert steps(run(rated(*links, w=100, c=30), ["b"], switching={})) == [(0, 30), (1, 0)]


@pytest.mark.parametrize(("c_kw", "d_kw"), [(200, 20), (20, 200)])
def test_a_section_that_does_not_fit_takes_no_room_from_one_that_does(c_kw, d_kw):
    links = [("S1", "a", "breaker"), ("a", "b", "switch"), ("b", "c", "switch")]
    links += [("b", "d", "switch"), ("S2", "z", "breaker", {"rating_kw": 100}), ("b", "z", "tie")]
    network = rated(*links, b=10, c=c_kw, d=d_kw)
    assert steps(run(network, ["a"], switching={})) == [(0, 230), (1, 200), (5, 0)]
