"""The reliability index of a pole under a load near its top, by Kalaga's method."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from scipy import special

from resim.core.errors import Problem
from resim.core.validation import ArgumentError
from resim.fragility.statics import section_modulus_m3

_LOAD_BELOW_TOP_M = 0.6


@dataclass(frozen=True)
class Reliability:
    """A pole's mean moments at the ground line, and its reliability index β."""

    capacity_knm: float
    load_knm: float
    index: float

    @property
    def failure_probability(self) -> float:
        """Φ(-β). Average this over poles, and not β, which hides the weak ones."""
        return float(special.ndtr(-self.index))


def reliability_index(
    capacity_knm: float, capacity_sd_knm: float, load_knm: float, load_sd_knm: float
) -> float:
    """Return β for a normal capacity and a normal load: Kalaga, Eq. A-1."""
    return (capacity_knm - load_knm) / math.hypot(capacity_sd_knm, load_sd_knm)


def pole_reliability(
    *,
    height_m: float,
    diameter_mm: float,
    strength_mpa: float,
    strength_cov: float,
    load_kn: float,
    load_cov: float = 0.05,
    wall_mm: float | None = None,
) -> Reliability:
    """Return the reliability of a solid or hollow pole: Kalaga, Eqs. A-1 to A-4.

    Args:
        height_m: Height above ground.
        diameter_mm: Diameter at the ground line.
        strength_mpa: Mean bending strength.
        strength_cov: Its scatter. Kalaga takes 0.20 for wood and 0.05 for FRP.
        load_kn: The mean horizontal load, 0.6 m below the top.
        load_cov: Its scatter.
        wall_mm: The wall of a hollow pole.

    Raises:
        InputError: If a size, the strength or the load could not be that of a pole.
    """
    sizes = {"diameter_mm": diameter_mm, "strength_mpa": strength_mpa, "wall_mm": wall_mm}
    problems = [
        *_too_low({"height_m": height_m}, _LOAD_BELOW_TOP_M),
        *_too_low(sizes, 0, must_exceed=True),
        *_too_low({"load_kn": load_kn, "strength_cov": strength_cov, "load_cov": load_cov}, 0),
    ]
    if problems:
        raise ArgumentError(*problems)
    wall_m = None if wall_mm is None else wall_mm / 1e3
    capacity_knm = float(section_modulus_m3(diameter_mm / 1e3, wall_m)) * strength_mpa * 1e3
    load_knm = load_kn * (height_m - _LOAD_BELOW_TOP_M)
    index = reliability_index(
        capacity_knm, strength_cov * capacity_knm, load_knm, load_cov * load_knm
    )
    return Reliability(capacity_knm, load_knm, index)


def _too_low(
    arguments: Mapping[str, float | None], least: float, must_exceed: bool = False
) -> Iterator[Problem]:
    remedy = f"more than {least:g}" if must_exceed else f"{least:g} or more"
    for name, value in arguments.items():
        if value is not None and not (value > least if must_exceed else value >= least):
            message = f"{value} cannot be used. Enter {remedy}."
            yield Problem("pole_reliability(...)", f"key {name}", message)
