"""Time against the size of the network, and the memory of a forecast on the largest."""

import itertools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import resim
from benchmarks.measure import Figure, best_time_s, in_new_process
from resim.simulation.model import Simulation, results_of, run_replicates
from resim.simulation.pool import open_pool

SCENARIOS = Path(__file__).parent.parent / "scenarios"
POLES_PER_CREW = 588  # As in the reference scenario.
REPLICATES = 256
MEMBERS = 16
SIZES = (10_000, 100_000, 1_000_000)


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


class ForecastCost(NamedTuple):
    """The processor time of each part of a forecast's run, and the mean faults of a member."""

    set_up_s: float
    members_s: float
    saving_s: float
    faults: float

    @property
    def whole_s(self) -> float:
        return self.set_up_s + self.members_s + self.saving_s

    def __str__(self) -> str:
        parts = f"{self.set_up_s:.3g} + {self.members_s:.3g} + {self.saving_s:.3g} s"
        return f"{parts} with {self.faults:,.0f} faults"


def forecast(poles: int, members: int) -> resim.Scenario:
    """Return the bundled forecast, whose observed profile has trees and a typical workforce."""
    overrides = {"network.synthetic.poles": poles, "replicates": members}
    return resim.load_scenario(SCENARIOS / "forecast", overrides)


def forecast_cost(poles: int) -> ForecastCost:
    """Run a forecast from scenario to result folder, once the kernels are loaded."""
    with tempfile.TemporaryDirectory() as folder, open_pool() as pool:
        resim.save_results(resim.run(forecast(1000, 2)), Path(folder, "first"))
        start = time.process_time()
        simulation = Simulation(forecast(poles, MEMBERS))
        set_up = time.process_time()
        (tally,) = run_replicates([simulation], pool)
        run = time.process_time()
        resim.save_results(results_of(simulation, tally, {}, ()), Path(folder, "timed"))
        saved = time.process_time()
    faults = tally.metric("failed_poles") + tally.metric("failed_spans")
    return ForecastCost(set_up - start, run - set_up, saved - run, faults.mean())


def forecast_figures() -> Iterator[Figure]:
    smaller, _ = in_new_process(forecast_cost, SIZES[0])
    for small, large in itertools.pairwise(SIZES):
        larger, peak_mb = in_new_process(forecast_cost, large)
        sizes = f"at {large:,} poles, over {small:,}"
        whole, members = larger.whole_s / smaller.whole_s, larger.members_s / smaller.members_s
        name = f"A forecast of {MEMBERS} members with trees {sizes}"
        yield Figure(name, whole, at_most=13, detail=f"{larger}, and {smaller}")
        yield Figure(f"Its members alone {sizes}", members, at_most=13)
        smaller = larger
    yield Figure(f"Memory for that forecast at {SIZES[-1]:,} poles, MB", peak_mb, at_most=4000)


def reference_figures() -> Iterator[Figure]:
    sizes = {poles: in_new_process(timings_s, poles)[0] for poles in SIZES}
    for small, large in itertools.pairwise(sizes):
        for part, stage in enumerate(("Set-up", "A replicate")):
            yield Figure(
                f"{stage} at {large:,} poles, over {small:,}",
                sizes[large][part] / sizes[small][part],
                at_most=15,
                detail=f"{sizes[large][part]:.3g} s and {sizes[small][part]:.3g} s",
            )


def measure() -> Iterator[Figure]:
    yield from reference_figures()
    yield from forecast_figures()
