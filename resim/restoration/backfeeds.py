"""Choosing which healthy sections to feed from ties and generators, within their limits."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from math import inf
from typing import NamedTuple

from resim.restoration.layout import KW, Layout, Tie
from resim.restoration.line_limits import LineLimits, Link, LiveTree

_ROUNDING_KW = 1e-6


class ClosedTie(NamedTuple):
    """A tie, and the section at the end from which it takes power."""

    tie: Tie
    supply: int


class Backfeed(NamedTuple):
    """How a section is fed when its own source cannot reach it.

    Attributes:
        through: The last tie on the way from a source, or the generator if there is no tie.
        neighbour: The section that passes the power on to this one; itself if it has the generator.
    """

    through: ClosedTie
    neighbour: int


def origin_of(section: int, backfeeds: Mapping[int, Backfeed], layout: Layout) -> int:
    """Return the section with the source or the generator that a live section's power is from."""
    while backfeed := backfeeds.get(section):
        section = backfeed.through.supply
        if backfeed.through.tie.is_generator:
            return section
    return layout.source[section]


class Room:
    """The room that is left on the lines, as backfeeds are added to those that there are."""

    def __init__(
        self, limits: LineLimits, cut_off: bytearray, backfeeds: Mapping[int, Backfeed]
    ) -> None:
        self._limits, self._cut_off = limits, cut_off
        self._origin: dict[int, int] = {}
        self._links: defaultdict[int, list[Link]] = defaultdict(list)
        self._trees: dict[int, LiveTree] = {}  # Only of the origins that have been asked about.
        for section, backfeed in backfeeds.items():
            origin, link = self._route(section, backfeed)
            self._origin[section] = origin
            self._links[origin].append(link)

    def take(self, section: int, backfeed: Backfeed) -> bool:
        """Add a backfeed if the lines can carry it, and return whether they can."""
        origin, link = self._route(section, backfeed)
        if fits := self._tree(origin).take(link):
            self._origin[section] = origin
        return fits

    def suffices(self, origin: int) -> bool:
        """Return whether the lines can carry all that one source or generator feeds."""
        return self._tree(origin).is_within_limits()

    def _tree(self, origin: int) -> LiveTree:
        if origin not in self._trees:
            source = -1 if self._cut_off[origin] else origin
            self._trees[origin] = LiveTree(self._limits, source, self._cut_off, self._links[origin])
        return self._trees[origin]

    def _route(self, section: int, backfeed: Backfeed) -> tuple[int, Link]:
        """Return the origin of a backfeed's power, and how that enters the section."""
        limits, (tie, supply), neighbour = self._limits, backfeed.through, backfeed.neighbour
        if neighbour == section:
            return section, limits.from_generator(section, tie.asset)
        origin = self._origin.get(neighbour, limits.layout.source[neighbour])
        if neighbour == supply and not tie.is_generator:
            return origin, limits.across_tie(section, tie.asset)
        return origin, limits.along_line(section, neighbour)


class Area(NamedTuple):
    """Connected, healthy sections that their own sources cannot reach.

    Attributes:
        supplies: The sound ties that lead into it from sections with a normal supply.
        generators: Those in it that can run.
        sound_ties: The undamaged ties of each of the network's sections.
        room: Returns the room on the lines if the area had some backfeeds; None with no limits.
    """

    layout: Layout
    sections: frozenset[int]
    supplies: list[ClosedTie]
    generators: list[ClosedTie]
    sound_ties: list[list[Tie]]
    room: Callable[[dict[int, Backfeed]], Room | None]


