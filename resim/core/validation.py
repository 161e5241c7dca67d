"""Check settings: problems that stop a study, and warnings of keys that have no effect."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from resim.core.errors import InputError, Note, Problem, warning
from resim.core.frames import FrameTable, is_frame, with_frames_copied
from resim.core.needs import Need, Situation, Study
from resim.core.settings import Key, Settings, all_keys, own_keys
from resim.core.text import did_you_mean, joined, listed

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(Settings)


Root = TypeVar("Root", bound=Settings)

# These two tables put pydantic's types of error into plain words.
_BOUNDS = {
    "greater_than_equal": ("too low", "{} or more"),
    "greater_than": ("too low", "more than {}"),
    "less_than_equal": ("too high", "{} or less"),
    "less_than": ("too high", "less than {}"),
}
_TYPE_IN_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a path in quotes",
    "model": "a table of keys",
    "dict": "a table of keys",
    "tuple": "a list in square brackets",
    "list": "a list in square brackets",
}

_LONGEST_VALUE_SHOWN = 60


def validated(
    root: type[Root], data: Mapping[str, Any], source: str, folder: Path | None = None
) -> Root:
    """Return ``data`` as settings, or raise an ``InputError`` with every key at fault.

    Args:
        source: Where the data came from, for messages.
        folder: That of the scenario file, from which paths start.
    """
    data = with_frames_copied(data)
    try:
        return root.model_validate(data, context={"folder": folder} if folder else None)
    except ValidationError as error:
        raise InputError(*_problems(error, root, data, source)) from None


def _problems(
    error: ValidationError, root: type[Settings], data: Mapping[str, Any], source: str
) -> Iterator[Problem]:
    """Yield one problem for each key at fault."""
    keys = list(all_keys(root))
    seen = set()
    for detail in error.errors():
        name, table = _locate(detail, data)
        if detail["type"] == "union_tag_invalid":
            name += ".kind"
        if name not in seen:  # Each branch of a union complains of the same value.
            seen.add(name)
            message = _message(detail, re.sub(r"\[\d+\]", "", name), keys, table)
            yield Problem(source, f"key {name}" if name else "", message.strip())


def _locate(detail: ErrorDetails, data: Mapping[str, Any]) -> tuple[str, Any]:
    """Return the dotted key as the user wrote it, without union tags, and the table around it."""
    name = ""
    table: Any = data
    value: Any = data
    for depth, part in enumerate(detail["loc"]):
        is_last = depth == len(detail["loc"]) - 1
        if isinstance(value, list | tuple) and isinstance(part, int):
            name, value = f"{name}[{part + 1}]", value[part]
        elif isinstance(value, Mapping) and (part in value or (is_last and _is_missing(detail))):
            name, table, value = f"{name}.{part}", value, value.get(part)
    return name.removeprefix("."), table


def _is_missing(detail: ErrorDetails) -> bool:
    return detail["type"] == "missing"


def _message(detail: ErrorDetails, name: str, keys: Sequence[Key], table: Any) -> str:
    kind, context, value = detail["type"], detail.get("ctx", {}), _shown(detail["input"])
    meaning = next((key.field.description or "" for key in keys if key.matches(name)), "")
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return _unknown_key(name, keys, table)
    if kind == "missing":
        return f"This key is missing. Add it: {meaning[:1].lower()}{meaning[1:]}"
    if kind in _BOUNDS:
        complaint, remedy = _BOUNDS[kind]
        (bound,) = context.values()
        return f"{value} is {complaint}. Enter {remedy.format(f'{bound:,.10g}')}."
    if kind in ("literal_error", "union_tag_invalid"):
        choices = re.findall(r"'([^']*)'", context.get("expected") or context["expected_tags"])
        given = context.get("tag", detail["input"])
        if choices:
            hint = did_you_mean(str(given), choices)
            return f"{_shown(given)} is unknown. Use {listed(choices, 'or', most=30)}. {hint}"
    if wanted := _TYPE_IN_WORDS.get(kind.split("_")[0]):
        return f"{value} cannot be used. Enter {wanted}."
    return f"{value} cannot be used. {detail['msg']}."


def _unknown_key(name: str, keys: Sequence[Key], table: Any) -> str:
    last = name.rpartition(".")[2]
    siblings = [key for key in keys if key.matches(name.removesuffix(last) + key.last_part)]
    if kinds := [key.owner.model_fields["kind"].default for key in siblings if key.name == name]:
        given = f', not "{table["kind"]}"' if "kind" in table else ""
        return f"This key belongs to kind {listed(kinds, 'or')}{given}. Remove it or set the kind."
    names = list(dict.fromkeys(key.last_part for key in siblings))
    elsewhere = list(dict.fromkeys(key.name for key in keys if key.last_part == last))
    hint = did_you_mean(last, names)
    if elsewhere and (not hint or len(elsewhere) == 1):
        hint = f"Did you mean {listed(elsewhere, 'or', most=3)}?"
    return "This key is unknown. " + (hint or f"Use {listed(names, 'or', most=40)}.")


def _shown(value: Any) -> str:
    if isinstance(value, FrameTable) or is_frame(value):
        return "A DataFrame"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping | list):
        return "This table" if isinstance(value, Mapping) else "This list"
    return f'"{value}"' if isinstance(value, str) else str(value)


@dataclass(frozen=True)
class _ChangedKey:
    """A key that is not at its default, or an optional table that holds only defaults.

    Attributes:
        needs: The needs of the tables around it and then its own, each with the key that has it.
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
    defaults = table.other_defaults()
    unchanged = {
        f"[{key}]" if value == {} else f"{key} = {_as_text(value)}"
        for key, value in defaults.items()
    }
    for changed in _changed_keys(table, name, ()):
        if changed.shown in unchanged:
            continue
        met = [_count_met(changed, situation) for situation in situations]
        if met and max(met) < len(changed.needs):
            # The study in which the key comes nearest to acting gives the most useful advice.
            key, need = changed.needs[max(met)]
            nearest = replace(situations[met.index(max(met))], key=key)
            hint = need.hint(nearest) if need.hint else ""
            idle.setdefault((need.text, need.on, hint), []).append(changed.shown)
    return [_idle_warning(keys, *reason) for reason, keys in idle.items()]


