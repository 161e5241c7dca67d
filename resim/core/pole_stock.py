"""The mix of Southern pine poles in service: Darestani and Shafieezadeh (2019), Table 3."""

from typing import NamedTuple


class ClassStock(NamedTuple):
    """The poles of one class in the paper's database. Their lengths are lognormal."""

    poles: int
    mean_length_m: float
    sd_length_m: float


POLE_STOCK = {
    "1": ClassStock(5_206, 21.6, 7.1),
    "2": ClassStock(36_614, 16.1, 2.9),
    "3": ClassStock(141_813, 13.6, 1.4),
    "4": ClassStock(133_636, 12.3, 0.7),
    "5": ClassStock(356_647, 10.9, 1.3),
    "6": ClassStock(12_196, 9.5, 0.9),
    "7": ClassStock(8_116, 9.2, 0.7),
}
