"""Read the tables that a tower study may be given: wind records, or another solver's IDA."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from resim.core.columns import Column, Table
from resim.core.errors import InputError, Note, Problem, assumed, refuse, warning
from resim.core.frames import TableSource
from resim.core.text import counted
from resim.core.units import S_PER_H
from resim.readers.tables.positions import degree_problems
from resim.readers.tables.reading import read_table
from resim.scenario.tower import TowerSettings
from resim.studies.towers.records import (
    INTERVAL_S,
    CellRecords,
    Record,
    choose_records,
    draw_records,
)

_CELL_COLUMNS = (
    Column("cell", "text", "the name of the grid cell", aliases=("grid", "site")),
    Column("lon", "number", "the cell's degrees east (-180 to 180)", minimum=-180, maximum=360),
    Column("lat", "number", "the cell's degrees north (-90 to 90)", minimum=-90, maximum=90),
    Column("record", "text", "the name of the storm", required=True, aliases=("storm",)),
)

RECORD_COLUMNS = (
    *_CELL_COLUMNS,
    Column("time_h", "number", "hours from any start"),
    Column("time_utc", "time", "the time instead", aliases=("datetime", "timestamp")),
    Column(
        "speed_ms",
        "number",
        "the 10-minute mean speed at 10 m",
        required=True,
        minimum=0,
        maximum=150,
        aliases=("wind_speed_ms", "mean_speed_ms"),
    ),
    Column(
        "from_deg",
        "number",
        "where the wind blows from, clockwise from north",
        required=True,
        minimum=-360,
        maximum=360,
        aliases=("direction_deg", "wind_direction_deg"),
    ),
)

IDA_COLUMNS = (
    *_CELL_COLUMNS,
    Column(
        "orientation_deg",
        "number",
        "the line's bearing, clockwise from north",
        minimum=-360,
        maximum=360,
    ),
    Column("level_ms", "number", "the run's peak 10-minute mean, kept for reference", minimum=0),
    Column(
        "gust_ms",
        "number",
        "the storm's highest 3-second gust at 10 m",
        required=True,
        minimum=0.1,
        maximum=500,
    ),
    Column(
        "top_m",
        "number",
        "the peak displacement of the top",
        minimum=0,
        aliases=("displacement_m", "top_displacement_m", "peak_displacement_m"),
    ),
    Column(
        "outcome",
        "text",
        "how the run ended",
        choices=("stood", "collapsed", "nonconverged"),
        aliases=("status",),
    ),
)

_ONLY_CELL = "site"
_INTERVAL_H = INTERVAL_S / S_PER_H
_SLACK_H = 0.02  # Times in hours are often rounded to two places.
_LONGEST_GAP_H = 6.0
_LONGEST_RECORD_H = 480.0


def all_records(settings: TowerSettings, seed: int) -> tuple[Iterable[CellRecords], list[Note]]:
    """Return every record of each cell: those of the scenario's table, or else drawn ones."""
    if settings.records:
        return read_records(settings.records)
    return draw_records(settings, seed)


def chosen_records(settings: TowerSettings, seed: int) -> tuple[list[CellRecords], list[Note]]:
    """Return the records to analyse in each cell."""
    cells, notes = all_records(settings, seed)
    chosen, choice_notes = choose_records(cells, settings, seed)
    return chosen, [*notes, *choice_notes]


def read_records(path: TableSource) -> tuple[list[CellRecords], list[Note]]:
    """Read wind records, a row for each time. Coarser ones are interpolated to 10 minutes."""
    table = read_table(path, RECORD_COLUMNS)
    frame, problems = _with_cells(table)
    if "time_h" not in frame and "time_utc" in frame:
        frame["time_h"] = (frame["time_utc"] - frame["time_utc"].min()) / pd.Timedelta(hours=1)
    if "time_h" not in frame:
        message = "The rows have no times. Add a column time_h or time_utc."
        raise InputError(*problems, Problem(table.source, "", message))
    clock = "time_h" if "time_h" in table.frame else "time_utc"
    refuse([*problems, *_blanks(table, frame["time_h"], clock)])

    frame = frame.sort_values("time_h", kind="stable")
    storms = frame.groupby(["cell", "record"])
    gap_h = storms["time_h"].diff()
    refuse(_time_problems(table, clock, gap_h, frame["time_h"] - storms["time_h"].transform("min")))
    notes = list(table.notes)
    if coarse := frame[gap_h > _INTERVAL_H + _SLACK_H].groupby(["cell", "record"]).ngroups:
        notes.append(
            assumed(f"Winds are interpolated to 10 minutes in {counted(coarse, 'record')}.")
        )
    windy = storms["speed_ms"].transform("max") > 0
    if not windy.any():
        raise InputError(Problem(table.source, "column speed_ms", "Every speed is 0. Give winds."))
    if calm := frame[~windy].groupby(["cell", "record"]).ngroups:
        notes.append(warning(f"{table.name} has {counted(calm, 'record')} of no wind, left out."))
    cells = [
        CellRecords(
            name,
            rows["lon"].iat[0],
            rows["lat"].iat[0],
            tuple(_record(storm, times) for storm, times in rows.groupby("record")),
        )
        for name, rows in frame[windy].groupby("cell")
    ]
    return cells, notes


