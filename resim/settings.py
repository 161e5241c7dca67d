"""The base of every scenario table. Each key's default, unit and meaning is declared once."""

from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from resim.needs import Need, as_need
from resim.text import did_you_mean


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
) -> Any:
    """Declare a scenario key. A default of ``...`` makes it required.

    Args:
        needs: All that must hold for the key to have an effect: the dotted name of a key that must
            be given, or a condition from :mod:`resim.needs`. On a table of named entries, they
            apply to each entry.
    """
    field: Any = Field(
        default, description=meaning, json_schema_extra={"unit": unit}, ge=ge, gt=gt, le=le, lt=lt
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
