"""Give a network the substations that its file lacks, and join them to the lines."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import shapely

from resim.core.errors import InputError, Problem, assumed, refuse
from resim.core.text import counted, did_you_mean, listed
from resim.network.draft import Draft, appended
from resim.network.positions import parse_position, position_columns
from resim.network.settings import option

YARD_M = 150.0
"""Assumed: an unfed line that ends this near a substation starts there."""
_FARTHEST_SOURCE_M = 5_000.0


def add_sources(draft: Draft, sources: Sequence[str], in_yards: Collection[str] = ()) -> Draft:
    """Add a source for each "LON,LAT", "X,Y" or node id. A pole stays a pole, fed by cable.

    ``in_yards`` are the nodes that the file's own substations feed. They get no second source.
    """
    problems: list[Problem] = []
    for text in dict.fromkeys(sources):
        try:
            draft = _add_source(draft, text.strip(), in_yards)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    return draft


def require_source(draft: Draft) -> None:
    """Refuse a network with no source, naming the option that gives it one."""
    if "source" in draft.kinds:
        return
    degree = np.bincount(draft.ends.ravel(), minlength=len(draft.ids))
    end = int(np.argmax(degree == 1))
    first, second = draft.nodes[position_columns(draft.nodes)].iloc[end]
    message = (
        f"No line starts at a substation. Say where power enters with {option('sources')}, as a "
        f'position or a node\'s id. One line ends at {first:.8g},{second:.8g} ("{draft.ids[end]}").'
    )
    raise InputError(Problem(draft.tables.nodes.source, "", message))


def link_sources(draft: Draft, rows: Sequence[int], sites: np.ndarray, touch_m: float) -> Draft:
    """Join sources to the lines that they feed, by cable.

    A source feeds each separate set of lines that comes within ``touch_m`` of its site, and each
    otherwise unfed one that ends within ``YARD_M`` and at most twice as far as its nearest line.

    Args:
        draft: The network, with the sources among its nodes.
        rows: The sources' positions in the table of nodes.
        sites: Their points or outlines, in the draft's metres.
        touch_m: The gap that counts as touching.
    """
    degree = np.bincount(draft.ends.ravel(), minlength=len(draft.ids))
    wired = np.flatnonzero((degree > 0) & (draft.kinds != "source"))
    points = shapely.points(draft.xy_m[wired])
    site, near = shapely.STRtree(points).query(sites, "dwithin", max(YARD_M, touch_m))
    gap_m = shapely.distance(sites[site], points[near])
    reach_m = 2 * pd.Series(gap_m).groupby(site).transform("min").to_numpy() + touch_m
    fed = set(draft.part[draft.kinds == "source"].tolist())
    joined = {(row, draft.part[row]) for row in rows}
    links = []
    # Lines that touch go first, then the ends of lines, and among those the nearest.
    for pair in np.lexsort((gap_m, degree[wired[near]] != 1, gap_m > touch_m)):
        source, node = rows[site[pair]], wired[near[pair]]
        part = draft.part[node]
        starts_here = degree[node] == 1 and part not in fed and gap_m[pair] <= reach_m[pair]
        if (gap_m[pair] <= touch_m or starts_here) and (source, part) not in joined:
            links.append((source, node))
            joined.add((source, part))
            fed.add(part)
    return _with_cables(draft, links)


def _with_cables(draft: Draft, links: list[tuple[int, int]]) -> Draft:
    if not links:
        return draft
    starts, ends = draft.ids[np.array(links).T]
    cables = pd.DataFrame({"from": starts, "to": ends, "device": "breaker", "underground": 1.0})
    gap_m = max(math.dist(draft.xy_m[start], draft.xy_m[end]) for start, end in links)
    text = (
        f"Power enters at {listed(ends)}, by {counted(len(links), 'cable')} of up to "
        f"{gap_m:,.0f} m from {listed(list(dict.fromkeys(starts)))}."
    )
    return draft.changed(assumed(text), spans=appended(draft.spans, cables))


def _add_source(draft: Draft, text: str, in_yards: Collection[str]) -> Draft:
    columns, named = position_columns(draft.nodes), _node_named(draft, text)
    if named is None:
        point = _position(draft, text)
    else:
        kind = draft.kinds[named]
        if kind == "source" or (kind == "junction" and draft.ids[named] not in in_yards):
            kinds = np.where(np.arange(len(draft.ids)) == named, "source", draft.kinds)
            return draft.changed(nodes=draft.nodes.assign(kind=kinds))
        point = draft.nodes[columns].iloc[named].tolist()
    taken = set(draft.ids)
    name = next(f"source{n}" for n in range(1, len(taken) + 2) if f"source{n}" not in taken)
    source = pd.DataFrame(
        [{"id": name, "kind": "source", **dict(zip(columns, point, strict=True))}]
    )
    gap_m = np.hypot(*(draft.xy_m - draft.in_metres(np.array([point]))).T)
    gap_m[draft.kinds == "source"] = np.inf
    nearest = int(np.argmin(gap_m)) if named is None else named
    if not gap_m[nearest] <= _FARTHEST_SOURCE_M:
        first, second = draft.nodes[columns].iloc[nearest]
        raise _source_error(
            draft,
            f'"{text}" is far from the nearest line, which is at {first:.8g},{second:.8g}. '
            f"Give {columns[0]} first and then {columns[1]}, within 5 km of a line.",
        )
    if draft.ids[nearest] in in_yards:
        return draft.changed(assumed(f'The source "{text}" is a substation that the file has.'))
    added = draft.changed(nodes=appended(draft.nodes, source))
    return _with_cables(added, [(len(draft.ids), nearest)])


def _node_named(draft: Draft, text: str) -> int | None:
    for name in (text, text.lower()):  # OpenDSS puts every name in lower case.
        if len(rows := np.flatnonzero(draft.ids == name)):
            return int(rows[0])
    return None


def _position(draft: Draft, text: str) -> list[float]:
    if position := parse_position(text):
        return position
    hint = did_you_mean(text, draft.ids) or "Enter one such as -80.3,25.8."
    raise _source_error(draft, f'"{text}" is neither a position nor a node\'s id. {hint}')


def _source_error(draft: Draft, message: str) -> InputError:
    return InputError(Problem(draft.tables.nodes.source, option("sources"), message))
