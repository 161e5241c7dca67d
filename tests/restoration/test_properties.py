"""Random networks with every option mixed, checked against a plain NetworkX retrace of the log."""

from collections import Counter, defaultdict
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import groupby

import networkx as nx
import numpy as np
import pytest

from resim.damage.faults import Faults
from resim.damage.flood import Flood
from resim.network.build import build_network
from resim.network.tables import TRIPPING_DEVICES
from resim.restoration.backup import DARK_H, OUTAGE_H
from resim.restoration.engine import restore
from resim.restoration.layout import KW
from resim.restoration.strategies.built_in import STRATEGIES
from resim.restoration.water import HighWater
from tests.networks import random_network
from tests.restoration.cases import customer_hours, system_of

SEEDS = range(200)
EQUIPPED_SEEDS = range(200, 300)  # These have ratings, backup power and often a flood as well.
GRID_EVENTS = {"failure", "repair", "trip", "open", "close"}


@cache
def network_for(number):
    return random_network(number, poles=(8, 20, 45)[number % 3], sources=1 + number % 4, ties=6)


@cache
def equipped_network(number):
    """Return a network with ratings, drops, generators and batteries. No span is overloaded."""
    rng, network = np.random.default_rng(number), network_for(number)
    tables, count = network.tables, len(network.nodes)
    below_kw = network.tree.downstream_total(network.nodes["load_kw"].to_numpy())
    normal_kw = below_kw[network.spans["to_node"]]
    drop = rng.random(len(normal_kw))
    into = np.where(network.tree.parent >= 0, drop[network.tree.span_into] * below_kw / 1e3, 0)
    spans = tables.spans.frame.assign(
        rating_kw=1.12 * normal_kw + rng.choice([5, 30, 90, np.nan], len(normal_kw)),
        drop_pct_per_mw=drop * 6 / network.tree.upstream_total(into).max(),  # 6% at worst.
    )
    kind = rng.choice(5, count, p=[0.7, 0.06, 0.06, 0.09, 0.09]) * (network.tree.parent >= 0)
    nodes = tables.nodes.frame.assign(
        backup_h=np.where(np.isin(kind, (1, 3)), rng.integers(1, 12, count), np.nan),
        backup_kwh=np.where(np.isin(kind, (2, 4)), rng.integers(5, 150, count), np.nan),
        backup_kw=np.where(kind > 2, rng.integers(10, 60, count), np.nan),
    )
    nodes, spans = replace(tables.nodes, frame=nodes), replace(tables.spans, frame=spans)
    return build_network(replace(tables, nodes=nodes, spans=spans))


def random_options(rng, network):
    choices = [
        {"speed_kmh": 5, "route": str(rng.choice(["straight", "lines"]))},
        {"depots": list(network.nodes["id"][:2])},
        {"shift_h": float(rng.integers(2, 17)), "rest_h": float(rng.integers(0, 9))},
        {"tree_share": 0.5, "tree_crews": int(rng.integers(1, 3))},
        {"assessment": {"patrols": int(rng.integers(1, 4)), "speed_kmh": 4}},
        {"switching": {"delay_h": rng.choice([0, 1, 7]), "limit_kw": rng.choice([15, 60, None])}},
        {"spares": {"poles": int(rng.integers(4)), "resupply_poles": 2, "resupply_h": 9}},
        {"pole_repair_h": {}, "span_repair_h": {}, "tree_clearing_h": {}},
        {
            "mutual_aid": {
                "early": {"count": 2, "arrive_h": 3, "leave_h": float(rng.integers(4, 20))},
                "late": {"count": 1, "arrive_h": 11, "trade": str(rng.choice(["line", "tree"]))},
            }
        },
    ]
    options = {"count": int(rng.integers(1, 4)), "dispatch": str(rng.choice([*STRATEGIES]))}
    for choice in choices:
        if rng.random() < 0.5:
            options |= choice
    return options


