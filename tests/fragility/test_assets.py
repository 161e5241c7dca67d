import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import resim
from resim.core.errors import InputError
from resim.fragility import LognormalCurve, Pole, pole_curve, sample_pole
from resim.network.build import build_network
from resim.output.figures.curves import fragility_curves
from resim.output.figures.style import detached_axes
from tests.fragility.common import chance, fragility_of, said, star
from tests.networks import network_of, random_network, tables_of

TREES = {"spans": "trees", "span_failures_per_km": 2, "span_exponent": 3}
AT_50 = {"median_ms": 50, "beta": 0.2}


def test_only_poles_fail_by_default():
    assert fragility_of(star(0, 90, 180)).assets.tolist() == [0]


def test_a_given_probability_strikes_at_the_peak_gust_and_beats_every_model():
    network = star(0, span={"failure_probability": 0.2}, failure_probability=0.7, material="oak")
    fragility = fragility_of(network, curves={"pole": AT_50}, **TREES)
    gusts_ms = np.array([[10.0, 30, 20], [0, 0, 0]])
    probability = fragility.probability(fragility.assets, gusts_ms, np.zeros((2, 3)))
    assert probability.tolist() == [[0, 0.7, 0], [0.2, 0.2, 0.2]]
    assert not len(fragility_of(star(0, failure_probability=0)).assets)


def test_assets_may_be_asked_for_in_any_order_and_after_pickling():
    fragility = fragility_of(random_network(1), curves={"source": AT_50}, **TREES)
    rng = np.random.default_rng(0)
    gusts_ms, from_deg = rng.uniform(20, 90, (2, len(fragility.assets), 3))
    whole = fragility.probability(fragility.assets, gusts_ms, from_deg)
    rows = rng.integers(len(whole), size=40)
    copy = pickle.loads(pickle.dumps(fragility))
    some = copy.probability(fragility.assets[rows], gusts_ms[rows], from_deg[rows])
    assert np.array_equal(some, whole[rows])
    assert copy.probability(rows[:0], gusts_ms[:0], from_deg[:0]).shape == (0, 3)


def test_every_unknown_material_is_refused_with_its_row():
    network = network_of(
        ("S", "a"), ("a", "b"), a={"material": "wod"}, b={"material": "Oak", "customers": 1}
    )
    with pytest.raises(InputError, match=r'(?s)row 3, column material: "wod".*"frp".*row 4.*"Oak"'):
        fragility_of(network)


def test_span_risk_matches_a_case_worked_on_paper():
    # 2 faults a km × 0.05 km × exposure 3 × (20³ − 15³) / (40³ − 15³).
    fragility = fragility_of(star(0, span={"tree_exposure": 3}), **TREES)
    assert chance(fragility, 20, asset=2) == pytest.approx(1 - math.exp(-0.3 * 4625 / 60625))
    assert chance(fragility, 15, asset=2) == chance(fragility, 5, asset=2) == 0


@pytest.mark.parametrize("span", [{"underground": 1}, {"tree_exposure": 0}, {"conductors": 0}])
def test_cable_and_cleared_spans_never_fail(span):
    assert fragility_of(star(0, span=span), **TREES).assets.tolist() == [0]


@settings(max_examples=10)
@given(st.floats(1, 999), st.floats(5, 60), st.sampled_from([TREES, {"curves": {"span": AT_50}}]))
def test_splitting_a_span_keeps_its_risk(cut_m, gust_ms, keys):
    end = {"x_m": 1000, "customers": 1}
    whole = fragility_of(network_of(("S", "b"), b=end), **keys)
    split = fragility_of(network_of(("S", "a"), ("a", "b"), a={"x_m": cut_m}, b=end), **keys)
    first, second = (chance(split, gust_ms, asset=asset) for asset in (3, 4))
    assert first + second - first * second == pytest.approx(chance(whole, gust_ms, asset=2))


def test_under_correlation_two_halves_fail_less_often_than_the_whole_span():
    # A 100 m span with a risk of 0.1, as two halves whose middles are 50 m apart.
    half, rho = 1 - math.sqrt(0.9), math.exp(-50 / 152.4)
    neither = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([stats.norm.isf(half)] * 2)
    network = network_of(
        ("S", "a"), ("a", "b"), a={"kind": "junction"}, b={"kind": "junction", "customers": 1}
    )
    trees = {"spans": "trees", "span_failures_per_km": -10 * math.log(0.9)}
    tables = {"network": {"synthetic": {"poles": 10}}, "hazard": {"gust_ms": 40}}
    tables |= {"replicates": 3000, "fragility": trees, "correlation": {"length_m": 152.4}}
    failed = resim.run(resim.load_scenario(tables), network=network).replicates["failed_spans"]
    assert 1 - neither == pytest.approx(0.081, abs=5e-4)
    assert (failed > 0).mean() == pytest.approx(1 - neither, abs=0.015)  # Three standard errors.
    assert failed.mean() == pytest.approx(2 * half, abs=0.02)


