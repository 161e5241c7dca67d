"""The operators who switch around faults, a fixed time after they learn of a change."""

from collections.abc import Callable, Sequence

from simpy.events import ProcessGenerator

from resim.restoration.duty import Duty, Roster
from resim.restoration.jobs import Job
from resim.restoration.switching import SwitchedGrid


class Operators:
    """Switching operators, who keep no shifts and are never all busy, but wait for a safe wind.

    Args:
        delay_h: The hours of work before each operation. With 0, switching is automatic.
        on_switched: Called after each operation, with the fault that led to it, if any.
    """

    def __init__(
        self,
        grid: SwitchedGrid,
        delay_h: float,
        stand_down: Sequence[tuple[float, float]],
        on_switched: Callable[[Job | None], None],
    ) -> None:
        self._grid = grid
        self._delay_h = delay_h
        self._duty = Duty(grid.env, Roster(), stand_down, None)
        self._on_switched = on_switched

    def call(self, job: Job | None, isolate: bool = False) -> None:
        """After the delay, isolate a fault if asked to, and close the ties that can help."""
        env = self._grid.env
        if self._delay_h:
            # Nothing can interrupt this, so it needs one timeout and no process.
            delay = env.timeout(self._duty.time_for(self._delay_h))
            delay.callbacks.append(lambda _: self._switch(job, isolate))
        else:
            env.process(self._switch_at_once(job, isolate))

    def _switch_at_once(self, job: Job | None, isolate: bool) -> ProcessGenerator:
        """Switch as a new process, which SimPy runs before any other event of this instant."""
        self._switch(job, isolate)
        yield from ()

    def _switch(self, job: Job | None, isolate: bool) -> None:
        if job and isolate:
            self._grid.isolate(job)
        self._grid.close_ties()
        self._on_switched(job)
