"""Tell what a utility can choose from the weather and the assumptions that it cannot."""

from collections.abc import Mapping, Sequence
from functools import cache

from resim.core.settings import Key, all_keys
from resim.scenario.model import Scenario


def is_decision(name: str, values: Sequence[object] = (None,)) -> bool:
    """Return whether the values of a dotted key differ only in what a utility can choose.

    A key says so itself, with ``setting(..., decision=True)``. Where the values are whole tables,
    every key in which they differ must be a decision.
    """
    tables = [value for value in values if isinstance(value, Mapping)]
    if len(tables) < len(values) and not _is_declared(name):
        return False
    parts = {part: [table.get(part) for table in tables] for each in tables for part in each}
    differing = {part: own for part, own in parts.items() if len(set(map(repr, own))) > 1}
    if not differing:
        return _is_declared(name)
    return all(is_decision(f"{name}.{part}", own) for part, own in differing.items())


def _is_declared(name: str) -> bool:
    """An entry that the user names, such as a group of lent crews, goes by its table."""
    table = name.rpartition(".")[0]
    return any(
        key.matches(name) or (key.is_named and key.matches(table)) for key in _decision_keys()
    )


@cache
def _decision_keys() -> list[Key]:
    return [key for key in all_keys(Scenario) if key.is_decision]
