"""Read an observed curve of customers without power."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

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
from resim.readers.tables.cells import squashed
from resim.readers.tables.reading import read_table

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
        aliases=("out", "customers_without_power", "customers_affected", "sum"),
    ),
    Column(
        "customers_served",
        "number",
        "the customers in the area (1 or more)",
        minimum=1,
        aliases=("served", "customers_tracked", "total_customers"),
    ),
    Column(
        "share_out",
        "number",
        "the share without power (0 to 1)",
        minimum=0,
        maximum=1,
        aliases=("pct_out", "percent_out", "out_pct", "pct_customers_out", "customers_out_pct"),
    ),
    Column("storm_id", "text", "the storm's id"),
    Column("storm_name", "text", "the storm's name", aliases=("storm",)),
    Column("county", "text", "the area that the reading is for", aliases=("parish", "region")),
)

# Counts of customers served are often a little out of date.
_MOST_SHARE = 1.05
_SAME_STORM = pd.Timedelta(days=5)


@dataclass(frozen=True, eq=False)
class Outages:
    """One area's readings in one storm.

    Attributes:
        readings: ``share_out`` with ``time_utc`` or ``time_h``, in order of time.
    """

    readings: pd.DataFrame
    source: str
    notes: tuple[Note, ...]


def read_outages(
    path: TableSource,
    storm: str | None = None,
    county: str | None = None,
    customers_served: float | None = None,
    near: datetime | None = None,
    name: str | None = None,
    *,
    by_flags: bool = False,
) -> Outages:
    """Read one curve from a table that may hold those of several storms and counties.

    Args:
        near: A time in the storm, which picks it out of several if ``storm`` is not given.
        name: The storm to take if the table still holds several after that.
        by_flags: Whether the user chooses the rows with a command's flags, which messages then
            name in place of the keys of ``[calibrate]``.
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
    frame = _rows_named(frame, ["storm_id", "storm_name"], storm, "storm", path, by_flags)
    frame = _rows_named(frame, ["county"], county, "county", path, by_flags)
    frame = frame.sort_values(clock, kind="stable")
    frame = frame.assign(share_out=_shares_out(frame, path, by_flags))

    notes = list(table.notes)
    if blank := int(frame["share_out"].isna().sum()):
        notes.append(assumed(f"{table.name} has a gap at {counted(blank, 'blank reading')}."))
    frame = frame.dropna(subset="share_out").drop_duplicates([clock, "share_out"])
    refuse(_reading_problems(replace(table, frame=frame), clock))
    if over := int((frame["share_out"] > 1).sum()):
        text = f"{table.name} has more customers out than served in {counted(over, 'reading')}"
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
    frame: pd.DataFrame,
    columns: list[str],
    wanted: str | None,
    key: str,
    path: TableSource,
    by_flags: bool,
) -> pd.DataFrame:
    """Return the rows with the wanted value in any of some columns, or all if they hold one."""

    def refusal(message: str) -> InputError:
        if by_flags:
            return InputError(Problem(f"--{key}", "", message))
        return InputError(key_problem(f"calibrate.{key}", message))

    present = [name for name in columns if name in frame]
    if not present:
        if wanted is None:
            return frame
        message = f"{path.name} has no column {listed(columns, 'or')}. Add one, or leave this out."
        raise refusal(message)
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
    raise refusal(message)


def _shares_out(frame: pd.DataFrame, path: TableSource, by_flags: bool) -> pd.Series:
    if "customers_out" in frame and "customers_served" in frame:
        return frame["customers_out"] / frame["customers_served"].ffill().bfill()
    if "share_out" in frame:
        return frame["share_out"]
    if "customers_out" in frame:
        remedy = "give --customers-served" if by_flags else "set calibrate.customers_served"
        message = f'Add a column "customers_served", or {remedy}.'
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
