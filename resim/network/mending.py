"""Mend a network of any format: its loops, islands, lumped loads and count of customers.

A loop or an island is refused with the option that settles it, or is settled and listed.
"""

from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import Problem, assumed, refuse, warning
from resim.core.text import counted, listed
from resim.network.build import customers_from_load
from resim.network.checks import flaws
from resim.network.draft import Draft
from resim.network.positions import LEAST_GAP_M
from resim.network.settings import GIVE_CUSTOMERS, NetworkSettings, option
from resim.network.sources import add_sources, require_source
from resim.network.tables import NetworkTables

# All assumed. A lumped load is large and either inside a substation or unlike all the others.
_LEAST_LUMP_KW = 500.0
_SUBSTATION_M = 30.0
_LEAST_SHARE_IN_SUBSTATION = 0.05
_LEAST_SHARE_ELSEWHERE = 0.25
_LEAST_TIMES_TYPICAL = 20.0

_MOST_LISTED = 100
_MOST_PROBLEMS = 1000

_WIDEST_GAP_M = 30.0  # A wider gap between lines is not a slip in drawing them.
_FARTHEST_SERVICE_M = 9_990.0  # Within the most that service_m may be.


def mend(tables: NetworkTables, settings: NetworkSettings, kind: str) -> NetworkTables:
    """Add sources, make the network radial, and settle its lumped loads and count of customers.

    Tables with faulty rows are returned as they are, for ``build_network`` to refuse.

    Args:
        kind: The format that the tables were read from.
    """
    if problems := flaws(tables):
        if settings.sources:  # The network would add that it has no source, which is not so.
            refuse(problems)
        return tables
    # Readers of maps and pole lists need the sources themselves, and have added them.
    to_add = () if kind in ("gis", "osm", "poles") else settings.sources
    draft = add_sources(Draft(tables), to_add)
    require_source(draft)
    draft = _make_radial(draft, settings.open_loops, settings.drop_islands, drawn=kind == "gis")
    draft = _settle_lumped_loads(draft, settings.drop_lumped_loads)
    if settings.customers:
        draft = _share_customers(draft, settings.customers)
    return draft.tables


def _make_radial(draft: Draft, open_loops: bool, drop_islands: bool, drawn: bool) -> Draft:
    """Return a draft with one route from a source to each node.

    An island with no load or customers is left out unasked, provided that the rest has some.
    Lines that are ``drawn`` were joined by their geometry, so a tolerance may settle an island.

    Raises:
        InputError: With each loop and island that the options do not settle.
    """
    spare = _loop_closers(draft)
    unfed = np.isinf(draft.distance_m)
    in_use = (draft.amounts("customers") > 0) | (draft.amounts("load_kw") > 0)
    needed = unfed & in_use if in_use.any() else unfed
    problems: list[Problem] = []
    if not open_loops:
        problems += _loop_problems(draft, spare)
    if not drop_islands:
        problems += _island_problems(draft, needed, drawn)
    if problems and drawn:
        # A refusal shows no notes, and how the layers were taken is a common cause.
        taken = [note.text for note in draft.tables.notes if "network.layers" in note.text]
        problems += [Problem(draft.tables.spans.source, "", text) for text in taken]
    refuse(problems)
    if len(spare):
        names = listed([draft.span_name(row) for row in spare], most=_MOST_LISTED)
        text = f"To open {counted(len(spare), 'loop')}, a tie is put on {names}."
        draft = draft.with_devices(spare, "tie", warning(text))
    return _without_islands(draft, unfed) if unfed.any() else draft


