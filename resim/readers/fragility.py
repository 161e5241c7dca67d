"""Users' fragility files: tabulated curves, derived surfaces, tower curves and data to fit."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.columns import Column, Table
from resim.core.errors import InputError, Note, Problem, assumed, refuse
from resim.core.frames import TableSource
from resim.core.pole_stock import POLE_CLASSES
from resim.core.text import counted, listed
from resim.fragility.curves import TabulatedCurve
from resim.fragility.surface import COLUMN_OF, KNOWN, TERMS, Surface
from resim.readers.tables.reading import read_table

CURVE_COLUMNS = (
    Column(
        "gust_ms",
        "number",
        "a 3-second gust at 10 m (0 or more)",
        required=True,
        minimum=0,
        maximum=1000,
        aliases=("wind_ms", "wind_speed_ms"),
    ),
    Column(
        "probability",
        "number",
        "the probability of failure (0 to 1)",
        required=True,
        minimum=0,
        maximum=1,
        aliases=("failure_probability",),
    ),
)

SURFACE_COLUMNS = (
    Column("model", "text", "which surface the row is of", required=True, choices=tuple(TERMS)),
    Column("pole_class", "text", "the ANSI O5.1 class", required=True, choices=POLE_CLASSES),
    Column("term", "text", "the term of the quadratic", required=True, choices=TERMS[KNOWN]),
    Column("mu", "number", "the term's coefficient in μ", required=True, minimum=-100, maximum=100),
    Column("sigma", "number", "its coefficient in σ", required=True, minimum=-100, maximum=100),
    Column("minimum", "number", "the least fitted value of a linear term", minimum=0),
    Column("maximum", "number", "the greatest fitted value of a linear term", minimum=0),
)

TOWER_CURVE_COLUMNS = (
    Column("cell", "text", "the grid cell's name", required=True),
    Column(
        "orientation_deg",
        "number",
        "the line's bearing, clockwise from north",
        required=True,
        minimum=0,
        maximum=360,
    ),
    Column("median_ms", "number", "the median gust", required=True, minimum=1, maximum=1000),
    Column(
        "beta",
        "number",
        "the standard deviation of ln(failure gust), above 0",
        required=True,
        minimum=1e-6,
        maximum=5,
    ),
    Column("lon", "number", "degrees east (-180 to 180)", minimum=-180, maximum=360),
    Column("lat", "number", "degrees north (-90 to 90)", minimum=-90, maximum=90),
)

_CAPACITY = Column(
    "capacity",
    "number",
    "the intensity at failure, or the greatest survived",
    required=True,
    minimum=0,
    aliases=("capacities", "capacity_ms", "capacity_mph", "collapse_im"),
)
_CENSORED = Column("censored", "flag", "yes or 1 if it had not failed by then, else no or 0")
_UPPER = Column("capacity_upper", "number", "an intensity by which it had failed", minimum=0)
_INTENSITY = Column(
    "intensity",
    "number",
    "the greatest intensity met, such as a gust",
    required=True,
    minimum=0,
    aliases=("intensity_ms", "intensity_mph", "gust_ms", "gust_mph", "gust", "im"),
)
_FAILED = Column(
    "failed",
    "flag",
    "yes or 1 for a failure, else no or 0",
    required=True,
    aliases=("failures",),
)
_TOTAL = Column(
    "total",
    "integer",
    "the number of assets that met this intensity",
    required=True,
    minimum=0,
    maximum=1e12,
    aliases=("exposed", "count", "n"),
)
_FAILURES = replace(_TOTAL, name="failed", meaning="how many failed", aliases=_FAILED.aliases)


def read_curve(path: TableSource) -> tuple[TabulatedCurve, tuple[Note, ...]]:
    """Read the points of a curve, in any order."""
    table = read_table(path, CURVE_COLUMNS)
    table = replace(
        table, frame=table.frame.drop_duplicates().sort_values("gust_ms", kind="stable")
    )
    gusts_ms, probabilities = (table.frame[column.name].to_numpy() for column in CURVE_COLUMNS)
    if len(gusts_ms) < 2:
        raise InputError(Problem(table.source, "", "There is one point. Give two or more."))
    repeated = np.append(False, np.diff(gusts_ms) == 0)
    falling = np.append(False, np.diff(probabilities) < 0) & ~repeated
    refuse(
        [
            *_rows(table, repeated, "gust_ms", "This gust is given twice. Keep one row for it."),
            *_rows(table, falling, "probability", "A lower gust has more. Enter values that rise."),
        ]
    )
    return TabulatedCurve(tuple(gusts_ms.tolist()), tuple(probabilities.tolist())), table.notes


def read_surface(path: TableSource) -> tuple[Surface, tuple[Note, ...]]:
    """Read a saved surface, refusing one with a term missing or a range unknown."""
    table = read_table(path, SURFACE_COLUMNS, keep_other=True)
    frame = table.frame.reindex(columns=[column.name for column in SURFACE_COLUMNS])
    repeated = frame.duplicated(["model", "pole_class", "term"])
    foreign = (frame["model"] != KNOWN) & frame["term"].str.contains("height")
    unbounded = frame["term"].isin(COLUMN_OF) & ~(frame["minimum"] < frame["maximum"])
    problems = [
        *_rows(table, repeated, "term", "This term is given twice. Keep one row for it."),
        *_rows(
            table, foreign, "term", "A surface of uncertain height has no such term. Remove it."
        ),
        *_rows(table, unbounded, "", "Enter the fitted range as a minimum and a greater maximum."),
    ]
    for (model, pole_class), rows in frame.groupby(["model", "pole_class"]):
        if missing := [term for term in TERMS[model] if term not in set(rows["term"])]:
            message = f"The {model} surface of class {pole_class} lacks {listed(missing)}."
            problems.append(Problem(table.source, "", f"{message} Add a row for each, even if 0."))
    refuse(problems)
    return Surface(frame), table.notes


def read_tower_curves(path: TableSource) -> tuple[pd.DataFrame, tuple[Note, ...]]:
    """Read the curves of ``resim tower``. ``lon`` and ``lat`` are NaN where not given."""
    if isinstance(path, Path) and path.is_dir():
        message = "This is a folder. Name the curves.csv in it."
        raise InputError(Problem(str(path), "", message))
    table = read_table(path, TOWER_CURVE_COLUMNS, keep_other=True)
    frame = table.frame.reindex(columns=[column.name for column in TOWER_CURVE_COLUMNS])
    repeated = frame.assign(axis=frame["orientation_deg"] % 180).duplicated(["cell", "axis"])
    message = "This cell already has a curve for this line (180° is the same as 0°). Keep one."
    refuse(_rows(table, repeated, "orientation_deg", message))
    return frame, table.notes


def read_fit_data(path: TableSource) -> Table:
    """Read capacities or field observations, whichever the headers name.

    Returns:
        ``capacity`` and ``capacity_upper``, which is the same for an exact capacity and infinite
        for a survivor; or ``intensity``, ``failed`` and ``total``.
    """
    every = (_CAPACITY, _CENSORED, _UPPER, _INTENSITY, _FAILED, _TOTAL)
    headers = read_table(path, [replace(c, type="text", required=False) for c in every])
    found = set(headers.frame.columns)
    if "capacity" in found and not found & {"intensity", "failed", "total"}:
        return _capacities(read_table(path, (_CAPACITY, _CENSORED, _UPPER)))
    if "intensity" in found and not found & {"capacity", "censored", "capacity_upper"}:
        counts = pd.to_numeric(headers.frame.get("failed", pd.Series()), errors="coerce")
        outcomes = (_FAILURES, _TOTAL) if "total" in found or (counts > 1).any() else (_FAILED,)
        return _observations(read_table(path, (_INTENSITY, *outcomes)))
    seen = f"The columns read are {listed(sorted(found))}." if found else "No column is known."
    message = (
        f'{seen} Give either "capacity" (with "censored" for survivors), or "intensity" and '
        '"failed" (with "total" for counts).'
    )
    raise InputError(Problem(headers.source, "", message))


def _capacities(table: Table) -> Table:
    frame = table.frame.reindex(columns=["capacity", "censored", "capacity_upper"])
    lower, upper, censored = frame["capacity"], frame["capacity_upper"], frame["censored"] == 1
    refuse(
        [
            *_rows(
                table, (lower == 0) & ~(upper > 0), "capacity", "0 has no logarithm. Enter more."
            ),
            *_rows(table, upper < lower, "capacity_upper", "This is below capacity. Swap the two."),
            *_rows(
                table, censored & upper.notna(), "", "A survivor has no capacity_upper. Clear one."
            ),
        ]
    )
    notes = table.notes
    if "censored" in table.frame and (
        blank := int((frame["censored"].isna() & upper.isna()).sum())
    ):
        notes += (assumed(f"censored is no for {counted(blank, 'row')} left blank."),)
    frame["capacity_upper"] = upper.fillna(lower).mask(censored, np.inf)
    return replace(table, frame=frame.drop(columns="censored"), notes=notes)


def _observations(table: Table) -> Table:
    frame = table.frame.assign(total=table.frame.get("total", 1.0))
    in_calm = (frame["intensity"] == 0) & (frame["failed"] > 0)
    refuse(
        [
            *_rows(
                table, frame["failed"] > frame["total"], "failed", "This exceeds total. Mend one."
            ),
            *_rows(table, in_calm, "intensity", "Nothing fails at 0. Enter the intensity met."),
        ]
    )
    return replace(table, frame=frame)


def _rows(
    table: Table, wrong: "pd.Series | np.ndarray", column: str, message: str
) -> Iterator[Problem]:
    return (table.problem(int(position), column, message) for position in np.flatnonzero(wrong))
