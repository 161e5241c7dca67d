"""Damage not yet found on 100,000 poles with 10,000 reports, against an ordinary run."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import resim
from benchmarks.measure import Figure

REPLICATES = 100
FOUND_SHARE = 0.6


def storm(poles: int) -> resim.Scenario:
    return resim.load_scenario(
        {
            "replicates": REPLICATES,
            "network": {"synthetic": {"poles": poles}},
            "hazard": {"gust_ms": 45},
            "fragility": {"spans": "trees"},
            "crews": {"count": max(poles // 588, 1)},
        }
    )


def morning_after(simulation: resim.Simulation, folder: Path) -> resim.Scenario:
    """Write part of one replicate's damage, and reports from one pole in ten."""
    network, replicator, rng = simulation.network, simulation.replicator, np.random.default_rng(1)
    (damage,) = replicator.damage.draw(range(1))
    damaged = np.unique(damage.faults.assets)
    found = network.asset_ids[damaged[rng.random(len(damaged)) < FOUND_SHARE]]
    found.to_csv(folder / "found.csv", index=False)

    restored_h = replicator.restore(damage, 0).section_restored_h[
        replicator.system.sections.of_node
    ]
    reports = network.nodes[["id"]].assign(power=np.where(restored_h > 0, "off", "on"))
    count = (network.nodes["kind"] == "pole").sum() // 10
    reports = reports[network.nodes["customers"] > 0].sample(count, random_state=1)
    minutes = rng.integers(0, 360, count).astype("timedelta64[m]")
    reports.assign(time=np.datetime64("2024-10-10") + minutes).to_csv(
        folder / "calls.csv", index=False
    )
    keys = {"path": folder / "found.csv", "reports": folder / "calls.csv"}
    keys = {f"damage.{key}": value for key, value in keys.items()}
    return simulation.scenario.with_overrides(keys | {"damage.found_share": FOUND_SHARE})


def timed(scenario: resim.Scenario, network: resim.Network) -> tuple[float, float, float]:
    """Return the processor time of the set-up and of the replicates, and their mean faults."""
    start = time.process_time()
    simulation = resim.Simulation(scenario, network=network)
    ready = time.process_time()
    replicates = simulation.run().replicates
    faults = (replicates["failed_poles"] + replicates["failed_spans"]).mean()
    return ready - start, time.process_time() - ready, faults


def measure() -> Iterator[Figure]:
    for poles in (1000, 100_000):  # The small network loads the kernels.
        simulation = resim.Simulation(storm(poles))
        with tempfile.TemporaryDirectory() as folder:
            partial = timed(morning_after(simulation, Path(folder)), simulation.network)
        ordinary = timed(simulation.scenario, simulation.network)
    yield Figure(
        f"{REPLICATES} replicates and their set-up with 10,000 reports, over an ordinary run",
        sum(partial[:2]) / sum(ordinary[:2]),
        at_most=3,
        detail="{:.2f} + {:.2f} s with {:,.0f} faults, and {:.2f} + {:.2f} s with {:,.0f}".format(
            *partial, *ordinary
        ),
    )
