"""One HTML page that needs no network. The template escapes everything that it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.output.figures import curves
from resim.output.figures.crews import crew_timeline
from resim.output.report import story
from resim.output.report.handouts import handout_content, work_sheets
from resim.output.report.parts import basis, embedded, picture, template
from resim.results.comparison import Comparison, variant_table
from resim.results.metrics import METRICS
from resim.results.model import Results, summary_table
from resim.results.promises import time_sentences
from resim.results.sites import sites_shown
from resim.results.tables import work_lists

_FINEST_GRID = 8192
_MOST_LINES = 25_000
_MOST_MARKS = 12_000  # A replay shows at most this many failures, and as many jobs.
_MOST_SPELLS = 40_000


def report_html(
    results: Results | Comparison, folder: Path | None = None, just_drawn: bool = False
) -> str:
    """Return the page of a run or of a comparison, with any forecast map saved in ``folder``.

    Args:
        just_drawn: Whether the folder's other figures are new, and need not be drawn again.
    """
    drawn = folder if just_drawn else None
    if isinstance(results, Results):
        content = _run_content(results, drawn) | _opening(results) | {"compared": None}
    else:
        content = _run_content(results.baseline, None) | {
            "finding": story.comparison_finding(results),
            "compared": _comparison_content(results, drawn),
            "handouts": None,
        }
    return template("page.html").render(
        content,
        from_python=story.given_from_python(results),
        forecast=_saved_forecast(results, folder),
        notes=results.notes,
    )


def work_sheets_html(results: Results) -> str:
    """Return every crew's work sheet, each to print on a page of its own."""
    now = results.clock.say(0, year=True) if results.clock else ""
    return template("work_sheets.html").render(sheets=work_sheets(results), now=now)


def _opening(results: Results) -> dict[str, Any]:
    """Return a run's first sentences. After known damage, the promises come before all else."""
    finding, times = story.run_finding(results), time_sentences(results)
    handouts = handout_content(results)
    if handouts is None:
        return {"finding": [*finding, *times], "handouts": None}
    if not times:
        return {"finding": finding, "handouts": handouts | {"finding": []}}
    return {"finding": times, "handouts": handouts | {"finding": finding}}


def _saved_forecast(results: Results | Comparison, folder: Path | None) -> str | None:
    """Return a forecast's map as it was saved, since the advisory's file may be gone."""
    if folder is None or not isinstance(results, Results) or not story.is_forecast(results):
        return None
    if not (path := folder / "storm.png").is_file():
        return None
    return embedded(path.read_bytes())


def _picture(draw: Callable[..., Any], results: object, drawn: Path | None, name: str) -> str:
    """Return a figure from the folder in which it has just been drawn, or else draw it."""
    return embedded((drawn / name).read_bytes()) if drawn else picture(partial(draw, results))


def _run_content(results: Results, drawn: Path | None) -> dict[str, Any]:
    seasonal = results.storms_per_year is not None
    has_events = (results.events["replicate"] == results.logged["median"]).any()
    return {
        "has_outlook": results.outlook is not None,
        "headlines": story.headlines(results),
        "curve": _picture(curves.resilience_curve, results, drawn, "curve.png"),
        "exceedance": (
            _picture(curves.exceedance_curve, results, drawn, "exceedance.png")
            if seasonal
            else None
        ),
        "timeline": picture(partial(crew_timeline, results)) if has_events else None,
        "map": map_data(results),
        "sites": None if results.sites is None else sites_shown(results.sites),
        "site_count": 0 if results.sites is None else len(results.sites),
        "assets": story.assets_that_matter(results),
        "summary": summary_table(results),
        **basis(results.scenario, results.inputs, results.notes),
    }


def _comparison_content(comparison: Comparison, drawn: Path | None) -> dict[str, Any]:
    return {
        "label": METRICS[comparison.metric].label,
        "keys": len(comparison.keys),
        "table": variant_table(comparison.table, comparison.keys, comparison.metric),
        "findings": comparison.findings,
        "curve": _picture(curves.resilience_curve, comparison, drawn, "curve.png"),
        "metric": _picture(curves.metric_by_variant, comparison, drawn, "metric.png"),
        "baseline": comparison.table["variant"].iat[0],
    }


@dataclass(frozen=True, eq=False)
class _Grid:
    """The network on the map's grid.

    Attributes:
        xy: Each node's place, in grid units, with y up.
        ends: The rows of each span's two nodes.
        m_per_unit: The size of a grid unit.
    """

    xy: Floats
    ends: Ints
    m_per_unit: float


def map_data(results: Results) -> dict[str, Any]:
    """Return what ``map.js`` draws. Its size is bounded whatever the size of the network."""
    grid = _grid(results)
    lines, cell = _lines(results, grid)
    sections, lines["section"] = np.unique(lines["section"], return_inverse=True)
    sources = grid.xy[(results.nodes["kind"] == "source").to_numpy()]
    named = {name: results.logged[name] for name in ("median", "worst")}
    if len(results.replicates) == 1:
        named = {"only": named["median"]}
    elif not (results.events["replicate"] == named["median"]).any():
        named = {name: named[name] for name in ("worst", "median")}  # The page opens on the first.
    return {
        "mPerUnit": grid.m_per_unit,
        "mergedM": round(cell * grid.m_per_unit) if cell > 1 else 0,
        "customers": int(results.nodes["customers"].sum()),
        "lines": lines.to_dict("list"),
        "sources": sources[:_MOST_MARKS].round().astype(int).tolist(),
        "replays": {
            name: _replay(results, replicate, grid, sections) for name, replicate in named.items()
        },
    }


