"""The chance that each zone is without power over time, given when its repairs would end."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.kernels import kernel
from resim.network.model import Partition, Tree


@dataclass(frozen=True, eq=False)
class HarmMeasure:
    """What a storm's harm is measured in: hours or dollars.

    Attributes:
        customers: A row for each class of customer that counts, of its number at each node.
        price: Returns a row for each class, of what one customer's outages of some lengths count.
        per_fault: What a fault on each asset counts by itself, such as the cost of its repair.
    """

    customers: Floats
    price: Callable[[Floats], Floats]
    per_fault: Floats


@dataclass(frozen=True, eq=False)
class Repairs:
    """The repairs that may be needed, on a grid of times.

    Attributes:
        assets: The asset of each repair. A span appears once for each of its pieces.
        chance: The chance that each is needed.
        step_h: The length of a step of the grid.
        steps: The steps in which each may end, in a row for each repair.
        unrepaired: The chance that it is still unfinished in each of those steps.
    """

    assets: Ints
    chance: Floats
    step_h: float
    steps: Ints
    unrepaired: Floats

    @cached_property
    def step_count(self) -> int:
        """The number of steps until the last repair has surely ended."""
        return int(self.steps.max()) + 1

    @cached_property
    def clear(self) -> Floats:
        """The chance that each has no fault outstanding in each of its ``steps``."""
        return 1 - self.chance[:, None] * self.unrepaired

    def log_clear(self, part: Ints, parts: int) -> Floats:
        """Return the log of the chance that no fault is outstanding, by part and step.

        Args:
            part: The part of the network that each asset is in, numbered from 0.
            parts: The number of parts.
        """
        before, during = self._log_clear
        return _summed(part[self.assets], self.steps, before, during, parts, self.step_count)

    @cached_property
    def _log_clear(self) -> tuple[Floats, Floats]:
        return np.log1p(-self.chance), np.log(self.clear)


@dataclass(frozen=True, eq=False)
class Outages:
    """A zone has power at a time if no fault in it or above it is then unrepaired.

    Attributes:
        node: The node that stands for each asset.
    """

    repairs: Repairs
    tree: Tree
    zones: Partition
    node: Ints

    def total(self, value: HarmMeasure) -> float:
        """Return the expected value of the outages."""
        out = self._customers(value).T @ self._chance_out
        return float((out * self._step_prices(value)).sum())

    def at_stake(self, value: HarmMeasure) -> Floats:
        """Return, by zone and step, the value that a new fault in the zone would interrupt."""
        return np.asarray(np.exp(self._log_on) * self._hanging_on(value))

    def overlap(self, value: HarmMeasure, part: Ints, part_zone: Ints, left: Floats) -> Floats:
        """Return what work on each of some parts saves beyond the sum for its faults one by one.

        Where a zone takes several faults, averting one alone leaves its customers out all the same.

        Args:
            part: Each asset's part, or -1 if it is in none.
            part_zone: The zone that each part lies in.
            left: The share of each asset's faults that the work leaves.
        """
        repairs = self.repairs
        rows = np.flatnonzero(part[repairs.assets] >= 0)
        assets, chance, steps = repairs.assets[rows], repairs.chance[rows], repairs.steps[rows]
        averted = chance * (1 - left[assets])
        # These are the shares by which each piece raises the chance that its zone is clear.
        before = averted / (1 - chance)
        during = averted[:, None] * repairs.unrepaired[rows] / repairs.clear[rows]
        sizes = len(part_zone), repairs.step_count
        alone = _summed(part[assets], steps, before, during, *sizes)
        together = _summed(part[assets], steps, np.log1p(before), np.log1p(during), *sizes)
        log_on = self._log_on[part_zone]
        gain = np.exp(log_on + together) - np.exp(log_on) * (1 + alone)
        return np.asarray((self._hanging_on(value)[part_zone] * gain).sum(axis=1))

    def device_savings(self, value: HarmMeasure) -> Floats:
        """Return what a tripping device on the span into each node saves, with the queue as it is.

        It spares the rest of the zone, and all that hangs on that, from the faults below it.
        """
        tree, zones = self.tree, self.zones
        return _device_savings(
            tree.order,
            tree.parent,
            zones.of_node,
            zones.head,
            self.repairs.log_clear(self.node, len(tree.order)),
            value.customers.T @ self._step_prices(value),
            self._log_on,
        )

    @cached_property
    def _log_clear(self) -> Floats:
        return self.repairs.log_clear(self.zones.of_node[self.node], len(self.zones))

    @cached_property
    def _log_on(self) -> Floats:
        return _summed_from_source(self.zones.parent, self._log_clear)

    @cached_property
    def _chance_out(self) -> Floats:
        return -np.expm1(self._log_on)

    def _step_prices(self, value: HarmMeasure) -> Floats:
        """Return what each step adds to an outage of one customer of each class."""
        ends_h = np.arange(1, self.repairs.step_count + 1, dtype=np.float64) * self.repairs.step_h
        # The first step also bears what even a momentary interruption costs.
        return np.diff(value.price(ends_h), axis=1, prepend=0.0)

    def _customers(self, value: HarmMeasure) -> Floats:
        """Return the customers by zone and class."""
        return np.column_stack([self.zones.total(row) for row in value.customers])

    def _hanging_on(self, value: HarmMeasure) -> Floats:
        """Return, by zone and step, the value that has power in and below a zone that has it."""
        by_zone = self._customers(value) @ self._step_prices(value)
        return live_below(self.zones.parent, self._log_clear, by_zone)


@kernel
def _summed(
    part: Ints, steps: Ints, before: Floats, during: Floats, parts: int, step_count: int
) -> Floats:
    """Return the sum by part and step of a figure that each repair has until it ends.

    Args:
        before: Each repair's figure in all the steps before it can end.
        during: Its figure in each of its ``steps``.
    """
    sums = np.zeros((parts, step_count))
    for repair in range(len(part)):
        if steps[repair, 0] > 0:
            sums[part[repair], steps[repair, 0] - 1] += before[repair]
    for row in range(parts):
        for step in range(step_count - 2, -1, -1):
            sums[row, step] += sums[row, step + 1]
    for repair in range(len(part)):
        for place in range(steps.shape[1]):
            sums[part[repair], steps[repair, place]] += during[repair, place]
    return sums


@kernel
def _summed_from_source(parent: Ints, rows: Floats) -> Floats:
    """Return the sum of each zone's row and those of the zones that feed it."""
    sums = rows.copy()
    for zone in range(len(parent)):
        if parent[zone] >= 0:
            for step in range(rows.shape[1]):
                sums[zone, step] += sums[parent[zone], step]
    return sums


