"""The names of poles' materials, and the properties of the engineered ones."""

from typing import NamedTuple


class EngineeredMaterial(NamedTuple):
    """The coefficient of variation of a material's strength, and its modulus of elasticity."""

    strength_cov: float
    modulus_gpa: float


# The figures for FRP are Kalaga's. The others are assumed.
ENGINEERED_MATERIALS = {
    "frp": EngineeredMaterial(0.05, 21.0),
    "steel": EngineeredMaterial(0.10, 200.0),
    "concrete": EngineeredMaterial(0.15, 35.0),
}


def plain_name(name: str) -> str:
    """Return the form in which materials and kinds of asset are compared."""
    plain = name.strip().lower()
    return "source" if plain == "substation" else plain
