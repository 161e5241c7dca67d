"""The result tables of nodes, spans and events."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.network.model import Network, Partition
from resim.restoration.outcome import Event
from resim.results.areas import likely_and_promised_h
from resim.results.statistics import estimate_columns, share_interval
from resim.results.tally import Tally

_NODE_COLUMNS_KEPT = ["kind", "x_m", "y_m", "lon", "lat", "customers", "load_kw", "priority"]
_SPAN_COLUMNS_KEPT = ["from", "to", "device", "underground", "line"]

_WORK_COLUMNS = ["crew", "order", "id", "kind", "work", "dispatch_h", "arrive_h", "finish_h"]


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
            **estimate_columns("failure_frequency", tally.failures / tally.count, low, high),
            "customers_cut": customers_cut(network),
        }
    )
    count = len(network.nodes)
    outage_h = tally.mean_of(tally.outage_sums)[:, sections.of_node]
    outage = estimate_columns("mean_outage_h", *outage_h)
    if len(restored_h := tally.restored_h()):
        times_h = likely_and_promised_h(restored_h)[:, sections.of_node]
        outage |= {"restored_p50_h": times_h[0], "restored_p90_h": times_h[1]}
    nodes = risk[:count].assign(**outage).join(network.nodes[_NODE_COLUMNS_KEPT])
    nodes = nodes.assign(zone=network.zones.of_node, section=sections.of_node)
    spans = risk[count:].reset_index(drop=True).join(network.spans[_SPAN_COLUMNS_KEPT])
    return nodes.astype({"customers": np.int64}), spans


def customers_cut(network: Network) -> np.ndarray:
    """Return the customers who lose power when each asset alone fails."""
    zones = network.zones
    below = network.tree.downstream_total(network.nodes["customers"].to_numpy())
    cut = below[zones.head[zones.of_node[network.asset_nodes]]].astype(np.int64)
    ties = len(network.nodes) + np.flatnonzero(network.spans["device"] == "tie")
    cut[ties] = 0  # A tie is normally open, so it feeds nobody.
    return cut


def event_table(replicate: int, log: Sequence[Event], network: Network) -> pd.DataFrame:
    """Return one replicate's rows of ``events.csv``."""
    whole = dict.fromkeys(("asset", "section", "customers"), np.int64)
    events = pd.DataFrame(list(log), columns=Event._fields).astype(whole | {"time_h": float})
    events.insert(0, "replicate", replicate)
    asset = events.pop("asset").to_numpy()
    kinds = np.concatenate((network.nodes["kind"], np.full(len(network.spans), "span", object)))
    # An event with no asset has -1, which picks the blank at the end.
    events.insert(3, "id", np.append(network.asset_ids.to_numpy(object), "")[asset])
    events.insert(4, "kind", np.append(kinds, "")[asset])
    return events


def work_lists(events: pd.DataFrame) -> pd.DataFrame:
    """Return each crew's jobs in order, from the events of one replicate."""
    jobs: dict[str, list[dict[str, object]]] = {}
    for event in events.itertuples():
        if event.event == "dispatch":
            own = jobs.setdefault(event.crew, [])
            job = {"crew": event.crew, "order": len(own) + 1, "id": event.id, "kind": event.kind}
            times = {"dispatch_h": event.time_h, "arrive_h": event.time_h}
            own.append({**job, **times, "work": "handed back", "customers": event.customers})
        elif event.event == "arrive":
            jobs[event.crew][-1]["arrive_h"] = event.time_h
        elif event.event in ("repair", "clear", "recall") and event.crew:
            # A repair with no crew was made by a process of the user's.
            jobs[event.crew][-1] |= {"work": event.event, "finish_h": event.time_h}
    rows = [job for own in jobs.values() for job in own]
    return pd.DataFrame(rows, columns=[*_WORK_COLUMNS, "customers"])
