"""The utility's own crews, from a table of where each is, its job and its shift."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.clock import Clock
from resim.core.columns import Column, Table, value_problems
from resim.core.errors import Problem, refuse
from resim.core.frames import TableSource
from resim.core.limits import MOST_CREWS
from resim.core.text import listed
from resim.core.units import M_PER_DEG, M_PER_KM
from resim.network.model import Network
from resim.readers.asset_ids import find_assets
from resim.readers.statuses import ASSIGNED, IN_HAND, REPAIRED, status_of
from resim.readers.tables.cells import UnreadableCellError, as_plain, by_spelling, squashed
from resim.readers.tables.grid import read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading

FREE, RESTING, AWAY = "free", "resting", "away"
_SHIFT_TIMES = ("shift_start", "shift_end")
_LONGEST_H = 10_000
_FAR_KM = 100.0

CREW_COLUMNS = (
    Column(
        "crew",
        "text",
        "a name that no other crew has",
        required=True,
        aliases=("crew_id", "crew_name", "crew_no", "crew_number", "truck", "unit", "name", "id"),
    ),
    Column(
        "trade",
        "text",
        "line, tree, tower or patrol",
        default="line",
        aliases=("crew_type", "type"),
    ),
    Column(
        "at",
        "text",
        "the id of the node or span where the crew is; by default a depot",
        aliases=("place", "location", "current_location", "position", "nearest_pole"),
    ),
    Column(
        "lon", "number", "degrees east (-180 to 180), in place of at", minimum=-180, maximum=180
    ),
    Column("lat", "number", "degrees north (-90 to 90), in place of at", minimum=-90, maximum=90),
    Column(
        "job",
        "text",
        "the id of the listed fault that the crew is working at or going to",
        aliases=("current_job", "assignment", "fault", "fault_id", "job_id"),
    ),
    Column(
        "status",
        "text",
        "free, en route, on site, resting or away",
        aliases=("crew_status",),
    ),
    Column(
        "shift_start",
        "time",
        "when the crew next comes on duty",
        aliases=("shift_starts", "start_of_shift", "available_at", "available_from", "back_at"),
    ),
    Column(
        "shift_end",
        "time",
        "when its shift ends",
        aliases=("shift_ends", "end_of_shift", "off_at", "off_duty_at"),
    ),
    Column(
        "shift_start_h",
        "number",
        "the hours from now until it comes on duty, in place of shift_start",
        minimum=-_LONGEST_H,
        maximum=_LONGEST_H,
    ),
    Column(
        "shift_end_h",
        "number",
        "the hours from now until its shift ends, in place of shift_end",
        minimum=-_LONGEST_H,
        maximum=_LONGEST_H,
        aliases=("shift_left_h",),
    ),
)

_TRADES = {
    "line": "line, lines, lineman, linemen, lineworker, overhead, distribution, construction",
    "tree": "tree, trees, vegetation, veg, forestry, tree trimming",
    "tower": "tower, towers, transmission",
    "patrol": "patrol, scout, assessor, assessment, damage assessor, damage assessment",
}
_STATES = {
    FREE: "free, available, idle, ready, standby, on standby, on duty, on shift, unassigned",
    RESTING: "resting, rest, on rest, off, off duty, off shift",
    AWAY: "away, unavailable, out of service, released, demobilised, demobilized",
}
_TRADE_OF = by_spelling(_TRADES, ", ")
_STATE_OF = by_spelling(_STATES, ", ")


class CrewRow(NamedTuple):
    """One crew at time 0.

    Attributes:
        row: Its position in its table, counted from 0.
        place: The asset where it is, or -1 for a depot.
        job: The asset of its job, or -1.
        status: ``FREE``, ``RESTING``, ``AWAY``, ``ASSIGNED`` or ``IN_HAND``; "" if not given.
        shift_start_h: When it comes on duty, or NaN.
        shift_end_h: When its shift ends, or NaN.
    """

    row: int
    name: str
    trade: str = "line"
    place: int = -1
    job: int = -1
    status: str = ""
    shift_start_h: float = np.nan
    shift_end_h: float = np.nan


def read_crews(
    path: TableSource, network: Network, clock: Clock | None = None
) -> tuple[list[CrewRow], Table]:
    """Return a table's crews in its order, and the table, which has notes and locates problems."""
    vocabulary = Vocabulary(CREW_COLUMNS, None, can_map=False)
    grid = read_grid(path, vocabulary)
    reading = Reading(grid, vocabulary, keep_other=False, clock=clock, upcoming=_SHIFT_TIMES)
    reading.demand_units()
    reading.demand_rows()
    rows = reading.rows()
    crews = pd.DataFrame(
        {
            "name": rows["crew"],
            "trade": _words(reading, "trade", _trade, blank="line"),
            "place": _assets(rows, "at", network, reading),
            "job": _assets(rows, "job", network, reading),
            "status": _words(reading, "status", _status, blank=""),
            **{f"{name}_h": _hours(rows, name, reading, clock) for name in _SHIFT_TIMES},
        }
    )
    table = reading.table()
    later = [*value_problems(table, CREW_COLUMNS), *_name_problems(rows["crew"], table)]
    refuse(reading.all_problems(later))
    unplaced = rows[(crews["place"] < 0) & rows[["lon", "lat"]].notna().any(axis=1)]
    for row, node in _nearest_nodes(unplaced, network, reading):
        crews.loc[row, "place"] = node
    refuse(reading.all_problems())
    return [CrewRow(*row) for row in crews.itertuples()], reading.table()


