"""Every wire hangs on some support, however the line is drawn."""

import json
from itertools import pairwise

import numpy as np
import pytest

import resim
from resim.fragility import FragilitySettings, Pole, pole_curve
from resim.fragility.spans import exposed_km
from resim.fragility.surface import published_surface
from resim.fragility.wires import network_poles
from resim.network.build import build_network
from resim.network.oddities import oddities
from tests.fragility.common import chance, fragility_of, said
from tests.networks import tables_of

KINDS = {"S": "source", "P": "pole", "J": "junction", "T": "tower"}


def drawn(places, *spans):
    """Build a network whose ids start with their kind's letter, and whose wires are 1 m wide."""
    nodes = [
        {"id": name, "kind": KINDS[name[0]], "x_m": at.real, "y_m": at.imag, "customers": 1}
        for name, at in places.items()
    ]
    wires = {"conductors": 10, "conductor_diameter_mm": 100}
    rows = [{"from": start, "to": end} | wires | dict(*more) for start, end, *more in spans]
    return build_network(tables_of(nodes, rows))


def line(**places):
    """Build a network whose nodes follow each other along one line."""
    return drawn(places, *pairwise(places))


def carried_m(network):
    """Return the metres of wire on each node that has any, for wires 1 m wide."""
    wires = network_poles(network.nodes, network.spans).wires
    totals = zip(network.nodes["id"], wires.at_nodes(wires.area_m2), strict=True)
    return {name: round(total, 6) for name, total in totals if total}


def test_a_chain_of_junctions_leaves_each_pole_half_the_span():
    network = line(S=0, P1=40, J1=45, J2=45, J3=110, P2=140)
    assert carried_m(network) == {"S": 20, "P1": 70, "P2": 50}


def test_a_pole_carries_all_of_a_dead_end():
    assert carried_m(line(S=0, P=40, J1=50, J2=70)) == {"S": 20, "P": 50}


def test_a_tap_between_poles_is_shared_by_the_lever_rule():
    # The 20 m tap is a quarter of the way from P1 to P2, so they take 15 m and 5 m of it.
    places = {"S": 0, "P1": 40, "J1": 60, "P2": 120, "J2": 60 + 20j}
    network = drawn(places, ("S", "P1"), ("P1", "J1"), ("J1", "P2"), ("J1", "J2"))
    assert carried_m(network) == {"S": 20, "P1": 20 + 40 + 15, "P2": 40 + 5}


def test_a_fork_passes_its_load_on_in_inverse_proportion_to_length():
    # The fork takes half of 20 + 30 + 60 m, and passes on 1/2, 1/3 and 1/6 of that.
    places = {"S": -20, "J": 0, "P1": 30, "P2": 60j}
    network = drawn(places, ("S", "J"), ("J", "P1"), ("J", "P2"))
    expected = {"S": 10 + 55 / 2, "P1": 15 + 55 / 3, "P2": 30 + 55 / 6}
    assert carried_m(network) == pytest.approx(expected)


def test_a_switch_between_poles_passes_the_load_on():
    places = {"S": 0, "P1": 40, "J1": 50, "J2": 50, "P2": 100}
    switch = ("J1", "J2", {"conductors": 0, "device": "fuse"})
    network = drawn(places, ("S", "P1"), ("P1", "J1"), switch, ("J2", "P2"))
    assert carried_m(network) == {"S": 20, "P1": 50, "P2": 30}


def test_wires_with_no_support_at_all_load_nothing():
    places = {"S": 0, "P": 40, "J1": 80, "J2": 120}
    network = drawn(places, ("S", "P"), ("P", "J1", {"underground": 1}), ("J1", "J2"))
    assert carried_m(network) == {"S": 20, "P": 20}


def test_feeding_the_substations_by_tower_lines_changes_no_poles_wires():
    town = {"poles": 60, "sources": 2}
    plain = resim.load_network(synthetic=town)
    fed = resim.load_network(synthetic=town, transmission={"length_km": 2})
    before, after = (network_poles(n.nodes, n.spans)["conductor_area_m2"] for n in (plain, fed))
    assert after == pytest.approx(before)


@pytest.mark.parametrize(("tie_m", "half_m"), [(60, 30), (100, 25), (920, 25)])
def test_a_pole_carries_half_an_ordinary_span_of_a_tie_without_poles(tie_m, half_m):
    places = {"S": 0, "P1": 50, "P2": 100, "P3": 50j, "P4": 100j}
    spans = [("S", "P1"), ("P1", "P2"), ("S", "P3"), ("P3", "P4")]
    network = drawn(places, *spans, ("P2", "P4", {"device": "tie", "length_m": tie_m}))
    assert carried_m(network)["P2"] == carried_m(network)["P4"] == 25 + half_m
    assert ("missing along 1 open tie" in said(fragility_of(network))) == (tie_m > 60)
    assert exposed_km(network.spans)[-1] == tie_m / 1000  # Trees still fall on all of it.


