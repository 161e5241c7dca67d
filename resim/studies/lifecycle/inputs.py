"""Read ``[lifecycle]`` and a user's climate series into pathways, a wind and a fleet."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.columns import Column, Table
from resim.core.errors import InputError, Note, Problem, assumed, key_problem, refuse, warning
from resim.core.frames import TableSource
from resim.core.geometry import LocalMap
from resim.core.text import listed
from resim.hazard.seasons import RETURN_YEARS, Weibull
from resim.hazard.settings import ClimatologySettings
from resim.network.model import Network
from resim.readers.tables.reading import read_table
from resim.scenario.lifecycle import (
    AnnualWindSettings,
    FleetSettings,
    LifecycleSettings,
)
from resim.scenario.model import Scenario
from resim.simulation.climate import load_climatology, site_hazard
from resim.simulation.prices import build_prices
from resim.studies.lifecycle.climate import (
    RAMP_YEARS,
    Pathway,
    baseline_rate_mm_per_year,
    ramp_pathway,
    series_pathway,
)
from resim.studies.lifecycle.fleet import Fleet, network_fleet, uniform_fleet
from resim.studies.lifecycle.outages import has_own_price

_MIAMI_SCALE_MS, _MIAMI_SHAPE = 26.4, 1.69  # Both fitted.
_CLIMATOLOGY_KEY = "lifecycle.wind.climatology"
_SIMULATED_COLUMNS = {
    "gust_ms": "simulated_ms",
    "low_ms": "simulated_ms_low",
    "high_ms": "simulated_ms_high",
}


_QUANTITIES = (
    Column(
        "rainfall_mm",
        "number",
        "the year's rainfall in mm",
        minimum=0,
        maximum=15_000,
        aliases=("precipitation_mm", "rain_mm", "precip_mm"),
    ),
    Column(
        "temperature_c",
        "number",
        "the year's mean temperature in °C",
        minimum=-30,
        maximum=40,
        aliases=("temp_c", "mean_temperature_c"),
    ),
    Column("dry_months", "number", "the months with under 5 mm of rain", minimum=0, maximum=12),
    Column(
        "intensity_factor",
        "number",
        "storms' pressure deficit over the baseline's (1 for same)",
        minimum=0.3,
        maximum=4,
    ),
    Column(
        "frequency_factor",
        "number",
        "storms' number over the baseline's (1 for same)",
        minimum=0.01,
        maximum=10,
    ),
)
CLIMATE_COLUMNS = (
    Column("year", "integer", "a year such as 2050", required=True, minimum=1800, maximum=2600),
    Column(
        "climate",
        "text",
        "the name of the pathway",
        default="series",
        aliases=("pathway", "scenario"),
    ),
    *_QUANTITIES,
    Column(
        "temperature_f",
        "number",
        "the year's mean temperature in °F, instead of temperature_c",
        minimum=-22,
        maximum=104,
        aliases=("temp_f", "mean_temperature_f"),
    ),
)
_UNNAMED = "series"
_MOST_PATHWAYS = 100


def study_years(settings: LifecycleSettings) -> Ints:
    """Return every year from the first to the last."""
    return np.arange(settings.first_year, settings.last_year + 1)


def build_pathways(settings: LifecycleSettings) -> tuple[list[Pathway], list[Note]]:
    """Return the built-in climates that are asked for, and then those of the user's series."""
    years, names = study_years(settings), list(dict.fromkeys(settings.climates))
    pathways = [ramp_pathway(name, years, settings.decay) for name in names]
    notes: list[Note] = []
    if settings.series is not None:
        series, notes = read_climate_series(settings.series, years, names)
        pathways += [
            series_pathway(name, years, settings.decay, own) for name, own in series.items()
        ]
    if set(names) - {"none"} and years[-1] > RAMP_YEARS[1]:
        notes.append(assumed(f"The RCP climates change no further after {RAMP_YEARS[1]}."))
    return pathways, notes


def build_wind(
    settings: AnnualWindSettings, network: Network | None, seed: int
) -> tuple[Weibull, pd.DataFrame, list[Note]]:
    """Return the distribution of the year's highest gust, its return-period gusts, and notes."""
    if settings.climatology is not None:
        climatology = _sited(settings.climatology, network)
        hazard = site_hazard(climatology, settings.seasons, seed, key=_CLIMATOLOGY_KEY)
        weibull, notes = hazard.weibull, hazard.notes
        gusts = hazard.return_gusts.rename(columns=_SIMULATED_COLUMNS)
    else:
        weibull = Weibull(settings.scale_ms or _MIAMI_SCALE_MS, settings.shape or _MIAMI_SHAPE)
        gusts, notes = pd.DataFrame({"return_years": RETURN_YEARS}), wind_notes(settings, network)
    gusts.insert(1, "gust_ms", weibull.gust_ms(gusts["return_years"].to_numpy(np.float64)))
    return weibull, gusts, list(notes)


