"""A seeded, made-up town and its distribution system. Every figure in it is assumed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from resim.core.arrays import Bools, Floats, Ints
from resim.core.columns import Table
from resim.core.errors import InputError, assumed, key_problem
from resim.core.pole_stock import POLE_STOCK
from resim.core.streams import generator
from resim.core.units import M_PER_FT
from resim.network.build import MEAN_KW_PER_CUSTOMER
from resim.network.tables import NetworkTables

_SPAN_M = 46.0
# Poles stand on a lattice one span apart. These are distances between streets, in spans.
_ROW_PITCH, _COLUMN_PITCH, _ARTERIAL_PITCH = 3, 6, 24
_STREET_SHARE = 1 / _ROW_PITCH + 1 / _COLUMN_PITCH - 1 / (_ROW_PITCH * _COLUMN_PITCH)
_ARTERIAL_COST = 0.25
_CROSS_STREET_COST = 2.5
_TURN_RAD = np.radians(12)
_GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))

_POLES_PER_SOURCE = 2350
_FEEDERS_PER_SOURCE = 4
_POLES_PER_CRITICAL_SITE = 400
_SMALLEST_TRUNK_POLES = 25
_SMALLEST_FUSED_BRANCH_POLES = 12
_SMALLEST_RECLOSED_POLES = 150
_FIRST_RECLOSER_SPANS = 26
_RECLOSER_PITCH_SPANS = 36
_SWITCH_PITCH_SPANS = 12
_OLDEST_YEARS = 60
_NAME_IN_MESSAGES = "the synthetic network"


@dataclass(frozen=True, eq=False)
class _StreetPlan:
    """Sources and then poles, each pole after the node that feeds it.

    Attributes:
        parent: The node that feeds each node; -1 for a source.
        on_arterial: Whether the span into each node follows a main road.
        gaps: Pairs of nodes that are one span apart along a street, but not joined.
    """

    x_m: Floats
    y_m: Floats
    parent: Ints
    on_arterial: Bools
    gaps: Ints


class _Branching(NamedTuple):
    """Each node's place in the tree.

    Attributes:
        size: The nodes at or below it.
        depth: The spans between it and its source.
        feeder: The first pole of its feeder.
        on_trunk: Whether it is on its feeder's trunk.
    """

    size: Ints
    depth: Ints
    feeder: Ints
    on_trunk: Bools


def synthetic_tables(
    poles: int, sources: int | None = None, devices: int | None = None, seed: int = 0
) -> NetworkTables:
    """Return a town's network: trunks on main roads, fused laterals, and ties between feeders.

    Args:
        poles: The exact number of poles.
        sources: The number of substations; by default one for about 2,350 poles.
        devices: The exact number of tripping devices, breakers included, placed where they
            protect most. By default every lateral has a fuse.
        seed: Chooses the town.
    """
    sources = sources or max(1, round(poles / _POLES_PER_SOURCE))
    _check_sizes(poles, sources, devices)
    rng = generator(seed, "synthetic network")
    feeders = min(_FEEDERS_PER_SOURCE, (devices or poles) // sources)
    plan = _plan_streets(poles, sources, feeders, rng)
    branching = _trace(plan, sources)
    trunk = branching.on_trunk

    ids = np.array(
        [f"S{number + 1}" for number in range(sources)]
        + [f"P{number + 1}" for number in range(poles)],
        dtype=object,
    )
    nodes = pd.DataFrame({"id": ids, "kind": "source", "x_m": plan.x_m, "y_m": plan.y_m})
    nodes.loc[sources:, "kind"] = "pole"
    nodes = nodes.join(_poles(trunk[sources:], rng).set_axis(nodes.index[sources:]))

    ties = _ties(plan.gaps, branching.feeder, trunk)
    heavy = np.concatenate((trunk[sources:], np.ones(len(ties), bool)))
    device = _devices(plan.parent, branching, devices)[sources:]
    spans = pd.DataFrame(
        {
            "from": ids[np.concatenate((plan.parent[sources:], ties[:, 0]))],
            "to": np.concatenate((ids[sources:], ids[ties[:, 1]])),
            "device": np.concatenate((device, np.full(len(ties), "tie", object))),
            # Three phases of 18.3 mm and an 11.8 mm neutral, or one light phase and its neutral.
            "conductors": np.where(heavy, 4.0, 2.0),
            "conductor_diameter_mm": np.where(heavy, 16.7, 11.8),
            "underground": 0.0,
        }
    )
    note = assumed("The network is synthetic: its layout, poles and customers are made up.")
    return NetworkTables(
        Table(nodes, _NAME_IN_MESSAGES, ""), Table(spans, _NAME_IN_MESSAGES, "span"), (note,)
    )


def _plan_streets(poles: int, sources: int, feeders: int, rng: np.random.Generator) -> _StreetPlan:
    """Put poles on the street points that are cheapest to reach. Each source has ``feeders``."""
    radius = np.sqrt(poles / _STREET_SHARE / np.pi)
    sites = _source_sites(sources, radius)
    reach = max(1.5 * radius, np.abs(sites).max() + 1)
    half = int(np.ceil(reach / _ARTERIAL_PITCH)) * _ARTERIAL_PITCH
    side = 2 * half + 1
    roots = (sites[:, 0] + half) * side + sites[:, 1] + half

    start, finish, cost, arterial = _street_links(side, rng)
    for exit_number, step in enumerate((1, -1, side, -side)):
        leaving = np.isin(start, np.minimum(roots, roots + step)) & (finish - start == abs(step))
        # These cost almost nothing, so that every source has a first pole before any has a second.
        cost[leaving] = 1e-6 * (exit_number + 1) if exit_number < feeders else np.inf
    streets = csr_array((cost, (start.astype(np.int32), finish.astype(np.int32))), (side**2,) * 2)
    distance, fed_by, _ = dijkstra(
        streets, directed=False, indices=roots, return_predecessors=True, min_only=True
    )

    points = np.argsort(distance, kind="stable")[: sources + poles]
    number = np.full(side**2, -1)
    number[points] = np.arange(len(points))
    parent = np.where(fed_by[points] >= 0, number[np.maximum(fed_by[points], 0)], -1)
    near, far = np.sort(np.column_stack((number[start], number[finish])), axis=1).T
    joined = (near >= 0) & (parent[far] == near)
    on_arterial = np.zeros(len(points), bool)
    on_arterial[far[joined]] = arterial[joined]
    gaps = np.column_stack((near, far))[(near >= sources) & ~joined]
    x_m, y_m = _positions_m(points // side - half, points % side - half, rng)
    return _StreetPlan(x_m, y_m, parent, on_arterial, gaps)


def _source_sites(sources: int, radius: float) -> Ints:
    """Spread sources like a sunflower's seeds, each on its own crossing of main roads."""
    seed = np.arange(sources)
    while True:
        spiral = radius * np.sqrt((seed + 0.5) / sources) * np.exp(1j * _GOLDEN_ANGLE_RAD * seed)
        spiral = (spiral - spiral.mean()) / _ARTERIAL_PITCH
        sites = np.column_stack((spiral.real, spiral.imag)).round().astype(np.int64)
        if len(np.unique(sites, axis=0)) == sources:
            return sites * _ARTERIAL_PITCH
        radius *= 1.2


