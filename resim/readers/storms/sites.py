"""Tables of places at which to work out a storm's wind."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from resim.core.arrays import Floats
from resim.core.columns import Column, value_problems
from resim.core.errors import Note, refuse
from resim.readers.tables.cells import as_text
from resim.readers.tables.grid import read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading

SITE_COLUMNS = (
    Column("lon", "number", "degrees east (-180 to 180)", required=True, minimum=-180, maximum=360),
    Column("lat", "number", "degrees north (-90 to 90)", required=True, minimum=-90, maximum=90),
)


@dataclass(frozen=True, eq=False)
class Sites:
    """Places in degrees, and their table with every header and cell as it was written.

    Only a repeated header changes, by gaining a number.
    """

    lon: Floats
    lat: Floats
    cells: pd.DataFrame
    notes: tuple[Note, ...]


def read_sites(path: Path) -> Sites:
    """Read a table that has ``lon`` and ``lat`` among any other columns."""
    vocabulary = Vocabulary(SITE_COLUMNS, None)
    grid = read_grid(path, vocabulary)
    reading = Reading(grid, vocabulary, keep_other=True)
    reading.demand_rows()
    table = reading.table()
    refuse(reading.all_problems(value_problems(table, SITE_COLUMNS)))
    cells = grid.frame.loc[table.frame.index]
    cells = cells.map(lambda cell: cell if isinstance(cell, str) else as_text(cell))
    # A separator at the end of every line leaves a column of nothing.
    filled = (cells.columns != "") | (cells != "").any().to_numpy()
    cells = cells.loc[:, filled].reset_index(drop=True)
    repeat = cells.columns.to_series().groupby(level=0).cumcount()
    cells.columns = [f"{name} ({count + 1})" if count else name for name, count in repeat.items()]
    lon, lat = (table.frame[name].to_numpy(float) for name in ("lon", "lat"))
    return Sites(lon, lat, cells, table.notes)
