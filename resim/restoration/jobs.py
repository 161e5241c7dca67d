"""Jobs and crews as a dispatcher sees them, and the times that jobs take."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from resim.core.arrays import Bools, Floats, Ints, Keys
from resim.network.model import Network
from resim.restoration.layout import Layout
from resim.restoration.settings import Duration

KINDS = ("pole", "span", "junction", "tower", "substation")
POLE, SPAN, JUNCTION, TOWER, SUBSTATION = range(len(KINDS))
_KIND_NAMES = np.array(KINDS, object)

ORDERS_PER_ASSET = 2**24
"""An asset's faults take their ``order`` in turn from a run of this many numbers."""


class Job(NamedTuple):
    """Work at one known fault.

    Attributes:
        asset: The network's number for the failed node or span.
        id: Its id in the network's tables.
        kind: "pole", "span", "junction", "tower" or "substation".
        expected_h: The mean time for the work, or the exact time if a damage list gave it.
        sd_h: The spread of that time, as the scenario gives it; 0 if the time is exact.
        customers_served: The customers at the asset and downstream of it.
        customers_cut: The customers who wait for it: all in its section and downstream of that.
        priority: The highest priority of any node that waits for it.
        on_lateral: Whether there is a fuse between it and its source.
        x_m: Its position, metres east.
        y_m: Its position, metres north.
        zone: The section that heads its protection zone; -1 for a tie.
        section: The section that it lies in; -1 for a tie.
        order: A number of its own that puts upstream before downstream, for breaking ties. A span
            with several faults gives several jobs, which differ in this.
    """

    asset: int
    id: str
    kind: str
    expected_h: float
    sd_h: float
    customers_served: float
    customers_cut: float
    priority: float
    on_lateral: bool
    x_m: float
    y_m: float
    zone: int
    section: int
    order: int


@dataclass(slots=True, eq=False)
class Crew:
    """A crew or a patrol. The simulation keeps it up to date; a strategy only reads it.

    Attributes:
        asset: The depot or fault where it is, or that it is driving to.
        x_m: That place's position, metres east.
        y_m: That place's position, metres north.
        job: The job in hand, if any.
        dispatched_h: When it was given that job.
    """

    name: str
    asset: int
    x_m: float
    y_m: float
    job: Job | None = None
    dispatched_h: float = 0.0


@dataclass(frozen=True, eq=False)
class JobCatalogue:
    """The job that each asset would be if it failed, as an array for each field of :class:`Job`.

    Attributes:
        kind: An index into ``KINDS``.
        key: The asset's key for random draws.
        under_trees: Whether it is a pole or an overhead span.
        by_section: The fields that are the same throughout a section, by section.
    """

    id: NDArray[np.object_]
    kind: Ints
    customers_served: Floats
    x_m: Floats
    y_m: Floats
    section: Ints
    order: Ints
    key: Keys
    under_trees: Bools
    by_section: tuple[NDArray[Any], ...]

    def jobs(self, assets: Ints, earlier: Ints, expected_h: Floats, sd_h: Floats) -> list[Job]:
        """Return the jobs at some faults, each with ``earlier`` faults before it on its asset."""
        section = self.section[assets]
        customers_cut, priority, on_lateral, zone = (field[section] for field in self.by_section)
        fields = (
            assets,
            self.id[assets],
            _KIND_NAMES[self.kind[assets]],
            expected_h,
            sd_h,
            self.customers_served[assets],
            customers_cut,
            priority,
            on_lateral,
            self.x_m[assets],
            self.y_m[assets],
            zone,
            section,
            self.order[assets] + earlier,
        )
        rows = zip(*[field.tolist() for field in fields], strict=True)
        return list(map(tuple.__new__, repeat(Job), rows))  # Twice as fast as calling Job.

    def crew_at(self, name: str, asset: int) -> Crew:
        """Return a crew that stands at an asset."""
        return Crew(name, asset, self.x_m.item(asset), self.y_m.item(asset))


