"""The SimPy world of one replicate: the hurricane, the crews, and whatever options are on."""

import gc
from collections.abc import Sequence
from itertools import groupby
from math import inf, nan
from operator import itemgetter
from typing import Self

import numpy as np
from simpy import Environment
from simpy.core import EmptySchedule
from simpy.events import ProcessGenerator

from resim.core.errors import InputError, ResimError, key_problem
from resim.damage.faults import Faults
from resim.restoration.board import Board, Yard
from resim.restoration.duty import Duty, Roster
from resim.restoration.grid import Grid
from resim.restoration.jobs import POLE, TOWER, Crew, Job
from resim.restoration.layout import CRITICAL, CUSTOMERS, KW, NODES
from resim.restoration.log import Log
from resim.restoration.outcome import Outcome, settle_accounts
from resim.restoration.patrols import Assessment
from resim.restoration.strategies.best_ratio import customer_hours_bound
from resim.restoration.strategies.dispatch import Briefing
from resim.restoration.switching import SwitchedGrid
from resim.restoration.system import CLEARING, System, Team
from resim.restoration.workload import draw_workload


def restore(
    system: System,
    faults: Faults,
    seed: int,
    replicate: int,
    stand_down: Sequence[tuple[float, float]] = (),
    log: bool = False,
) -> Outcome:
    """Run one storm's damage to full restoration.

    Args:
        system: The network, crews and options.
        faults: What fails, and when.
        seed: With ``replicate``, the key of every draw.
        replicate: The storm's number.
        stand_down: The start and end of each spell of unsafe wind, in order.
        log: Whether to record events.

    Raises:
        InputError: If the work can never be finished, with the cause.
        ResimError: If a user's strategy fails.
    """
    # A large world would outlive the young generations of the garbage collector, and set off scans
    # of the whole heap. With the collector paused, it is freed in one cheap pass afterwards.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _outcome(World(system, faults, seed, replicate, stand_down, log).run())
    finally:
        if collecting:
            gc.enable()