def plan_backfeeds(area: Area, present: dict[int, Backfeed]) -> dict[int, Backfeed]:
    """Return how to feed an area's sections. Every section that is fed at present stays fed.

    In ``present`` and in the plan, each section comes after the one that feeds it.
    """
    extended = _BackfeedPlan(area, present).fill()
    islanded = _islanded(extended, area)
    if present and (islanded or len(extended) < len(area.sections)):
        # A tie at its limit may stand in the way of a stronger one that has become available, and
        # a generator may be burning fuel for sections that a tie could now feed.
        afresh = _BackfeedPlan(area, {}).fill()
        saves_fuel = afresh.keys() == extended.keys() and _islanded(afresh, area) < islanded
        if afresh.keys() > extended.keys() or saves_fuel:
            return afresh
    return extended


def _islanded(backfeeds: dict[int, Backfeed], area: Area) -> int:
    """Return how many sections have their power from generators."""
    if not area.generators:
        return 0
    return sum(origin_of(section, backfeeds, area.layout) in backfeeds for section in backfeeds)


class _BackfeedPlan:
    """Backfeeds that grow one section at a time."""

    def __init__(self, area: Area, given: dict[int, Backfeed]) -> None:
        self._area = area
        self._backfeeds = dict(given)
        self._room = area.room(given)
        self._carried_kw: defaultdict[int, float] = defaultdict(float)  # By each tie's asset.
        self._limited: dict[ClosedTie, list[Tie]] = {}
        # What each tie could feed next, nearest first: a section, and the neighbour to feed it.
        self._next: defaultdict[ClosedTie, deque[tuple[int, int]]] = defaultdict(deque)
        for through in area.supplies:
            self._offer(through, through.tie.other_end(through.supply), through.supply)
        for section in sorted(given):
            self._take_on(section)

    def fill(self) -> dict[int, Backfeed]:
        """Feed what the ties can, and then start generators for what is left."""
        self._grow()
        for generator in self._area.generators:
            self._offer(generator, generator.supply, generator.supply)
        self._grow()
        return self._backfeeds

    def _grow(self) -> None:
        """Let the tie with the most capacity to spare take a section, until none can."""
        while self._next:
            through = max(self._next, key=self._spare_kw)
            offers, spare_kw = self._next[through], self._spare_kw(through)
            while offers:  # Until it takes a section, this tie still has the most to spare.
                section, neighbour = offers.popleft()
                if section in self._backfeeds or self._load_kw(section) > spare_kw + _ROUNDING_KW:
                    continue
                backfeed = Backfeed(through, neighbour)
                if self._room is None or self._room.take(section, backfeed):
                    self._backfeeds[section] = backfeed
                    self._take_on(section)
                    break
            if not offers:
                del self._next[through]

    def _take_on(self, section: int) -> None:
        """Count a fed section's load, and offer power from it to its neighbours."""
        through = self._backfeeds[section].through
        for tie in self._limited_ties(through):
            self._carried_kw[tie.asset] += self._load_kw(section)
        for other in self._area.layout.beside[section]:
            self._offer(through, other, section)
        for tie in self._area.sound_ties[section]:
            self._offer(ClosedTie(tie, section), tie.other_end(section), section)

    def _offer(self, through: ClosedTie, section: int, neighbour: int) -> None:
        if section in self._area.sections and section not in self._backfeeds:
            self._next[through].append((section, neighbour))

    def _limited_ties(self, last: ClosedTie) -> list[Tie]:
        """Return those that have a limit, of a tie and the ties that its power has come through."""
        ties = self._limited.get(last)
        if ties is None:
            chain = [last]
            while chain[-1].supply in self._backfeeds and not chain[-1].tie.is_generator:
                chain.append(self._backfeeds[chain[-1].supply].through)
            ties = self._limited[last] = [tie for tie, _ in chain if tie.limit_kw < inf]
        return ties

    def _spare_kw(self, last: ClosedTie) -> float:
        spare_kw = inf
        for tie in self._limited_ties(last):
            spare_kw = min(spare_kw, tie.limit_kw - self._carried_kw[tie.asset])
        return spare_kw

    def _load_kw(self, section: int) -> float:
        return self._area.layout.demand.item(section, KW)
