"""Reading and checking a network is linear in time, and a million nodes fit in 3 GB."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Figure, in_new_process, show

SMALL, LARGE = 125_000, 1_000_000
POLES_PER_SOURCE = 5_000
POLES_PER_LATERAL = 20
SCENARIO = '[network]\npath = "."\n\n[hazard]\ngust_mph = 120\n'


def write_network(folder: Path, count: int) -> None:
    """Write feeders like combs, with a utility's spellings and feet, and a scenario for them."""
    rng, node = np.random.default_rng(0), np.arange(count)
    feeder, place = np.divmod(node, POLES_PER_SOURCE)
    lateral, step = np.divmod(place, POLES_PER_LATERAL)
    ids = np.char.add("P", node.astype(str))
    nodes = {
        "Pole ID": ids,
        "Kind": np.where(place == 0, "Substation", "Pole"),
        "Longitude": (-81 + feeder % 4 * 0.12 + lateral * 4e-4 + rng.normal(0, 1e-5, count)).round(
            7
        ),
        "Latitude": (27 + feeder // 4 * 0.01 + step * 4e-4 + rng.normal(0, 1e-5, count)).round(7),
        "Customers": rng.integers(0, 4, count),
        "Height": rng.choice([35, 40, 45], count),
        "Class": rng.choice(["CL 3", "CL 4", "CL 5", "UNK"], count),
        "Install Year": rng.integers(1960, 2020, count),
    }
    parent = np.where(step == 0, node - POLES_PER_LATERAL, node - 1)
    spans = {"From": ids[parent], "To": ids, "Device": np.where(step == 1, "Fuse", "")}
    pd.DataFrame(nodes).to_csv(folder / "nodes.csv", index=False)
    pd.DataFrame(spans)[place > 0].to_csv(folder / "spans.csv", index=False)
    (folder / "scenario.toml").write_text(SCENARIO)


def checking_time_s(folder: Path, count: int) -> float:
    """Return the processor time of all that ``resim check`` does, its map included."""
    from resim.output.figures.network import network_map
    from resim.output.figures.style import detached_axes, save_figure
    from resim.scenario.load import load_scenario
    from resim.simulation.check import check

    start = time.process_time()
    network = check(load_scenario(folder / "scenario.toml"), {}).network
    save_figure(network_map(network, detached_axes()), folder / "map.png")
    assert len(network.nodes) == count
    return time.process_time() - start


def measure() -> Iterator[Figure]:
    measured = {}
    for count in (SMALL, LARGE):
        with tempfile.TemporaryDirectory() as folder:
            write_network(Path(folder), count)
            measured[count] = in_new_process(checking_time_s, Path(folder), count)
    (small_s, _), (large_s, peak_mb) = measured.values()
    yield Figure(
        "Reading and checking: time per node at 1,000,000 nodes over that at 125,000",
        (large_s / LARGE) / (small_s / SMALL),
        at_most=1.5,
        detail=f"{large_s:.1f} s and {small_s:.1f} s",
    )
    yield Figure("Reading and checking 1,000,000 nodes: peak MB", peak_mb, at_most=3000)


if __name__ == "__main__":
    raise SystemExit(not show(measure()))
