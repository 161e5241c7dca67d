"""Every scenario key, read off the settings classes."""

import types
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from resim.needs import Need
from resim.settings import Settings


@dataclass(frozen=True)
class Key:
    """A dotted key.

    Attributes:
        owner: The class that declares it. A table of several kinds has one class for each.
        types: What its value may be, with optionals and unions opened out.
    """

    name: str
    owner: type[Settings]
    field: FieldInfo
    types: tuple[Any, ...]

    @property
    def last_part(self) -> str:
        """Its name within its own table."""
        return self.name.rpartition(".")[2]

    @property
    def tables(self) -> list[type[Settings]]:
        """The settings classes that its value, or each item of its value, may be."""
        inner = [part for kind in self.types for item in get_args(kind) for part in options(item)]
        return [kind for kind in (*self.types, *inner) if _is_table(kind)]

    @property
    def is_named(self) -> bool:
        """Whether it is a table of entries that the user names."""
        return any(get_origin(kind) in (dict, Mapping) for kind in self.types)

    @property
    def needs(self) -> list[Need]:
        """What must hold for it to have an effect, apart from the needs of the tables around it."""
        return [item for item in self.field.metadata if isinstance(item, Need)]

    def matches(self, name: str) -> bool:
        """Whether a dotted name is this key, with anything in the place of NAME."""
        own, parts = self.name.split("."), name.split(".")
        return len(own) == len(parts) and all(
            mine in ("NAME", part) for mine, part in zip(own, parts, strict=True)
        )

    @property
    def is_path(self) -> bool:
        """Whether it names a file or folder."""
        return Path in self.types


def all_keys(table: type[Settings], prefix: str = "") -> Iterator[Key]:
    """Yield the keys of a table and of the tables in it."""
    for key in own_keys(table, prefix):
        yield key
        for inner in key.tables:
            yield from all_keys(inner, f"{key.name}.NAME." if key.is_named else f"{key.name}.")


def own_keys(table: type[Settings], prefix: str = "") -> Iterator[Key]:
    """Yield the keys of one table."""
    for name, field in table.model_fields.items():
        yield Key(prefix + (field.alias or name), table, field, tuple(options(field.annotation)))


def dotted(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each plain value in nested scenario data, with its dotted key."""
    if isinstance(value, Mapping):
        for part, item in value.items():
            yield from dotted(item, f"{name}.{part}".removeprefix("."))
    elif isinstance(value, list | tuple):
        for number, item in enumerate(value, 1):
            yield from dotted(item, f"{name}[{number}]")
    else:
        yield name, value


def options(annotation: Any) -> Iterator[Any]:
    """Yield the alternatives of a type, without None or annotations."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from options(get_args(annotation)[0])
    elif origin in (Union, types.UnionType):
        for option in get_args(annotation):
            yield from options(option)
    elif annotation is not types.NoneType:
        yield annotation


def _is_table(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Settings)
