"""A power-flow model gives the same poles and wires however its lines are drawn, or says not."""

import pytest

from resim.fragility.spans import exposed_km
from resim.fragility.wires import network_poles
from resim.network.build import build_network
from resim.network.feeder import Branch, Feeder, Load
from resim.network.feeder_layout import Scale
from resim.network.feeder_reduction import merge_parallel
from resim.network.feeder_tables import feeder_tables
from tests.readers.networks.helpers import said


def line(name, start, end, length_m, phases=(1, 2, 3), **more):
    pairs = frozenset((phase, phase) for phase in phases)
    wires = {"conductors": len(phases) + 1, "phases": pairs} | more
    return Branch(name, name, start, end, length_m, **wires)


def imported(*branches, kv=None):
    feeder = Feeder("model", ["b0"], list(branches), [Load(branches[-1].end, 50)], kv or {}, {})
    merge_parallel(feeder)
    return build_network(feeder_tables(feeder, Scale(true_to_scale=False), span_m=46))


def in_pieces(count, piece_m):
    return imported(*(line(f"l{n}", f"b{n}", f"b{n + 1}", piece_m) for n in range(count)))


def test_a_line_for_each_phase_has_the_wires_of_one_line_of_three_phases():
    network = imported(*(line(f"l{phase}", "b0", "b1", 46, [phase]) for phase in (1, 2, 3)))
    assert network.spans["conductors"].tolist() == [4]


def test_two_circuits_on_one_pole_keep_the_area_of_both():
    heavy = line("heavy", "b0", "b1", 46, diameter_mm=20)
    light = line("light", "b1", "b0", 46, [1], diameter_mm=8)
    for pair in ((heavy, light), (light, heavy)):
        network = imported(*pair, line("on", "b1", "b2", 1))
        area_m2 = network_poles(network.nodes, network.spans)["conductor_area_m2"]
        assert area_m2 == pytest.approx([(4 * 0.020 + 2 * 0.008) * 23])


def test_a_feeder_in_short_lines_is_not_all_substation():
    network = in_pieces(40, 10)
    assert (network.nodes["kind"] == "pole").sum() == 35  # The first 50 m are the substation.
    assert said(network, "The poles are 10 m apart")
    assert not said(in_pieces(40, 40), "m apart on average")


def test_a_line_in_pieces_too_short_for_spans_draws_a_warning():
    assert said(in_pieces(100, 4), "400 m of overhead line is in pieces under 5 m")


def test_a_transmission_line_has_no_trees_and_hangs_on_no_pole():
    network = imported(
        line("high", "b0", "b1", 5000, diameter_mm=30),
        Branch("transformer", "transformer", "b1", "b2", from_substation=True),
        line("low", "b2", "b3", 92),
        kv={"b0": 138, "b1": 138, "b2": 12.47, "b3": 12.47},
    )
    assert exposed_km(network.spans).sum() == pytest.approx(0.092)
    poles = network_poles(network.nodes, network.spans)
    assert poles["conductor_area_m2"] == pytest.approx([4 * 0.011 * 23, 4 * 0.011 * 46])
    assert not poles.notes
