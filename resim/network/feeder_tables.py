"""Turn a feeder's buses and branches into nodes and spans, with poles and breakers."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from resim.core.columns import Table
from resim.core.errors import Note, assumed, unreadable, warning
from resim.core.text import counted
from resim.network.build import PEAK_KW_PER_CUSTOMER, customers_from_load
from resim.network.feeder import Branch, Feeder
from resim.network.feeder_layout import Scale, position_buses
from resim.network.feeder_ratings import LoadMix
from resim.network.runs import LINK_M
from resim.network.settings import GIVE_CUSTOMERS, option
from resim.network.tables import TRIPPING_DEVICES, NetworkTables
from resim.network.wiring import place_poles, span_counts

_YARD_LINE_M = 15.0  # Assumed: shorter lines that lead on from a source are in its substation.
_WIDEST_YARD_M = 50.0  # Assumed: a feeder drawn in short lines has left its substation by then.
_HIGHEST_POLE_KV = 72.5  # The top of the 69 kV class. Lines above it are not on distribution poles.
_FEWEST_POLES_TO_JUDGE = 20
_MOST_LINK_SHARE = 0.05  # Links with more of the length on poles than this are not just equipment.


def feeder_tables(feeder: Feeder, scale: Scale, span_m: float) -> NetworkTables:
    """Return a simplified feeder as tables, with poles on its overhead lines."""
    if not feeder.branches:
        raise unreadable(feeder.name, "The model has no lines. Name a file that defines a feeder.")
    positions = position_buses(feeder, scale)
    rank = {bus: place for place, (bus, _) in enumerate(feeder.walk())}
    feeder.branches = [
        b.starting_at(min(b.start, b.end, key=rank.__getitem__)) for b in feeder.branches
    ]
    yards = _yards(feeder)
    _add_feeder_breakers(feeder, yards)
    on_poles, on_towers = _overhead_lines(feeder, yards)
    pole_buses = _pole_buses(feeder, on_poles, yards)
    buses = pd.DataFrame(
        {
            "id": list(rank),
            "kind": ["pole" if bus in pole_buses else "junction" for bus in rank],
            "x_m": [positions[bus].real for bus in rank],
            "y_m": [positions[bus].imag for bus in rank],
        }
    )
    buses.loc[buses["id"].isin(feeder.sources), "kind"] = "source"
    poles, spans = _spans(feeder, on_poles, _routes(feeder, positions, scale), span_m)
    if on_towers:
        # A line without poles is one span, with its branch's id.
        spans.loc[spans["id"].isin(on_towers), "tree_exposure"] = 0.0
    nodes = pd.concat([buses, poles] if len(poles) else [buses], ignore_index=True)
    if feeder.loads:
        nodes = nodes.join(_demand(feeder).reindex(nodes["id"], fill_value=0.0), on="id")
    if scale.on_map is not None:
        lon, lat = scale.on_map.to_degrees(nodes.pop("x_m").to_numpy(), nodes.pop("y_m").to_numpy())
        nodes.insert(2, "lon", lon.round(8))
        nodes.insert(3, "lat", lat.round(8))
    else:
        nodes[["x_m", "y_m"]] = nodes[["x_m", "y_m"]].round(3)

    count = int((nodes["kind"] == "pole").sum())
    length_m = sum(branch.length_m for branch in feeder.branches if branch.id in on_poles)
    feeder.notes += _spacing_notes(feeder, length_m, count, span_m)
    if count:
        text = f"{counted(count, 'pole')} stand on {length_m / 1e3:,.1f} km of overhead line"
        feeder.notes.append(assumed(f"{text}, at its buses and about every {span_m:g} m."))
    else:
        text = f"No line is overhead, so there are no poles. If some are, use {option('overhead')}."
        feeder.notes.append(warning(text))
    notes = tuple(feeder.notes)
    return NetworkTables(Table(nodes, feeder.name, ""), Table(spans, feeder.name, ""), notes)


def _yards(feeder: Feeder) -> set[str]:
    """Return the buses inside substations."""
    reach_m = dict.fromkeys(feeder.sources, 0.0)
    for bus, into in feeder.walk():
        if into is None or not into.closed:
            continue
        farther_m = reach_m.get(into.start, np.inf) + into.length_m
        if into.from_substation:
            reach_m[bus] = 0.0
        elif into.length_m < _YARD_LINE_M and farther_m <= _WIDEST_YARD_M:
            reach_m[bus] = farther_m
    return set(reach_m)


def _add_feeder_breakers(feeder: Feeder, yards: set[str]) -> None:
    """Give each feeder a breaker of its own, so that its faults leave the rest of the yard on."""
    exits = [b for b in feeder.branches if b.closed and b.start in yards and b.end not in yards]
    inside = [into for bus, into in feeder.walk() if into and {into.start, bus} <= yards]
    served = Counter([*(branch.start for branch in exits), *(load.bus for load in feeder.loads)])
    for branch in reversed(inside):
        served[branch.start] += served[branch.end]
    protected = set()
    for branch in inside:
        # The span that leaves a source gets a breaker anyway, which will do for a lone feeder.
        trips = branch.device in TRIPPING_DEVICES or branch.start in feeder.sources
        if served[branch.end] == 1 and (trips or branch.start in protected):
            protected.add(branch.end)
    bare = {b.id for b in exits if b.device not in TRIPPING_DEVICES and b.start not in protected}
    feeder.branches = [
        replace(branch, device="breaker", device_bus="") if branch.id in bare else branch
        for branch in feeder.branches
    ]
    if bare:
        text = f"A breaker protects {counted(len(bare), 'feeder')} leaving a substation with none."
        feeder.notes.append(assumed(text))


def _overhead_lines(feeder: Feeder, yards: set[str]) -> tuple[set[str], set[str]]:
    """Return the ids of the branches that stand on poles, and of those that need towers."""
    overhead = [
        branch
        for branch in feeder.branches
        if not (branch.is_link or branch.underground or branch.state == "disabled")
        and not (branch.start in yards and branch.end in yards and branch.length_m < _YARD_LINE_M)
    ]
    high = {b.id for b in overhead if feeder.kv.get(b.start, 0) > _HIGHEST_POLE_KV}
    if len(high) == len(overhead):  # OpenDSS's default is 115 kV, which small models keep.
        high.clear()
    if high:
        lines = f"{counted(len(high), 'line')} above {_HIGHEST_POLE_KV:g} kV"
        feeder.notes.append(assumed(f"There are no poles or trees along {lines}."))
    return {branch.id for branch in overhead} - high, high


def _spacing_notes(feeder: Feeder, length_m: float, poles: int, span_m: float) -> list[Note]:
    """Warn where the way that the model cuts its lines decides how many poles there are."""
    notes = []
    if poles >= _FEWEST_POLES_TO_JUDGE and length_m / poles < span_m / 2:
        notes.append(
            warning(
                f"The poles are {length_m / poles:.0f} m apart on average, as each bus has one. If "
                "the buses are not real poles, too many can fail: join the model's short lines."
            )
        )
    links = [b for b in feeder.branches if b.is_link and b.conductors and not b.underground]
    links_m = sum(link.length_m for link in links if not link.device)
    if links_m > max(span_m, _MOST_LINK_SHARE * length_m):
        notes.append(
            warning(
                f"{links_m:,.0f} m of overhead line is in pieces under {LINK_M:g} m. They count "
                "as equipment, which has no poles or wires and cannot fail. Join the short lines."
            )
        )
    return notes


def _pole_buses(feeder: Feeder, on_poles: set[str], yards: set[str]) -> set[str]:
    """Return one bus for each place where overhead lines end: the first that power reaches."""
    ends = {bus for b in feeder.branches if b.id in on_poles for bus in (b.start, b.end)}
    firsts = (
        next((b for b in place if b in ends and b not in yards), None) for place in feeder.places()
    )
    return {bus for bus in firsts if bus is not None}


def _routes(feeder: Feeder, positions: dict[str, complex], scale: Scale) -> np.ndarray:
    def route(branch: Branch) -> list[complex]:
        start, end = positions[branch.start], positions[branch.end]
        if not (branch.route and scale.true_to_scale):
            return [start, end]
        bends = [complex(*point) for point in scale.to_metres(np.array(branch.route))]
        backwards = abs(bends[0] - end) + abs(bends[-1] - start)
        forwards = abs(bends[0] - start) + abs(bends[-1] - end)
        return [start, *(bends[::-1] if backwards < forwards else bends), end]

    routes = [route(branch) for branch in feeder.branches]
    points = np.concatenate(routes)
    owner = np.repeat(np.arange(len(routes)), list(map(len, routes)))
    return np.asarray(shapely.linestrings(points.real, points.imag, indices=owner))


def _spans(
    feeder: Feeder, on_poles: set[str], routes: np.ndarray, span_m: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    branches = feeder.branches
    pole_m = np.array([branch.length_m if branch.id in on_poles else 0.0 for branch in branches])
    counts = span_counts(pole_m, span_m, feeder.name)
    lines = pd.DataFrame(map(_span_row, branches, counts))
    lines = lines.astype({"conductors": float, "conductor_diameter_mm": float})
    mix = LoadMix.of(feeder.loads)
    electrical = pd.DataFrame(map(mix.span_columns, (b.electrical for b in branches), counts))
    lines = lines.join(electrical.dropna(axis="columns", how="all"))
    limited = "rating_kw" in lines or "drop_pct_per_mw" in lines
    if limited and not all(branch.closed for branch in branches):
        feeder.notes.append(mix.note())
    poles, spans = place_poles(lines, routes, counts, [branch.line for branch in branches])
    ids, devices = [], []
    for branch, count in zip(branches, counts, strict=True):
        ids += [f"{branch.id}/{n + 1}" for n in range(count)] if count > 1 else [branch.id]
        on_line = [(branch.device or None) if branch.closed else "tie", *[None] * (count - 1)]
        devices += on_line[::-1] if branch.device_bus == branch.end else on_line
    spans = spans.reset_index(drop=True)
    spans.insert(2, "id", ids)
    spans.insert(3, "device", pd.Series(devices, dtype=object))
    return poles, spans


def _span_row(branch: Branch, count: int) -> dict[str, object]:
    return {
        "from": branch.start,
        "to": branch.end,
        "conductors": 0 if branch.is_link else branch.conductors,
        "conductor_diameter_mm": branch.diameter_mm,
        "underground": float(branch.underground),
        "line": branch.line,
        "length_m": round(branch.length_m / count, 3),
    }


def _demand(feeder: Feeder) -> pd.DataFrame:
    """Return the customers and the load at each bus that has any."""
    rows = [(load.bus, load.customers, load.kw) for load in feeder.loads]
    loads = pd.DataFrame(rows, columns=["id", "customers", "load_kw"]).astype({"customers": float})
    if negative := int((loads["load_kw"] < 0).sum()):
        text = f"{counted(negative, 'negative load')}, taken for generation, count as 0 kW."
        feeder.notes.append(warning(text))
        loads["load_kw"] = loads["load_kw"].clip(lower=0)
    loads["uncounted_kw"] = loads["load_kw"].where(loads["customers"].isna(), 0.0)
    demand = loads.groupby("id").sum()
    estimate = customers_from_load(demand.pop("uncounted_kw"))
    demand["customers"] += estimate
    if estimate.any():
        feeder.notes.append(
            assumed(
                f"{counted(int(estimate.sum()), 'customer')} are estimated from load, at one per "
                f"{PEAK_KW_PER_CUSTOMER:g} kW.{GIVE_CUSTOMERS}"
            )
        )
    return demand.round(9)
