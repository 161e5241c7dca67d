"""Wind moments and capacities at a pole's ground line: Darestani and Shafieezadeh (2019).

Moments are means, in N m per (m/s)² of 3-second gust at 10 m over open ground.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from resim.core.arrays import Floats
from resim.core.text import counted
from resim.fragility import dimensions
from resim.fragility.dimensions import Shape
from resim.fragility.materials import ENGINEERED_MATERIALS, plain_name
from resim.fragility.settings import ExposureCategory, FragilitySettings, MaterialSettings

NEW_WOOD_COV = 0.169
WOOD_MODULUS_PA = 14.7e9
"""Assumed, for Southern pine."""

HALF_AIR_DENSITY_KG_M3 = 0.613
GUST_EFFECT_FACTOR = 0.85
LOAD_COVS = (0.11, 0.12, 0.16, 0.08)
"""The scatter of the normal factors G, Cf, Kz and Kd: Table 2."""
ATTACHMENT_HEIGHT_SHARE = 0.8
"""Assumed: equipment hangs at this share of the pole's height, with a force coefficient of 1."""


class _Terrain(NamedTuple):
    """The power-law exponent α and the gradient height of ASCE 7-16, Table 26.11-1."""

    alpha: float
    gradient_m: float


# The figures for D are recalled.
_TERRAIN = {"B": _Terrain(7.0, 365.76), "C": _Terrain(9.5, 274.32), "D": _Terrain(11.5, 213.36)}
_FLOOR_M = 4.6  # Below this height, Kz stays level.

_TOP_SHARE = 0.6  # Assumed: a section's diameter at the top, over that at the ground line.
_FIFTH_PERCENTILE_Z = 1.6449
_LEAST_STRENGTH = 1e-12


@dataclass(frozen=True, eq=False)
class Statics:
    """Mean moments per (m/s)² of gust, and a lognormal capacity, in N m at the ground line.

    Attributes:
        pole_moment: From the pole and its attachments, along the wind.
        wire_moment: From each m² of wire that lies across the wind.
        log_capacity: The mean of ln(capacity).
        zeta: Its standard deviation.
    """

    pole_moment: Floats
    wire_moment: Floats
    log_capacity: Floats
    zeta: Floats


def pole_statics(
    settings: FragilitySettings,
    material: str,
    pole_class: str,
    *,
    length_m: ArrayLike,
    oversize: ArrayLike,
    age_years: ArrayLike,
    remaining_strength: ArrayLike = np.nan,
    attachment_area_m2: ArrayLike = 0.0,
) -> Statics:
    """Return the statics of poles whose values, all in range, broadcast together.

    ``remaining_strength``, unless NaN, replaces the age model. ``oversize`` is a wood pole's place
    in its class, from 0 to 1.
    """
    modulus_pa, wall_m = WOOD_MODULUS_PA, None
    measured = ~np.isnan(remaining_strength)
    if material == "wood":
        shape = dimensions.pole_shape(pole_class, length_m, oversize)
        share, cov = aged_strength(np.where(measured, 0.0, age_years))
        new_nm = new_wood_capacity_nm(shape.groundline_diameter_m)
        mean_nm = new_nm * settings.wood_strength_factor * share
    else:
        properties = _engineered(material, settings)
        cov = np.asarray(properties.strength_cov, np.float64)
        if properties.diameter_mm is None:
            shape, mean_nm = _pole_from_rating(properties, pole_class, length_m)
        else:
            wall_m = None if properties.wall_mm is None else properties.wall_mm / 1e3
            modulus_pa = (properties.modulus_gpa or np.nan) * 1e9
            shape, mean_nm = _pole_from_section(properties, wall_m, length_m)
    share_left = np.where(measured, np.maximum(remaining_strength, _LEAST_STRENGTH), 1.0)

    exposure, height_m = settings.exposure, shape.height_m
    attachment_lever = area_moment(ATTACHMENT_HEIGHT_SHARE * height_m, exposure)
    on_pole = pole_moment(shape, exposure) + attachment_lever * np.asarray(attachment_area_m2)
    on_wires = area_moment(height_m, exposure)
    if settings.p_delta:
        factor = p_delta_factor(shape, modulus_pa, settings.axial_load_kn * 1e3, wall_m)
        on_pole, on_wires = on_pole * factor, on_wires * factor
    return Statics(on_pole, on_wires, *lognormal_parameters(mean_nm * share_left, cov))


