"""A run's logged replicates, as ``replay.js`` plays them on a map."""

from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Ints
from resim.output.report.geometry import DrawnNetwork
from resim.results.model import Results
from resim.results.tables import work_lists

# A replay shows at most this many dark spells. The variants of a comparison share as many faults
# and as many jobs among them, which keeps its page small.
_MOST_ROWS = 40_000


def replays(results: Results, drawn: DrawnNetwork, runs_on_page: int) -> dict[str, Any]:
    """Return the median and the worst replicate. The map opens on the first that has an event."""
    names = ["median", "worst"]
    if len(results.replicates) == 1:
        names = ["median"]
    elif not (results.events["replicate"] == results.logged["median"]).any():
        names.reverse()
    return {
        "customers": int(results.nodes["customers"].sum()),
        "clock": results.clock,
        "sections": results.nodes["section"].to_numpy()[drawn.nodes],
        "replicates": [_replay(results, name, drawn, _MOST_ROWS // runs_on_page) for name in names],
    }


def _replay(results: Results, name: str, drawn: DrawnNetwork, most_faults: int) -> dict[str, Any]:
    """Return one replicate's customers out, dark sections, faults and jobs, over time."""
    replicate, count = results.logged[name], len(results.replicates)
    events = results.events[results.events["replicate"] == replicate]
    switched = events[events["event"].isin(("section_off", "section_on"))]
    change = switched["customers"].where(switched["event"] == "section_off", -switched["customers"])
    out = change.groupby(switched["time_h"]).sum().cumsum()
    dark, faults, jobs = _dark_spells(switched), _faults(events), _jobs(events)
    is_dark_thinned = len(dark) > _MOST_ROWS
    is_work_thinned = max(len(faults), len(jobs)) > most_faults
    dark = _thinned(dark, _MOST_ROWS)
    faults, jobs = _thinned(faults, most_faults), _thinned(jobs, most_faults)
    # A crew sets out from its last job. On its first, it is drawn where it is going.
    rows = pd.Series(np.arange(len(jobs)), jobs.index)
    jobs = jobs.assign(before=rows.groupby(jobs["crew"]).shift().fillna(rows))
    return {
        "name": name,
        "label": f"The {name} replicate (number {replicate})" if count > 1 else "The one replicate",
        "endH": float(events["time_h"].max()) if len(events) else 0.0,
        "out": {"timeH": out.index.to_numpy(np.float64), "customers": out.to_numpy(np.float64)},
        "dark": dict(dark.items()),
        "faults": _placed(faults, results, drawn),
        "jobs": _placed(jobs, results, drawn),
        "isDarkThinned": is_dark_thinned,
        "isWorkThinned": is_work_thinned,
    }


def _dark_spells(switched: pd.DataFrame) -> pd.DataFrame:
    """Return when each section lost power and regained it, once for each time that it did."""
    ordered = switched.sort_values("section", kind="stable")
    off, on = (ordered[ordered["event"] == event] for event in ("section_off", "section_on"))
    return pd.DataFrame(
        {"section": off["section"], "offH": off["time_h"], "onH": on["time_h"].to_numpy()}
    )


def _faults(events: pd.DataFrame) -> pd.DataFrame:
    """Return each fault's asset, and the times of its failure and of its repair."""
    # An asset may have several faults. Its first repair is paired with its first, and so on.
    failed, repaired = (
        events[events["event"] == event].sort_values(["kind", "id", "time_h"])
        for event in ("failure", "repair")
    )
    return failed[["id", "kind"]].assign(
        failedH=failed["time_h"], repairedH=repaired["time_h"].to_numpy()
    )


def _jobs(events: pd.DataFrame) -> pd.DataFrame:
    """Return each job's asset and crew, and when the crew left for it, arrived and finished."""
    jobs = work_lists(events)
    # A job that was handed back lasted until its crew went home.
    leave_h = events[events["event"] == "leave"].set_index("crew")["time_h"]
    return jobs[["id", "kind", "crew"]].assign(
        leftH=jobs["dispatch_h"].astype(float),
        arrivedH=jobs["arrive_h"].astype(float),
        finishedH=jobs["finish_h"].astype(float).fillna(jobs["crew"].map(leave_h)),
    )


def _placed(table: pd.DataFrame, results: Results, drawn: DrawnNetwork) -> dict[str, Any]:
    """Return a table's columns, with each row's asset as the map knows it.

    That is the asset's number, or -1 if it is not drawn, and the drawn nodes at its two ends.
    """
    node_ids, is_span = pd.Index(results.nodes["id"]), (table["kind"] == "span").to_numpy()
    nodes = node_ids.get_indexer(table["id"][~is_span])
    spans = pd.Index(results.spans["id"]).get_indexer(table["id"][is_span])

    def in_table_order(of_nodes: Ints, of_spans: Ints) -> Ints:
        values = np.empty(len(table), np.int64)
        values[~is_span], values[is_span] = of_nodes, of_spans
        return values

    drawn_assets = pd.Index(np.concatenate((drawn.nodes, len(node_ids) + drawn.spans)))
    columns = {"asset": drawn_assets.get_indexer(in_table_order(nodes, len(node_ids) + spans))}
    for end in ("from", "to"):
        span_ends = node_ids.get_indexer(results.spans[end].iloc[spans])
        columns[end] = drawn.stand_in[in_table_order(nodes, span_ends)]
    return columns | dict(table.drop(columns=["id", "kind"]).items())


def _thinned(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """Return at most ``most`` evenly spaced rows."""
    rows = np.linspace(0, len(table) - 1, min(most, len(table)))
    return table.iloc[rows.round().astype(int)]
