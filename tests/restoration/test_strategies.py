"""The built-in strategies, the bound, and users' own strategies."""

from itertools import permutations
from math import dist

import numpy as np
import pytest

from resim.core.errors import ResimError
from resim.damage.faults import Faults
from resim.network.build import build_network
from resim.network.synthetic import synthetic_tables
from resim.restoration import by_priority
from resim.restoration.engine import restore
from tests.networks import network_of, random_network
from tests.restoration.cases import customer_hours, run, scattered_poles, system_of, when


@pytest.fixture(scope="module")
def feeder():
    """A trunk a - end, a big lateral b - c, and a small lateral with a clinic near the source."""
    return network_of(
        ("S", "a", "breaker"), ("a", "clinic", "fuse"), ("a", "b", "fuse"), ("b", "c"),
        ("a", "end"), a=20, clinic={"customers": 2, "priority": 3}, b=50, c=4, end=1,
    )  # fmt: skip


def repair_order(network, failures=("b", "c", "clinic", "end"), **options):
    return [name for _, name in when(network, run(network, failures, **options), "repair")]


@pytest.mark.parametrize(
    ("dispatch", "order"),
    [
        ("most_customers", ["b", "c", "clinic", "end"]),
        ("nearest", ["clinic", "b", "c", "end"]),
        ("backbone_first", ["end", "b", "c", "clinic"]),
        ("critical_first", ["end", "clinic", "b", "c"]),
        ("best_ratio", ["end", "b", "c", "clinic"]),
    ],
)
def test_each_rule_gives_its_order(feeder, dispatch, order):
    assert repair_order(feeder, dispatch=dispatch) == order


def test_random_orders_differ_between_replicates_and_repeat_within_one(feeder):
    orders = [repair_order(feeder, dispatch="random", replicate=n % 8) for n in range(9)]
    assert orders[0] == orders[8]
    assert len(set(map(tuple, orders))) > 4


def test_best_ratio_replans_when_a_fault_is_found():
    network = network_of(("S", "a"), ("S", "b"), ("S", "c"), ("c", "d"), a=99, b=10, c=15)
    assert repair_order(network, ["a", "b", "c"], dispatch="best_ratio") == ["a", "c", "b"]
    failures = {"a": 0, "b": 0, "c": 0, "d": 1}
    assert repair_order(network, failures, dispatch="best_ratio") == ["a", "b", "c", "d"]


def fewest_customer_hours(network, assets, hours, crews=1):
    """Try every order. A node waits for each fault whose zone is above or its own."""
    zones, customers = network.zones, network.nodes["customers"].to_numpy()
    zone = zones.of_node[assets][:, None]
    waits = (zone <= zones.of_node) & (zones.of_node < zones.end[zone])
    orders = np.array(list(permutations(range(len(assets)))))
    each = np.arange(len(orders))
    free_h, done_h = np.zeros((len(orders), crews)), np.zeros(orders.shape)
    for jobs in orders.T:
        crew = free_h.argmin(axis=1)
        free_h[each, crew] = done_h[each, jobs] = free_h[each, crew] + hours[jobs]
    return ((done_h[:, :, None] * waits).max(axis=1) @ customers).min()


@pytest.mark.parametrize("dispatch", ["best_ratio", "optimised"])
def test_one_crew_with_known_times_equals_brute_force_and_the_bound(dispatch):
    rng = np.random.default_rng(0)
    for seed in range(8):
        network = random_network(seed, poles=16, sources=1 + seed % 3)
        system = system_of(network, dispatch=dispatch)
        for count in [2, 3, 4, 5, 6] * 4:
            assets, hours = rng.choice(len(network.nodes), count, False), rng.uniform(0.1, 9, count)
            outcome = restore(system, Faults(assets, np.zeros(count), hours), 1, 0)
            best = fewest_customer_hours(network, assets, hours)
            assert customer_hours(outcome) == pytest.approx(best)
            assert outcome.customer_hours_bound == pytest.approx(best)


@pytest.mark.parametrize("crews", [2, 3])
def test_the_bound_is_below_the_best_schedule_for_several_crews(crews):
    rng = np.random.default_rng(crews)
    for seed in range(8):
        network = random_network(seed, poles=16, sources=1 + seed % 3)
        system = system_of(network, count=crews)
        for _ in range(25):
            assets, hours = rng.choice(len(network.nodes), 6, False), rng.choice([0, 2, 3, 9.0], 6)
            bound = restore(system, Faults(assets, np.zeros(6), hours), 1, 0).customer_hours_bound
            assert bound <= fewest_customer_hours(network, assets, hours, crews) + 1e-9


def test_the_bound_knows_that_crews_cannot_share_a_job():
    """Two crews end four feeders at 5, 5, 10 and 10 h. One twice as fast would sum to 25 h."""
    network = network_of(*[("S", name) for name in "abcd"], a=1, b=1, c=1, d=1)
    assert run(network, "abcd", count=2).customer_hours_bound == pytest.approx(30)