def read_ida(path: TableSource) -> tuple[pd.DataFrame, list[Note]]:
    """Read IDA results, a row for each run, with cells, orientations and outcomes filled in."""
    table = read_table(path, IDA_COLUMNS)
    frame, problems = _with_cells(table)
    notes = list(table.notes)
    if "top_m" not in frame:
        message = "There is no column top_m. Add one that holds the top's peak displacement."
        raise InputError(*problems, Problem(table.source, "", message))
    if "orientation_deg" not in frame:
        frame["orientation_deg"] = 0.0
        notes.append(assumed(f"orientation_deg is 0, as {table.name} has no such column."))
    problems += _blanks(table, frame["orientation_deg"], "orientation_deg")

    no_outcome = frame.reindex(columns=["outcome"])["outcome"].isna()
    implied = np.where(frame["top_m"].isna(), "nonconverged", "stood")
    frame["outcome"] = np.where(no_outcome, implied, frame.get("outcome", ""))
    if lost := int((no_outcome & frame["top_m"].isna()).sum()):
        notes.append(assumed(f"outcome is nonconverged for {counted(lost, 'run')} with no top_m."))
    unmoved = (frame["outcome"] == "stood") & ~(frame["top_m"] > 0)
    message = "A run that stood needs a displacement above 0. Enter it, or change the outcome."
    problems += (table.problem(row, "top_m", message) for row in frame.index[unmoved])
    frame["orientation_deg"] %= 180
    repeated = frame.duplicated(["cell", "orientation_deg", "record", "gust_ms"])
    message = "An earlier row has the same record, gust and orientation (to a half turn). Keep one."
    problems += (table.problem(row, "", message) for row in frame.index[repeated])
    refuse(problems)
    return frame, notes


def _with_cells(table: Table) -> tuple[pd.DataFrame, list[Problem]]:
    """Return rows numbered from 0, each with its cell's name and place (or NaN)."""
    frame = table.frame.dropna(axis=1, how="all").reset_index(drop=True)
    problems = list(degree_problems(table)) if {"lon", "lat"} <= {*frame} else []
    if ("lon" in frame) != ("lat" in frame):
        problems.append(Problem(table.source, "", "Only one of lon and lat is given. Give both."))
    place = frame.reindex(columns=["lon", "lat"])
    if "cell" not in frame:
        named = place["lon"].map("{:g}".format) + " " + place["lat"].map("{:g}".format)
        frame["cell"] = named if len(place.drop_duplicates()) > 1 else _ONLY_CELL
    problems += _blanks(table, frame["cell"], "cell")
    problems += (
        slip for name in ("cell", "record") for slip in _misspellings(table, frame[name], name)
    )
    first = place.groupby(frame["cell"]).transform("first")
    message = "An earlier row puts this cell elsewhere. Give each cell one lon and lat."
    moved = ((place - first).abs() > 1e-4).any(axis=1)
    problems += (table.problem(row, "", message) for row in frame.index[moved])
    return frame.assign(lon=first["lon"], lat=first["lat"]), problems


def _blanks(table: Table, values: pd.Series, column: str) -> Iterator[Problem]:
    for row in values.index[values.isna()]:
        yield table.problem(row, column, "The cell is blank. Fill it, as in other rows.")


def _misspellings(table: Table, names: pd.Series, column: str) -> Iterator[Problem]:
    """Yield each name that is an earlier one typed another way, which would split its rows."""
    names = names.dropna().drop_duplicates()
    plain = names.str.normalize("NFKC").str.casefold().str.rstrip(".")
    earlier = names.groupby(plain).transform("first")
    for row in names.index[names != earlier]:
        message = f'"{names[row]}" is nearly "{earlier[row]}". Spell them alike, or rename one.'
        yield table.problem(row, column, message)


def _time_problems(
    table: Table, clock: str, gap_h: pd.Series, since_h: pd.Series
) -> Iterator[Problem]:
    for wrong, message in (
        (
            gap_h < _INTERVAL_H - _SLACK_H,
            "This is under 10 minutes after another row of its record. Give 10-minute means.",
        ),
        (
            gap_h > _LONGEST_GAP_H + _SLACK_H,
            f"This is over {_LONGEST_GAP_H:g} h after the record's last row. Check the unit of "
            "time, and give each storm its own name.",
        ),
        (
            (since_h > _LONGEST_RECORD_H) & (since_h - gap_h <= _LONGEST_RECORD_H),
            f"The record passes {_LONGEST_RECORD_H:g} h here. Give each storm its own name.",
        ),
    ):
        yield from (table.problem(row, clock, message) for row in sorted(gap_h.index[wrong]))


def _record(name: str, rows: pd.DataFrame) -> Record:
    given = ((rows["time_h"] - rows["time_h"].iat[0]).to_numpy() / _INTERVAL_H).round(6)
    given = np.where(np.abs(given - given.round()) < _SLACK_H / _INTERVAL_H, given.round(), given)
    wanted = np.arange(int(given[-1]) + 1)
    turning_deg = np.unwrap(rows["from_deg"], period=360)
    speed_ms, from_deg = (np.interp(wanted, given, at) for at in (rows["speed_ms"], turning_deg))
    return Record(name, speed_ms, from_deg % 360)
