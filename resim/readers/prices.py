"""Read a user's own prices of interruptions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.columns import Column, Table
from resim.core.errors import Note, Problem, assumed, refuse
from resim.core.frames import TableSource
from resim.readers.tables.reading import read_table

_CLASSES = ("residential_usd", "business_usd")

PRICE_COLUMNS = (
    Column(
        "duration_h",
        "number",
        "the length of an interruption in hours (0 for a momentary one)",
        required=True,
        minimum=0,
        maximum=1e6,
        aliases=("length_h", "outage_h", "hours"),
    ),
    Column(
        "residential_usd",
        "number",
        "what one whole interruption of that length costs one home, in dollars",
        required=True,
        minimum=0,
        maximum=1e12,
        aliases=("residential", "home_usd", "home"),
    ),
    Column(
        "business_usd",
        "number",
        "what one whole interruption of that length costs one business, in dollars",
        required=True,
        minimum=0,
        maximum=1e12,
        aliases=("business", "non_residential_usd", "non_residential", "commercial"),
    ),
)


def read_prices(path: TableSource) -> tuple[Floats, list[Note]]:
    """Return rows of durations, residential prices and business prices, from 0 h up; and notes.

    Raises:
        InputError: With every problem found.
    """
    table = read_table(path, PRICE_COLUMNS)
    frame = table.frame.reset_index(drop=True).sort_values("duration_h", kind="stable")
    refuse(_problems(table, frame))
    rows, notes = frame[["duration_h", *_CLASSES]].to_numpy(np.float64), list(table.notes)
    if rows[0, 0] > 0:
        text = f"{path.name} starts at {rows[0, 0]:g} h, so prices rise to there from $0 at 0 h."
        notes.append(assumed(text))
        rows = np.vstack((np.zeros(3), rows))
    return np.ascontiguousarray(rows.T), notes


def _problems(table: Table, by_duration: pd.DataFrame) -> Iterator[Problem]:
    duration_h = by_duration["duration_h"]
    if not duration_h.any():
        message = "It prices only a momentary interruption. Add a row for a longer one."
        yield Problem(table.source, "column duration_h", message)
    repeated = duration_h.duplicated()
    for row, hours in duration_h[repeated].items():
        message = f"{hours:g} h is given twice. Keep one row for each duration."
        yield table.problem(row, "duration_h", message)
    for name in _CLASSES:
        usd = by_duration[name][~repeated]
        for row in usd.index[usd.diff() < 0]:
            message = (
                f"{usd[row]:,.10g} is less than the price of a shorter interruption. Enter the "
                "cost of the whole interruption, not of each hour or kWh."
            )
            yield table.problem(row, name, message)
