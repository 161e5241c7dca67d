"""The peak gusts that a recorded or a forecast storm brings to a table of sites."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.clock import Clock
from resim.core.errors import InputError, Note, Problem, refuse, warning
from resim.core.text import counted, listed
from resim.hazard.ensemble import Ensemble
from resim.hazard.field import REACH_KM
from resim.hazard.forecast import Threat
from resim.hazard.settings import (
    ONSET_GUST_MS,
    WindFieldSettings,
    WindModel,
)
from resim.hazard.storm import Storm, unchecked_gust_notes
from resim.hazard.track import unit_vectors
from resim.readers.storms.forecasts import read_forecast
from resim.readers.storms.gusts import Sites, read_sites
from resim.readers.storms.tracks import read_track

Read = TypeVar("Read")

_PEAK, _TIME = "peak_gust_ms", "peak_time_utc"
_PERCENTILES = {"gust_p10_ms": 10, "gust_p50_ms": 50, "gust_p90_ms": 90}
ADDED_COLUMNS = (_PEAK, _TIME)
FORECAST_COLUMNS = (*ADDED_COLUMNS, *_PERCENTILES)
# With so many members, the share of storms beyond a 10th or 90th percentile is right within 0.01.
SITE_MEMBERS = 1000
_SITE_SEED = 1
_SITES_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class SiteWinds:
    """A table of sites, as it was written, with ``peak_gust_ms`` and ``peak_time_utc`` added.

    The time is blank at a site that the storm's winds never reach. For a forecast those are
    the official track's, and the percentiles of the ``ensemble`` follow them.
    """

    sites: pd.DataFrame
    storm: Storm
    lon: Floats
    lat: Floats
    notes: tuple[Note, ...]
    ensemble: Ensemble | None = None


def site_winds(
    track: Path | str, storm_id: str | None, sites_file: Path | str, model: WindModel = "holland"
) -> SiteWinds:
    """Return the highest 3-second gust that a storm brings to each site, and when.

    Args:
        track: A best-track file.
        storm_id: The storm's id, or its name and year.
        sites_file: A table with ``lon`` and ``lat``.
    """
    read, sites = _with_sites(lambda: read_track(track, storm_id), sites_file)
    storm = Storm(read, WindFieldSettings(model=model))
    peak_ms, peak_h = storm.peak_gusts(sites.lon, sites.lat)
    notes = [*sites.notes, *storm.track.notes]
    if peak_ms.max() < ONSET_GUST_MS:
        text = f"{storm.track.label} never comes near: gusts reach only {peak_ms.max():.0f} m/s."
        notes.append(warning(f"{text} Check the storm, and that west and south are negative."))
    else:
        notes += storm.notes_at(peak_h[peak_ms.argmax()])
        notes += unchecked_gust_notes(storm.track.label, peak_ms.max())
        if beyond := int((peak_ms == 0).sum()):
            text = f"The gust is 0 at {counted(beyond, 'site')} over {REACH_KM:,.0f} km from the"
            notes.append(warning(f"{text} track. Check that west and south are negative."))

    table = _with_columns(sites.cells, _peak_columns(storm, peak_ms, peak_h), notes)
    return SiteWinds(table, storm, sites.lon, sites.lat, tuple(notes))


def forecast_site_winds(
    path: Path | str,
    storm_id: str | None,
    cycle: int | None,
    sites_file: Path | str,
    model: WindModel = "holland",
) -> SiteWinds:
    """Return the official track's peak gust at each site, and the percentiles of its members'."""
    forecast, sites = _with_sites(lambda: read_forecast(path, storm_id, cycle), sites_file)
    ensemble = Ensemble(forecast, WindFieldSettings(model=model), _SITE_SEED)
    lon, lat, storm = sites.lon, sites.lat, ensemble.official
    threat = Threat.of(ensemble, unit_vectors(lon, lat))
    notes = [*sites.notes, *threat.notes("the sites", Clock(forecast.issued))]
    parts = []
    for first in range(0, len(lon), _SITES_AT_ONCE):
        some = slice(first, first + _SITES_AT_ONCE)
        gust_ms = ensemble.peak_gusts_ms(lon[some], lat[some], SITE_MEMBERS)
        parts.append(np.percentile(gust_ms, list(_PERCENTILES.values()), axis=0))
    percentiles_ms = np.hstack(parts).round(2)
    if percentiles_ms.any() and (beyond := int((percentiles_ms[-1] == 0).sum())):
        text = f"The gust is 0 at {counted(beyond, 'site')} over {REACH_KM:,.0f} km from the"
        notes.append(warning(f"{text} members. Check that west and south are negative."))
    added = _peak_columns(storm, *storm.peak_gusts(lon, lat))
    added |= dict(zip(_PERCENTILES, percentiles_ms, strict=True))
    table = _with_columns(sites.cells, added, notes)
    return SiteWinds(table, storm, lon, lat, tuple(notes), ensemble)


def _with_sites(read_storm: Callable[[], Read], sites_file: Path | str) -> tuple[Read, Sites]:
    """Read a storm and a table of sites, and raise the problems of both at once."""
    problems: list[Problem] = []
    try:
        storm = read_storm()
    except InputError as error:
        problems += error.problems
    try:
        sites = read_sites(Path(sites_file))
    except InputError as error:
        problems += error.problems
    refuse(problems)
    return storm, sites


def _peak_columns(storm: Storm, peak_ms: Floats, peak_h: Floats) -> dict[str, Any]:
    times = pd.Timestamp(storm.track.epoch) + pd.to_timedelta(np.round(peak_h * 60), unit="min")
    return {_PEAK: peak_ms.round(2), _TIME: times.strftime("%Y-%m-%dT%H:%MZ")}


def _with_columns(table: pd.DataFrame, added: dict[str, Any], notes: list[Note]) -> pd.DataFrame:
    """Return a table with more columns. Its own of those names are renamed, with a note."""
    if clashing := [name for name in added if name in table]:
        renamed = {name: _unused_name(name, table) for name in clashing}
        table = table.rename(columns=renamed)
        text = f"The sites already have {listed(clashing)}, kept as {listed([*renamed.values()])}."
        notes.append(warning(text))
    return table.assign(**added)


def _unused_name(name: str, table: pd.DataFrame) -> str:
    while name in table:
        name = f"earlier_{name}"
    return name
