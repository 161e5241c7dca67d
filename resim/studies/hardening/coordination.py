"""Where a new fuse or recloser could be coordinated with the devices in series with it."""

from dataclasses import dataclass, replace

import numpy as np

from resim.core.arrays import Bools, Ints
from resim.network.model import Network, Partition, Tree
from resim.network.tables import TRIPPING_DEVICES


@dataclass(frozen=True, eq=False)
class Protection:
    """A network's tripping devices. Each is marked at the node just below it.

    Attributes:
        is_fuse: Whether each node has a fuse.
        is_other: Whether it has a breaker, a recloser or a sectionalizer.
        most_fuses: The most fuses that may be in series on one feeder.
    """

    tree: Tree
    feeders: Partition
    is_fuse: Bools
    is_other: Bools
    most_fuses: int

    @classmethod
    def of(cls, network: Network, most_fuses: int) -> "Protection":
        """Return the devices that a network has today."""
        tree, devices = network.tree, network.spans["device"]
        is_fuse = np.append(devices == "fuse", False)[tree.span_into]
        trips = np.append(devices.isin(TRIPPING_DEVICES), False)[tree.span_into]
        feeders = tree.partition((devices == "breaker").to_numpy())
        return cls(tree, feeders, is_fuse, trips & ~is_fuse, most_fuses)

    def with_devices(self, nodes: Ints, are_fuses: Bools) -> "Protection":
        """Return the protection with a fuse, or else a recloser, at some more nodes."""
        is_fuse, is_other = self.is_fuse.copy(), self.is_other.copy()
        is_fuse[nodes], is_other[nodes] = are_fuses, ~are_fuses
        return replace(self, is_fuse=is_fuse, is_other=is_other)

    def allows(self, nodes: Ints, are_fuses: Bools) -> Bools:
        """Return whether each of some devices could be added by itself.

        A fuse must be well above the rating of the next one below it, so few fit in series. One
        that is above a recloser would blow during the recloser's shots.
        """
        tree, feeders = self.tree, self.feeders
        in_series = tree.upstream_total(self.is_fuse.astype(np.float64))
        in_series -= in_series[feeders.head[feeders.of_node]]
        bars_fuse = (in_series >= self.most_fuses) | self.is_other
        takes_fuse = tree.downstream_total(bars_fuse.astype(np.float64)) == 0
        return np.asarray(np.where(are_fuses, takes_fuse[nodes], in_series[nodes] == 0))
