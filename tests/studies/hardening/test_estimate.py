from dataclasses import replace

import numpy as np
import pytest

from resim.network.tables import TRIPPING_DEVICES
from resim.studies.hardening.choice import Offers, Risk, choose
from resim.studies.hardening.coordination import Protection
from resim.studies.hardening.estimate import Estimator, StormEstimate, _jobs_waited
from resim.studies.hardening.outages import HarmMeasure
from tests.networks import network_of, random_network


def estimator_of(network, crews, repair_cv=0.0):
    """Every node may fail and takes 5 h, and crews go by the customers served."""
    nodes = np.arange(len(network.nodes))
    return Estimator(
        tree=network.tree,
        cuts=network.spans["device"].isin(TRIPPING_DEVICES).to_numpy(),
        node=nodes,
        customers=network.nodes["customers"].to_numpy(float),
        by_zone=False,
        by_ratio=False,
        comes_first=nodes < 0,
        tie_break=nodes,
        repair_h=np.full(len(nodes), 5.0),
        repair_cv=repair_cv,
        crews=crews,
        takes_several=nodes < 0,
    )


def hours(estimator):
    return HarmMeasure(estimator.customers[None], np.atleast_2d, np.zeros(len(estimator.node)))


def evaluate(estimator, faults, hold_h=0.0):
    estimate = StormEstimate(estimator, faults, hold_h)
    return estimate.total(hours(estimator)), estimate.marginal(hours(estimator))


FEEDER = network_of(("S", "a"), ("a", "b", "fuse"), ("a", "c", "fuse"), a=10, b=30, c=20)


@pytest.mark.parametrize("hold_h", [0, 7])
def test_with_crews_to_spare_outages_are_the_union_of_faults(hold_h):
    probability = np.array([0, 0.5, 0.2, 0.1])
    total_h, marginal = evaluate(estimator_of(FEEDER, crews=100), probability, hold_h)
    out = 10 * 0.5 + 30 * (1 - 0.5 * 0.8) + 20 * (1 - 0.5 * 0.9)
    # Even exact repair times are spread over a quarter of their length, which adds under 1%.
    assert total_h == pytest.approx((5 + hold_h) * out, rel=0.01)
    at_stake = np.array([10 + 30 * 0.8 + 20 * 0.9, 30 * 0.5, 20 * 0.5])
    assert marginal[1:] == pytest.approx((5 + hold_h) * at_stake, rel=0.05)


def test_with_one_crew_a_fault_also_costs_the_wait_of_those_behind_it():
    total_h, marginal = evaluate(estimator_of(FEEDER, crews=1), np.array([0, 0, 0.2, 0.1]))
    assert total_h == pytest.approx(0.2 * 30 * 5 + 0.1 * 20 * (5 + 0.2 * 5))
    assert marginal[2:] == pytest.approx([30 * 5 + 0.1 * 20 * 5, 20 * (5 + 0.2 * 5)])


@pytest.mark.parametrize("crews", [1, 3, 40])
def test_the_marginal_is_the_slope_of_the_total(crews):
    estimator = estimator_of(random_network(crews), crews, repair_cv=0.5)
    probability = np.random.default_rng(0).uniform(0, 0.3, len(estimator.zone))
    total_h, marginal = evaluate(estimator, probability)
    nudged = probability + 1e-7 * np.eye(len(probability))
    slopes = [(evaluate(estimator, row)[0] - total_h) / 1e-7 for row in nudged]
    assert marginal == pytest.approx(slopes, rel=0.01, abs=1e-3)


def test_crews_that_go_by_ratio_take_a_small_zone_before_a_large_one_with_more_work():
    """b has 30 customers behind 10 h of work, and c has 20 behind 5 h."""
    spans = ("S", "a"), ("a", "b", "fuse"), ("b", "b2"), ("a", "c", "fuse")
    estimator = estimator_of(network_of(*spans, b2=30, c=20), crews=1)
    certain = np.array([0.0, 0, 1, 1, 1])
    for by_ratio, expected_h in ((False, 30 * 10 + 20 * 15), (True, 20 * 5 + 30 * 15)):
        total_h, _ = evaluate(replace(estimator, by_ratio=by_ratio), certain)
        assert total_h == pytest.approx(expected_h, rel=0.01)


def test_a_long_queue_has_the_waits_of_a_poisson_number_of_jobs():
    """With 3 crews and exact repairs, a job waits for all but one of the jobs ahead of it."""
    ahead = np.linspace(0, 20, 3000)
    waited, waits = _jobs_waited(ahead, 3, 0.0)
    assert waited == pytest.approx(ahead - 1 + np.exp(-ahead), abs=1e-4)
    assert waits == pytest.approx(1 - np.exp(-ahead), abs=1e-4)


def test_two_faults_in_a_zone_are_worth_more_together_than_one_by_one():
    """Ending both saves 1 - 0.5 x 0.8 of an outage, but singly they save 0.4 and 0.1."""
    estimator = estimator_of(network_of(("S", "a"), ("a", "b"), b=10), crews=100)
    outages = StormEstimate(estimator, np.array([0, 0.5, 0.2])).coarse
    part, zone = np.array([-1, 0, 0]), estimator.zone[[1]]
    overlap_h = outages.overlap(hours(estimator), part, zone, np.zeros(3))
    # Repair times are spread over a quarter of their length, which moves this by a few percent.
    assert overlap_h == pytest.approx([50 * (0.6 - 0.5)], rel=0.06)


def chosen(budget_cents, *offers):
    """Choose among (cents, assets, probability after) on FEEDER."""
    risk = Risk(np.ones(1), np.zeros(1), np.array([[0, 0.01, 0.2, 0.1]]))
    entries = [(n, asset, p) for n, (_, assets, p) in enumerate(offers) for asset in assets]
    offer, asset, after = map(np.array, zip(*entries, strict=True))
    offered = Offers(
        action=np.arange(len(offers)),
        whole_cents=np.zeros(len(offers), int),
        device_span=np.full(len(offers), -1),
        is_fuse=np.zeros(len(offers), bool),
        protection=Protection.of(FEEDER, 2),
        offer=offer,
        asset=asset,
        cents=np.array([cents // len(assets) for cents, assets, _ in offers])[offer],
        upkeep=0.0 * offer,
        faults=after[None],
    )
    estimator = estimator_of(FEEDER, 100)
    return sorted(choose(estimator, risk, hours(estimator), offered, budget_cents).offers.tolist())


@pytest.mark.parametrize(
    ("budget_cents", "expected"), [(99, []), (100, [0]), (200, [0, 2]), (400, [1, 2])]
)
def test_a_dearer_action_displaces_a_cheaper_once_the_budget_allows(budget_cents, expected):
    offers = (100, [2], 0.05), (300, [2], 0.0), (100, [3], 0.04)
    assert chosen(budget_cents, *offers) == expected


def test_a_stretch_is_credited_with_the_actions_that_it_displaces():
    assert chosen(900, (100, [2], 0.1), (100, [3], 0.05), (900, [2, 3], 0.0)) == [2]


def test_nothing_is_bought_that_does_no_good():
    assert chosen(1000, (1, [2], 0.2), (1, [3], 0.3)) == []
