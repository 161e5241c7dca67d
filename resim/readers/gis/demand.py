"""Put customers and load, given as points, on a network. All geometry is in metres."""

import numpy as np
import pandas as pd
import shapely

from resim.arrays import Ints
from resim.columns import Table, value_problems
from resim.errors import Note, assumed, refuse, warning
from resim.network.defaults import MEAN_KW_PER_CUSTOMER, customers_from_load
from resim.network.tables import NODE_COLUMNS
from resim.readers.mending.draft import Draft, appended
from resim.readers.settings import option
from resim.text import counted

_DEMAND = ["customers", "load_kw", "priority"]
_LEAST_REACH_M = 0.05
_LEAST_SHARE_METERED = 0.9  # Assumed: two counts of the same customers differ by less than a tenth.
_LEAST_SHARE_OF_USUAL_LOAD = 0.5  # Assumed: less than this is the load of only a few customers.


def put_demand(
    draft: Draft, points: pd.DataFrame, is_node: pd.Series, shapes: np.ndarray, service_m: float
) -> Draft:
    """Add the demand of each point that is not a node: a meter, a transformer or a stray pole."""
    demand = points.reindex(columns=_DEMAND).astype(float)
    is_meter = points["kind"] == "customer"
    beside = ~is_node & (points["kind"] != "source")
    # The network checks only its nodes, by when a negative figure would be hidden in a sum.
    columns = [column for column in NODE_COLUMNS if column.name in _DEMAND]
    refuse(value_problems(Table(points[beside], draft.tables.nodes.source, ""), columns))
    if is_meter.any():
        draft, demand = _counted_by_meters(draft, demand, points["kind"], beside)
    served = points.assign(**demand)[beside & (demand > 0).any(axis=1)]
    if served.empty:
        return draft
    on_nodes, joining = demand["customers"][is_node & ~is_meter].sum(), served["customers"].sum()
    if on_nodes and demand["customers"][beside & (points["kind"] != "pole")].any():
        text = (
            f"Poles and other nodes have {counted(int(on_nodes), 'customer')}, and the points "
            f"beside the lines add {joining:,.0f}. If those are the same customers, they are "
            "counted twice: remove one of the two counts."
        )
        draft = draft.changed(warning(text))
    return _put_on_nearest(draft, served, shapes, service_m)


def _counted_by_meters(
    draft: Draft, demand: pd.DataFrame, kinds: pd.Series, beside: pd.Series
) -> tuple[Draft, pd.DataFrame]:
    """Let customers' own points give the count, and the load too if any of them has one."""
    is_meter, is_transformer = kinds == "customer", beside & (kinds == "transformer")
    demand = demand.copy()
    meters, transformers = demand[is_meter].sum(), demand[is_transformer].sum()
    notes = _count_notes(int(meters["customers"]), int(transformers["customers"]))
    demand.loc[is_transformer, "customers"] = 0.0
    if meters["load_kw"] and transformers["load_kw"]:
        demand.loc[is_transformer, "load_kw"] = 0.0
        text = (
            f"The load is the {meters['load_kw']:,.0f} kW of the customers' own points, and not "
            f"the transformers' {transformers['load_kw']:,.0f} kW."
        )
        notes.append(assumed(text))
    elif not meters["load_kw"] and (others_kw := demand["load_kw"].sum()):
        usual_kw = meters["customers"] * MEAN_KW_PER_CUSTOMER
        text = f"The customers' own points state no load, and other points have {others_kw:,.0f} kW"
        if transformers["load_kw"] or others_kw >= _LEAST_SHARE_OF_USUAL_LOAD * usual_kw:
            demand.loc[is_meter, "load_kw"] = 0.0
            level = assumed if transformers["load_kw"] else warning
            text += ", which is taken to include theirs. If it does not, give them a load_kw."
            notes.append(level(text))
        else:
            text += f", too little to include theirs. Each adds {MEAN_KW_PER_CUSTOMER:g} kW."
            notes.append(assumed(text))
    # The meters stand for everyone, so no further customers are estimated from a node's load.
    nodes = draft.nodes.assign(customers=draft.amounts("customers"))
    return draft.changed(*notes, nodes=nodes), demand


def _count_notes(by_meters: int, by_transformers: int) -> list[Note]:
    if not by_transformers:
        return []
    text = (
        f"The {counted(by_meters, 'customer')} with their own points are counted, and not the "
        f"transformers' {by_transformers:,}."
    )
    if by_meters >= _LEAST_SHARE_METERED * by_transformers:
        return [assumed(text)]
    return [warning(f"{text} To count those, leave the customers out with {option('layers')}.")]


def _put_on_nearest(
    draft: Draft, served: pd.DataFrame, shapes: np.ndarray, service_m: float
) -> Draft:
    """Add each row's demand to the nearer node of its nearest span.

    A row with no span within ``service_m`` becomes an island, to be refused or left out as such.
    """
    points = shapely.centroid(served["geometry"].to_numpy())
    near, span = shapely.STRtree(shapes).query_nearest(
        points, max(service_m, _LEAST_REACH_M), all_matches=False
    )
    ends = draft.ends[span]
    gaps_m = np.linalg.norm(
        draft.xy_m[ends] - shapely.get_coordinates(points[near])[:, None], axis=2
    )
    gaps_m[draft.kinds[ends] == "source"] = np.inf
    node = ends[np.arange(len(near)), gaps_m.argmin(axis=1)]

    own = draft.nodes.reindex(columns=_DEMAND).astype(float)
    rows = pd.concat([own, served[_DEMAND].iloc[near]], ignore_index=True)
    totals = _by_node(rows, np.concatenate((np.arange(len(own)), node)))
    given = [name for name in _DEMAND if name in draft.nodes or served[name].notna().any()]
    nodes = draft.nodes.assign(**{name: totals[name].to_numpy() for name in given})
    far = served.drop(served.index[near]).drop(columns="geometry").assign(kind="junction")
    text = f"{counted(len(near), 'point')} with customers or load join the nearest line."
    return draft.changed(
        assumed(text), nodes=appended(nodes, far[far.columns.intersection(nodes.columns)])
    )


def _by_node(rows: pd.DataFrame, node: Ints) -> pd.DataFrame:
    """Add up the rows of each node, estimating a row's blank count or load from the other.

    Where no row of a node gives the figure it stays blank, for the network to estimate and note.
    """
    estimates = pd.DataFrame(
        {
            "customers": customers_from_load(rows["load_kw"]),
            "load_kw": rows["customers"] * MEAN_KW_PER_CUSTOMER,
        }
    )
    given = rows[estimates.columns]
    totals = given.fillna(estimates).groupby(node).sum()
    totals = totals.mask((given.groupby(node).count() == 0) & (totals > 0))
    return totals.assign(priority=rows["priority"].groupby(node).max().fillna(0.0))
