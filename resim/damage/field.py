"""Correlation as a function of distance, and the fields that give it to assets."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from resim.core.arrays import Floats, Ints, Keys
from resim.core.kernels import kernel
from resim.core.normal import probit
from resim.core.streams import uniform
from resim.damage.settings import CorrelationSettings

_FARTHEST = 40.0  # A scaled distance, at which the correlation is under 1e-14.

Singles = NDArray[np.float32]

_ROWS_AT_ONCE = 64
# Away from the tails, Φ⁻¹ is read from a table. Interpolation is good to 5e-5, and thrice as fast.
_STEPS, _TAIL_STEPS = 4096, 32
_PROBITS = np.array([0, *special.ndtri(np.arange(1, _STEPS) / _STEPS)], np.float32)
_RISES = np.diff(_PROBITS)


class Field(Protocol):
    """Correlated standard normal values, one row for each asset."""

    @property
    def order(self) -> Ints:
        """The asset in each row."""

    def correlate(self, noise: Singles) -> None:
        """Turn each column of white noise into a field, in place. Columns do not interact."""

    def covariance(self, rows: Ints) -> Floats:
        """Return the covariance that the field really has between every row and ``rows``."""


def kernel_correlation(distance_m: Floats, settings: CorrelationSettings) -> Floats:
    """Return the correlation that ``settings`` ask for at each distance."""
    correlation = np.zeros(distance_m.size)
    if settings.length_m > 0:
        matern(distance_m.ravel(), settings.length_m, settings.matern_smoothness, correlation)
    return correlation.reshape(distance_m.shape)


@kernel
def matern(distance_m: Floats, length_m: float, smoothness: float, out: Floats) -> None:
    """Write the Matérn correlation of smoothness ν = 0.5, 1.5 or 2.5, in s = √(2ν) d / L.

    At 0.5 it is exp(−d / L). The length must be above 0.
    """
    rate = min(math.sqrt(2 * smoothness) / length_m, 1e300)
    # The correlation is (1 + linear × s + square × s²) exp(−s).
    linear = 1.0 if smoothness > 1 else 0.0
    square = 1 / 3 if smoothness > 2 else 0.0
    for index in range(len(out)):
        s = min(distance_m[index] * rate, _FARTHEST)
        # A series squared eight times gives exp(−s) to 1e-13. Unlike a call to the C library it
        # vectorises, and this loop is most of a field's set-up.
        t = s * (-1 / 256)
        decay = 1 / 24 + t * (1 / 120 + t * (1 / 720 + t * (1 / 5040)))
        decay = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * decay)))
        for _ in range(8):
            decay *= decay
        out[index] = (1 + s * (linear + s * square)) * decay


@kernel
def white_noise(keys: Keys, streams: Keys) -> Singles:
    """Return Φ⁻¹ of each asset's draw from each stream, [assets, streams]."""
    noise = np.empty((len(keys), len(streams)), np.float32)
    draws = np.empty(_ROWS_AT_ONCE)
    for start in range(0, len(keys), _ROWS_AT_ONCE):
        some, block = keys[start : start + _ROWS_AT_ONCE], noise[start : start + _ROWS_AT_ONCE]
        for column, stream in enumerate(streams):
            for row in range(len(some)):
                draws[row] = uniform(stream, some[row]) * _STEPS
            for row in range(len(some)):
                step = np.uint32(draws[row])
                if _TAIL_STEPS <= step < _STEPS - _TAIL_STEPS:
                    block[row, column] = _PROBITS[step] + (draws[row] - step) * _RISES[step]
                else:
                    block[row, column] = probit(draws[row] / _STEPS)
    return noise
