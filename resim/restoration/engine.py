"""One replicate in SimPy: the storm's faults, and how they come to be repaired."""

import gc
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import nan

import numpy as np
from simpy import Environment
from simpy.core import EmptySchedule
from simpy.events import ProcessGenerator

from resim.core.errors import InputError, ResimError, key_problem
from resim.damage.faults import Faults
from resim.restoration.backup import Backup
from resim.restoration.board import BoardWithSpares
from resim.restoration.grid import Grid
from resim.restoration.jobs import POLE, TOWER, Job
from resim.restoration.layout import CRITICAL, CUSTOMERS, KW, NODES
from resim.restoration.log import Log
from resim.restoration.operators import Operators
from resim.restoration.outcome import Event, Outcome, outage_curves
from resim.restoration.patrols import Assessment
from resim.restoration.switching import SwitchedGrid
from resim.restoration.system import CLEARING, System
from resim.restoration.workforce import CalledTeam, Workforce
from resim.restoration.workload import Workload, draw_workload, lower_bound


def restore(
    system: System,
    faults: Faults,
    seed: int,
    replicate: int,
    stand_down: Sequence[tuple[float, float]] = (),
    log: bool = False,
) -> Outcome:
    """Run one replicate's damage to full restoration.

    Args:
        system: The network, crews and options.
        faults: What fails, and when.
        seed: With ``replicate``, the key of every draw.
        replicate: The replicate's number.
        stand_down: The start and end of each spell of unsafe wind, in order.
        log: Whether to record events.

    Raises:
        InputError: If the work can never be finished, with the cause.
        ResimError: If a user's strategy fails.
    """
    # A large replicate would outlive the young generations of the garbage collector, and set off
    # scans of the whole heap. With the collector paused, it is freed in one cheap pass afterwards.
    collecting = gc.isenabled()
    gc.disable()
    try:
        restoration = Restoration(system, faults, seed, replicate, stand_down, log)
        step = restoration.env.step
        with restoration.explaining_errors():
            while restoration.unrepaired:
                step()
        outcome = restoration.outcome()
        vars(restoration).clear()  # This breaks its cycles, so that most of it is freed at once.
        return outcome
    finally:
        if collecting:
            gc.enable()