def describe_material(name: str, count: int, settings: FragilitySettings) -> str:
    """Return a sentence on the strength of an engineered material's poles."""
    properties = _engineered(name, settings)
    rating = f"{properties.rating_factor:.0%} of the class load as its 5th percentile"
    basis = rating if properties.diameter_mm is None else "its mean from the section"
    return (
        f"The strength of {counted(count, f'{name} pole')} has {basis}, a coefficient of variation "
        f"of {properties.strength_cov:g}, and no decay."
    )


def section_modulus_m3(diameter_m: ArrayLike, wall_m: float | None = None) -> Floats:
    """Return the section modulus of a solid pole or a thin tube: Kalaga's Eqs. A-3 and A-4."""
    diameter_m = np.asarray(diameter_m, np.float64)
    if wall_m is None:
        return np.asarray(np.pi * diameter_m**3 / 32)
    return np.asarray(0.786 * diameter_m**2 * wall_m)  # π / 4, as Kalaga rounds it.


def new_wood_capacity_nm(diameter_m: ArrayLike) -> Floats:
    """Return the mean capacity of new, air-dried Southern pine: Eqs. 10, 13 and 14."""
    size_factor, load_sharing_factor = 1.1, 0.91
    circumference_m = np.pi * np.asarray(diameter_m, np.float64)
    fifth_percentile_pa = size_factor * load_sharing_factor * 3.482e7 * circumference_m**-0.320
    return np.asarray(1.319 * fifth_percentile_pa * section_modulus_m3(diameter_m))


def aged_strength(age_years: ArrayLike) -> tuple[Floats, Floats]:
    """Return wood's mean capacity as a share of new, and its coefficient of variation: Eqs. 15-16.

    The mean reaches 0 at 127 years, well beyond the 100 that the paper goes to.
    """
    age_years = np.asarray(age_years, np.float64)
    loss = np.clip(0.014418 * age_years - 0.10683, 0, 1)
    loss_variance = 0.11
    decayed = np.clip(0.00013 * age_years**1.846, 0, 1)
    mean = 1 - loss * decayed
    square = (1 + NEW_WOOD_COV**2) * (1 - decayed + decayed * (loss_variance + (1 - loss) ** 2))
    return mean, np.sqrt(square / mean**2 - 1)


