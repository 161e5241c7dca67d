"""Dispatch in Horn's order, and the lower bound on customer-hours that follows from it.

A section has power once it and every section above it are clear. For one crew, minimising
customer-hours is therefore the problem 1|outtree|ΣwC, which Horn (1972) solves exactly.
"""

import heapq
from collections import defaultdict
from functools import partial
from heapq import heappop, heappush

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.kernels import kernel
from resim.restoration.jobs import Crew, Job
from resim.restoration.layout import Layout
from resim.restoration.strategies.dispatch import Briefing

_NO_TIME_H = 1e-12  # It stands in for 0 h, by which customers cannot be divided.
_SECTION, _HOURS, _ORDER, _RATE = range(4)  # The columns of a table of jobs.
_FIRST_ROWS = 32


@kernel
def damaged_tree(sections: Ints, end: Ints, customers_below: Floats) -> tuple[Ints, Ints, Floats]:
    """Reduce the tree of sections to *stages*: the sections that hold jobs, in depth-first order.

    Args:
        sections: Each job's section. Jobs on ties, at -1, form a stage that serves nobody.
        end: One past the last section below each section.
        customers_below: The customers in and below each section.

    Returns:
        Each job's stage; the stage above each stage, or -1; and the customers who get power when
        a stage and those above it are clear.
    """
    stage_of = np.empty(len(sections), np.int64)
    section, above = np.empty_like(stage_of), np.empty_like(stage_of)
    customers = np.empty(len(sections))
    stage = -1
    for job in np.argsort(sections):
        if stage < 0 or sections[job] != section[stage]:
            parent = stage
            while parent >= 0 and (section[parent] < 0 or end[section[parent]] <= sections[job]):
                parent = above[parent]
            stage += 1
            section[stage], above[stage] = sections[job], parent
            customers[stage] = customers_below[sections[job]] if sections[job] >= 0 else 0.0
            if parent >= 0:
                customers[parent] -= customers[stage]
        stage_of[job] = stage
    return stage_of, above[: stage + 1], customers[: stage + 1]


@kernel
def horn_order(above: Ints, customers: Floats, hours: Floats) -> tuple[Ints, Floats]:
    """Return the stages in the best order for one crew, and each one's customers per hour.

    The group with the most customers per hour joins the end of the group above it, or of the
    schedule if there is none, until no group is left. A stage's rate is that of its group on
    joining the schedule, so rates never rise along the order.
    """
    count = len(above)
    customers, hours = customers.copy(), np.maximum(hours, _NO_TIME_H)
    leader, last, following = np.arange(count), np.arange(count), np.full(count, -1)
    waiting = np.ones(count, np.bool_)
    order, rate, placed, ceiling = np.empty(count, np.int64), np.empty(count), 0, np.inf
    heap = [(-customers[stage] / hours[stage], stage) for stage in range(count)]
    heapq.heapify(heap)
    while heap:
        minus_rate, group = heapq.heappop(heap)
        if not waiting[group] or minus_rate != -customers[group] / hours[group]:
            continue  # The group has grown since this entry.
        waiting[group] = False
        host = above[group]
        while host >= 0 and leader[host] != host:
            leader[host] = leader[leader[host]]
            host = leader[host]
        if host >= 0 and waiting[host]:
            leader[group] = host
            following[last[host]], last[host] = group, last[group]
            customers[host] += customers[group]
            hours[host] += hours[group]
            heapq.heappush(heap, (-customers[host] / hours[host], host))
        else:
            ceiling = min(ceiling, -minus_rate)  # Only rounding could make it rise.
            while group >= 0:
                order[placed], rate[group] = group, ceiling
                placed, group = placed + 1, following[group]
    return order, rate


@kernel
def customer_hours_bound(
    sections: Ints, hours: Floats, crews: int, end: Ints, customers_below: Floats
) -> float:
    """Return customer-hours that no schedule can beat, for faults that all come at once.

    It is the largest of three bounds, each on the true ``hours``:

    - One crew that works ``crews`` times as fast, in Horn's order.
    - A crew for every job.
    - Crews that share the work perfectly, but cannot speed up any one job. Horn's rate spreads each
      group's customers over jobs that they wait for, in proportion to hours. What is left is
      P||ΣwC, with the bound of Eastman, Even and Isaacs (1964).
    """
    stage_of, above, customers = damaged_tree(sections, end, customers_below)
    sums = np.zeros((3, len(above)))
    total_h, squares_h2, longest_h = sums[0], sums[1], sums[2]
    for job, stage in enumerate(stage_of):
        total_h[stage] += hours[job]
        squares_h2[stage] += hours[job] ** 2
        longest_h[stage] = max(longest_h[stage], hours[job])
    order, rate = horn_order(above, customers, total_h)
    one_fast_crew = crew_for_each = sharing = clock_h = 0.0
    for stage in order:
        midway_h = clock_h + total_h[stage] / crews / 2
        sharing += rate[stage] * (total_h[stage] * midway_h + squares_h2[stage] / 2)
        clock_h += total_h[stage] / crews
        one_fast_crew += customers[stage] * clock_h
        if above[stage] >= 0:
            longest_h[stage] = max(longest_h[stage], longest_h[above[stage]])
        crew_for_each += customers[stage] * longest_h[stage]
    return max(one_fast_crew, crew_for_each, sharing)


