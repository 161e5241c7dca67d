"""The result tables with a row for each node or span."""

import numpy as np
import pandas as pd

from resim.arrays import Floats
from resim.network.model import Network
from resim.network.tree import Partition
from resim.results.statistics import share_interval
from resim.results.tally import Tally

_NODE_FACTS = ["kind", "x_m", "y_m", "lon", "lat", "customers", "load_kw", "priority"]
_SPAN_FACTS = ["from", "to", "device", "underground", "line"]


def asset_tables(
    network: Network, sections: Partition, tally: Tally, peak_gust_ms: Floats, probability: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables of a result folder's ``nodes.csv`` and ``spans.csv``."""
    low, high = share_interval(tally.failures, tally.count)
    risk = pd.DataFrame(
        {
            "id": network.asset_ids,
            "peak_gust_ms": peak_gust_ms,
            "failure_probability": probability,
            "failure_frequency": tally.failures / tally.count,
            "failure_frequency_low": low,
            "failure_frequency_high": high,
            "customers_cut": customers_cut(network),
        }
    )
    count = len(network.nodes)
    outage_h = tally.mean_of(tally.outage_sums)[:, sections.of_node]
    outage = dict(
        zip(("mean_outage_h", "mean_outage_h_low", "mean_outage_h_high"), outage_h, strict=True)
    )
    if len(restored_h := tally.restored_h()):
        times_h = np.percentile(restored_h, (50, 90), axis=0)[:, sections.of_node]
        outage |= {"restored_p50_h": times_h[0], "restored_p90_h": times_h[1]}
    nodes = risk[:count].assign(**outage).join(network.nodes[_NODE_FACTS])
    nodes = nodes.assign(zone=network.zones.of_node, section=sections.of_node)
    spans = risk[count:].reset_index(drop=True).join(network.spans[_SPAN_FACTS])
    return nodes.astype({"customers": np.int64}), spans


def customers_cut(network: Network) -> np.ndarray:
    """Return the customers who lose power when each asset alone fails."""
    zones = network.zones
    below = network.tree.downstream_total(network.nodes["customers"].to_numpy())
    cut = below[zones.head[zones.of_node[network.asset_nodes]]].astype(np.int64)
    cut[len(network.nodes) :][(network.spans["device"] == "tie").to_numpy()] = 0
    return cut
