"""A network saved by ``pandapower.to_json``.

The file is read as plain JSON. pandapower's own loader imports whichever modules a file names.
"""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from resim.core.errors import assumed, unreadable, warning
from resim.core.text import listed
from resim.core.units import M_PER_KM
from resim.network.feeder import (
    Branch,
    Feeder,
    Load,
    Point,
    cable_notes,
    chosen_as_cable,
    feeds_feeders,
)
from resim.network.feeder_layout import find_scale
from resim.network.feeder_ratings import Electrical, line_electrical, transformer_electrical
from resim.network.feeder_reduction import fold_secondaries, merge_parallel
from resim.network.feeder_tables import feeder_tables
from resim.network.settings import NetworkSettings
from resim.network.tables import NetworkTables
from resim.readers.files import read_json_values


class _Joining(NamedTuple):
    """How a table's elements join buses: their code in ``switch.et``, and their bus columns."""

    switch_code: str
    near: str
    far_ends: tuple[str, ...]


_Rows = dict[Any, dict[str, Any]]
_JOINING = {
    "line": _Joining("l", "from_bus", ("to_bus",)),
    "trafo": _Joining("t", "hv_bus", ("lv_bus",)),
    "trafo3w": _Joining("t3", "hv_bus", ("mv_bus", "lv_bus")),
    "impedance": _Joining("", "from_bus", ("to_bus",)),
}
_PHASE_INFIXES = {"load": ("",), "asymmetric_load": ("_a", "_b", "_c")}  # As in p_mw and p_a_mw.
_WINDINGS = {"mv_bus": ("_mv", "_hv"), "lv_bus": ("_lv", "_lv")}
_UNREAD = ("motor", "ward", "xward", "dcline", "tcsc")
_DEVICES = {"cb": "breaker", "recloser": "recloser", "fuse": "fuse"}  # The strongest first.
_LEAST_CABLE_NF_PER_KM = 50.0  # Overhead lines have about 10, and cables over 150.


def read_pandapower(path: Path, settings: NetworkSettings) -> NetworkTables:
    """Return the tables of a pandapower network, with poles on its overhead lines."""
    saved = read_json_values(path)[0]
    try:
        net = _unwrapped(saved)
        feeder, codes = _feeder(str(path), net, settings)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
        message = f"This is not a whole pandapower network ({detail}). Save it again with to_json."
        raise unreadable(path, message) from None
    merge_parallel(feeder)
    fold_secondaries(feeder)
    scale, notes = find_scale(feeder, settings.crs)
    feeder.notes += notes + cable_notes(feeder.branches, codes, settings)
    return feeder_tables(feeder, scale, settings.span_m)


def _unwrapped(saved: Any) -> Any:
    content = saved["_object"]
    return json.loads(content) if isinstance(content, str) else content


def _rows(net: dict[str, Any], table: str) -> _Rows:
    """Return a table's rows by index, without their blank cells."""
    if not net.get(table):
        return {}
    split = _unwrapped(net[table])
    return {
        index: {k: v for k, v in zip(split["columns"], row, strict=True) if v is not None}
        for index, row in zip(split["index"], split["data"], strict=True)
    }


def _in_service(rows: _Rows) -> _Rows:
    return {index: row for index, row in rows.items() if row.get("in_service", True)}


def _names(rows: _Rows) -> dict[Any, str]:
    """Return the rows' names if each has its own, and otherwise their indices."""
    names = {index: str(row.get("name", "")).strip() for index, row in rows.items()}
    distinct = all(names.values()) and len(set(names.values())) == len(names)
    return names if distinct else {index: str(index) for index in rows}