def _words(
    reading: Reading, name: str, parse: Callable[[object], str | None], blank: str
) -> list[str]:
    """Return resim's word for each cell of a column, which the table may lack."""
    if name not in reading.frame:
        return [blank] * len(reading.frame)
    return [word if isinstance(word, str) else blank for word in reading.respell(name, parse)]


def _trade(cell: object) -> str | None:
    if not (text := as_plain(cell)):
        return None
    if trade := _TRADE_OF.get(squashed(text).removesuffix("crew")):
        return trade
    raise UnreadableCellError(f"is unknown. Use {listed(list(_TRADES), 'or')}.")


def _status(cell: object) -> str | None:
    if state := _STATE_OF.get(squashed(cell)):
        return state
    status = status_of(cell)
    if status in (ASSIGNED, IN_HAND, REPAIRED, ""):
        return FREE if status == REPAIRED else status
    choices = listed(("free", "en route", "on site", "resting", "away"), "or")
    raise UnreadableCellError(f"is unknown. Use {choices}.")


def _assets(rows: pd.DataFrame, name: str, network: Network, reading: Reading) -> pd.Series:
    """Return the asset that each row names in a column, or -1."""
    ids = rows[name].dropna().astype(object)
    says_none = np.array(
        [not as_plain(each) and each not in network.asset_of for each in ids], bool
    )
    assets = find_assets(ids[~says_none], network, reading, name)
    return assets.reindex(rows.index, fill_value=-1).astype(np.int64)


def _hours(rows: pd.DataFrame, name: str, reading: Reading, clock: Clock | None) -> pd.Series:
    """Return a time of each crew's shift in hours from now, whichever way it is given."""
    hours, unread = rows[f"{name}_h"], f"column {name}"
    complaints = [each for each in reading.problems if each.place.endswith(unread)]
    if clock is None:
        if complaints or rows[name].notna().any():
            reading.problems = [each for each in reading.problems if each not in complaints]
            message = f"Clock times need now and time_zone in the scenario. Or give {name}_h."
            reading.refuse_column(name, message)
        return hours
    if name not in reading.frame:
        return hours
    both = rows.index[hours.notna() & rows[name].notna()]
    reading.complain(name, dict.fromkeys(both, f"{name}_h is given too. Keep one of them."))
    return hours.fillna(pd.Series(clock.hours(rows[name])))


def _name_problems(names: pd.Series, table: Table) -> Iterator[Problem]:
    given = names.dropna()
    for row in given.index[given.map(crew_key).duplicated().to_numpy(bool)]:
        yield table.problem(row, "crew", f'"{given[row]}" is listed again. Keep one row.')
    if len(names) > MOST_CREWS:
        yield Problem(
            table.source, "", f"It has {len(names):,} crews. List at most {MOST_CREWS:,}."
        )


def crew_key(name: str) -> str:
    """Return what two spellings of one crew's name share."""
    return "".join(name.casefold().split())


def _nearest_nodes(
    rows: pd.DataFrame, network: Network, reading: Reading
) -> Iterator[tuple[int, int]]:
    """Yield each row with the node nearest to its position."""
    if len(rows) and not network.on_map:
        name = "lon" if "lon" in reading.frame else "lat"
        reading.refuse_column(name, 'The network is not on the map. Name a node under "at".')
        return
    node_lon, node_lat = (network.nodes[name].to_numpy() for name in ("lon", "lat"))
    for row, lon, lat in rows[["lon", "lat"]].itertuples():
        if np.isnan(lon + lat):
            reading.complain("lon", {row: "Only one of lon and lat is given. Enter both."})
            continue
        east_deg = ((node_lon - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
        distance_km = np.hypot(east_deg, node_lat - lat) * M_PER_DEG / M_PER_KM
        if distance_km.min() > _FAR_KM:
            message = (
                f"This is {distance_km.min():,.0f} km from the network. Check lon and lat, or "
                "leave them blank and give the time of arrival as shift_start."
            )
            reading.complain("lon", {row: message})
        yield row, int(distance_km.argmin())