@dataclass
class Case:
    network: object
    options: dict
    faults: Faults
    stand_down: tuple
    water: HighWater | None = None

    def __post_init__(self):
        self.system = replace(system_of(self.network, **self.options), high_water=self.water)
        self.outcome = self.run(log=True)

    def run(self, log=False, **changes):
        return restore(replace(self.system, **changes), self.faults, 7, 3, self.stand_down, log)


def random_case(seed):
    rng = np.random.default_rng(seed)
    network = network_for(seed % 24)
    assets = rng.choice(len(network.asset_keys), rng.integers(1, 13), replace=False)
    # Whole hours make failures, repairs and breaks coincide.
    time_h = rng.integers(0, rng.choice([1, 6, 40]), len(assets)).astype(float)
    stand_down = ((0.0, 2.0), (6.5, 11.0))[rng.integers(3) :]
    return Case(network, random_options(rng, network), Faults(assets, time_h), stand_down)


def equipped_case(seed):
    rng = np.random.default_rng(seed)
    network = equipped_network(seed % 24)
    count = len(network.asset_keys)
    assets, drowned = np.split(rng.choice(count, rng.integers(3, 12), replace=False), [-2])
    faults = Faults(assets, rng.integers(0, rng.choice([1, 6, 40]), len(assets)).astype(float))
    options = random_options(rng, network)
    if rng.random() < 0.8:
        options["switching"] = {"delay_h": rng.choice([0, 1, 3])}
    options["backup"] = {
        "start_failure_probability": rng.choice([0, 0.3]),
        "refuel_h": rng.choice([None, 4, 9]),
    }
    water = None
    if rng.random() < 0.6:
        lasts_h = rng.choice([0.0, 0.0, 5.0, 20.0], count)
        water = HighWater(float(rng.choice([0, 4])), lasts_h)
        flood = Flood(np.ones(count), lasts_h, drowned, np.full(len(drowned), np.nan))
        faults = flood.added_to(faults, water.arrives_h)
    return Case(network, options, faults, ((0.0, 2.0), (6.5, 11.0))[rng.integers(3) :], water)


@pytest.fixture(scope="module")
def cases():
    return [random_case(seed) for seed in SEEDS] + [*map(equipped_case, EQUIPPED_SEEDS)]


class Retrace:
    """The network as a graph of whatever is closed, traced afresh whenever it is asked."""

    def __init__(self, network):
        self.count = len(network.nodes)
        self.sources = set(np.flatnonzero(network.nodes["kind"] == "source").tolist())
        spans = network.spans[["from_node", "to_node", "device"]].itertuples(index=False)
        self.spans = dict(enumerate(spans, self.count))
        self.ties = {asset for asset, span in self.spans.items() if span.device == "tie"}
        self.generators = set(np.flatnonzero(network.nodes["backup_kw"] > 0).tolist())
        self.ends = {node: ("grid", node) for node in self.sources | self.generators}
        self.ends |= {asset: span[:2] for asset, span in self.spans.items()}
        self.open = self.ties | self.generators
        self.failed = set()
        self.graph = nx.MultiGraph()
        self.graph.add_nodes_from(["grid", *range(self.count)])
        self.graph.add_edges_from((*self.ends[at], at, {}) for at in self.ends.keys() - self.open)
        self.tree = nx.DiGraph([("grid", source, {"trips": True}) for source in self.sources])
        for span in (span for asset, span in self.spans.items() if asset not in self.ties):
            self.tree.add_edge(*span[:2], trips=span.device in TRIPPING_DEVICES)
        self.cut_off_by = cache(self._cut_off_by)

    def apply(self, event):
        changed = self.failed if event.event in ("failure", "repair") else self.open
        if event.event in ("repair", "close"):
            changed.remove(event.asset)
        else:
            assert event.asset not in changed
            changed.add(event.asset)
        if event.event == "close":
            assert not nx.has_path(self.graph, *self.ends[event.asset]), "It closes a loop."
            self.graph.add_edge(*self.ends[event.asset], event.asset)
        elif changed is self.open:
            self.graph.remove_edge(*self.ends[event.asset], event.asset)

    def live(self):
        return nx.node_connected_component(self.graph, "grid") - {"grid"}

    def live_by_tripping_alone(self):
        """Open the nearest tripping device above each fault, without reading the log's devices."""
        return set(range(self.count)).difference(*map(self.cut_off_by, self.failed - self.ties))

    def _cut_off_by(self, asset):
        node = self.spans[asset].to_node if asset in self.spans else asset
        path = nx.utils.pairwise(nx.shortest_path(self.tree, "grid", node))
        _, below = [edge for edge in path if self.tree.edges[edge]["trips"]][-1]
        return {below} | nx.descendants(self.tree, below)


