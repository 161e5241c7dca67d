"""Folders that hold a network to edit: the example of ``resim init``, or an imported one."""

from collections.abc import Mapping
from pathlib import Path

from resim.network.build import build_network
from resim.network.model import Network
from resim.network.synthetic import synthetic_tables
from resim.output.folder import whole_folder
from resim.output.provenance import note_records
from resim.output.tables import write_network_tables

_POLES = 800
_SCENARIO = """\
# How long does a category 3 hurricane keep this made-up town in the dark?
#
#     resim run scenario.toml --out results
#
# Edit anything here or in feeder/, and see what resim makes of it with: resim check scenario.toml

profile = "paper"          # only poles fail; "observed" adds what real storms do, such as trees
seed = 1
replicates = 500
horizon_h = 120            # resilience is the mean share with power over this time

[network]
path = "feeder"            # nodes.csv and spans.csv, or any file that resim import takes

[hazard]
kind = "uniform"           # or "track", "parametric", "table", "seasons"
gust_mph = 120             # 3-second gust at 10 m
from_deg = 0               # where it blows from, clockwise from north

[fragility]
wood = "surface"           # or "mechanics", "kriging"

[correlation]
kind = "latent"            # or "event"
length_m = 152.4           # 0 makes failures independent

[crews]
count = 3
dispatch = "most_customers"    # try "best_ratio"
pole_repair_h = { mean = 5, sd = 2.5 }
span_repair_h = { mean = 4, sd = 2 }
"""


def write_example(folder: Path) -> Path:
    """Write a scenario and a small network to edit, and return the scenario's path."""
    network = build_network(synthetic_tables(_POLES))
    with whole_folder(folder, "init", {}) as staging:
        (staging / "scenario.toml").write_text(_SCENARIO, encoding="utf-8")
        (staging / "feeder").mkdir()
        write_network_tables(network, staging / "feeder")
    return folder / "scenario.toml"


def save_imported(
    network: Network, folder: Path, source: Path, options: Mapping[str, object]
) -> None:
    """Write a network's tables, with a summary of the source and the options it was read with."""
    # A flag that is False was not given, except for --no-lateral-fuses.
    given = {
        key: _paths_as_text(value)
        for key, value in options.items()
        if value is not False or key == "lateral_fuses"
    }
    summary = {
        "source": str(source),
        "options": given,
        "network": repr(network),
        "notes": note_records(network.notes),
    }
    with whole_folder(folder, "import", summary) as staging:
        write_network_tables(network, staging)


def _paths_as_text(value: object) -> object:
    if isinstance(value, list | tuple):
        return list(map(str, value))
    return str(value) if isinstance(value, Path) else value
