"""The wires that each pole carries, and the wind's load on them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.arrays import Floats, Ints
from resim.errors import Note
from resim.fragility.hanging import hang_wires
from resim.kernels import kernel

_POLE_COLUMNS = [
    "material", "pole_class", "length_m", "age_years", "remaining_strength", "attachment_area_m2",
]  # fmt: skip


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
        notes: What was assumed in hanging the wires.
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
    hanging, notes = hang_wires(nodes, spans)
    width_m = (spans["conductors"] * spans["conductor_diameter_mm"]).to_numpy(np.float64) / 1e3
    bearing = np.radians(spans["bearing_deg"].to_numpy(np.float64))[hanging.span]
    start = np.searchsorted(hanging.node, np.arange(len(nodes) + 1))
    wires = Wires(start, width_m[hanging.span] * hanging.length_m, np.sin(bearing), np.cos(bearing))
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
