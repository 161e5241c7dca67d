"""A network reduced to the parts that lose power together."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.network.model import Network, Partition

CUSTOMERS, NODES, KW, CRITICAL, BUSINESSES = range(5)
"""The columns of ``Layout.demand``."""


class Tie(NamedTuple):
    """An open tie between two sections. A generator is a tie from its section to itself."""

    asset: int
    ends: tuple[int, int]
    limit_kw: float

    @property
    def is_generator(self) -> bool:
        """Whether it is a generator or a battery, whose ``asset`` is its node."""
        return self.ends[0] == self.ends[1]

    def other_end(self, section: int) -> int:
        """Return the section at the far end from one."""
        first, second = self.ends
        return second if section == first else first


@dataclass(frozen=True, eq=False)
class Layout:
    """The sections of a network: its protection zones, cut again at switches if those can move.

    Every attribute but ``sections`` has an entry for each section. Those that the SimPy processes
    read one item at a time are lists, which Python indexes faster than arrays.

    Attributes:
        parent: The section above; -1 for a source.
        end: One past the last section below.
        zone: The section that heads its protection zone, by which the zone is known.
        source: The source's section.
        device: The asset at its head: the span with its device, or the source.
        demand: Its customers, nodes, kW, critical customers, and the businesses that are counted.
        customers_below: The customers in it and below it.
    """

    sections: Partition
    parent: list[int]
    end: list[int]
    zone: list[int]
    source: list[int]
    device: list[int]
    demand: Floats
    customers_below: Floats

    def children(self, section: int) -> list[int]:
        """Return the sections directly below one."""
        found, child = [], section + 1
        while child < self.end[section]:
            found.append(child)
            child = self.end[child]
        return found

    @cached_property
    def beside(self) -> list[list[int]]:
        """For each section, the one directly above it if any, and then those directly below."""
        beside = [[parent] if parent >= 0 else [] for parent in self.parent]
        for section, parent in enumerate(self.parent):
            if parent >= 0:
                beside[parent].append(section)
        return beside


def build_layout(network: Network, at_switches: bool) -> Layout:
    """Divide a network at its tripping devices, and at its switches too if ``at_switches``."""
    nodes, tree, zones = network.nodes, network.tree, network.zones
    sections = zones
    if at_switches:
        sections = tree.partition((network.spans["device"] != "").to_numpy())
    customers = nodes["customers"].to_numpy(np.float64)
    demands = (
        customers,
        (tree.parent >= 0).astype(np.float64),
        nodes["load_kw"].to_numpy(np.float64),
        np.where(nodes["priority"].to_numpy() > 0, customers, 0.0),
        nodes["business_customers"].fillna(0.0).to_numpy(np.float64),
    )
    head = sections.head
    sources: Ints = np.flatnonzero(sections.parent < 0)
    return Layout(
        sections=sections,
        parent=sections.parent.tolist(),
        end=sections.end.tolist(),
        zone=sections.of_node[zones.head[zones.of_node[head]]].tolist(),
        source=np.repeat(sources, sections.end[sources] - sources).tolist(),
        device=np.where(sections.parent < 0, head, len(nodes) + tree.span_into[head]).tolist(),
        demand=np.column_stack([sections.total(demand) for demand in demands]),
        customers_below=tree.downstream_total(customers)[head],
    )


def find_ties(network: Network, layout: Layout, limit_kw: float | None) -> list[Tie]:
    """Return the ties that join different sections, in an order that rows do not affect."""
    spans = network.spans[network.spans["device"] == "tie"]
    assets = len(network.nodes) + spans.index.to_numpy()
    ends = layout.sections.of_node[spans[["from_node", "to_node"]].to_numpy()].tolist()
    limits_kw = spans["limit_kw"].fillna(np.inf if limit_kw is None else limit_kw).tolist()
    return [
        Tie(int(assets[row]), (ends[row][0], ends[row][1]), limits_kw[row])
        for row in np.argsort(network.asset_keys[assets], kind="stable")
        if ends[row][0] != ends[row][1]
    ]
