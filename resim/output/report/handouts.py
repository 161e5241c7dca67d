"""The storm room's tables as text, for the report and for the crews' printed sheets."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from resim.core.text import counted
from resim.results.areas import FEEDER, NETWORK, NODE, ZONE
from resim.results.model import Results

_MOST_ROWS = 20
_MOST_ZONES = 10
_MOST_CREWS = 60
# A crew that leaves, or that a flood drives away, does only part of a job.
_WORK_WORDS = {"handed back": "start on", "recall": "start on"}


@dataclass(frozen=True, eq=False)
class Listing:
    """A table with its title, and a sentence on any rows that it leaves out."""

    title: str
    table: pd.DataFrame
    rest: str = ""


def handout_content(results: Results) -> dict[str, Any] | None:
    """Return what the report opens with, if the damage was known."""
    if results.areas is None or results.work_sheets is None:
        return None
    sheets = work_sheets(results, _MOST_ROWS)
    return {
        "areas": _area_listings(results),
        "slipped": _slipped_listing(results),
        "patrols": _patrol_listing(results),
        "sheets": sheets[:_MOST_CREWS],
        "more_crews": max(len(sheets) - _MOST_CREWS, 0),
    }


def work_sheets(results: Results, most_jobs: int | None = None) -> list[Listing]:
    """Return a sheet for each crew that has work, in order of name."""
    sheets, show = results.work_sheets, _shown_time(results)
    assert sheets is not None
    table = pd.DataFrame(
        {
            "job": sheets["order"],
            "asset": sheets["id"],
            "work": sheets["work"].replace(_WORK_WORDS) + " " + sheets["kind"],
            "status": sheets["status"],
            "feeder": sheets["feeder"],
            "position": _positions(sheets),
            "customers waiting": sheets["customers_cut"].map("{:,}".format),
            "arrive": sheets["arrive_h"].map(show),
            "finish": sheets["finish_h"].map(show),
        }
    )
    by_crew = dict(iter(table.groupby(sheets["crew"])))
    return [
        _listing(crew, by_crew[crew], "work_sheets.html", most_jobs)
        for crew in sorted(by_crew, key=_natural_order)
    ]


def _area_listings(results: Results) -> list[Listing]:
    """Return the areas that are out, the user's own first and then feeders and zones."""
    areas, show = results.areas, _shown_time(results)
    assert areas is not None
    is_out = (areas["restored_p90_h"] > 0) & (
        (areas["customers"] > 0) | (not areas["customers"].any())
    )
    out = areas[is_out].sort_values("customers_out", ascending=False, kind="stable")
    own = [level for level in areas["level"].unique() if level not in (NETWORK, FEEDER, ZONE)]
    listings = []
    for level in (*own, FEEDER, ZONE):
        rows = out[out["level"] == level]
        columns = {
            level: rows["area"],
            "customers": rows["customers"].map("{:,}".format),
            "without power": rows["customers_out"].map("{:,.0f}".format),
            "all back: likely": _unless_zero(rows["restored_p50_h"], show),
            "all back: promise": rows["restored_p90_h"].map(show),
        }
        if (rows["most_restored_p90_h"] != rows["restored_p90_h"]).any():
            columns["90% back: promise"] = rows["most_restored_p90_h"].map(show)
        if len(rows):
            most_rows = _MOST_ZONES if level == ZONE else _MOST_ROWS
            listings.append(_listing(f"By {level}", pd.DataFrame(columns), "areas.csv", most_rows))
    return listings


def _slipped_listing(results: Results) -> Listing | None:
    if results.slipped is None:
        return None
    rows, show = results.slipped[results.slipped["level"] != NODE], _shown_time(results)
    if rows.empty:
        return None
    # The widest areas come first, and among zones those with the most customers.
    zones = rows[rows["level"] == ZONE].sort_values("customers", ascending=False, kind="stable")
    rows = pd.concat([rows[rows["level"] != ZONE], zones])
    table = pd.DataFrame(
        {
            "area": rows["level"] + ": " + rows["area"],
            "change": rows["change"],
            "customers": rows["customers"].map("{:,}".format),
            "promised earlier": rows["earlier_p90_h"].map(show),
            "promise now": rows["restored_p90_h"].map(show),
            "later by": rows["slipped_h"].map(lambda h: "" if np.isnan(h) else f"{h:,.1f} h"),
        }
    )
    return _listing("", table, "slipped.csv", _MOST_ZONES)


def _patrol_listing(results: Results) -> Listing | None:
    if (zones := results.patrols) is None:
        return None
    table = pd.DataFrame(
        {
            "order": zones["order"],
            "zone": zones["zone"],
            "feeder": zones["feeder"],
            "start at": zones["first_node"],
            "damaged assets expected": zones["unfound_assets"].map("{:,.2f}".format),
            "customers behind it": zones["customers_cut"].map("{:,}".format),
            "km of line": zones["length_km"].map("{:,.1f}".format),
        }
    )
    return _listing("", table, "patrols.csv", _MOST_ZONES)


def _listing(
    title: str, table: pd.DataFrame, file: str, most_rows: int | None = _MOST_ROWS
) -> Listing:
    if most_rows is None or len(table) <= most_rows:
        return Listing(title, table)
    rest = f"{counted(len(table) - most_rows, 'more row')} in {file}."
    return Listing(title, table[:most_rows], rest)


def _shown_time(results: Results) -> Callable[[float], str]:
    clock = results.clock

    def show(hours: float) -> str:
        if np.isnan(hours):
            return ""
        return clock.say(hours) if clock else f"{hours:,.1f} h"

    return show


def _unless_zero(hours: pd.Series, show: Callable[[float], str]) -> pd.Series:
    return hours.map(lambda value: show(value) if value else "has power")


def _positions(table: pd.DataFrame) -> list[str]:
    """Return positions as a navigator takes them, with the latitude first."""
    if "lon" in table:
        return [
            f"{lat:.5f}, {lon:.5f}" for lon, lat in zip(table["lon"], table["lat"], strict=True)
        ]
    return [f"x {x:.0f}, y {y:.0f} m" for x, y in zip(table["x_m"], table["y_m"], strict=True)]


def _natural_order(name: str) -> str:
    """Put "line 2" before "line 10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name.casefold())
