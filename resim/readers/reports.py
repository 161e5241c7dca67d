"""Reports of who has power, from outage calls, meters and the control room.

They come by the thousand and are never all in order. So a row that cannot be used is named and set
aside, and only a file of which nothing can be used is refused.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.clock import Clock
from resim.core.columns import Column
from resim.core.errors import Note, Problem, assumed, refuse, warning
from resim.core.frames import TableSource
from resim.core.text import counted, listed
from resim.damage.reports import CLOSED, OFF, ON, OPEN, Reports
from resim.damage.unfound import asset_zones
from resim.network.model import Network
from resim.network.tables import TRIPPING_DEVICES
from resim.readers.report_places import (
    FARTHEST_M,
    UNPLACED,
    as_digits,
    by_id,
    by_position,
    id_column_map,
)
from resim.readers.tables.cells import (
    UnreadableCellError,
    as_plain,
    as_text,
    by_spelling,
    parse_flag,
    squashed,
)
from resim.readers.tables.grid import Grid, read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.positions import POSITION_COLUMNS, degree_problems
from resim.readers.tables.reading import Reading

_ID = Column(
    "id",
    "text",
    "the id of the node or span where the customer is fed, or of the span that has the device",
    aliases=(
        *("node_id", "pole_id", "asset_id", "span_id", "device_id", "transformer_id", "bus"),
        *("pole_number", "pole_no", "node", "pole", "asset", "span", "device", "transformer"),
    ),
)
_METER = Column(
    "meter",
    "text",
    "the meter or the account",
    aliases=(
        *("meter_id", "meter_number", "meter_no", "account", "account_id", "account_number"),
        *("account_no", "premise", "premise_id", "customer_id"),
    ),
)
_POWER = Column(
    "power",
    "text",
    "on or off; or, for a fuse, recloser, sectionalizer or breaker, open or closed",
    # "State" comes last, as it may be part of an address.
    aliases=(
        *("power_status", "power_state", "has_power", "power_on", "energized", "meter_status"),
        *("status", "event", "event_type", "state"),
    ),
)
_TIME = Column(
    "time",
    "time",
    "when the report was made",
    aliases=(
        *("timestamp", "date_time", "reported", "reported_at", "report_time", "call_time"),
        *("event_time", "read_time", "received", "date"),
    ),
)
REPORT_COLUMNS = (_ID, _METER, *POSITION_COLUMNS, replace(_POWER, required=True), _TIME)
METER_COLUMNS = (replace(_METER, required=True), _ID, *POSITION_COLUMNS)

_WORDS = {
    ON: (
        "live energized energised restored poweron haspower powerrestored up ok powerup powerok "
        "lightson backon powerbackon inservice"
    ),
    OFF: (
        "out outage dead dark deenergized deenergised poweroff powerout nopower lastgasp down "
        "poweroutage powerdown powerfail powerfailure powerloss lightsout nolights allout "
        "stillout withoutpower nosupply offsupply"
    ),
    OPEN: "open opened tripped blown lockout lockedout",
    CLOSED: "closed reclosed",
}
_STATES = by_spelling(_WORDS)
_TIME_OF_DAY = re.compile(r"\d\d?(:\d\d|\s*[ap]\.?m)")


def read_reports(
    path: TableSource,
    network: Network,
    meters: TableSource | None = None,
    clock: Clock | None = None,
) -> tuple[Reports, tuple[Note, ...]]:
    """Read reports, and place each by its meter, or else its id, or else its position."""
    reading = _reading(path, REPORT_COLUMNS, network, clock)
    rows = _rows(reading)
    notes: list[Note] = []
    of_meter = pd.Series(dtype=np.int64)
    if meters is not None:
        of_meter = _read_meters(meters, network, notes)
    assets, places = _place_reports(rows, reading, network, of_meter, notes)
    states = rows["power"].map({word: _state(word) for word in rows["power"].dropna().unique()})

    devices = np.append(np.full(len(network.nodes), ""), network.spans["device"])
    of_device = states.isin((OPEN, CLOSED)).to_numpy()
    has_bad_time = np.isin(reading.frame.index, _unreadable_rows(reading, "time"))
    unknown = rows["power"][states.isna()].dropna().str[:40].unique().tolist()
    not_a_state = f'"{reading.headers["power"]}" is not on, off, open or closed'
    if unknown:
        not_a_state += f" (it has {listed(unknown, most=3)})"
    reasons = {
        not_a_state: states.isna().to_numpy(),
        _unplaced_reason(reading, meters): assets == UNPLACED,
        "only a span with a device that trips can be open or closed": of_device
        & ~np.isin(devices[assets], TRIPPING_DEVICES),
        "an open tie feeds nobody": devices[assets] == "tie",
        "the time cannot be read": has_bad_time,
    }
    names = _row_names(rows)
    kept = _set_aside(reading, names, reasons, notes)
    if has_bad_time.sum() > len(rows) / 2:  # It is the column that is at fault, and not some rows.
        refuse(each for each in reading.all_problems() if ", column time" in each.place)

    times_s = seconds(rows["time"])
    notes += _time_notes(reading, times_s[kept], clock)
    places = places.mask(of_device, "device " + pd.Series(assets).astype(str))
    reports = Reports(
        source=reading.name,
        rows=reading.frame.index.to_numpy(np.int64)[kept],
        names=names[kept],
        places=pd.factorize(places)[0][kept],
        zones=asset_zones(network)[assets[kept]],
        states=states.to_numpy(object)[kept],
        times_s=times_s[kept],
    )
    counts = ", ".join(f"{count:,} {state}" for state, count in states[kept].value_counts().items())
    summary = assumed(f"The reports in {reading.name}: {counts or 'none'}.")
    return reports, (*reading.table().notes, summary, *notes)


def seconds(times_utc: pd.Series) -> Floats:
    """Return times as :class:`Reports` counts them, with -inf for a blank."""
    since = times_utc.astype("datetime64[ns]") - pd.Timestamp(0)
    return np.asarray(since.dt.total_seconds().fillna(-np.inf).to_numpy(np.float64))


def _reading(
    path: TableSource, columns: tuple[Column, ...], network: Network, clock: Clock | None
) -> Reading:
    """Type a table, and refuse it if a column is missing or cannot be read at all."""
    vocabulary = Vocabulary(columns, None)
    grid = _with_dates_joined(read_grid(path, vocabulary), vocabulary)
    column_map, notes = id_column_map(grid, vocabulary, network)
    reading = Reading(
        grid, Vocabulary(columns, column_map, can_map=False), keep_other=False, clock=clock
    )
    reading.notes += notes
    given = set(reading.frame)
    missing = [
        f'There is no column "{column.name}". Add one that holds {column.meaning}.'
        for column in columns
        if column.required and column.name not in given
    ]
    names = {column.name for column in (_ID, _METER) if column in columns}
    if not (given & names or {"lon", "lat"} <= given or {"x_m", "y_m"} <= given):
        missing.append('There is no column "id". Add one, or give positions as lon and lat.')
    problems = reading.all_problems(Problem(reading.source, "", text) for text in missing)
    refuse(each for each in problems if not each.place.startswith(reading.row_word))
    return reading


def _with_dates_joined(grid: Grid, vocabulary: Vocabulary) -> Grid:
    """Make one column of a column of dates and a column of times of day."""
    frame = grid.frame
    meanings = [vocabulary.meaning(header) for header in frame.columns]
    places = [place for place, each in enumerate(meanings) if each and each.column == _TIME]
    if len(places) != 2:
        return grid
    cells = {place: [as_plain(cell) for cell in frame.iloc[:, place]] for place in places}
    dates, times = sorted(places, key=lambda place: sum(":" in cell for cell in cells[place]))
    has_no_date = 2 * sum(map(bool, map(_TIME_OF_DAY.match, cells[times]))) > len(frame)
    if not has_no_date or any(":" in cell for cell in cells[dates]):
        return grid
    frame = frame.astype(object)
    pairs = zip(cells[dates], cells[times], strict=True)
    frame.iloc[:, times] = [f"{date} {time}".strip() for date, time in pairs]
    text = f'The dates of "{as_text(frame.columns[dates])}" go with the times of day beside them.'
    others = np.arange(frame.shape[1]) != dates
    return replace(grid, frame=frame.loc[:, others], notes=(*grid.notes, assumed(text)))


def _rows(reading: Reading) -> pd.DataFrame:
    texts = [column.name for column in reading.columns if column.type == "text"]
    return reading.rows().astype(dict.fromkeys(texts, object))


def _unreadable_rows(reading: Reading, name: str) -> list[int]:
    places = (each.place.partition(", column ") for each in reading.problems)
    return [int(row.split()[-1]) for row, _, column in places if column == name]


def _state(word: str) -> str | None:
    """Return the state that a word names, in which a yes is power on; or None."""
    if state := _STATES.get(squashed(word)):
        return state
    try:
        has_power = parse_flag(word)
    except UnreadableCellError:
        return None
    if has_power is None:
        return None
    return ON if has_power else OFF


def _read_meters(path: TableSource, network: Network, notes: list[Note]) -> pd.Series:
    """Return the asset of each meter, by its name in lower case."""
    reading = _reading(path, METER_COLUMNS, network, None)
    rows = _rows(reading)
    assets = by_id(rows["id"], network)
    assets = np.where(assets == UNPLACED, by_position(rows, reading, network)[0], assets)
    meters = _meter_keys(rows["meter"])
    places_of_meter = (
        pd.Series(assets).mask(assets == UNPLACED).groupby(meters).transform("nunique")
    )
    reasons = {
        "the meter is blank": meters.isna().to_numpy(),
        _unplaced_reason(reading, path): assets == UNPLACED,
        "one meter is in two places": (places_of_meter > 1).to_numpy(),
    }
    notes += reading.table().notes
    kept = _set_aside(reading, _row_names(rows), reasons, notes)
    of_meter = pd.Series(assets[kept], meters[kept].to_numpy())
    return of_meter[~of_meter.index.duplicated()]


def _meter_keys(meters: pd.Series) -> pd.Series:
    """Return meters' names without case, or what a spreadsheet adds to a number or drops."""
    keys = meters.map(lambda name: as_digits(name).casefold().lstrip("0"), na_action="ignore")
    return keys.astype(object)