def test_a_span_too_long_for_poles_is_capped_with_a_warning():
    real, gap = line(S=0, P1=50, P2=100, P3=350), line(S=0, P1=50, P2=100, J=300, P3=500)
    assert carried_m(real)["P3"] == 125
    assert "missing" not in said(fragility_of(real))
    assert carried_m(gap) == {"S": 25, "P1": 50, "P2": 50, "P3": 25}
    (note,) = (note for note in fragility_of(gap).notes if "missing" in note.text)
    assert note.level == "warning"
    assert '1 overhead line (400 m in all): "P2-J"' in note.text


def test_towers_carry_long_spans_whole():
    assert carried_m(line(S=0, T1=400, J=500, T2=900)) == {"S": 200, "T1": 450, "T2": 250}


def test_a_disabled_line_hangs_half_a_span_on_each_end_pole(tmp_path):
    pytest.importorskip("opendssdirect")
    (path := tmp_path / "master.dss").write_text(
        "New Circuit.c basekv=12.47 bus1=sub\n"
        "New Line.a bus1=sub bus2=a length=460 units=m\n"
        "New Line.b bus1=sub bus2=b length=460 units=m\n"
        "New Line.spare bus1=a bus2=b length=800 units=m enabled=no\n"
        "New Load.a bus1=a kw=50\nNew Load.b bus1=b kw=50\n"
    )
    network = resim.load_network(path)
    areas_m2 = network_poles(network.nodes, network.spans)["conductor_area_m2"]
    assert areas_m2 == pytest.approx([4 * 0.011 * 46] * 20)


def test_map_lines_that_end_between_poles_load_them_as_one_line_does(tmp_path):
    def feature(shape, places_m, **properties):
        points = [[-80 + x_m / 1e5, 26] for x_m in places_m]
        geometry = {"type": shape, "coordinates": points[0] if shape == "Point" else points}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    features = [feature("Point", [0], id="S", kind="source")]
    features += [feature("Point", [x], id=f"P{x}", kind="pole") for x in (60, 120, 180)]
    features += [feature("LineString", ends) for ends in ((0, 80), (80, 150), (150, 180))]
    path = tmp_path / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    network = resim.load_network(path)
    assert (network.nodes["kind"] == "junction").sum() == 2
    areas_m2 = network_poles(network.nodes, network.spans)["conductor_area_m2"]
    assert areas_m2 == pytest.approx(3 * 0.011 * np.array([60, 60, 30]), rel=0.005)


def random_rows(rng, longest_m):
    """Return a random feeder with junctions, towers, cable, links, ties and unlike wires."""
    nodes = [{"id": "n0", "kind": "source", "x_m": 0.0, "y_m": 0.0, "customers": 1}]
    spans = []
    for number in range(1, 30):
        above = nodes[rng.integers(max(0, number - 3), number)]
        is_link = rng.random() < 0.1
        step = (1 if is_link else rng.uniform(10, longest_m)) * np.exp(2j * np.pi * rng.random())
        kind = str(rng.choice(["pole", "junction", "tower"], p=[0.55, 0.35, 0.1]))
        place = {"x_m": above["x_m"] + step.real, "y_m": above["y_m"] + step.imag}
        nodes.append({"id": f"n{number}", "kind": kind, "customers": 1} | place)
        spans.append(
            {
                "from": above["id"],
                "to": f"n{number}",
                "device": "fuse" if rng.random() < 0.2 else None,
                "conductors": 0 if is_link else int(rng.integers(1, 5)),
                "conductor_diameter_mm": rng.uniform(8, 20),
                "underground": float(rng.random() < 0.1),
            }
        )
    spans += [{"from": f"n{a}", "to": f"n{a + 12}", "device": "tie"} for a in (3, 9, 15)]
    return nodes, spans


def cut_at_random(rng, nodes, spans):
    """Return the same feeder with 25 more junctions, each at any point along a span."""
    nodes, spans = {node["id"]: node for node in nodes}, list(spans)
    for number in range(25):
        span = spans.pop(rng.integers(len(spans)))
        start, end, share, name = nodes[span["from"]], nodes[span["to"]], rng.random(), f"j{number}"
        place = {axis: start[axis] + share * (end[axis] - start[axis]) for axis in ("x_m", "y_m")}
        nodes[name] = {"id": name, "kind": "junction", "customers": 0} | place
        spans += [span | {"to": name}, span | {"from": name, "device": None}]
    return list(nodes.values()), spans


