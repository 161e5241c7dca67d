"""A calibration with a user's own hazard, fragility, dispatch and processes."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import resim

BUILT_IN = {
    "hazard": {"gust_ms": 55, "from_deg": 30},
    "fragility.curves.pole": {"median_ms": 75, "beta": 0.2},
    "crews.dispatch": "most_customers",
}


def steady_wind(x_m, y_m, time_h):
    return 55, 30


def lognormal(poles, gust_ms, from_deg):
    return norm.cdf(np.log(gust_ms / 75) / 0.2)


def most_served(job):
    return job.customers_served


def idle(world):
    yield world.env.timeout(1)


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """A small feeder with readings of a steady recovery. It names no hazard and no strategy."""
    path = tmp_path_factory.mktemp("readings") / "outages.csv"
    hours = np.arange(0, 60, 4)
    pd.DataFrame({"time_h": hours, "share_out": 0.8 * (1 - hours / 60)}).to_csv(path, index=False)
    return resim.load_scenario(
        {"network": {"synthetic": {"poles": 80}}, "calibrate": {"path": path, "replicates": 2}}
    )


@pytest.fixture(scope="module")
def built_in(scenario):
    return resim.calibrate(scenario.with_overrides(BUILT_IN))


@pytest.mark.parametrize("workers", [1, 2])
def test_functions_that_restate_the_scenario_give_its_fit(scenario, built_in, workers, tmp_path):
    own = resim.calibrate(
        scenario,
        hazard=steady_wind,
        fragility=lognormal,
        dispatch=most_served,
        processes=iter([idle]),
        workers=workers,
    )
    for table in ("trials", "readings", "curve"):
        pd.testing.assert_frame_equal(getattr(own, table), getattr(built_in, table), rtol=1e-9)
    assert own.rmse == pytest.approx(built_in.rmse)

    passed = {
        "hazard": "steady_wind",
        "fragility": "lognormal",
        "dispatch": "most_served",
        "processes": "idle",
    }
    assert (own.scenario.from_python, built_in.scenario.from_python) == (passed, None)
    own.save(tmp_path / "fit")
    summary = json.loads((tmp_path / "fit/summary.json").read_text())
    assert summary["from_python"] == passed
    assert summary["fitted"]["crews.dispatch"] == "most_served"
    assert resim.load_scenario(tmp_path / "fit/scenario.toml").from_python == passed


def test_an_own_dispatch_stops_the_choice_among_strategies(scenario):
    def fit(**plugins):
        totals = set()
        result = resim.calibrate(
            scenario, hazard=steady_wind, progress=lambda done, total: totals.add(total), **plugins
        )
        (total,) = totals
        return result, total, any("which fits best" in note.text for note in result.notes)

    asked = []

    def fewest_served(job):
        asked.append(job)
        return -job.customers_served

    _, own_steps, own_chose = fit(dispatch=fewest_served)
    chosen, steps, chose = fit()
    assert asked
    assert (own_chose, chose) == (False, True)
    assert steps == 3 * own_steps
    assert chosen.scenario.from_python == {"hazard": "steady_wind"}


def test_a_process_acts_in_the_search_and_in_the_check(scenario):
    def mend_at_once(world):
        yield world.env.timeout(1)
        for asset in world.failures["id"]:
            world.mend(asset)

    fit = resim.calibrate(scenario.with_overrides(BUILT_IN), processes=[mend_at_once])
    later = fit.readings[fit.readings["time_h"] > 1]
    assert (later["simulated"] == 0).all()
    # Only the first reading can be matched, so no trial's misfit is under that of the others.
    least_rmse = np.sqrt((later["observed"] ** 2).sum() / len(fit.readings))
    assert fit.trials["rmse"].min() >= least_rmse - 1e-12


def test_fitting_again_without_a_plugin_warns_once(scenario):
    fitted = resim.calibrate(scenario.with_overrides(BUILT_IN), fragility=lognormal).scenario
    again = resim.calibrate(fitted)
    assert sum("passed fragility=lognormal" in note.text for note in again.notes) == 1
    assert again.scenario.from_python is None