def _place_reports(
    rows: pd.DataFrame, reading: Reading, network: Network, of_meter: pd.Series, notes: list[Note]
) -> tuple[Ints, pd.Series]:
    """Return each report's asset, and a text that only the reports of the same place share."""
    meters, ids_as_meters = _meter_keys(rows["meter"]), _meter_keys(rows["id"])
    named = by_id(rows["id"], network)
    nearest, points_m = by_position(rows, reading, network)

    def of_meters(keys: pd.Series, table: pd.Series) -> Ints:
        return np.asarray(keys.map(table).fillna(UNPLACED).to_numpy(np.int64))

    assets = of_meters(meters, of_meter)
    for other in (named, of_meters(ids_as_meters, of_meter), nearest):
        assets = np.where(assets == UNPLACED, other, assets)
    # A meter may bear its node's id, or be placed by another of its own reports.
    is_placed = assets != UNPLACED
    assets = np.where(is_placed, assets, by_id(rows["meter"][~is_placed], network, len(rows)))
    elsewhere = pd.Series(assets[is_placed]).groupby(meters[is_placed].to_numpy()).last()
    assets = np.where(assets == UNPLACED, of_meters(meters, elsewhere), assets)

    if (by_both := (named != UNPLACED) & (nearest != UNPLACED)).any():
        at_id_m = np.column_stack([network.asset_positions(axis)[named] for axis in ("x_m", "y_m")])
        if (apart := by_both & (np.hypot(*(at_id_m - points_m).T) > FARTHEST_M)).any():
            notes.append(
                warning(
                    f"The id and the position are over {FARTHEST_M:g} m apart in "
                    f"{_some_rows(reading, _row_names(rows), apart)}. The id is used. If it is the "
                    "number of a call and not of a node, rename that column."
                )
            )

    places = pd.Series([f"at {x_m:.0f} {y_m:.0f}" for x_m, y_m in points_m.tolist()], dtype=object)
    places = places.mask(ids_as_meters.isin(of_meter.index), ids_as_meters.map("meter {}".format))
    places = places.mask(named != UNPLACED, pd.Series(named).map("asset {}".format))
    return assets, places.mask(meters.notna(), meters.map("meter {}".format))


