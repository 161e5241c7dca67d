"""Loads that stand for other feeders, and a count of customers that a file lacks."""

import numpy as np

from resim.arrays import Bools, Floats
from resim.errors import assumed, warning
from resim.network.defaults import customers_from_load
from resim.readers.mending.draft import Draft
from resim.readers.settings import option
from resim.text import counted, listed

# All assumed. A lumped load is large and either inside a substation or unlike all the others.
_LEAST_LUMP_KW = 500.0
_SUBSTATION_M = 30.0
_LEAST_SHARE_IN_SUBSTATION = 0.05
_LEAST_SHARE_ELSEWHERE = 0.25
_LEAST_TIMES_TYPICAL = 20.0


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
