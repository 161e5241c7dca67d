"""Switching feeds all that can be fed: cases worked on paper, and a search of random networks."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from resim.damage.faults import Faults
from resim.network.build import build_network
from resim.restoration.engine import Restoration, restore
from resim.restoration.operators import Operators
from resim.restoration.options import SwitchingSettings
from tests.networks import network_of, random_network, tables_of
from tests.restoration.cases import customer_hours, run, steps, system_of, when

SLOW_REPAIRS = {"pole_repair_h": {"mean": 30, "sd": 0}, "count": 4}


def with_limits(links, **loads_kw):
    """Build a network from (from, to, device[, limit_kw]). A node has a customer for each kW."""
    nodes = [
        {"id": name, "kind": "source" if name[0] == "S" else "pole", "x_m": 50 * place, "y_m": 0}
        | dict.fromkeys(("customers", "load_kw"), loads_kw.get(name, 0))
        for place, name in enumerate(dict.fromkeys(end for link in links for end in link[:2]))
    ]
    spans = [dict(zip(("from", "to", "device", "limit_kw"), link, strict=False)) for link in links]
    return build_network(tables_of(nodes, spans))


@pytest.mark.parametrize("failing", ["d", "e", "c-d", "c-e"])
def test_when_a_tie_loses_its_supply_or_fails_another_is_closed(failing):
    network = network_of(
        ("S1", "a", "breaker"), ("a", "c", "switch"), ("c", "d", "tie"), ("c", "e", "tie"),
        ("S2", "d", "breaker"), ("S3", "e", "breaker"), c=1000,
    )  # fmt: skip
    outcome = run(network, {"a": 0, failing: 10}, switching={"delay_h": 1}, **SLOW_REPAIRS)
    _, first_tie = when(network, outcome, "close")[0]
    was_in_use = first_tie.endswith(failing)
    assert customer_hours(outcome) == (2000 if was_in_use else 1000)


def test_a_fault_behind_open_switches_leaves_a_backfed_section_alone():
    network = network_of(
        ("S1", "a", "breaker"), ("a", "b", "switch"), ("b", "c", "switch"), ("c", "d", "tie"),
        ("S2", "d", "breaker"), a=10, b=10, c=1000,
    )  # fmt: skip
    outcome = run(network, {"b": 0, "a": 10}, switching={"delay_h": 4}, **SLOW_REPAIRS)
    # c is out for 4 h, and a for 4 h and from 10 h to 40 h. b is repaired at 30 h, and the tie
    # picks it up at 34 h.
    assert customer_hours(outcome) == 1000 * 4 + 10 * 34 + 10 * 34
    assert outcome.customer_interruptions == 1030


def test_the_log_names_the_tie_that_brought_power_back(trunk):
    assert when(trunk, run(trunk, ["a"], switching={}), "reenergise") == [(1, "d-z"), (5, "S-a")]


CHAIN = [
    ("S1", "a", "breaker"),
    ("a", "b", "switch"),
    ("S2", "c", "breaker"),
    ("c", "d", "switch"),
    ("S3", "z", "breaker"),
    ("b", "d", "tie"),
]


def test_a_tie_can_feed_from_another_and_goes_dark_with_it():
    network = with_limits([*CHAIN, ("d", "z", "tie")], b=1, d=10)
    outcome = run(network, {"a": 0, "c": 0, "z": 5}, [30, 30, 2], switching={}, count=3)
    assert steps(outcome) == [(0, 11), (1, 0), (5, 11), (8, 0)]


@pytest.mark.parametrize(("limit_kw", "left_out"), [(11, 0), (10.5, 1), (9, 11)])
def test_the_first_tie_of_a_chain_carries_the_load_of_the_rest(limit_kw, left_out):
    network = with_limits([*CHAIN, ("d", "z", "tie", limit_kw)], b=1, d=10)
    outcome = run(network, ["a", "c"], switching={}, **SLOW_REPAIRS)
    assert customer_hours(outcome) == 11 + 29 * left_out


def test_a_weak_tie_hands_over_to_a_strong_one_without_a_break():
    links = [("S1", "a", "breaker"), ("a", "b", "switch"), ("b", "c", "switch")]
    links += [("S2", "y", "breaker"), ("S3", "z", "breaker")]
    network = with_limits([*links, ("b", "y", "tie", 1), ("b", "z", "tie", 20)], b=1, c=10)
    outcome = run(network, ["a", "z"], [30, 5], switching={}, count=2)
    assert steps(outcome) == [(0, 11), (1, 10), (6, 0)]
    assert outcome.customer_interruptions == 11


def test_two_weak_ties_share_a_load_that_neither_could_carry():
    links = [("S1", "x", "breaker"), ("x", "a", "switch"), ("a", "b", "switch")]
    links += [("b", "c", "switch"), ("S2", "z", "breaker")]
    network = with_limits([*links, ("a", "z", "tie", 2), ("b", "z", "tie", 2)], a=1, b=1, c=1)
    assert steps(run(network, ["x"], switching={})) == [(0, 3), (1, 0)]


@pytest.fixture(scope="module")
def trunk():
    """S - a / b / c / d with a switch at each /, nodes 1 km apart, and a tie from d to S2 - z."""
    links = [("S", "a", "breaker"), ("a", "b", "switch"), ("b", "c", "switch")]
    links += [("c", "d", "switch"), ("S2", "z", "breaker"), ("d", "z", "tie")]
    return network_of(*links, a=1, b=10, c=100, d=1000, spacing_m=1000)


def test_isolating_one_fault_frees_the_line_above_it_from_those_below(trunk):
    outcome = run(trunk, {"b": 0, "d": 3}, switching={"delay_h": 4}, **SLOW_REPAIRS)
    # a is back at 4 h, although d is not isolated until 7 h. c has to wait for the repair of b.
    assert steps(outcome) == [(0, 1111), (4, 1110), (30, 1000), (33, 0)]


def test_a_repair_does_not_close_a_switch_onto_a_fault_that_is_not_isolated(trunk):
    outcome = run(trunk, {"b": 0, "d": 4.5}, switching={"delay_h": 1}, count=2)
    assert steps(outcome) == [(0, 1111), (1, 10), (4.5, 1110), (5, 1100), (5.5, 1000), (9.5, 0)]


def test_operators_wait_for_a_safe_wind_unless_switching_is_automatic(trunk):
    options = {"stand_down": [(1, 9)], **SLOW_REPAIRS}
    by_hand = run(trunk, ["b"], switching={"delay_h": 3}, **options)
    assert steps(by_hand) == [(0, 1111), (11, 10), (38, 0)]
    automatic = run(trunk, {"b": 2}, switching={"delay_h": 0}, **options)
    assert steps(automatic) == [(0, 0), (2, 10), (39, 0)]


def test_a_fault_that_trips_a_tie_sends_out_a_patrol(trunk):
    patrols = {"speed_kmh": 1, "patrols": 1}
    outcome = run(trunk, {"a": 0, "c": 10}, switching={}, assessment=patrols, **SLOW_REPAIRS)
    assert when(trunk, outcome, "discover") == [(1, "a"), (13, "c")]
    assert steps(outcome)[:4] == [(0, 1111), (2, 1), (10, 1111), (14, 111)]


def test_nothing_betrays_a_fault_that_no_power_comes_up_to(trunk):
    failures, repair_h = {"d-z": 0, "b": 0, "d": 10}, [99, 30, 5]
    outcome = run(trunk, failures, repair_h, switching={}, assessment={"speed_kmh": 1}, count=3)
    assert when(trunk, outcome, "patrol") == [(0, "S-a"), (32, "S-a")]


class Search:
    """A network as a graph of its nodes, searched afresh in whatever state a log has reached."""

    def __init__(self, network):
        self.load_kw = network.nodes["load_kw"].tolist()
        spans = network.spans[["from_node", "to_node", "device"]].itertuples(index=False)
        self.spans = dict(enumerate(spans, len(network.nodes)))
        sources = np.flatnonzero(network.nodes["kind"] == "source").tolist()
        self.links = {source: ("grid", source, "breaker") for source in sources} | self.spans
        self.ties = {asset for asset, span in self.spans.items() if span.device == "tie"}
        self.open, self.failed, self.isolated = set(self.ties), set(), set()
        self.wires = {asset for asset, link in self.links.items() if not link[2]}
        self.beside = defaultdict(list)
        for asset, (start, end, _) in self.links.items():
            self.beside[start].append((asset, end))
            self.beside[end].append((asset, start))

    def joined(self, nodes, assets, without=()):
        """Return some nodes, and all that some links join to them."""
        reached, frontier = set(nodes), list(nodes)
        for node in frontier:
            for asset, other in self.beside[node]:
                if asset in assets and other not in reached and other not in without:
                    reached.add(other)
                    frontier.append(other)
        return reached

    def fed(self, assets, without=()):
        return self.joined(["grid"], assets, without) - {"grid"}

    def closed(self):
        return self.links.keys() - self.open

    def nodes_at(self, faults):
        return [self.spans[at].to_node if at in self.spans else at for at in faults - self.ties]

    def reached_by(self, faults):
        """Return the nodes that are joined to faults by wire, or by switches that may be closed."""
        isolated = self.joined(self.nodes_at(self.isolated), self.wires)
        switches = {
            asset
            for asset, (start, end, device) in self.links.items()
            if device == "switch" and asset not in self.open and not isolated & {start, end}
        }
        return self.joined(self.nodes_at(faults), self.wires | switches)

    def feedable(self):
        sound = self.links.keys() - (self.failed & self.ties)
        return self.fed(sound, without=self.reached_by(self.failed))

    def overloads(self, closed, limit_kw):
        live = self.fed(closed)
        beyond = (live - self.fed(closed - {tie}) for tie in closed & self.ties)
        return any(sum(self.load_kw[at] for at in nodes) > limit_kw + 1e-5 for nodes in beyond)

    def could_feed_one_more(self, limit_kw):
        """Return whether closing one device would feed a dark section within all the limits."""
        closed, live = self.closed(), self.fed(self.closed())
        dark = self.feedable() - live
        for asset in self.open - (self.failed & self.ties):
            ends = set(self.links[asset][:2])
            if ends & live and ends & dark:
                among_dark = {at for at in closed if not live & set(self.links[at][:2])}
                devices = {at for at in among_dark if self.links[at][2]}
                if not self.overloads(closed - devices | {asset}, limit_kw):
                    return True
        return False

    def has_chain_of_ties(self):
        closed, ties = self.closed(), self.closed() & self.ties
        live = self.fed(closed)
        beyond = [live - self.fed(closed - {tie}) for tie in ties]
        return any(first < second for first in beyond for second in beyond)


@cache
def meshed_network(number):
    return random_network(number, poles=(12, 25, 40)[number % 3], sources=1 + number % 4, ties=9)


@cache
def full_system(number, limit_kw):
    patrols = {"patrols": 1, "speed_kmh": 4}
    return system_of(meshed_network(number), patrols, {"limit_kw": limit_kw}, count=3)


@pytest.fixture
def operations(monkeypatch):
    """Return a function that runs a random case, and yields the state after each operation."""
    switch, repaired, finished = Operators._switch, Restoration._repaired, set()

    def noted_repair(restoration, job, crew):
        finished.add(job.order)
        repaired(restoration, job, crew)

    def noted_switch(operators, job, isolate):
        switch(operators, job, isolate)
        log = operators._on_switched.__self__.log
        log.note("switched", asset=job.asset if isolate and job.order not in finished else -1)

    monkeypatch.setattr(Operators, "_switch", noted_switch)
    monkeypatch.setattr(Restoration, "_repaired", noted_repair)

    def replay(seed, limit_kw):
        rng, network = np.random.default_rng(seed), meshed_network(seed % 24)
        assets = rng.choice(len(network.asset_keys), rng.integers(2, 11), replace=False)
        again = rng.random(len(assets)) < 0.3  # A span may take several faults.
        assets = np.sort(np.append(assets, assets[again & (assets >= len(network.nodes))]))
        finished.clear()
        faults = Faults(assets, rng.integers(0, rng.choice([4, 25]), len(assets)).astype(float))
        delay_h, has_patrol, crews = rng.choice([0, 1, 3]), rng.random() < 0.4, rng.integers(1, 4)
        # Setting a system up costs more than running it, so one serves for all these choices.
        system = full_system(seed % 24, limit_kw)
        line, *others = system.teams
        system = replace(
            system,
            switching=SwitchingSettings(delay_h=delay_h),
            patrol_routes=system.patrol_routes if has_patrol else None,
            teams=(replace(line, members=line.members[:crews]), *others),
        )
        stand_down = ((2.0, 5.5), (9.0, 12.0))[rng.integers(3) :]
        yield from read_log(network, system, restore(system, faults, 1, 0, stand_down, True).events)

    return replay


def read_log(network, system, events):
    """Yield each switching step, failure and repair, with the search and the nodes then live."""
    search, dark, faults = Search(network), set(), Counter()
    section_of = system.sections.of_node.tolist()
    for event in events:
        if event.event in ("switched", "failure", "repair"):
            if event.event == "switched" and event.asset >= 0:
                search.isolated.add(event.asset)
            yield event, search, {node for node, at in enumerate(section_of) if at not in dark}
        if event.event in ("failure", "repair"):
            faults[event.asset] += 1 if event.event == "failure" else -1
            search.failed = set(+faults)
            search.isolated &= search.failed
        elif event.event in ("trip", "open", "close"):
            search.open ^= {event.asset}
        elif event.event in ("section_off", "section_on"):
            dark ^= {event.section}
    assert not dark
    assert search.open == search.ties


def test_after_every_switching_step_all_that_can_be_fed_is_live(operations):
    seen = Counter()
    for seed in range(150):
        for event, search, live in operations(seed, None):
            if event.event == "switched":
                assert live == search.feedable() == search.fed(search.closed()), (seed, event)
                seen["chain"] += search.has_chain_of_ties()
                seen["damaged tie"] += bool(search.failed & search.ties)
                seen["fault not isolated"] += bool(search.failed - search.isolated)
    assert min(seen.values()) > 100, seen


def test_limits_are_kept_and_leave_dark_only_what_no_tie_could_add(operations):
    limited = 0
    for seed in range(80):
        limit_kw = (15, 40)[seed % 2]
        for event, search, live in operations(seed, limit_kw):
            assert not search.overloads(search.closed(), limit_kw), (seed, event)
            if event.event == "switched":
                assert live == search.fed(search.closed()) <= search.feedable()
                assert not search.could_feed_one_more(limit_kw), (seed, event)
                limited += live < search.feedable()
    assert limited > 100


@pytest.mark.parametrize("limit_kw", [None, 25])
def test_power_is_lost_only_where_a_new_fault_reaches_or_cuts_the_way(operations, limit_kw):
    spared = 0
    for seed in range(80):
        must_be_live = set()
        # The log gives a failure or a repair before its effects, and a switching step after them.
        for event, search, live in operations(seed, limit_kw):
            assert live >= must_be_live, (seed, event)
            must_be_live = live
            if event.event == "failure":
                closed = search.closed() - ({event.asset} & search.ties)
                must_be_live = search.fed(closed, without=search.reached_by({event.asset}))
                spared += bool(must_be_live - search.fed(closed - search.ties))
    assert spared > 50
