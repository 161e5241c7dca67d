"""The repair crews of one replicate: calling them out, their work, and what they cost."""

from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import NamedTuple

from simpy import Environment, Interrupt, Process
from simpy.events import ProcessGenerator

from resim.core.text import counted
from resim.restoration.board import Board, BoardWithSpares
from resim.restoration.duty import Duty
from resim.restoration.jobs import Crew, Job
from resim.restoration.log import Log
from resim.restoration.strategies.dispatch import Briefing
from resim.restoration.system import System, Team
from resim.restoration.water import JobsUnderWater

_ROUNDING_H = 1e-9  # Sums of hours may be this far out, which is no work left to do.


class CalledTeam(NamedTuple):
    """A team that has been called out."""

    team: Team
    duty: Duty
    crews: list[Crew]


class Workforce:
    """Crews that take jobs from their trade's board, drive to them and do them.

    Args:
        on_cleared: Called with a job and a tree crew's name when the trees are off it.
        on_repaired: Called with a job and a crew's name when it is repaired.

    Attributes:
        hours_left: For each trade, the work left in each job, by the job's ``order``.
        present: For each trade, the crews that have arrived and not left.
        withdrawn_h: When each crew that was withdrawn went, by its name.
        driving_h: The hours that crews have spent driving.
        working_h: The hours that they have spent at jobs.
        claims: The crew that has each job from before time 0, until :meth:`give` hands it over.
    """

    def __init__(
        self,
        env: Environment,
        system: System,
        seed: int,
        replicate: int,
        stand_down: Sequence[tuple[float, float]],
        log: Log | None,
        on_cleared: Callable[[Job, str], None],
        on_repaired: Callable[[Job, str], None],
    ) -> None:
        self.groups: list[CalledTeam] = []
        self.boards: dict[str, Board] = {}
        self.present: dict[str, list[Crew]] = {}
        repair_h: dict[int, float] = {}  # A tower is the same work for line and tower crews.
        self.hours_left = {"line": repair_h, "tower": repair_h, "tree": {}}
        self.withdrawn_h: dict[str, float] = {}
        self.driving_h = self.working_h = 0.0
        self._env, self._system, self._log = env, system, log
        self._seed, self._replicate = seed, replicate
        self._stand_down = stand_down
        self._on_done = {"tree": on_cleared, "line": on_repaired, "tower": on_repaired}
        self._teams = system.teams
        self._called_h = inf
        self._processes: dict[Crew, Process] = {}
        self.claims = dict(system.under_way.claims) if system.under_way else {}
        self._own_jobs: defaultdict[str, list[tuple[int, Job]]] = defaultdict(list)
        self._under_water = None
        if system.high_water:
            self._under_water = JobsUnderWater(env, system.high_water)
            env.process(self._retreat(self._under_water))

    def call_at(self, time_h: float) -> None:
        """Start shifts and pay at a time, unless they start earlier."""
        if time_h < self._called_h:
            self._called_h = time_h
            for group in self.groups:
                group.duty.call_at(time_h)

    def enlist(self, team: Team) -> CalledTeam:
        """Put a team on the payroll, and open its trade's board if it is the first."""
        duty = Duty(self._env, team.roster, self._stand_down, self._log, self._called_h)
        crews = [self._system.catalogue.crew_at(*member) for member in team.members]
        if team.trade != "patrol" and team.trade not in self.boards:
            self.boards[team.trade] = self._open_board(team.trade)
            self.boards[team.trade].under_water = self._under_water
        self.groups.append(CalledTeam(team, duty, crews))
        return self.groups[-1]

    def send_out(self, group: CalledTeam) -> None:
        """Set repair crews to work, as soon as they have arrived."""
        roster = group.team.roster
        if roster.start_h > self._env.now or roster.leave_h < inf:
            self._env.process(self._visit(group))
        else:
            started = self._start(group)
            if roster.start_h:
                self._log_each("join", started)

    def give(self, job: Job) -> None:
        """Hand a job to the crew that has a claim on it, past the board and its strategy."""
        crew, trade, turn = self.claims.pop(job.order)
        if crew in self.withdrawn_h:
            self.boards[trade].offer(job)
        else:
            insort(self._own_jobs[crew], (turn, job))

    def add(self, trade: str, count: int) -> None:
        """Bring in more crews now, on the shifts and pay of the utility's own."""
        group_name = f"added {trade}"
        # A group of lent crews may be called "added" too, and no two crews may share a name.
        names_in_use = (name for team in self._teams for name, _ in team.members)
        earlier = sum(name.rpartition(" ")[0] == group_name for name in names_in_use)
        names = [f"{group_name} {earlier + number}" for number in range(1, count + 1)]
        team = self._system.new_team(trade, names, self._env.now)
        self._teams += (team,)
        self.send_out(self.enlist(team))

    def withdraw(self, trade: str, count: int) -> int:
        """Send crews home at once, the idle and the latest to come first. Return how many went.

        Crews that have arrived but have not been called out yet count as idle.
        """
        now_h = self._env.now
        teams = sorted(self._teams, key=lambda team: team.roster.start_h)
        here = [
            name
            for team in teams
            if team.trade == trade and team.roster.start_h <= now_h < team.roster.leave_h
            for name, _ in team.members
            if name not in self.withdrawn_h
        ]
        present = self.present.get(trade, [])
        busy = {crew.name for crew in present if crew.job}
        latest_first = here[::-1]
        leaving = sorted(latest_first, key=lambda name: name in busy)[:count]
        for name in leaving:
            self.withdrawn_h[name] = now_h
            for _, job in self._own_jobs.pop(name, ()):
                self.boards[trade].offer(job)
            if self._log:
                self._log.note("leave", name)
        for crew in present:
            if crew.name in self.withdrawn_h:
                self._interrupt(crew)
        present[:] = [crew for crew in present if crew.name not in self.withdrawn_h]
        return len(leaving)

    def cancel(self, job: Job) -> None:
        """Take a job from the board that it is on, or from the crew that has it in hand."""
        for board in self.boards.values():
            board.cancel(job)
        if self._under_water:
            self._under_water.forget(job)
        for own in self._own_jobs.values():
            own[:] = [(turn, other) for turn, other in own if other.order != job.order]
        for crew in self._processes:
            if crew.job and crew.job.order == job.order:
                self._recall(crew, job)

    def obstacles(self) -> Iterator[tuple[str, str]]:
        """Yield a scenario key and a reason for each trade whose work will never be done."""
        for trade, board in self.boards.items():
            if not board.jobs_waiting:
                continue
            undone = f"{counted(board.jobs_waiting, 'job')} undone"
            names = (
                name for team in self._teams if team.trade == trade for name, _ in team.members
            )
            if isinstance(board, BoardWithSpares) and self.present[trade]:
                yield "spares.poles", board.shortage()
            elif any(name in self.withdrawn_h for name in names):
                reason = f"a process withdrew {trade} crews, and the last left with {undone}."
                yield "from_python.processes", f"{reason} Keep one, or add crews later."
            else:
                remedy = f"Remove leave_h, make it later, or set crews.{trade}_crews to 1 or more."
                yield "crews.mutual_aid", f"every {trade} crew had left with {undone}. {remedy}"

    def duty_h(self, group: CalledTeam, until_h: float) -> float:
        """Return the hours that all of a group's crews were on duty up to a time."""
        each_h = group.duty.hours_until(until_h)
        total_h = len(group.crews) * each_h
        if self.withdrawn_h:
            for crew in group.crews:
                left_h = min(self.withdrawn_h.get(crew.name, inf), until_h)
                total_h -= each_h - group.duty.hours_until(left_h)
        return total_h * group.team.roster.share

    def call_out_usd(self, until_h: float) -> float:
        """Return what outside crews cost beyond their time on duty up to a time.

        That includes crews that came too late, and those of a trade that had no work.
        """
        total_usd = 0.0
        for team in self._teams:
            if team.hire and team.hire.crews:
                duty_h = [
                    hours
                    for group in self.groups
                    if group.team is team
                    for hours in self._each_duty_h(group, until_h)[-team.hire.crews :]
                ]
                total_usd += team.hire.usd(team.usd_per_h, duty_h)
        return total_usd

    def _each_duty_h(self, group: CalledTeam, until_h: float) -> list[float]:
        ends_h = [min(self.withdrawn_h.get(crew.name, inf), until_h) for crew in group.crews]
        hours = {end_h: group.duty.hours_until(end_h) for end_h in set(ends_h)}
        return [hours[end_h] for end_h in ends_h]

    def _open_board(self, trade: str) -> Board:
        env, system = self._env, self._system
        self.present[trade] = []
        briefing = Briefing(
            seed=self._seed,
            replicate=self._replicate,
            trade=trade,
            crews=self.present[trade],
            now_h=lambda: env.now,
            roads=system.roads,
            layout=system.layout,
            catalogue=system.catalogue,
        )
        if trade == "line" and system.spares:
            return BoardWithSpares(env, system.dispatch, briefing, system.spares, self._log)
        return Board(env, system.dispatch, briefing)

    def _retreat(self, under_water: JobsUnderWater) -> ProcessGenerator:
        """As the water comes, take back the jobs that it covers. Work already done is kept."""
        yield self._env.timeout(under_water.water.arrives_h)
        for trade, board in self.boards.items():
            for job in list(filter(under_water.covers, board.offered.values())):
                board.cancel(job)
                under_water.hold(job, board.offer)
            for crew in self.present[trade]:
                if (in_hand := crew.job) and under_water.covers(in_hand):
                    self._recall(crew, in_hand)
                    under_water.hold(in_hand, board.offer)

    def _recall(self, crew: Crew, job: Job) -> None:
        crew.job = None
        self._interrupt(crew)
        if self._log and crew.name not in self.withdrawn_h:
            self._log.job("recall", job, crew.name)

    def _visit(self, group: CalledTeam) -> ProcessGenerator:
        """Bring a group of lent crews, and see them off."""
        env, roster = self._env, group.team.roster
        if roster.leave_h <= env.now:
            return
        yield env.timeout(max(roster.start_h - env.now, 0.0))
        self._log_each("join", self._start(group))
        if roster.leave_h < inf:
            yield env.timeout(roster.leave_h - env.now)
            present, lent = self.present[group.team.trade], set(group.crews)
            self._log_each("leave", [crew for crew in present if crew in lent])
            present[:] = [crew for crew in present if crew not in lent]

    def _start(self, group: CalledTeam) -> list[Crew]:
        """Start the process of each of a group's crews that was not withdrawn, and return them."""
        trade = group.team.trade
        crews = [crew for crew in group.crews if crew.name not in self.withdrawn_h]
        self.present[trade] += crews
        for crew in crews:
            self._processes[crew] = self._env.process(self._work(crew, trade, group.duty))
        return crews

    def _work(self, crew: Crew, trade: str, duty: Duty) -> ProcessGenerator:
        """Take one job after another, until it is time to leave."""
        board, hours_left, on_done = (
            self.boards[trade],
            self.hours_left[trade],
            self._on_done[trade],
        )
        env, share, roads = self._env, duty.roster.share, self._system.roads
        own_jobs = self._own_jobs.get(crew.name)
        while crew.name not in self.withdrawn_h:
            try:
                if not duty.unbroken and duty.is_off():
                    board.call()  # If this crew was called, another must answer.
                    if not (yield from duty.wait(crew.name)):
                        return
                job = crew.job = self._next_own(crew, board) if own_jobs else board.take(crew)
                if job is None:
                    yield board.wait()
                    continue
            except Interrupt:
                break
            origin, work_h = crew.asset, hours_left[job.order]
            drive_h = roads.between_km(origin, job.asset) / roads.speed_kmh if roads else 0.0
            crew.asset, crew.x_m, crew.y_m = job.asset, job.x_m, job.y_m
            crew.dispatched_h = env.now
            if self._log:
                self._log.job("dispatch", job, crew.name)
                self._log.ahead(env.now + duty.time_for(drive_h / share), "arrive", crew.name, job)
            try:
                done = yield duty.work((drive_h + work_h) / share, crew.name)
            except Interrupt:
                done = False
            if not done:
                driven_h, worked_h = self._stop_short(crew, duty, origin, drive_h, work_h)
                hours_left[job.order] -= worked_h
                done = driven_h == drive_h and worked_h == work_h
                drive_h, work_h = driven_h, worked_h
            self.driving_h += drive_h
            self.working_h += work_h
            if crew.job is None:  # The job was cancelled.
                continue
            crew.job = None
            if not done:
                board.offer(job)
                return
            on_done(job, crew.name)
        board.call()

    def _next_own(self, crew: Crew, board: Board) -> Job | None:
        """Return the next job that a crew had at time 0. Any under water go back to dispatch."""
        own = self._own_jobs[crew.name]
        while own:
            _, job = own.pop(0)
            if not (self._under_water and self._under_water.covers(job)):
                board.call()  # If this crew was called, another must answer.
                return job
            board.offer(job)
        return board.take(crew)

    def _stop_short(
        self, crew: Crew, duty: Duty, origin: int, drive_h: float, work_h: float
    ) -> tuple[float, float]:
        """Return how much of its drive and its work a crew did before it left or was called off."""
        spent_h = duty.roster.share * duty.hours_since(crew.dispatched_h)
        if spent_h + _ROUNDING_H >= drive_h + work_h:
            return drive_h, work_h
        if crew.job is None and spent_h < drive_h / 2:
            # A crew is always at an asset, so one that is recalled is put at the nearer end.
            back = self._system.catalogue.crew_at(crew.name, origin)
            crew.asset, crew.x_m, crew.y_m = back.asset, back.x_m, back.y_m
        return min(spent_h, drive_h), min(max(spent_h - drive_h, 0.0), work_h)

    def _interrupt(self, crew: Crew) -> None:
        if self._log:
            self._log.cancel_ahead(crew.name)
        if self._processes[crew].is_alive:
            self._processes[crew].interrupt()

    def _log_each(self, event: str, crews: list[Crew]) -> None:
        if self._log:
            for crew in crews:
                self._log.note(event, crew.name)
