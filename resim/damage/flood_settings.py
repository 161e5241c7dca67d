"""The scenario table ``[flood]``."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from resim.core.needs import SIMULATES_OUTAGES, Need, Situation, any_of, equals
from resim.core.settings import InputPath, InputTable, Settings, setting

DEEPEST_M = 30.0
"""No flood that a network stands in is deeper. A larger figure is a code or in another unit."""

Units = Literal["m", "cm", "mm", "ft"]

_LONGEST_H = 10_000


def is_raster(path: object) -> bool:
    """Return whether a path names a GeoTIFF, and not a table."""
    return isinstance(path, Path) and path.suffix.lower() in (".tif", ".tiff", ".geotiff", ".gtiff")


def _meets_one_flood(situation: Situation) -> bool:
    return situation.study != "lifecycle" and SIMULATES_OUTAGES.is_met(situation)


MEETS_ONE_FLOOD = Need("resim run, compare, harden or calibrate", _meets_one_flood)

_FROM_RASTER = Need("a raster in flood.path", lambda s: is_raster(s.value("flood.path")))
_FROM_TABLE = Need("a table in flood.path", lambda s: not is_raster(s.value("flood.path")))
# Whether a table holds levels is known only once it is read, so its reader warns instead.
_FROM_LEVELS = Need(
    'flood.values = "level", or a table of levels',
    any_of(equals("flood.values", "level"), _FROM_TABLE).is_met,
)
_FROM_CLASSES = any_of(equals("flood.values", "classes"), equals("flood.values", "slosh_classes"))
_PLACES_ROWS = Need(
    "a table in flood.path or flood.ground_path",
    lambda s: any(
        path and not is_raster(path) for path in map(s.value, ("flood.path", "flood.ground_path"))
    ),
)


class FloodSettings(Settings):
    """One flood or surge, from another model or a survey. Every replicate meets the same water."""

    alternatives = (("ground_path", "ground_m"),)

    path: InputTable = setting(
        ...,
        "The water at its highest: a GeoTIFF, or a table of id (or a position), depth_m (or "
        "level_m) and, optionally, recedes_h.",
    )
    values: Literal["depth", "level", "classes", "slosh_classes"] | None = setting(
        None,
        "What a raster's cells hold: depths above the ground, levels above a datum, codes that "
        "flood.classes explains, or the one-foot classes of the NHC's storm surge risk maps.",
        needs=_FROM_RASTER,
    )
    units: Units | None = setting(
        None, "The unit of a raster, of flood.classes, or of a column whose header names none."
    )
    classes: dict[str, Annotated[float, Field(ge=0)]] = setting(
        {}, "The depth that each code stands for, in flood.units.", needs=_FROM_CLASSES
    )
    no_data: tuple[float, ...] = setting(
        (), "Figures that stand for no value in a raster, beside the one that it declares."
    )
    gaps: Literal["refuse", "dry"] = setting(
        "refuse", "What to do where a cell or a row has no value, or a node is off the raster."
    )
    within_m: float = setting(
        100.0,
        "How far a node may be from the nearest row of a table of positions (assumed).",
        unit="m",
        gt=0,
        le=100_000,
        needs=_PLACES_ROWS,
    )
    ground_path: InputTable | None = setting(
        None,
        "The ground's heights, to turn levels into depths: a GeoTIFF, or a table of id (or a "
        "position) and ground_m.",
        needs=_FROM_LEVELS,
    )
    ground_m: float | None = setting(
        None,
        "One height for all the ground, instead.",
        unit="m",
        ge=-500,
        le=9000,
        needs=_FROM_LEVELS,
    )
    ground_units: Units | None = setting(
        None, "The unit of flood.ground_path, if it names none.", needs="flood.ground_path"
    )
    datum_offset_m: float | None = setting(
        None,
        "The height of the levels' zero above the zero of the ground's heights; 0 if they share a "
        "datum. Levels are refused without it.",
        unit="m",
        ge=-500,
        le=9000,
        needs=_FROM_LEVELS,
    )
    arrives_h: float | None = setting(
        None,
        "When the water comes. By default, with a moving storm's strongest gust, or else at 0 h.",
        unit="h",
        ge=0,
        le=_LONGEST_H,
    )
    recedes_h: float = setting(
        24.0,
        "The time from the water's coming until crews can work, where no file gives it (assumed).",
        unit="h",
        ge=0,
        le=_LONGEST_H,
    )
    recedes_path: InputPath | None = setting(None, "A GeoTIFF of those times, in hours.")
    substation_depth_m: float = setting(
        1.2192,
        "The depth at which a substation fails (Hazus's 4 ft, read at second hand).",
        unit="m",
        gt=0,
        le=DEEPEST_M,
    )
    equipment_depth_m: float = setting(
        0.6,
        "The depth at which a pad-mounted transformer or switch fails (assumed).",
        unit="m",
        gt=0,
        le=DEEPEST_M,
    )
    fails_at_m: dict[str, Annotated[float, Field(gt=0)]] = setting(
        {},
        "The depth at which particular nodes or spans fail, by id: those that are raised or "
        "walled, or any others that water can break.",
        unit="m",
        decision=True,
    )
    work_depth_m: float = setting(
        0.3,
        "The depth that keeps crews away (that which closes a road to cars, read at second hand).",
        unit="m",
        gt=0,
        le=DEEPEST_M,
    )

    @field_validator("no_data", mode="before")
    @classmethod
    def _one_figure_needs_no_list(cls, value: object) -> object:
        return (value,) if isinstance(value, int | float) else value

    @field_validator("classes", "fails_at_m", mode="before")
    @classmethod
    def _names_are_text(cls, value: object) -> object:
        return {str(name): value[name] for name in value} if isinstance(value, dict) else value

    @field_validator("classes")
    @classmethod
    def _codes_are_whole(cls, classes: dict[str, float]) -> dict[str, float]:
        for code in classes:
            if not code.removeprefix("-").isdecimal():
                raise ValueError(f'"{code}" is not a code. Write as in {{ 1 = 0.5, 2 = 1.5 }}.')
        return classes

    @model_validator(mode="after")
    def _one_ground(self) -> Self:
        if self.ground_path is not None and self.ground_m is not None:
            raise ValueError("It has both ground_path and ground_m. Keep one of them.")
        return self
