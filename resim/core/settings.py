"""Scenario tables and their keys. Each key's default, unit and meaning is declared once."""

import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    SerializationInfo,
    ValidationInfo,
    WrapValidator,
    field_validator,
)
from pydantic.fields import FieldInfo

from resim.core.frames import FrameTable, TableSource, is_frame
from resim.core.needs import Need, as_need
from resim.core.text import did_you_mean


class Settings(BaseModel):
    """A validated, frozen table of scenario keys.

    A validator refuses by raising ``ValueError`` with the value and the remedy in whole sentences.

    Attributes:
        alternatives: Groups of keys that say the same thing in different ways, such as a gust in
            two units. Overriding one of a group drops the others.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()

    @classmethod
    def joins_alternatives(cls, data: Mapping[str, Any], overrides: Mapping[str, Any]) -> bool:
        """Return whether this table's alternatives go together, in a scenario so overridden."""
        return False

    def other_defaults(self) -> Mapping[str, Any]:
        """Return values of dotted keys that count as defaults here, beside the declared ones."""
        return {}

    @field_validator("*", mode="wrap")
    @classmethod
    def _refuse_flag_as_number(cls, value: Any, validate: Any) -> Any:
        valid = validate(value)
        if isinstance(value, bool) and not isinstance(valid, bool):
            raise ValueError(f"{str(value).lower()} is not a number. Enter a number.")
        return valid


def setting(
    default: Any,
    meaning: str,
    *,
    unit: str = "",
    ge: float | None = None,
    gt: float | None = None,
    le: float | None = None,
    lt: float | None = None,
    needs: str | Need | tuple[str | Need, ...] = (),
    decision: bool = False,
) -> Any:
    """Declare a scenario key. A default of ``...`` makes it required.

    Args:
        needs: All that must hold for the key to have an effect: the dotted name of a key that must
            be given, or a condition from :mod:`resim.core.needs`. On a table of named entries, they
            apply to each entry.
        decision: Whether a utility chooses the value, as it does its number of crews. A comparison
            ranks only such keys, and never the weather or an assumption of the model.
    """
    extra: dict[str, Any] = {"unit": unit, "decision": decision}
    field: Any = Field(
        default, description=meaning, json_schema_extra=extra, ge=ge, gt=gt, le=le, lt=lt
    )
    field.metadata.extend(map(as_need, needs if isinstance(needs, tuple) else (needs,)))
    return field


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    if not info.context:  # Not from a scenario: whatever reads the file will say if it is missing.
        return path.expanduser().resolve()
    folder = Path(info.context["folder"])
    found = folder / path.expanduser()
    if not found.exists():  # The scenario may have been written on Windows.
        found = folder / Path(str(path).replace("\\", "/")).expanduser()
    if not found.exists():
        beside = [other.name for other in found.parent.iterdir()] if found.parent.is_dir() else []
        hint = did_you_mean(found.name, beside) or "Paths are relative to the scenario file."
        raise ValueError(f"{found} does not exist. {hint}")
    return found.resolve()


InputPath = Annotated[Path, AfterValidator(_beside_scenario)]
"""A file or folder to read, relative to the scenario file. Results record its hash."""


def _file_or_frame(value: Any, as_path: Callable[[Any], Path], info: ValidationInfo) -> TableSource:
    if is_frame(value):  # It was passed straight to a settings class, and not in a scenario.
        return FrameTable(value, info.field_name or "path")
    if isinstance(value, FrameTable):
        return value
    return _beside_scenario(as_path(value), info)


def _dumped(table: TableSource, info: SerializationInfo) -> Any:
    """In JSON a DataFrame stands as its hash, so that different ones never look alike."""
    if not info.mode_is_json():
        return table
    return table.sha256 if isinstance(table, FrameTable) else str(table)


InputTable = Annotated[
    Path | FrameTable,
    GetPydanticSchema(lambda _, schema_of: schema_of(Path)),
    WrapValidator(_file_or_frame),
    PlainSerializer(_dumped),
]
"""An ``InputPath`` that may name a table, and so may be a DataFrame instead."""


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

    @cached_property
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

    @property
    def is_decision(self) -> bool:
        """Whether a utility chooses its value."""
        extra = self.field.json_schema_extra
        return isinstance(extra, dict) and bool(extra.get("decision"))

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


@lru_cache(maxsize=1024)
def own_keys(table: type[Settings], prefix: str = "") -> tuple[Key, ...]:
    """Return the keys of one table."""
    return tuple(
        Key(prefix + (field.alias or name), table, field, tuple(options(field.annotation)))
        for name, field in table.model_fields.items()
    )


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