def build_catalogue(network: Network, layout: Layout) -> JobCatalogue:
    """Describe every asset of a network."""
    nodes, spans, tree = network.nodes, network.spans, network.tree
    node = network.asset_nodes
    is_node = np.arange(len(node)) < len(nodes)
    is_tie = np.append(np.zeros(len(nodes), bool), spans["device"] == "tie")
    node_kinds = {"pole": POLE, "junction": JUNCTION, "tower": TOWER, "source": SUBSTATION}
    kind = np.append(nodes["kind"].map(node_kinds).to_numpy(np.int64), np.full(len(spans), SPAN))
    served = tree.downstream_total(nodes["customers"].to_numpy(np.float64))
    # The last key sorts first: ties last, then by zone, depth first, and a span before its node.
    by_place = (network.asset_keys, is_node, tree.rank[node], network.zones.of_node[node], is_tie)
    order = np.empty(len(node), np.int64)
    order[np.lexsort(by_place)] = np.arange(len(node)) * ORDERS_PER_ASSET
    return JobCatalogue(
        id=network.asset_ids.to_numpy(object),
        kind=kind,
        customers_served=np.where(is_tie, 0.0, served[node]),
        x_m=network.asset_positions("x_m"),
        y_m=network.asset_positions("y_m"),
        section=np.where(is_tie, -1, layout.sections.of_node[node]),
        order=order,
        key=network.asset_keys,
        under_trees=np.append(kind[is_node] == POLE, ~spans["underground"].to_numpy(bool)),
        by_section=_section_fields(network, layout),
    )


def _section_fields(network: Network, layout: Layout) -> tuple[NDArray[Any], ...]:
    """Return ``customers_cut``, ``priority``, ``on_lateral`` and ``zone``, with a tie's last."""
    sections, tree = layout.sections, network.tree
    highest = np.zeros(len(sections) + 1)
    np.maximum.at(highest, sections.of_node, network.nodes["priority"].to_numpy(np.float64))
    priority = highest.tolist()
    for section, parent in reversed(list(enumerate(layout.parent))):
        if parent >= 0:
            priority[parent] = max(priority[parent], priority[section])
    fused = np.append(network.spans["device"] == "fuse", False)[tree.span_into]
    fuses_above = tree.upstream_total(fused.astype(np.float64))[sections.head]
    return (
        np.append(layout.customers_below, 0.0),
        np.array(priority),
        np.append(fuses_above > 0, True),
        np.append(layout.zone, -1),
    )


@dataclass(frozen=True, eq=False)
class Durations:
    """A distribution for each kind of job.

    Attributes:
        mean_h: The mean before truncation.
        sd_h: The standard deviation before truncation.
        kept: The share of the normal distribution that lies above zero.
        expected_h: The mean after truncation.
    """

    mean_h: Floats
    sd_h: Floats
    kept: Floats
    expected_h: Floats

    def hours(self, kinds: Ints, draws: Floats) -> Floats:
        """Return the times that jobs of these kinds exceed with probabilities ``draws``."""
        spread: Floats = ndtri(draws * self.kept[kinds])
        return np.abs(self.mean_h[kinds] - self.sd_h[kinds] * spread)  # Rounding may cross zero.

    def hours_left(self, kind: int, worked_h: float, draw: float) -> float:
        """Return the time that a job still needs, given that ``worked_h`` has not finished it."""
        mean_h, sd_h = self.mean_h.item(kind), self.sd_h.item(kind)
        if sd_h > 0:
            # In logarithms, since the share of jobs that last so long may be too small to hold.
            mean_h -= sd_h * ndtri_exp(np.log(draw) + log_ndtr((mean_h - worked_h) / sd_h))
        return max(float(mean_h) - worked_h, 0.0)


class MedianDurations(Durations):
    """The same distributions, with every job taking its median time whatever is drawn."""

    def hours(self, kinds: Ints, draws: Floats) -> Floats:
        return super().hours(kinds, np.full_like(draws, 0.5))

    def hours_left(self, kind: int, worked_h: float, draw: float) -> float:
        return super().hours_left(kind, worked_h, 0.5)


def truncated_durations(normals: Sequence[Duration]) -> Durations:
    """Return the distributions that remain when negative times are discarded."""
    mean_h, sd_h = np.array([(normal.mean, normal.sd) for normal in normals]).T
    with np.errstate(divide="ignore", over="ignore"):
        sds_above_zero = mean_h / sd_h
        density = np.exp(-(sds_above_zero**2) / 2) / np.sqrt(2 * np.pi)
    kept = ndtr(sds_above_zero)
    return Durations(mean_h, sd_h, kept, mean_h + sd_h * density / kept)
