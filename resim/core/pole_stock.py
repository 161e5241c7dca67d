"""The classes of poles, and the mix of them in service."""

from typing import NamedTuple

POLE_CLASSES = ("H6", "H5", "H4", "H3", "H2", "H1", *(str(number) for number in range(1, 11)))
"""The ANSI O5.1 classes, strongest first."""


class ClassStock(NamedTuple):
    """The poles of one class in the stock. Their lengths are lognormal."""

    poles: int
    mean_length_m: float
    sd_length_m: float


# Southern pine poles, from Darestani and Shafieezadeh (2019), Table 3.
POLE_STOCK = {
    "1": ClassStock(5_206, 21.6, 7.1),
    "2": ClassStock(36_614, 16.1, 2.9),
    "3": ClassStock(141_813, 13.6, 1.4),
    "4": ClassStock(133_636, 12.3, 0.7),
    "5": ClassStock(356_647, 10.9, 1.3),
    "6": ClassStock(12_196, 9.5, 0.9),
    "7": ClassStock(8_116, 9.2, 0.7),
}
