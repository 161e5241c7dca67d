"""Tables that give each line's two ends as coordinates, such as ``from_lon`` and ``to_lat``."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.columns import Column
from resim.core.errors import Note, refuse, warning
from resim.core.text import listed
from resim.core.units import M_PER_FT
from resim.network.positions import is_placed, metres, position_columns
from resim.network.settings import TableOptions
from resim.readers.networks.rows import node_vocabulary, read_nodes
from resim.readers.tables.cells import as_text, squashed
from resim.readers.tables.grid import Grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading

POSITIONS = ("lon", "lat", "x_m", "y_m")
_ENDS = (
    *(("from", "to"), ("start", "end"), ("begin", "end"), ("source", "target")),
    *(("origen", "destino"), ("origem", "destino"), ("1", "2"), ("0", "1"), ("a", "b")),
)
_NODE = "(?:bus|node|pole)?"
_SAME_PLACE_M = 5.0
_LOCAL_SYSTEM = 'LOCAL_CS["local",UNIT["metre",1]]'


class Axis(NamedTuple):
    """A column of coordinates: its ``header``, and that without the word for its end."""

    header: str
    bare: str


def end_columns(headers: Sequence[object]) -> list[Axis]:
    """Return the x and y of the lines' starts and then of their ends, or else nothing.

    A table whose rows have positions of their own lists points, whatever else it holds.
    """
    vocabulary = node_vocabulary({})

    def meaning(header: object) -> str:
        return found.column.name if (found := vocabulary.meaning(header)) else ""

    if len(set(map(meaning, headers)) & set(POSITIONS)) > 1:
        return []
    for words in _ENDS:
        found = {}
        for word in words:
            for header in map(as_text, headers):
                bare, count = re.subn(f"^{_NODE}{word}{_NODE}|{word}$", "", squashed(header))
                if count:
                    found[word, meaning(bare)] = Axis(header, bare)
        for pair in (POSITIONS[:2], POSITIONS[2:]):
            if all((word, name) in found for word in words for name in pair):
                return [found[word, name] for word in words for name in pair]
    return []


def drawn_lines(grid: Grid, axes: list[Axis]) -> tuple[np.ndarray, str]:
    """Return each row's straight line, or None, and the coordinate system that the headers show."""
    import shapely  # Slow to import, and most tables never need it.

    columns = [Column(f"axis{n}", "number", "a coordinate") for n in range(len(axes))]
    column_map = {column.name: axis.header for column, axis in zip(columns, axes, strict=True)}
    reading = Reading(grid, Vocabulary(columns, column_map), keep_other=False)
    refuse(reading.all_problems())
    ends = reading.frame[list(column_map)].to_numpy(np.float64).reshape(-1, 2, 2)
    unit = {"xm": 1.0, "xft": M_PER_FT}.get(axes[0].bare)
    whole = ~np.isnan(ends).any(axis=(1, 2))
    geometry = np.full(len(ends), None, object)
    geometry[whole] = shapely.linestrings(ends[whole] * (unit or 1.0))
    return geometry, _LOCAL_SYSTEM if unit else ""


def end_positions(
    grid: Grid, axes: list[Axis], spans: pd.DataFrame, options: TableOptions
) -> tuple[pd.DataFrame, list[Note]]:
    """Return the position of each node that the typed ``spans`` name, indexed by its id."""
    cells = grid.frame.rename(columns=as_text).loc[spans.index]
    own = {name: header for name, header in options.columns.items() if name in POSITIONS}
    options = options.model_copy(update={"columns": own})
    frames, notes = [], []
    for end, pair in (("from", axes[:2]), ("to", axes[2:])):
        frame = cells[[axis.header for axis in pair]].set_axis([axis.bare for axis in pair], axis=1)
        reading = read_nodes(replace(grid, frame=frame), options)
        refuse(reading.all_problems())
        frames.append(reading.frame.assign(id=spans[end]))
        notes += reading.notes
    places = pd.concat(frames, ignore_index=True)
    places = places[is_placed(places)]
    if len(places):
        by_node = pd.DataFrame(metres(places)).groupby(places["id"].to_numpy())
        spread_m = (by_node.max() - by_node.min()).max(axis=1)
        if disputed := spread_m.index[spread_m > _SAME_PLACE_M].tolist():
            text = f"The rows give {listed(disputed)} more than one position."
            notes.append(warning(f"{text} The first is taken."))
    first = places.drop_duplicates("id").set_index("id")
    return first.reindex(columns=position_columns(places)), list(dict.fromkeys(notes))
