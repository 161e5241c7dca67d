"""The sizes of ANSI O5.1 Southern pine poles, and the ranges that models hold for."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from resim.core.arrays import Floats
from resim.core.errors import Note, warning
from resim.core.pole_stock import POLE_STOCK, ClassStock
from resim.core.text import counted
from resim.core.units import M_PER_FT, M_PER_IN, N_PER_LBF

SHORTEST_M, LONGEST_M = 20 * M_PER_FT, 125 * M_PER_FT
LOAD_BELOW_TOP_M = 2 * M_PER_FT
_GAUGE_FROM_BUTT_M = 6 * M_PER_FT


class _ClassRating(NamedTuple):
    """The load that defines a class, and its least circumference at the top."""

    load_lbf: int
    top_in: int


# The strongest class comes first.
# Recalled and not checked against the standard: the loads of H6, H4, H3 and 9, and the top of 9.
# Assumed: class 8, which the standard no longer has, and H7, which only bounds H6.
_CLASSES = {
    "H7": _ClassRating(12900, 41),
    "H6": _ClassRating(11400, 39),
    "H5": _ClassRating(10000, 37),
    "H4": _ClassRating(8700, 35),
    "H3": _ClassRating(7500, 33),
    "H2": _ClassRating(6400, 31),
    "H1": _ClassRating(5400, 29),
    "1": _ClassRating(4500, 27),
    "2": _ClassRating(3700, 25),
    "3": _ClassRating(3000, 23),
    "4": _ClassRating(2400, 21),
    "5": _ClassRating(1900, 19),
    "6": _ClassRating(1500, 17),
    "7": _ClassRating(1200, 15),
    "8": _ClassRating(970, 15),
    "9": _ClassRating(740, 15),
    "10": _ClassRating(370, 12),
}

# The published 6.1 m is 20 ft rounded up, and a 20 ft pole deserves no warning.
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Shape:
    """Straight-tapered poles: their height above ground, and their diameters."""

    height_m: Floats
    groundline_diameter_m: Floats
    top_diameter_m: Floats


def class_load_n(pole_class: str) -> float:
    """Return the load 2 ft below the top that defines a class."""
    return _CLASSES[pole_class].load_lbf * N_PER_LBF


def class_stock(pole_class: str) -> ClassStock:
    """Return the lengths in service of a class, or of the nearest in Darestani's Table 3."""
    return POLE_STOCK.get(pole_class, POLE_STOCK["1" if pole_class.startswith("H") else "7"])


def height_above_ground_m(length_m: ArrayLike) -> Floats:
    """Return the height of a pole set a tenth of its length and 2 ft deep."""
    return 0.9 * np.asarray(length_m, np.float64) - 2 * M_PER_FT


def pole_shape(pole_class: str, length_m: ArrayLike, oversize: ArrayLike = 0.5) -> Shape:
    """Return the shape of poles of one class.

    Args:
        pole_class: "H6" to "H1", or "1" to "10".
        length_m: The whole length, from 20 to 125 ft.
        oversize: From 0, the least size of the class, to 1, that of the next stronger class.
    """
    length_m, oversize = np.asarray(length_m, np.float64), np.asarray(oversize, np.float64)
    names = list(_CLASSES)
    least = _least_diameters_m(pole_class, length_m)
    most = _least_diameters_m(names[names.index(pole_class) - 1], length_m)
    gauge_m, top_m = (low + oversize * (high - low) for low, high in zip(least, most, strict=True))
    height_m = height_above_ground_m(length_m)
    groundline_m = top_m + (gauge_m - top_m) * (height_m / (length_m - _GAUGE_FROM_BUTT_M))
    return Shape(height_m, groundline_m, top_m)


def _least_diameters_m(pole_class: str, length_m: Floats) -> tuple[Floats, Floats]:
    """Return the diameters 6 ft from the butt and at the top."""
    table = _circumferences_in()
    # A class without a column is scaled from the nearest, as strength goes with diameter cubed.
    nearest = "H2" if pole_class.startswith("H") else "7"
    tabulated = pole_class if pole_class in table else nearest
    scale = (class_load_n(pole_class) / class_load_n(tabulated)) ** (1 / 3)
    gauge_in = scale * np.interp(length_m / M_PER_FT, table["length_ft"], table[tabulated])
    top_in = np.full_like(gauge_in, _CLASSES[pole_class].top_in)
    return gauge_in * (M_PER_IN / np.pi), top_in * (M_PER_IN / np.pi)


@cache
def _circumferences_in() -> dict[str, Floats]:
    with files("resim.fragility").joinpath("data/circumferences.csv").open() as file:
        table = pd.read_csv(file, comment="#")
    return {name: values.to_numpy(np.float64) for name, values in table.items()}


def clamp_notes(
    name: str, values: Floats, low: Floats | float, high: Floats | float, model: str
) -> list[Note]:
    """Return a warning for each side of a range that ``values`` leave."""
    notes = []
    for side, outside, limit in (
        ("below", values < low * (1 - _ROUNDING), low),
        ("above", values > high * (1 + _ROUNDING), high),
    ):
        if outside.any():
            limits = np.unique(np.broadcast_to(limit, values.shape)[outside])
            shown = " or ".join(f"{value:g}" for value in limits)
            hint = " Are they in feet?" if (name, side) == ("length_m", "above") else ""
            notes.append(
                warning(
                    f"{name} is clamped to {shown} for {counted(int(outside.sum()), 'pole')} "
                    f"{side} the range of {model}.{hint}"
                )
            )
    return notes
