"""Fold drawn low-voltage lines into the primary, as a feeder model's secondaries are folded.

They often share poles with the primary, so joining them to it would close loops that are not there.
All geometry here is in metres.
"""

import numpy as np
import shapely

from resim.network.positions import LEAST_GAP_M
from resim.network.runs import connected_parts


def feeding_points(
    points: np.ndarray,
    secondary: np.ndarray,
    primary: np.ndarray,
    transformers: np.ndarray,
    *,
    snap_m: float,
    attach_m: float,
    service_m: float,
) -> np.ndarray:
    """Return where the secondary that serves each point leaves the primary, or None if none does.

    A point is on its nearest secondary within ``service_m``, unless the primary is nearer. Each
    connected set of secondaries is fed by the nearest transformer that stands on it, and with no
    transformer from wherever it comes nearest to the primary.
    """
    fed_at = np.full(len(points), None, object)
    lines, wires = shapely.STRtree(secondary), shapely.STRtree(primary)
    part = connected_parts(len(secondary), lines.query(secondary, "dwithin", snap_m).T)
    (point, line), gap_m = lines.query_nearest(
        points, max(service_m, LEAST_GAP_M), return_distance=True, all_matches=False
    )
    direct_m = wires.query_nearest(points[point], return_distance=True, all_matches=False)[1]
    point, line = point[gap_m <= direct_m], line[gap_m <= direct_m]

    # Each row of these is a place where a set of secondaries could be fed.
    transformer, under = lines.query_nearest(
        transformers, max(attach_m, LEAST_GAP_M), all_matches=False
    )
    (_, wire), apart_m = wires.query_nearest(secondary, return_distance=True, all_matches=False)
    least_m = np.full(part.max() + 1, np.inf)
    np.minimum.at(least_m, part, apart_m)
    touching = np.flatnonzero(
        (apart_m <= np.minimum(least_m[part] + snap_m, service_m)) & ~np.isin(part, part[under])
    )
    meetings = shapely.get_point(shapely.shortest_line(primary[wire], secondary)[touching], 0)
    places = np.concatenate((transformers[transformer], meetings))
    place_part = np.concatenate((part[under], part[touching]))

    order = np.argsort(place_part, kind="stable")
    firsts, lasts = (np.searchsorted(place_part[order], part[line], s) for s in ("left", "right"))
    for row, first, last in zip(point, firsts, lasts, strict=True):
        if len(choices := places[order[first:last]]):
            fed_at[row] = choices[shapely.distance(points[row], choices).argmin()]
    return fed_at
