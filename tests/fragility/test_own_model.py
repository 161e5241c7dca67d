"""A fragility passed from Python, beside the built-in models and the scenario's keys."""

import numpy as np
import pandas as pd
import pytest

import resim
from resim.fragility import LognormalCurve, Pole, pole_curve
from resim.network.build import build_network
from tests.networks import tables_of
from tests.scenarios import town

CURVE = LognormalCurve(70, 0.2)
KEYS_OF_CURVE = {"median_ms": 70, "beta": 0.2}
STORM = {"gust_ms": 62, "from_deg": 100}


def straight_line(poles, spacing_m=40):
    """Return a line on a bearing of 30°, with a node for each of ``poles`` and uneven spans."""
    nodes, spans = [{"id": "n0", "kind": "source", "x_m": 0.0, "y_m": 0.0}], []
    for number, values in enumerate(poles, 1):
        along_m = spacing_m * number + number**2
        place = {"x_m": along_m / 2, "y_m": along_m * np.sqrt(3) / 2}
        nodes.append({"id": f"n{number}", "kind": "pole", "customers": number} | place | values)
        spans.append({"from": f"n{number - 1}", "to": f"n{number}"})
    return build_network(tables_of(nodes, spans))


def warnings_of(results):
    return [note.text for note in results.notes if note.level == "warning"]


def test_a_function_that_restates_the_wood_model_gives_its_results():
    def wood(poles, gust_ms, from_deg):
        probability = np.empty(gust_ms.shape)
        for row, pole in enumerate(poles.itertuples()):
            for direction in np.unique(from_deg[row]):
                alone = Pole(
                    pole_class=pole.pole_class,
                    length_m=None if np.isnan(pole.length_m) else pole.length_m,
                    age_years=pole.age_years,
                    conductor_area_m2=pole.conductor_area_m2,
                    angle_deg=direction - pole.line_bearing_deg,
                )
                steps = from_deg[row] == direction
                probability[row, steps] = pole_curve(alone).probability(gust_ms[row, steps])
        return probability

    network = straight_line(
        [
            {"pole_class": "3", "age_years": 70, "length_m": 15},
            {"pole_class": "5", "age_years": 10, "length_m": 12},
            {"pole_class": "7", "age_years": 45},
            {"pole_class": "4", "age_years": 60, "length_m": 14},
        ]
    )
    scenario = resim.load_scenario({"replicates": 40, "hazard": STORM})
    built_in = resim.run(scenario, network=network)
    own = resim.run(scenario, network=network, fragility=wood)
    assert built_in.replicates["failed_poles"].nunique() > 1
    pd.testing.assert_frame_equal(own.nodes, built_in.nodes, rtol=1e-6)
    pd.testing.assert_frame_equal(own.replicates, built_in.replicates)


@pytest.mark.parametrize(
    "keys",
    [
        {"hazard": STORM, "correlation": {"kind": "event", "length_m": 200}},
        {"hazard": {"kind": "seasons", "preset": "miami", "lon": -80, "lat": 26}},
    ],
)
def test_it_mixes_with_towers_spans_correlation_and_seasons_as_a_curve_for_poles_does(keys):
    line = straight_line([{"kind": "tower"}, {}, {}, {"kind": "tower"}, {}]).tables.nodes.frame
    nodes = line[["id", "kind", "customers"]].assign(
        lon=-80 + line["x_m"] / 1e5, lat=26 + line["y_m"] / 1e5
    )
    spans = pd.DataFrame({"from": nodes["id"].to_numpy()[:-1], "to": nodes["id"].to_numpy()[1:]})
    network = resim.network_from_frames(nodes, spans)
    scenario = resim.load_scenario({"replicates": 30, "fragility": {"spans": "trees"}} | keys)
    with_curve = scenario.with_overrides({"fragility.curves.pole": KEYS_OF_CURVE})
    built_in = resim.run(with_curve, network=network)
    own = resim.run(
        scenario, network=network, fragility=lambda _, gust, __: CURVE.probability(gust)
    )
    assert built_in.replicates["failed_poles"].sum() > 0
    for table in ("replicates", "nodes", "spans"):
        pd.testing.assert_frame_equal(getattr(own, table), getattr(built_in, table))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("wood", "mechanics"),
        ("exposure", "B"),
        ("p_delta", True),
        ("axial_load_kn", 5),
        ("wood_strength_factor", 0.9),
        ("average_direction", True),
        ("unknown_ages_years", [20, 40]),
        ("materials.frp", {"strength_cov": 0.1}),
        ("curves.pole", KEYS_OF_CURVE),
        ("curves.wood", KEYS_OF_CURVE),
    ],
)
def test_a_key_for_poles_warns_that_it_is_replaced(key, value):
    scenario = town({"replicates": 1, "hazard": STORM, f"fragility.{key}": value})
    (warning,) = warnings_of(resim.run(scenario, fragility=LognormalCurve(500, 0.1)))
    assert warning.startswith(f"fragility.{key}")
    assert "a run without fragility= from Python" in warning


def test_keys_for_other_assets_still_count():
    keys = {"fragility.spans": "trees", "fragility.curves.substation": KEYS_OF_CURVE}
    results = resim.run(town({"replicates": 1, "hazard": STORM} | keys), fragility=CURVE)
    assert not [text for text in warnings_of(results) if "no effect" in text]


def test_missing_poles_are_still_reported():
    scenario = resim.load_scenario({"hazard": STORM})
    network = straight_line([{}, {}], spacing_m=900)
    notes = resim.Simulation(scenario, network=network, fragility=CURVE).notes
    assert any("Poles are missing" in note.text for note in notes)
