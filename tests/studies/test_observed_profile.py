"""Hardening, the life cycle and the diagnosis of correlation, under the observed profile."""

from math import exp

import numpy as np
import pytest
from scipy import stats

import resim
from tests.networks import network_of
from tests.observed import SPREAD, line, observed, observed_town, texts

TRIM = {"harden": {"replace": False, "trim_usd_per_km": 1, "trim_factor": 0.5, "budget_steps": 1}}


def test_a_plans_chances_are_the_laws_averaged_over_its_error():
    plan = resim.harden(observed(SPREAD | TRIM), 9, network=line(1, 1000)).plan
    error = stats.lognorm(np.hypot(0.6, 0.8))
    for column, exposure in (("probability_before", 1), ("probability_after", 0.5)):
        chance = error.expect(lambda e, share=exposure: 1 - exp(-share * e / (1 + e / 4)))
        # Five values of the error stand for all of them.
        assert plan[column].item() == pytest.approx(chance, abs=0.005)


@pytest.mark.parametrize(("shift_h", "hours"), [(24, 12), (12, 24)])
def test_a_rare_fault_is_costed_at_the_pace_of_a_shared_crew(shift_h, hours):
    keys = {
        "observed.faults_per_km": 0.001,
        "crews.span_repair_h": {"mean": 3, "sd": 0},
        "crews.shift_h": shift_h,
    }
    plan = resim.harden(observed(TRIM | keys), 9, network=line(1, 1000)).plan
    # Trimming averts 0.0005 faults, each of 3 h at a quarter of a crew, for one customer.
    assert plan["estimated_saved_h"].item() == pytest.approx(0.0005 * hours, rel=0.02)


def test_the_estimated_saving_is_near_the_simulated_one():
    keys = TRIM | {"replicates": 300, "observed.faults_per_km": 1, "observed.faults_per_crew": 12}
    hardening = resim.harden(observed_town(keys), 1.5)
    simulated_h = hardening.benefit["saved_h"].iloc[-1]
    assert 1 / 1.5 < hardening.plan["estimated_saved_h"].sum() / simulated_h < 1.5
    assert "shrinks with the damage" in texts(hardening)


def test_a_plan_for_seasons_scores_as_a_run_of_its_network():
    keys = {
        "hazard": {"kind": "seasons", "preset": "miami"},
        "harden": {"trim_usd_per_km": 2000, "budget_steps": 1, "design_storms": 4},
        "replicates": 8,
    }
    scenario = observed_town(keys)
    hardening = resim.harden(scenario, 20_000)
    alone = resim.run(scenario, network=hardening.network).replicates["customer_hours"]
    assert hardening.replicates["plan"].tolist() == pytest.approx(alone.tolist())
    assert hardening.replicates["plan"].sum() < hardening.replicates["none"].sum()


@pytest.mark.parametrize("kind", ["latent", "event"])
def test_correlation_is_diagnosed_at_the_laws_chances(kind):
    correlation = {"correlation": {"kind": kind, "length_m": 200}}
    # Both give 2 faults in a km.
    under_law, own_rate = (
        resim.diagnose_correlation(observed(correlation | keys), network=line(20))
        for keys in ({"observed.place_factor": 4}, {"fragility.span_failures_per_km": 2})
    )
    assert under_law.table["reached"].tolist() == pytest.approx(own_rate.table["reached"].tolist())
    assert "at its median error" in texts(under_law)


def test_a_life_cycle_takes_the_typical_crews_and_says_what_it_leaves_out():
    keys = {
        "hazard": None,
        "lifecycle": {"last_year": 2020, "climates": ["none"]},
        "lifecycle.inspection.longest_cycle_years": 2,
        "crews": {"shift_h": 24, "pole_repair_h": {"mean": 3, "sd": 0}},
    }
    study = resim.project_lifecycle(observed(keys), network=network_of(("S", "a"), a=10))
    # In the last storm the one pole falls, and a quarter of a crew needs 12 h for it.
    assert study.outages["customer_hours"].iloc[-1] == pytest.approx(120)
    assert "not its fault law" in texts(study, "warning")
