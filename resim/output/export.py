"""What ``resim export`` writes: the network of a source, with its results if it has any."""

from pathlib import Path

from pydantic import ValidationError

from resim.columns import Table
from resim.errors import InputError, Note, Problem, ResimError, warning
from resim.network.build import build_network
from resim.network.model import Network
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS, NetworkTables
from resim.output.folder import read_summary
from resim.output.results import load_results
from resim.output.swap import SUMMARY
from resim.readers.networks import read_network
from resim.readers.settings import NetworkSettings
from resim.results.model import Results
from resim.scenario.inputs import input_hashes
from resim.scenario.load import load_scenario
from resim.studies.model import Preparer


def open_source(source: Path) -> tuple[Network, Results | None, tuple[Note, ...]]:
    """Open a result folder, a scenario, or anything that ``network.path`` takes."""
    if not source.exists():
        raise InputError(Problem(str(source), "", "There is no such file or folder."))
    if (source / SUMMARY).is_file() and read_summary(source)["study"] not in ("import", "init"):
        return _open_results(source)
    if source.suffix.lower() == ".toml":
        network = Preparer().network(load_scenario(source))
    else:
        network = read_network(NetworkSettings(path=source))
    return network, None, tuple(note for note in network.notes if note.level == "warning")


def _open_results(folder: Path) -> tuple[Network, Results, tuple[Note, ...]]:
    loaded = load_results(folder)
    results = loaded if isinstance(loaded, Results) else loaded.baseline
    notes = [] if results is loaded else [warning("The results are those of the first variant.")]
    passed = "network" in results.scenario.get("from_python", {})
    network = None if passed else _network_as_run(folder, results)
    if network is None:
        network = _network_in(folder, results)
        reason = "was passed from Python" if passed else "has changed or is gone"
        notes.append(
            warning(
                f"The network of this run {reason}, so the poles' classes, lengths and ages and "
                "the spans' wires are left out."
            )
        )
    return network, results, tuple(notes)


def _network_as_run(folder: Path, results: Results) -> Network | None:
    """Read the run's network again, as results hold only some of its columns."""
    try:
        given = results.scenario.get("network")
        settings = NetworkSettings.model_validate(given, context={"folder": folder})
        if not input_hashes({"network": settings.model_dump()}).items() <= results.inputs.items():
            return None
        network = read_network(settings)
    except (ResimError, ValidationError, OSError):
        return None
    same = network.asset_ids.tolist() == [*results.nodes["id"], *results.spans["id"]]
    return network if same else None


def _network_in(folder: Path, results: Results) -> Network:
    tables = []
    for name, columns in (("nodes", NODE_COLUMNS), ("spans", SPAN_COLUMNS)):
        frame = getattr(results, name).drop(columns="failure_probability")
        frame = frame[[column.name for column in columns if column.name in frame]]
        tables.append(Table(frame.mask(frame == ""), str(folder / f"{name}.csv"), ""))
    return build_network(NetworkTables(tables[0], tables[1]))