def wind_notes(settings: AnnualWindSettings, network: Network | None) -> tuple[Note, ...]:
    """Return what is assumed of the wind, reading any file of tracks but simulating nothing."""
    if settings.climatology is not None:
        return load_climatology(_sited(settings.climatology, network), _CLIMATOLOGY_KEY).notes
    if settings.shape is None:
        return (assumed("The wind is Miami's. Give your own in [lifecycle.wind]."),)
    return ()


def _sited(climatology: ClimatologySettings, network: Network | None) -> ClimatologySettings:
    if climatology.lon is not None or network is None or not network.on_map:
        return climatology
    centre = LocalMap.around(*network.nodes[["lon", "lat"]].to_numpy().T)
    return climatology.model_copy(update={"lon": centre.centre_lon, "lat": centre.centre_lat})


def own_fleet(settings: LifecycleSettings) -> FleetSettings:
    """Return the fleet of a scenario with no network."""
    return settings.fleet or FleetSettings.model_validate({})


def build_fleet(
    settings: LifecycleSettings, network: Network | None
) -> tuple[Fleet, Ints, list[Note]]:
    """Return the poles, their rows in the network's nodes if there is one, and notes."""
    rate, section = baseline_rate_mm_per_year(settings.decay), settings.decay.section
    if network is None:
        own, notes = own_fleet(settings), []
        if "ages" not in own.model_fields_set:
            notes.append(assumed("65% of poles are 1 to 30 years old, and the rest 31 to 49."))
        return uniform_fleet(own, rate, section), np.empty(0, np.int64), notes
    if settings.fleet is not None:
        message = "The network supplies the poles. Remove [lifecycle.fleet], or the network."
        raise InputError(key_problem("lifecycle.fleet", message))
    fleet, nodes, notes = network_fleet(network, rate, section)
    if "first_year" not in settings.model_fields_set:
        text = f"The network's ages are those of {settings.first_year}. Set lifecycle.first_year."
        notes.append(assumed(text))
    return fleet, nodes, [*network.notes, *notes]


def setting_notes(settings: LifecycleSettings) -> Iterator[Note]:
    """Yield the defaults that belong to one place."""
    decay, given = settings.decay, settings.decay.model_fields_set
    if decay.rate_mm_per_year is None or settings.series is not None:
        for key in sorted({"rainfall_mm", "temperature_c"} - given):
            yield assumed(f"lifecycle.decay.{key} is Miami's, {getattr(decay, key):g}.")
    if "rcp85_rise" not in given and set(settings.climates) - {"none"}:
        yield assumed(f"lifecycle.decay.rcp85_rise is Miami's, {decay.rcp85_rise:g}.")


def price_notes(scenario: Scenario, network: Network | None) -> list[Note]:
    """Return what the prices of ``[interruptions]`` assume, if they are the ones in use."""
    if network is None or has_own_price(scenario):
        return []
    return build_prices(scenario.interruptions, network)[1]


def read_climate_series(
    path: TableSource, years: Ints, taken: Collection[str] = ()
) -> tuple[dict[str, dict[str, Floats]], list[Note]]:
    """Return each pathway's quantities in every one of ``years``, and notes.

    Values are linear between the years given, and stay level beyond them.

    Args:
        taken: The names of the built-in pathways in use, which the user's may not repeat.
    """
    table = read_table(path, CLIMATE_COLUMNS, keep_other=True)
    frame = table.frame.assign(climate=_pathway_names(table.frame))
    if "temperature_f" in frame and "temperature_c" not in frame:
        frame["temperature_c"] = (frame.pop("temperature_f") - 32) / 1.8
    names = [column.name for column in _QUANTITIES if column.name in frame]
    refuse(_series_problems(table, frame, names, taken))

    notes = list(table.notes)
    if others := [name for name in frame if name not in ("year", "climate", *names)]:
        notes.append(warning(f"{path.name} has {listed(others)}, which resim does not use."))
    pathways: dict[str, dict[str, Floats]] = {}
    for pathway, rows in frame.groupby("climate", sort=False):
        given = {name: rows.set_index("year")[name].dropna().sort_index() for name in names}
        given = {name: values for name, values in given.items() if len(values)}
        pathways[pathway] = {
            name: np.interp(years, values.index, values) for name, values in given.items()
        }
        short = [
            name
            for name, values in given.items()
            if values.index[0] > years[0] or values.index[-1] < years[-1]
        ]
        if short:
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


def _series_problems(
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
