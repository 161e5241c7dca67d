"""Where the crews of one trade get their jobs."""

from collections import deque

from simpy import Environment, Event

from resim.errors import ResimError
from resim.restoration.dispatch import Briefing, Dispatch
from resim.restoration.jobs import Crew, Job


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
        if self._waiting:
            self._waiting.popleft().succeed()


class Board(IdleCrews):
    """The jobs on offer. It is the only caller of the strategy, and answers for its mistakes."""

    def __init__(self, env: Environment, dispatch: Dispatch, briefing: Briefing) -> None:
        super().__init__(env)
        self.offered: dict[int, Job] = {}
        self._dispatch = dispatch
        self._briefing = briefing
        try:
            self._strategy = dispatch.start(briefing)
        except Exception as error:
            raise self._blame("could not be started with a briefing", error) from error

    def offer(self, job: Job) -> None:
        """Put a job on offer, and call a crew."""
        self.offered[job.order] = job
        try:
            self._strategy.add(job)
        except Exception as error:
            raise self._blame(f'failed on the job "{job.id}"', error) from error
        if self._waiting:
            self.call()

    def take(self, crew: Crew) -> Job | None:
        """Return a crew's next job, or None if there is none."""
        if not self.offered:
            return None
        try:
            job = self._strategy.take(crew)
        except Exception as error:
            raise self._blame(f"failed to choose a job for {crew.name}", error) from error
        if not isinstance(job, Job) or self.offered.pop(job.order, None) is not job:
            shown = f'the job "{job.id}"' if isinstance(job, Job) else f"{job!r:.80}"
            mistake = ValueError("take() must return a job from add(), and each only once.")
            raise self._blame(f"returned {shown}, which is not on offer,", mistake)
        return job

    def has_work_left(self) -> bool:
        """Return whether any job is waiting for a crew."""
        return bool(self.offered)

    def obstacle(self) -> tuple[str, str]:
        """Return the scenario key and the reason why jobs were left on offer for ever."""
        trade = self._briefing.trade
        return "crews.mutual_aid", (
            f"every {trade} crew had left with {len(self.offered):,} of their jobs undone. "
            f"Remove leave_h, make it later, or set crews.{trade}_crews to 1 or more."
        )

    def _blame(self, deed: str, error: Exception) -> ResimError:
        return ResimError(
            f'The dispatch strategy "{self._dispatch.name}" {deed} in replicate '
            f"{self._briefing.replicate}. {type(error).__name__}: {error}"
        )
