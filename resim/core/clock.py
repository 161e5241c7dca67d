"""Hours from time 0 as dates and times in a utility's own time zone.

The simulation counts elapsed hours. They are added to time 0 in UTC, and only then put into the
zone, so that a change of daylight time moves the clock and not the work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from resim.core.arrays import Floats

_START_FORMAT = "%Y-%m-%dT%H:%M:%SZ"
_LATEST_H = 1e6  # Over a century. Dates stop at the year 9999, and repair times need not.


@dataclass(frozen=True)
class Clock:
    """The date of time 0, and the zone in which people read times.

    Attributes:
        start_utc: Time 0, as a naive UTC time.
        time_zone: An IANA name, such as "America/New_York".
    """

    start_utc: datetime
    time_zone: str = "UTC"

    @classmethod
    def from_record(cls, start_utc: str, time_zone: str | None) -> "Clock":
        """Return the clock of a result, from its :attr:`record`."""
        return cls(datetime.strptime(start_utc, _START_FORMAT), time_zone or "UTC")

    @property
    def record(self) -> str:
        """Time 0 as results store it."""
        return self.start_utc.strftime(_START_FORMAT)

    def at(self, hours: float) -> datetime:
        """Return the local time so many hours after time 0."""
        moment = self.start_utc.replace(tzinfo=UTC) + timedelta(hours=min(hours, _LATEST_H))
        return moment.astimezone(ZoneInfo(self.time_zone))

    def say(self, hours: float, year: bool = False) -> str:
        """Return a time for people to read, such as "Thu 10 Oct 14:30 EDT"."""
        moment = self._to_the_minute(hours)
        month = f"{moment:%b %Y}" if year else f"{moment:%b}"
        return f"{moment:%a} {moment.day} {month} {moment:%H:%M %Z}"

    def dates(self, hours: float) -> str:
        """Return the days from time 0 to so many hours later: "27 to 29 September 2022"."""
        first, last = self.at(0).date(), self.at(hours).date()
        end = f"{last.day} {last:%B %Y}"
        if first.year != last.year:
            return f"{first.day} {first:%B %Y} to {end}"
        if first.month != last.month:
            return f"{first.day} {first:%B} to {end}"
        return end if first == last else f"{first.day} to {end}"

    def stamps(self, hours: ArrayLike) -> np.ndarray:
        """Return times for a table, such as "2024-10-10 14:30-04:00". NaN gives a blank."""
        seconds = np.asarray(hours, np.float64) * 3600 + self.start_utc.second
        codes, minutes = pd.factorize(np.floor(seconds / 60 + 0.5))
        hours_from_start = (minutes * 60 - self.start_utc.second) / 3600
        texts = [self._to_the_minute(each).isoformat(" ", "minutes") for each in hours_from_start]
        return np.asarray(np.array([*texts, ""], object).take(codes))

    def hours(self, times_utc: ArrayLike | Sequence[datetime]) -> Floats:
        """Return the hours from time 0 to some naive UTC times. NaT gives NaN."""
        elapsed = np.asarray(times_utc, "datetime64[us]") - np.datetime64(self.start_utc, "us")
        return np.asarray(elapsed / np.timedelta64(1, "h"), np.float64)

    def _to_the_minute(self, hours: float) -> datetime:
        return self.at(hours + 1 / 120).replace(second=0, microsecond=0)


def utc_readings(local: datetime, time_zone: str) -> list[datetime]:
    """Return each naive UTC time at which a zone's clocks show a naive time, the earliest first.

    There are two in the hour that repeats when daylight time ends, and none in the hour that is
    skipped when it begins.
    """
    zone = ZoneInfo(time_zone)
    moments = {local.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(
        moment.replace(tzinfo=None)
        for moment in moments
        if moment.astimezone(zone).replace(tzinfo=None) == local
    )
