"""Share the length of every overhead span among the supports that hold it up."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import laplacian

from resim.arrays import Bools, Floats, Ints
from resim.errors import Note, assumed, warning
from resim.network.runs import Runs, connected_parts, find_runs
from resim.text import counted, listed

LONGEST_SPAN_M = 300.0
"""Assumed: no ordinary pole holds a longer span, so a longer one has poles that are not listed."""
_ORDINARY_SPAN_M = 46.0  # For a network that has no span between two poles to judge by.
_LONGEST_TIE_SPANS = 1.5  # From this many ordinary spans on, an importer would place a pole.
_LEAST_SHARE = 1e-12


class Hanging(NamedTuple):
    """Lengths of wire, in the order of the nodes that carry them.

    Attributes:
        node: The node that carries each length.
        span: The row of the span that it is part of.
    """

    node: Ints
    span: Ints
    length_m: Floats


def hang_wires(nodes: pd.DataFrame, spans: pd.DataFrame) -> tuple[Hanging, list[Note]]:
    """Return the wire that each support carries, and notes on the spans too long to carry.

    Each end of a span takes half of it, and a junction passes its half on to the supports.
    """
    runs = find_runs(nodes, spans)
    wired = spans.iloc[runs.spans]
    length_m = wired["length_m"].to_numpy(np.float64)
    lacks_poles, ordinary_m, notes = _lacking_poles(runs, nodes["kind"].to_numpy(), wired)
    at_ends_m = np.where(
        lacks_poles[:, None], runs.ends_run * ordinary_m / 2, length_m[:, None] / 2
    )
    at_nodes_m = coo_array(
        (at_ends_m.ravel(), (runs.ends.ravel(), np.repeat(runs.spans, 2))), (len(nodes), len(spans))
    )
    shares = _shares(runs.is_support, runs.ends[~lacks_poles], length_m[~lacks_poles])
    carried = csr_array(shares @ at_nodes_m.tocsr()).sorted_indices().tocoo()
    return Hanging(carried.row.astype(np.int64), carried.col.astype(np.int64), carried.data), notes


def _lacking_poles(
    runs: Runs, kind: np.ndarray, wired: pd.DataFrame
) -> tuple[Bools, float, list[Note]]:
    """Return the spans of runs that must have unlisted poles, and an ordinary span's length."""
    length_m = wired["length_m"].to_numpy(np.float64)
    run_m = runs.total(length_m).round(3)  # So that rounding carries no cut span over a limit.
    is_tie = runs.total((wired["device"] == "tie").to_numpy()) > 0
    poles, towers = runs.ends_at(kind == "pole"), runs.ends_at(kind == "tower")

    is_ordinary = (poles == 2) & ~is_tie & (run_m <= LONGEST_SPAN_M)
    ordinary = run_m[is_ordinary][np.unique(runs.run[is_ordinary], return_index=True)[1]]
    ordinary_m = float(np.median(ordinary)) if len(ordinary) else _ORDINARY_SPAN_M
    longest_tie_m = min(_LONGEST_TIE_SPANS * max(ordinary_m, _ORDINARY_SPAN_M), LONGEST_SPAN_M)
    longest_m = np.where(is_tie, longest_tie_m, LONGEST_SPAN_M)
    # One support carries all of a dead end, which loads it as a span of twice the length would.
    is_dead_end = runs.total(runs.is_dead_end.sum(axis=1)) > 0
    substations = runs.ends_at(runs.is_support) - poles - towers
    is_tower_line = ((towers > 0) & (poles == 0)) | (substations == 2)
    lacks_poles = (np.where(is_dead_end, 2 * run_m, run_m) > longest_m) & ~is_tower_line

    notes = []
    for chosen, noun, level, remedy in (
        (is_tie, "open tie", assumed, ""),
        (~is_tie, "overhead line", warning, " Add them, or mark the line as underground."),
    ):
        rows = np.flatnonzero(lacks_poles & chosen)
        if len(rows) and (kind == "pole").any():
            firsts = rows[np.unique(runs.run[rows], return_index=True)[1]]
            names = wired["id"].to_numpy()[firsts[np.argsort(-run_m[firsts], kind="stable")]]
            text = (
                f"Poles are missing along {counted(len(firsts), noun)} "
                f"({length_m[rows].sum():,.0f} m in all): {listed(names, most=4)}. A pole at an "
                f"end carries half an ordinary span of {ordinary_m:.0f} m, and the missing poles "
                "cannot fail."
            )
            notes.append(level(text + remedy))
    return lacks_poles, ordinary_m, notes


def _shares(is_support: Bools, ends: Ints, length_m: Floats) -> csr_array:
    """Return the share of a load at each node (column) that reaches each support (row).

    The wires are taut strings, which resist a sideways load in inverse proportion to their
    lengths. Between two supports that is the lever rule, and at a dead end one takes it all.
    """
    count = len(is_support)
    supports = np.flatnonzero(is_support)
    entries = [(supports, supports, np.ones(len(supports)))]
    near, far = np.concatenate((ends, ends[:, ::-1])).T
    stiffness = np.tile(1 / length_m, 2)
    is_arm = ~is_support[near] & is_support[far]  # From a junction to a support.
    if is_arm.any():
        from scipy.sparse.linalg import splu

        # A web is the junctions that spans join without passing a support.
        web = connected_parts(count, ends[~is_support[ends].any(axis=1)])
        arms = pd.DataFrame({"junction": near, "support": far, "stiffness": stiffness})[is_arm]
        arms["web"] = web[arms["junction"]]
        junctions = np.flatnonzero(np.isin(web, arms["web"]))
        strings = laplacian(coo_array((stiffness, (near, far)), (count, count)))
        solver = splu(csr_array(strings)[junctions][:, junctions].tocsc())
        # Webs do not touch, so one solution serves for one arm of every web.
        for _, some in arms.groupby(arms.groupby("web").cumcount()):
            share = solver.solve(np.bincount(some["junction"], some["stiffness"], count)[junctions])
            support_of_web = np.full(count, -1)
            support_of_web[some["web"]] = some["support"]
            loaded = junctions[share > _LEAST_SHARE]
            entries.append((support_of_web[web[loaded]], loaded, share[share > _LEAST_SHARE]))
    rows, columns, shares = (np.concatenate(parts) for parts in zip(*entries, strict=True))
    return csr_array((shares, (rows, columns)), (count, count))
