"""The board from which the crews of one trade take their jobs, and the stock of spare poles."""

from collections import deque

from simpy import Environment, Event
from simpy.events import ProcessGenerator

from resim.core.errors import ResimError
from resim.core.text import counted
from resim.restoration.jobs import Crew, Job
from resim.restoration.log import Log
from resim.restoration.options import SparesSettings
from resim.restoration.strategies.dispatch import Briefing, Dispatch
from resim.restoration.water import JobsUnderWater


class IdleCrews:
    """Crews that wait to be called, longest waiting first."""

    def __init__(self, env: Environment) -> None:
        self.env = env
        self._waiting: deque[Event] = deque()

    def wait(self) -> Event:
        """Return an event that fires when there may be work."""
        self._waiting.append(call := self.env.event())
        return call

    def call(self) -> None:
        """Wake one crew, if any is waiting."""
        while self._waiting:
            call = self._waiting.popleft()
            if call.callbacks:  # A crew that was withdrawn no longer listens.
                call.succeed()
                return


class Board(IdleCrews):
    """The jobs on offer. It is the only caller of the strategy, and explains its mistakes.

    Attributes:
        under_water: What keeps the jobs that a flood puts out of reach, if there is a flood.
    """

    def __init__(self, env: Environment, dispatch: Dispatch, briefing: Briefing) -> None:
        super().__init__(env)
        self.offered: dict[int, Job] = {}
        self.under_water: JobsUnderWater | None = None
        self._cancelled: set[int] = set()
        self._dispatch = dispatch
        self._briefing = briefing
        try:
            self._strategy = dispatch.start(briefing)
        except Exception as error:
            raise self._strategy_error("could not be started with a briefing", error) from error

    def offer(self, job: Job) -> None:
        """Put a job on offer and call a crew, now or as soon as the water allows."""
        if self.under_water and self.under_water.covers(job):
            self.under_water.hold(job, self.offer)
            return
        self.offered[job.order] = job
        try:
            if job.order in self._cancelled:  # It was taken off offer, but the strategy has it yet.
                self._cancelled.remove(job.order)
            else:
                self._strategy.add(job)
        except Exception as error:
            raise self._strategy_error(f'failed on the job "{job.id}"', error) from error
        if self._waiting:
            self.call()

    def take(self, crew: Crew) -> Job | None:
        """Return a crew's next job, or None if there is none."""
        if not self.offered:
            return None
        try:
            job = self._strategy.take(crew)
            # A strategy cannot be told to forget a job, so one that was cancelled is passed over.
            while self._cancelled and isinstance(job, Job) and job.order in self._cancelled:
                self._cancelled.remove(job.order)
                job = self._strategy.take(crew)
        except Exception as error:
            raise self._strategy_error(f"failed to choose a job for {crew.name}", error) from error
        if not isinstance(job, Job) or self.offered.pop(job.order, None) is not job:
            shown = f'the job "{job.id}"' if isinstance(job, Job) else f"{job!r:.80}"
            mistake = ValueError("take() must return a job from add(), and each only once.")
            raise self._strategy_error(f"returned {shown}, which is not on offer,", mistake)
        return job

    def cancel(self, job: Job) -> None:
        """Take a job off offer, if it is on."""
        if self.offered.pop(job.order, None):
            self._cancelled.add(job.order)

    @property
    def jobs_waiting(self) -> int:
        """The number of jobs that no crew has taken."""
        return len(self.offered)

    def _strategy_error(self, what_happened: str, error: Exception) -> ResimError:
        return ResimError(
            f'The dispatch strategy "{self._dispatch.name}" {what_happened} in replicate '
            f"{self._briefing.replicate}. {type(error).__name__}: {error}"
        )


class BoardWithSpares(Board):
    """The line crews' board when each failed pole needs a spare.

    A crew draws the spare as it is dispatched. While there is none, poles are set aside and crews
    go on with other work.
    """

    def __init__(
        self,
        env: Environment,
        dispatch: Dispatch,
        briefing: Briefing,
        spares: SparesSettings,
        log: Log | None,
    ) -> None:
        super().__init__(env, dispatch, briefing)
        self._spares = spares
        self._log = log
        self._stock = spares.poles
        self._poles_needed = 0
        self._delivering = False
        self._deliveries_made = 0
        self._supplied: set[int] = set()  # The orders of the jobs that have drawn their spare.
        self._wanting: set[int] = set()  # The orders of the jobs on offer that still need one.
        self._set_aside: list[Job] = []

    def offer(self, job: Job) -> None:
        super().offer(job)
        if job.kind == "pole" and job.order in self.offered and job.order not in self._supplied:
            self._wanting.add(job.order)

    def take(self, crew: Crew) -> Job | None:
        while self._stock or len(self.offered) > len(self._wanting):
            job = super().take(crew)
            if job is None or job.order not in self._wanting:
                return job
            self._wanting.remove(job.order)
            if self._stock:
                self._stock -= 1
                self._supplied.add(job.order)
                return job
            self._set_aside.append(job)
        return None

    def cancel(self, job: Job) -> None:
        super().cancel(job)
        self._wanting.discard(job.order)
        self._set_aside = [other for other in self._set_aside if other.order != job.order]

    def expect(self, poles: int) -> None:
        """Keep deliveries coming until there have been enough for so many more failed poles."""
        self._poles_needed += poles
        spares = self._spares
        if spares.resupply_poles and not self._delivering:
            # Deliveries that no fault was known to need were not simulated, but they did come.
            due = max(int(self.env.now // spares.resupply_h), self._deliveries_made)
            self._stock += (due - self._deliveries_made) * spares.resupply_poles
            self._deliveries_made = due
            self._delivering = True
            self.env.process(self._deliveries())

    @property
    def jobs_waiting(self) -> int:
        return len(self.offered) + len(self._set_aside)

    def shortage(self) -> str:
        """Return why poles are waiting for spares that will never come, and the remedy."""
        waiting = counted(len(self._wanting) + len(self._set_aside), "failed pole")
        return (
            f"the stock of {counted(self._spares.poles, 'spare pole')} ran out with {waiting} "
            "still waiting, and no more ever come. Raise spares.poles, or set "
            "spares.resupply_poles to 1 or more."
        )

    def _deliveries(self) -> ProcessGenerator:
        spares = self._spares
        wait_h = (self._deliveries_made + 1) * spares.resupply_h - self.env.now
        while self._stock + len(self._supplied) < self._poles_needed:
            yield self.env.timeout(max(wait_h, 0.0))
            wait_h = spares.resupply_h
            self._deliveries_made += 1
            self._stock += spares.resupply_poles
            if self._log:
                self._log.note("delivery")
            for _ in range(min(self._stock, len(self._wanting))):
                self.call()
            while self._set_aside:
                self.offer(self._set_aside.pop())
        self._delivering = False
