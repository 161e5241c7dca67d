import json
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import tomli_w

from resim.core.errors import InputError
from resim.readers.outages import read_outages
from resim.scenario.load import load_scenario
from resim.simulation.model import run
from resim.studies.calibration.search import CurveSearch, Trial
from resim.studies.calibration.study import calibrate
from tests.hazard.storms import NORTHBOUND, written

TWO_STORMS = """storm_id,storm_name,county,time_utc,customers_out,customers_served
AL112017,IRMA,Lee,2017-09-11T02:00:00Z,600,1000
AL112017,IRMA,Lee,2017-09-11T01:00:00Z,400,800
AL112017,IRMA,Lee,2017-09-11T03:00:00Z,,1000
AL112017,IRMA,Lee,2017-09-13T03:00:00Z,100,
AL112017,IRMA,Palm Beach,2017-09-11T01:00:00Z,10,100
AL172022,NICOLE,Lee,2022-11-10T01:00:00Z,20,1000
"""
SMALL = {
    "network": {"synthetic": {"poles": 400}, "centre_lon": -79.5, "centre_lat": 26.0},
    "hazard": NORTHBOUND | {"wind_kt": 75},
    "horizon_h": 200,
}


@pytest.mark.parametrize("choice", [{"storm": "irma"}, {"near": datetime(2017, 9, 10)}])
def test_one_curve_is_picked_out_and_put_in_order(tmp_path, choice):
    outages = read_outages(written(tmp_path, TWO_STORMS), county="Lee County", **choice)
    assert outages.readings["share_out"].tolist() == [0.5, 0.6, 0.1]
    assert "1 blank reading" in outages.notes[-1].text


@pytest.mark.parametrize(
    ("text", "choice", "complaint"),
    [
        (TWO_STORMS, {}, 'more than one storm. It holds "AL112017 IRMA" and "AL172022 NICOLE"'),
        (TWO_STORMS, {"storm": "AL112017", "county": "Le"}, '"Lee" and "Palm Beach"'),
        ("time_h,customers_out\n0,5\n", {}, "calibrate.customers_served"),
        ("time_h,customers_out\n0,50\n", {"customers_served": 10}, "50 is more than the 10"),
        ("time_h,share_out\n0,0.5\n0,0.6\n", {}, "row 3, column time_h: Another row"),
        ("share_out\n0.5\n", {}, "no times"),
    ],
)
def test_an_unclear_curve_is_refused(tmp_path, text, choice, complaint):
    with pytest.raises(InputError, match=complaint):
        read_outages(written(tmp_path, text), **choice)


@pytest.mark.parametrize("start", [Trial(0.0, 1), Trial(0.3, 12), Trial(100.0, 500)])
def test_the_search_finds_the_values_behind_a_formula(start):
    times_h = np.arange(300.0)

    def curve(trial):
        faults_left = np.maximum(trial.span_failures_per_km - trial.crews * times_h / 4000, 0)
        return 1 - np.exp(-faults_left)

    search = CurveSearch(lambda trials: list(map(curve, trials)), curve(Trial(1.5, 30)), 1000)
    assert search.best_from(start) == pytest.approx((1.5, 30), rel=0.06)


def test_the_search_crosses_a_range_of_crews_that_no_reading_tells_apart():
    """With three crews or more, the outage is over before the second of these sparse readings."""
    times_h = np.array([0.0, 100, 200])

    def curve(trial):
        faults_left = np.maximum(trial.span_failures_per_km - trial.crews * times_h / 300, 0)
        return 1 - np.exp(-faults_left)

    search = CurveSearch(lambda trials: list(map(curve, trials)), curve(Trial(1, 1)), 1000)
    assert search.best_from(Trial(1, 200)) == pytest.approx((1, 1), rel=0.06)


