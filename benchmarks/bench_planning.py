"""A replicate of each run that planners make, over a bare SimPy loop with as many repairs."""

from collections.abc import Iterator
from statistics import median

import simpy

import resim
from benchmarks.bench_scale import SCENARIOS
from benchmarks.measure import Figure, best_time_s
from resim.simulation.model import Simulation, run_replicates
from resim.simulation.pool import open_pool

POLES = 7051
PAIRS = 5
RUNS = {
    "`category3.toml`": ("category3.toml", 4),
    "`crew_strategies.toml`, every option on": ("crew_strategies.toml", 20),
    "`landfall.toml`, a moving storm with trees": ("landfall.toml", 5),
    "`seasons.toml`, a new storm in each replicate": ("seasons.toml", 25),
    "A forecast under the observed profile": ("forecast", 25),
}


def bare_simpy(repairs: int, crews: int) -> None:
    """Crews take jobs from a list, with two timeouts for each."""
    world, jobs = simpy.Environment(), list(range(repairs))

    def crew() -> Iterator[simpy.Event]:
        while jobs:
            job = jobs.pop()
            yield world.timeout(0.5)
            yield world.timeout(1.0 + job % 7)

    for _ in range(crews):
        world.process(crew())
    world.run()


def over_bare_loop(name: str, file: str, target: float) -> Figure:
    """Return the median ratio of timings taken in turn, so that both meet the same load."""
    simulation = Simulation(
        resim.load_scenario(SCENARIOS / file, {"network.synthetic.poles": POLES})
    )
    crews, count = simulation.scenario.crews.count, simulation.scenario.replicates
    with open_pool() as pool:
        (tally,) = run_replicates([simulation], pool)
        repairs = (tally.metric("failed_poles") + tally.metric("failed_spans")).astype(int).tolist()
        pairs_s = [
            (
                best_time_s(lambda: run_replicates([simulation], pool), 1),
                best_time_s(lambda: [bare_simpy(jobs, crews) for jobs in repairs], 1),
            )
            for _ in range(PAIRS)
        ]
    whole_ms, bare_ms = (median(times_s) / count * 1e3 for times_s in zip(*pairs_s, strict=True))
    detail = f"{whole_ms:.1f} and {bare_ms:.2f} ms, {sum(repairs) / count:,.0f} repairs"
    ratio = median(whole_s / bare_s for whole_s, bare_s in pairs_s)
    return Figure(name, ratio, at_most=target, detail=detail)


def measure() -> Iterator[Figure]:
    for name, (file, target) in RUNS.items():
        yield over_bare_loop(name, file, target)
