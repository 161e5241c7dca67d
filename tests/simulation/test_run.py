import io

import numpy as np
import pandas as pd
import pytest

import resim
from resim.damage.exposure import Exposure
from resim.hazard.wind import UniformWind
from tests.scenarios import NODES, SPANS, town, write_case, write_worked_case


def test_a_case_worked_on_paper_gives_every_metric(tmp_path):
    results = resim.run(resim.load_scenario(write_worked_case(tmp_path), {"horizon_h": 18}))
    expected = {
        "failed_poles": 3,
        "failed_spans": 0,
        "peak_share_out": 1,
        "customer_hours": 30 * 2 + 100 * 5 + 70 * 9,
        "resilience": 1 - 1190 / (200 * 18),
        "restored_50_h": 5,
        "restored_90_h": 9,
        "restored_h": 9,
        "energy_not_served_kwh": 2 * 1190,
        "saidi_h": 1190 / 200,
        "saifi": 1,
        "caidi_h": 1190 / 200,
        "critical_customer_hours": 40 * 9,
        "critical_restored_h": 9,
        "crew_hours": 9,
    }
    assert results.summary["mean"][list(expected)].to_dict() == pytest.approx(expected)
    curve = results.curve.set_index("time_h")
    for column in ("mean", "p5", "p95"):
        assert curve[column][[0, 1.975, 2, 5, 8.975, 9]].tolist() == [0, 0, 0.15, 0.65, 0.65, 1]
    for column in ("mean_outage_h", "restored_p50_h", "restored_p90_h"):
        assert results.nodes[column].tolist() == pytest.approx([0, 2, 2, 9, 9, 5])
    assert results.nodes["customers_cut"].tolist() == [200, 200, 200, 70, 70, 100]
    assert results.work_lists[["id", "finish_h"]].to_numpy().tolist() == [
        ["b", 2],
        ["e", 5],
        ["c", 9],
    ]


def test_resilience_stops_at_the_horizon_and_may_count_nodes(tmp_path):
    overrides = {"horizon_h": 4, "quality": "nodes", "replicates": 1}
    results = resim.run(resim.load_scenario(write_worked_case(tmp_path), overrides))
    # Of five nodes, all are dark for 2 h and three for 2 h more.
    assert results.summary["mean"]["resilience"] == pytest.approx(1 - (5 * 2 + 3 * 2) / (5 * 4))
    assert results.summary["mean"]["customer_hours"] == 1190
    assert results.summary["ci95_low"].isna().all()
    assert any("still out at the horizon" in note.text for note in results.notes)


def test_expected_customer_hours_match_a_sum_over_outcomes(tmp_path):
    """With two crews and 5 h repairs, c cuts 70 customers and e cuts 100, each for 5 h."""
    nodes = pd.read_csv(io.StringIO(NODES)).assign(failure_probability=[0, 0, 0, 0.2, 0, 0.5])
    path = write_case(tmp_path, nodes=nodes.to_csv(index=False))
    overrides = {"replicates": 2000, "crews.pole_repair_h.sd": 0, "correlation.length_m": 80}
    summary = resim.run(resim.load_scenario(path, overrides)).summary.loc["customer_hours"]
    half = (summary["ci95_high"] - summary["ci95_low"]) / 2
    assert summary["mean"] == pytest.approx(5 * (0.2 * 70 + 0.5 * 100), abs=2 * half)


def test_the_same_seed_gives_the_same_tables_and_another_does_not():
    first, again, other = (resim.run(town({"seed": seed})) for seed in (1, 1, 2))
    for table in ("replicates", "curve", "nodes", "spans", "events"):
        pd.testing.assert_frame_equal(
            getattr(first, table), getattr(again, table), check_exact=True
        )
    assert not first.replicates.equals(other.replicates)


def test_more_replicates_extend_a_run_without_changing_it():
    short, long = (resim.run(town({"replicates": count})).replicates for count in (10, 100))
    pd.testing.assert_frame_equal(short, long[:10], check_exact=True)


def test_the_order_of_rows_changes_nothing(tmp_path):
    def reversed_rows(text):
        header, *rows = text.splitlines()
        return "\n".join([header, *rows[::-1]])

    tables = "[hazard]\ngust_mph = 250\n[correlation]\nlength_m = 60\n[crews]\ncount = 1\n"
    paths = [
        write_case(tmp_path / "a", tables),
        write_case(tmp_path / "b", tables, reversed_rows(NODES), reversed_rows(SPANS)),
    ]
    first, second = (resim.run(resim.load_scenario(path)).replicates for path in paths)
    assert first["failed_poles"].nunique() > 1
    pd.testing.assert_frame_equal(first, second)


def test_the_tables_agree_with_each_other():
    results = resim.run(town())
    mean, nodes = results.summary["mean"], results.nodes
    assert nodes["mean_outage_h"] @ nodes["customers"] == pytest.approx(mean["customer_hours"])
    assert nodes["failure_frequency"].sum() == pytest.approx(mean["failed_poles"])
    worst = results.replicates.loc[results.replicates["customer_hours"].idxmax()]
    events = results.events[results.events["replicate"] == worst["replicate"]]
    assert (events["event"] == "repair").sum() == worst["failed_poles"]
    assert {"failure", "trip", "dispatch", "repair", "reenergise"} <= set(events["event"])


def test_a_calm_day_runs_and_saves(tmp_path):
    results = resim.run(town({"hazard.gust_mph": 1}))
    assert (results.replicates["resilience"] == 1).all()
    resim.save_results(results, tmp_path / "out")
    assert "cuts no customer" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_run_stops_once_its_interval_is_narrow_enough():
    results = resim.run(town({"replicates": 5000, "precision.width": 0.004}))
    low, high = results.summary.loc["resilience", ["ci95_low", "ci95_high"]]
    assert 100 < len(results.replicates) < 5000
    assert 0.003 < high - low < 0.004


def test_a_precision_out_of_reach_is_a_warning():
    results = resim.run(town({"precision.width": 1e-9}))
    assert len(results.replicates) == 60
    assert "Raise replicates" in results.notes[-1].text


def test_crews_stand_down_between_the_crossings_of_the_safe_wind():
    wind = UniformWind(gust_ms=0, times_h=np.array([0.0, 2, 4, 6, 8]))
    exposure = Exposure(wind, *np.empty((3, 0)), np.array([10.0, 30, 10, 10, 50]), 5)
    assert exposure.unsafe_h(20) == [(1, 3), (6.5, 8)]
    assert exposure.unsafe_h(60) == []


def test_storms_from_a_climatology_give_yearly_figures():
    hazard = {"kind": "seasons", "preset": "miami"}
    scenario = town({"hazard": hazard, "network.centre_lon": -80.19, "network.centre_lat": 25.76})
    results = resim.run(scenario)
    hours = results.replicates["customer_hours"]
    # 52 hurricanes passed within 250 km of Miami in 125 years.
    assert results.annual_customer_hours.value == pytest.approx(52 / 125 * hours.mean())
    worst = results.exceedance.iloc[-1]
    assert worst["customer_hours"] == hours.max()
    assert worst["annual_probability"] == pytest.approx(1 - np.exp(-52 / 125 / 60))
    with pytest.raises(resim.InputError, match='Use "latent"'):
        resim.run(scenario.with_overrides({"correlation.kind": "event"}))