def _loop_closers(draft: Draft) -> Ints:
    """Return a span on each loop: a switch if it has one, and the farthest from a source."""
    is_source = draft.kinds == "source"
    route_m = draft.distance_m[draft.ends].sum(axis=1) + draft.length_m
    live = np.flatnonzero(draft.closed & np.isfinite(route_m))
    if len(live) == np.isfinite(draft.distance_m).sum() - is_source.sum():
        return np.empty(0, np.int64)  # A forest has one span for each node but its sources.
    joined = nx.utils.UnionFind()
    joined.union(*np.flatnonzero(is_source).tolist())
    spare = []
    # Among spans that are equally far, the ids of their ends decide, and not the order of rows.
    names = np.sort(draft.ids[draft.ends[live]].astype(str), axis=1)
    order = np.lexsort((*names.T, route_m[live].round(2), draft.devices[live] == "switch"))
    for row in live[order]:
        start, end = draft.ends[row].tolist()
        if joined[start] == joined[end]:
            spare.append(row)
        joined.union(start, end)
    return np.sort(spare)


def _loop_problems(draft: Draft, spare: Ints) -> Iterator[Problem]:
    for row in spare[:_MOST_PROBLEMS].tolist():
        start, end = draft.ids[draft.ends[row]]
        message = (
            f'The line "{draft.span_name(row)}" closes a loop, or joins two sources, between '
            f'"{start}" and "{end}". Open the loop in the file, or open it here with '
            f"{option('open_loops')}."
        )
        yield Problem(draft.tables.spans.source, "", message)


def _island_problems(draft: Draft, needed: Bools, drawn: bool) -> Iterator[Problem]:
    if not needed.any():
        return
    members = pd.Series(draft.part).groupby(draft.part).indices
    hints = _gap_hints(draft) if drawn else {}
    for part in pd.unique(draft.part[needed])[:_MOST_PROBLEMS]:
        message = (
            f"No source feeds an island of {_describe_nodes(draft, members[part])}. "
            f"Connect it, feed it with {option('sources')}, "
            f"or leave it out with {option('drop_islands')}."
        )
        yield Problem(draft.tables.nodes.source, "", message + hints.get(part, ""))


def _gap_hints(draft: Draft) -> dict[int, str]:
    """Say, by part, how an island that is near a fed line or on no line at all could be joined."""
    ends = draft.ends[draft.closed]
    chords, fed = shapely.linestrings(draft.xy_m[ends]), np.isfinite(draft.distance_m[ends[:, 0]])
    lone = np.setdiff1d(np.arange(len(draft.ids)), draft.ends)
    (found, _), away_m = shapely.STRtree(chords[fed]).query_nearest(
        shapely.points(draft.xy_m[lone]),
        _FARTHEST_SERVICE_M,
        return_distance=True,
        all_matches=False,
    )
    hints = {
        part: f" To reach it from a line, use --service-m {gap_m + 1:.0f} (network.service_m)."
        for part, gap_m in zip(draft.part[lone[found]], away_m, strict=True)
    }
    (near, _), gaps_m = shapely.STRtree(chords[fed]).query_nearest(
        chords[~fed], _WIDEST_GAP_M, return_distance=True, all_matches=False
    )
    parts = draft.part[ends[~fed, 0]][near]
    for pair in np.argsort(-gaps_m):
        hints[parts[pair]] = (
            f" It is {gaps_m[pair]:.1f} m from a fed line: --snap-m {gaps_m[pair] + 0.1:.1f} "
            "(network.snap_m) closes such gaps."
            if gaps_m[pair] >= LEAST_GAP_M
            else " It crosses a fed line: if they are joined there, split one at that point."
        )
    return hints


def _describe_nodes(draft: Draft, rows: Ints, most: int = 5) -> str:
    parts = [counted(len(rows), "node")]
    amounts = draft.nodes.iloc[rows].reindex(columns=["customers", "load_kw"])
    if customers := amounts["customers"].sum():
        parts.append(counted(int(customers), "customer"))
    if load_kw := amounts["load_kw"].sum():
        parts.append(f"{load_kw:,.1f} kW")
    return f"{', '.join(parts)}: {listed(draft.ids[rows].tolist(), most=most)}"


