"""Critical sites, and the generators and batteries that keep them supplied."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
from simpy.events import Event, ProcessGenerator

from resim.core.arrays import Floats, Ints, Keys
from resim.core.errors import Note, assumed, refuse, warning
from resim.core.streams import stream_key, uniforms
from resim.core.text import listed
from resim.network.model import Network
from resim.restoration.grid import LOST, REGAINED, Grid
from resim.restoration.layout import CRITICAL, KW, Layout, Tie
from resim.restoration.options import BackupSettings
from resim.restoration.switching import SwitchedGrid
from resim.restoration.water import HighWater

BACKUP_COLUMNS = ["backup_h", "backup_kwh", "backup_kw"]
OUTAGE_H, DARK_H, NEEDED_KWH = range(3)
"""The rows of a replicate's figures for its sites: see :meth:`Sites.figures`."""

FULL_AT_START = assumed(
    "Every tank and battery is full at time 0, however long its site has been out. For one that "
    "has been running, give what is left in backup_h or backup_kwh."
)
"""The note for a run that starts part of the way through an outage."""

_INSTANT_H = 1e-9
_LAST_DELIVERY_H = 8760.0  # Without an end to deliveries, a stalled restoration would never stop.


class Unit(NamedTuple):
    """A generator or a battery.

    Attributes:
        site: Its place among the sites.
        store: What it holds when full: hours of fuel, or kWh if it is a battery.
        island_kw: The most that it can feed into the lines; 0 if it supplies only its own node.
    """

    site: int
    node: int
    section: int
    load_kw: float
    store: float
    is_battery: bool
    island_kw: float


@dataclass(frozen=True, eq=False)
class Sites:
    """The nodes that are critical or have backup power.

    Attributes:
        units: The generators and batteries, in order of section.
        unit_sections: Their sections.
        unit_keys: Their keys for random draws.
        unit_demand: What each keeps supplied at its own node, in the columns of ``Layout.demand``.
            The utility still counts those customers as out, so only kW and critical ones are here.
    """

    settings: BackupSettings
    nodes: Ints
    sections: Ints
    load_kw: Floats
    units: tuple[Unit, ...]
    unit_sections: list[int]
    unit_keys: Keys
    unit_demand: Floats

    def generators(self) -> list[Tie]:
        """Return the units that can feed an island, each as a tie from its section to itself."""
        return [
            Tie(unit.node, (unit.section, unit.section), unit.island_kw)
            for unit in self.units
            if unit.island_kw
        ]

    def figures(self, section_outage_h: Floats, backup: "Backup | None") -> Floats:
        """Return each site's hours without the grid, its hours dark, and the energy that it needed.

        A unit's own island is not the grid, and its load is part of that energy.
        """
        outage_h = section_outage_h[self.sections]
        figures = np.array([outage_h, outage_h, outage_h * self.load_kw])
        for store in backup.stores.values() if backup else ():
            figures[:, store.unit.site] += store.island_h, -store.alone_h, store.island_kwh
        return np.where(figures > _INSTANT_H, figures, 0.0)


def find_sites(network: Network, layout: Layout, settings: BackupSettings) -> Sites | None:
    """Return a network's sites, or None if it has none.

    Raises:
        InputError: If a node has both a generator and a battery.
    """
    nodes = network.nodes
    fuel_h, energy_kwh, power_kw = nodes[BACKUP_COLUMNS].to_numpy(np.float64).T
    has_backup = (fuel_h > 0) | (energy_kwh > 0) | (power_kw > 0)
    rows = np.flatnonzero(has_backup | (nodes["priority"].to_numpy() > 0))
    if not len(rows):
        return None
    message = "The node has backup_h too. Keep that for a generator, or backup_kwh for a battery."
    refuse(
        network.tables.nodes.problem(int(row), "backup_kwh", message)
        for row in np.flatnonzero((fuel_h > 0) & (energy_kwh > 0))
    )
    sections, load_kw = layout.sections.of_node, nodes["load_kw"].to_numpy(np.float64)
    stores = np.nan_to_num(np.fmax(fuel_h, energy_kwh), nan=inf)
    works = has_backup & (stores > 0) & ~((power_kw > 0) & (power_kw < load_kw))
    at = np.flatnonzero(works)
    at = at[np.lexsort((network.asset_keys[at], sections[at]))]
    units = tuple(
        Unit(
            site=int(np.searchsorted(rows, node)),
            node=node,
            section=sections.item(node),
            load_kw=load_kw.item(node),
            store=stores.item(node),
            is_battery=energy_kwh.item(node) > 0,
            island_kw=power_kw.item(node) if power_kw[node] > 0 else 0.0,
        )
        for node in at.tolist()
    )
    demand = np.zeros((len(units), layout.demand.shape[1]))
    demand[:, KW] = load_kw[at]
    demand[:, CRITICAL] = (nodes["customers"] * (nodes["priority"] > 0)).to_numpy()[at]
    return Sites(
        settings=settings,
        nodes=rows,
        sections=sections[rows],
        load_kw=load_kw[rows],
        units=units,
        unit_sections=sections[at].tolist(),
        unit_keys=network.asset_keys[at],
        unit_demand=demand,
    )


