"""A storm's fixes as best-track files list them, and the fields that their formats share."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from resim.core.errors import Note, Problem, refuse
from resim.core.units import M_PER_KM, M_PER_NMI, MS_PER_KT, S_PER_H
from resim.hazard.track import RADII_KT, Track

STRONGEST_WIND_KT = 250
PRESSURES_HPA = (800, 1100)
WIDEST_RADIUS_NMI = 2000

_KM_PER_NMI = M_PER_NMI / M_PER_KM
_TO_PLAIN = str.maketrans(';\t|"', ",,, ")
_NO_NAME = {"", "UNNAMED", "NOT_NAMED", "NONAME", "INVEST"}


class Fix(NamedTuple):
    """One position of a storm, in the units of best tracks, with NaN for what is not known.

    Attributes:
        radii_nmi: The four quadrants' radii of 34-kt winds, then of 50-kt, then of 64-kt.
    """

    time: datetime
    lon: float
    lat: float
    wind_kt: float
    pressure_hpa: float
    rmax_nmi: float
    radii_nmi: tuple[float, ...]


@dataclass(frozen=True)
class Entry:
    """A storm in a file, whose fixes are read only when they are wanted.

    Attributes:
        ids: Every id that it goes by, the best known first.
        years: Its season, and the year in which it began if that differs.
        is_spur: Whether it is only another version of a stretch of some storm's track.
    """

    ids: tuple[str, ...]
    name: str
    years: tuple[int, ...]
    fixes: Callable[[], Sequence[Fix]]
    notes: tuple[Note, ...] = ()
    is_spur: bool = False

    @property
    def label(self) -> str:
        """What to call the storm: "Michael 2018 (AL142018)"."""
        name = "Unnamed" if self.name.upper() in _NO_NAME else self.name.title()
        return f"{name} {self.years[0]}" + (f" ({self.ids[0]})" if self.ids else "")

    def track(self) -> Track:
        """Return the fixes in order of time, keeping the first of any that share a time."""
        by_time = {fix.time: fix for fix in reversed(self.fixes())}
        times, lon, lat, wind, pressure, rmax, radii = zip(
            *map(by_time.get, sorted(by_time)), strict=True
        )
        radii_km = np.reshape(radii, (-1, len(RADII_KT), 4)) * _KM_PER_NMI
        return Track(
            label=self.label,
            times_h=np.array([(time - times[0]).total_seconds() for time in times]) / S_PER_H,
            lon=np.unwrap(lon, period=360),
            lat=np.array(lat),
            wind_ms=_positive(wind) * MS_PER_KT,
            pressure_hpa=_positive(pressure),
            rmax_km=_positive(rmax) * _KM_PER_NMI,
            gale_km=radii_km[:, 0],
            strong_km=radii_km[:, 1:],
            epoch=times[0],
            id=self.ids[0] if self.ids else "",
            notes=self.notes,
        )


class Line(NamedTuple):
    """A line of a text format: its number from 1, and its text."""

    number: int
    text: str

    @property
    def fields(self) -> list[str]:
        """The fields, however a spreadsheet may have separated and quoted them."""
        return list(map(str.strip, self.text.translate(_TO_PLAIN).split(",")))


class BadFieldError(Exception):
    """A line that cannot be read. The message gives the value and the remedy."""


def filled_lines(text: str) -> Iterator[Line]:
    """Yield, in upper case, the lines that hold more than separators or a remark."""
    for number, line in enumerate(text.upper().split("\n"), 1):
        if (content := line.strip(' \t,;|"\xa0')) and not content.startswith(("#", "```")):
            yield Line(number, line)


def parse_lines(lines: Iterable[Line], parse: Callable[[Line], Fix], source: str) -> list[Fix]:
    """Return the fix on each line, or raise the problems of them all."""
    fixes, problems = [], []
    for line in lines:
        try:
            fixes.append(parse(line))
        except BadFieldError as error:
            problems.append(Problem(source, f"line {line.number}", str(error)))
    refuse(problems)
    return fixes


@lru_cache(4096)  # A file has a million figures, and only a few hundred differ.
def _parse_figure(field: str, meaning: str, lowest: float, highest: float) -> float:
    """Return a figure, or NaN for a blank or a missing-value code. Zero is always allowed."""
    if not field:
        return math.nan
    if re.fullmatch(r"[-+]?[0-9]{1,9}(\.[0-9]*)?", field):
        value = float(field)
        if value in (-1, -99, -999, -9999):
            return math.nan
        if value == 0 or lowest <= value <= highest:
            return value
    raise BadFieldError(f'"{field[:40]}" is not {meaning}. Enter {lowest:g} to {highest:g}.')


def parse_intensity(wind: str, pressure: str) -> tuple[float, float]:
    """Return a fix's wind in knots and pressure in hectopascals."""
    return (
        _parse_figure(wind, "a wind in knots", 0, STRONGEST_WIND_KT),
        _parse_figure(pressure, "a pressure in millibars", *PRESSURES_HPA),
    )


def parse_radius_nmi(field: str) -> float:
    """Return a radius in nautical miles."""
    return _parse_figure(field, "a radius in nautical miles", 0, WIDEST_RADIUS_NMI)


def parse_position(lat: str, lon: str, per_degree: int) -> tuple[float, float]:
    """Return the longitude and latitude of fields such as 25.5N and 80.3W."""
    return _degrees(lon, "EW", 360, per_degree), _degrees(lat, "NS", 90, per_degree)


def parse_time(day: str, clock: str) -> datetime:
    """Return the time given as YYYYMMDD and HHMM, whose leading zeros may be lost."""
    if re.fullmatch(r"(1[89]|2[01])[0-9]{6}", day) and re.fullmatch(r"[0-9]{1,4}", clock):
        try:
            return datetime(int(day[:4]), int(day[4:6]), int(day[6:]), *divmod(int(clock), 100))
        except ValueError:
            pass
    raise BadFieldError(
        f'"{day[:20]} {clock[:20]}" is not a date and time. Enter YYYYMMDD and HHMM.'
    )


def _degrees(field: str, letters: str, highest: int, per_degree: int) -> float:
    if found := re.fullmatch(rf"-?([0-9]{{1,4}}(\.[0-9]*)?) *([{letters}])", field):
        degrees = float(found[1]) / (1 if found[2] else per_degree)
        # Some releases write the prime meridian as -0.0W.
        if degrees <= (0 if field[0] == "-" else highest):
            return degrees if found[3] == letters[0] else -degrees
    meaning, example = ("longitude", "80.3W") if letters == "EW" else ("latitude", "25.5N")
    example = example if per_degree == 1 else example.replace(".", "")
    raise BadFieldError(f'"{field[:40]}" is not a {meaning}. Write it like {example}.')


def _positive(values: Sequence[float]) -> np.ndarray:
    """Return an array in which 0, which every format also uses for "unknown", is NaN."""
    array = np.array(values, np.float64)
    return np.where(array > 0, array, np.nan)
