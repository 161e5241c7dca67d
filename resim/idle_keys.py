"""Warn of keys that are set, but have no effect because something that they need is missing."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

from resim.errors import Note, warning
from resim.keys import own_keys
from resim.needs import Need, Situation, Study
from resim.settings import Settings

_LONGEST_VALUE_SHOWN = 60


@dataclass(frozen=True)
class _Choice:
    """A key that is not at its default, or an optional table that holds only defaults.

    Attributes:
        needs: Those of the tables around it and then its own, each with the key that declares it.
    """

    shown: str
    needs: tuple[tuple[str, Need], ...]


def idle_key_notes(table: Settings, *situations: Situation, name: str = "") -> list[Note]:
    """Return a warning for each need that keeps some keys from having an effect.

    A key at its default draws no warning, so neither does a stored scenario that lists them all.

    Args:
        table: A scenario, or one of its tables.
        situations: One for each study to judge. A key is idle only if it is idle in all of them.
        name: The table's dotted name, unless it is a whole scenario.
    """
    values = dict(_values(table, name))
    situations = tuple(replace(situation, values=values) for situation in situations)
    idle: dict[tuple[str, str, str], list[str]] = {}
    for choice in _choices(table, name, ()):
        met = [_count_met(choice, situation) for situation in situations]
        if met and max(met) < len(choice.needs):
            # The study in which the key comes nearest to acting gives the most useful advice.
            key, need = choice.needs[max(met)]
            nearest = replace(situations[met.index(max(met))], key=key)
            hint = need.hint(nearest) if need.hint else ""
            idle.setdefault((need.text, need.on, hint), []).append(choice.shown)
    return [_warning(keys, *reason) for reason, keys in idle.items()]


def _count_met(choice: _Choice, situation: Situation) -> int:
    """Return how many of a key's needs are met before the first that is not."""
    for count, (key, need) in enumerate(choice.needs):
        if not need.is_met(replace(situation, key=key)):
            return count
    return len(choice.needs)


def _warning(keys: Sequence[str], needed: str, on: str, hint: str) -> Note:
    if len(keys) == 1:
        text, subject = f"{keys[0]} has no effect", "it needs"
    else:
        text, subject = f"{', '.join(keys[:-1])} and {keys[-1]} have no effect", "they need"
    if on:
        text += f" on {on}"
    if needed:
        text += f": {subject} {needed}"
    return warning(f"{text}. {hint}".strip())


def _values(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Yield a value and, if it is a table, everything in it, each with its dotted name."""
    yield name, value
    if isinstance(value, Settings | Mapping):
        for part, item in dict(value).items():
            yield from _values(item, f"{name}.{part}".removeprefix("."))


def _choices(
    table: Settings, name: str, outer_needs: tuple[tuple[str, Need], ...]
) -> Iterator[_Choice]:
    for key in own_keys(type(table), f"{name}." if name else ""):
        value = getattr(table, key.last_part)
        entries = {key.name: value}
        if key.is_named and key.tables:
            entries = {f"{key.name}.{entry}": item for entry, item in value.items()}
        for dotted, item in entries.items():
            needs = (*outer_needs, *((dotted, need) for need in key.needs))
            if not isinstance(item, Settings):
                if _plain(item) != _plain(key.field.default):
                    yield _Choice(f"{dotted} = {_as_text(item)}", needs)
            elif dotted == "network":  # Its own keys are judged as it is read, by its format.
                yield _Choice("[network]", needs)
            elif inner := list(_choices(item, dotted, needs)):
                yield from inner
            elif (key.field.default is None or key.is_named) and not _is_stored_default(dotted):
                yield _Choice(f"[{dotted}]", needs)


def _is_stored_default(table: str) -> bool:
    """Return whether a study fills this table in with defaults when it stores its scenario."""
    return table.partition(".")[0] in get_args(Study)


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.model_dump()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value.name if isinstance(value, Path) else value


def _as_text(value: Any) -> str:
    text = json.dumps(_plain(value), default=str, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE_SHOWN else f"{text[:_LONGEST_VALUE_SHOWN]}..."