class World:
    """The processes of one replicate, and the state that they share.

    A fault is *struck* by the hurricane, *reported* at once or by a patrol, cleared of trees if
    need be, and then *repaired*.
    """

    def __init__(
        self,
        system: System,
        faults: Faults,
        seed: int,
        replicate: int,
        stand_down: Sequence[tuple[float, float]],
        log: bool,
    ) -> None:
        self.system = system
        self.workload = workload = draw_workload(system, faults, seed, replicate)
        self.seed, self.replicate = seed, replicate
        self.env = env = Environment()
        layout, ties = system.layout, system.ties
        self.grid = SwitchedGrid(env, layout, ties) if ties else Grid(env, layout)
        self.log = Log(self.grid) if log else None
        self.assessment = None
        if system.beats:
            self.assessment = Assessment(
                self.grid, system.beats, system.roads, workload.jobs, self.report, self.log
            )
        self.stand_down = stand_down
        self.unrepaired = len(workload.jobs)
        self.crew_hours = self.travel_km = 0.0
        self._awaiting_trees: dict[int, Job] = {}

        repair_h = dict(zip(workload.orders.tolist(), workload.repair_h.tolist(), strict=True))
        self.hours_left = {"line": repair_h, "tower": repair_h, "tree": dict(workload.clearing_h)}
        self.present: dict[str, list[Crew]] = {}
        self.boards: dict[str, Board] = {}
        # Crews are called out by the first fault, so where the clock starts changes nothing.
        called_h = workload.time_h.item(0) if workload.jobs else 0.0
        self.teams = [
            (team, Duty(env, team.roster, stand_down, self.log, called_h))
            for team in system.teams
            if self._is_needed(team.trade)
        ]
        env.process(self.hurricane())
        for team, duty in self.teams:
            self._call_out(team, duty)

    def run(self) -> Self:
        """Advance to the last repair."""
        step = self.env.step
        try:
            while self.unrepaired:
                step()
        except ResimError as copy:  # SimPy raises a copy, which would hide the strategy's error.
            raise copy from (copy.__cause__ or copy).__cause__
        except EmptySchedule:
            obstacles = [
                board.obstacle() for board in self.boards.values() if board.has_work_left()
            ]
            opening = f"Power is never restored in replicate {self.replicate}: "
            raise InputError(
                *(key_problem(key, opening + reason) for key, reason in obstacles)
            ) from None
        return self

    def hurricane(self) -> ProcessGenerator:
        """Break each asset at its time."""
        env, fail, log, assessment = self.env, self.grid.fail, self.log, self.assessment
        become_known = assessment.hide if assessment else self.report
        failures = zip(self.workload.time_h.tolist(), self.workload.jobs, strict=True)
        for time_h, together in groupby(failures, itemgetter(0)):
            if time_h > env.now:
                yield env.timeout(time_h - env.now)
            jobs = [job for _, job in together]
            for job in jobs:
                become_known(job)
                fail(job)
                if log:
                    log.job("failure", job)
                    log.supply("trip", job)
            if assessment:
                for job in jobs:
                    assessment.review(job.zone)

    def crew(self, crew: Crew, trade: str, duty: Duty) -> ProcessGenerator:
        """Take a job, drive to it and do it, until there are no more or it is time to leave."""
        env, log, roads = self.env, self.log, self.system.roads
        board, hours_left = self.boards[trade], self.hours_left[trade]
        finish = self.cleared if trade == "tree" else self.repaired
        while True:
            if not duty.unbroken and duty.is_off():
                board.call()  # If this crew was called, another must answer.
                if not (yield from duty.wait(crew.name)):
                    return
            job = crew.job = board.take(crew)
            if job is None:
                yield board.wait()
                continue
            origin, crew.dispatched_h = crew.asset, env.now
            crew.asset, crew.x_m, crew.y_m = job.asset, job.x_m, job.y_m
            if log:
                log.job("dispatch", job, crew.name)
            if roads:
                drive_h = roads.between_km(origin, job.asset) / roads.speed_kmh
                short_h = yield from duty.spend(drive_h, crew.name)
                self.crew_hours += drive_h - short_h
                self.travel_km += (drive_h - short_h) * roads.speed_kmh
                if short_h:
                    break
            if log:
                log.job("arrive", job, crew.name)
            work_h = hours_left[job.order]
            if duty.unbroken:
                yield env.timeout(work_h)
            elif undone_h := (yield from duty.spend(work_h, crew.name)):
                self.crew_hours += work_h - undone_h
                hours_left[job.order] = undone_h
                break
            self.crew_hours += work_h
            crew.job = None
            finish(job, crew)
        board.offer(job)

    def mutual_aid(self, crews: list[Crew], trade: str, duty: Duty) -> ProcessGenerator:
        """Bring a group of lent crews, and see them off."""
        yield self.env.timeout(duty.roster.start_h)
        self._start(crews, trade, duty)
        self._log_all("join", crews)
        if duty.roster.leave_h < inf:
            yield self.env.timeout(duty.roster.leave_h - self.env.now)
            leaving = set(crews)
            self.present[trade][:] = [crew for crew in self.present[trade] if crew not in leaving]
            self._log_all("leave", crews)

    def switching(self, job: Job, newly_found: bool) -> ProcessGenerator:
        """After the delay, isolate a fault that was found, and close the ties that can help."""
        assert self.system.switching
        assert isinstance(self.grid, SwitchedGrid)
        operators = Duty(self.env, Roster(), self.stand_down, None)
        yield from operators.spend(self.system.switching.delay_h)
        if newly_found:
            self.grid.isolate(job)
        self.grid.close_ties()
        self._after_operation(job)

    def report(self, job: Job) -> None:
        """Make a fault known to dispatchers and operators."""
        if job.order in self.workload.clearing_h:
            durations = self.system.durations
            expected_h, sd_h = durations.expected_h.item(CLEARING), durations.sd_h.item(CLEARING)
            self._awaiting_trees[job.order] = job
            self.boards["tree"].offer(job._replace(expected_h=expected_h, sd_h=sd_h))
        elif job.kind == "tower":
            (self.boards.get("tower") or self.boards["line"]).offer(job)
        else:
            self.boards["line"].offer(job)
        if self.system.switching:
            self.env.process(self.switching(job, newly_found=True))

    def cleared(self, job: Job, crew: Crew) -> None:
        """Pass a fault from a tree crew to the line crews."""
        if self.log:
            self.log.job("clear", job, crew.name)
        self.boards["line"].offer(self._awaiting_trees.pop(job.order))

    def repaired(self, job: Job, crew: Crew) -> None:
        """Put an asset back in service."""
        self.unrepaired -= 1
        self.grid.mend(job)
        if self.log:
            self.log.job("repair", job, crew.name)
        if self.log or self.assessment:
            self._after_operation(job)
        if self.system.switching:
            self.env.process(self.switching(job, newly_found=False))

    def _after_operation(self, job: Job) -> None:
        if self.log:
            self.log.supply("open", job)
        if self.assessment:
            self.assessment.review(job.zone)

    def _is_needed(self, trade: str) -> bool:
        """Return whether to call out a trade. Those with no work in this storm stay at home."""
        if trade == "tree":
            return bool(self.workload.clearing_h)
        return trade != "tower" or TOWER in self.workload.kinds.tolist()

    def _call_out(self, team: Team, duty: Duty) -> None:
        crews = [self.system.catalogue.crew_at(*member) for member in team.members]
        if team.trade == "patrol":
            assert self.assessment
            for patrol in crews:
                self.env.process(self.assessment.patrol(patrol, duty))
            return
        if team.trade not in self.boards:
            self.boards[team.trade] = self._open_board(team.trade)
        if team.roster.start_h or team.roster.leave_h < inf:
            self.env.process(self.mutual_aid(crews, team.trade, duty))
        else:
            self._start(crews, team.trade, duty)

    def _open_board(self, trade: str) -> Board:
        env, system = self.env, self.system
        self.present[trade] = []
        briefing = Briefing(
            self.seed, self.replicate, trade, self.present[trade], lambda: env.now,
            system.roads, system.layout, system.catalogue,
        )  # fmt: skip
        if trade != "line" or not system.spares:
            return Board(env, system.dispatch, briefing)
        yard = Yard(env, system.dispatch, briefing, system.spares)
        env.process(yard.deliveries(self.workload.kinds.tolist().count(POLE), self.log))
        return yard

    def _start(self, crews: list[Crew], trade: str, duty: Duty) -> None:
        self.present[trade] += crews
        for crew in crews:
            self.env.process(self.crew(crew, trade, duty))

    def _log_all(self, event: str, crews: list[Crew]) -> None:
        if self.log:
            for crew in crews:
                self.log.note(event, crew.name)


