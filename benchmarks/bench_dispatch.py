"""How good the dispatch strategies are, and how their cost grows with the number of jobs."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import resim
from benchmarks.measure import Figure, best_time_s, show
from resim.damage.faults import Faults
from resim.network.build import build_network
from resim.network.model import Network
from resim.network.synthetic import synthetic_tables
from resim.restoration.engine import restore
from resim.restoration.settings import CrewSettings
from resim.restoration.strategies.built_in import STRATEGIES
from resim.restoration.system import build_system
from resim.results.estimates import metric_estimate
from resim.results.statistics import mean, ratio_terms

REFERENCE = Path(__file__).parent.parent / "scenarios" / "category3.toml"
POLES_PER_JOB, JOBS_PER_CREW = 60, 10
RIVALS = ("backbone_first", "most_customers", "random")
NETWORKS = {
    "reference": {},
    "fused laterals": {"network.synthetic": {"poles": 7051, "sources": 3}},
}


def restoring(network: Network, dispatch: str, storms: int) -> Callable[[], object]:
    """Return the work of restoring storms, with travel on and crews in proportion to jobs."""
    poles = np.flatnonzero(network.nodes["kind"] == "pole")
    jobs, rng = len(poles) // POLES_PER_JOB, np.random.default_rng(1)
    crews = CrewSettings(count=jobs // JOBS_PER_CREW, dispatch=dispatch, speed_kmh=30)
    run = partial(restore, build_system(network, crews), seed=1, replicate=0)
    damage = [Faults(rng.choice(poles, jobs, replace=False), np.zeros(jobs)) for _ in range(storms)]
    return lambda: [run(faults) for faults in damage]


def growth() -> Iterator[Figure]:
    small, large = (build_network(synthetic_tables(poles)) for poles in (12_000, 120_000))
    for dispatch in (name for name in STRATEGIES if name != "optimised"):
        both = restoring(small, dispatch, 10), restoring(large, dispatch, 1)
        # Timed in turn, so that a busy spell on the machine slows both alike.
        timings_s = [[best_time_s(work, 1) for work in both] for _ in range(7)]
        small_s, large_s = np.min(timings_s, axis=0) / (10, 1)
        yield Figure(
            f"Time for 2,000 jobs over 200, {dispatch}",
            large_s / small_s,
            at_most=15,
            detail=f"{large_s * 1e3:.1f} and {small_s * 1e3:.1f} ms",
        )


def replicates_of(dispatch: str, count: int, keys: Mapping[str, object]) -> pd.DataFrame:
    """Return a row of metrics for each replicate of the reference scenario with 10 crews."""
    keys = {"replicates": count, "crews.count": 10, "crews.dispatch": dispatch, **keys}
    return resim.run(resim.load_scenario(REFERENCE, keys)).replicates


def saving(name: str, ours, theirs, at_least: float | None = None) -> Figure:
    """Return the lower end of the paired 95% interval of the per cent of customer-hours saved."""
    ours_h, theirs_h = ours["customer_hours"].to_numpy(), theirs["customer_hours"].to_numpy()
    saved = mean(100 * ratio_terms(theirs_h - ours_h, theirs_h))
    detail = f"mean {saved.value:.2f}, upper end {saved.high:.2f}, {len(ours):,} replicates"
    return Figure(f"Per cent saved (lower end), {name}", saved.low, at_least, detail=detail)


def against_baselines(network: str) -> Iterator[Figure]:
    """Yield what ``best_ratio`` saves on each simpler rule. Only two figures have targets."""
    has_targets = network == "reference"
    runs = {name: replicates_of(name, 500, NETWORKS[network]) for name in ("best_ratio", *RIVALS)}
    for rival in RIVALS:
        target = 25 if has_targets and rival == "most_customers" else None
        yield saving(f"best_ratio on {rival}, {network}", runs["best_ratio"], runs[rival], target)
    yield saving(f"most_customers on random, {network}", runs["most_customers"], runs["random"])
    gap = metric_estimate("gap_to_bound", runs["best_ratio"])
    yield Figure(
        f"Per cent above the bound, best_ratio, {network}",
        100 * gap.value,
        at_most=30 if has_targets else None,
        detail=f"{100 * gap.low:.1f} to {100 * gap.high:.1f}",
    )


def quality() -> Iterator[Figure]:
    for network in NETWORKS:
        yield from against_baselines(network)
    for speed_kmh, count in ((30, 200), (15, 100)):
        travel = {"crews.speed_kmh": speed_kmh}
        optimised = replicates_of("optimised", count, travel)
        for rival in ("best_ratio", "nearest"):
            name = f"optimised on {rival} at {speed_kmh} km/h"
            yield saving(name, optimised, replicates_of(rival, count, travel), 0)


def measure() -> Iterator[Figure]:
    yield from growth()
    yield from quality()


if __name__ == "__main__":
    show(quality())  # These figures need no quiet machine, as those of growth do.
