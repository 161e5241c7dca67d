"""Place poles along lines that have none."""

import numpy as np
import pandas as pd
import shapely

from resim.core.arrays import Floats, Ints
from resim.core.errors import unreadable
from resim.core.limits import MOST_ROWS


def span_counts(length_m: Floats, span_m: float, source: str) -> Ints:
    """Return how many equal spans of about ``span_m`` make up each length."""
    counts = np.maximum(np.round(length_m / span_m), 1)
    if not counts.sum() <= MOST_ROWS:
        raise unreadable(
            source,
            f"The overhead lines are {length_m.sum() / 1e3:,.0f} km long, which takes over "
            f"{MOST_ROWS:,} poles, the limit. Check the units of their lengths.",
        )
    return counts.astype(np.int64)


def place_poles(
    lines: pd.DataFrame, routes: np.ndarray, counts: Ints, names: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Divide lines into equal spans, with a new pole between each span and the next.

    Args:
        lines: Rows with ``from`` and ``to``. Each span takes a copy of its line's row.
        routes: Each line's Shapely geometry in metres, from ``from`` to ``to``.
        counts: The spans in each line.
        names: Each line's name, after which its poles are "name.p1", "name.p2" and so on.

    Returns:
        The new poles, and the spans in order, with their line's index.
    """
    line = np.repeat(np.arange(len(lines)), counts)
    number = np.arange(len(line)) - np.repeat(np.cumsum(counts) - counts, counts)
    after = np.flatnonzero(number > 0)  # The spans that start at a new pole.
    points = shapely.line_interpolate_point(
        routes[line[after]], number[after] / counts[line[after]], normalized=True
    )
    ids = np.array([f"{names[line[span]]}.p{number[span]}" for span in after], object)
    poles = pd.DataFrame(
        {"id": ids, "kind": "pole", "x_m": shapely.get_x(points), "y_m": shapely.get_y(points)}
    )
    spans = lines.iloc[line]
    starts, ends = (spans[end].to_numpy(object, copy=True) for end in ("from", "to"))
    starts[after], ends[after - 1] = ids, ids
    return poles, spans.assign(**{"from": starts, "to": ends})