def _outcome(world: World) -> Outcome:
    system, workload, repaired_h = world.system, world.workload, float(world.env.now)
    changes = np.array(world.grid.changes, np.float64).reshape(-1, 4)
    times_h, out, outage_h, restored_h, interruptions = settle_accounts(
        changes, system.layout.demand
    )
    duty_h, cost_usd = 0.0, world.travel_km * system.crews.costs.travel_usd_per_km
    for team, duty in world.teams:
        team_h = len(team.members) * duty.hours_until(repaired_h)
        cost_usd += team_h * team.usd_per_h
        duty_h += team_h * (team.trade != "patrol")
    return Outcome(
        times_h=times_h,
        customers_out=out[CUSTOMERS],
        nodes_out=out[NODES],
        kw_out=out[KW],
        critical_out=out[CRITICAL],
        section_outage_h=outage_h,
        section_restored_h=restored_h,
        customer_interruptions=interruptions,
        repaired_h=repaired_h,
        crew_hours=world.crew_hours,
        crew_use=min(world.crew_hours / duty_h, 1.0) if duty_h > 0 else 0.0,
        travel_km=world.travel_km,
        cost_usd=cost_usd + float(system.materials_usd[workload.kinds].sum()),
        customer_hours_bound=_bound(world),
        events=tuple(world.log.events) if world.log else (),
    )


def _bound(world: World) -> float:
    system, workload = world.system, world.workload
    if system.switching or (workload.jobs and workload.time_h[0] < workload.time_h[-1]):
        return nan
    crews = sum(len(team.members) for team, _ in world.teams if team.trade in ("line", "tower"))
    return customer_hours_bound(
        system.catalogue.section[workload.assets], workload.repair_h, crews,
        system.sections.end, system.layout.customers_below,
    )  # fmt: skip