def _number(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(f"{value} is not a finite number")
    return number


def _feeder(
    name: str, net: dict[str, Any], settings: NetworkSettings
) -> tuple[Feeder, dict[str, str]]:
    """Return the feeder, and the standard type of each line by its id."""
    every_bus = _rows(net, "bus")
    buses = _in_service(every_bus)
    ids = _names(buses)
    slack = [row for row in _in_service(_rows(net, "gen")).values() if row.get("slack")]
    grids = [*_in_service(_rows(net, "ext_grid")).values(), *slack]
    old_points = {
        i: (row["x"], row["y"]) for i, row in _rows(net, "bus_geodata").items() if "x" in row
    }
    points = old_points | {i: _geometry(row)[0] for i, row in buses.items() if _geometry(row)}
    feeder = Feeder(
        name,
        sources=list(dict.fromkeys(ids[row["bus"]] for row in grids if row["bus"] in ids)),
        branches=[],
        loads=[],
        kv={ids[index]: _number(row["vn_kv"]) for index, row in buses.items()},
        points={ids[i]: (_number(x), _number(y)) for i, (x, y) in points.items() if i in ids},
    )
    feeder.branches += _branches(net, ids, feeder.kv, settings)
    _add_loads(feeder, net, ids)
    if unread := [table for table in _UNREAD if _in_service(_rows(net, table))]:
        feeder.notes.append(warning(f"The elements in the tables {listed(unread)} are left out."))
    if len(buses) < len(every_bus):
        feeder.notes.append(warning("Buses that are out of service are left out, with their load."))
    lines = _rows(net, "line")
    codes = {f"line.{text}": str(lines[i].get("std_type", "")) for i, text in _names(lines).items()}
    return feeder, codes


def _geometry(row: dict[str, Any]) -> tuple[Point, ...]:
    """Return a row's vertices: GeoJSON in ``geo``, or the ``coords`` of older versions."""
    geo = row.get("geo")
    geo = json.loads(geo) if isinstance(geo, str) and geo else geo
    points = geo["coordinates"] if geo else row.get("coords", [])
    points = [points] if points and not isinstance(points[0], list) else points
    return tuple((_number(point[0]), _number(point[1])) for point in points if None not in point)


def _branches(
    net: dict[str, Any], ids: dict[Any, str], kv: dict[str, float], settings: NetworkSettings
) -> Iterator[Branch]:
    switches = defaultdict(list)
    for index, switch in _rows(net, "switch").items():
        switches[switch["et"], switch["element"]].append(switch)
        if switch["et"] == "b" and {switch["bus"], switch["element"]} <= ids.keys():
            name = f"switch.{index}"
            link = Branch(name, name, ids[switch["bus"]], ids[switch["element"]])
            amps = 1000 * _figure(switch, "in_ka")
            link = replace(link, electrical=line_electrical(kv[link.start], 3, amps, None))
            yield _switched(link, [switch], ids)
    routes = _rows(net, "line_geodata")
    for table, (code, near, far_ends) in _JOINING.items():
        rows = _rows(net, table)
        for index, text in _names(rows).items():
            row = rows[index]
            for far in (far for far in far_ends if {row[near], row[far]} <= ids.keys()):
                name = f"{table}.{text}" + (f".{far}" if len(far_ends) > 1 else "")
                branch = Branch(name, name.removeprefix("line."), ids[row[near]], ids[row[far]])
                if table == "line":
                    branch = _as_line(branch, routes.get(index, {}) | row, settings)
                elif feeds_feeders(kv[branch.start], kv[branch.end]):
                    branch = replace(branch, from_substation=True)
                branch = replace(branch, electrical=_electrical(table, row, far, kv[branch.start]))
                own = [s for s in switches[code, index] if s["bus"] in (row[near], row[far])]
                branch = _switched(branch, own, ids)
                yield branch if row.get("in_service", True) else replace(branch, state="disabled")


def _figure(row: dict[str, Any], column: str, default: float = 0.0) -> float:
    """Return a number that a file may leave out, or give as NaN or infinity to mean the same."""
    number = float(row.get(column, default))
    return number if math.isfinite(number) else default


def _electrical(table: str, row: dict[str, Any], far: str, kv: float) -> Electrical:
    """Return the rating and impedance of an element, as far as the bus in the column ``far``."""
    parallel, derating = max(_figure(row, "parallel", 1), 1), _figure(row, "df", 1)
    if table == "line":
        ohm_per_km = complex(_figure(row, "r_ohm_per_km"), _figure(row, "x_ohm_per_km"))
        ohm = ohm_per_km * abs(_number(row["length_km"])) / parallel
        amps = 1000 * _figure(row, "max_i_ka") * derating * parallel
        return line_electrical(kv, 3, amps, ohm or None)
    if table == "impedance":
        mva = _figure(row, "sn_mva")
        impedance_pu = complex(_figure(row, "rft_pu"), _figure(row, "xft_pu"))
        return Electrical(None, impedance_pu / mva if mva > 0 else None)
    # Of three windings, "hv" names the impedance from high to medium, and "lv" from high to low.
    winding, pair = ("", "") if table == "trafo" else _WINDINGS[far]
    whole_pct, real_pct = _figure(row, f"vk{pair}_percent"), _figure(row, f"vkr{pair}_percent")
    impedance_pct = complex(real_pct, math.sqrt(max(whole_pct**2 - real_pct**2, 0)))
    kva = 1000 * _figure(row, f"sn{winding}_mva") * parallel
    unit = transformer_electrical(kva, impedance_pct)
    return unit._replace(rating_kva=kva * derating if kva * derating > 0 else None)


def _as_line(branch: Branch, row: dict[str, Any], settings: NetworkSettings) -> Branch:
    cable = chosen_as_cable([branch.line, str(row.get("std_type", ""))], settings)
    if cable is None:
        by_capacitance = _number(row.get("c_nf_per_km", 0)) > _LEAST_CABLE_NF_PER_KM
        cable = {"cs": True, "ol": False}.get(row.get("type", ""), by_capacitance)
    return replace(
        branch,
        length_m=abs(_number(row["length_km"])) * M_PER_KM,
        underground=cable,
        conductors=3 * int(_number(row.get("parallel", 1))),
        route=_geometry(row),
    )


def _switched(branch: Branch, switches: list[dict[str, Any]], ids: dict[Any, str]) -> Branch:
    """Give a branch its open switch, or else its tripping device, or else any switch."""

    def bus_of(alike: list[dict[str, Any]]) -> str:
        """Return their bus, or "" for the upstream end if they are at both."""
        buses = {ids[switch["bus"]] for switch in alike}
        return buses.pop() if len(buses) == 1 else ""

    if opened := [switch for switch in switches if not switch.get("closed", True)]:
        return replace(branch, state="open", device_bus=bus_of(opened))
    for code, device in _DEVICES.items():
        if alike := [switch for switch in switches if str(switch.get("type", "")).lower() == code]:
            return replace(branch, device=device, device_bus=bus_of(alike))
    return replace(branch, device="switch", device_bus=bus_of(switches)) if switches else branch


def _add_loads(feeder: Feeder, net: dict[str, Any], ids: dict[Any, str]) -> None:
    scalings: Counter[float] = Counter()
    for table, infixes in _PHASE_INFIXES.items():
        for row in _in_service(_rows(net, table)).values():
            if row["bus"] in ids:
                scaling = _number(row.get("scaling", 1))
                load_kw = 1000 * sum(_number(row[f"p{infix}_mw"]) for infix in infixes)
                kvar = 1000 * sum(_figure(row, f"q{infix}_mvar", math.nan) for infix in infixes)
                stated_kvar = None if math.isnan(kvar) else kvar * scaling
                feeder.loads.append(Load(ids[row["bus"]], load_kw * scaling, kvar=stated_kvar))
                scalings[scaling] += 1
    if set(scalings) - {1.0}:
        usual = scalings.most_common()[0][0]
        text = f"Each load is p_mw times its scaling, which is mostly {usual:g}."
        feeder.notes.append(assumed(text))