normal_state = cache(Retrace)


def moments(case):
    """Yield the time and the retrace after each instant at which the grid changed."""
    retrace = copy(normal_state(case.network))
    retrace.open, retrace.failed, retrace.graph = set(retrace.open), set(), retrace.graph.copy()
    events = [event for event in case.outcome.events if event.event in GRID_EVENTS]
    for time_h, together in groupby(events, lambda event: event.time_h):
        for event in together:
            retrace.apply(event)
        yield time_h, retrace


@cache
def demand_of(network):
    """Return each node's part in the four curves, and the part that its own backup may spare."""
    nodes = network.nodes
    critical, counted = nodes["customers"] * (nodes["priority"] > 0), nodes["kind"] != "source"
    demand = np.array([nodes["customers"], counted, nodes["load_kw"], critical], float)
    has_backup = (nodes[["backup_h", "backup_kwh"]] > 0).any(axis=1).to_numpy()
    return demand, demand * has_backup * [[0], [0], [1], [1]]


def test_the_cases_exercise_every_event(cases):
    seen = Counter(event.event for case in cases for event in case.outcome.events)
    assert len(seen) == 21
    assert seen.pop("recall") > 5  # Only a flood that comes while crews are at work causes it.
    assert min(seen.values()) > 50


def test_outages_equal_a_retrace_with_no_loop_and_no_live_fault(cases):
    backfed = 0
    for case in cases:
        nodes, outcome = case.network.nodes, case.outcome
        demand, spared = demand_of(case.network)
        curves = (outcome.customers_out, outcome.nodes_out, outcome.kw_out, outcome.critical_out)
        for time_h, retrace in moments(case):
            live, unswitched = retrace.live(), retrace.live_by_tripping_alone()
            assert live >= unswitched if "switching" in case.options else live == unswitched
            dark = sorted(set(range(len(nodes))) - live)
            step = np.searchsorted(outcome.times_h, time_h, "right") - 1
            out, most = np.array([curve[step] for curve in curves]), demand[:, dark].sum(axis=1)
            assert (most - spared[:, dark].sum(axis=1) - 1e-6 <= out).all()
            assert (out <= most + 1e-6).all()
            for asset in retrace.failed:
                if asset in retrace.ties:
                    assert asset in retrace.open
                else:
                    assert (retrace.spans[asset][1] if asset >= len(nodes) else asset) not in live
            backfed += bool(retrace.ties - retrace.open)
        assert retrace.open == retrace.ties | retrace.generators
        assert not retrace.failed
    assert backfed > 150


def test_no_tie_carries_more_than_its_limit(cases):
    checked = 0
    for case in cases:
        if limit_kw := case.options.get("switching", {}).get("limit_kw"):
            for _, retrace in moments(case):
                for tie in retrace.ties - retrace.open:
                    graph = nx.restricted_view(retrace.graph, [], [(*retrace.ends[tie], tie)])
                    fed = retrace.live() - nx.node_connected_component(graph, "grid")
                    assert demand_of(case.network)[0][KW, list(fed)].sum() <= limit_kw + 1e-5
                    checked += 1
    assert checked > 100


