"""The fragility of a fleet's poles when they are new: Salman et al.'s, or a fit to a user's own.

The fleet needs a lognormal failure gust, because decay then only scales its median.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, Problem, assumed, warning
from resim.core.text import name_of
from resim.fragility.dimensions import Shape
from resim.fragility.model import UserFunction
from resim.fragility.statics import (
    ATTACHMENT_HEIGHT_SHARE,
    HALF_AIR_DENSITY_KG_M3,
    WOOD_MODULUS_PA,
    area_moment,
    exposure_coefficient,
    lognormal_parameters,
    p_delta_factor,
    section_modulus_m3,
)
from resim.hazard.seasons import Weibull
from resim.simulation.plugins import FragilityLike

STRENGTH_COV = 0.2
"""The coefficient of variation of wood's strength: Salman et al. (2020), Table A1."""

# Table A1. Its factors for wires are those of area_moment.
_STRENGTH_PA = 55.2e6
_POLE_GUST_FACTOR, _POLE_DRAG = 0.948, 0.9
_LOAD_COVS = np.array([0.06, 0.11, 0.12, 0.06])  # Kz, G, Cf and area.
_HEIGHT_COV = 0.03
_WIRES_BELOW_TOP_M = 0.3  # Fitted to the table's Kz.
_AXIAL_LOAD_N = 2000.0  # Assumed.

_FITTED_GUSTS_MS = np.geomspace(2.0, 300.0, 320)
_LEAST_FITTED_PROBABILITY = 1e-3
_POLES_PER_CALL = 2000  # This bounds the memory that a large network takes.
# How far the fit may be from a user's probability, at any pole and gust.
_WARNED_GAP, _REFUSED_GAP = 0.03, 0.15
# How far the fleet's annual failures may be from those of the user's own curves, as a share.
_WARNED_RISK_ERROR = 0.1


def new_pole_curve(
    shape: Shape, wire_area_m2: ArrayLike, attachment_area_m2: ArrayLike = 0.0
) -> tuple[Floats, Floats]:
    """Return the median failure gust in m/s of sound poles, and the deviation of its logarithm.

    The wind blows across the wires. The moments of Eq. A1's forces on the pole and on what it
    carries are independent, and their sum is taken to be lognormal.
    """
    height_m, base_m, top_m = shape.height_m, shape.groundline_diameter_m, shape.top_diameter_m
    area_times_lever_m3 = height_m**2 * (base_m + 2 * top_m) / 6
    pressure = HALF_AIR_DENSITY_KG_M3 * exposure_coefficient(2 / 3 * height_m)
    on_pole = pressure * _POLE_GUST_FACTOR * _POLE_DRAG * area_times_lever_m3
    carried = area_moment(height_m - _WIRES_BELOW_TOP_M) * np.asarray(wire_area_m2)
    carried += area_moment(ATTACHMENT_HEIGHT_SHARE * height_m) * np.asarray(attachment_area_m2)

    part_variance = np.prod(1 + _LOAD_COVS**2) - 1
    variance = part_variance * (on_pole**2 + carried**2) / (on_pole + carried) ** 2
    log_load, load_sd = lognormal_parameters(
        (on_pole + carried) * p_delta_factor(shape, WOOD_MODULUS_PA, _AXIAL_LOAD_N),
        np.sqrt(variance + _HEIGHT_COV**2),
    )
    log_capacity, capacity_sd = lognormal_parameters(
        _STRENGTH_PA * section_modulus_m3(base_m), STRENGTH_COV
    )
    return np.exp((log_capacity - log_load) / 2), np.hypot(load_sd, capacity_sd) / 2


