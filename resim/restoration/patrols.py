"""Finding the damage: devices report that they have tripped, and patrols walk the lines."""

from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from operator import attrgetter

import numpy as np
from simpy import Interrupt, Process
from simpy.events import ProcessGenerator

from resim.core.arrays import Floats
from resim.core.units import M_PER_KM
from resim.network.model import Network
from resim.restoration.board import IdleCrews
from resim.restoration.duty import Duty
from resim.restoration.grid import Grid
from resim.restoration.jobs import Crew, Job
from resim.restoration.layout import Layout
from resim.restoration.log import Log
from resim.restoration.travel import Roads, feeding_length_m, short_of_node_m

_ROUNDING_H = 1e-9
_UPSTREAM_FIRST = attrgetter("order")


@dataclass(frozen=True, eq=False)
class PatrolRoutes:
    """The walk through each zone, depth first from its device.

    Attributes:
        reach_h: For each asset, the time into its zone's walk at which a patrol passes it.
        walk_h: For each section that heads a zone, the time for the whole walk.
        first_node: For each such section, where the walk begins: at the device, which is at the
            upstream end of its span.
        last_node: For each such section, where the walk ends.
    """

    reach_h: Floats
    walk_h: dict[int, float]
    first_node: dict[int, int]
    last_node: dict[int, int]


def plan_routes(network: Network, layout: Layout, speed_kmh: float) -> PatrolRoutes:
    """Time the patrol of each zone."""
    zones, h_per_m = network.zones, 1 / (speed_kmh * M_PER_KM)
    length_m = feeding_length_m(network)
    walk = np.lexsort((network.tree.rank, zones.of_node))
    zone_m = zones.total(length_m)
    reach_m = np.empty(len(walk))
    reach_m[walk] = np.cumsum(length_m[walk])
    reach_m -= (np.cumsum(zone_m) - zone_m)[zones.of_node]
    heads = layout.sections.of_node[zones.head].tolist()
    above = network.tree.parent[zones.head]
    first_nodes = np.where(above < 0, zones.head, above)
    last_nodes = walk[np.cumsum(np.bincount(zones.of_node)) - 1]
    return PatrolRoutes(
        reach_h=(reach_m[network.asset_nodes] - short_of_node_m(network)) * h_per_m,
        walk_h=dict(zip(heads, (zone_m * h_per_m).tolist(), strict=True)),
        first_node=dict(zip(heads, first_nodes.tolist(), strict=True)),
        last_node=dict(zip(heads, last_nodes.tolist(), strict=True)),
    )


class Assessment:
    """The faults that nobody has found, and the zones that are known to need a patrol.

    A zone is suspect when power reaches it, it stays dark, and no known fault explains why. Damage
    below another open device therefore surfaces only when that device is closed.
    """

    def __init__(
        self,
        grid: Grid,
        routes: PatrolRoutes,
        roads: Roads | None,
        report: Callable[[Job], None],
        log: Log | None,
    ) -> None:
        self._grid = grid
        self._routes = routes
        self._roads = roads
        self._report = report
        self._log = log
        self._idle = IdleCrews(grid.env)
        self._hidden: defaultdict[int, list[Job]] = defaultdict(list)
        self._stops: defaultdict[int, list[Job]] = defaultdict(list)
        self._suspects: list[tuple[float, int]] = []
        self._in_hand: set[int] = set()  # The zones that await a patrol, or have one.
        self._walking: dict[int, Process | None] = {}  # The patrol that has set out for each zone.
        grid.on_blocked = self.review

    def expect(self, faults: Sequence[Job]) -> None:
        """Note faults, even those still to come, as places where a patrol might see something."""
        for job in faults:
            insort(self._stops[job.zone], job, key=_UPSTREAM_FIRST)
            if walking := self._walking.pop(job.zone, None):
                walking.interrupt()

    def forget(self, job: Job) -> None:
        """Stop looking for a fault that has been mended, if it had not been found."""
        hidden = self._hidden[job.zone]
        if job not in hidden:
            return
        hidden.remove(job)
        if not hidden and (suspect := self._suspect(job.zone)) in self._suspects:
            self._suspects.remove(suspect)
            heapify(self._suspects)
            self._in_hand.remove(job.zone)

    def hide(self, job: Job) -> None:
        """Keep a fault until a patrol finds it. One on a tie trips nothing, and is called in."""
        if job.zone < 0:
            self._report(job)
        else:
            self._hidden[job.zone].append(job)

    def review(self, zone: int) -> None:
        """Ask for a patrol if power has come up to a zone, and no known fault keeps it out."""
        hidden = self._hidden[zone]
        if hidden and zone not in self._in_hand and self._grid.is_blocked_only_by(zone, hidden):
            self._in_hand.add(zone)
            heappush(self._suspects, self._suspect(zone))
            self._idle.call()

    def patrol(self, patrol: Crew, duty: Duty) -> ProcessGenerator:
        """Inspect suspect zones, those with the most customers out first."""
        log, roads, routes = self._log, self._roads, self._routes
        while True:
            if duty.is_off():
                self._idle.call()
                yield from duty.wait(patrol.name)
            if not self._suspects:
                yield self._idle.wait()
                continue
            _, zone = heappop(self._suspects)
            if log:
                log.device("patrol", zone, patrol.name)
            drive_h = 0.0
            if roads:
                drive_h = roads.between_km(patrol.asset, routes.first_node[zone]) / roads.speed_kmh
            yield from self._walk(zone, patrol, duty, drive_h)
            patrol.asset = routes.last_node[zone]
            if log:
                log.device("patrolled", zone, patrol.name)
            self._in_hand.remove(zone)
            self.review(zone)

    def _suspect(self, zone: int) -> tuple[float, int]:
        """Return a zone's entry in the heap of suspects, which has the most customers first."""
        return -self._grid.layout.customers_below.item(zone), zone

    def _walk(self, zone: int, patrol: Crew, duty: Duty, drive_h: float) -> ProcessGenerator:
        """Drive to a zone and walk it, reporting each fault that is there when it is passed."""
        env, reach_h = self._grid.env, self._routes.reach_h.item
        ahead = self._stops[zone].copy()
        walked_h = -drive_h  # The drive is part of the way to the first stop.
        while True:
            self._walking[zone] = env.active_process
            try:
                for job in ahead:
                    since_h, stop_h = env.now, reach_h(job.asset)
                    if stop_h > walked_h:
                        yield duty.work(stop_h - walked_h, patrol.name)
                    walked_h = stop_h
                    self._look_at(job, patrol)
                since_h, stop_h = env.now, self._routes.walk_h[zone]
                if stop_h > walked_h:
                    yield duty.work(stop_h - walked_h, patrol.name)
                break
            except Interrupt:  # A process has broken something here, which may lie ahead.
                if self._log:
                    self._log.cancel_ahead(patrol.name)
                walked_h += duty.hours_since(since_h)
                passed_h = walked_h - _ROUNDING_H
                ahead = [job for job in self._stops[zone] if reach_h(job.asset) >= passed_h]
        del self._walking[zone]

    def _look_at(self, job: Job, patrol: Crew) -> None:
        """Report a fault, if it has happened and nobody has found it."""
        if job in self._hidden[job.zone]:
            self._hidden[job.zone].remove(job)
            self._stops[job.zone].remove(job)
            if self._log:
                self._log.job("discover", job, patrol.name)
            self._report(job)