class Restoration:
    """The processes of one replicate, and the state that they share.

    A fault is *struck* by the storm, *reported* at once or by a patrol, cleared of trees if need
    be, and then *repaired*. :meth:`fail`, :meth:`mend`, :meth:`add_crews` and :meth:`withdraw` let
    other processes intervene, in a replicate that has a log. Only such a replicate keeps
    ``struck``, ``down`` and ``repaired_h``, which would slow a plain one.

    Attributes:
        unrepaired: The number of faults that are not repaired, those still to come included.
        struck: Each fault so far, with its time.
        down: The unrepaired faults of each asset that has any.
        repaired_h: When each fault was repaired, by its ``order``.
        last_repair_h: When the latest repair ended.
        on_failure: Called with each fault as it is struck.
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
        self.system, self.seed, self.replicate = system, seed, replicate
        self.env = env = Environment()
        layout, ties = system.layout, system.ties
        self.grid = SwitchedGrid(env, layout, ties) if ties else Grid(env, layout)
        self.log = Log(self.grid) if log else None
        self.workforce = Workforce(
            env, system, seed, replicate, stand_down, self.log, self._cleared, self._repaired
        )
        self.unrepaired = 0
        self.struck: list[tuple[float, Job]] = []
        self.down: dict[int, list[Job]] = {}
        self.repaired_h: dict[int, float] = {}
        self.on_failure: Callable[[Job], None] | None = None

        self._backup = None
        if system.sites and system.sites.units:
            self._backup = Backup(
                system.sites,
                self.grid,
                seed,
                replicate,
                stand_down,
                system.high_water,
                self._generator_changed,
            )
        self._assessment = None
        if system.patrol_routes:
            routes = system.patrol_routes
            self._assessment = Assessment(self.grid, routes, system.roads, self._report, self.log)
        self._operators = None
        if system.switching and isinstance(self.grid, SwitchedGrid):
            delay_h = system.switching.delay_h
            self._operators = Operators(self.grid, delay_h, stand_down, self._after_operation)
        self._awaiting_trees: dict[int, Job] = {}
        self._trades_called: set[str] = set()
        self.last_repair_h = 0.0
        self._events_to_last_repair = 0
        self._intervened = False
        self._fault_error = faults.model_error
        # The jobs of a list that is not complete, by their order. They need no patrol.
        self._listed = set(system.catalogue.order[faults.assets[: faults.listed or 0]].tolist())
        self._workload = draw_workload(system, faults, seed, replicate)
        env.process(self._storm())
        self._take_on(self._workload)

    def fail(self, asset: int, repair_h: float | None = None) -> bool:
        """Break an asset now, unless it is down already. Return whether it was broken."""
        if asset in self.down:
            return False
        self._intervened = True
        given_h = None if repair_h is None else np.array([repair_h], np.float64)
        faults = Faults(np.array([asset]), np.array([self.env.now], np.float64), given_h)
        earlier = self._faults_drawn[asset]
        self._faults_drawn[asset] += 1
        workload = draw_workload(self.system, faults, self.seed, self.replicate, earlier)
        self._take_on(workload)
        self._strike(workload.jobs)
        return True

    def mend(self, asset: int) -> bool:
        """Repair an asset now with no crew, if it is down. Return whether it was."""
        jobs = list(self.down.get(asset, ()))
        for job in jobs:
            self._intervened = True
            self.workforce.cancel(job)
            self._awaiting_trees.pop(job.order, None)
            if self._assessment:
                self._assessment.forget(job)
            self._repaired(job, "")
        return bool(jobs)

    def add_crews(self, trade: str, count: int) -> None:
        """Bring in more repair crews."""
        self._intervened = True
        self.workforce.add(trade, count)

    def withdraw(self, trade: str, count: int) -> int:
        """Send repair crews home, and return how many there were to send."""
        self._intervened = True
        return self.workforce.withdraw(trade, count)

    @property
    def events(self) -> tuple[Event, ...]:
        """What has been logged. The log ends with the last repair."""
        if not self.log:
            return ()
        stop = None if self.unrepaired else self._events_to_last_repair
        return tuple(self.log.events[:stop])

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turn what SimPy raises while it steps into errors that say what went wrong."""
        try:
            yield
        except ResimError as copy:  # SimPy raises a copy, which would hide the user's own error.
            raise copy from (copy.__cause__ or copy).__cause__
        except EmptySchedule:
            raise self.stalled() from None

    def stalled(self) -> InputError:
        """Return the error that says why work is left that nobody will ever do."""
        opening = f"Power is never restored in replicate {self.replicate}: "
        obstacles = self.workforce.obstacles()
        return InputError(*(key_problem(key, opening + reason) for key, reason in obstacles))

    def outcome(self) -> Outcome:
        """Return the outages, work and cost of a replicate that has no fault left."""
        system, workforce = self.system, self.workforce
        changes, demand = self.grid.change_table(), system.layout.demand
        sections = len(demand)
        if self._backup:
            changes, demand = self._backup.with_own_supply(changes, demand)
        times_h, out, outage_h, restored_h, interruptions = outage_curves(changes, demand)
        out[:, -1] = 0.0  # Sums of kW leave rounding errors.
        repair_duty_h, crew_hours = 0.0, workforce.driving_h + workforce.working_h
        travel_km = workforce.driving_h * system.roads.speed_kmh if system.roads else 0.0
        call_out_usd = workforce.call_out_usd(self.last_repair_h)
        cost_usd = call_out_usd + travel_km * system.crews.costs.travel_usd_per_km
        for group in workforce.groups:
            duty_h = workforce.duty_h(group, self.last_repair_h)
            cost_usd += duty_h * group.team.usd_per_h
            if group.team.trade != "patrol":
                repair_duty_h += duty_h
        if self._intervened:
            failed, bound = np.array([job.asset for _, job in self.struck], np.int64), nan
        else:
            teams = [group.team for group in workforce.groups]
            failed, bound = self._workload.assets, lower_bound(system, self._workload, teams)
        return Outcome(
            failed=failed,
            times_h=times_h,
            customers_out=out[CUSTOMERS],
            nodes_out=out[NODES],
            kw_out=out[KW],
            critical_out=out[CRITICAL],
            section_outage_h=outage_h[:sections],
            section_restored_h=restored_h[:sections],
            interruptions=interruptions,
            repaired_h=self.last_repair_h,
            crew_hours=crew_hours,
            crew_use=min(crew_hours / repair_duty_h, 1.0) if repair_duty_h > 0 else 0.0,
            travel_km=travel_km,
            cost_usd=cost_usd + float(system.materials_usd[system.catalogue.kind[failed]].sum()),
            customer_hours_bound=bound,
            events=self.events,
            site_figures=system.sites.figures(outage_h, self._backup) if system.sites else None,
            fault_error=self._fault_error,
            typical_crews=system.typical_crews,
            call_out_usd=call_out_usd,
        )

    @cached_property
    def _faults_drawn(self) -> Counter[int]:
        """The number of faults drawn so far on each asset, from which a new one is keyed."""
        return Counter(self._workload.assets.tolist())

    def _take_on(self, workload: Workload) -> None:
        """Get ready for some faults. Trades that have no work among them stay at home."""
        workforce = self.workforce
        self.unrepaired += len(workload.jobs)
        repair_h = zip(workload.orders.tolist(), workload.repair_h.tolist(), strict=True)
        workforce.hours_left["line"].update(repair_h)
        workforce.hours_left["tree"].update(workload.clearing_h)
        if workload.jobs:
            # Crews are called out by the first fault, so where the clock starts changes nothing.
            workforce.call_at(workload.time_h.item(0))
        if self._assessment:
            self._assessment.expect(workload.jobs)

        kinds = workload.kinds.tolist()
        trades = {"line", "patrol"}
        if workload.clearing_h:
            trades.add("tree")
        if TOWER in kinds:
            trades.add("tower")
        if new_trades := trades - self._trades_called:
            self._trades_called |= new_trades
            teams = [team for team in self.system.teams if team.trade in new_trades]
            self.env.process(self._call_out([workforce.enlist(team) for team in teams]))
        if isinstance(board := workforce.boards["line"], BoardWithSpares):
            board.expect(kinds.count(POLE))

    def _call_out(self, groups: list[CalledTeam]) -> ProcessGenerator:
        # Whatever else fails at this instant comes first, so that crews choose among all of it.
        yield self.env.timeout(0)
        for group in groups:
            if group.team.trade != "patrol":
                self.workforce.send_out(group)
            elif self._assessment:
                for patrol in group.crews:
                    self.env.process(self._assessment.patrol(patrol, group.duty))

    def _storm(self) -> ProcessGenerator:
        """Break each asset at its time."""
        env = self.env
        for time_h, together in self._workload.by_time():
            if (wait_h := time_h - env.now) > 0:
                yield env.timeout(wait_h)
            self._strike(self._still_standing(together) if self._intervened else together)

    def _still_standing(self, jobs: list[Job]) -> list[Job]:
        """Drop the faults at nodes that a process has brought down, which cannot fall again."""
        standing = [job for job in jobs if job.kind == "span" or job.asset not in self.down]
        self.unrepaired -= len(jobs) - len(standing)
        return standing

    def _strike(self, jobs: list[Job]) -> None:
        """Break some assets now, and open the devices that protect them."""
        log, assessment = self.log, self._assessment
        for job in jobs:
            if log:
                self.struck.append((self.env.now, job))
                self.down.setdefault(job.asset, []).append(job)
            # No patrol need find a fault that is listed, or that a crew has.
            if assessment and not (job.order in self._listed or job.order in self.workforce.claims):
                assessment.hide(job)
            else:
                self._report(job)
            self.grid.fail(job)
            if log:
                log.job("failure", job)
                log.supply("trip", job)
            if self.on_failure:
                self.on_failure(job)
        if self._backup:
            self._backup.update()
        if assessment:
            for zone in {job.zone for job in jobs}:
                assessment.review(zone)

    def _report(self, job: Job) -> None:
        """Make a fault known to dispatchers and operators."""
        workforce = self.workforce
        if job.order in workforce.hours_left["tree"]:
            durations = self.system.durations
            expected_h, sd_h = durations.expected_h.item(CLEARING), durations.sd_h.item(CLEARING)
            self._awaiting_trees[job.order] = job
            trade, offered = "tree", job._replace(expected_h=expected_h, sd_h=sd_h)
        elif job.kind == "tower" and "tower" in workforce.boards:
            trade, offered = "tower", job
        else:
            trade, offered = "line", job
        if job.order in workforce.claims:
            workforce.give(offered)
        else:
            workforce.boards[trade].offer(offered)
        if self._operators:
            self._operators.call(job, isolate=True)

    def _cleared(self, job: Job, crew_name: str) -> None:
        """Pass a job from a tree crew to the line crews."""
        if self.log:
            self.log.job("clear", job, crew_name)
        self.workforce.boards["line"].offer(self._awaiting_trees.pop(job.order))

    def _repaired(self, job: Job, crew_name: str) -> None:
        """Put an asset back in service."""
        self.unrepaired -= 1
        self.last_repair_h = float(self.env.now)
        self.grid.mend(job)
        if self.log:
            self.repaired_h[job.order] = self.last_repair_h
            self.down[job.asset].remove(job)
            if not self.down[job.asset]:
                del self.down[job.asset]
            self.log.job("repair", job, crew_name)
        if self.log or self._assessment or self._backup:
            self._after_operation(job)
        if self.log:
            self._events_to_last_repair = len(self.log.events)
        if self._operators:
            self._operators.call(job)

    def _generator_changed(self) -> None:
        """Log the end of an island, and have operators look for another way to feed it."""
        if self._operators:
            self._after_operation(None)
            self._operators.call(None)

    def _after_operation(self, job: Job | None) -> None:
        """Log what a repair or switching changed, and see whether the zone needs a patrol."""
        if self._backup:
            self._backup.update()
        if self.log:
            self.log.supply("open", job)
        if job and self._assessment:
            self._assessment.review(job.zone)
