"""Figures show the numbers that they claim to, under true labels."""

import numpy as np
import pytest

import resim
from resim import plots
from resim.output.figures.style import detached_axes
from tests.scenarios import ROOT, town, write_worked_case


def test_a_known_damage_is_drawn_on_a_clock_that_speaks_of_no_storm(tmp_path):
    results = resim.run(resim.load_scenario(write_worked_case(tmp_path)))
    curve = plots.resilience_curve(results, ax=detached_axes())
    time_h, share = curve.lines[0].get_data()
    assert np.interp([1, 3, 7, 10], time_h, share) == pytest.approx([0, 0.15, 0.65, 1])
    timeline = plots.crew_timeline(results, ax=detached_axes())
    assert curve.get_xlabel() == timeline.get_xlabel() == "Hours"


def test_the_band_is_between_the_5th_and_95th_percentiles():
    results = resim.run(town({"replicates": 20}))
    (band,) = plots.resilience_curve(results, ax=detached_axes()).collections
    corners = band.get_paths()[0].vertices
    row = results.curve.loc[(results.curve["p95"] - results.curve["p5"]).idxmax()]
    assert set(corners[corners[:, 0] == row["time_h"], 1]) == {row["p5"], row["p95"]}


def test_variants_that_count_different_things_are_not_all_called_customers():
    comparison = resim.compare(town({"replicates": 2}), {"quality": ["customers", "nodes"]})
    assert plots.resilience_curve(comparison, detached_axes()).get_ylabel() == "Share with power"


def test_many_series_can_be_told_apart_and_stay_by_their_own_value(tmp_path):
    scenario = resim.load_scenario(write_worked_case(tmp_path), {"replicates": 2})
    vary = {"crews.count": [1, 2, 10], "crews.costs.pole_usd": range(100, 1100, 100)}
    series = plots.metric_by_variant(resim.compare(scenario, vary), ax=detached_axes()).containers
    lines = [bars.lines[0] for bars in series]
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 10
    for line in lines:
        assert np.round(line.get_xdata().astype(float)).tolist() == [1, 2, 10]


def test_longitudes_beyond_100_degrees_keep_their_decimals():
    scenario = resim.load_scenario(
        ROOT / "scenarios" / "landfall.toml", {"network.synthetic.poles": 50}
    )
    label = plots.storm_map(scenario, ax=detached_axes()).xaxis.get_major_formatter()
    assert label(-157.75) == "157.75°W"


def test_a_slow_restoration_is_hidden_by_neither_the_legend_nor_the_edges_of_bars():
    keys = {"replicates": 3, "hazard": {"gust_ms": 80}, "fragility": {"spans": "trees"}}
    keys |= {"network": {"synthetic": {"poles": 400}}, "crews": {"count": 1}}
    results = resim.run(resim.load_scenario(keys))
    assert results.curve["p5"].iat[-1] < 0.3

    ax = plots.resilience_curve(results, ax=detached_axes())
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((0, 0.3))[1]

    (repairs,) = plots.crew_timeline(results, ax=detached_axes()).collections
    is_coloured = (repairs.get_edgecolor() == repairs.get_facecolor()).all(axis=1)
    assert is_coloured.mean() > 0.5
