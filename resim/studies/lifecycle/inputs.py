"""From ``[lifecycle]`` and its files to climates, a wind and a fleet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from resim.core.arrays import Ints
from resim.core.errors import InputError, Note, assumed, key_problem
from resim.core.geometry import LocalMap
from resim.hazard.seasons import RETURN_YEARS, Weibull
from resim.hazard.settings import ClimatologySettings
from resim.network.model import Network
from resim.scenario.lifecycle import (
    AnnualWindSettings,
    FleetSettings,
    LifecycleSettings,
)
from resim.simulation.climate import load_climatology, site_hazard
from resim.studies.lifecycle.climate import (
    RAMP_YEARS,
    Pathway,
    baseline_rate_mm_per_year,
    ramp_pathway,
    read_climate_series,
    series_pathway,
)
from resim.studies.lifecycle.fleet import Fleet, network_fleet, uniform_fleet

_MIAMI_SCALE_MS, _MIAMI_SHAPE = 26.4, 1.69  # Both fitted.
_CLIMATOLOGY_KEY = "lifecycle.wind.climatology"
_SIMULATED_COLUMNS = {
    "gust_ms": "simulated_ms",
    "low_ms": "simulated_ms_low",
    "high_ms": "simulated_ms_high",
}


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


def setting_notes(settings: LifecycleSettings, priced: bool) -> Iterator[Note]:
    """Yield the defaults that belong to one place."""
    decay, given = settings.decay, settings.decay.model_fields_set
    if decay.rate_mm_per_year is None or settings.series is not None:
        for key in sorted({"rainfall_mm", "temperature_c"} - given):
            yield assumed(f"lifecycle.decay.{key} is Miami's, {getattr(decay, key):g}.")
    if "rcp85_rise" not in given and set(settings.climates) - {"none"}:
        yield assumed(f"lifecycle.decay.rcp85_rise is Miami's, {decay.rcp85_rise:g}.")
    price_given = "outage_usd_per_customer_h" in settings.costs.model_fields_set
    price = settings.costs.outage_usd_per_customer_h
    if priced and not price_given:
        yield assumed(f"lifecycle.costs.outage_usd_per_customer_h is {price:g}.")
