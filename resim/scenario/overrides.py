"""Dotted keys and their values, from the command line or from Python."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from resim.core.errors import InputError, Problem, key_problem
from resim.core.frames import with_frames_copied
from resim.core.settings import Key, Settings, all_keys


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn ``KEY=VALUE`` texts into overrides. A value is TOML, or else a string."""
    return {key: _parse_value(text) for key, text in _split(assignments, "--set", "crews.count=20")}


def parse_variations(variations: Iterable[str]) -> dict[str, list[Any]]:
    """Turn ``KEY=A,B,C`` texts into lists of values. Commas within brackets or quotes stay."""
    values: dict[str, list[Any]] = {}
    for key, text in _split(variations, "--vary", "crews.count=8,12,16"):
        pieces: list[str] = []
        for piece in text.split(","):
            if pieces and _is_unfinished(pieces[-1]):
                pieces[-1] += "," + piece
            else:
                pieces.append(piece)
        values.setdefault(key, []).extend(_parse_value(piece) for piece in pieces if piece.strip())
    return values


def apply_overrides(
    root: type[Settings], data: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """Return a scenario's data with overrides applied.

    An override displaces what it contradicts: the same quantity in another unit, or the keys of
    a table's former kind. A path is taken from ``folder``, or else from the working directory.
    """
    merged: dict[str, Any] = copy.deepcopy(with_frames_copied(data))
    overrides = with_frames_copied(overrides)
    keys = list(all_keys(root)) if overrides else []
    joined = root if root.joins_alternatives(merged, overrides) else None
    for name in overrides:
        for displaced in _displaced_keys(name, overrides[name], keys, joined):
            table, last = _table_holding(merged, displaced, create=False)
            table.pop(last, None)
    for name, value in overrides.items():
        is_path = isinstance(value, str | Path) and any(k.matches(name) and k.is_path for k in keys)
        if is_path and not (folder / value).exists() and Path(value).exists():
            value = Path(value).resolve()
        table, last = _table_holding(merged, name, create=True)
        table[last] = _plain(value)
        if value is None:
            del table[last]
    return merged


def _plain(value: Any) -> Any:
    """Return a copy of a value, with Python's numbers and lists in place of NumPy's."""
    if not hasattr(value, "dtype"):
        return copy.deepcopy(value)
    return value.item() if value.size == 1 else value.tolist()


def _displaced_keys(
    name: str, value: Any, keys: list[Key], joined: type[Settings] | None
) -> set[str]:
    """Return the keys that setting ``name`` to ``value`` contradicts.

    Args:
        joined: A table whose alternatives may stand together this time, as a hazard may stand
            beside a partial list of damage.
    """
    displaced = set()
    for key in keys:
        if value is not None and key.owner is not joined and f"{name}.".startswith(f"{key.name}."):
            prefix, dot, last = key.name.rpartition(".")
            for group in key.owner.alternatives:
                if last in group:
                    displaced |= {prefix + dot + other for other in group if other != last}
    # A change of a table's kind removes the keys that only its other kinds have.
    kinds = {key.owner: key.field.default for key in keys if key.name == name}
    if name.endswith(".kind") and len(kinds) > 1 and value in kinds.values():
        siblings = [key for key in keys if key.owner in kinds]
        kept = {key.name for key in siblings if kinds[key.owner] == value}
        displaced |= {key.name for key in siblings} - kept
    return displaced


def _table_holding(data: dict[str, Any], name: str, create: bool) -> tuple[dict[str, Any], str]:
    """Return the table that holds a dotted key, and the key's last part."""
    *path, last = name.split(".")
    table = data
    for depth, part in enumerate(path):
        inner = table.setdefault(part, {}) if create else table.get(part, {})
        if not isinstance(inner, dict):
            above = ".".join(path[: depth + 1])
            raise InputError(key_problem(name, f"{above} is not a table. Set {above} as a whole."))
        table = inner
    return table, last


def _split(texts: Iterable[str], flag: str, example: str) -> Iterable[tuple[str, str]]:
    for text in texts:
        key, equals, value = text.partition("=")
        if not (equals and key.strip() and value.strip()):
            message = f'"{text}" needs a key, "=" and a value, as in {flag} {example}.'
            raise InputError(Problem("the command line", flag, message))
        yield key.strip(), value


def _parse_value(text: str) -> Any:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text.strip()
    # TOML would read an id such as 12#3 as the number 12 and a comment.
    is_cut_short = "#" in text and not isinstance(value, str | dict | list)
    return text.strip() if is_cut_short else value


def _is_unfinished(text: str) -> bool:
    """Return whether a text opens a bracket or a quote that it does not close."""
    text = text.strip()
    return text.startswith(("[", "{", '"', "'")) and _parse_value(text) == text