def test_calibration_recovers_the_values_that_made_a_curve(cli, check_report, tmp_path):
    truth = {"fragility": {"spans": "trees", "span_failures_per_km": 3.0}, "crews": {"count": 4}}
    curve = run(load_scenario(SMALL | truth | {"seed": 9, "replicates": 60})).curve[::4]
    # As in real records, the onset and a stretch of the recovery are missing.
    curve = curve[(curve["time_h"] > 10) & ~curve["time_h"].between(50, 60)]
    times = pd.Timestamp("2020-09-01") + pd.to_timedelta(curve["time_h"], unit="h")
    observed = pd.DataFrame({"time_utc": times.dt.round("s"), "share_out": 1 - curve["mean"]})
    observed.to_csv(tmp_path / "observed.csv", index=False)
    table = {"path": "observed.csv", "start_utc": datetime(2020, 9, 1), "replicates": 10}
    path = written(tmp_path, tomli_w.dumps(SMALL | {"calibrate": table}), "storm.toml")

    assert cli("calibrate", path, "--out", tmp_path / "fit").code == 0
    fitted = load_scenario(tmp_path / "fit/scenario.toml")
    assert fitted.fragility.span_failures_per_km == pytest.approx(3.0, rel=0.15)
    assert (fitted.fragility.spans, fitted.crews.count) == ("trees", 4)
    assert json.loads((tmp_path / "fit/summary.json").read_text())["rmse"] < 0.03
    assert (tmp_path / "fit/calibration.png").exists()
    assert "and 4 line crews" in check_report(tmp_path / "fit")


def test_only_a_rule_that_the_scenario_leaves_open_is_changed(tmp_path):
    # A wrecked network that comes back fast at first and then slowly, as best_ratio restores it.
    rows = "".join(f"{hour},{np.exp(-np.sqrt(hour / 15)):.3f}\n" for hour in range(0, 150, 3))
    table = {"path": written(tmp_path, "time_h,share_out\n" + rows), "replicates": 2}
    tables = {"network": {"synthetic": {"poles": 100}}, "hazard": {"gust_mph": 170}}
    tables |= {"calibrate": table}
    kept = calibrate(load_scenario(tables, {"crews.dispatch": "most_customers"}))
    changed = calibrate(load_scenario(tables))
    assert (kept.scenario.crews.dispatch, changed.scenario.crews.dispatch) == (
        "most_customers",
        "best_ratio",
    )
    assert changed.rmse.value < kept.rmse.value
    assert f"most_customers {kept.trials['rmse'].min():.3f}" in changed.notes[-1].text


def test_the_strategy_is_chosen_by_fit_even_where_the_default_fits_well(tmp_path):
    tables = {"network": {"synthetic": {"poles": 200}}, "hazard": {"gust_mph": 110}}
    truth = {"fragility": {"spans": "trees"}, "crews": {"count": 2, "dispatch": "best_ratio"}}
    curve = run(load_scenario(tables | truth | {"replicates": 4})).curve[::8]
    curve.assign(share_out=1 - curve["mean"])[["time_h", "share_out"]].to_csv(
        tmp_path / "observed.csv", index=False
    )
    tables["calibrate"] = {"path": tmp_path / "observed.csv", "replicates": 4}
    assert calibrate(load_scenario(tables, {"crews.dispatch": "most_customers"})).rmse.value < 0.08
    assert calibrate(load_scenario(tables)).scenario.crews.dispatch == "best_ratio"


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"calibrate": None}, r"no \[calibrate\] table"),
        ({"hazard.landfall_lon": 0}, "no wind to fit to"),
        ({"calibrate.start_utc": "2019-01-01T00:00:00Z"}, "needs 3 readings"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tmp_path, changes, complaint):
    table = {"path": written(tmp_path, TWO_STORMS), "storm": "Irma", "county": "Lee"}
    with pytest.raises(InputError, match=complaint):
        calibrate(load_scenario(SMALL | {"calibrate": table}, changes))


def test_lee_county_in_irma_is_matched(data):
    tables = {
        "network": {"synthetic": {"poles": 800}, "centre_lon": -81.8581, "centre_lat": 26.575},
        "hazard": {
            "kind": "track", "path": data / "storms/hurdat2-1851-2024.txt.gz", "storm": "Irma 2017",
        },
        "calibrate": {
            "path": data / "outages/fpl_county_outages.csv", "county": "Lee", "replicates": 5,
        },
    }  # fmt: skip
    assert calibrate(load_scenario(tables)).rmse.value < 0.08
