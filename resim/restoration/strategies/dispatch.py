"""The interface of dispatch strategies, built in or a user's own."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from heapq import heappop, heappush
from math import isnan
from typing import Any, NamedTuple, Protocol, runtime_checkable

from resim.core.errors import ResimError
from resim.core.text import name_of
from resim.restoration.jobs import Crew, Job, JobCatalogue
from resim.restoration.layout import Layout
from resim.restoration.travel import Roads

Priority = Callable[[Job], float | tuple[float, ...]]


class Briefing(NamedTuple):
    """What a strategy may know besides its jobs. It holds nothing about the damage.

    Attributes:
        trade: "line", "tree" or "tower". Each trade has a strategy object of its own.
        crews: That trade's crews, kept up to date. Lent crews are listed while they are here.
        now_h: Returns the time.
        roads: Driving speed and distances; None if travel is off.
        layout: The tree of sections.
        catalogue: The place, kind and random key of every asset.
    """

    seed: int
    replicate: int
    trade: str
    crews: Sequence[Crew]
    now_h: Callable[[], float]
    roads: Roads | None
    layout: Layout
    catalogue: JobCatalogue


@runtime_checkable
class Strategy(Protocol):
    """Keeps the jobs on offer to one trade in one replicate, and chooses among them."""

    def add(self, job: Job) -> None:
        """Put a job on offer. A job that was taken comes back if it could not be finished."""

    def take(self, crew: Crew) -> Job:
        """Remove and return a free crew's next job. There is always at least one on offer."""


@dataclass(frozen=True)
class Dispatch:
    """A named way of making a fresh :class:`Strategy`."""

    name: str
    start: Callable[[Briefing], Strategy]


DispatchLike = Dispatch | Priority | Strategy | Callable[[Briefing], Strategy]


def by_priority(priority: Priority) -> Dispatch:
    """Return the strategy that takes the job with the highest ``priority(job)``.

    The function is called once for each job, when it goes on offer. It returns a number, or a
    tuple of numbers to be compared in turn. Equal jobs are taken upstream first.
    """
    return Dispatch(name_of(priority), partial(PriorityQueue, priority=priority))


class PriorityQueue:
    """Jobs in order of a fixed priority."""

    def __init__(self, briefing: Briefing, priority: Priority) -> None:
        self._priority = priority
        self._heap: list[tuple[Any, ...]] = []

    def add(self, job: Job) -> None:
        rank = self._priority(job)
        # Subtraction reverses the order of flags as well as numbers, and refuses all else.
        if isinstance(rank, tuple):
            entry = (*[0.0 - part for part in rank], job.order, job)
            unordered = any(map(isnan, rank))
        else:
            entry = (0.0 - rank, job.order, job)
            unordered = isnan(rank)
        if unordered:
            raise ValueError(f'The priority of "{job.id}" is NaN.')
        heappush(self._heap, entry)

    def take(self, crew: Crew) -> Job:
        job: Job = heappop(self._heap)[-1]
        return job


def as_dispatch(given: DispatchLike) -> Dispatch:
    """Interpret a user's ``dispatch`` argument.

    A strategy class is called with the :class:`Briefing` in each replicate, and a strategy object
    is copied. Any other function is a priority.
    """
    if isinstance(given, Dispatch):
        return given
    if isinstance(given, type) and issubclass(given, Strategy):
        start: Callable[..., Strategy] = given
        return Dispatch(name_of(given), start)
    if isinstance(given, Strategy):
        return Dispatch(name_of(given), partial(_copy_of, given))
    if callable(given) and not isinstance(given, type):
        priority: Callable[..., Any] = given
        return by_priority(priority)
    raise ResimError(
        f"dispatch={given!r} is not a strategy. Give a function of a job, or a class with the "
        "methods add(job) and take(crew). Choose a built-in strategy with the key crews.dispatch."
    )


def _copy_of(strategy: Strategy, briefing: Briefing) -> Strategy:
    return deepcopy(strategy)