def _grid(results: Results) -> _Grid:
    xy_m = results.nodes[["x_m", "y_m"]].to_numpy(np.float64)
    m_per_unit = max(np.ptp(xy_m, axis=0).max(), 1.0) / _FINEST_GRID
    ids = pd.Index(results.nodes["id"])
    ends = np.column_stack([ids.get_indexer(results.spans[end]) for end in ("from", "to")])
    return _Grid((xy_m - xy_m.min(axis=0)) / m_per_unit, ends, float(m_per_unit))


def _lines(results: Results, grid: _Grid) -> tuple[pd.DataFrame, int]:
    """Return the closed spans as lines, and the size in grid units of the cell they snap to.

    The cell grows, and spans that snap to the same line merge, until there are few enough.
    """
    closed = (results.spans["device"] != "tie").to_numpy()
    ends = grid.ends[closed]
    below = results.nodes.iloc[ends[:, 1]]
    own_risk = results.spans["failure_probability"].to_numpy()[closed]
    spans = pd.DataFrame(
        {
            "section": below["section"].to_numpy(),
            "risk": 1 - (1 - own_risk) * (1 - below["failure_probability"].to_numpy()),
            "outage": below["mean_outage_h"].to_numpy(),
        }
    )
    corners = grid.xy[ends].reshape(-1, 4)
    cell = 1
    while True:
        snapped = (corners / cell).round().astype(np.int64)
        line = np.ravel_multi_index(tuple(snapped.T), (_FINEST_GRID + 2,) * 4)
        if len(pd.unique(line)) <= _MOST_LINES:
            break
        cell = round(cell * 1.5) + 1
    spans[["x0", "y0", "x1", "y1"]] = snapped * cell
    how = dict.fromkeys(spans.columns, "first") | {"risk": "max", "outage": "mean"}
    return spans.groupby(line).agg(how).round({"risk": 6, "outage": 2}), cell


def _replay(results: Results, replicate: int, grid: _Grid, sections: Ints) -> dict[str, Any]:
    """Return one replicate's customers out, dark sections, failures and jobs, over time."""
    events = results.events[results.events["replicate"] == replicate]
    events = events.assign(time_h=events["time_h"].round(3))
    failures, jobs = _failures(results, events, grid), _jobs(results, events, grid)
    switched = events[events["event"].isin(("section_off", "section_on"))]
    change = switched["customers"].where(switched["event"] == "section_off", -switched["customers"])
    dark = _dark_spells(switched, sections)
    out = change.groupby(switched["time_h"]).sum().cumsum()
    return {
        "replicate": replicate,
        "endH": float(events["time_h"].max()) if len(events) else 0.0,
        "out": _thinned(out.reset_index(), _MOST_MARKS).to_numpy().tolist(),
        "dark": _thinned(dark, _MOST_SPELLS).to_numpy().tolist(),
        "failures": _thinned(failures, _MOST_MARKS).to_numpy().tolist(),
        "jobs": _thinned(jobs, _MOST_MARKS).to_numpy().tolist(),
        "thinned": max(len(failures), len(jobs)) > _MOST_MARKS or len(dark) > _MOST_SPELLS,
    }


def _places(results: Results, assets: pd.DataFrame, grid: _Grid) -> pd.DataFrame:
    """Return x and y for each row of a table with an asset's kind and id."""
    is_span = (assets["kind"] == "span").to_numpy()
    xy = np.empty((len(assets), 2))
    xy[~is_span] = grid.xy[pd.Index(results.nodes["id"]).get_indexer(assets["id"][~is_span])]
    spans = pd.Index(results.spans["id"]).get_indexer(assets["id"][is_span])
    xy[is_span] = grid.xy[grid.ends[spans]].mean(axis=1)
    return pd.DataFrame(xy.round(), assets.index, ["x", "y"])


def _failures(results: Results, events: pd.DataFrame, grid: _Grid) -> pd.DataFrame:
    """Return each fault's x and y, and the times of failure and of repair."""
    # An asset may have several faults. Its first repair is paired with its first, and so on.
    failed, repaired = (
        events[events["event"] == event].sort_values(["kind", "id", "time_h"])
        for event in ("failure", "repair")
    )
    return _places(results, failed, grid).assign(
        failed_h=failed["time_h"], repaired_h=repaired["time_h"].to_numpy()
    )


def _jobs(results: Results, events: pd.DataFrame, grid: _Grid) -> pd.DataFrame:
    """Return where each crew set out from and went to, and when it left, arrived and finished."""
    jobs = work_lists(events)
    jobs = jobs.join(_places(results, jobs, grid))
    # A job that was handed back lasted until its crew went home.
    leave_h = events[events["event"] == "leave"].set_index("crew")["time_h"]
    jobs["finish_h"] = jobs["finish_h"].astype(float).fillna(jobs["crew"].map(leave_h))
    before = jobs.groupby("crew")[["x", "y"]].shift().fillna(jobs[["x", "y"]])
    columns = ["x", "y", "dispatch_h", "arrive_h", "finish_h"]
    return before.add_prefix("from_").join(jobs[columns])


def _dark_spells(switched: pd.DataFrame, sections: Ints) -> pd.DataFrame:
    """Return each drawn section's place among ``sections``, and when it lost and regained power."""
    drawn = switched[switched["section"].isin(sections)].sort_values("section", kind="stable")
    off, on = (drawn[drawn["event"] == event] for event in ("section_off", "section_on"))
    return pd.DataFrame(
        {
            "section": np.searchsorted(sections, off["section"]),
            "off_h": off["time_h"].to_numpy(),
            "on_h": on["time_h"].to_numpy(),
        }
    )


def _thinned(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """Return at most ``most`` evenly spaced rows, the first and last among them."""
    return table.iloc[np.linspace(0, len(table) - 1, min(most, len(table))).round().astype(int)]
