"""Times of restoration for zones, feeders and the user's own areas, and how they have moved."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.clock import Clock
from resim.network.model import Network, Partition

NETWORK, FEEDER, ZONE, NODE = "network", "feeder", "zone", "node"
WHOLE_NETWORK = "all"
SLIP_H = 0.5
"""A promise has slipped if it is later by this much or more."""
_MOST_SHARE = 0.9


class Earlier(NamedTuple):
    """What an earlier result promised.

    Attributes:
        promises: Each node's and area's ``level``, ``area`` and ``restored_p90_h``, in hours from
            the earlier result's own time 0.
    """

    clock: Clock
    promises: pd.DataFrame


def likely_and_promised_h(restored_h: Floats) -> Floats:
    """Return the times that are met in half and in nine tenths of the replicates, which are rows.

    Each is one replicate's own time. Interpolating between a replicate with no outage, which has
    0, and one with an outage would promise a time by which no crew could have finished.
    """
    return np.asarray(np.percentile(restored_h, (50, 90), axis=0, method="inverted_cdf"))


def network_areas(network: Network) -> dict[str, np.ndarray]:
    """Return the name of each node's network, feeder and zone.

    A feeder is named after the span with its breaker, and a zone after the span with its device.
    What lies above every breaker is named after its source.
    """
    feeders = network.tree.partition((network.spans["device"] == "breaker").to_numpy())
    return {
        NETWORK: np.full(len(network.nodes), WHOLE_NETWORK, object),
        FEEDER: _part_names(network, feeders),
        ZONE: _part_names(network, network.zones),
    }


def _part_names(network: Network, parts: Partition) -> np.ndarray:
    span = network.tree.span_into[parts.head]
    ids = network.asset_ids.to_numpy(object)
    names = pd.Series(ids[np.where(span >= 0, span + len(network.nodes), parts.head)], dtype=object)
    # A source and a span may share an id.
    names = names.mask(names.duplicated(keep=False) & (span < 0), "node:" + names)
    return np.asarray(names.to_numpy(object)[parts.of_node])


def area_table(
    levels: Mapping[str, np.ndarray], section_of_node: Ints, customers: Floats, restored_h: Floats
) -> pd.DataFrame:
    """Return the table of ``areas.csv``.

    An area's time is worked out in each replicate, and its percentiles are taken over those. The
    time by which all of an area is back nine times in ten is later than any one node's.

    Args:
        levels: For each kind of area, the name of the one that each node is in, or "".
        section_of_node: Each node's column in ``restored_h``.
        customers: Those at each node.
        restored_h: When each section has power again, or 0, with a row for each replicate.
    """
    tables = []
    for level, names in levels.items():
        nodes = pd.DataFrame({"area": names, "section": section_of_node, "customers": customers})
        parts = nodes[names != ""].groupby(["area", "section"], as_index=False).sum()
        # Nobody waits for a section with no customers, unless that is all that the area has.
        is_lived_in = parts.groupby("area")["customers"].transform("sum") > 0
        parts = parts[(parts["customers"] > 0) | ~is_lived_in]
        if len(parts):
            table = _times_of_areas(parts, restored_h)
            tables.append(table.assign(level=level)[["level", *table.columns]])
    return pd.concat(tables, ignore_index=True)


def _times_of_areas(parts: pd.DataFrame, restored_h: Floats) -> pd.DataFrame:
    """Return a row for each area, from a row for each of its sections in order of area."""
    starts = np.flatnonzero(~parts["area"].duplicated())
    stops = np.append(starts[1:], len(parts))
    sections, customers = parts["section"].to_numpy(), parts["customers"].to_numpy(np.float64)
    # An area within one section comes back all at once. Only the others need more work.
    percentiles = likely_and_promised_h(restored_h[:, sections[starts]])
    all_h, most_h = percentiles, percentiles.copy()
    for area in np.flatnonzero(stops - starts > 1):
        own = slice(starts[area], stops[area])
        times_h = restored_h[:, sections[own]]
        both_h = np.array([times_h.max(axis=1), _most_back_h(times_h, customers[own])])
        all_h[:, area], most_h[:, area] = likely_and_promised_h(both_h.T).T
    chance_out = (restored_h > 0).mean(axis=0)[sections]
    return pd.DataFrame(
        {
            "area": parts["area"].to_numpy(object)[starts],
            "customers": np.add.reduceat(customers, starts).astype(np.int64),
            "customers_out": np.add.reduceat(customers * chance_out, starts).round(6),
            "restored_p50_h": all_h[0],
            "restored_p90_h": all_h[1],
            "most_restored_p50_h": most_h[0],
            "most_restored_p90_h": most_h[1],
        }
    )


def _most_back_h(times_h: Floats, customers: Floats) -> Floats:
    """Return, for each replicate, when nine in ten of the customers who are out have power."""
    if not customers.any():
        return np.asarray(times_h.max(axis=1))
    order = times_h.argsort(axis=1)
    ranked_h = np.take_along_axis(times_h, order, axis=1)
    back = np.cumsum(customers[order] * (ranked_h > 0), axis=1)
    enough = back >= _MOST_SHARE * back[:, -1:] * (1 - 1e-12)
    return np.asarray(ranked_h[np.arange(len(times_h)), enough.argmax(axis=1)])


def promises_of(nodes: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """Return the times of every area and every node as one table."""
    columns = ["level", "area", "customers", "restored_p50_h", "restored_p90_h"]
    own = nodes.assign(level=NODE, area=nodes["id"])
    return pd.concat([areas[columns], own[columns]], ignore_index=True)


def slipped_table(promises: pd.DataFrame, earlier: Earlier, clock: Clock) -> pd.DataFrame:
    """Return the areas and nodes whose promise is later than it was, or that had none."""
    before = earlier.promises[["level", "area", "restored_p90_h"]]
    both = promises.merge(before.rename(columns={"restored_p90_h": "earlier_p90_h"}))
    since_h = float(clock.hours([earlier.clock.start_utc])[0])
    was_out = both["earlier_p90_h"] > 0
    both["earlier_p90_h"] = (both["earlier_p90_h"] + since_h).where(was_out)
    both["slipped_h"] = both["restored_p90_h"] - both["earlier_p90_h"]
    is_out = both["restored_p90_h"] > 0
    is_overdue = (both["earlier_p90_h"] < 0) & (both["restored_p50_h"] > 0)
    matters = (both["customers"] > 0) | (not both["customers"].any())
    has_slipped = (both["slipped_h"] >= SLIP_H - 1e-9) | is_overdue | ~was_out
    table = both[is_out & matters & has_slipped]
    change = np.select([~was_out, is_overdue], ["newly out", "overdue"], "later")[table.index]
    table = table.assign(change=change.astype(object), rank=pd.factorize(table["level"])[0])
    table = table.sort_values(["rank", "slipped_h"], ascending=[True, False], kind="stable")
    columns = ["level", "area", "customers", "change", "earlier_p90_h", "restored_p90_h"]
    return table[[*columns, "slipped_h"]].reset_index(drop=True)


def with_promised_times(
    table: pd.DataFrame, clock: Clock | None, names: Sequence[str]
) -> pd.DataFrame:
    """Add the clock time of some columns of hours. It is blank where power is not out."""
    if clock is None:
        return table
    stamps = {
        name.removesuffix("_h") + "_time": clock.stamps(table[name].where(table[name] != 0))
        for name in names
    }
    return table.assign(**stamps)
