"""Climate pathways, built in or a user's own: each year's decay and hurricane hazard."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from resim.core.arrays import Floats, Ints
from resim.core.columns import Column, Table
from resim.core.errors import InputError, Note, Problem, assumed, key_problem, refuse, warning
from resim.core.text import listed
from resim.readers.tables.reading import read_table
from resim.scenario.lifecycle import DecaySettings

Section = Literal["two_sided", "one_sided"]
_SIDES = {"two_sided": 2, "one_sided": 1}

RAMP_YEARS = (2010, 2099)
# The rise by 2099 in hurricanes' pressure deficit and frequency (Salman et al. 2020), and the
# share of RCP 8.5's rise in decay (assumed).
_RISES = {"none": (0.0, 0.0, 0.0), "rcp4.5": (0.12, 0.0, 0.5), "rcp8.5": (0.25, 0.25, 1.0)}
BUILT_IN_CLIMATES = tuple(_RISES)

_QUANTITIES = (
    Column(
        "rainfall_mm", "number", "the year's rainfall in mm", minimum=0, maximum=15_000,
        aliases=("precipitation_mm", "rain_mm", "precip_mm"),
    ),
    Column(
        "temperature_c", "number", "the year's mean temperature in °C", minimum=-30, maximum=40,
        aliases=("temp_c", "mean_temperature_c"),
    ),
    Column("dry_months", "number", "the months with under 5 mm of rain", minimum=0, maximum=12),
    Column(
        "intensity_factor", "number", "storms' pressure deficit over the baseline's (1 for same)",
        minimum=0.3, maximum=4,
    ),
    Column(
        "frequency_factor", "number", "storms' number over the baseline's (1 for same)",
        minimum=0.01, maximum=10,
    ),
)  # fmt: skip
CLIMATE_COLUMNS = (
    Column("year", "integer", "a year such as 2050", required=True, minimum=1800, maximum=2600),
    Column(
        "climate", "text", "the name of the pathway", default="series",
        aliases=("pathway", "scenario"),
    ),
    *_QUANTITIES,
    Column(
        "temperature_f", "number", "the year's mean temperature in °F, instead of temperature_c",
        minimum=-22, maximum=104, aliases=("temp_f", "mean_temperature_f"),
    ),
)  # fmt: skip
_UNNAMED = "series"
_MOST_PATHWAYS = 100


def decay_rate_mm_per_year(
    rainfall_mm: ArrayLike,
    temperature_c: ArrayLike,
    dry_months: ArrayLike = 0.0,
    wood_factor: float = 0.23,
) -> Floats:
    """Return how fast decay advances into wood in the ground: Salman et al. (2020), Eqs. 1-3.

    Args:
        rainfall_mm: Mean annual rainfall. Nothing decays at 250 mm or less.
        temperature_c: Mean annual temperature. Nothing decays at 5 °C or less.
        dry_months: Months a year with under 5 mm of rain. Nothing decays at 6 or more.
        wood_factor: kw; 0.23 for durability class 1 (recalled).
    """
    wetness = -10 * np.expm1(-0.001 * np.maximum(np.subtract(rainfall_mm, 250.0), 0))
    wetness = wetness * np.maximum(1 - np.divide(dry_months, 6), 0)
    degrees = np.asarray(temperature_c, np.float64)
    warmth = np.where(degrees > 20, 1.4 * degrees - 25, np.maximum(0.2 * degrees - 1, 0))
    return np.asarray(wood_factor * wetness**0.3 * warmth**0.2, np.float64)


def strength_share(depth_mm: ArrayLike, diameter_mm: ArrayLike, section: Section) -> Floats:
    """Return the share of a pole's bending strength that is left at a depth of decay.

    The strength of a round section goes with the cube of its sound diameter.
    """
    sound = np.maximum(1 - _SIDES[section] * np.divide(depth_mm, diameter_mm), 0)
    return np.asarray(sound * sound * sound, np.float64)


def depth_at_mm(share: ArrayLike, diameter_mm: ArrayLike, section: Section) -> Floats:
    """Return the depth of decay that leaves a share of the strength."""
    return np.asarray(np.multiply(1 - np.cbrt(share), diameter_mm) / _SIDES[section], np.float64)


@dataclass(frozen=True, eq=False)
class Pathway:
    """One climate, with a value for each year.

    Attributes:
        intensity_factor: Hurricanes' pressure deficit over that of the baseline.
        frequency_factor: Their number over that of the baseline.
    """

    name: str
    decay_mm_per_year: Floats
    intensity_factor: Floats
    frequency_factor: Floats

    def exceedance(self, year: int, gust_ms: Floats, shape: float, scale_ms: float) -> Floats:
        """Return the probability that the highest gust of a year, counted from 0, tops ``gust_ms``.

        The baseline's is Weibull. Speed goes with the square root of the pressure deficit
        (fitted), and the probability of no higher gust is raised to the frequency factor (assumed).
        """
        reduced = (gust_ms / (scale_ms * np.sqrt(self.intensity_factor[year]))) ** shape
        return np.asarray(1 - (-np.expm1(-reduced)) ** self.frequency_factor[year])


def baseline_rate_mm_per_year(decay: DecaySettings) -> float:
    """Return the decay rate before any change of climate."""
    return float(_rate(decay, {})) if decay.rate_mm_per_year is None else decay.rate_mm_per_year


def ramp_pathway(name: str, years: Ints, decay: DecaySettings) -> Pathway:
    """Return a built-in pathway, which changes linearly from 2010 to 2099 and then stays."""
    intensity, frequency, decay_share = _RISES[name]
    progress = np.interp(years, RAMP_YEARS, (0, 1))
    rate = baseline_rate_mm_per_year(decay) * (1 + decay_share * decay.rcp85_rise * progress)
    return Pathway(name, rate, 1 + intensity * progress, 1 + frequency * progress)


def series_pathway(
    name: str, years: Ints, decay: DecaySettings, series: Mapping[str, Floats]
) -> Pathway:
    """Return the pathway of a user's series. A quantity that it lacks stays at the baseline.

    Args:
        series: A value for each year of any of ``rainfall_mm``, ``temperature_c``,
            ``dry_months``, ``intensity_factor`` and ``frequency_factor``.
    """
    ones = np.ones(len(years))
    rate = _rate(decay, series) * ones
    if decay.rate_mm_per_year is not None:  # A measured rate keeps the series' relative changes.
        if (modelled := _rate(decay, {})) == 0:
            message = (
                "A series scales this rate by Eqs. 1-3, which give no decay in the baseline "
                "climate. Correct rainfall_mm, temperature_c, dry_months or wood_factor."
            )
            raise InputError(key_problem("lifecycle.decay.rate_mm_per_year", message))
        rate *= decay.rate_mm_per_year / modelled
    return Pathway(
        name, rate, series.get("intensity_factor", ones), series.get("frequency_factor", ones)
    )


def _rate(decay: DecaySettings, series: Mapping[str, Floats]) -> Floats:
    return decay_rate_mm_per_year(
        series.get("rainfall_mm", decay.rainfall_mm),
        series.get("temperature_c", decay.temperature_c),
        series.get("dry_months", decay.dry_months),
        decay.wood_factor,
    )


def read_climate_series(
    path: Path, years: Ints, taken: Collection[str] = ()
) -> tuple[dict[str, dict[str, Floats]], list[Note]]:
    """Return each pathway's quantities in every one of ``years``, and notes.

    Values are linear between the years given, and stay level beyond them.

    Args:
        taken: Names that a pathway may not have.
    """
    table = read_table(path, CLIMATE_COLUMNS, keep_other=True)
    frame = table.frame.assign(climate=_pathway_names(table.frame))
    if "temperature_f" in frame and "temperature_c" not in frame:
        frame["temperature_c"] = (frame.pop("temperature_f") - 32) / 1.8
    names = [column.name for column in _QUANTITIES if column.name in frame]
    refuse(_problems(table, frame, names, taken))

    notes = list(table.notes)
    if others := [name for name in frame if name not in ("year", "climate", *names)]:
        notes.append(warning(f"{path.name} has {listed(others)}, which resim does not use."))
    pathways: dict[str, dict[str, Floats]] = {}
    for pathway, rows in frame.groupby("climate", sort=False):
        given = {name: rows.set_index("year")[name].dropna().sort_index() for name in names}
        given = {name: values for name, values in given.items() if len(values)}
        pathways[pathway] = {name: np.interp(years, v.index, v) for name, v in given.items()}
        if short := [
            n for n, v in given.items() if v.index[0] > years[0] or v.index[-1] < years[-1]
        ]:
            text = f'"{pathway}" does not give {listed(short)} for all of {years[0]} to {years[-1]}'
            notes.append(warning(f"{text}, so the nearest year's value is kept."))
        if absent := [column.name for column in _QUANTITIES if column.name not in given]:
            notes.append(assumed(f'"{pathway}" keeps the baseline\'s {listed(absent)}.'))
    return pathways, notes


def _pathway_names(frame: pd.DataFrame) -> pd.Series | str:
    """Return each row's pathway. Names that differ only in case are spelled as the first is."""
    if "climate" not in frame or frame["climate"].isna().all():
        return _UNNAMED
    return frame["climate"].groupby(frame["climate"].str.casefold()).transform("first")


def _problems(
    table: Table, frame: pd.DataFrame, names: list[str], taken: Collection[str]
) -> Iterator[Problem]:
    if not names:
        wanted = listed([column.name for column in _QUANTITIES], "or")
        yield Problem(table.source, "", f"It describes no climate. Add a column {wanted}.")
    pathway = frame["climate"]
    if pathway.nunique() > _MOST_PATHWAYS:
        message = f"It names {pathway.nunique():,} pathways. Keep at most {_MOST_PATHWAYS}."
        yield Problem(table.source, "column climate", message)
    for row in np.flatnonzero(pathway.isna()):
        yield table.problem(int(row), "climate", "The cell is blank. Enter the pathway's name.")
    for row in np.flatnonzero(pathway.isin(list(taken)) & ~pathway.duplicated()):
        message = (
            f'"{pathway.iat[row]}" is also in lifecycle.climates. Rename it, or drop it there.'
        )
        yield table.problem(int(row), "climate", message)
    for row in np.flatnonzero(frame.duplicated(["climate", "year"])):
        message = f"{frame['year'].iat[row]:g} is given twice for one pathway. Keep one row a year."
        yield table.problem(int(row), "year", message)
