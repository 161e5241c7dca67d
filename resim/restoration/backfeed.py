"""Choosing which ties feed which sections, within the ties' limits."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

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
    extended = _Plan(area, present).fill()
    if present and len(extended) < len(area.sections):
        # A tie at its limit may stand in the way of a stronger one that has become available.
        afresh = _Plan(area, {}).fill()
        if afresh.keys() > extended.keys():
            return afresh
    return extended


class _Plan:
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
