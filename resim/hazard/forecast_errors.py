"""How far storms depart from the official forecast, and draws of such departures.

The figures are MEASURED against HURDAT2 on the National Hurricane Center's Atlantic forecasts of
2016 to 2024. ``python -m benchmarks.forecasts`` prints them beside those of the members.
"""

from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats
from resim.core.streams import generator
from resim.core.units import M_PER_KM, M_PER_NMI, MS_PER_KT

KM_PER_NMI = M_PER_NMI / M_PER_KM
# Hours from the synoptic time. The first stands for the advisory's own time.
LEADS_H = np.array([0.0, 12, 24, 36, 48, 60, 72, 96, 120])
# The radii of NHC's cone for 2024, which held two thirds of its errors of the five years before.
CONE_NMI = np.array([0.0, 26, 41, 55, 70, 88, 102, 151, 220])


class Spread(NamedTuple):
    """An error's standard deviation at each lead, and its correlation with the lead before."""

    deviation: tuple[float, ...]
    correlation: tuple[float, ...]


class Spreads(NamedTuple):
    """The errors along and to the right of the forecast's heading, and in its peak wind."""

    along_nmi: Spread
    across_nmi: Spread
    wind_kt: Spread


# Only forecasts since 2020 have a point at 60 h, so its deviations are set midway between their
# neighbours'. The present wind is taken as known.
HURRICANE = Spreads(
    Spread((5, 14, 21, 28, 38, 53, 68, 100, 131), (0.38, 0.73, 0.8, 0.81, 0.81, 0.86, 0.79, 0.75)),
    Spread((4, 14, 20, 26, 34, 42, 51, 80, 109), (0.35, 0.71, 0.8, 0.84, 0.84, 0.88, 0.7, 0.78)),
    Spread(
        (0, 9.8, 13.8, 14.8, 15.5, 16, 16.5, 17.6, 17.8),
        (0, 0.67, 0.75, 0.78, 0.8, 0.84, 0.62, 0.59),
    ),
)
WEAKER_STORM = Spreads(
    Spread((10, 23, 37, 54, 71, 78, 85, 109, 176), (0.56, 0.8, 0.88, 0.92, 0.9, 0.88, 0.81, 0.88)),
    Spread((8, 21, 32, 43, 55, 69, 83, 121, 146), (0.54, 0.75, 0.83, 0.87, 0.91, 0.92, 0.84, 0.84)),
    Spread(
        (0, 6, 8.5, 11.6, 14.2, 15.9, 17.5, 20.8, 25.8),
        (0, 0.64, 0.76, 0.78, 0.75, 0.79, 0.63, 0.78),
    ),
)
# Track errors follow Student's t. With these degrees of freedom its excess kurtosis is 1.2, as is
# measured across the track.
_TRACK_FREEDOM = 9

# The logarithm of the best track's mean 34-kt radius over the forecast's. Its mean is not 0.
SIZE = Spread(
    (0.11, 0.15, 0.16, 0.17, 0.18, 0.18, 0.21, 0.19, 0.22),
    (0.59, 0.56, 0.7, 0.71, 0.72, 0.78, 0.69, 0.77),
)
SIZE_BIAS = 0.05
# The scatter of the logarithm of the radius of maximum wind, which no advisory gives. Of the 0.40
# that is measured, the error in size already brings 0.15.
RMAX_SCATTER = 0.37


class Errors(NamedTuple):
    """One storm's departures from a forecast, at each of ``LEADS_H``.

    Attributes:
        log_size: The logarithm of the factor on the 34-kt radii.
        log_rmax: That of the factor on the radius of maximum wind, which is one for all leads.
    """

    along_km: Floats
    across_km: Floats
    wind_ms: Floats
    log_size: Floats
    log_rmax: float


_ZEROS = np.zeros(len(LEADS_H))
NO_ERRORS = Errors(_ZEROS, _ZEROS, _ZEROS, _ZEROS, 0.0)


def draw_errors(spreads: Spreads, seed: int, member: int) -> Errors:
    """Return a member's errors. Its normal scores depend only on the seed and its number."""
    draws = generator(seed, "forecast errors", member)
    along, across, wind, size = draws.standard_normal((4, len(LEADS_H)))
    # One factor for the whole track fattens the tails, and changes no deviation or correlation.
    track_km = KM_PER_NMI * np.sqrt((_TRACK_FREEDOM - 2) / draws.chisquare(_TRACK_FREEDOM))
    return Errors(
        along_km=_series(spreads.along_nmi, along) * track_km,
        across_km=_series(spreads.across_nmi, across) * track_km,
        wind_ms=_series(spreads.wind_kt, wind) * MS_PER_KT,
        log_size=_series(SIZE, size) + SIZE_BIAS,
        log_rmax=RMAX_SCATTER * draws.standard_normal(),
    )


def _series(spread: Spread, scores: Floats) -> Floats:
    """Return a first-order autoregressive series, made from independent normal scores."""
    series = [scores[0]]
    for correlation, score in zip(spread.correlation, scores[1:], strict=True):
        series.append(correlation * series[-1] + (1 - correlation**2) ** 0.5 * score)
    return np.asarray(np.multiply(series, spread.deviation))
