"""Dispatch in Horn's order, and the lower bound on customer-hours that follows from it.

A section has power once it and every section above it are clear. For one crew, minimising
customer-hours is therefore the problem 1|outtree|ΣwC, which Horn (1972) solves exactly.
"""

import heapq
from collections import defaultdict
from heapq import heappop, heappush
from itertools import count
from operator import attrgetter

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.kernels import kernel
from resim.restoration.jobs import Crew, Job
from resim.restoration.layout import Layout
from resim.restoration.strategies.dispatch import Briefing

_NO_TIME_H = 1e-12  # It stands in for 0 h, by which customers cannot be divided.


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
def _ranked(
    sections: Ints, expected_h: Floats, end: Ints, customers_below: Floats
) -> tuple[Ints, Floats]:
    """Return jobs in Horn's order, and their rates. Those of one stage keep their own order."""
    stage_of, above, customers = damaged_tree(sections, end, customers_below)
    hours, turn = np.zeros(len(above)), np.empty(len(above), np.int64)
    for job, stage in enumerate(stage_of):
        hours[stage] += expected_h[job]
    order, rate = horn_order(above, customers, hours)
    for place, stage in enumerate(order):
        turn[stage] = place
    ranked = np.argsort(turn[stage_of], kind="mergesort")
    return ranked, rate[stage_of[ranked]]


def plan(jobs: list[Job], layout: Layout) -> list[tuple[float, Job]]:
    """Return jobs in Horn's order, each with its group's customers per expected hour.

    Within a section the longest job comes first, so that several crews finish it sooner.
    """
    if len(jobs) == 1:  # This is common where patrols find the faults one by one.
        (job,) = jobs
        return [(job.customers_cut / max(job.expected_h, _NO_TIME_H), job)]
    jobs = sorted(jobs, key=attrgetter("order"))
    jobs.sort(key=attrgetter("expected_h"), reverse=True)
    sections = np.array([job.section for job in jobs], np.int64)
    expected_h = np.array([job.expected_h for job in jobs], np.float64)
    ranked, rates = _ranked(sections, expected_h, layout.sections.end, layout.customers_below)
    return list(zip(rates.tolist(), [jobs[place] for place in ranked.tolist()], strict=True))


class BestRatio:
    """Takes the work that restores the most customers per expected hour, looking past each job.

    Sources do not wait on one another, so each has its own plan. A new fault spoils only that
    plan, and the next job is the head of whichever plan has the best rate. Jobs in hand count as
    done.
    """

    def __init__(self, briefing: Briefing) -> None:
        self._layout = briefing.layout
        self._plans: dict[int, list[tuple[float, Job]]] = {}  # By source, with the next job last.
        self._new: defaultdict[int, list[Job]] = defaultdict(list)
        # A heap of each plan's next job. Entries of plans that were replaced are passed over.
        self._heads: list[tuple[float, int, int, list[tuple[float, Job]]]] = []
        self._serial = count()

    def add(self, job: Job) -> None:
        self._new[self._layout.source[job.section]].append(job)

    def take(self, crew: Crew) -> Job:
        while self._new:
            self._replan(*self._new.popitem())
        while True:
            _, source, _, steps = heappop(self._heads)
            if steps is self._plans[source]:
                _, job = steps.pop()
                self._queue(source)
                return job

    def _replan(self, source: int, jobs: list[Job]) -> None:
        jobs += [job for _, job in self._plans.get(source, ())]
        self._plans[source] = plan(jobs, self._layout)[::-1]
        self._queue(source)

    def _queue(self, source: int) -> None:
        if steps := self._plans[source]:
            rate, _ = steps[-1]
            heappush(self._heads, (-rate, source, next(self._serial), steps))
