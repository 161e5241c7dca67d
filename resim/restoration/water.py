"""Work that must wait for a flood to recede."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from simpy import Environment
from simpy.events import ProcessGenerator

from resim.core.arrays import Floats, Ints
from resim.restoration.jobs import Job

_INSTANT_H = 1e-9  # SimPy adds up delays, so its clock may be this far from a time asked for.


@dataclass(frozen=True, eq=False)
class HighWater:
    """Where and when the water is too deep to work in.

    Attributes:
        arrives_h: When it comes, which is the same time everywhere.
        lasts_h: How long it stays too deep at each asset; 0 where it never is.
    """

    arrives_h: float
    lasts_h: Floats

    def falls_h(self, asset: int) -> float:
        """Return when crews can work at an asset again."""
        return self.arrives_h + self.lasts_h.item(asset)

    def covers(self, asset: int, time_h: float) -> bool:
        """Return whether an asset is out of reach at a time."""
        return self.arrives_h <= time_h + _INSTANT_H < self.falls_h(asset)

    def wait_h(self, assets: Ints, time_h: float) -> Floats:
        """Return how long each of some assets stays out of reach from a time on."""
        if time_h < self.arrives_h:
            return np.zeros(len(assets))
        return np.maximum(self.arrives_h + self.lasts_h[assets] - time_h, 0.0)


class _HeldJob(NamedTuple):
    job: Job
    offer: Callable[[Job], None]


class JobsUnderWater:
    """Keeps jobs from crews and their strategy, and hands each back when the water falls."""

    def __init__(self, env: Environment, water: HighWater) -> None:
        self.water = water
        self._env = env
        self._held: dict[float, dict[int, _HeldJob]] = {}  # By time of release, and then by order.

    def covers(self, job: Job) -> bool:
        """Return whether a job is out of reach now."""
        return self.water.covers(job.asset, self._env.now)

    def hold(self, job: Job, offer: Callable[[Job], None]) -> None:
        """Keep a job until the water falls, and then call ``offer`` with it."""
        falls_h = self.water.falls_h(job.asset)
        if falls_h not in self._held:
            self._held[falls_h] = {}
            self._env.process(self._release(falls_h))
        self._held[falls_h][job.order] = _HeldJob(job, offer)

    def forget(self, job: Job) -> None:
        """Drop a job, if it is held."""
        self._held.get(self.water.falls_h(job.asset), {}).pop(job.order, None)

    def _release(self, falls_h: float) -> ProcessGenerator:
        # Jobs that come free together are offered together, so that crews choose among them all.
        yield self._env.timeout(falls_h - self._env.now)
        for job, offer in self._held.pop(falls_h).values():
            offer(job)
