"""Dispatch that improves on Horn's order by looking ahead, with travel and several crews."""

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.kernels import kernel
from resim.core.units import M_PER_KM
from resim.restoration.jobs import Crew, Job
from resim.restoration.strategies.best_ratio import damaged_tree, plan
from resim.restoration.strategies.dispatch import Briefing

_X, _Y, _HOURS, _SD, _RATE = range(5)  # The columns of a table of jobs, or the first four of crews.

# These limit the effort spent on each decision.
_SHORTLIST = 12
_MOST_FORECAST = 400  # With more jobs or crews than this, the quick score decides alone.
_STALE_SHARE = 0.01  # Horn's order is planned again when this share of the jobs has changed.

# Fitted on the synthetic network. The gain is not sensitive to them.
_CREDIT = 0.8  # Work done early pays in full only once the rest of its group is done too.
_SOFTNESS = 0.4  # The scale of a soft maximum of uncertain times, in standard deviations.


class Optimised:
    """Weighs driving against urgency, and forecasts the restoration after each of a few choices.

    A quick score shortlists jobs. The rest of the restoration is then forecast with each of them
    done now and the others in Horn's order, and the fewest customer-hours wins.
    """

    def __init__(self, briefing: Briefing) -> None:
        self._briefing = briefing
        roads = briefing.roads
        self._h_per_m = roads.detour / roads.speed_kmh / M_PER_KM if roads else 0.0
        self._jobs: list[Job] = []  # Those in the table, in its order, and then any new ones.
        self._table = np.empty((0, 5))
        self._changes = 0
        self._due_h: dict[Crew, tuple[Job, float]] = {}

    def add(self, job: Job) -> None:
        self._jobs.append(job)
        self._changes += 1

    def take(self, crew: Crew) -> Job:
        if self._changes > _STALE_SHARE * len(self._table):
            steps = plan(self._jobs, self._briefing.layout)
            self._jobs, self._changes = [job for _, job in steps], 0
            self._table = np.array(
                [(job.x_m, job.y_m, job.expected_h, job.sd_h, rate) for rate, job in steps]
            )
        table = self._table
        drive_h = self._h_per_m * np.hypot(table[:, _X] - crew.x_m, table[:, _Y] - crew.y_m)
        score = _quick_score(table, drive_h)
        choice = int(score.argmin())
        if max(len(table), len(self._briefing.crews)) <= _MOST_FORECAST:
            shortlist = np.union1d(0, score.argsort(kind="stable")[:_SHORTLIST])
            choice = int(shortlist[self._forecast(crew, shortlist).argmin()])
        due_h = self._briefing.now_h() + drive_h[choice] + table[choice, _HOURS]
        self._due_h[crew] = self._jobs[choice], due_h
        self._table = np.delete(table, choice, axis=0)
        self._changes += 1
        return self._jobs.pop(choice)

    def _forecast(self, crew: Crew, shortlist: Ints) -> Floats:
        """Return the customer-hours from now on if the crew takes each job on the shortlist."""
        layout, now_h = self._briefing.layout, self._briefing.now_h()
        others = [other for other in self._briefing.crews if other is not crew]
        in_hand = [other.job for other in others if other.job]
        crews = [(each.x_m, each.y_m, 0.0, 0.0) for each in (crew, *others) if not each.job]
        for other in others:
            if other.job:
                # A job that is overdue is not done, so it is expected to take a little longer.
                # One that the crew had before time 0 was not chosen here, so has no due time yet.
                chosen, due_h = self._due_h.get(other, (None, 0.0))
                if chosen is None or chosen.order != other.job.order:
                    due_h = other.dispatched_h + other.job.expected_h
                left_h = max(due_h - now_h, other.job.sd_h / 2)
                crews.append((other.x_m, other.y_m, left_h, other.job.sd_h))
        sections = np.array([job.section for job in self._jobs[: len(self._table)] + in_hand])
        stages = damaged_tree(sections, layout.sections.end, layout.customers_below)
        return _customer_hours(shortlist, self._table, np.array(crews), self._h_per_m, *stages)