def backup_notes(network: Network, sites: Sites, has_switching: bool) -> Iterator[Note]:
    """Yield what is assumed of the generators, and warn of those that cannot do as they say."""
    nodes = network.nodes

    def ids(test: Callable[[Unit], object]) -> str:
        chosen = [nodes["id"].iat[unit.node] for unit in sites.units if test(unit)]
        return listed(chosen, most=4) if chosen else ""

    if empty := nodes["id"][(nodes["priority"] > 0) & (nodes["customers"] == 0)].tolist():
        yield warning(
            f"There is a priority but no customer at {listed(empty, most=4)}, so critical "
            "customer-hours and hardening for critical customers leave that out. Give each "
            "critical site 1 customer or more."
        )
    weak = nodes["id"][(nodes["backup_kw"] > 0) & (nodes["backup_kw"] < nodes["load_kw"])].tolist()
    if weak:
        yield warning(
            f"backup_kw is less than load_kw at {listed(weak, most=4)}, so it supplies nothing. "
            "Put the load that it does carry on a node of its own."
        )
    if not has_switching and (idle := ids(lambda unit: unit.island_kw)):
        yield warning(f"backup_kw at {idle} feeds no other node: an island needs [switching].")
    if unloaded := ids(lambda unit: unit.is_battery and not (unit.load_kw or unit.island_kw)):
        yield warning(f"The battery at {unloaded} never drains, as load_kw is 0. Give the load.")
    if endless := ids(lambda unit: unit.store == inf):
        yield assumed(f"Fuel never runs out at {endless}, as backup_h and backup_kwh are blank.")
    if not sites.settings.start_failure_probability and ids(lambda unit: not unit.is_battery):
        yield assumed(
            "Every generator starts. To change that, set backup.start_failure_probability."
        )


@dataclass(eq=False)
class Store:
    """A unit in one replicate: what is left in it, and what it has done.

    Attributes:
        is_alone: Whether it is supplying its own node, with the lines there dead.
        island_kw: The load of the island that it is feeding; None if there is none.
        alarm: The timeout at which it will run out, at the present rate.
        delivery_h: When fuel comes next; infinite if none is on order.
    """

    unit: Unit
    left: float
    since_h: float = 0.0
    is_alone: bool = False
    island_kw: float | None = None
    alarm: Event | None = None
    delivery_h: float = inf
    alone_h: float = 0.0
    island_h: float = 0.0
    island_kwh: float = 0.0

    @property
    def rate(self) -> float:
        """How much of the store goes in an hour. A generator burns alike at any load."""
        if not self.is_alone and self.island_kw is None:
            return 0.0
        if not self.unit.is_battery:
            return 1.0
        return self.unit.load_kw if self.island_kw is None else self.island_kw

    def advance(self, now_h: float) -> None:
        """Account for the time since the last change."""
        hours, self.since_h = now_h - self.since_h, now_h
        self.left = max(self.left - self.rate * hours, 0.0)
        if self.is_alone:
            self.alone_h += hours
        elif self.island_kw is not None:
            self.island_h += hours
            self.island_kwh += self.island_kw * hours


