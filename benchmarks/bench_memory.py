"""Peak memory of a million poles under a moving storm, from scenario to result folder."""

import tempfile
from collections.abc import Iterator

import resim
from benchmarks.bench_scale import sized
from benchmarks.measure import Figure, in_new_process, peak_mb
from resim.simulation.model import Simulation, run_replicates
from resim.simulation.pool import open_pool


def storm(replicates: int, wind_kt: float) -> resim.Scenario:
    scenario = sized("landfall.toml", 1_000_000, replicates)
    return scenario.with_overrides({"fragility.spans": "none", "hazard.wind_kt": wind_kt})


def run_and_save() -> float:
    """Return the mean number of faults in a storm."""
    results = resim.run(storm(100, wind_kt=100))
    with tempfile.TemporaryDirectory() as folder:
        resim.save_results(results, folder)
    return results.summary["mean"]["failed_poles"]


def peaks_mb() -> list[float]:
    """Return the peak after 100 replicates and after 1,000, of a weaker storm to save time."""
    simulation, peaks = Simulation(storm(100, wind_kt=75)), []
    with open_pool() as pool:
        for replicates in (100, 1000):
            run_replicates([simulation.variant(storm(replicates, wind_kt=75))], pool)
            peaks.append(peak_mb())
    return peaks


def measure() -> Iterator[Figure]:
    (few_mb, many_mb), _ = in_new_process(peaks_mb)
    name = "Memory for 1,000 replicates of a million poles, over 100"
    yield Figure(name, many_mb / few_mb, at_most=1.1, detail=f"{many_mb:,.0f} and {few_mb:,.0f} MB")
    faults, whole_mb = in_new_process(run_and_save)
    name = "Memory for a million poles, a moving storm and 100 replicates, MB"
    yield Figure(name, whole_mb, at_most=4000, detail=f"{faults:,.0f} faults a storm")
