"""Isolating damage, and feeding healthy sections through ties within their limits."""

from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simpy import Environment

from resim.restoration.grid import LOST, REGAINED, Grid
from resim.restoration.jobs import Job
from resim.restoration.layout import KW, Layout, Tie

_ROUNDING_KW = 1e-6


class ClosedTie(NamedTuple):
    """A tie, and the section at the end from which it takes power."""

    tie: Tie
    supply: int


class Backfeed(NamedTuple):
    """How a section is fed when its own source cannot reach it.

    Attributes:
        through: The last tie on the way from a source.
        neighbour: The section that passes the power on to this one.
    """

    through: ClosedTie
    neighbour: int


class Area(NamedTuple):
    """Connected, healthy sections that their own sources cannot reach.

    Attributes:
        supplies: The sound ties that lead into it from sections with a normal supply.
        sound_ties: Returns a section's undamaged ties.
    """

    layout: Layout
    sections: frozenset[int]
    supplies: list[ClosedTie]
    sound_ties: Callable[[int], list[Tie]]


def plan_backfeeds(area: Area, present: dict[int, Backfeed]) -> dict[int, Backfeed]:
    """Return how to feed an area's sections. Every section that is fed at present stays fed."""
    extended = _BackfeedPlan(area, present).fill()
    if present and len(extended) < len(area.sections):
        # A tie at its limit may stand in the way of a stronger one that has become available.
        afresh = _BackfeedPlan(area, {}).fill()
        if afresh.keys() > extended.keys():
            return afresh
    return extended


class _BackfeedPlan:
    """Backfeeds that grow one section at a time."""

    def __init__(self, area: Area, given: dict[int, Backfeed]) -> None:
        self._area = area
        self._backfeeds = dict(given)
        self._carried_kw: defaultdict[Tie, float] = defaultdict(float)
        # What each tie could feed next, nearest first: a section, and the neighbour to feed it.
        self._next: defaultdict[ClosedTie, deque[tuple[int, int]]] = defaultdict(deque)
        for through in area.supplies:
            self._offer(through, through.tie.other_end(through.supply), through.supply)
        for section in given:
            self._take_on(section)

    def fill(self) -> dict[int, Backfeed]:
        """Let the tie with the most capacity to spare take a section, until none can."""
        while self._next:
            through = max(self._next, key=self._spare_kw)
            section, neighbour = self._next[through].popleft()
            fits = self._load_kw(section) <= self._spare_kw(through) + _ROUNDING_KW
            if fits and section not in self._backfeeds:
                self._backfeeds[section] = Backfeed(through, neighbour)
                self._take_on(section)
            if not self._next[through]:
                del self._next[through]
        return self._backfeeds

    def _take_on(self, section: int) -> None:
        """Count a fed section's load, and offer power from it to its neighbours."""
        through = self._backfeeds[section].through
        for tie in self._chain(through):
            self._carried_kw[tie] += self._load_kw(section)
        for other in self._area.layout.beside(section):
            self._offer(through, other, section)
        for tie in self._area.sound_ties(section):
            self._offer(ClosedTie(tie, section), tie.other_end(section), section)

    def _offer(self, through: ClosedTie, section: int, neighbour: int) -> None:
        if section in self._area.sections and section not in self._backfeeds:
            self._next[through].append((section, neighbour))

    def _chain(self, last: ClosedTie) -> Iterator[Tie]:
        """Yield a tie, and each of those that its power has come through."""
        yield last.tie
        while last.supply in self._backfeeds:
            last = self._backfeeds[last.supply].through
            yield last.tie

    def _spare_kw(self, last: ClosedTie) -> float:
        return min(tie.limit_kw - self._carried_kw[tie] for tie in self._chain(last))

    def _load_kw(self, section: int) -> float:
        return self._area.layout.demand.item(section, KW)


@dataclass(frozen=True, eq=False)
class Ties:
    """A network's ties.

    Attributes:
        by_asset: Each tie, by its asset.
        by_section: The ties of each section that has any.
        sections: Those sections, in order.
    """

    by_asset: dict[int, Tie]
    by_section: dict[int, list[Tie]]
    sections: list[int]

    @classmethod
    def of(cls, ties: Sequence[Tie]) -> "Ties":
        """Index ties by their assets and their ends."""
        by_section: dict[int, list[Tie]] = {}
        for tie in ties:
            for end in tie.ends:
                by_section.setdefault(end, []).append(tie)
        return cls({tie.asset: tie for tie in ties}, by_section, sorted(by_section))

    def ends_within(self, first: int, stop: int) -> list[int]:
        """Return both ends of every tie that has an end in a run of sections."""
        run = self.sections[bisect_left(self.sections, first) : bisect_left(self.sections, stop)]
        return [end for section in run for tie in self.by_section[section] for end in tie.ends]