def test_a_materials_curve_beats_its_kinds_and_substations_take_theirs():
    curves = {"Bamboo": AT_50, "pole": AT_50 | {"median_ms": 30}}
    curves["substation"] = {"published": "lopez_substation"}
    fragility = fragility_of(star(0, material="bamboo"), curves=curves)
    assert chance(fragility, 50) == chance(fragility, 62.7, asset=1) == 0.5
    assert chance(fragility_of(star(0), curves=curves), 30) == 0.5


def test_a_curve_for_steel_poles_leaves_steel_towers_alone():
    fragility = fragility_of(star(0, kind="tower", material="steel"), curves={"steel": AT_50})
    assert chance(fragility, 80.9) == 0.5
    assert "panteli_base_tower" in said(fragility)


def test_a_curve_warns_of_what_it_leaves_unused():
    network = star(0, remaining_strength=0.5)
    text = said(fragility_of(network, curves={"wood": AT_50}))
    assert "remaining_strength has no effect on 1 node" in text


def test_a_tabulated_curve_is_the_same_from_keys_and_from_a_file(tmp_path):
    (path := tmp_path / "curve.csv").write_text("Gust (mph);Probability\n150;0,9\n100;0,1\n")
    for curve in ({"path": path}, {"gust_ms": [44.704, 67.056], "probability": [0.1, 0.9]}):
        fragility = fragility_of(star(0), curves={"pole": curve})
        assert [chance(fragility, gust) for gust in (44, 55.88, 99)] == pytest.approx([0, 0.5, 0.9])
        assert "stays 0.9 above its last point" in said(fragility)


def test_a_file_whose_curve_falls_is_refused(tmp_path):
    (path := tmp_path / "curve.csv").write_text("gust_ms,probability\n40,0.5\n50,0.4\n50,0.6\n")
    with pytest.raises(InputError, match=r"(?s)row 4, column gust_ms.*row 3, column probability"):
        fragility_of(star(0), curves={"pole": {"path": path}})


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"curves": {"pole": {"median_ms": 50}}}, "with beta"),
        ({"curves": {"pole": {"gust_ms": [1, 2], "probability": [0, 50]}}}, "from 0 to 1"),
        ({"curves": {"pole": {"gust_ms": [2, 1], "probability": [0, 1]}}}, "rising gusts"),
        ({"curves": {"source": AT_50, "Substation": AT_50}}, "the same thing"),
        ({"materials": {"mine": {"rating_factor": 2}}}, "no strength_cov"),
        ({"materials": {"frp": {"diameter_mm": 400}}}, "incomplete"),
        ({"tower_cell": "a"}, "Give that file too"),
    ],
)
def test_keys_that_describe_no_model_are_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        fragility_of(star(0), **keys)


@pytest.fixture
def tower_curves(tmp_path):
    """Curves whose median is 50 in the west and 70 in the east, plus the orientation's number."""
    rows = [
        f"{cell},{22.5 * step},{base + step},0.1,{lon},26"
        for cell, base, lon in (("west", 50, -81), ("east", 70, -80))
        for step in range(8)
    ]
    path = tmp_path / "curves.csv"
    path.write_text("\n".join(["cell,orientation_deg,median_ms,beta,lon,lat", *rows]))
    return path


@pytest.mark.parametrize(("bearing_deg", "step"), [(0, 0), (48, 2), (135, 6), (172, 0), (290, 5)])
def test_a_tower_takes_the_curve_of_its_line_in_any_wind(tower_curves, bearing_deg, step):
    network = star(bearing_deg, bearing_deg + 180, kind="tower")
    fragility = fragility_of(network, tower_curves=tower_curves, tower_cell="east")
    assert chance(fragility, 70 + step, from_deg=0) == chance(fragility, 70 + step, 77) == 0.5


def test_towers_on_the_map_take_the_nearest_cell(tower_curves):
    places = {"S": -81.0, "a": -80.9, "b": -80.2, "c": -70.0}
    nodes = [
        {"id": name, "kind": "source" if name == "S" else "tower", "lon": lon, "lat": 26.0}
        for name, lon in places.items()
    ]
    spans = [{"from": start, "to": end} for start, end in ("Sa", "ab", "bc")]
    fragility = fragility_of(build_network(tables_of(nodes, spans)), tower_curves=tower_curves)
    assert chance(fragility, 54, asset=1) == chance(fragility, 74, asset=2) == 0.5
    assert "km from 1 tower" in said(fragility)


@pytest.mark.parametrize("keys", [{}, {"tower_cell": "north"}])
def test_a_cell_that_cannot_be_settled_is_refused(tower_curves, keys):
    with pytest.raises(InputError, match=r'fragility.tower_cell.*"west" or "east"'):
        fragility_of(star(0, kind="tower"), tower_curves=tower_curves, **keys)


def test_the_plot_shows_each_curve_in_the_unit_asked():
    curves = {"$own$": LognormalCurve(44.704, 0.2), "surface": pole_curve(Pole())}
    curves["sampled"] = sample_pole(Pole(), samples=500)
    ax = fragility_curves(curves, unit="mph", ax=detached_axes())
    assert np.interp(100, *ax.lines[0].get_data()) == pytest.approx(0.5, abs=1e-3)
    assert len(ax.get_legend().get_texts()) == 3
    assert len(ax.collections) == 1
