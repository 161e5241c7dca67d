"""Read an observed curve of customers without power, and put it on the storm's clock."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from resim.core.columns import Column, Table
from resim.core.errors import (
    InputError,
    Note,
    Problem,
    assumed,
    key_problem,
    refuse,
    unreadable,
    warning,
)
from resim.core.frames import TableSource
from resim.core.text import counted, listed
from resim.damage.exposure import Exposure
from resim.readers.tables.cells import squashed
from resim.readers.tables.reading import read_table
from resim.scenario.calibrate import CalibrateSettings

OUTAGE_COLUMNS = (
    Column(
        "time_utc",
        "time",
        "the time of the reading",
        aliases=("datetime", "timestamp", "run_start_time"),
    ),
    Column("time_h", "number", "hours from the hazard's time 0"),
    Column(
        "customers_out",
        "number",
        "the customers without power (0 or more)",
        minimum=0,
        aliases=("out", "customers_without_power"),
    ),
    Column(
        "customers_served",
        "number",
        "the customers in the area (1 or more)",
        minimum=1,
        aliases=("served", "customers_tracked", "total_customers"),
    ),
    Column("share_out", "number", "the share without power (0 to 1)", minimum=0, maximum=1),
    Column("storm_id", "text", "the storm's id"),
    Column("storm_name", "text", "the storm's name", aliases=("storm",)),
    Column("county", "text", "the area that the reading is for", aliases=("parish", "region")),
)

# Counts of customers served are often a little out of date.
_MOST_SHARE = 1.05
_SAME_STORM = pd.Timedelta(days=5)

_FEWEST_READINGS = 3

_MOST_READINGS = 2000
_NEAR_PEAK = 0.95  # A reading above this share of the highest is as good as the peak.


@dataclass(frozen=True, eq=False)
class Outages:
    """One area's readings in one storm.

    Attributes:
        readings: ``share_out`` with ``time_utc`` or ``time_h``, in order of time.
    """

    readings: pd.DataFrame
    source: str
    notes: tuple[Note, ...]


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


def read_outages(
    path: TableSource,
    storm: str | None = None,
    county: str | None = None,
    customers_served: float | None = None,
    near: datetime | None = None,
    name: str | None = None,
) -> Outages:
    """Read one curve from a table that may hold those of several storms and counties.

    Args:
        near: A time in the storm, which picks it out of several if ``storm`` is not given.
        name: The storm to take if the table still holds several after that.
    """
    table = read_table(path, OUTAGE_COLUMNS)
    frame = table.frame.dropna(axis=1, how="all")
    # A blank goes with the row above, as under a merged cell.
    labels = frame.columns.intersection(["storm_id", "storm_name", "county"])
    frame = frame.assign(**{label: frame[label].ffill() for label in labels})
    if customers_served is not None:
        frame = frame.assign(customers_served=customers_served)
    clock = next((column for column in ("time_utc", "time_h") if column in frame), None)
    if clock is None:
        raise unreadable(path, 'There are no times. Add a column "time_utc" or "time_h".')
    if storm is None and near is not None and clock == "time_utc":
        frame = _storms_near(frame, near)
    if storm is None and (frame[labels.drop("county", errors="ignore")].nunique() > 1).any():
        storm = name
    frame = _rows_named(frame, ["storm_id", "storm_name"], storm, "storm", path)
    frame = _rows_named(frame, ["county"], county, "county", path)
    frame = frame.sort_values(clock, kind="stable")
    frame = frame.assign(share_out=_shares_out(frame, path))

    notes = list(table.notes)
    if blank := int(frame["share_out"].isna().sum()):
        notes.append(assumed(f"{table.source} has a gap at {counted(blank, 'blank reading')}."))
    frame = frame.dropna(subset="share_out").drop_duplicates([clock, "share_out"])
    refuse(_reading_problems(replace(table, frame=frame), clock))
    if over := int((frame["share_out"] > 1).sum()):
        text = f"{table.source} has more customers out than served in {counted(over, 'reading')}"
        notes.append(warning(f"{text}, taken as all of them."))
    return Outages(
        readings=frame[[clock]].assign(share_out=frame["share_out"].clip(upper=1)),
        source=table.source,
        notes=tuple(notes),
    )


def _storms_near(frame: pd.DataFrame, near: datetime) -> pd.DataFrame:
    """Return the rows of the storms that have a reading near a time; all rows if none has."""
    for name in frame.columns.intersection(["storm_id", "storm_name"]):
        current = frame.loc[(frame["time_utc"] - near).abs() < _SAME_STORM, name]
        if len(current):
            return frame[frame[name].isin(current)]
    return frame


def _rows_named(
    frame: pd.DataFrame, columns: list[str], wanted: str | None, key: str, path: TableSource
) -> pd.DataFrame:
    """Return the rows with the wanted value in any of some columns, or all if they hold one."""
    present = [name for name in columns if name in frame]
    if not present:
        if wanted is None:
            return frame
        message = f"{path.name} has no column {listed(columns, 'or')}. Add one, or remove this key."
        raise InputError(key_problem(f"calibrate.{key}", message))
    labels = frame[present].astype(str).mask(frame[present].isna(), "")
    keys = labels.map(lambda label: squashed(label).removesuffix("county"))
    if wanted is None and keys[present[0]].nunique() <= 1:
        return frame
    rows = (keys == squashed(wanted or "").removesuffix("county")).any(axis=1)
    if wanted and rows.any():
        return frame[rows]
    held = listed(labels.drop_duplicates().agg(" ".join, axis=1).tolist(), most=30)
    opening = f'no rows for "{wanted}"' if wanted else f"more than one {key}"
    message = f"{path.name} has {opening}. It holds {held}. Name one."
    raise InputError(key_problem(f"calibrate.{key}", message))


def _shares_out(frame: pd.DataFrame, path: TableSource) -> pd.Series:
    if "customers_out" in frame and "customers_served" in frame:
        return frame["customers_out"] / frame["customers_served"].ffill().bfill()
    if "share_out" in frame:
        return frame["share_out"]
    if "customers_out" in frame:
        message = 'Add a column "customers_served", or set calibrate.customers_served.'
        raise unreadable(path, f"The table does not say how many customers there are. {message}")
    raise unreadable(path, 'There are no outages. Add a column "customers_out" or "share_out".')


def _reading_problems(table: Table, clock: str) -> Iterator[Problem]:
    frame = table.frame
    for row in np.flatnonzero(frame[clock].isna()):
        yield table.problem(int(row), clock, "The cell is blank. Enter the time of the reading.")
    for row in np.flatnonzero(frame[clock].duplicated() & frame[clock].notna()):
        message = "Another row gives a different reading for this time. Keep one, or add them up."
        yield table.problem(int(row), clock, message)
    for row in np.flatnonzero(frame["share_out"] > _MOST_SHARE):
        out, served = frame[["customers_out", "customers_served"]].iloc[row]
        message = (
            f"{out:,.0f} is more than the {served:,.0f} customers served. Correct one of them."
        )
        yield table.problem(int(row), "customers_out", message)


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
