"""One replicate as users see it: step it, read its state, and act on it."""

from collections.abc import Callable, Generator
from functools import cached_property
from math import inf, isfinite, isnan
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
import simpy
from simpy.core import EmptySchedule

from resim.core.errors import InputError, Problem, ResimError
from resim.core.limits import MOST_CREWS
from resim.core.streams import generator
from resim.core.text import did_you_mean, name_of
from resim.network.model import Network
from resim.restoration.engine import Restoration
from resim.restoration.jobs import Job
from resim.restoration.layout import CUSTOMERS, NODES
from resim.restoration.outcome import outage_curves
from resim.results.metrics import METRICS, MetricBasis, measure
from resim.results.tables import event_table

Process = Callable[["World"], Generator[simpy.Event, Any, Any]]
"""A generator function of the world."""

_TRADES = ("line", "tree", "tower")
# A process that never stops would otherwise keep a replicate going for ever.
_LONGEST_H = 100_000.0
_MOST_EVENTS_AT_ONE_INSTANT = 5_000_000
_ROUNDING_H = 1e-9  # SimPy adds up delays, so its clock may be this far past a time asked for.


class World:
    """One replicate, from :meth:`Simulation.replicate`. Each of ``processes`` is given one too.

    Attributes:
        env: Its ``simpy.Environment``, whose time is in hours.
        network: The network that it is on.
        replicate: Its number, which is its row in ``results.replicates``.
    """

    def __init__(self, restoration: Restoration, network: Network, basis: MetricBasis) -> None:
        self.env = restoration.env
        self.network = network
        self.replicate = restoration.replicate
        self._restoration = restoration
        self._basis = basis
        self._customers_out = 0.0
        self._changes_read = 0
        self._crews_added = 0
        self._await_failures()
        restoration.on_failure = self._announce

    def run(self, until_h: float | None = None) -> Self:
        """Advance through all that happens up to and at a time, or else to the end.

        The end is when every fault is repaired, and no process has anything to do before
        ``horizon_h``.
        """
        env, restoration = self.env, self._restoration
        if env.active_process is not None:
            raise ResimError("A process cannot call world.run(). Yield world.env.timeout(hours).")
        if until_h is None:
            horizon_h = self._basis.times_h[-1]
            with restoration.explaining_errors():
                self._step_while(lambda: restoration.unrepaired > 0 or env.peek() <= horizon_h)
            return self
        latest_h = env.now + _LONGEST_H
        if not (_is_number(until_h) and env.now - _ROUNDING_H <= until_h <= latest_h):
            message = f"{until_h!r} cannot be reached. Enter {env.now:g} to {latest_h:,.0f} hours."
            raise InputError(Problem("world.run", "until_h", message))
        with restoration.explaining_errors():
            self._step_while(lambda: env.peek() <= until_h)
        if until_h > env.now:
            env.run(until_h)
        return self

    @property
    def customers_out(self) -> int:
        """The number of customers without power now."""
        grid = self._restoration.grid
        for first, stop, change in grid.changes_since(self._changes_read):
            self._customers_out += change * grid.layout.demand[first:stop, CUSTOMERS].sum()
        self._changes_read = len(grid.changes)
        return round(self._customers_out)

    def has_power(self, id: str) -> bool:
        """Return whether a node has power now. For a span, that is its downstream end."""
        node = asset = self._asset("has_power", id)
        if asset >= len(self.network.nodes):
            node = self.network.spans["to_node"].iat[asset - len(self.network.nodes)]
        restoration = self._restoration
        return restoration.grid.has_power(restoration.system.sections.of_node.item(node))

    @property
    def failures(self) -> pd.DataFrame:
        """Each fault so far: ``time_h``, ``id``, ``kind``, and ``repaired_h`` or NaN."""
        repaired_h = self._restoration.repaired_h
        rows = [
            (time_h, job.id, job.kind, repaired_h.get(job.order, np.nan))
            for time_h, job in self._restoration.struck
        ]
        table = pd.DataFrame(rows, columns=["time_h", "id", "kind", "repaired_h"])
        return table.astype({"time_h": float, "repaired_h": float})

    @property
    def events(self) -> pd.DataFrame:
        """All that has happened so far, in the form of ``results.events``."""
        return event_table(self.replicate, self._restoration.events, self.network)

    @property
    def curve(self) -> pd.DataFrame:
        """``customers_out`` and ``share_with_power`` so far. Each holds from its ``time_h`` on."""
        grid = self._restoration.grid
        times_h, out, *_ = outage_curves(grid.change_table(), grid.layout.demand)
        share_out = out[NODES if self._basis.counts_nodes else CUSTOMERS] / self._basis.served
        customers_out = out[CUSTOMERS].round().astype(np.int64)
        return pd.DataFrame(
            {"time_h": times_h, "customers_out": customers_out, "share_with_power": 1 - share_out}
        )

    @property
    def metrics(self) -> pd.Series:
        """Its row of ``results.replicates``, once it has run to the end."""
        if self._restoration.unrepaired:
            raise ResimError("There are faults still to repair. Call world.run() first.")
        values, _ = measure(self._basis, self._restoration.outcome())
        return pd.Series(values, list(METRICS), np.float64, self.replicate)

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers for your processes, fixed by the seed and the replicate."""
        return generator(self._restoration.seed, "processes", self.replicate)

    def next_failures(self) -> simpy.Event:
        """Return an event to yield, which gives the ids of the next assets to fail together."""
        return self._next_failures

    def fail(self, id: str, repair_h: float | None = None) -> bool:
        """Break a node or a span now. Return False, and do nothing, if it is down already.

        It becomes a job like any other. Its repair takes ``repair_h``, or else a drawn time.
        """
        if repair_h is not None and not (_is_number(repair_h) and 0 <= repair_h <= _LONGEST_H):
            message = f"{repair_h!r} is no time for a repair. Enter 0 to {_LONGEST_H:,.0f} hours."
            raise InputError(Problem("world.fail", "repair_h", message))
        return self._restoration.fail(self._asset("fail", id), repair_h)

    def mend(self, id: str) -> bool:
        """Repair a node or a span now, freeing any crew on it. Return False if it is not down."""
        return self._restoration.mend(self._asset("mend", id))

    def add_crews(self, count: int, trade: str = "line") -> None:
        """Bring in "line", "tree" or "tower" crews now, on the scenario's shifts and pay."""
        _check_crews("add_crews", count, trade, MOST_CREWS - self._crews_added)
        if trade == "tower" and not self._restoration.system.crews.total("tower"):
            message = 'Line crews replace towers when crews.tower_crews is 0. Add "line" crews.'
            raise InputError(Problem("world.add_crews", "trade", message))
        self._crews_added += count
        self._restoration.add_crews(trade, count)

    def withdraw_crews(self, count: int, trade: str = "line") -> int:
        """Send crews home now, the idle first. Return how many there were to send.

        Their pay stops, and they hand back the unfinished part of their jobs.
        """
        _check_crews("withdraw_crews", count, trade, inf)
        return self._restoration.withdraw(trade, count)

    def __repr__(self) -> str:
        return (
            f"World of replicate {self.replicate} at {self.env.now:g} h, with "
            f"{self.customers_out:,} customers out"
        )

    def _step_while(self, goes_on: Callable[[], bool]) -> None:
        env, events_at_instant = self.env, 0
        while True:
            next_h = env.peek()
            if isnan(next_h):
                raise self._error("A process waited for a time that is NaN", "Check its timeouts.")
            if not goes_on():
                return
            events_at_instant = events_at_instant + 1 if next_h == env.now else 0
            if events_at_instant > _MOST_EVENTS_AT_ONE_INSTANT:
                remedy = "Let each loop of a process wait for some time."
                raise self._error("Time stands still", remedy)
            if _LONGEST_H < next_h < inf:
                self._require_an_end(next_h)
            try:
                env.step()
            except (ResimError, EmptySchedule):
                raise
            except Exception as error:  # It came from a process that was started by hand.
                raise self._error("A process failed", f"{type(error).__name__}: {error}") from error

    def _require_an_end(self, next_h: float) -> None:
        """Refuse to go on if assets are still failing, or repairs have stopped, after so long."""
        restoration = self._restoration
        if not restoration.unrepaired or not restoration.struck:
            return
        last_failure_h, _ = restoration.struck[-1]
        if last_failure_h > _LONGEST_H or next_h > restoration.last_repair_h + _LONGEST_H:
            raise ResimError(
                f"Replicate {self.replicate} still has faults after {_LONGEST_H:,.0f} h. Check "
                "that a process stops failing assets, and that crews and spare poles are left to "
                "repair them."
            )

    def _error(self, what_happened: str, detail: str) -> ResimError:
        return ResimError(
            f"{what_happened} at {self.env.now:g} h in replicate {self.replicate}. {detail}"
        )

    def _await_failures(self, _: simpy.Event | None = None) -> None:
        """Open a new list of failures, just before the last one is handed to its waiters."""
        self._failed_ids: list[str] = []
        self._next_failures = self.env.event()
        self._next_failures.callbacks.append(self._await_failures)

    def _announce(self, job: Job) -> None:
        self._failed_ids.append(job.id)
        if not self._next_failures.triggered:
            self._next_failures.succeed(self._failed_ids)

    def _asset(self, method: str, id: str) -> int:
        assets = self.network.asset_of
        if str(id) not in assets:
            hint = did_you_mean(str(id), self.network.asset_ids) or "Use an id from world.network."
            message = f'"{id}" is not a node or a span. {hint}'
            raise InputError(Problem(f"world.{method}", "id", message))
        return assets[str(id)]


