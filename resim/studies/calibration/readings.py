"""Put an observed curve of customers without power on the storm's clock."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import pandas as pd

from resim.core.errors import (
    InputError,
    Note,
    assumed,
    key_problem,
    unreadable,
    warning,
)
from resim.core.text import counted
from resim.damage.exposure import Exposure
from resim.readers.outages import Outages, read_outages
from resim.scenario.calibrate import CalibrateSettings

_FEWEST_READINGS = 3

_MOST_READINGS = 2000
_NEAR_PEAK = 0.95  # A reading above this share of the highest is as good as the peak.


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings that a calibration is fitted to.

    Attributes:
        table: ``time_h`` from the hazard's time 0, and the ``observed`` share out.
        start: The naive UTC time of time 0, if it is known or assumed.
    """

    table: pd.DataFrame
    start: datetime | None
    notes: tuple[Note, ...]


def readings_to_fit(
    settings: CalibrateSettings, storm: Exposure, horizon_h: float, name: str | None = None
) -> Readings:
    """Read the outages that ``[calibrate]`` names, and keep those from time 0 to the horizon.

    Args:
        name: The storm's name in ``calibrate.storms``, if it is one of those.
    """
    assert settings.path is not None
    if storm.wind.start and settings.start_utc:
        message = "The hazard has dates of its own. Remove this key."
        raise InputError(key_problem("calibrate.start_utc", message))
    start = storm.wind.start or settings.start_utc
    outages = read_outages(
        settings.path, settings.storm, settings.county, settings.customers_served, start, name
    )
    readings = outages.readings.rename(columns={"share_out": "observed"})
    notes = list(outages.notes)
    if "time_utc" in readings and len(readings):
        if start is None:
            strongest_h = float(storm.wind.times_h[storm.strongest_ms.argmax()])
            peak = readings["time_utc"].iat[readings["observed"].argmax()].to_pydatetime()
            start = peak - timedelta(hours=strongest_h)
            text = f"Time 0 is {start:%Y-%m-%d %H:%M} UTC, to put the strongest wind at the peak."
            notes.append(assumed(f"{text} Set calibrate.start_utc if you know better."))
        readings.insert(0, "time_h", (readings.pop("time_utc") - start) / pd.Timedelta(hours=1))
    within = readings[readings["time_h"].between(0, horizon_h)] if len(readings) else readings
    if len(within) < _FEWEST_READINGS or not within["observed"].any():
        raise unreadable(outages.source, _why_unusable(outages, len(within), start, horizon_h))
    if outside := len(readings) - len(within):
        text = f"The fit leaves out {counted(outside, 'reading')} before time 0 or after horizon_h."
        notes.append(assumed(text))
    starts_at_peak = within["observed"].iat[0] > _NEAR_PEAK * within["observed"].max()
    if starts_at_peak and within["time_h"].iat[0] > 0:
        text = "The readings start near or after their peak, so the fit cannot check the onset."
        notes.append(warning(text))
    every = math.ceil(len(within) / _MOST_READINGS)
    if every > 1:
        notes.append(assumed(f"One reading in {every} is enough for the fit."))
    return Readings(within.iloc[::every].reset_index(drop=True), start, tuple(notes))


def _why_unusable(outages: Outages, within: int, start: datetime | None, horizon_h: float) -> str:
    times = outages.readings.iloc[:, 0]
    if within >= _FEWEST_READINGS:
        return "Nobody is without power in any reading. Check the storm and the county."
    span = f" They run from {times.min()} to {times.max()}." if len(times) else ""
    zero = f" ({start:%Y-%m-%d %H:%M} UTC)" if start else ""
    return (
        f"A fit needs {_FEWEST_READINGS} readings in the {horizon_h:g} h after time 0{zero}, and "
        f"has {within}.{span} Check that they are of the hazard's storm."
    )
