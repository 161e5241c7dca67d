"""The rules of thumb that a plan is measured against. They buy the same works at its prices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.network.protection import lateral_heads
from resim.studies.hardening.actions import DEVICE_ACTIONS, POLE_ACTIONS
from resim.studies.hardening.design import Design
from resim.studies.hardening.plans import Candidates
from resim.studies.hardening.tables import Funding

_DAY_H = np.array([24.0])


def rival_works(
    design: Design, candidates: Candidates, budgets_cents: Sequence[int]
) -> dict[Funding, pd.DataFrame]:
    """Return the works that each rule buys with each budget. Some may find nothing to buy."""
    options, works = design.options, candidates.works
    network, poles = options.network, _poles(works)
    keys = network.asset_keys[poles["asset"]]
    ages = network.nodes["age_years"].to_numpy()[poles["asset"]]
    likeliest = poles.iloc[np.lexsort((keys, -poles["faults_before"]))]
    wish_lists = {
        "oldest_first": poles.iloc[np.lexsort((keys, -ages))],
        "likeliest_first": likeliest,
    }
    wish_lists["worst_zones_first"] = (
        _by_worst_zone(design, candidates, likeliest) if len(works) else works
    )
    if len(trimming := works[works["action"] == "trim"]):  # It is in order along each feeder.
        wish_lists["trim_cycle"] = pd.concat([trimming, likeliest])
    return {
        Funding(name, cents): options.without_waste(_affordable(wish_list, cents))
        for name, wish_list in wish_lists.items()
        for cents in budgets_cents
    }


def _poles(works: pd.DataFrame) -> pd.DataFrame:
    """Return the pole action that averts most faults for a dollar, with each pole a lot by itself.

    No rule wastes it on a pole that is as good as new.
    """
    poles = works[works["action"].isin(POLE_ACTIONS)]
    poles = poles.assign(
        lot=-1 - poles.index, averted=poles["faults_before"] - poles["faults_after"]
    )
    poles = poles[poles["averted"] > 0]
    if poles.empty:
        return poles
    totals = poles.groupby("action", sort=False)[["averted", "cents"]].sum()
    return poles[poles["action"] == (totals["averted"] / totals["cents"]).idxmax()]


def _by_worst_zone(design: Design, candidates: Candidates, poles: pd.DataFrame) -> pd.DataFrame:
    """Return the cheap works of every zone, worst first; then their poles; and then their burial.

    The worst zone is the one whose faults are expected to interrupt most of what the plan is for.
    """
    network, works = design.options.network, candidates.works
    zones, value = network.zones, design.values[design.options.settings.objective]
    cut_off = network.tree.downstream_total(value.price(_DAY_H)[:, 0] @ value.customers)
    zone_of = zones.of_node[network.asset_nodes]
    faults = candidates.risk.weights @ candidates.risk.faults
    harm = np.bincount(zone_of[design.assets], faults, len(zones)) * cut_off[zones.head]

    def worst_first(rows: pd.DataFrame) -> pd.DataFrame:
        zone = zone_of[rows["asset"]]
        order = np.lexsort((zone, -harm[zone]))
        return rows.iloc[order[harm[zone][order] > 0]]

    cheap = pd.concat([_usual_devices(design, works, zone_of), works[works["action"] == "trim"]])
    burial = works[works["action"] == "underground"]
    return pd.concat([worst_first(rows) for rows in (cheap, poles, burial)])


def _usual_devices(design: Design, works: pd.DataFrame, zone_of: Ints) -> pd.DataFrame:
    """Return a fuse for each bare lateral, and a recloser half way along each zone of the trunk."""
    network = design.options.network
    tree, spans = network.tree, network.spans
    customers: Floats = network.nodes["customers"].to_numpy(np.float64)
    devices = works[works["action"].isin(DEVICE_ACTIONS)]
    node = network.asset_nodes[devices["asset"]]
    protection, is_fuse = design.options.protection, (devices["action"] == "fuse").to_numpy()
    is_unfused = tree.upstream_total(protection.is_fuse.astype(np.float64))[node] < 0.5
    heads = spans["to_node"][spans["device"] == "breaker"].to_numpy()
    starts_lateral = np.isin(node, lateral_heads(tree, customers, heads))
    is_fused = is_fuse & starts_lateral & is_unfused & protection.allows(node, is_fuse)
    protection = protection.with_devices(node[is_fused], is_fuse[is_fused])

    served, zone = tree.downstream_total(customers), zone_of[devices["asset"]]
    whole = served[network.zones.head[zone]]
    sites = devices.assign(zone=zone, off_centre=np.abs(served[node] - whole / 2))
    splits = (served[node] > 0) & (served[node] < whole)
    sites = sites[~is_fuse & protection.allows(node, is_fuse) & ~starts_lateral & splits]
    reclosers = sites.sort_values("off_centre", kind="stable").drop_duplicates("zone")
    return pd.concat([devices[is_fused], devices.loc[reclosers.index]])


def _affordable(wish_list: pd.DataFrame, budget_cents: int) -> pd.DataFrame:
    """Buy each lot in turn that the money left allows. A burial takes the place of a trimming."""
    if not budget_cents:
        return wish_list[:0]  # Even a span too short to cost a cent is not free.
    cents, assets = wish_list["cents"].to_numpy(), wish_list["asset"].to_numpy()
    is_device = wish_list["action"].isin(DEVICE_ACTIONS).to_numpy()
    starts = np.flatnonzero(np.diff(wish_list["lot"].to_numpy(np.float64), prepend=np.nan) != 0)
    row_on: dict[tuple[int, bool], int] = {}  # A span can have a device as well as other work.
    for first, stop in zip(starts, np.append(starts, len(wish_list))[1:], strict=True):
        rows = {(assets[row], is_device[row]): row for row in range(first, stop)}
        refund = sum(cents[row_on[place]] for place in rows if place in row_on)
        if (further := cents[first:stop].sum() - refund) <= budget_cents:
            budget_cents -= further
            row_on |= rows
    return wish_list.iloc[sorted(row_on.values())]
