"""Isolating damage, and feeding healthy sections from ties and generators."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

from simpy import Environment

from resim.restoration.backfeeds import Area, Backfeed, ClosedTie, Room, origin_of, plan_backfeeds
from resim.restoration.grid import LOST, REGAINED, Grid
from resim.restoration.jobs import Job
from resim.restoration.layout import KW, Layout, Tie
from resim.restoration.line_limits import LineLimits


@dataclass(frozen=True, eq=False)
class Ties:
    """A network's ties, with the generators that can feed an island.

    Attributes:
        by_asset: Each tie, by its asset.
        by_section: The ties of each section.
        neighbours: The sections that each could exchange power with, while its ties are sound.
        across_switches: The sections that each meets at a switch, and so in its own zone.
        ends: Both ends of each section's ties, section by section.
        first_end: Where each section's part of ``ends`` begins, and then the length of that list.
        limits: What the lines can carry, if that is known.
    """

    by_asset: dict[int, Tie]
    by_section: list[list[Tie]]
    neighbours: list[list[int]]
    across_switches: list[list[int]]
    ends: list[int]
    first_end: list[int]
    limits: LineLimits | None

    @classmethod
    def of(cls, layout: Layout, ties: Sequence[Tie], limits: LineLimits | None = None) -> "Ties":
        """Index ties by their assets and their ends."""
        by_section: list[list[Tie]] = [[] for _ in layout.end]
        for tie in ties:
            for end in set(tie.ends):
                by_section[end].append(tie)
        return cls(
            by_asset={tie.asset: tie for tie in ties},
            by_section=by_section,
            neighbours=[_neighbours(layout, *each) for each in enumerate(by_section)],
            across_switches=[
                [other for other in beside if layout.zone[other] == zone]
                for beside, zone in zip(layout.beside, layout.zone, strict=True)
            ],
            ends=[end for own in by_section for tie in own for end in tie.ends],
            first_end=[0, *accumulate(2 * len(own) for own in by_section)],
            limits=limits,
        )

    def ends_within(self, first: int, stop: int) -> list[int]:
        """Return both ends of every tie that has an end in a run of sections."""
        return self.ends[self.first_end[first] : self.first_end[stop]]


@dataclass(eq=False, slots=True)
class _Block:
    """Dead sections that closed switches join, with the one at their top and their faults."""

    sections: frozenset[int]
    top: int
    faults: int


class SwitchedGrid(Grid):
    """A grid on which faults can be isolated and ties closed.

    A fault makes a *dead block* of all the sections that closed switches join to it. The devices
    around a block are open, and stay open until its last fault is repaired. Isolating a fault
    splits its block, and frees the parts that hold no fault.

    A section in no block is healthy. It is fed by its own source whenever that can reach it, and
    may otherwise be *backfed* through one tie or a chain of them, or from a generator. Each
    backfed section takes its power from one neighbour, so the network stays radial.
    """

    def __init__(self, env: Environment, layout: Layout, ties: Ties) -> None:
        super().__init__(env, layout)
        self._ties = ties
        self._unrepaired: set[int] = set()  # By Job.order, as an asset can have several faults.
        self._faults_in = [0] * len(layout.end)  # By section.
        self._faults_on_tie: Counter[int] = Counter()  # By asset.
        self._sound_ties, self._neighbours = ties.by_section.copy(), ties.neighbours.copy()
        self._block_of: dict[int, _Block] = {}
        self._backfeeds: dict[int, Backfeed] = {}  # Each comes after the one that feeds it.
        self._to_review: set[int] = set()  # The sections to look at when operators next switch.
        # These are dark for want of room, or run a generator. Less load elsewhere may help them.
        self._wanting: set[int] = set()
        self._load_has_fallen = False

    def fail(self, job: Job) -> None:
        if job.zone < 0:
            self._faults_on_tie[job.asset] += 1
            self._after_change_to_tie(job.asset)
            return
        self._unrepaired.add(job.order)
        self._faults_in[job.section] += 1
        if block := self._block_of.get(job.section):
            block.faults += 1
        else:
            self._replace_block(None, [_reachable(job.section, self._joined_by_closed_switches)])

    def isolate(self, job: Job) -> None:
        """Open the switches around a fault's section, unless it has been repaired already."""
        if job.order not in self._unrepaired:
            return
        block = self._block_of[job.section]
        if len(block.sections) == 1:
            return
        parts = [frozenset([job.section])]
        if block.faults > self._faults_in[job.section]:
            parts += self._damaged_parts(block.sections - parts[0])
        self._replace_block(block, parts)

    def mend(self, job: Job) -> None:
        if job.zone < 0:
            self._faults_on_tie[job.asset] -= 1
            self._after_change_to_tie(job.asset)
            return
        self._unrepaired.remove(job.order)
        self._faults_in[job.section] -= 1
        block = self._block_of[job.section]
        block.faults -= 1
        if not block.faults:
            self._replace_block(block, [])

    def close_ties(self) -> None:
        """Backfeed all that can be fed. Only where something has changed can there be more."""
        if self._load_has_fallen:
            self._to_review |= self._wanting
            self._load_has_fallen = False
        if not self._to_review:
            return
        to_review, self._to_review = self._to_review, set()
        seen: set[int] = set()
        for section in sorted(to_review.difference(self._block_of)):
            if section in seen:
                continue
            if self.cut_off[section] and self._could_gain(section):
                area = _reachable(section, self._healthy_cut_off_neighbours)
                seen |= area
                self._backfeed(area)
            else:
                self._wanting.discard(section)
        self._report_blocked(to_review)

    def set_generator(self, asset: int, can_run: bool) -> bool:
        """Put a generator in service or take it out, and return whether that is a change."""
        if can_run == (not self._faults_on_tie[asset]):
            return False
        self._faults_on_tie[asset] = int(not can_run)
        self._after_change_to_tie(asset)
        return True

    def island_kw(self, section: int, generator: int) -> float | None:
        """Return the load that a generator in a section is feeding; None if it feeds no island."""
        through = self._tie_feeding(section)
        if not through or through.tie.asset != generator:
            return None
        return sum(self.layout.demand.item(at, KW) for at in self._fed_from(section))

    def is_blocked_only_by(self, zone: int, faults: Sequence[Job]) -> bool:
        among: dict[_Block, int] = {}
        for job in faults:
            block = self._block_of[job.section]
            among[block] = among.get(block, 0) + 1
        for block, count in among.items():
            if count == block.faults and self._has_supply(block):
                return True
        return False

    def has_power(self, section: int) -> bool:
        return not self.cut_off[section] or section in self._backfeeds

    def is_open(self, section: int) -> bool:
        parent = self.layout.parent[section]
        if self.held_open[section]:
            return True
        if self._backfeeds and self._tie_feeding(section) != self._tie_feeding(parent):
            return True
        is_switch = self.layout.zone[section] != section
        return is_switch and self._block_of.get(section) is not self._block_of.get(parent)

    def feeding_device(self, section: int) -> int:
        through = self._tie_feeding(section)
        return through.tie.asset if through else super().feeding_device(section)

    def closed_ties(self) -> set[int]:
        return {backfeed.through.tie.asset for backfeed in self._backfeeds.values()}

    def _damaged_parts(self, sections: frozenset[int]) -> Iterator[frozenset[int]]:
        """Yield the connected parts of some sections that hold faults."""
        beside, seen = self.layout.beside, set[int]()
        for section in sorted(sections):
            if self._faults_in[section] and section not in seen:
                part = _reachable(section, lambda at: sections.intersection(beside[at]))
                seen |= part
                yield part

    def _replace_block(self, old: _Block | None, new: list[frozenset[int]]) -> None:
        """Make one new dead block, or put some parts of an old one, or none, in its place."""
        changed, block_of = old.sections if old else new[0], self._block_of
        if old:
            for section in changed:
                del block_of[section]
        for sections in new:
            # Sections are numbered depth first, so the least in a block is the one at its top.
            block = _Block(sections, min(sections), 0)
            for section in sections:
                block_of[section] = block
                block.faults += self._faults_in[section]
            self._hold(block.top)
        if old:
            self._release(old.top)
        top = (old or block).top
        to_check = [*changed]
        # Behind an open device, no section has gained or lost its own source.
        reaches_source = self.is_offered_power(top)
        if reaches_source:
            to_check += self._ties.ends_within(top, self.layout.end[top])
            self._load_has_fallen |= not old
        self._to_review.update(to_check)
        if self._backfeeds:
            self._end_backfeeds(to_check)
        if old and reaches_source and self._backfeeds:
            self._shed(self.layout.source[top])

    def _shed(self, source: int) -> None:
        """End the backfeeds that no longer fit, now that a source has more of its own load back."""
        limits = self._ties.limits
        if not limits or not (fed := self._fed_from(source)):
            return
        if Room(limits, self.cut_off, fed).suffices(source):
            return
        room = Room(limits, self.cut_off, {})
        for section, backfeed in fed.items():
            if section in self._backfeeds and not room.take(section, backfeed):
                self._end_backfeeds(self._drop(section))

    def _fed_from(self, origin: int) -> dict[int, Backfeed]:
        """Return the backfeeds whose power is from the source or generator in a section."""
        return {
            section: backfeed
            for section, backfeed in self._backfeeds.items()
            if origin_of(section, self._backfeeds, self.layout) == origin
        }

    def _after_change_to_tie(self, asset: int) -> None:
        """End the backfeeds that a tie can no longer carry, and have operators look again."""
        if tie := self._ties.by_asset.get(asset):  # One within a section is never closed.
            for end in tie.ends:
                sound = [
                    own for own in self._ties.by_section[end] if not self._faults_on_tie[own.asset]
                ]
                self._sound_ties[end] = sound
                self._neighbours[end] = _neighbours(self.layout, end, sound)
            self._to_review.update(tie.ends)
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
                    to_check += self._drop(section)

    def _drop(self, section: int) -> list[int]:
        """Stop backfeeding a section, and return the sections that it may have been feeding."""
        del self._backfeeds[section]
        self._record(section, LOST)
        self._to_review.add(section)
        self._load_has_fallen = True
        return self._neighbours[section]

    def _could_gain(self, section: int) -> bool:
        """Return whether switching might improve on things around a healthy, cut-off section."""
        if section in self._backfeeds:
            return bool(self._wanting)
        # A generator is its own section's neighbour.
        return section in self._neighbours[section] or self._is_beside_power([section])

    def _backfeed(self, sections: frozenset[int]) -> None:
        """Feed more of a connected area of healthy sections that their own sources cannot reach."""
        present = {at: backfeed for at, backfeed in self._backfeeds.items() if at in sections}
        ties = [
            ClosedTie(tie, tie.other_end(section))
            for section in sorted(sections)
            for tie in self._sound_ties[section]
        ]
        supplies = [through for through in ties if not self.cut_off[through.supply]]
        generators = [through for through in ties if through.tie.is_generator]
        planned = present
        if generators or (supplies and len(present) < len(sections)):
            room = partial(self._room_with, sections)
            area = Area(self.layout, sections, supplies, generators, self._sound_ties, room)
            planned = plan_backfeeds(area, present)
        for section, backfeed in planned.items():
            self._backfeeds.pop(section, None)  # So that it comes after the one that feeds it.
            self._backfeeds[section] = backfeed
            if backfeed != present.get(section):
                if section in present:
                    self._record(section, LOST)
                    self._load_has_fallen = True
                self._record(section, REGAINED)
        self._wanting -= sections
        if supplies or generators:
            self._wanting.update(at for at in sections - planned.keys() if self._could_gain(at))
            self._wanting.update(at for at, fed in planned.items() if fed.neighbour == at)
        if self.on_blocked:
            self._report_blocked(other for at in planned for other in self._neighbours[at])

    def _room_with(self, area: frozenset[int], backfeeds: dict[int, Backfeed]) -> Room | None:
        """Return the room on the lines if an area had these backfeeds in place of its own."""
        if not self._ties.limits:
            return None
        elsewhere = {at: fed for at, fed in self._backfeeds.items() if at not in area}
        return Room(self._ties.limits, self.cut_off, elsewhere | backfeeds)

    def _record(self, section: int, change: int) -> None:
        self.changes += (self.env.now, section, section + 1, change)

    def _report_blocked(self, sections: Iterable[int]) -> None:
        """Pass to ``on_blocked`` the zones of those of some sections that are in dead blocks."""
        if self.on_blocked:
            zone = self.layout.zone
            for blocked in {zone[section] for section in sections if section in self._block_of}:
                self.on_blocked(blocked)

    def _has_supply(self, block: _Block) -> bool:
        """Return whether there is power at any of the devices around a block."""
        return self.is_offered_power(block.top) or self._is_beside_power(block.sections)

    def _is_beside_power(self, sections: Iterable[int]) -> bool:
        for section in sections:
            for other in self._neighbours[section]:
                if not self.cut_off[other] or other in self._backfeeds:
                    return True
        return False

    def _tie_feeding(self, section: int) -> ClosedTie | None:
        backfeed = self._backfeeds.get(section)
        return backfeed.through if backfeed else None

    def _healthy_cut_off_neighbours(self, section: int) -> list[int]:
        neighbours = self._neighbours[section]
        return [
            other for other in neighbours if self.cut_off[other] and other not in self._block_of
        ]

    def _joined_by_closed_switches(self, section: int) -> list[int]:
        """Return the neighbours that a fault in a healthy section would reach."""
        joined = [at for at in self._ties.across_switches[section] if at not in self._block_of]
        if self._backfeeds:  # A switch is open between sections that have different supplies.
            through = self._tie_feeding(section)
            return [at for at in joined if self._tie_feeding(at) == through]
        return joined


def _neighbours(layout: Layout, section: int, ties: list[Tie]) -> list[int]:
    """Return the sections that one could exchange power with, if it had these ties."""
    return layout.beside[section] + [tie.other_end(section) for tie in ties]


def _reachable(start: int, neighbours: Callable[[int], Iterable[int]]) -> frozenset[int]:
    """Return a section and all that can be reached from it."""
    reached, frontier = {start}, [start]
    for section in frontier:
        for other in neighbours(section):
            if other not in reached:
                reached.add(other)
                frontier.append(other)
    return frozenset(reached)
