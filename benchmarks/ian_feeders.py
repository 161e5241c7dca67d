"""Hurricane Ian on five public feeders, each put at Fort Myers: the table of the guide.

RESIM_DATA=DATA python -m benchmarks.ian_feeders
"""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import resim
from resim.core.text import percent
from resim.core.units import MS_PER_MPH
from resim.network.model import Network
from resim.results.model import Results

SCENARIO = Path(__file__).parent.parent / "scenarios" / "ian"
FEEDERS = {
    "IEEE 8500-node": "ieee8500/Master.dss",
    "EPRI circuit 5": "epri_ckt5/Master_ckt5.dss",
    "SMART-DS p12udt1277": "smartds_p12udt1277/Master.dss",
    "IEEE 123-node": "ieee123/123Bus/IEEE123Master.dss",
    "IEEE 13-node": "ieee13/13Bus/IEEE13Nodeckt.dss",
}
HEADERS = (
    "feeder",
    "poles",
    "gust, mph",
    "out at the peak",
    "failed poles",
    "span faults",
    "line crews",
    "days to 50%",
    "days to 90%",
    "steps",
)


def write_in_metres(network: Network, folder: Path) -> Path:
    """Write a network's tables without its longitudes and latitudes, so that it can be moved."""
    nodes = network.tables.nodes.frame.drop(columns=["lon", "lat"])
    nodes = nodes.assign(**{axis: network.nodes[axis].to_numpy() for axis in ("x_m", "y_m")})
    nodes.to_csv(folder / "nodes.csv", index=False)
    network.tables.spans.frame.to_csv(folder / "spans.csv", index=False)
    return folder


def cells(results: Results) -> list[str]:
    """Return a run's medians, and the steps in which its median replicate gets power back."""
    outlook, median, events = results.outlook, results.summary["p50"], results.events
    assert outlook is not None
    steps = events[
        (events["replicate"] == results.logged["median"])
        & (events["event"] == "reenergise")
        & (events["customers"] > 0)
    ]
    low, middle, high = (hours / 24 for hours in outlook.peak_to_90_h)
    return [
        f"{(results.nodes['kind'] == 'pole').sum():,}",
        f"{results.nodes['peak_gust_ms'].max() / MS_PER_MPH:.0f}",
        percent(outlook.peak_share_out.p50),
        f"{median['failed_poles']:.0f}",
        f"{median['failed_spans']:.0f}",
        f"{median['typical_crews']:.1f}",
        f"{outlook.peak_to_50_h.p50 / 24:.1f}",
        f"{middle:.1f} ({low:.1f} to {high:.1f})",
        str(len(steps)),
    ]


def report(data: Path) -> None:
    """Print a row for each feeder."""
    print(f"| {' | '.join(HEADERS)} |\n{'|---' * len(HEADERS)}|")
    track = data / "storms" / "hurdat2-1851-2024.txt.gz"
    for name, master in FEEDERS.items():
        path = data / "feeders" / master
        network = resim.load_network(path)
        with TemporaryDirectory() as folder:
            if network.on_map:
                path = write_in_metres(network, Path(folder))
            scenario = resim.load_scenario(SCENARIO, {"network.path": path, "hazard.path": track})
            print(f"| {name} | {' | '.join(cells(resim.run(scenario)))} |", flush=True)


if __name__ == "__main__":
    if "RESIM_DATA" not in os.environ:
        sys.exit(__doc__)
    report(Path(os.environ["RESIM_DATA"]))