@kernel
def live_below(parent: Ints, log_clear: Floats, rows: Floats) -> Floats:
    """Return each zone's row plus those below it, each by its chance of being connected to it."""
    sums = rows.copy()
    for zone in range(len(parent) - 1, -1, -1):
        if parent[zone] >= 0:
            for step in range(rows.shape[1]):
                sums[parent[zone], step] += np.exp(log_clear[zone, step]) * sums[zone, step]
    return sums


@kernel
def _device_savings(
    order: Ints,
    parent: Ints,
    zone: Ints,
    head: Ints,
    log_clear: Floats,
    live: Floats,
    log_on: Floats,
) -> Floats:
    """Return the saving at each node. ``log_clear`` and ``live`` are by node, and are used up."""
    step_count = log_on.shape[1]
    # From the ends inwards, each row comes to stand for all of its zone that is at or below it.
    for place in range(len(order) - 1, -1, -1):
        node = order[place]
        above = parent[node]
        if above >= 0 and zone[above] == zone[node]:
            for step in range(step_count):
                live[above, step] += live[node, step]
                log_clear[above, step] += log_clear[node, step]
        elif above >= 0:
            for step in range(step_count):
                live[above, step] += np.exp(log_clear[node, step]) * live[node, step]
    on, savings = np.exp(log_on), np.zeros(len(order))
    for node in range(len(order)):
        own = zone[node]
        for step in range(step_count):
            if log_clear[node, step] < 0:
                spared = live[head[own], step] - live[node, step]
                gain = np.exp(log_on[own, step] - log_clear[node, step]) - on[own, step]
                savings[node] += spared * gain
    return savings