@kernel
def _rank(jobs: Floats, end: Ints, customers_below: Floats) -> None:
    """Fill in the rate of each row of a table of jobs, and sort it so that the first job is last.

    Within a section the longest job comes first, so that several crews finish it sooner.
    """
    stage_of, above, customers = damaged_tree(
        jobs[:, _SECTION].astype(np.int64), end, customers_below
    )
    hours, turn = np.zeros(len(above)), np.empty(len(above), np.int64)
    for job, stage in enumerate(stage_of):
        hours[stage] += jobs[job, _HOURS]
    order, rate = horn_order(above, customers, hours)
    for place, stage in enumerate(order):
        turn[stage] = place
    queue = [
        (turn[stage], -jobs[job, _HOURS], jobs[job, _ORDER], job)
        for job, stage in enumerate(stage_of)
    ]
    heapq.heapify(queue)
    given = jobs.copy()
    for row in range(len(jobs) - 1, -1, -1):
        job = heapq.heappop(queue)[3]
        for column in (_SECTION, _HOURS, _ORDER):
            jobs[row, column] = given[job, column]
        jobs[row, _RATE] = rate[stage_of[job]]


class Plan:
    """Jobs in Horn's order, which is worked out again only when asked for after a job is added.

    They are kept as a table too, so that a new job costs one row and not a copy of all the others.
    """

    def __init__(self, layout: Layout) -> None:
        self._tree = layout.sections.end, layout.customers_below
        self._jobs: dict[float, Job] = {}  # By their order.
        self._table = np.empty((_FIRST_ROWS, 4))
        self._is_ranked = True

    def __len__(self) -> int:
        return len(self._jobs)

    def add(self, job: Job) -> None:
        """Add a job."""
        row = len(self._jobs)
        if row == len(self._table):
            self._table = np.vstack((self._table, self._table))
        rate_alone = job.customers_cut / max(job.expected_h, _NO_TIME_H)
        self._table[row] = job.section, job.expected_h, job.order, rate_alone
        self._jobs[job.order] = job
        self._is_ranked = row == 0

    def next_rate(self) -> float:
        """Return the customers per expected hour of the group that the next job belongs to."""
        count = len(self._jobs)
        if not self._is_ranked:
            _rank(self._table[:count], *self._tree)
            self._is_ranked = True
        return self._table.item(count - 1, _RATE)

    def pop(self) -> Job:
        """Remove and return the job whose rate :meth:`next_rate` last gave."""
        return self._jobs.pop(self._table.item(len(self._jobs) - 1, _ORDER))


def plan(jobs: list[Job], layout: Layout) -> list[tuple[float, Job]]:
    """Return jobs in Horn's order, each with its group's customers per expected hour."""
    table = np.array([(job.section, job.expected_h, job.order, 0.0) for job in jobs])
    _rank(table, layout.sections.end, layout.customers_below)
    by_order = {job.order: job for job in jobs}
    return [(rate, by_order[order]) for order, rate in table[::-1, _ORDER:].tolist()]


class BestRatio:
    """Takes the work that restores the most customers per expected hour, looking past each job.

    Sources do not wait on one another, so each has its own plan. A new fault spoils only that
    plan, and the next job is the head of whichever plan has the best rate. Jobs in hand count as
    done.
    """

    def __init__(self, briefing: Briefing) -> None:
        self._source = briefing.layout.source
        self._plans = defaultdict[int, Plan](partial(Plan, briefing.layout))
        self._changed: set[int] = set()  # The sources whose plans have another next job.
        self._rates: dict[int, float] = {}  # The rate of each source's next job, if it has one.
        self._heads: list[tuple[float, int]] = []  # A heap of the rates, with some out of date.

    def add(self, job: Job) -> None:
        source = self._source[job.section]
        self._plans[source].add(job)
        self._changed.add(source)

    def take(self, crew: Crew) -> Job:
        while self._changed:
            source = self._changed.pop()
            self._rates[source] = rate = self._plans[source].next_rate()
            heappush(self._heads, (-rate, source))
        while True:
            minus_rate, source = heappop(self._heads)
            if self._rates.get(source) == -minus_rate:
                break
        del self._rates[source]
        if len(self._plans[source]) > 1:
            self._changed.add(source)
        return self._plans[source].pop()
