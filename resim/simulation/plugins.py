"""The record of what a study was passed from Python in place of its scenario's own.

The record is the scenario's ``from_python`` table. So it goes wherever the scenario does: into the
results, the saved ``scenario.toml``, the report and the checkpoint.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from resim.core.errors import Note, warning
from resim.network.model import Network
from resim.restoration.strategies.dispatch import as_dispatch
from resim.scenario.model import Scenario


class _Argument(NamedTuple):
    """An argument that takes the place of a scenario's key or table, and how to describe it."""

    replaces: str
    describe: Callable[[Any], str]


def _describe_network(network: Network) -> str:
    return f"{network!r} (SHA-256 {network.sha256[:12]})"


_ARGUMENTS = {
    "network": _Argument("network", _describe_network),
    "dispatch": _Argument("crews.dispatch", lambda strategy: as_dispatch(strategy).name),
}


def record_arguments(scenario: Scenario, **arguments: object) -> tuple[Scenario, tuple[Note, ...]]:
    """Return a scenario that records each of a study's ``arguments`` that is not None.

    The notes warn of anything that the scenario was saved with and does not get this time.
    """
    record = {
        name: _ARGUMENTS[name].describe(value)
        for name, value in arguments.items()
        if value is not None
    }
    notes = tuple(
        warning(
            f"This scenario was saved from a run that was passed {name}={saved} from Python. "
            f"This one uses {record.get(name, 'what the scenario itself says')}, so its results "
            f"may differ. To repeat that run, pass the same {name}= again."
        )
        for name, saved in (scenario.from_python or {}).items()
        if record.get(name) != saved
    )
    if record or scenario.from_python:
        scenario = scenario.model_copy(update={"from_python": record or None})
    return scenario, notes


def replacing_argument(key: str, passed: Iterable[str]) -> str | None:
    """Return which of the arguments that were ``passed`` takes the place of a dotted key."""
    for name in passed:
        if name in _ARGUMENTS and f"{key}.".startswith(f"{_ARGUMENTS[name].replaces}."):
            return name
    return None
