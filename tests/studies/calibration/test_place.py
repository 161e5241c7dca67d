"""Calibration under the observed profile. Every test sets the law's constants that it rests on."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import stats

import resim
from resim.damage.settings import ObservedSettings
from resim.studies.calibration.departure import lasting_departures
from resim.studies.calibration.records import Record, StormReplicates
from tests.browser import MARKUP
from tests.hazard.storms import written

LAW = {
    "faults_per_km": 0.5,
    "gust_exponent": 4.8,
    "most_faults_per_km": 50,
    "weakening_coefficient": 0,
    "storm_spread": 0.3,
    "place_spread": 0.8,
    "faults_per_crew": 10,
    "damage_exponent": 0.2,
    "region_exponent": 0.2,
    "crew_spread": 0.6,
}
TOWN = {
    "profile": "observed",
    "network": {"synthetic": {"poles": 600}},
    "hazard": {"gust_ms": 40},
    "observed": LAW,
}


def fit(storms, changes=None, **keys):
    tables = TOWN | {"calibrate": {"storms": storms, "replicates": 10} | keys}
    return resim.calibrate(resim.load_scenario(tables, changes or {}))


def texts(result):
    return " ".join(note.text for note in result.notes)


def formula_departures(*records):
    """Fit a stand-in for the simulator, whose log depth and log hours are just its two errors.

    Half of each variance of 1 lasts, so the prior and the noise both have a variance of 0.5.
    """
    law = ObservedSettings(storm_spread=0, place_spread=1, crew_spread=1, region_exponent=0)
    scores = stats.norm.ppf((np.arange(60) + 0.5) / 60)
    fault, crew = (each.ravel() for each in np.meshgrid(scores, scores))
    runs = StormReplicates(
        peak_of(fault), 50 * np.exp(crew), np.exp(fault), fault, crew, np.empty(0)
    )
    return lasting_departures(law, 0.5, [(record, runs) for record in records])


def peak_of(fault_error):
    return -np.expm1(-0.5 * np.exp(fault_error))


@pytest.mark.parametrize("storms", [1, 4])
def test_the_estimate_is_that_of_the_normal_model_on_paper(storms):
    faults, crews = formula_departures(*[Record(peak_of(0.6), 50 * math.exp(-0.5))] * storms)
    # The tolerances of a match, 0.25 and 0.2, add to the noise.
    for found, seen, noise in ((faults, 0.6, 0.5 + 0.25**2), (crews, -0.5, 0.5 + 0.2**2)):
        variance = 1 / (1 / 0.5 + storms / noise)
        assert found == pytest.approx((variance * storms * seen / noise, variance**0.5), abs=0.02)


def test_an_unfinished_restoration_is_a_lower_bound():
    _, crews = formula_departures(Record(0.4, 50, is_unfinished=True))
    # The mean of one normal value, given that its sum with another is above 0.
    assert crews.mean == pytest.approx(0.5 / math.sqrt(1.04) * math.sqrt(2 / math.pi), abs=0.02)
    _, crews = formula_departures(Record(0.4, 1.5, is_unfinished=True))
    assert crews == pytest.approx((0, 0.5**0.5), abs=0.02)


def test_a_peak_near_one_is_a_lower_bound():
    whole, _ = formula_departures(Record(1.0))
    assert whole == formula_departures(Record(0.96))[0]
    assert whole.mean > formula_departures(Record(0.9))[0].mean


def test_many_storms_recover_a_known_departure():
    truth = {"observed.place_factor": 2.0, "observed.faults_per_crew": 5, "seed": 5}
    truth |= {f"observed.{key}_spread": 0 for key in ("storm", "place", "crew")}
    made = resim.run(resim.load_scenario(TOWN, truth | {"replicates": 16})).replicates
    storms = {
        str(number): {
            "peak_share_out": row.peak_share_out,
            "hours_to_90": row.restored_90_h - row.peak_h,
        }
        for number, row in enumerate(made.itertuples())
    }
    result = fit(storms, lasting_share=0.6, replicates=25)
    law = result.scenario.observed
    # Sixteen storms of one small feeder, and 100 replicates, leave an error of about 15%.
    assert law.place_factor == pytest.approx(2.0, rel=0.3)
    assert law.faults_per_crew == pytest.approx(5, rel=0.3)
    assert 0.8 * 0.4**0.5 < law.place_spread < 0.6
    assert "have the same wind" in texts(result)


def test_one_storm_moves_the_law_a_little_and_leaves_the_spread(cli, tmp_path):
    storms = {"bad": {"peak_share_out": 1.0, "hours_to_90": 5000}}
    tables = TOWN | {"calibrate": {"storms": storms, "replicates": 10}}
    path = written(tmp_path, tomli_w.dumps(tables), "storm.toml")
    assert cli("check", path).code == 0
    assert cli("calibrate", path, "--out", tmp_path / "fit").code == 0
    law = resim.load_scenario(tmp_path / "fit/scenario.toml").observed
    assert 1 < law.place_factor < 1.4
    assert 10 < law.faults_per_crew < 16
    assert (law.place_spread, law.crew_spread) == pytest.approx((0.8, 0.6), rel=0.02)
    summary = (tmp_path / "fit/summary.json").read_text()
    assert json.loads(summary)["fitted"]["observed.place_factor"] == law.place_factor
    assert "5,000 h to restore" in summary
    assert pd.read_csv(tmp_path / "fit/storms.csv")["hours_to_90"].tolist() == [5000]


def test_curves_are_picked_by_name_and_reduced_to_a_peak_and_a_time(check_report, tmp_path):
    rows = {
        # The dip at 10 h does not last, and 0.06 is passed halfway from 30 to 40 h.
        "a": [(0, 0.1), (2, 0.6), (10, 0.0), (12, 0.4), (30, 0.1), (40, 0.02)],
        "b": [(0, 0.2), (4, 0.8), (24, 0.5)],
    }
    lines = [f"{name},{hour},{share}\n" for name in rows for hour, share in rows[name]]
    path = written(tmp_path, "storm,time_h,share_out\n" + "".join(lines))
    gusts = {
        name: {"hazard_path": written(tmp_path, f"x_m,y_m,gust_ms\n0,0,{gust}\n", f"{name}.csv")}
        for name, gust in (("a", 30), ("b", 50))
    }
    result = fit(gusts, {"hazard": {"kind": "table", "path": gusts["a"]["hazard_path"]}}, path=path)
    found = result.storms[["peak_share_out", "hours_to_90", "unfinished"]].to_numpy().tolist()
    assert found == [[0.6, pytest.approx(33), False], [0.8, 20, True]]
    assert result.storms["peak_share_out_p50"].diff().iat[1] > 0.3
    assert result.readings["storm"].tolist() == ["a"] * 6 + ["b"] * 3
    assert "b: The readings end 20 h after" in texts(result)
    names = {"storm": {"a": MARKUP}}
    renamed = {
        name: getattr(result, name).replace(names) for name in ("storms", "curve", "readings")
    }
    replace(result, **renamed).save(tmp_path / "fit")
    shown = check_report(tmp_path / "fit")
    assert f'The storms "{MARKUP}" and "b"' in shown
    assert "over 20 hours" in shown


def test_own_crews_are_kept():
    result = fit({"a": {"peak_share_out": 0.9, "hours_to_90": 900}}, {"crews.count": 3})
    assert list(result.fitted) == ["observed.place_factor", "observed.place_spread"]
    assert (result.scenario.crews.count, result.scenario.observed.faults_per_crew) == (3, 10)
    assert "only the peaks are fitted" in texts(result)


def test_fitting_a_fitted_scenario_again_is_warned_of():
    first = fit({"a": {"peak_share_out": 1.0}}, replicates=4)
    assert "count twice" not in texts(first)
    assert "count twice" in texts(resim.calibrate(first.scenario))


@pytest.mark.parametrize("profile", ["observed", "paper"])
def test_only_an_unfitted_scenario_is_told_that_a_run_ignores_its_records(tmp_path, profile):
    path = written(tmp_path, "time_h,share_out\n0,1\n10,0.4\n20,0.05\n")
    tables = {"network": {"synthetic": {"poles": 40}}, "hazard": {"gust_ms": 40}, "replicates": 2}
    tables |= {"crews": {"dispatch": "best_ratio"}, "calibrate": {"path": path, "replicates": 2}}
    given = resim.load_scenario(tables, {"profile": profile})
    assert "need resim calibrate" in texts(resim.run(given))
    assert "no effect" not in texts(resim.run(resim.calibrate(given).scenario))


@pytest.mark.parametrize(
    ("storm", "changes", "complaint"),
    [
        ({}, {}, 'no record of "a"'),
        ({"hours_to_90": 5}, {}, 'Give "peak_share_out" too'),
        ({"peak_share_out": 0.5, "hours_to_90": 5, "unfinished_after_h": 4}, {}, "Keep one"),
        ({"peak_share_out": 0.5, "storm": "Irma 2017"}, {}, 'kind = "track"'),
        ({"peak_share_out": 0.5}, {"profile": "paper"}, 'under profile = "observed"'),
        ({"peak_share_out": 0.5}, {"hazard.gust_ms": 1}, r"no wind.*calibrate\.storms\.a"),
    ],
)
def test_an_unclear_storm_is_refused(storm, changes, complaint):
    with pytest.raises(resim.InputError, match=complaint):
        fit({"a": storm}, changes)


def test_the_paper_profiles_fit_says_that_it_does_not_carry_over(tmp_path):
    path = written(tmp_path, "time_h,share_out\n0,0.8\n10,0.4\n20,0.1\n")
    tables = {"network": {"synthetic": {"poles": 40}}, "hazard": {"gust_ms": 50}}
    tables |= {"crews": {"dispatch": "best_ratio"}, "calibrate": {"path": path, "replicates": 2}}
    (note,) = [n for n in resim.calibrate(resim.load_scenario(tables)).notes if "carry" in n.text]
    assert (note.level, 'profile = "observed"' in note.text) == ("warning", True)


def test_a_fit_to_irma_hardly_moves_ian(data):
    """A fit to Irma's curve alone, under the paper profile, makes Ian last for months."""
    tracks = data / "storms/hurdat2-1851-2024.txt.gz"
    tables = {
        "profile": "observed",
        "replicates": 30,
        "network": {"synthetic": {"poles": 800}, "centre_lon": -81.8581, "centre_lat": 26.575},
        "hazard": {"kind": "track", "path": tracks, "storm": "Irma 2017"},
        "calibrate": {"path": data / "outages/fpl_county_outages.csv", "county": "Lee"},
    }
    given = resim.load_scenario(tables, {"calibrate.replicates": 10})
    before, after = (
        resim.run(each.with_overrides({"hazard.storm": "Ian 2022"})).replicates["restored_90_h"]
        for each in (given, resim.calibrate(given).scenario)
    )
    assert after.median() == pytest.approx(before.median(), rel=0.3)
