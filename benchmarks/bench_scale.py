"""Time against the size of the network."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import resim
from benchmarks.measure import Figure, best_time_s, in_new_process
from resim.simulation.model import Simulation, run_replicates
from resim.simulation.pool import open_pool

SCENARIOS = Path(__file__).parent.parent / "scenarios"
POLES_PER_CREW = 588  # As in the reference scenario.
REPLICATES = 256


def sized(name: str, poles: int, replicates: int) -> resim.Scenario:
    overrides = {"network.synthetic": {"poles": poles}, "crews.count": poles // POLES_PER_CREW}
    return resim.load_scenario(SCENARIOS / name, overrides | {"replicates": replicates})


def timings_s(poles: int) -> tuple[float, float]:
    """Return the time of the set-up and of one replicate, once the kernels are loaded."""
    resim.run(sized("category3.toml", 1000, 2))
    scenario = sized("category3.toml", poles, REPLICATES)
    start = time.perf_counter()
    model = Simulation(scenario)
    set_up_s = time.perf_counter() - start
    with open_pool() as pool:
        run_s = best_time_s(lambda: run_replicates([model], pool), 3 if poles < 1e6 else 1)
    return set_up_s, run_s / REPLICATES


def measure() -> Iterator[Figure]:
    sizes = {poles: in_new_process(timings_s, poles)[0] for poles in (10_000, 100_000, 1_000_000)}
    for small, large in itertools.pairwise(sizes):
        for part, stage in enumerate(("Set-up", "A replicate")):
            yield Figure(
                f"{stage} at {large:,} poles, over {small:,}",
                sizes[large][part] / sizes[small][part],
                at_most=15,
                detail=f"{sizes[large][part]:.3g} s and {sizes[small][part]:.3g} s",
            )