def _without_islands(draft: Draft, unfed: Bools) -> Draft:
    rows = np.flatnonzero(unfed)
    demand = draft.amounts("customers") + draft.amounts("load_kw")
    matters = demand[rows].any() or "pole" in draft.kinds[rows]
    rows = rows[np.argsort(demand[rows] == 0, kind="stable")]
    islands = counted(len(np.unique(draft.part[rows])), "island")
    described = _describe_nodes(draft, rows, _MOST_LISTED if demand[rows].any() else 5)
    text = f"Left out, as no source feeds them: {islands} of {described}."
    return draft.changed(
        warning(text) if matters else assumed(text),
        nodes=draft.nodes[~unfed],
        spans=draft.spans[~unfed[draft.ends].any(axis=1)],
    )


def _settle_lumped_loads(draft: Draft, drop: bool) -> Draft:
    """Warn of each load that seems to stand for other feeders, or leave it out."""
    load_kw = draft.amounts("load_kw")
    lumped = _lumped(draft, load_kw)
    if not lumped.any():
        if drop:
            return draft.changed(assumed("No load looks lumped, so none is left out."))
        return draft
    names = listed(draft.ids[lumped].tolist(), most=_MOST_LISTED)
    found = (
        f"{load_kw[lumped].sum():,.0f} kW at {names}, "
        f"{load_kw[lumped].sum() / load_kw.sum():.0%} of all load,"
    )
    if not drop:
        text = (
            f"{found} looks like a lumped load that stands for other feeders. It is kept, and "
            f"weighs on every result. To leave it out, use {option('drop_lumped_loads')}."
        )
        return draft.changed(warning(text))
    nodes = draft.nodes.copy()
    demand = nodes.columns.intersection(["customers", "business_customers", "load_kw"])
    nodes.loc[lumped, demand] = 0.0
    return draft.changed(warning(f"The lumped load of {found} is left out."), nodes=nodes)


def _lumped(draft: Draft, load_kw: Floats) -> Bools:
    large = load_kw >= _LEAST_LUMP_KW
    if not large.any():
        return large
    share = load_kw / load_kw.sum()
    inside = (draft.distance_m <= _SUBSTATION_M) & (share >= _LEAST_SHARE_IN_SUBSTATION)
    others_kw = load_kw[(load_kw > 0) & (share < _LEAST_SHARE_ELSEWHERE)]
    typical_kw = np.median(others_kw) if len(others_kw) else np.inf
    unlike = (share >= _LEAST_SHARE_ELSEWHERE) & (load_kw >= _LEAST_TIMES_TYPICAL * typical_kw)
    lumped: Bools = large & (inside | unlike)
    return lumped if load_kw[~lumped].any() else np.zeros_like(lumped)


def _share_customers(draft: Draft, total: int) -> Draft:
    """Share ``total`` customers out in whole numbers: by count, by load, or evenly."""
    given = draft.nodes.reindex(columns=["customers", "load_kw"]).astype(float)
    counts = given["customers"]
    if counts.any():
        counts = counts.fillna(customers_from_load(given["load_kw"]))
    bases = {
        "in proportion to the counts or estimates": counts.fillna(0.0).to_numpy(),
        "in proportion to load": draft.amounts("load_kw"),
        "evenly among the poles": draft.kinds == "pole",
        "evenly among the nodes": draft.kinds != "source",
        "evenly": np.ones(len(draft.ids)),
    }
    how, weights = next((how, weights) for how, weights in bases.items() if weights.any())
    # Rounding a running total spreads the remainders along the lines, whatever the rows' order.
    order = np.lexsort((draft.ids.astype(str), draft.distance_m.round(1)))
    running = np.cumsum(weights[order], dtype=np.float64)
    customers = np.empty(len(order))
    customers[order] = np.diff(np.round(running / running[-1] * total), prepend=0)
    note = assumed(f"The {counted(total, 'customer')} given are shared out {how}.")
    nodes = draft.nodes.assign(customers=customers)
    if "business_customers" in nodes:
        # Each node keeps its share of businesses.
        businesses = nodes["business_customers"]
        share = businesses / np.fmax(counts, businesses).clip(lower=1)
        nodes["business_customers"] = (share * customers).round()
    earlier = [replace(n, text=n.text.removesuffix(GIVE_CUSTOMERS)) for n in draft.tables.notes]
    return Draft(replace(draft.tables, notes=tuple(earlier))).changed(note, nodes=nodes)