def test_the_bound_is_met_when_every_job_has_a_crew(feeder):
    outcome = run(feeder, ["end", "c", "clinic"], repair_h=[3, 7, 1], count=3)
    assert outcome.customer_hours_bound == customer_hours(outcome) == 23 * 3 + 54 * 7


def test_nearest_equals_a_plain_search_as_faults_keep_coming():
    class Plain(list):
        add = list.append

        def take(self, crew):
            self.sort(key=lambda job: -dist((job.x_m, job.y_m), (crew.x_m, crew.y_m)))
            return self.pop()

    network, rng = random_network(3, poles=400), np.random.default_rng(3)
    faults = Faults(rng.choice(400, 300, False), rng.uniform(-50, 150, 300).clip(0))
    systems = [system_of(network, count=6, dispatch="nearest", strategy=s) for s in (None, Plain())]
    indexed, plain = (restore(system, faults, 1, 0, log=True) for system in systems)
    assert indexed.events == plain.events


@pytest.fixture(scope="module")
def reference():
    return build_network(synthetic_tables(7051, 3, 115))


def trials(network, count, **options):
    """Return the customer-hours and the bound in storms of 120 failed poles, with 10 crews."""
    system = system_of(network, **{"count": 10, "pole_repair_h": {}} | options)
    outcomes = [restore(system, scattered_poles(network, 120, n), 1, n) for n in range(count)]
    return np.array([(customer_hours(o), o.customer_hours_bound) for o in outcomes]).T


def test_best_ratio_is_far_better_than_the_papers_rule_and_near_the_bound(reference):
    best_ratio, bound = trials(reference, 40, dispatch="best_ratio").mean(axis=1)
    assert best_ratio < 0.75 * trials(reference, 40, dispatch="most_customers")[0].mean()
    assert bound < best_ratio < 1.3 * bound


def test_with_travel_optimised_beats_best_ratio_and_nearest(reference):
    optimised, _ = trials(reference, 30, dispatch="optimised", speed_kmh=15)
    for rival in ("best_ratio", "nearest"):
        saving = trials(reference, 30, dispatch=rival, speed_kmh=15)[0] - optimised
        assert saving.mean() > 2.05 * saving.std(ddof=1) / np.sqrt(30)  # Student's t, 29 degrees.


def fewest_customers(job):
    return -job.customers_served


class LastInFirstOut:
    def __init__(self, briefing=None):
        self.jobs = []

    def add(self, job):
        self.jobs.append(job)

    def take(self, crew):
        return self.jobs.pop()


@pytest.mark.parametrize(
    "strategy",
    [
        fewest_customers,
        by_priority(fewest_customers),
        lambda job: (job.kind == "pole", -job.customers_served),
        LastInFirstOut,
        LastInFirstOut(),
    ],
)
def test_a_strategy_is_a_function_a_class_or_an_object(feeder, strategy):
    assert repair_order(feeder, ["a", "b", "c"], strategy=strategy) == ["c", "b", "a"]


def test_a_strategy_sees_no_true_time_and_no_undiscovered_fault(feeder):
    seen = []

    class Spy(LastInFirstOut):
        def __init__(self, briefing):
            super().__init__()
            self.now_h = briefing.now_h

        def add(self, job):
            seen.append((round(self.now_h(), 9), job.id))
            assert job.expected_h == pytest.approx(5.138, abs=0.001)  # 5 + 2.5 φ(2) / Φ(2)
            super().add(job)

    outcome = run(feeder, ["a", "c"], strategy=Spy, assessment={}, pole_repair_h={})
    assert seen == when(feeder, outcome, "discover")


class Forgetful(LastInFirstOut):
    def take(self, crew):
        return self.jobs[-1]


class Silent(LastInFirstOut):
    def take(self, crew):
        return None


class Unbriefed(LastInFirstOut):
    def __init__(self):
        super().__init__()


@pytest.mark.parametrize(
    ("strategy", "complaint"),
    [
        (Forgetful, r'"Forgetful" returned the job "c", which is not on offer, in replicate 6'),
        (Silent, "returned None, which is not on offer"),
        (Unbriefed, "could not be started with a briefing"),
        (lambda job: None, 'failed on the job "b"'),
        (lambda job: (1, np.nan), 'The priority of "b" is NaN'),
        ("best_ratio", r"crews\.dispatch"),
    ],
)
def test_a_broken_strategy_is_named(feeder, strategy, complaint):
    with pytest.raises(ResimError, match=complaint):
        run(feeder, ["b", "c"], strategy=strategy, replicate=6)


def test_a_strategys_exception_is_the_cause_of_the_error(feeder):
    def per_nothing(job):
        return 1 / 0

    with pytest.raises(ResimError, match=r"per_nothing.*replicate 0.*ZeroDivisionError") as raised:
        run(feeder, ["b"], strategy=per_nothing)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)