class SwitchedGrid(Grid):
    """A grid on which faults can be isolated and ties closed.

    A fault makes a *dead block* of all the sections that closed switches join to it. The devices
    around a block are open, and stay open until its last fault is repaired. Isolating a fault
    splits its block, and frees the parts that hold no fault.

    A section in no block is healthy. It is fed by its own source whenever that can reach it, and
    may otherwise be *backfed* through one tie or a chain of them. Each backfed section takes its
    power from one neighbour, so the network stays radial.
    """

    def __init__(self, env: Environment, layout: Layout, ties: Ties) -> None:
        super().__init__(env, layout)
        self._ties = ties
        self._unrepaired: set[int] = set()  # By Job.order, as an asset can have several faults.
        self._faults_in: Counter[int] = Counter()  # By section.
        self._faults_on_tie: Counter[int] = Counter()  # By asset.
        self._block_of: dict[int, frozenset[int]] = {}
        self._backfeeds: dict[int, Backfeed] = {}
        self._changed_sources: set[int] = set()  # Those to look at when operators next switch.

    def fail(self, job: Job) -> None:
        if job.zone < 0:
            self._faults_on_tie[job.asset] += 1
            self._after_change_to_tie(job.asset)
            return
        self._unrepaired.add(job.order)
        self._faults_in[job.section] += 1
        if job.section not in self._block_of:
            block = _reachable(job.section, self._joined_by_closed_switches)
            self._replace_block(frozenset(), [block])

    def isolate(self, job: Job) -> None:
        """Open the switches around a fault's section, unless it has been repaired already."""
        if job.order not in self._unrepaired or len(self._block_of[job.section]) == 1:
            return
        block = self._block_of[job.section]
        rest = block - {job.section}
        parts = [frozenset([job.section])]
        for section in sorted(rest):
            if self._faults_in[section] and not any(section in part for part in parts):
                parts.append(
                    _reachable(section, lambda at: rest.intersection(self.layout.beside(at)))
                )
        self._replace_block(block, parts)

    def mend(self, job: Job) -> None:
        if job.zone < 0:
            self._faults_on_tie[job.asset] -= 1
            self._after_change_to_tie(job.asset)
            return
        self._unrepaired.remove(job.order)
        self._faults_in[job.section] -= 1
        block = self._block_of[job.section]
        if not any(self._faults_in[section] for section in block):
            self._replace_block(block, [])

    def close_ties(self) -> None:
        """Backfeed all that can be fed. Only where something has changed can there be more."""
        seen: set[int] = set()
        for source in sorted(self._changed_sources):
            for end in self._ties.ends_within(source, self.layout.end[source]):
                if end in self._block_of:
                    self._report_blocked([end])
                elif self.cut_off[end] and end not in seen:
                    area = _reachable(end, self._healthy_cut_off_neighbours)
                    seen |= area
                    self._backfeed(area)
        self._changed_sources.clear()

    def is_blocked_only_by(self, zone: int, faults: Sequence[Job]) -> bool:
        return any(
            count == sum(self._faults_in[section] for section in block) and self._has_supply(block)
            for block, count in Counter(self._block_of[job.section] for job in faults).items()
        )

    def has_power(self, section: int) -> bool:
        return not self.cut_off[section] or section in self._backfeeds

    def is_open(self, section: int) -> bool:
        parent = self.layout.parent[section]
        if self.held_open[section] or self._tie_feeding(section) != self._tie_feeding(parent):
            return True
        is_switch = self.layout.zone[section] != section
        return is_switch and self._block_of.get(section) is not self._block_of.get(parent)

    def feeding_device(self, section: int) -> int:
        through = self._tie_feeding(section)
        return through.tie.asset if through else super().feeding_device(section)

    def closed_ties(self) -> set[int]:
        return {backfeed.through.tie.asset for backfeed in self._backfeeds.values()}

    def _replace_block(self, old: frozenset[int], new: list[frozenset[int]]) -> None:
        """Put some dead blocks in the place of another. Either may be empty, but not both."""
        for section in old:
            del self._block_of[section]
        for block in new:
            self._block_of.update(dict.fromkeys(block, block))
        # Sections are numbered depth first, so the least in a block is the one at its top.
        for block in new:
            self._hold(min(block))
        if old:
            self._release(min(old))
        changed = old.union(*new)
        top = min(changed)
        self._changed_sources.add(self.layout.source[top])
        if self._backfeeds:
            self._end_backfeeds([*changed, *self._ties.ends_within(top, self.layout.end[top])])

    def _after_change_to_tie(self, asset: int) -> None:
        """End the backfeeds that a tie can no longer carry, and have operators look again."""
        if tie := self._ties.by_asset.get(asset):  # One within a section is never closed.
            self._changed_sources.update(self.layout.source[end] for end in tie.ends)
            self._end_backfeeds(list(tie.ends))

    def _end_backfeeds(self, to_check: list[int]) -> None:
        """Stop feeding the sections that no longer need a tie or cannot have it, and so onwards."""
        for section in to_check:
            if backfeed := self._backfeeds.get(section):
                goes_on = (
                    self.cut_off[section]
                    and section not in self._block_of
                    and self.has_power(backfeed.neighbour)
                    and not self._faults_on_tie[backfeed.through.tie.asset]
                )
                if not goes_on:
                    del self._backfeeds[section]
                    self._record(section, LOST)
                    to_check += self._neighbours(section)

    def _backfeed(self, sections: frozenset[int]) -> None:
        """Feed more of a connected area of healthy sections that their own sources cannot reach."""
        in_order = sorted(sections)
        present = {at: self._backfeeds[at] for at in in_order if at in self._backfeeds}
        supplies = [
            ClosedTie(tie, tie.other_end(section))
            for section in in_order
            for tie in self._sound_ties(section)
            if not self.cut_off[tie.other_end(section)]
        ]
        planned = present
        if supplies and len(present) < len(sections):
            area = Area(self.layout, sections, supplies, self._sound_ties)
            planned = plan_backfeeds(area, present)
        for section, backfeed in planned.items():
            if backfeed != present.get(section):
                if section in present:
                    self._record(section, LOST)
                self._backfeeds[section] = backfeed
                self._record(section, REGAINED)
        self._report_blocked(other for section in planned for other in self._neighbours(section))

    def _record(self, section: int, change: int) -> None:
        self.changes += (self.env.now, section, section + 1, change)

    def _report_blocked(self, sections: Iterable[int]) -> None:
        """Pass to ``on_blocked`` the zones of those of some sections that are in dead blocks."""
        if self.on_blocked:
            for section in sections:
                if section in self._block_of:
                    self.on_blocked(self.layout.zone[section])

    def _has_supply(self, block: frozenset[int]) -> bool:
        """Return whether there is power at any of the devices around a block."""
        return self.is_offered_power(min(block)) or any(
            self.has_power(other) for section in block for other in self._neighbours(section)
        )

    def _tie_feeding(self, section: int) -> ClosedTie | None:
        backfeed = self._backfeeds.get(section)
        return backfeed.through if backfeed else None

    def _sound_ties(self, section: int) -> list[Tie]:
        ties = self._ties.by_section.get(section, ())
        return [tie for tie in ties if not self._faults_on_tie.get(tie.asset)]

    def _neighbours(self, section: int) -> list[int]:
        """Return the sections that one could exchange power with."""
        across_ties = [tie.other_end(section) for tie in self._sound_ties(section)]
        return self.layout.beside(section) + across_ties

    def _healthy_cut_off_neighbours(self, section: int) -> list[int]:
        neighbours = self._neighbours(section)
        return [
            other for other in neighbours if self.cut_off[other] and other not in self._block_of
        ]

    def _joined_by_closed_switches(self, section: int) -> list[int]:
        zone = self.layout.zone
        # The device between two sections is at the head of the lower, whose number is the greater.
        return [
            other
            for other in self.layout.beside(section)
            if zone[other] == zone[section] and not self.is_open(max(section, other))
        ]


def _reachable(start: int, neighbours: Callable[[int], Iterable[int]]) -> frozenset[int]:
    """Return a section and all that can be reached from it."""
    reached, frontier = {start}, [start]
    for section in frontier:
        for other in neighbours(section):
            if other not in reached:
                reached.add(other)
                frontier.append(other)
    return frozenset(reached)
