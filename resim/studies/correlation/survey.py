"""Read a survey of the poles that failed and stood in a storm."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats
from resim.core.columns import Column, Table, value_problems
from resim.core.errors import SCENARIO, InputError, Note, Problem, refuse
from resim.core.frames import FrameTable, TableSource
from resim.core.geometry import LocalMap
from resim.network.settings import TableOptions
from resim.readers.tables.cells import UnreadableCellError, as_plain, parse_flag
from resim.readers.tables.grid import read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.positions import POSITION_COLUMNS, settle_positions
from resim.readers.tables.reading import Reading

_FAILED = Column(
    "failed",
    "text",
    '"yes" or "failed" for a pole that failed, "no" or "standing" otherwise',
    required=True,
    aliases=("is_failed", "failure", "broken", "status", "state", "outcome", "condition"),
)
SURVEY_COLUMNS = (
    *POSITION_COLUMNS,
    _FAILED,
    Column(
        "failure_probability",
        "number",
        "the pole's probability (0 to 1) in that storm",
        minimum=0,
        maximum=1,
        aliases=("probability", "p_fail", "pf"),
    ),
)
_STATES = {
    **dict.fromkeys(("failed", "fail", "broken", "down", "fallen", "snapped", "destroyed"), 1.0),
    **dict.fromkeys(("standing", "survived", "intact", "up", "ok", "undamaged"), 0.0),
}

_OPTIONS = "the options"


@dataclass(frozen=True, eq=False)
class Survey:
    """Poles in metres, [poles, 2], with their failure probabilities if the table gives them."""

    points_m: Floats
    failed: Bools
    probability: Floats | None
    source: str
    notes: tuple[Note, ...]


def load_survey(
    survey: str | Path | pd.DataFrame,
    columns: Mapping[str, str] | None,
    crs: str | None,
    xy_units: str | None,
) -> Survey:
    """Read a survey, with the options of :func:`resim.estimate_length_scale`."""
    if xy_units not in (None, "m", "ft", "deg"):
        message = f'"{xy_units}" is unknown. Use "m", "ft" or "deg".'
        raise InputError(Problem(_OPTIONS, "xy_units", message))
    options = TableOptions.model_validate(
        {"columns": columns or {}, "crs": crs, "xy_units": xy_units}
    )
    try:
        table = (
            FrameTable(survey, "the survey") if isinstance(survey, pd.DataFrame) else Path(survey)
        )
        return read_survey(table, options)
    except InputError as error:
        raise InputError(*map(_as_option, error.problems)) from None


def read_survey(survey: TableSource, options: TableOptions) -> Survey:
    """Read positions, ``failed`` and, if it is there, ``failure_probability``."""
    vocabulary = Vocabulary(SURVEY_COLUMNS, options.columns)
    grid = read_grid(survey, vocabulary, options.sheet)
    reading = Reading(grid, vocabulary, keep_other=False)
    reading.demand_rows()
    settle_positions(reading, options)
    if "failed" in reading.frame:
        # Under a header such as "status", a 1 or a yes could as well mean that the pole stands.
        header = as_plain(reading.headers["failed"])
        plain = "failed" in options.columns or "fail" in header or "broken" in header
        parse = _parse_answer if plain else _parse_state
        reading.put("failed", reading.respell("failed", parse, np.float64))

    table = reading.table()
    given = table.frame.notna().sum()
    in_degrees = given.get("lon", 0) >= max(given.get("x_m", 0), 1)
    needed = ["lon", "lat"] if in_degrees else ["x_m", "y_m"]
    with_probability = given.get("failure_probability", 0) > 0
    if with_probability:
        needed.append("failure_probability")
    refuse(reading.all_problems(_problems(table, needed)))

    first, second, *probability = (table.frame[name].to_numpy(np.float64) for name in needed)
    if in_degrees:
        first, second = LocalMap.around(first, second).to_metres(first, second)
    return Survey(
        np.column_stack((first, second)),
        table.frame["failed"].to_numpy() == 1,
        probability[0] if with_probability else None,
        table.source,
        table.notes,
    )


def _problems(table: Table, needed: list[str]) -> Iterator[Problem]:
    if not any(column.name in table.frame for column in POSITION_COLUMNS):
        message = "There is no column of positions. Add x_m and y_m, or lon and lat."
        yield Problem(table.source, "", message)
        needed = needed[2:]
    columns = [replace(column, required=True) for column in SURVEY_COLUMNS if column.name in needed]
    yield from value_problems(table, [*columns, _FAILED])


def _parse_state(cell: str) -> float:
    if as_plain(cell) not in _STATES:
        raise UnreadableCellError(
            'is neither "failed" nor "standing". Enter one of them, or name the column "failed" '
            "and enter yes or no."
        )
    return _STATES[as_plain(cell)]


def _parse_answer(cell: str) -> float | None:
    return _STATES[as_plain(cell)] if as_plain(cell) in _STATES else parse_flag(cell)


def _as_option(problem: Problem) -> Problem:
    """Name an option, where the readers name the same key of a scenario's ``[network]``."""
    if problem.source != SCENARIO:
        return problem
    return Problem(_OPTIONS, problem.place.removeprefix("key network."), problem.message)