def _street_links(side: int, rng: np.random.Generator) -> tuple[Ints, Ints, Floats, Bools]:
    """Return both ends of every stretch of street, its cost, and whether it is a main road."""
    links = []
    for pitch, block, base_cost, along_step, across_step in (
        (_ROW_PITCH, _COLUMN_PITCH, 1.0, side, 1),
        (_COLUMN_PITCH, _ROW_PITCH, _CROSS_STREET_COST, 1, side),
    ):
        along, across = np.meshgrid(np.arange(side - 1), np.arange(0, side, pitch), indexing="ij")
        arterial = across % _ARTERIAL_PITCH == 0
        block_cost = rng.lognormal(0, 0.7, (side // block + 1, side))[along // block, across]
        cost = block_cost * np.where(arterial, _ARTERIAL_COST, base_cost)
        start = along * along_step + across * across_step
        links.append([part.ravel() for part in (start, start + along_step, cost, arterial)])
    start, finish, cost, arterial = (np.concatenate(parts) for parts in zip(*links, strict=True))
    return start, finish, cost, arterial


def _positions_m(column: Ints, row: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Bend and turn the lattice, so that streets curve and spans vary in length."""
    place = column + 1j * row
    for _ in range(6):
        wavelength = rng.uniform(35, 110)
        heading, shift = np.exp(2j * np.pi * rng.random(2))
        phase = (column * heading.real + row * heading.imag) / wavelength + rng.random()
        place = place + 0.018 * wavelength * shift * np.sin(2 * np.pi * phase)
    place = _SPAN_M * place * np.exp(1j * _TURN_RAD)
    x_m, y_m = rng.normal((place.real, place.imag), 1).round(1)
    return x_m, y_m


def _check_sizes(poles: int, sources: int, devices: int | None) -> None:
    if sources > poles:
        message = f"{sources:,} is more than the {poles:,} poles. Enter {poles:,} or fewer."
        raise InputError(key_problem("network.synthetic.sources", message))
    if devices is not None and not sources <= devices <= poles:
        message = (
            f"{devices:,} cannot be placed: each source needs a breaker, and each span takes one "
            f"device. Enter {sources:,} to {poles:,}."
        )
        raise InputError(key_problem("network.synthetic.devices", message))


def _trace(plan: _StreetPlan, sources: int) -> _Branching:
    parent, on_arterial = plan.parent.tolist(), plan.on_arterial.tolist()
    count = len(parent)
    size, depth, feeder, trunk = [1] * count, [0] * count, list(range(count)), [True] * count
    for node in range(count - 1, sources - 1, -1):
        size[parent[node]] += size[node]
    for node in range(sources, count):
        above = parent[node]
        depth[node] = depth[above] + 1
        if above >= sources:
            feeder[node] = feeder[above]
            trunk[node] = trunk[above] and on_arterial[node] and size[node] >= _SMALLEST_TRUNK_POLES
    return _Branching(np.array(size), np.array(depth), np.array(feeder), np.array(trunk))


def _devices(parent: Ints, branching: _Branching, count: int | None) -> np.ndarray:
    """Return the device on the span into each node."""
    size, depth, trunk = branching.size, branching.depth, branching.on_trunk
    breaker = depth == 1
    at_recloser_site = depth % _RECLOSER_PITCH_SPANS == _FIRST_RECLOSER_SPANS
    recloser = trunk & at_recloser_site & (size >= _SMALLEST_RECLOSED_POLES)
    tap = ~trunk & trunk[parent]
    side_branch = ~trunk & (2 * size < size[parent])
    if count is None:
        trips = breaker | recloser | tap | (side_branch & (size >= _SMALLEST_FUSED_BRANCH_POLES))
    else:
        worth = np.select([breaker, recloser | tap, side_branch, depth > 0], [4, 3, 2, 1])
        trips = np.zeros(len(parent), bool)
        trips[np.lexsort((-size, -worth))[:count]] = True
    devices = np.full(len(parent), None, object)
    devices[trunk & (depth > 2) & (depth % _SWITCH_PITCH_SPANS == 2)] = "switch"
    devices[trips & ~trunk] = "fuse"
    devices[trips & trunk] = "recloser"
    devices[breaker] = "breaker"
    return devices


def _ties(gaps: Ints, feeder: Ints, trunk: Bools) -> Ints:
    """Return one gap for each pair of neighbouring feeders, between their trunks if possible."""
    gaps = gaps[feeder[gaps[:, 0]] != feeder[gaps[:, 1]]]
    gaps = gaps[np.lexsort((-gaps.sum(axis=1), -trunk[gaps].sum(axis=1)))]
    _, first = np.unique(np.sort(feeder[gaps], axis=1), axis=0, return_index=True)
    return np.asarray(gaps[first])


def _poles(trunk: Bools, rng: np.random.Generator) -> pd.DataFrame:
    """Return the poles' columns, with the published mix of classes and lengths."""
    count = len(trunk)
    in_stock, mean_m, sd_m = np.array(list(POLE_STOCK.values())).T
    # Trunks tend to get the stronger classes; the mix over all poles is the published one.
    weakness = rng.normal(size=count) - np.where(trunk, 1.0, 0.0)
    place = np.argsort(np.argsort(weakness))
    class_index = np.searchsorted(np.cumsum(in_stock) / in_stock.sum(), (place + 0.5) / count)
    log_variance = np.log1p((sd_m / mean_m) ** 2)[class_index]
    length_m = rng.lognormal(np.log(mean_m[class_index]) - log_variance / 2, np.sqrt(log_variance))
    length_ft = np.clip(5 * np.round(length_m / M_PER_FT / 5), 25, 125)

    has_transformer = rng.random(count) < np.where(trunk, 0.25, 0.45)
    has_transformer[-1] = True  # Even the smallest town must have a customer.
    customers = np.where(has_transformer, 1.0 + rng.poisson(3, count), 0.0)
    priority = np.zeros(count)
    sites = rng.permutation(np.flatnonzero(has_transformer))
    sites = sites[: round(count / _POLES_PER_CRITICAL_SITE)]
    priority[sites] = rng.integers(1, 4, len(sites))
    return pd.DataFrame(
        {
            "customers": customers,
            "load_kw": np.round(customers * rng.gamma(8, MEAN_KW_PER_CUSTOMER / 8, count), 2),
            "priority": priority,
            "material": "wood",
            "pole_class": np.array(list(POLE_STOCK), dtype=object)[class_index],
            "length_m": np.round(length_ft * M_PER_FT, 3),
            "age_years": rng.integers(1, _OLDEST_YEARS + 1, count).astype(float),
        }
    )
