"""One replicate's faults as work to be done, and the least outage that the work allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import nan

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.streams import stream_key, uniforms
from resim.damage.faults import Faults, count_earlier, fault_keys
from resim.restoration.jobs import Job
from resim.restoration.strategies.best_ratio import customer_hours_bound
from resim.restoration.system import CLEARING, System, Team


@dataclass(frozen=True, eq=False)
class Workload:
    """The truth about the damage, which no strategy sees. Arrays are in the order of ``jobs``.

    Attributes:
        jobs: The repairs, in order of failure and then upstream first.
        orders: Their jobs' ``order``, which tells the faults on one span apart.
        kinds: Their kinds, as indices into ``KINDS``.
        time_h: When each asset fails.
        repair_h: How long each repair will take.
        clearing_h: For each job under fallen trees, by its ``order``, the time to clear them.
    """

    jobs: list[Job]
    assets: Ints
    orders: Ints
    kinds: Ints
    time_h: Floats
    repair_h: Floats
    clearing_h: dict[int, float]

    def by_time(self) -> Iterator[tuple[float, list[Job]]]:
        """Return each time at which something fails, in order, with the jobs that arise then."""
        firsts = np.flatnonzero(self.time_h[1:] > self.time_h[:-1]) + 1
        bounds = [0, *firsts.tolist(), len(self.jobs)] if self.jobs else []
        groups = [self.jobs[first:stop] for first, stop in pairwise(bounds)]
        return zip(self.time_h[bounds[:-1]].tolist(), groups, strict=True)


def draw_workload(
    system: System, faults: Faults, seed: int, replicate: int, already_drawn: int = 0
) -> Workload:
    """Draw the time for each job, from streams that no strategy or option affects.

    ``already_drawn`` is the number of earlier faults on each of these assets.
    """
    catalogue, durations = system.catalogue, system.durations
    sequence = np.lexsort((catalogue.order[faults.assets], faults.time_h))
    assets = faults.assets[sequence]
    earlier = count_earlier(assets) + already_drawn
    kinds, keys = catalogue.kind[assets], fault_keys(catalogue.key[assets], earlier)
    orders = catalogue.order[assets] + earlier

    def draws(purpose: str) -> Floats:
        return uniforms(stream_key(seed, replicate, purpose), keys)

    repair_h, expected_h = durations.hours(kinds, draws("repair")), durations.expected_h[kinds]
    sd_h = durations.sd_h[kinds]
    if faults.repair_h is not None:
        given_h = faults.repair_h[sequence]
        exact = ~np.isnan(given_h)
        repair_h[exact] = expected_h[exact] = given_h[exact]
        sd_h[exact] = 0.0
    clearing_h = {}
    if system.crews.tree_share:
        buried = catalogue.under_trees[assets] & (draws("trees") < system.crews.tree_share)
        hours = durations.hours(np.full(len(assets), CLEARING), draws("clearing"))
        clearing_h = dict(zip(orders[buried].tolist(), hours[buried].tolist(), strict=True))
    if under_way := system.under_way:
        repair_draws, clearing_draws = draws("repair"), draws("clearing")
        for row in np.flatnonzero(np.isin(orders, [*under_way.claims, *under_way.worked_h])):
            order = orders.item(row)
            claim, worked_h = under_way.claims.get(order), under_way.worked_h.get(order, 0.0)
            if claim and claim.trade == "tree":
                clearing_h[order] = durations.hours_left(CLEARING, worked_h, clearing_draws[row])
                continue
            clearing_h.pop(order, None)  # Line crews are not sent until the trees are cleared.
            if sd_h[row] == 0 and repair_h[row] > worked_h:
                repair_h[row] = expected_h[row] = repair_h[row] - worked_h
            elif worked_h:
                repair_h[row] = durations.hours_left(kinds[row], worked_h, repair_draws[row])
                expected_h[row] = durations.hours_left(kinds[row], worked_h, 0.5)
    jobs = catalogue.jobs(assets, earlier, expected_h, sd_h)
    return Workload(jobs, assets, orders, kinds, faults.time_h[sequence], repair_h, clearing_h)


def lower_bound(system: System, workload: Workload, teams: Sequence[Team]) -> float:
    """Return the fewest customer-hours possible, or NaN where the bound does not hold."""
    spread_out = bool(workload.jobs) and workload.time_h[0] < workload.time_h[-1]
    if system.switching or spread_out:
        return nan
    repairers = [team for team in teams if team.trade in ("line", "tower")]
    sections = system.catalogue.section[workload.assets]
    hours = workload.repair_h / max(team.roster.share for team in repairers)
    tree = system.sections.end, system.layout.customers_below
    crews = sum(len(team.members) for team in repairers)
    bound = customer_hours_bound(sections, hours, crews, *tree)
    if system.high_water and workload.jobs:
        # Water only delays work, so that bound stands. So does the one for a crew at every
        # job, which waits there for the water to fall.
        wait_h = system.high_water.wait_h(workload.assets, workload.time_h.item(0))
        bound = max(bound, customer_hours_bound(sections, wait_h + hours, len(hours), *tree))
    return bound
