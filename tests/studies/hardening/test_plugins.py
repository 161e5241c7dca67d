"""Hardening with a user's own hazard, fragility, dispatch and processes."""

import numpy as np
import pandas as pd
import pytest

from resim.fragility.curves import LognormalCurve
from resim.fragility.poles import Pole, pole_curve
from resim.restoration.strategies.built_in import backbone_first
from resim.simulation.model import run
from resim.studies.hardening.study import harden
from tests.networks import network_of
from tests.studies.hardening.test_study import MIAMI, POLE_USD, scenario_of, town

SIX_HOURS = {"crews.pole_repair_h": {"mean": 6, "sd": 0}}


def two_laterals():
    return network_of(
        ("S", "a", "fuse"),
        ("S", "b", "fuse"),
        a={"age_years": 60, "pole_class": "5", "customers": 10},
        b={"age_years": 60, "pole_class": "5", "customers": 30},
    )


def old_poles_fall(poles, gust_ms, from_deg):
    return np.where(poles[["age_years"]].to_numpy() > 0, 1.0, 0 * gust_ms)


def class_5_falls(poles, gust_ms, from_deg):
    return np.where(poles[["pole_class"]].to_numpy() == "5", 1.0, 0 * gust_ms)


def weaker_with_age(poles, gust_ms, from_deg):
    return np.clip(gust_ms * (1 + poles[["age_years"]].to_numpy()) / 6000, 0, 1)


def published_surface(poles, gust_ms, from_deg):
    """The built-in model of wood poles on a straight line, asked one pole at a time."""
    rows = []
    for pole, gusts, directions in zip(poles.itertuples(), gust_ms, from_deg, strict=True):
        described = Pole(
            pole_class=pole.pole_class,
            age_years=pole.age_years,
            conductor_area_m2=pole.conductor_area_m2,
            angle_deg=directions[0] - pole.line_bearing_deg,
        )
        rows.append(pole_curve(described).probability(gusts))
    return np.array(rows)


def most_served(job):
    return job.customers_served


def idle(world):
    yield world.env.timeout(1)


def pull_down_a(world):
    world.fail("a")
    yield world.env.timeout(0)


def texts(result):
    return " ".join(note.text for note in result.notes)


@pytest.mark.parametrize(
    ("fragility", "action"), [(old_poles_fall, "replace"), (class_5_falls, "upgrade")]
)
def test_an_own_fragility_sees_the_new_pole_in_the_choice_and_in_the_score(fragility, action):
    scenario = scenario_of(SIX_HOURS | {"crews.count": 2}, upgrade_usd=3600)
    result = harden(scenario, 3600, network=two_laterals(), fragility=fragility)
    columns = ["id", "action", "probability_before", "probability_after"]
    assert result.plan[columns].to_numpy().tolist() == [["b", action, 1, 0]]
    assert (result.replicates["none"] == 6 * 40).all()
    assert (result.replicates["plan"] == 6 * 10).all()
    assert ("changes with" in texts(result)) == (fragility is class_5_falls)


def test_a_single_curve_cannot_tell_old_poles_from_new():
    result = harden(scenario_of(), 1e4, network=two_laterals(), fragility=LognormalCurve(60, 0.2))
    assert result.plan.empty
    assert "cannot tell old poles from new" in texts(result)


def test_a_fragility_is_not_blamed_when_every_pole_is_new_already():
    network = network_of(("S", "a"), a={"age_years": 0, "customers": 1})
    result = harden(scenario_of(), 1e4, network=network, fragility=weaker_with_age)
    assert "cannot tell" not in texts(result)


def test_with_seasons_the_score_is_that_of_running_the_hardened_network():
    keys = MIAMI | {"hazard": {"kind": "seasons", "preset": "miami"}, "replicates": 8}
    scenario = town(keys | {"hazard.intensity_scale": 1.4}, 30, design_storms=3, most_projects=1)
    result = harden(scenario, 10 * POLE_USD, fragility=weaker_with_age)
    again = run(scenario, network=result.network, fragility=weaker_with_age)
    assert result.replicates["plan"].to_numpy() == pytest.approx(again.replicates["customer_hours"])
    assert result.summary["saved_h"]["plan"] > 0


def test_plugins_that_restate_the_built_in_models_give_their_results_on_two_workers():
    ages = {name: {"age_years": 50 + 7 * n, "customers": 5} for n, name in enumerate("abcde")}
    network = network_of(("S", "a"), ("a", "b"), ("b", "c", "fuse"), ("c", "d"), ("d", "e"), **ages)
    scenario = scenario_of({"hazard": {"gust_ms": 60, "from_deg": 0}, "crews.count": 1})
    built_in = harden(scenario, 2 * POLE_USD, network=network)
    own = harden(
        scenario,
        2 * POLE_USD,
        network=network,
        fragility=published_surface,
        dispatch=most_served,
        processes=[idle],
        workers=2,
    )
    assert built_in.summary["saved_h"]["plan"] > 0
    pd.testing.assert_frame_equal(own.plan, built_in.plan)
    pd.testing.assert_frame_equal(own.benefit, built_in.benefit)
    assert 'orders jobs as for "most_customers"' in texts(own)
    assert "passed from Python" not in texts(built_in)


def test_an_own_hazard_chooses_the_pole_that_it_strikes():
    def east_only(x_m, y_m, time_h):
        return np.where((x_m > 0) & (time_h < 1), 70.0, 0.0)

    network = network_of(
        ("S", "east", "fuse"),
        ("S", "west", "fuse"),
        east={"age_years": 80, "customers": 1, "x_m": 50, "y_m": 0},
        west={"age_years": 80, "customers": 99, "x_m": -50, "y_m": 0},
    )
    result = harden(scenario_of(), POLE_USD, network=network, hazard=east_only)
    assert result.plan["id"].tolist() == ["east"]
    assert result.summary["saved_h"]["plan"] > 0


def test_a_built_in_dispatch_from_python_gives_the_plan_of_its_key():
    scenario = town({"replicates": 3}, 60, most_projects=2)
    by_key = harden(scenario.with_overrides({"crews.dispatch": "backbone_first"}), 10 * POLE_USD)
    passed = harden(scenario, 10 * POLE_USD, dispatch=backbone_first)
    pd.testing.assert_frame_equal(passed.plan, by_key.plan)
    pd.testing.assert_frame_equal(passed.benefit, by_key.benefit)


def test_a_process_counts_in_the_score_and_a_note_says_that_the_choice_does_not_know_it():
    scenario = scenario_of(SIX_HOURS | {"crews.count": 2})
    result = harden(
        scenario, 1e4, network=two_laterals(), fragility=old_poles_fall, processes=[pull_down_a]
    )
    assert sorted(result.plan["id"]) == ["a", "b"]
    assert (result.replicates["plan"] == 6 * 10).all()
    assert "knows nothing of them" in texts(result)
