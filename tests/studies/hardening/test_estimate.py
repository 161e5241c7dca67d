import numpy as np
import pytest

from resim.studies.hardening.choice import Estimator, Offers, Risk, choose
from tests.networks import network_of, random_network


def estimator_of(network, crews, repair_cv=0.0):
    """Every node may fail and takes 5 h, and crews go by the customers served."""
    customers = network.nodes["customers"].to_numpy()
    order = np.argsort(-network.tree.downstream_total(customers), kind="stable")
    zones, repair_h = network.zones, np.full(len(order), 5.0)
    return Estimator(
        zones, zones.total(customers), zones.of_node, order, repair_h, repair_cv, crews
    )


FEEDER = network_of(("S", "a"), ("a", "b", "fuse"), ("a", "c", "fuse"), a=10, b=30, c=20)


@pytest.mark.parametrize("hold_h", [0, 7])
def test_with_crews_to_spare_outages_are_the_union_of_faults(hold_h):
    probability = np.array([0, 0.5, 0.2, 0.1])
    total_h, marginal = estimator_of(FEEDER, crews=100).evaluate(probability, hold_h)
    out = 10 * 0.5 + 30 * (1 - 0.5 * 0.8) + 20 * (1 - 0.5 * 0.9)
    # Even exact repair times are spread over a quarter of their length, which adds under 1%.
    assert total_h == pytest.approx((5 + hold_h) * out, rel=0.01)
    at_stake = np.array([10 + 30 * 0.8 + 20 * 0.9, 30 * 0.5, 20 * 0.5])
    assert marginal[1:] == pytest.approx((5 + hold_h) * at_stake, rel=0.05)


def test_with_one_crew_a_fault_also_costs_the_wait_of_those_behind_it():
    total_h, marginal = estimator_of(FEEDER, crews=1).evaluate(np.array([0, 0, 0.2, 0.1]))
    assert total_h == pytest.approx(0.2 * 30 * 5 + 0.1 * 20 * (5 + 0.2 * 5))
    assert marginal[2:] == pytest.approx([30 * 5 + 0.1 * 20 * 5, 20 * (5 + 0.2 * 5)])


@pytest.mark.parametrize("crews", [1, 3, 40])
def test_the_marginal_is_the_slope_of_the_total(crews):
    estimator = estimator_of(random_network(crews), crews, repair_cv=0.5)
    probability = np.random.default_rng(0).uniform(0, 0.3, len(estimator.zone))
    total_h, marginal = estimator.evaluate(probability)
    nudged = probability + 1e-7 * np.eye(len(probability))
    slopes = [(estimator.evaluate(row)[0] - total_h) / 1e-7 for row in nudged]
    assert marginal == pytest.approx(slopes, rel=0.01, abs=1e-3)


def test_the_joint_saving_of_a_group_is_the_outage_that_only_its_faults_cause():
    """Without the faults of b and c, their customers are out only when a fails."""
    estimator, faults = estimator_of(FEEDER, crews=100), np.array([0, 0.5, 0.2, 0.1])
    saved_h = estimator.joint_saving_h(faults, 0.0, np.array([1, 1, 0, 0]))
    assert saved_h[0] == pytest.approx(5 * 0.5 * (30 * 0.2 + 20 * 0.1), rel=0.05)


def chosen(budget_cents, *offers):
    """Choose among (cents, assets, probability after) on FEEDER."""
    risk = Risk(np.ones(1), np.zeros(1), np.array([[0, 0.01, 0.2, 0.1]]))
    entries = [(n, asset, p) for n, (_, assets, p) in enumerate(offers) for asset in assets]
    offer, asset, after = map(np.array, zip(*entries, strict=True))
    offered = Offers(np.array([cents for cents, *_ in offers]), offer, asset, after[None])
    return choose(estimator_of(FEEDER, 100), risk, offered, budget_cents)[0].tolist()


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
