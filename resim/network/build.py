"""Build a checked network from its tables, filling blanks and saying what was filled."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from resim.core.arrays import Ints, Keys
from resim.core.columns import Column
from resim.core.errors import InputError, Note, Problem, assumed, key_problem, refuse, warning
from resim.core.geometry import LocalMap
from resim.core.streams import name_keys
from resim.core.text import counted, listed
from resim.network.checks import cell_problems, structure_problems, trace
from resim.network.model import Network, Tree
from resim.network.positions import position_columns
from resim.network.runs import find_runs
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS, TRIPPING_DEVICES, NetworkTables

MEAN_KW_PER_CUSTOMER = 1.2
"""Assumed: a home's average demand, about 10,500 kWh a year."""
PEAK_KW_PER_CUSTOMER = 5.0
"""Assumed: a home's share of the peak load that feeder models hold."""

# The most by which lengths and distances may differ. Feet taken for metres make it 3.3.
_MOST_LENGTH_RATIO = 2.0


def build_network(tables: NetworkTables, centre: LocalMap | None = None) -> Network:
    """Check tables, fill their blanks and compile the topology.

    Args:
        tables: The network as given. It is not changed.
        centre: Where on the map to put the middle of the poles of a network given in metres.

    Raises:
        InputError: With every problem found.
    """
    problems = list(cell_problems(tables))
    if untraceable := list(structure_problems(tables)):
        raise InputError(*untraceable, *problems)
    nodes = with_columns(tables.nodes.frame, NODE_COLUMNS)
    spans = with_columns(tables.spans.frame, SPAN_COLUMNS)
    node_keys = name_keys(nodes["id"].tolist())
    index = pd.Index(nodes["id"])
    ends = np.column_stack((index.get_indexer(spans["from"]), index.get_indexer(spans["to"])))
    closed = (spans["device"] != "tie").to_numpy()
    try:
        tree = trace(tables, ends, closed, (nodes["kind"] == "source").to_numpy(), node_keys)
    except InputError as error:
        raise InputError(*problems, *error.problems) from None
    refuse(problems)

    notes = [*tables.notes, *tables.nodes.notes, *tables.spans.notes]
    notes += fill_nodes(nodes) + _fill_spans(spans)
    if not nodes["customers"].any():
        message = "Every node has 0 customers. Enter a count for the nodes that serve any."
        raise InputError(Problem(tables.nodes.source, "column customers", message))
    _place(nodes, centre)
    _orient(spans, nodes, ends, tree)
    notes += _add_breakers(spans, tree)
    notes += _clear_tower_lines(nodes, spans)
    notes += _unused_limit_notes(spans) + _length_unit_notes(nodes, spans)
    return Network(
        nodes=nodes,
        spans=spans,
        notes=tuple(dict.fromkeys(notes)),
        tables=tables,
        tree=tree,
        zones=tree.partition(spans["device"].isin(TRIPPING_DEVICES).to_numpy()),
        asset_keys=np.concatenate((node_keys, _span_keys(node_keys[ends], closed))),
    )