def flows(load_kw, drop_per_kw, retrace):
    """Yield each live span or running generator with its kW, its current and the drop beyond it."""
    edges = list(nx.bfs_edges(retrace.graph, "grid"))
    beyond = defaultdict(list)
    for above, node in reversed(edges):
        beyond[node].append(node)
        beyond[above] += beyond[node]
    kw = {node: sum(load_kw[at] for at in beyond[node]) for _, node in edges}
    drop, asset_into = {}, {}
    for above, node in edges:
        drop[node], asset_into[node] = 0.0, node
        if above != "grid":
            (asset_into[node],) = retrace.graph[above][node]
            drop[node] = drop[above] + drop_per_kw[asset_into[node] - retrace.count] * kw[node]
    for _, node in edges:
        current = sum(load_kw[at] / (0.5 + (0.25 - drop[at]) ** 0.5) for at in beyond[node])
        yield asset_into[node], kw[node], current, drop[node]


def test_no_span_or_generator_is_overloaded_and_no_voltage_is_low(cases):
    seen = Counter()
    for case in cases[len(SEEDS) :]:
        network = case.network
        assert not any("normal" in note.text for note in case.system.notes)
        ratings_kw = np.concatenate((network.nodes["backup_kw"], network.spans["rating_kw"]))
        load_kw = network.nodes["load_kw"].tolist()
        drop_per_kw = (network.spans["drop_pct_per_mw"] / 1e5).tolist()
        for _, retrace in moments(case):
            seen["island"] += bool(retrace.generators - retrace.open)
            seen["tie"] += bool(retrace.ties - retrace.open)
            for asset, kw, current, drop in flows(load_kw, drop_per_kw, retrace):
                assert not (kw if asset < retrace.count else current) > ratings_kw[asset] + 1e-5
                assert drop <= 0.09 + 1e-9
        if ties := case.system.ties:
            unlimited = case.run(ties=replace(ties, limits=None))
            seen["limited"] += customer_hours(unlimited) < customer_hours(case.outcome)
    assert min(seen.values()) > 20, seen


def test_sites_account_for_the_curve_and_use_no_more_than_they_hold(cases):
    emptied = 0
    for case in cases[len(SEEDS) :]:
        outcome, rows = case.outcome, case.system.sites.nodes
        sites, (outage_h, dark_h) = (
            case.network.nodes.iloc[rows],
            outcome.site_figures[[OUTAGE_H, DARK_H]],
        )
        critical = sites["customers"] * (sites["priority"] > 0)
        assert critical @ dark_h == pytest.approx(
            np.diff(outcome.times_h) @ outcome.critical_out[:-1]
        )
        covered_h = outage_h - dark_h
        assert not (covered_h * sites["load_kw"] > sites["backup_kwh"] + 1e-6).any()
        if case.options["backup"] == {"start_failure_probability": 0, "refuel_h": None}:
            fuel_h = sites["backup_h"].to_numpy()
            has_fuel = fuel_h > 0
            assert np.allclose(covered_h[has_fuel], np.minimum(outage_h, fuel_h)[has_fuel])
            emptied += (outage_h > fuel_h).sum()
    assert emptied > 10


def test_the_sections_account_for_the_curve(cases):
    for case in cases:
        outcome, sections = case.outcome, case.system.sections
        customers = sections.total(case.network.nodes["customers"].to_numpy(float))
        assert outcome.section_outage_h @ customers == pytest.approx(customer_hours(outcome))
        hours, off_since = np.zeros(len(sections)), {}
        restored_h, change = np.zeros(len(sections)), Counter()
        for event in outcome.events:
            change[event.event] += event.customers
            if event.event == "section_off":
                off_since[event.section] = event.time_h
            elif event.event == "section_on":
                lasted_h = event.time_h - off_since.pop(event.section)
                hours[event.section] += lasted_h
                restored_h[event.section] = event.time_h if lasted_h else restored_h[event.section]
        assert np.allclose(hours, outcome.section_outage_h)
        assert np.allclose(restored_h, outcome.section_restored_h)
        lost = change["trip"] + change["open"]  # Operators shed a back-feed that no longer fits.
        assert lost == change["reenergise"] == change["section_off"]
        assert outcome.customer_interruptions <= lost
        assert "backup" in case.options or not change["open"]