@pytest.mark.parametrize("seed", range(12))
def test_cutting_spans_with_junctions_changes_no_probability_and_no_exposure(seed):
    rng = np.random.default_rng(seed)
    rows = random_rows(rng, longest_m=(60, 400)[seed % 2])
    whole, cut = (build_network(tables_of(*each)) for each in (rows, cut_at_random(rng, *rows)))
    poles = np.flatnonzero(whole.nodes["kind"] == "pole")
    winds = rng.uniform(45, 75, (len(poles), 6)), rng.uniform(0, 360, (len(poles), 6))
    wood = ("surface", "mechanics", "kriging")[seed % 3]
    before, after = (fragility_of(n, wood=wood).probability(poles, *winds) for n in (whole, cut))
    assert before.max() > 0.05
    assert after == pytest.approx(before, rel=1e-6)
    assert exposed_km(cut.spans).sum() == pytest.approx(exposed_km(whole.spans).sum())

    towers = np.flatnonzero(whole.nodes["kind"] == "tower")
    before, after = (network_poles(n.nodes, n.spans).wires.line_bearing_deg() for n in (whole, cut))
    assert after[towers] == pytest.approx(before[towers])


@pytest.mark.parametrize("seed", range(6))
def test_the_supports_carry_every_square_metre_of_wire(seed):
    nodes, spans = random_rows(np.random.default_rng(seed), longest_m=30)
    spans = [span | {"underground": 0} for span in spans if span["device"] != "tie"]
    network = build_network(tables_of(nodes, spans))
    wires, spans = network_poles(network.nodes, network.spans).wires, network.spans
    total_m2 = (
        spans["conductors"] * spans["conductor_diameter_mm"] * spans["length_m"]
    ).sum() / 1e3
    assert wires.area_m2.sum() == pytest.approx(total_m2)


def test_a_tower_line_has_no_tree_faults_unless_it_is_given_some():
    places = {"S": 0, "T1": 300, "J1": 400, "J2": 500, "T2": 600, "T3": 900, "J3": 1200, "P": 1250}
    spans = [("S", "T1"), ("T1", "J1"), ("J1", "J2"), ("J2", "T2")]
    spans += [("T2", "T3", {"tree_exposure": 2}), ("T3", "J3"), ("J3", "P", {"device": "breaker"})]
    network = drawn(places, *spans)
    assert exposed_km(network.spans).tolist() == [0, 0, 0, 0, 0.6, 0, 0.05]
    assert "tree_exposure is 0 for 5 spans on towers" in said(network)
    assert chance(fragility_of(network, spans="trees"), 60, asset=len(places) + 2) == 0


@pytest.mark.parametrize("turn_deg", [10, 37, 200])
def test_a_square_corner_gives_its_tower_one_bearing_however_it_is_cut(turn_deg):
    east = np.exp(1j * np.radians(turn_deg))
    ends = {"T1": 0, "T2": 300j * east}
    drawings = [line(S=300 * east, **ends)]
    drawings += [line(S=300 * east, J=cut_m * east, **ends) for cut_m in (7, 111, 250)]
    bearings_deg = {
        network_poles(network.nodes, network.spans).wires.line_bearing_deg()[-2]
        for network in drawings
    }
    assert len(bearings_deg) == 1


def test_a_substations_curve_says_which_substations_it_misses():
    curves = {"substation": {"published": "lopez_substation"}}
    network = resim.load_network(synthetic={"poles": 20}, transmission={"length_km": 1})
    assert 'that tower lines feed cannot fail: "S1"' in said(fragility_of(network, curves=curves))
    curves["junction"] = curves["substation"]
    assert "cannot fail" not in said(fragility_of(network, curves=curves))


@pytest.mark.parametrize(("length_m", "warned"), [(55, False), (164, True), (0.05, True)])
def test_lengths_in_another_unit_than_the_positions_draw_a_warning(length_m, warned):
    network = drawn({"S": 0, "P": 50}, ("S", "P", {"length_m": length_m}))
    assert ("times the distance between their ends" in said(network)) == warned


def test_a_limit_on_a_closed_span_draws_a_warning():
    network = drawn({"S": 0, "P": 50}, ("S", "P", {"limit_kw": 100}))
    assert 'sets no limit on "S-P"' in said(network)


def test_junctions_do_not_hide_a_long_span_from_the_check():
    found = oddities(line(S=0, P1=50, J1=120, J2=190, P2=250))
    assert any("1 overhead span over 150 m long, up to 200 m" in text for text in found)


def test_one_poles_curve_warns_of_what_it_cannot_use():
    settings = FragilitySettings(wood="mechanics", unknown_ages_years=(20, 40))
    text = said(pole_curve(Pole(), settings, surface=published_surface()))
    assert "The surface is not used" in text
    assert "unknown_ages_years applies only in a run" in text
