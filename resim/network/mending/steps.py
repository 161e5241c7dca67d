"""The options that mend a network of any format, in the order that they apply."""

import numpy as np

from resim.core.arrays import Bools, Floats
from resim.core.errors import assumed, warning
from resim.core.text import counted, listed
from resim.network.build import customers_from_load
from resim.network.checks import cell_problems, structure_problems
from resim.network.mending import sources
from resim.network.mending.draft import Draft
from resim.network.mending.radial import make_radial
from resim.network.model import Network
from resim.network.protection import TRUNK_SHARE, lateral_heads
from resim.network.settings import NetworkSettings, option
from resim.network.tables import TRIPPING_DEVICES, NetworkTables

# All assumed. A lumped load is large and either inside a substation or unlike all the others.
_LEAST_LUMP_KW = 500.0
_SUBSTATION_M = 30.0
_LEAST_SHARE_IN_SUBSTATION = 0.05
_LEAST_SHARE_ELSEWHERE = 0.25
_LEAST_TIMES_TYPICAL = 20.0

_FEEDER_HEAD_M = 30.0  # A device this near to its feeder's breaker is part of the substation.


def settle_lumped_loads(draft: Draft, drop: bool) -> Draft:
    """Warn of each load that seems to stand for other feeders, or leave it out."""
    load_kw = draft.amounts("load_kw")
    lumped = _lumped(draft, load_kw)
    if not lumped.any():
        return (
            draft.changed(assumed("No load looks lumped, so none is left out.")) if drop else draft
        )
    found = (
        f"{load_kw[lumped].sum():,.0f} kW at {listed(draft.ids[lumped].tolist(), most=100)}, "
        f"{load_kw[lumped].sum() / load_kw.sum():.0%} of all load,"
    )
    if not drop:
        text = (
            f"{found} looks like a lumped load that stands for other feeders. It is kept, and "
            f"weighs on every result. To leave it out, use {option('drop_lumped_loads')}."
        )
        return draft.changed(warning(text))
    nodes = draft.nodes.copy()
    nodes.loc[lumped, nodes.columns.intersection(["customers", "load_kw"])] = 0.0
    return draft.changed(warning(f"The lumped load of {found} is left out."), nodes=nodes)


def _lumped(draft: Draft, load_kw: Floats) -> Bools:
    large = load_kw >= _LEAST_LUMP_KW
    if not large.any():
        return large
    share = load_kw / load_kw.sum()
    inside = (draft.distance_m <= _SUBSTATION_M) & (share >= _LEAST_SHARE_IN_SUBSTATION)
    others_kw = load_kw[(load_kw > 0) & (share < _LEAST_SHARE_ELSEWHERE)]
    typical_kw = np.median(others_kw) if len(others_kw) else np.inf
    unlike = (share >= _LEAST_SHARE_ELSEWHERE) & (load_kw >= _LEAST_TIMES_TYPICAL * typical_kw)
    lumped: Bools = large & (inside | unlike)
    return lumped if load_kw[~lumped].any() else np.zeros_like(lumped)


def share_customers(draft: Draft, total: int) -> Draft:
    """Share ``total`` customers out in whole numbers: by count, by load, or evenly."""
    given = draft.nodes.reindex(columns=["customers", "load_kw"]).astype(float)
    counts = given["customers"]
    if counts.any():
        counts = counts.fillna(customers_from_load(given["load_kw"]))
    bases = {
        "in proportion to the counts or estimates": counts.fillna(0.0).to_numpy(),
        "in proportion to load": draft.amounts("load_kw"),
        "evenly among the poles": draft.kinds == "pole",
        "evenly among the nodes": draft.kinds != "source",
    }
    how, weights = next(
        ((h, w) for h, w in bases.items() if w.any()), ("evenly", draft.kinds != "")
    )
    # Rounding a running total spreads the remainders along the lines, whatever the rows' order.
    order = np.lexsort((draft.ids.astype(str), draft.distance_m.round(1)))
    running = np.cumsum(weights[order], dtype=np.float64)
    customers = np.empty(len(order))
    customers[order] = np.diff(np.round(running / running[-1] * total), prepend=0)
    note = assumed(f"The {counted(total, 'customer')} given are shared out {how}.")
    return draft.changed(note, nodes=draft.nodes.assign(customers=customers))


def fuse_laterals(network: Network, even_if_protected: bool) -> NetworkTables | None:
    """Return the network's tables with a fuse on each lateral, or None if none is needed.

    Unless ``even_if_protected``, a feeder that has any tripping device along it is left alone.
    """
    tree, spans = network.tree, network.spans
    fed = np.flatnonzero(tree.parent >= 0)
    device = np.append(spans["device"].to_numpy(object), "")[tree.span_into]
    length_m = np.append(spans["length_m"].to_numpy(), 0.0)[tree.span_into]
    trips = np.isin(device, TRIPPING_DEVICES)
    heads = np.flatnonzero(device == "breaker")
    feeders = tree.partition((spans["device"] == "breaker").to_numpy())

    laterals = lateral_heads(tree, network.nodes["customers"].to_numpy(), heads)
    poles = tree.downstream_total((network.nodes["kind"] == "pole").to_numpy(np.float64))
    below_m = tree.downstream_total(length_m)
    laterals = laterals[~trips[laterals] & ((poles[laterals] > 0) | (below_m[laterals] > 10))]
    if not even_if_protected:
        start_m = tree.upstream_total(length_m) - length_m
        along = start_m[fed] - start_m[feeders.head[feeders.of_node[fed]]] > _FEEDER_HEAD_M
        protected = feeders.of_node[fed[trips[fed] & along]]
        laterals = laterals[~np.isin(feeders.of_node[laterals], protected)]
    if not len(laterals):
        return None
    text = (
        f"A fuse protects each of {counted(len(laterals), 'lateral')}: every branch off a trunk "
        f"that serves at most {TRUNK_SHARE:.0%} of its feeder's customers."
    )
    if not even_if_protected:
        text += (
            " The file has no protection there. To keep it so, use --no-lateral-fuses "
            "(network.lateral_fuses = false)."
        )
    return (
        Draft(network.tables).with_devices(tree.span_into[laterals], "fuse", assumed(text)).tables
    )


def is_sound(tables: NetworkTables) -> bool:
    """Return whether tables can be traced: nothing is wrong in them, but perhaps no source."""
    problems = (*structure_problems(tables), *cell_problems(tables))
    return all(problem.place == "column kind" for problem in problems)


def mend(tables: NetworkTables, settings: NetworkSettings, kind: str) -> NetworkTables:
    """Apply the options. Unsound tables are returned as they are, for the network to refuse."""
    if not is_sound(tables):
        return tables
    # Readers of maps and pole lists need the sources themselves, and have added them.
    to_add = () if kind in ("gis", "osm", "poles") else settings.sources
    draft = sources.add_sources(Draft(tables), to_add)
    sources.demand_source(draft)
    draft = make_radial(draft, settings.open_loops, settings.drop_islands, drawn=kind == "gis")
    draft = settle_lumped_loads(draft, settings.drop_lumped_loads)
    return (share_customers(draft, settings.customers) if settings.customers else draft).tables