def _unplaced_reason(reading: Reading, meters: TableSource | None) -> str:
    tried = []
    if "id" in reading.frame:
        tried.append("the id does not name one node or span")
    if {"lon", "x_m"} & set(reading.frame):
        tried.append(
            f"no customer is within {FARTHEST_M:g} m (give lon and lat on a network that has "
            "them, or else its own x_m and y_m)"
        )
    if "meter" in reading.frame and "power" in reading.frame:
        tried.append("the meter is not in damage.meters" if meters else "there is no damage.meters")
    return ", and ".join(tried)


def _row_names(rows: pd.DataFrame) -> np.ndarray:
    """Return what the user would call each row."""
    points = rows[["lon", "lat"]].to_numpy(np.float64)
    points = np.where(np.isnan(points), rows[["x_m", "y_m"]].to_numpy(np.float64), points)
    positions = pd.Series([f"{x:.10g}, {y:.10g}" for x, y in points.tolist()], dtype=object)
    names = positions.mask(np.isnan(points).any(axis=1), "")
    for column in ("id", "meter"):
        names = names.mask(rows[column].notna(), rows[column])
    return np.asarray(names.to_numpy(object))


def _set_aside(
    reading: Reading, names: np.ndarray, reasons: dict[str, Bools], notes: list[Note]
) -> Bools:
    """Return the rows that no reason holds against, and warn of the rest."""
    kept, texts = np.ones(len(names), bool), []
    for reason, holds in reasons.items():
        if (holds := holds & kept).any():
            texts.append(f"{reason} in {_some_rows(reading, names, holds)}")
            kept &= ~holds
    if len(kept) and not kept.any():
        problems = reading.all_problems(degree_problems(reading.table()))
        cells = [each for each in problems if "column" in each.place]
        message = f"No row can be used, as {'; and '.join(texts)}."
        refuse([Problem(reading.source, "", message), *cells])
    notes += [warning(f"Set aside, as {text}.") for text in texts]
    return kept


def _some_rows(reading: Reading, names: np.ndarray, chosen: Bools) -> str:
    """Return '2 rows of calls.csv: "P7" (row 3) and "Q1" (row 9)', cut short if there are many."""
    places = np.flatnonzero(chosen)
    shown = [
        f"{listed([names[place][:40]])} (row {reading.frame.index[place]})" for place in places[:5]
    ]
    more = f" and {len(places) - len(shown):,} more" if len(places) > len(shown) else ""
    return f"{counted(len(places), 'row')} of {reading.name}: {', '.join(shown)}{more}"


def _time_notes(reading: Reading, times_s: Floats, clock: Clock | None) -> list[Note]:
    notes = []
    if 0 < (blank := int(np.isinf(times_s).sum())) < len(times_s):
        text = f"{counted(blank, 'report')} of {reading.name} with no time"
        notes.append(assumed(f"Taken as older than the rest: {text}."))
    if clock and (late := int((times_s > seconds(pd.Series([clock.start_utc]))[0]).sum())):
        notes.append(
            warning(
                f"Used, though dated after now ({clock.say(0)}): {counted(late, 'report')} of "
                f"{reading.name}. Check now and time_zone."
            )
        )
    return notes
