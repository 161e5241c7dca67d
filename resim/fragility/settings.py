"""The ``[fragility]`` table."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from resim.core.needs import can_fail
from resim.core.settings import InputTable, Settings, setting
from resim.core.validation import PublicSettings
from resim.fragility.materials import ENGINEERED_MATERIALS, plain_name
from resim.fragility.needs import (
    ASSET_OF_THAT_NAME,
    BUILT_IN_POLES,
    CURVE_NOT_REPLACED,
    MECHANICS,
    MODELLED_POLE,
    MODELLED_TOWER,
    MODELLED_WOOD,
    NO_SPAN_CURVE,
    P_DELTA,
    POLE_OF_THAT_MATERIAL,
    POLE_WITHOUT_AGE,
    TREES_FALL,
)

PublishedName = Literal["panteli_base_tower", "panteli_robust_tower", "lopez_substation"]
ExposureCategory = Literal["B", "C", "D"]
OLDEST_YEARS = 100.0
_Age = Annotated[float, Field(ge=0, le=OLDEST_YEARS)]


class CurveSettings(Settings):
    """A fragility curve in 3-second gust at 10 m: lognormal, tabulated or published."""

    alternatives = (("median_ms", "median_mph"),)

    median_ms: float | None = setting(
        None, "The median failure gust of a lognormal curve.", unit="m/s", gt=0, le=1000
    )
    median_mph: float | None = setting(
        None, "The same, instead of median_ms.", unit="mph", gt=0, le=2000
    )
    beta: float | None = setting(
        None, "The standard deviation of the logarithm of the failure gust.", gt=0, le=5
    )
    gust_ms: tuple[float, ...] | None = setting(
        None, "The rising gusts of a tabulated curve.", unit="m/s"
    )
    probability: tuple[float, ...] | None = setting(
        None, "The probability of failure at each of gust_ms."
    )
    path: InputTable | None = setting(
        None, "A tabulated curve in a file, with columns gust_ms (or gust_mph) and probability."
    )
    published: PublishedName | None = setting(None, "A published curve, by name.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {name for name, value in self if value is not None}
        forms = [{"median_ms", "beta"}, {"median_mph", "beta"}, {"gust_ms", "probability"}]
        if given not in [*forms, {"path"}, {"published"}]:
            raise ValueError(
                f"This curve has {' and '.join(sorted(given)) or 'no keys'}. Give one of: "
                "median_ms (or median_mph) with beta; gust_ms with probability; path; published."
            )
        if self.gust_ms is not None and self.probability is not None:
            _check_points(self.gust_ms, self.probability)
        return self


def _check_points(gust_ms: tuple[float, ...], probability: tuple[float, ...]) -> None:
    if len(gust_ms) != len(probability) or len(gust_ms) < 2:
        raise ValueError(
            f"gust_ms has {len(gust_ms)} values and probability has {len(probability)}. "
            "Give two or more of each, and as many of one as of the other."
        )
    if gust_ms[0] < 0 or any(low >= high for low, high in pairwise(gust_ms)):
        raise ValueError(f"gust_ms is {list(gust_ms)}. Enter rising gusts of 0 or more.")
    if any(low > high for low, high in pairwise((0, *probability, 1))):
        raise ValueError(
            f"probability is {list(probability)}. Enter values from 0 to 1 that never fall."
        )


class MaterialSettings(Settings):
    """An engineered pole, whose strength comes from its section or else from its class."""

    strength_cov: float | None = setting(
        None,
        "The coefficient of variation of strength. Unless given: 0.05 for frp (Kalaga), and an "
        "assumed 0.10 for steel and 0.15 for concrete.",
        ge=0.02,
        le=1,
    )
    rating_factor: float = setting(
        1.0,
        "Without a section: the tip load that 95% of poles hold, over their class's ANSI O5.1 "
        "load. Use 0.65 for poles sold as NESC Grade B equivalents of wood.",
        gt=0,
        le=20,
    )
    diameter_mm: float | None = setting(
        None, "The section's diameter at the ground line.", unit="mm", ge=50, le=5000
    )
    wall_mm: float | None = setting(
        None, "The wall of a hollow section; solid unless given.", unit="mm", gt=0, le=1000
    )
    strength_mpa: float | None = setting(
        None, "The section's mean bending strength.", unit="MPa", gt=0, le=5000
    )
    top_diameter_mm: float | None = setting(
        None, "The diameter at the top; 60% of diameter_mm unless given.", unit="mm", ge=20, le=5000
    )
    modulus_gpa: float | None = setting(
        None,
        "The section's modulus of elasticity, for P-delta. Unless given: 21 for frp (Kalaga), "
        "and an assumed 200 for steel and 35 for concrete.",
        unit="GPa",
        ge=1,
        le=1000,
        needs=P_DELTA,
    )

    @model_validator(mode="after")
    def _whole_section(self) -> Self:
        section = (
            self.diameter_mm,
            self.strength_mpa,
            self.wall_mm,
            self.top_diameter_mm,
            self.modulus_gpa,
        )
        if all(value is None for value in section):
            return self
        if self.diameter_mm is None or self.strength_mpa is None:
            raise ValueError("The section is incomplete. Give both diameter_mm and strength_mpa.")
        if self.rating_factor != 1:
            raise ValueError("A section sets the strength by itself. Remove rating_factor.")
        if self.wall_mm is not None and self.wall_mm > self.diameter_mm / 4:
            raise ValueError(
                f"wall_mm is {self.wall_mm:g}, over a quarter of the diameter and so not a thin "
                "wall. Leave it out for a solid section."
            )
        return self


class FragilitySettings(PublicSettings):
    """How gusts become probabilities of failure."""

    wood: Literal["surface", "mechanics", "kriging"] = setting(
        "surface",
        "The model of wood poles: a response surface, mechanics, or its Kriging fit.",
        needs=(BUILT_IN_POLES, MODELLED_WOOD),
    )
    surface: InputTable | None = setting(
        None,
        "A surface made by resim.fragility.derive_surface, instead of the published one.",
        needs=(BUILT_IN_POLES, MODELLED_WOOD),
    )
    exposure: ExposureCategory = setting(
        "C",
        "For the mechanics, the ASCE 7 terrain: B suburban or wooded, C open, D shoreline.",
        needs=(BUILT_IN_POLES, MODELLED_POLE, MECHANICS),
    )
    p_delta: bool = setting(
        False,
        "Whether the mechanics amplifies moments for P-delta.",
        needs=(BUILT_IN_POLES, MODELLED_POLE, MECHANICS),
    )
    axial_load_kn: float = setting(
        2.0,
        "The weight at a pole's top, for P-delta (assumed).",
        unit="kN",
        ge=0,
        le=1000,
        needs=(BUILT_IN_POLES, P_DELTA, MODELLED_POLE, MECHANICS),
    )
    wood_strength_factor: float = setting(
        1.0,
        "For the mechanics, wood's strength over that of air-dried Southern pine: 0.9 kiln-dried, "
        "0.85 steamed.",
        gt=0,
        le=5,
        needs=(BUILT_IN_POLES, MODELLED_WOOD, MECHANICS),
    )
    average_direction: bool = setting(
        False,
        "Whether to average each pole over all wind directions, as where bearings are unknown.",
        needs=(BUILT_IN_POLES, MODELLED_POLE),
    )
    unknown_ages_years: tuple[_Age, ...] = setting(
        (),
        "Equally likely ages to average over, for wood poles with none given.",
        unit="years",
        needs=(
            BUILT_IN_POLES,
            MODELLED_WOOD,
            POLE_WITHOUT_AGE,
        ),
    )
    spans: Literal["none", "trees", "observed"] = setting(
        "none",
        "What brings down spans: nothing, the two keys below, or the law of [observed].",
        needs=(NO_SPAN_CURVE, can_fail("span")),
    )
    span_failures_per_km: float = setting(
        0.4,
        "Mean faults along a typical overhead line when gusts reach 40 m/s (fitted, and weak).",
        unit="1/km",
        ge=0,
        le=1000,
        needs=TREES_FALL,
    )
    span_exponent: float = setting(
        5.4,
        "The power of the gust with which span faults grow (fitted).",
        ge=0.1,
        le=30,
        needs=TREES_FALL,
    )
    materials: dict[str, MaterialSettings] = setting(
        {},
        "Engineered poles by material: changes to frp, steel or concrete, or names of your own.",
        needs=(BUILT_IN_POLES, POLE_OF_THAT_MATERIAL),
    )
    curves: dict[str, CurveSettings] = setting(
        {},
        "Curves of your own, each named for a material or for a kind of asset: pole, source "
        "(substation), junction, tower, or span (a kilometre of overhead line).",
        needs=(ASSET_OF_THAT_NAME, CURVE_NOT_REPLACED),
    )
    tower_curves: InputTable | None = setting(
        None, "The curves.csv from resim tower, for tower nodes.", needs=MODELLED_TOWER
    )
    tower_cell: str | None = setting(
        None,
        "The cell of tower_curves for all towers; each takes the nearest unless given.",
        needs=MODELLED_TOWER,
    )

    def changed(self, *keys: str) -> list[str]:
        """Return those of ``keys`` that are not at their defaults."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]

    @field_validator("unknown_ages_years")
    @classmethod
    def _few_ages(cls, ages: tuple[float, ...]) -> tuple[float, ...]:
        if len(ages) > 100:
            raise ValueError(f"There are {len(ages):,} ages. Give at most 100.")
        return ages

    @field_validator("materials", "curves")
    @classmethod
    def _distinct_names(cls, named: dict[str, Settings]) -> dict[str, Settings]:
        if len({plain_name(name) for name in named}) < len(named):
            raise ValueError(f"Two of {', '.join(named)} name the same thing. Remove one.")
        return named

    @field_validator("materials")
    @classmethod
    def _known_materials(cls, named: dict[str, MaterialSettings]) -> dict[str, MaterialSettings]:
        for name, material in named.items():
            if plain_name(name) == "wood":
                raise ValueError('"wood" has models of its own. Choose another name.')
            if plain_name(name) in ENGINEERED_MATERIALS:
                continue
            if material.strength_cov is None:
                raise ValueError(f'"{name}" has no strength_cov. Give its scatter, such as 0.1.')
        return named

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.surface is not None and self.wood != "surface":
            raise ValueError(
                f'wood is "{self.wood}", which uses no surface. Remove one of the two.'
            )
        if self.tower_cell is not None and self.tower_curves is None:
            raise ValueError("tower_cell names a cell of tower_curves. Give that file too.")
        if self.tower_curves is not None and "tower" in map(plain_name, self.curves):
            raise ValueError("tower_curves and curves.tower both describe towers. Remove one.")
        for name, material in self.materials.items():
            own = plain_name(name) not in ENGINEERED_MATERIALS
            if self.p_delta and own and material.diameter_mm and material.modulus_gpa is None:
                raise ValueError(f'P-delta needs the stiffness of "{name}". Give its modulus_gpa.')
        return self