def test_every_fault_is_found_cleared_and_repaired_once_in_that_order(cases):
    stages = ["failure", "discover", "clear", "repair"]
    for case in cases:
        ties = normal_state(case.network).ties
        history = defaultdict(list)
        for event in case.outcome.events:
            if event.event in (*stages, "dispatch"):
                history[event.asset].append(event.event)
        assert sorted(history) == sorted(case.faults.assets)
        for asset, events in history.items():
            found = ["discover"] if "assessment" in case.options and asset not in ties else []
            assert events[: 2 + len(found)] == ["failure", *found, "dispatch"]
            rest = [event for event in events[1 + len(found) :] if event != "dispatch"]
            assert rest in (["repair"], ["clear", "repair"])
            assert events[-1] == "repair"


def spells_of_work(events):
    """Return each crew's spells of driving or working, checking that it has one job at a time."""
    spells, job, since_h = defaultdict(list), {}, {}
    for time_h, event, asset, _, crew, _ in events:
        if event in ("dispatch", "patrol"):
            assert crew not in job
            job[crew], since_h[crew] = asset, time_h
        elif event == "arrive":
            assert job[crew] == asset
        elif event in ("repair", "clear", "patrolled", "recall"):
            assert job.pop(crew) == asset
        elif event == "resume" and crew in job:
            since_h[crew] = time_h
        stops = ("repair", "clear", "patrolled", "recall", "rest", "stand_down", "leave")
        if event in stops and crew in since_h:
            spells[crew].append((since_h.pop(crew), time_h))
    return spells


def longest_work_without_a_rest_h(spells, rest_h):
    longest_h = worked_h = stopped_h = 0.0
    for start_h, end_h in spells:
        if start_h - stopped_h >= rest_h - 1e-5:
            worked_h = 0.0
        worked_h, stopped_h = worked_h + end_h - start_h, end_h
        longest_h = max(longest_h, worked_h)
    return longest_h


def test_no_crew_is_in_two_places_or_works_off_duty(cases):
    for case in cases:
        options, worked_h = case.options, 0.0
        for crew, spells in spells_of_work(case.outcome.events).items():
            aid = options.get("mutual_aid", {}).get(crew.split()[0], {})
            for start_h, end_h in spells:
                worked_h += (end_h - start_h) * (not crew.startswith("patrol"))
                start_h, end_h = start_h + 1e-5, end_h - 1e-5
                assert aid.get("arrive_h", 0) <= start_h
                assert end_h <= aid.get("leave_h", np.inf)
                assert all(end_h < gale or calm < start_h for gale, calm in case.stand_down)
            if options.get("rest_h"):
                assert (
                    longest_work_without_a_rest_h(spells, options["rest_h"])
                    <= options["shift_h"] + 1e-5
                )
        assert worked_h == pytest.approx(case.outcome.crew_hours)


def test_no_repair_ends_under_water(cases):
    for case in (case for case in cases if case.water):
        for event in case.outcome.events:
            if event.event in ("repair", "clear"):
                assert not case.water.covers(event.asset, event.time_h - 1e-5)


def test_no_pole_is_started_without_a_spare(cases):
    for case in (case for case in cases if "spares" in case.options):
        poles = set(np.flatnonzero(case.network.nodes["kind"] == "pole"))
        started, spares = set(), case.options["spares"]
        for event in case.outcome.events:
            if event.event == "dispatch" and "line" in event.crew and event.asset in poles:
                started.add(event.asset)
                assert len(started) <= spares["poles"] + 2 * ((event.time_h + 1e-9) // 9)


def test_no_strategy_beats_the_bound(cases):
    bounded = [case for case in cases if not np.isnan(case.outcome.customer_hours_bound)]
    assert len(bounded) > 25
    for case in bounded:
        for dispatch in STRATEGIES.values():
            outcome = case.run(dispatch=dispatch)
            assert customer_hours(outcome) >= outcome.customer_hours_bound * (1 - 1e-12)


def test_logging_changes_nothing(cases):
    for case in cases:
        quiet = case.run()
        for name in {field.name for field in fields(quiet)} - {"events"}:
            np.testing.assert_array_equal(getattr(quiet, name), getattr(case.outcome, name))
