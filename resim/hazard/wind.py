"""A storm's gusts at a fixed set of points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from resim.arrays import Floats, Ints
from resim.errors import Note


@dataclass(frozen=True, eq=False, kw_only=True)
class Wind(ABC):
    """The 3-second gust at 10 m over open land, at numbered points and a series of times.

    Attributes:
        times_h: The times, rising from 0 in uneven steps.
        start: The naive UTC time of time 0, if the storm has a date.
        notes: What was assumed, and what looks wrong.
        tail_h: Later times, when the wind is dying away. It breaks nothing more by then, but may
            still keep crews from working.
        tail_gust_ms: The strongest gust among the points at those times.
    """

    times_h: Floats = field(default_factory=lambda: np.zeros(1))
    start: datetime | None = None
    notes: tuple[Note, ...] = ()
    tail_h: Floats = field(default_factory=lambda: np.empty(0))
    tail_gust_ms: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def moving(self) -> bool:
        """Whether the wind lasts for a time, rather than striking at time 0."""
        return len(self.times_h) > 1

    @abstractmethod
    def history(self, points: Ints) -> tuple[Floats, Floats]:
        """Return the gust in m/s and the degrees it blows from, each [points, times].

        A point's values do not depend on which others are asked for, so ask in chunks.
        """


@dataclass(frozen=True, eq=False, kw_only=True)
class UniformWind(Wind):
    """One gust at every point."""

    gust_ms: float
    from_deg: float = 0.0

    def history(self, points: Ints) -> tuple[Floats, Floats]:
        shape = (len(points), 1)
        return np.full(shape, float(self.gust_ms)), np.full(shape, self.from_deg % 360.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class TabulatedWind(Wind):
    """Gusts given at sites, as [sites, times], with the site that each point takes them from."""

    gust_ms: Floats
    from_deg: Floats
    site_of_point: Ints

    def history(self, points: Ints) -> tuple[Floats, Floats]:
        sites = self.site_of_point[points]
        return self.gust_ms[sites], self.from_deg[sites]