def lognormal_parameters(mean: ArrayLike, cov: ArrayLike) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of the logarithm of a lognormal variable."""
    variance = np.log1p(np.square(cov))
    return np.log(mean) - variance / 2, np.sqrt(variance)


def exposure_coefficient(height_m: ArrayLike, exposure: ExposureCategory = "C") -> Floats:
    """Return Kz, the wind pressure at a height over that at 10 m in the open: Eq. 5."""
    alpha, gradient_m = _TERRAIN[exposure]
    return np.asarray(2.01 * (np.maximum(height_m, _FLOOR_M) / gradient_m) ** (2 / alpha))


def area_moment(height_m: ArrayLike, exposure: ExposureCategory = "C") -> Floats:
    """Return the moment from each m² at one height, with a force coefficient of 1: Eq. 8."""
    pressure = (
        HALF_AIR_DENSITY_KG_M3 * GUST_EFFECT_FACTOR * exposure_coefficient(height_m, exposure)
    )
    return np.asarray(pressure * np.asarray(height_m))


def pole_moment(shape: Shape, exposure: ExposureCategory = "C") -> Floats:
    """Return the moment from the wind on the pole itself, ∫ f(z) z dz, in closed form.

    Eq. 7 as printed omits the lever z. Cf is from the upper row of Table 1, that of strong winds.
    """
    height_m, base_m, top_m = shape.height_m, shape.groundline_diameter_m, shape.top_diameter_m
    growth = 2 / _TERRAIN[exposure].alpha
    floor_m = np.minimum(height_m, _FLOOR_M)

    def integral(power: int) -> Floats:
        """Return ∫ Kz z^(power - 1) dz, in which Kz is level up to the floor and then grows."""
        below = exposure_coefficient(floor_m, exposure) * floor_m**power
        whole = exposure_coefficient(height_m, exposure) * height_m**power
        return np.asarray(below / power + (whole - below) / (power + growth))

    tapered = base_m * integral(2) - (base_m - top_m) / height_m * integral(3)
    drag = np.interp(2 * height_m / (base_m + top_m), (1, 7, 25), (0.7, 0.8, 0.9))
    return np.asarray(HALF_AIR_DENSITY_KG_M3 * GUST_EFFECT_FACTOR * drag * tapered)


def p_delta_factor(
    shape: Shape, modulus_pa: float, axial_load_n: float, wall_m: float | None = None
) -> Floats:
    """Return 1 / (1 - P / Pcr), by which the weight on a leaning pole raises its moment.

    Pcr = π² E I_top / (4 H²) × (D / D_top)^2.7 is recalled from Gere and Carter (1962). A tube's
    inertia grows as D³ and not D⁴, so it takes three quarters of that exponent. A pole that
    buckles gets a factor of a million, and fails in any wind.
    """
    top_m = shape.top_diameter_m
    inertia_m4 = np.pi * top_m**4 / 64 if wall_m is None else np.pi * top_m**3 * wall_m / 8
    taper = (shape.groundline_diameter_m / top_m) ** (2.7 if wall_m is None else 2.7 * 3 / 4)
    critical_n = np.pi**2 * modulus_pa * inertia_m4 / (4 * shape.height_m**2) * taper
    return np.asarray(1 / np.maximum(1 - axial_load_n / critical_n, 1e-6))


def _engineered(name: str, settings: FragilitySettings) -> MaterialSettings:
    """Return a material other than wood, with the user's keys laid over resim's own."""
    given = {plain_name(key): value for key, value in settings.materials.items()}
    material = given.get(name, MaterialSettings())
    usual = ENGINEERED_MATERIALS[name]._asdict() if name in ENGINEERED_MATERIALS else {}
    return material.model_copy(update=usual | material.model_dump(exclude_none=True))


def _pole_from_rating(
    properties: MaterialSettings, pole_class: str, length_m: ArrayLike
) -> tuple[Shape, Floats]:
    """Return the class's shape in wood, and the mean capacity if 95% of poles hold its rating."""
    shape = dimensions.pole_shape(pole_class, length_m)
    rating_n = properties.rating_factor * dimensions.class_load_n(pole_class)
    log_median, zeta = lognormal_parameters(1.0, np.asarray(properties.strength_cov))
    mean_n = rating_n / np.exp(log_median - _FIFTH_PERCENTILE_Z * zeta)
    return shape, mean_n * (shape.height_m - dimensions.LOAD_BELOW_TOP_M)


def _pole_from_section(
    properties: MaterialSettings, wall_m: float | None, length_m: ArrayLike
) -> tuple[Shape, Floats]:
    """Return the shape and the mean capacity in N m of a pole with a stated section."""
    assert properties.diameter_mm is not None
    assert properties.strength_mpa is not None
    top_mm = properties.top_diameter_mm or _TOP_SHARE * properties.diameter_mm
    base_m, top_m = np.asarray(properties.diameter_mm / 1e3), np.asarray(top_mm / 1e3)
    shape = Shape(dimensions.height_above_ground_m(length_m), base_m, top_m)
    return shape, section_modulus_m3(base_m, wall_m) * properties.strength_mpa * 1e6