def _count_met(changed: _ChangedKey, situation: Situation) -> int:
    """Return how many of a key's needs are met before the first that is not."""
    for count, (key, need) in enumerate(changed.needs):
        if not need.is_met(replace(situation, key=key)):
            return count
    return len(changed.needs)


def _idle_warning(keys: Sequence[str], needed: str, on: str, hint: str) -> Note:
    verb, subject = ("has", "it needs") if len(keys) == 1 else ("have", "they need")
    text = f"{joined(keys, most=len(keys))} {verb} no effect"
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


def _changed_keys(
    table: Settings, name: str, outer_needs: tuple[tuple[str, Need], ...]
) -> Iterator[_ChangedKey]:
    """Yield what the user changed from the defaults, in a table and the tables in it."""
    for key in own_keys(type(table), f"{name}." if name else ""):
        value = getattr(table, key.last_part)
        entries = {key.name: value}
        if key.is_named and key.tables:
            entries = {f"{key.name}.{entry}": item for entry, item in value.items()}
        for dotted, item in entries.items():
            needs = (*outer_needs, *((dotted, need) for need in key.needs))
            if not isinstance(item, Settings):
                if _plain(item) != _plain(key.field.default):
                    yield _ChangedKey(f"{dotted} = {_as_text(item)}", needs)
            elif dotted == "network":  # Its own keys are judged as it is read, by its format.
                yield _ChangedKey("[network]", needs)
            elif inner := list(_changed_keys(item, dotted, needs)):
                yield from inner
            elif (key.field.default is None or key.is_named) and not _is_stored_default(dotted):
                yield _ChangedKey(f"[{dotted}]", needs)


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
    return value.name if isinstance(value, Path | FrameTable) else value


def _as_text(value: Any) -> str:
    text = json.dumps(_plain(value), default=str, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE_SHOWN else f"{text[:_LONGEST_VALUE_SHOWN]}..."


class ArgumentError(InputError, ValueError):
    """Bad values given to a class. Programs may also catch it as Python's usual ``ValueError``."""


@dataclass_transform(kw_only_default=True)  # Type checkers then know the keys as arguments.
class _ExplainsBadValues(ModelMetaclass):
    # Overriding __init__ would not do. Pydantic would then call it for a table within a scenario
    # too, and lose the scenario's folder and the table's name.
    def __call__(self: Any, /, **values: Any) -> Any:
        try:
            return validated(self, values, f"{self.__name__}(...)")
        except InputError as error:
            raise ArgumentError(*error.problems) from None


class PublicSettings(Settings, metaclass=_ExplainsBadValues):
    """Settings that users also construct directly. Bad values raise :class:`ArgumentError`."""