class Backup:
    """The generators and batteries of one replicate. Call :meth:`update` when the grid changes.

    Args:
        on_change: Called when a unit that can feed an island runs out, or has fuel again.

    Attributes:
        stores: By its number, each unit that has been called on.
    """

    def __init__(
        self,
        sites: Sites,
        grid: Grid,
        seed: int,
        replicate: int,
        stand_down: Sequence[tuple[float, float]],
        water: HighWater | None,
        on_change: Callable[[], None],
    ) -> None:
        self.stores: dict[int, Store] = {}
        self._sites, self._grid, self._env = sites, grid, grid.env
        self._stand_down, self._water, self._on_change = stand_down, water, on_change
        self._changes: list[tuple[float, int, int]] = []
        self._changes_read = 0
        self._islands: set[int] = set()
        self._failed: set[int] = set()
        if chance := sites.settings.start_failure_probability:
            draws = uniforms(stream_key(seed, replicate, "generator start"), sites.unit_keys)
            for number in np.flatnonzero(draws < chance).tolist():
                if not sites.units[number].is_battery:
                    self._failed.add(number)
                    self._offer(sites.units[number], False)

    def update(self) -> None:
        """Start and stop the units whose supply has changed, and follow each island's load."""
        grid, sections = self._grid, self._sites.unit_sections
        if len(grid.changes) == self._changes_read:
            return
        touched = set(self._islands)
        for first, stop, _ in grid.changes_since(self._changes_read):
            touched.update(range(bisect_left(sections, first), bisect_left(sections, stop)))
        self._changes_read = len(grid.changes)
        for number in sorted(touched - self._failed):
            self._review(number)

    def with_own_supply(self, changes: Floats, demand: Floats) -> tuple[Floats, Floats]:
        """Add to a grid's changes and demand a section for each unit, which offsets its node."""
        time_h, number, change = np.array(self._changes, np.float64).reshape(-1, 3).T
        first = len(demand) + number
        rows = np.vstack((changes, np.column_stack((time_h, first, first + 1, change))))
        in_order = rows[np.argsort(rows[:, 0], kind="stable")]
        return in_order, np.vstack((demand, self._sites.unit_demand))

    def _review(self, number: int) -> None:
        """Bring a unit up to date, set it to what is now asked of it, and set its alarm."""
        grid, unit, now_h = self._grid, self._sites.units[number], self._env.now
        if number not in self.stores:
            self.stores[number] = Store(unit, unit.store)
        store = self.stores[number]
        store.advance(now_h)
        rate = store.rate
        is_alone = not grid.has_power(unit.section) and store.left > 0
        if is_alone != store.is_alone:
            self._changes.append((now_h, number, REGAINED if is_alone else LOST))
        store.is_alone, store.island_kw = is_alone, None
        self._islands.discard(number)
        if unit.island_kw and isinstance(grid, SwitchedGrid):
            store.island_kw = grid.island_kw(unit.section, unit.node)
            if store.island_kw is not None:
                self._islands.add(number)
        if unit.store == inf or (store.alarm and store.rate == rate):
            return
        store.alarm = None
        if store.rate or (rate and not store.left):
            store.alarm = self._env.timeout(store.left / (store.rate or rate))
            store.alarm.callbacks.append(partial(self._run_out, number))
        refuel_h = self._sites.settings.refuel_h
        if refuel_h and store.rate and not unit.is_battery and store.delivery_h == inf:
            self._order_fuel(number, now_h + refuel_h)

    def _run_out(self, number: int, alarm: Event) -> None:
        store = self.stores[number]
        if alarm is not store.alarm or store.delivery_h <= self._env.now + _INSTANT_H:
            return
        store.advance(self._env.now)
        store.left = 0.0
        self._offer(store.unit, False)
        self._review(number)
        store.alarm = None
        if store.unit.island_kw:
            self._on_change()

    def _order_fuel(self, number: int, due_h: float) -> None:
        """Have fuel delivered when it is due, or as soon after as wind and water allow."""
        closures = list(self._stand_down)
        if water := self._water:
            closures.append((water.arrives_h, water.falls_h(self.stores[number].unit.node)))
        for start_h, end_h in sorted(closures):
            if start_h <= due_h < end_h:
                due_h = end_h
        if due_h <= _LAST_DELIVERY_H:
            self.stores[number].delivery_h = due_h
            self._env.process(self._deliver(number))

    def _deliver(self, number: int) -> ProcessGenerator:
        store = self.stores[number]
        yield self._env.timeout(store.delivery_h - self._env.now)
        store.advance(self._env.now)
        store.left, store.alarm, store.delivery_h = store.unit.store, None, inf
        self._review(number)
        if self._offer(store.unit, True):
            self._on_change()

    def _offer(self, unit: Unit, can_run: bool) -> bool:
        """Tell the operators whether a unit can feed an island. Return whether that is news."""
        grid = self._grid
        if unit.island_kw and isinstance(grid, SwitchedGrid):
            return grid.set_generator(unit.node, can_run)
        return False
