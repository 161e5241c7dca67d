"""The wires that each pole carries, and the wind's load on them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import laplacian

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import Note, assumed, warning
from resim.core.kernels import kernel
from resim.core.text import counted, listed
from resim.network.runs import Runs, connected_parts, find_runs

LONGEST_SPAN_M = 300.0
"""Assumed: no ordinary pole holds a longer span, so a longer one has poles that are not listed."""
_ORDINARY_SPAN_M = 46.0  # For a network that has no span between two poles to judge by.
_LONGEST_TIE_SPANS = 1.5  # From this many ordinary spans on, an importer would place a pole.
_LEAST_SHARE = 1e-12

_POLE_COLUMNS = [
    "material",
    "pole_class",
    "length_m",
    "age_years",
    "remaining_strength",
    "attachment_area_m2",
]


class Wires(NamedTuple):
    """The lengths of wire on each node. Those of node ``n`` are ``start[n]`` to ``start[n + 1]``.

    Attributes:
        area_m2: Conductors × diameter × length, which is usually half a span: Darestani's Eq. 17.
        east: The sine of the span's bearing. Which way it points does not matter.
        north: Its cosine.
    """

    start: Ints
    area_m2: Floats
    east: Floats
    north: Floats

    @classmethod
    def northward(cls, area_m2: Floats) -> "Wires":
        """Return straight lines to the north, which a wind meets at the angle that it is from."""
        count = len(area_m2)
        return cls(np.arange(count + 1), np.array(area_m2), np.zeros(count), np.ones(count))

    def at_nodes(self, values: Floats) -> Floats:
        """Return the sum at each node of one value for each length of wire."""
        counts = np.diff(self.start)
        owners = np.repeat(np.arange(len(counts)), counts)
        return np.bincount(owners, values, len(counts)).astype(np.float64)

    def line_bearing_deg(self) -> Floats:
        """Return the mean bearing of each node's wires, weighted by area, from 0 to 180."""
        # Doubling the angles makes opposite spans agree.
        sine = self.at_nodes(self.area_m2 * 2 * self.east * self.north)
        cosine = self.at_nodes(self.area_m2 * (self.north**2 - self.east**2))
        # Equal spans at a right angle cancel, and rounding error must not choose their bearing.
        cancel = np.hypot(sine, cosine) <= 1e-9 * self.at_nodes(self.area_m2)
        bearing_deg = np.where(cancel, 0.0, np.degrees(np.arctan2(sine, cosine)) / 2)
        return np.asarray(bearing_deg.round(6) % 180)


@dataclass(frozen=True, eq=False)
class Poles:
    """Some poles and their wires.

    Attributes:
        frame: A row for each, with the pole columns of ``nodes.csv`` and ``conductor_area_m2``.
            Its index numbers the nodes of ``wires``.
        notes: What was assumed in sharing the wires among the poles.
    """

    frame: pd.DataFrame
    wires: Wires
    notes: tuple[Note, ...] = ()

    @property
    def nodes(self) -> Ints:
        return np.array(self.frame.index, np.int64)

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, column: str) -> Floats:
        return np.asarray(self.frame[column].to_numpy(np.float64))

    def where(self, chosen: np.ndarray | pd.Series) -> "Poles":
        """Return the poles that a mask picks."""
        return replace(self, frame=self.frame[chosen])

    def with_values(self, **columns: object) -> "Poles":
        """Return these poles with some columns replaced."""
        return replace(self, frame=self.frame.assign(**columns))


def network_poles(nodes: pd.DataFrame, spans: pd.DataFrame) -> Poles:
    """Return a network's poles, with the wires of all its nodes."""
    carried, notes = _hang_wires(nodes, spans)
    width_m = (spans["conductors"] * spans["conductor_diameter_mm"]).to_numpy(np.float64) / 1e3
    bearing = np.radians(spans["bearing_deg"].to_numpy(np.float64))[carried.span]
    start = np.searchsorted(carried.node, np.arange(len(nodes) + 1))
    wires = Wires(start, width_m[carried.span] * carried.length_m, np.sin(bearing), np.cos(bearing))
    frame = nodes[_POLE_COLUMNS].assign(conductor_area_m2=wires.at_nodes(wires.area_m2))
    return Poles(frame[nodes["kind"] == "pole"], wires, tuple(notes))


@kernel
def loaded_area_m2(
    wires: Wires, node: int, wind_east: float, wind_north: float
) -> tuple[float, float]:
    """Return the force on a node's wires per unit pressure, along the wind and across it.

    Each span takes area × sin²θ at right angles to itself (Darestani's Eqs. 8-9), and the spans
    add as vectors. The wind is a unit vector.
    """
    along = across = 0.0
    for wire in range(wires.start[node], wires.start[node + 1]):
        sine = wind_east * wires.north[wire] - wind_north * wires.east[wire]
        cosine = wind_east * wires.east[wire] + wind_north * wires.north[wire]
        force = wires.area_m2[wire] * sine * abs(sine)
        along += force * sine
        across += force * cosine
    return along, across


class _CarriedWire(NamedTuple):
    """Lengths of wire, in the order of the nodes that carry them.

    Attributes:
        node: The node that carries each length.
        span: The row of the span that it is part of.
    """

    node: Ints
    span: Ints
    length_m: Floats


def _hang_wires(nodes: pd.DataFrame, spans: pd.DataFrame) -> tuple[_CarriedWire, list[Note]]:
    """Return the wire that each support carries, and notes on the spans too long to carry.

    Each end of a span takes half of it, and a junction passes its half on to the supports.
    """
    runs = find_runs(nodes, spans)
    wired = spans.iloc[runs.spans]
    length_m = wired["length_m"].to_numpy(np.float64)
    lacks_poles, ordinary_m, notes = _lacking_poles(runs, nodes["kind"].to_numpy(), wired)
    # Where poles are missing, only the run's two ends carry wire: half an ordinary span each.
    at_run_ends_m = np.where(runs.ends_run, ordinary_m / 2, 0.0)
    at_ends_m = np.where(lacks_poles[:, None], at_run_ends_m, length_m[:, None] / 2)
    at_nodes_m = coo_array(
        (at_ends_m.ravel(), (runs.ends.ravel(), np.repeat(runs.spans, 2))), (len(nodes), len(spans))
    )
    shares = _shares(runs.is_support, runs.ends[~lacks_poles], length_m[~lacks_poles])
    carried = csr_array(shares @ at_nodes_m.tocsr()).sorted_indices().tocoo()
    return _CarriedWire(
        carried.row.astype(np.int64), carried.col.astype(np.int64), carried.data
    ), notes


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