def with_columns(frame: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """Return a copy numbered from 0 with every declared column, blank where it was absent."""
    whole = dict(frame.reset_index(drop=True).items())
    for column in columns:
        kind = object if column.type == "text" else np.float64
        values = whole.get(column.name, np.full(len(frame), np.nan))
        whole[column.name] = pd.Series(np.asarray(values, kind), dtype=kind)
    return pd.DataFrame(whole)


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


def _fill_spans(spans: pd.DataFrame) -> list[Note]:
    """Fill a span frame's blanks in place."""
    notes = _fill(spans, SPAN_COLUMNS, "underground", spans["underground"].isna(), "span")
    spans["underground"] = spans["underground"].astype(bool)
    for name in ("conductors", "conductor_diameter_mm"):
        notes += _fill(spans, SPAN_COLUMNS, name, ~spans["underground"], "overhead span")
    spans[["device", "line"]] = spans[["device", "line"]].fillna("")
    return notes


def _clear_tower_lines(nodes: pd.DataFrame, spans: pd.DataFrame) -> list[Note]:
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
    blank = frame[name].isna().to_numpy() & np.asarray(rows)
    if not blank.any():
        return []
    count = int((blank & matters.to_numpy()).sum())
    frame[name] = frame[name].mask(blank, column.default)
    shown = "no" if column.type == "flag" else column.default
    return [assumed(f"{name} is {shown} for {counted(count, noun)} left blank.")] if count else []


def _fill_demand(nodes: pd.DataFrame, poles: pd.Series) -> list[Note]:
    """Fill blank customers from load, and then blank load from customers."""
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
    notes += _fill_businesses(nodes)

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


def _fill_businesses(nodes: pd.DataFrame) -> list[Note]:
    """Fill blank counts of businesses with 0, unless no node has one and a share must be taken."""
    businesses, notes = nodes["business_customers"], list[Note]()
    if businesses.isna().all():
        return notes
    # A given count of customers was checked, so only one that was filled in can be too low.
    if short := int((businesses > nodes["customers"]).sum()):
        nodes["customers"] = np.fmax(nodes["customers"], businesses)
        text = f"customers is business_customers for {counted(short, 'node')} left blank."
        notes.append(assumed(text))
    if blank := int((businesses.isna() & (nodes["customers"] > 0)).sum()):
        notes.append(assumed(f"business_customers is 0 for {counted(blank, 'node')} left blank."))
    nodes["business_customers"] = businesses.fillna(0.0)
    return notes


def _place(nodes: pd.DataFrame, centre: LocalMap | None) -> None:
    """Give the nodes metres, and degrees too if they have them or there is a centre."""
    if position_columns(nodes) == ["lon", "lat"]:
        if centre is not None:
            message = "The network already has lon and lat. Remove centre_lon and centre_lat."
            raise InputError(key_problem("network.centre_lon", message))
        nodes["lon"] = nodes["lon"].where(nodes["lon"] <= 180, nodes["lon"] - 360)
        lon, lat = nodes["lon"].to_numpy(), nodes["lat"].to_numpy()
        nodes["x_m"], nodes["y_m"] = LocalMap.around(lon, lat).to_metres(lon, lat)
    elif centre is None:
        nodes["lon"] = nodes["lat"] = np.nan
    else:
        x_m, y_m = (nodes[axis].to_numpy() for axis in ("x_m", "y_m"))
        # The middle of the poles, so that a long transmission line does not displace the town.
        poles = nodes["kind"] == "pole"
        town = (nodes[poles] if poles.any() else nodes)[["x_m", "y_m"]]
        middle = (town.min() + town.max()) / 2
        nodes["lon"], nodes["lat"] = centre.to_degrees(x_m - middle["x_m"], y_m - middle["y_m"])


def _orient(spans: pd.DataFrame, nodes: pd.DataFrame, ends: Ints, tree: Tree) -> None:
    """Point each span downstream, and give it its geometry and an id."""
    rank = tree.rank[ends]
    start, finish = np.where((rank[:, 0] < rank[:, 1])[:, None], ends, ends[:, ::-1]).T
    ids = nodes["id"].to_numpy()
    spans["from_node"], spans["to_node"] = start, finish
    spans["from"], spans["to"] = ids[start], ids[finish]
    x_m, y_m = nodes["x_m"].to_numpy(), nodes["y_m"].to_numpy()
    east_m, north_m = x_m[finish] - x_m[start], y_m[finish] - y_m[start]
    spans["bearing_deg"] = np.degrees(np.arctan2(east_m, north_m)) % 360
    spans["length_m"] = spans["length_m"].fillna(pd.Series(np.hypot(east_m, north_m)))

    unnamed = spans["id"].isna().to_numpy()
    names = spans["id"].to_numpy(object, copy=True)
    names[unnamed] = ids[start[unnamed]] + "-" + ids[finish[unnamed]]
    for span in np.flatnonzero(unnamed & pd.Series(names).duplicated(keep=False).to_numpy()):
        names[span] += f"#{span + 1}"
    spans["id"] = names


def _add_breakers(spans: pd.DataFrame, tree: Tree) -> list[Note]:
    leaves_source = tree.parent[spans["from_node"].to_numpy()] < 0
    unprotected = leaves_source & spans["device"].isin(("", "switch"))
    spans.loc[unprotected, "device"] = "breaker"
    if count := int(unprotected.sum()):
        return [assumed(f"A breaker protects {counted(count, 'span')} leaving a source with none.")]
    return []


def _unused_limit_notes(spans: pd.DataFrame) -> list[Note]:
    ids = spans["id"][spans["limit_kw"].notna() & (spans["device"] != "tie")].tolist()
    text = f"limit_kw applies only to ties, so it sets no limit on {listed(ids, most=4)}."
    return [warning(text)] if ids else []


def _length_unit_notes(nodes: pd.DataFrame, spans: pd.DataFrame) -> list[Note]:
    """Warn if the lengths, which set the load on poles, are in another unit than the positions."""
    points = nodes[["x_m", "y_m"]].to_numpy()
    distance_m = np.hypot(*(points[spans["to_node"]] - points[spans["from_node"]]).T)
    drawn = (distance_m > 0) & ((spans["conductors"] > 0) & ~spans["underground"]).to_numpy()
    ratio = np.median(spans["length_m"][drawn] / distance_m[drawn]) if drawn.any() else 1.0
    text = (
        f"The overhead spans' length_m is typically {ratio:.3g} times the distance between their "
        "ends. The lengths set the wind on wires and the tree faults, so check that both lengths "
        "and positions are in the units that their columns name."
    )
    return [] if 1 / _MOST_LENGTH_RATIO <= ratio <= _MOST_LENGTH_RATIO else [warning(text)]


def _span_keys(end_keys: Keys, closed: np.ndarray) -> Keys:
    """Key spans by their ends, so that a span's draws do not depend on how it was named."""
    span_salt, tie_salt = name_keys(["span", "tie"])
    keys: Keys = end_keys.sum(axis=1, dtype=np.uint64) ^ np.where(closed, span_salt, tie_salt)
    return keys