def start_process(process: Process, world: World) -> None:
    """Start a user's process, so that any mistake in it is reported with its name."""
    world.env.process(_watched(process, world))


def _watched(process: Process, world: World) -> Generator[simpy.Event, Any, None]:
    """Pass events between a process and SimPy, and name the process in any error."""
    try:
        steps = process(world)
        if not isinstance(steps, Generator):
            raise TypeError(
                "A process is a generator: give it a yield, as of world.env.timeout(1)."
            )
        event = next(steps)
        while True:
            if not isinstance(event, simpy.Event):
                raise TypeError(f"It yielded {event!r:.60}. Yield events, such as env.timeout(1).")
            if event.env is not world.env:  # It would never fire, and nothing would say so.
                raise ValueError(
                    "It yielded an event of another replicate. Make resources and events inside "
                    "the process, with world.env."
                )
            try:
                value = yield event
            except Exception as error:  # An interrupt or a failed event is the process's to handle.
                event = steps.throw(error)
            else:
                event = steps.send(value)
    except StopIteration:
        return
    except Exception as error:
        raise ResimError(
            f'The process "{name_of(process)}" failed at {world.env.now:g} h in replicate '
            f"{world.replicate}. {type(error).__name__}: {error}"
        ) from error


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and isfinite(value)


def _check_crews(method: str, count: int, trade: str, most: float) -> None:
    if trade not in _TRADES:
        message = f'{trade!r} is not a trade. Use "line", "tree" or "tower".'
        raise InputError(Problem(f"world.{method}", "trade", message))
    if not isinstance(count, Integral) or not 0 <= count <= most:
        message = f"{count!r} cannot be used. Enter a whole number, up to {MOST_CREWS:,} in all."
        raise InputError(Problem(f"world.{method}", "count", message))