@kernel
def _quick_score(jobs: Floats, drive_h: Floats) -> Floats:
    """Return roughly what each job would cost if done first, in customer-hours for one crew.

    It would hold up the better-paying work ahead of it, and the drive would hold up everyone.
    """
    score: Floats = (jobs[:, _HOURS] * jobs[:, _RATE]).sum() * drive_h
    hours_ahead = customers_ahead = 0.0
    for job in range(len(jobs)):
        hours, rate = jobs[job, _HOURS], jobs[job, _RATE]
        score[job] += hours * (customers_ahead - _CREDIT * rate * hours_ahead)
        hours_ahead += hours
        customers_ahead += hours * rate
    return score


@kernel
def _customer_hours(
    shortlist: Ints,
    jobs: Floats,
    crews: Floats,
    h_per_m: float,
    stage_of: Ints,
    above: Ints,
    customers: Floats,
) -> Floats:
    """Forecast for each job on the shortlist, if the first of ``crews`` takes it.

    Crews with a job in hand come last, and ``stage_of`` lists those jobs after the others.
    """
    idle = len(crews) - (len(stage_of) - len(jobs))
    sd_h = (jobs[:, _SD].sum() + crews[:, _SD].sum()) / len(stage_of)
    soft_h = _SOFTNESS * sd_h * (1 - 1 / len(crews))
    costs = np.zeros(len(shortlist))
    for place, first in enumerate(shortlist):
        if soft_h > 0:
            finish_h = _finish_on_average_h(first, jobs, crews, idle, h_per_m)
        else:
            finish_h = _finish_exactly_h(first, jobs, crews, h_per_m)
        clear_h = np.full(len(above), -np.inf)
        for job, stage in enumerate(stage_of):
            done_h = finish_h[job] if job < len(jobs) else crews[idle + job - len(jobs), _HOURS]
            clear_h[stage] = _later_h(clear_h[stage], done_h, soft_h)
        for stage in range(len(above)):
            if above[stage] >= 0:
                clear_h[stage] = _later_h(clear_h[stage], clear_h[above[stage]], soft_h)
            costs[place] += customers[stage] * clear_h[stage]
    costs[0] *= 1 - 1e-9  # Horn's choice stands unless another is better by more than rounding.
    return costs


@kernel
def _finish_exactly_h(first: int, jobs: Floats, crews: Floats, h_per_m: float) -> Floats:
    """Return when each job ends if times are known: ``first``, then each to the next free crew."""
    crews, finish_h = crews.copy(), np.empty(len(jobs))
    for turn in range(len(jobs)):
        job = _in_turn(turn, first)
        crew = int(crews[:, _HOURS].argmin()) if turn else 0
        crews[crew, _HOURS] += h_per_m * _apart_m(jobs, job, crews, crew) + jobs[job, _HOURS]
        crews[crew, _X], crews[crew, _Y] = jobs[job, _X], jobs[job, _Y]
        finish_h[job] = crews[crew, _HOURS]
    return finish_h


@kernel
def _finish_on_average_h(
    first: int, jobs: Floats, crews: Floats, idle: int, h_per_m: float
) -> Floats:
    """Return when each job ends if nobody knows which crew is next free: they share the queue."""
    drive_h, finish_h = h_per_m * _apart_m(jobs, first, crews, 0), np.empty(len(jobs))
    start_h = drive_h / len(crews)
    for turn in range(len(jobs)):
        job = _in_turn(turn, first)
        finish_h[job] = (start_h if turn else drive_h) + jobs[job, _HOURS]
        if turn + 1 >= idle:
            start_h += jobs[job, _HOURS] / len(crews)
    return finish_h


@kernel
def _in_turn(turn: int, first: int) -> int:
    """Return the job at a place in the queue, once ``first`` has jumped to the front."""
    if turn == 0:
        return first
    return turn - 1 if turn <= first else turn


@kernel
def _apart_m(jobs: Floats, job: int, crews: Floats, crew: int) -> float:
    return float(np.hypot(jobs[job, _X] - crews[crew, _X], jobs[job, _Y] - crews[crew, _Y]))


@kernel
def _later_h(one_h: float, other_h: float, soft_h: float) -> float:
    """Return the mean of the later of two times with Gumbel errors of scale ``soft_h``."""
    if soft_h == 0:
        return max(one_h, other_h)
    return float(soft_h * np.logaddexp(one_h / soft_h, other_h / soft_h))
