"""A storm's peak gusts at a table of sites."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, Problem, refuse, warning
from resim.core.text import counted, listed
from resim.hazard.field import REACH_KM
from resim.hazard.settings import ONSET_GUST_MS, WindFieldSettings, WindModel
from resim.hazard.storm import Storm
from resim.readers.storms.sites import read_sites
from resim.readers.storms.tracks import read_track

_PEAK, _TIME = "peak_gust_ms", "peak_time_utc"
ADDED_COLUMNS = (_PEAK, _TIME)


@dataclass(frozen=True, eq=False)
class SiteWinds:
    """A table of sites, as it was written, with ``peak_gust_ms`` and ``peak_time_utc`` added.

    The time is blank at a site that the storm's winds never reach.
    """

    sites: pd.DataFrame
    storm: Storm
    lon: Floats
    lat: Floats
    notes: tuple[Note, ...]


def site_winds(
    track: Path | str, storm_id: str | None, sites_file: Path | str, model: WindModel = "holland"
) -> SiteWinds:
    """Return the highest 3-second gust that a storm brings to each site, and when.

    Args:
        track: A best-track file.
        storm_id: The storm's id, or its name and year.
        sites_file: A table with ``lon`` and ``lat``.
    """
    problems: list[Problem] = []
    try:
        storm = Storm(read_track(track, storm_id), WindFieldSettings(model=model))
    except InputError as error:
        problems += error.problems
    try:
        sites = read_sites(Path(sites_file))
    except InputError as error:
        problems += error.problems
    refuse(problems)

    peak_ms, peak_h = storm.peak_gusts(sites.lon, sites.lat)
    notes = [*sites.notes, *storm.track.notes]
    if peak_ms.max() < ONSET_GUST_MS:
        text = f"{storm.track.label} never comes near: gusts reach only {peak_ms.max():.0f} m/s."
        notes.append(warning(f"{text} Check the storm, and that west and south are negative."))
    else:
        notes += storm.notes_at(peak_h[peak_ms.argmax()])
        if beyond := int((peak_ms == 0).sum()):
            text = f"The gust is 0 at {counted(beyond, 'site')} over {REACH_KM:,.0f} km from the"
            notes.append(warning(f"{text} track. Check that west and south are negative."))

    table = sites.cells
    if clashing := [name for name in ADDED_COLUMNS if name in table]:
        renamed = {name: _unused_name(name, table) for name in clashing}
        table = table.rename(columns=renamed)
        text = f"The sites already have {listed(clashing)}, kept as {listed([*renamed.values()])}."
        notes.append(warning(text))
    times = pd.Timestamp(storm.track.epoch) + pd.to_timedelta(np.round(peak_h * 60), unit="min")
    added = {_PEAK: peak_ms.round(2), _TIME: times.strftime("%Y-%m-%dT%H:%MZ")}
    return SiteWinds(table.assign(**added), storm, sites.lon, sites.lat, tuple(notes))


def _unused_name(name: str, table: pd.DataFrame) -> str:
    while name in table:
        name = f"earlier_{name}"
    return name
