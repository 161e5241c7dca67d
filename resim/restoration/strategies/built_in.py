"""The built-in dispatch strategies, by name."""

import numpy as np

from resim.core.streams import stream_key, uniform
from resim.restoration.jobs import ORDERS_PER_ASSET, Job
from resim.restoration.strategies.best_ratio import BestRatio
from resim.restoration.strategies.dispatch import (
    Briefing,
    Dispatch,
    PriorityQueue,
    Strategy,
    by_priority,
)
from resim.restoration.strategies.nearest import Nearest
from resim.restoration.strategies.optimised import Optimised


def most_customers(job: Job) -> float:
    """The correlation paper's rule: the asset that serves the most customers."""
    return job.customers_served


def backbone_first(job: Job) -> tuple[float, float]:
    """Utility practice: trunks, then laterals, each by the customers that its device cuts off."""
    return not job.on_lateral, job.customers_cut


def critical_first(job: Job) -> tuple[float, float]:
    """All that the highest-priority node waits for, and so on down; then by customers cut off."""
    return job.priority, job.customers_cut


def at_random(briefing: Briefing) -> Strategy:
    """A random order, as the baseline that any strategy should beat."""
    stream = stream_key(briefing.seed, briefing.replicate, "dispatch")
    keys = briefing.catalogue.key

    def draw(job: Job) -> float:
        # Each further fault on a span has a place of its own in the order.
        return uniform(stream, keys[job.asset] ^ np.uint64(job.order % ORDERS_PER_ASSET))

    return PriorityQueue(briefing, draw)


STRATEGIES = {
    dispatch.name: dispatch
    for dispatch in (
        by_priority(most_customers),
        Dispatch("random", at_random),
        Dispatch("nearest", Nearest),
        by_priority(backbone_first),
        by_priority(critical_first),
        Dispatch("best_ratio", BestRatio),
        Dispatch("optimised", Optimised),
    )
}
