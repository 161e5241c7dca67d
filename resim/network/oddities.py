"""What is allowed in a network but unusual, and so more often a slip in the data than real.

The thresholds are assumed. They only choose what is shown, and change no result.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from resim.core.text import counted, listed
from resim.network.model import Network
from resim.network.protection import lateral_heads
from resim.network.runs import find_runs
from resim.network.tables import TRIPPING_DEVICES

LONG_SPAN_M = 150.0
_OLD_YEARS = 90.0
_POLE_LENGTHS_M = (7.5, 25.0)
_LUMPED_SHARE = 0.25
_MOST_KW_PER_CUSTOMER = 5_000.0
_FEWEST_FOR_A_PATTERN = 20
_FEWEST_POLES_ON_A_LATERAL = 3


def oddities(network: Network) -> tuple[str, ...]:
    """Return a sentence on each kind of oddity that the network has, naming the worst cases."""
    checks = (_long_spans, _odd_poles, _odd_protection, _odd_demand)
    return tuple(sentence for check in checks for sentence in check(network))


def _worst_cases(
    ids: pd.Series, marked: pd.Series | np.ndarray, size: pd.Series | np.ndarray
) -> str:
    rows = np.flatnonzero(marked)
    return listed(ids.to_numpy()[rows[np.argsort(-np.asarray(size)[rows], kind="stable")]], most=4)


def _long_spans(network: Network) -> Iterator[str]:
    runs, kind = find_runs(network.nodes, network.spans), network.nodes["kind"].to_numpy()
    wired = network.spans.iloc[runs.spans]
    length_m = runs.total(wired["length_m"].to_numpy())
    on_poles = (runs.ends_at(kind == "pole") > 0) & (runs.ends_at(kind == "tower") == 0)
    is_first_of_run = ~pd.Series(runs.run).duplicated().to_numpy()
    if (long := on_poles & is_first_of_run & (length_m > LONG_SPAN_M)).any():
        yield (
            f"{counted(int(long.sum()), 'overhead span')} over {LONG_SPAN_M:g} m long, up to "
            f"{length_m[long].max():,.0f} m: {_worst_cases(wired['id'], long, length_m)}. "
            "Poles may be missing or misplaced, or the line may be underground."
        )


def _odd_poles(network: Network) -> Iterator[str]:
    poles = network.nodes[network.nodes["kind"] == "pole"]
    ids, age, length_m = poles["id"], poles["age_years"], poles["length_m"]
    if (old := age > _OLD_YEARS).any():
        yield (
            f"{counted(int(old.sum()), 'pole')} over {_OLD_YEARS:g} years old, up to "
            f"{age.max():g}: {_worst_cases(ids, old, age)}. "
            "A year such as 1900 often means unknown."
        )
    if len(poles) >= _FEWEST_FOR_A_PATTERN and (age == 0).mean() > 0.5:
        yield (
            f"{counted(int((age == 0).sum()), 'pole')} of age 0, which is most of them. "
            "If 0 means unknown, leave those cells blank."
        )
    shortest_m, longest_m = _POLE_LENGTHS_M
    if (odd := (length_m < shortest_m) | (length_m > longest_m)).any():
        yield (
            f"{counted(int(odd.sum()), 'pole')} under {shortest_m:g} m or over {longest_m:g} m "
            f"long: {_worst_cases(ids, odd, length_m)}. length_m is the whole pole, in metres."
        )
    if (stacked := poles[["x_m", "y_m"]].round(1).duplicated()).any():
        yield (
            f"{counted(int(stacked.sum()), 'pole')} at the same spot as another: "
            f"{listed(ids[stacked].to_numpy(), most=4)}. A pole listed twice can fail twice."
        )


def _odd_protection(network: Network) -> Iterator[str]:
    nodes, tree = network.nodes, network.tree
    is_fed = tree.parent >= 0
    if (idle := ~is_fed & (tree.size == 1)).any():
        names = listed(nodes["id"][idle].to_numpy(), most=4)
        yield f"{counted(int(idle.sum()), 'source')} with no closed span: {names}."
    heads = np.flatnonzero(is_fed & ~is_fed[tree.parent])
    if not len(heads):
        return
    laterals = lateral_heads(tree, nodes["customers"].to_numpy(), heads)
    # A fuse may stand a span from the tap, so count only the poles that are above every device.
    zones, is_pole = network.zones, (nodes["kind"] == "pole").to_numpy(np.float64)
    devices = zones.head[zones.parent >= 0]
    behind_devices = np.bincount(
        tree.parent[devices], zones.total(is_pole)[zones.parent >= 0], len(nodes)
    )
    exposed = tree.downstream_total(is_pole - behind_devices)
    bare = np.zeros(len(nodes), bool)
    bare[laterals] = (
        ~network.spans["device"].isin(TRIPPING_DEVICES).to_numpy()[tree.span_into[laterals]]
    )
    bare &= exposed >= _FEWEST_POLES_ON_A_LATERAL
    if bare.any():
        yield (
            f"{counted(int(bare.sum()), 'unprotected lateral')}, with "
            f"{counted(int(exposed[bare].sum()), 'pole')} in the zone of the trunk, starting at "
            f"{_worst_cases(nodes['id'], bare, exposed)}. If they have fuses, add them or set "
            "network.lateral_fuses."
        )


def _odd_demand(network: Network) -> Iterator[str]:
    nodes = network.nodes
    ids, customers, load_kw = nodes["id"], nodes["customers"], nodes["load_kw"]
    lumped = customers > _LUMPED_SHARE * customers.sum()
    if lumped.any() and (customers > 0).sum() >= _FEWEST_FOR_A_PATTERN:
        yield (
            f"{customers[lumped].sum() / customers.sum():.0%} of all customers are at "
            f"{_worst_cases(ids, lumped, customers)}, which may stand for other feeders."
        )
    if (at_source := (nodes["kind"] == "source") & (customers > 0)).any():
        yield (
            f"{counted(int(customers[at_source].sum()), 'customer')} at a source, above every "
            f"breaker: {_worst_cases(ids, at_source, customers)}."
        )
    if (heavy := load_kw > _MOST_KW_PER_CUSTOMER * np.maximum(customers, 1)).any():
        yield (
            f"{counted(int(heavy.sum()), 'node')} with over {_MOST_KW_PER_CUSTOMER:,g} kW a "
            f"customer: {_worst_cases(ids, heavy, load_kw)}. load_kw may be in watts."
        )