def fit_own_fragility(
    fragility: FragilityLike, poles: pd.DataFrame, wind: Weibull
) -> tuple[Floats, float, list[Note]]:
    """Return each pole's median failure gust, their one logarithmic deviation, and notes.

    The wind blows across each pole's line, as in :func:`new_pole_curve`.

    Args:
        poles: The rows that a fragility function is given, which describe new poles.
        wind: The year's highest gust, under which the fit's annual failures are checked.

    Raises:
        InputError: If lognormal curves of one deviation cannot stand for the fragility.
    """
    name = name_of(fragility)
    own = _probabilities(fragility, poles)
    log_median, log_sds = np.transpose([_probit_fit(curve) for curve in own])
    unfitted = np.flatnonzero(np.isnan(log_median))
    if len(unfitted):
        raise _refusal(
            f'For "{poles["id"].iat[unfitted[0]]}" when new, "{name}" does not rise gradually with '
            f"the gust between {_FITTED_GUSTS_MS[0]:g} and {_FITTED_GUSTS_MS[-1]:g} m/s."
        )
    log_sd = float(log_sds.mean())
    fitted = ndtr((np.log(_FITTED_GUSTS_MS) - log_median[:, None]) / log_sd)

    gaps = np.abs(fitted - own)
    pole, gust = np.unravel_index(gaps.argmax(), gaps.shape)
    largest_gap = (
        f'For "{poles["id"].iat[pole]}" when new, "{name}" gives {own[pole, gust]:.3f} at '
        f"{_FITTED_GUSTS_MS[gust]:.0f} m/s, and the lognormal fit gives {fitted[pole, gust]:.3f}."
    )
    if gaps.max() > _REFUSED_GAP:
        raise _refusal(largest_gap)

    # A small gap still matters at the gusts that come every year.
    own_risk, fitted_risk = _mean_annual_risk(own, wind), _mean_annual_risk(fitted, wind)
    risks = (
        f"In the baseline wind, {100 * fitted_risk:.3g}% of new poles fail in a year by the fit, "
        f'and {100 * own_risk:.3g}% by "{name}" itself.'
    )
    notes = [
        assumed(
            f'The fragility "{name}" is taken for new poles, with the wind across the line, and '
            "fitted by lognormal curves. Decay then weakens them, so any effect of age_years or "
            f"remaining_strength in the fragility itself is not used. {risks}"
        )
    ]
    if gaps.max() > _WARNED_GAP or abs(fitted_risk - own_risk) > _WARNED_RISK_ERROR * own_risk:
        text = f"The life cycle uses a lognormal fit, and that is rough. {largest_gap} {risks}"
        notes.append(warning(text))
    return np.exp(log_median), log_sd, notes


def _probabilities(fragility: FragilityLike, poles: pd.DataFrame) -> Floats:
    """Return a user's probabilities of failure, by pole and ``_FITTED_GUSTS_MS``."""
    checked = UserFunction.of(fragility, poles)
    across_deg = poles["line_bearing_deg"].to_numpy() + 90
    probability = np.empty((len(poles), len(_FITTED_GUSTS_MS)))
    for start in range(0, len(poles), _POLES_PER_CALL):
        rows = np.arange(start, min(start + _POLES_PER_CALL, len(poles)))
        gust_ms, from_deg = np.meshgrid(_FITTED_GUSTS_MS, across_deg[rows])
        probability[rows] = checked.probability(rows, gust_ms, from_deg)
    return probability


def _probit_fit(probability: Floats) -> tuple[float, float]:
    """Return the mean and deviation of the failure gust's logarithm; NaN if the curve has none.

    The normal score of a lognormal curve is a straight line in the logarithm of the gust. Points
    are weighted by the curve's slope, so that the line minimises the error in probability.
    """
    usable = np.minimum(probability, 1 - probability) > _LEAST_FITTED_PROBABILITY
    score = ndtri(probability[usable])
    if len(score) < 2 or score[-1] <= score[0]:
        return np.nan, np.nan
    log_gust = np.log(_FITTED_GUSTS_MS[usable])
    slope, intercept = np.polyfit(log_gust, score, 1, w=np.exp(-(score**2) / 2))
    if slope <= 0:
        return np.nan, np.nan
    return -intercept / slope, 1 / slope


def _mean_annual_risk(probability: Floats, wind: Weibull) -> float:
    """Return the mean, over poles, of their probability of failure in a year's highest gust."""
    edges_ms = np.sqrt(_FITTED_GUSTS_MS[1:] * _FITTED_GUSTS_MS[:-1])
    exceedance = np.exp(-((edges_ms / wind.scale_ms) ** wind.shape))
    return float(probability.mean(axis=0) @ -np.diff(exceedance, prepend=1, append=0))


def _refusal(finding: str) -> InputError:
    message = (
        f"{finding} A life cycle needs a curve that is close to lognormal in the gust, with about "
        "the same deviation for all poles. Give one, such as resim.fragility.LognormalCurve(65, "
        "0.12), or leave fragility= out."
    )
    return InputError(Problem("the arguments", "fragility", message))
