"""What to tell the people in the field: each crew's work sheet, and where patrols go first."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.clock import Clock
from resim.core.units import M_PER_KM
from resim.network.model import Network
from resim.results.areas import FEEDER, ZONE
from resim.results.tables import customers_cut

_TIMES = ("dispatch", "arrive", "finish")
_APPROACH_KM = 1.0  # Assumed: getting to a zone takes as long as patrolling this much of it.
_LEAST_FAULTS = 0.005


def work_sheet_table(
    jobs: pd.DataFrame,
    statuses: pd.Series,
    network: Network,
    levels: Mapping[str, np.ndarray],
    clock: Clock | None,
) -> pd.DataFrame:
    """Return each crew's jobs at known faults, with where they are and who waits for them.

    Args:
        jobs: The crews' work lists. Any jobs at faults that were only drawn are left out, since
            nobody can be sent to them.
        statuses: The status of each known fault, by asset.
        levels: The names of each node's feeder and zone.
    """
    is_span = (jobs["kind"] == "span").to_numpy(bool)
    as_node, as_span = (
        pd.Index(table["id"]).get_indexer(jobs["id"]) for table in (network.nodes, network.spans)
    )
    jobs = jobs.assign(asset=np.where(is_span, as_span + len(network.nodes), as_node))
    jobs = jobs[jobs["asset"].isin(statuses.index)]
    # A span may take drawn faults beside its known one.
    is_repeat = jobs.sort_values("dispatch_h", kind="stable").duplicated(["asset", "work"])
    jobs = jobs[~(is_repeat.sort_index() & jobs["work"].isin(("repair", "clear")))]
    assets = jobs["asset"].to_numpy(np.int64)
    nodes = network.asset_nodes[assets]
    sheets = jobs[["crew", "order", "id", "kind", "work"]].assign(
        order=jobs.groupby("crew").cumcount() + 1,
        status=statuses[assets].to_numpy(object),
        feeder=levels[FEEDER][nodes],
        zone=levels[ZONE][nodes],
        customers_cut=customers_cut(network)[assets],
        **_positions(network, assets),
        **{f"{name}_h": jobs[f"{name}_h"].astype(np.float64) for name in _TIMES},
    )
    if clock:
        sheets = sheets.assign(
            **{f"{name}_time": clock.stamps(sheets[f"{name}_h"]) for name in _TIMES}
        )
    return sheets.reset_index(drop=True)


def patrol_table(
    unlisted_probability: Floats, network: Network, levels: Mapping[str, np.ndarray]
) -> pd.DataFrame | None:
    """Return the zones that may hide damage, in the order to patrol them; None if none may.

    They are ranked by the customers whose wait a patrol is expected to explain, for each km that
    it covers. That is Smith's rule, which least delays the finding of what matters.

    Args:
        unlisted_probability: Each asset's chance of a fault that is not on the list.
    """
    zones, spans, count = network.zones, network.spans, len(network.zones)
    is_closed = np.append(np.ones(len(network.nodes), bool), spans["device"] != "tie")
    zone_of = zones.of_node[network.asset_nodes]
    damaged = np.bincount(zone_of, unlisted_probability * is_closed, count)
    if not (damaged >= _LEAST_FAULTS).any():
        return None
    length_m = np.append(np.zeros(len(network.nodes)), spans["length_m"])
    length_km = np.bincount(zone_of, length_m * is_closed, count) / M_PER_KM
    customers = customers_cut(network)[zones.head]
    weight = customers if customers.any() else network.tree.size[zones.head]
    score = np.minimum(damaged, 1) * weight / (length_km + _APPROACH_KM)
    order = np.argsort(-score, kind="stable")
    order = order[damaged[order] >= _LEAST_FAULTS]
    heads = zones.head[order]
    return pd.DataFrame(
        {
            "order": np.arange(len(order)) + 1,
            "zone": levels[ZONE][heads],
            "feeder": levels[FEEDER][heads],
            "first_node": network.nodes["id"].to_numpy(object)[heads],
            "unfound_assets": damaged[order],
            "customers_cut": customers[order],
            "length_km": length_km[order],
            **_positions(network, heads),
        }
    )


def _positions(network: Network, assets: Ints) -> dict[str, Floats]:
    axes = ("lon", "lat") if network.on_map else ("x_m", "y_m")
    return {axis: network.asset_positions(axis)[assets].round(6) for axis in axes}
