"""Fill the blanks of network tables, saying what was filled."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from resim.columns import Column
from resim.errors import Note, assumed
from resim.network.runs import find_runs
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS
from resim.text import counted

MEAN_KW_PER_CUSTOMER = 1.2
"""Assumed: a home's average demand, about 10,500 kWh a year."""
PEAK_KW_PER_CUSTOMER = 5.0
"""Assumed: a home's share of the peak load that feeder models hold."""


def with_columns(frame: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """Return a copy numbered from 0 with every declared column, blank where it was absent."""
    whole = frame.reset_index(drop=True)
    for column in columns:
        values = whole.get(column.name, pd.Series(np.nan, whole.index))
        whole[column.name] = values.astype(object if column.type == "text" else np.float64)
    return whole


def customers_from_load(load_kw: pd.Series) -> pd.Series:
    """Estimate customers from peak load: at least one wherever there is any."""
    return np.maximum((load_kw / PEAK_KW_PER_CUSTOMER).round(), load_kw > 0).fillna(0)


def fill_nodes(nodes: pd.DataFrame) -> list[Note]:
    """Fill a node frame's blanks in place."""
    notes = _fill(nodes, NODE_COLUMNS, "kind", nodes["kind"].isna(), "node")
    poles = nodes["kind"] == "pole"
    notes += _fill_demand(nodes, poles)
    nodes["priority"] = nodes["priority"].fillna(0.0)

    modelled = poles & nodes["failure_probability"].isna()
    notes += _fill(nodes, NODE_COLUMNS, "material", modelled, "pole", rows=poles)
    notes += _fill(nodes, NODE_COLUMNS, "pole_class", modelled, "pole", rows=poles)
    ageing = modelled & (nodes["material"] == "wood") & nodes["remaining_strength"].isna()
    notes += _fill(nodes, NODE_COLUMNS, "age_years", ageing, "pole", rows=poles)
    nodes[["material", "pole_class"]] = nodes[["material", "pole_class"]].fillna("")
    return notes


def fill_spans(spans: pd.DataFrame) -> list[Note]:
    """Fill a span frame's blanks in place."""
    notes = _fill(spans, SPAN_COLUMNS, "underground", spans["underground"].isna(), "span")
    spans["underground"] = spans["underground"].astype(bool)
    for name in ("conductors", "conductor_diameter_mm"):
        notes += _fill(spans, SPAN_COLUMNS, name, ~spans["underground"], "overhead span")
    spans[["device", "line"]] = spans[["device", "line"]].fillna("")
    return notes


def clear_tower_lines(nodes: pd.DataFrame, spans: pd.DataFrame) -> list[Note]:
    """Set the blank ``tree_exposure`` of spans that hang on a tower to 0, in place."""
    is_tower = (nodes["kind"] == "tower").to_numpy()
    if not is_tower.any():
        return []
    runs = find_runs(nodes, spans)
    blank = spans["tree_exposure"].isna().to_numpy()[runs.spans]
    rows = runs.spans[blank & (runs.ends_at(is_tower) > 0)]
    spans.loc[rows, "tree_exposure"] = 0.0
    text = (
        f"tree_exposure is 0 for {counted(len(rows), 'span')} on towers left blank, as a tower "
        "line is kept clear of trees."
    )
    return [assumed(text)] if len(rows) else []


def _fill(
    frame: pd.DataFrame,
    columns: Sequence[Column],
    name: str,
    matters: pd.Series,
    noun: str,
    rows: pd.Series | bool = True,
) -> list[Note]:
    """Fill one column's blanks within ``rows``, and count those where the value ``matters``."""
    column = next(column for column in columns if column.name == name)
    blank = frame[name].isna() & rows
    count = int((blank & matters).sum())
    frame.loc[blank, name] = column.default
    shown = "no" if column.type == "flag" else column.default
    return [assumed(f"{name} is {shown} for {counted(count, noun)} left blank.")] if count else []


def _fill_demand(nodes: pd.DataFrame, poles: pd.Series) -> list[Note]:
    notes = []
    uncounted = nodes["customers"].isna() & (nodes["load_kw"] > 0)
    if uncounted.any():
        nodes.loc[uncounted, "customers"] = customers_from_load(nodes["load_kw"][uncounted])
        notes.append(
            assumed(
                f"customers is one per {PEAK_KW_PER_CUSTOMER:g} kW, and at least 1, for "
                f"{counted(int(uncounted.sum()), 'node')} with a load but no count."
            )
        )
    elif nodes["customers"].isna().all():
        served = poles if poles.any() else nodes["kind"] != "source"
        nodes["customers"] = served.astype(float)
        count = counted(int(served.sum()), "pole" if poles.any() else "node")
        notes.append(assumed(f"customers is 1 for each of {count}, as no node has a count."))
    notes += _fill(nodes, NODE_COLUMNS, "customers", poles, "pole")

    blank = nodes["load_kw"].isna()
    if count_blank := int((blank & (nodes["customers"] > 0)).sum()):
        notes.append(
            assumed(
                f"load_kw is {MEAN_KW_PER_CUSTOMER:g} a customer for "
                f"{counted(count_blank, 'node')} left blank."
            )
        )
    nodes["load_kw"] = nodes["load_kw"].fillna(nodes["customers"] * MEAN_KW_PER_CUSTOMER)
    return notes
