"""The fragility of new poles, by Appendix A of Salman et al. (2020), and fleets made of them."""

import numpy as np
from numpy.typing import ArrayLike

from resim.arrays import Floats, Ints
from resim.errors import InputError, Note, Problem, assumed, warning
from resim.fragility.capacity import WOOD_MODULUS_PA, lognormal_parameters, section_modulus_m3
from resim.fragility.dimensions import Shape, pole_shape
from resim.fragility.loads import (
    ATTACHMENT_HEIGHT_SHARE,
    HALF_AIR_DENSITY_KG_M3,
    area_moment,
    exposure_coefficient,
    p_delta_factor,
)
from resim.fragility.mechanics import with_lengths
from resim.fragility.settings import plain_name
from resim.fragility.wires import network_poles
from resim.lifecycle.decay import Section, depth_at_mm
from resim.lifecycle.fleet import STRENGTH_COV, Fleet
from resim.lifecycle.settings import FleetSettings
from resim.network.model import Network
from resim.text import counted

# Table A1. Its factors for wires are those of area_moment.
_STRENGTH_PA = 55.2e6
_POLE_GUST_FACTOR, _POLE_DRAG = 0.948, 0.9
_LOAD_COVS = np.array([0.06, 0.11, 0.12, 0.06])  # Kz, G, Cf and area.
_HEIGHT_COV = 0.03
_WIRES_BELOW_TOP_M = 0.3  # Fitted to the table's Kz.
_AXIAL_LOAD_N = 2000.0  # Assumed.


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


def uniform_fleet(settings: FleetSettings, rate_mm_per_year: float, section: Section) -> Fleet:
    """Return like poles of many ages, which have decayed at one rate so far."""
    shares = np.zeros(max(band.to_years for band in settings.ages) + 1)
    for band in settings.ages:
        shares[band.from_years : band.to_years + 1] += band.share / (
            band.to_years - band.from_years + 1
        )
    ages = np.flatnonzero(shares)
    diameter_mm = np.full(len(ages), settings.ground_diameter_mm)
    alike = np.ones(len(ages))
    shape = Shape(
        settings.height_m * alike, diameter_mm / 1e3, settings.top_diameter_mm * alike / 1e3
    )
    median_ms, log_sd = new_pole_curve(
        shape, sum(settings.wire_diameters_mm) / 1e3 * settings.span_m
    )
    poles = settings.poles * shares[ages] / shares.sum()
    depth_mm = ages.astype(np.float64) * rate_mm_per_year
    return Fleet(poles, diameter_mm, median_ms, depth_mm, float(log_sd[0]), section)


def network_fleet(
    network: Network, rate_mm_per_year: float, section: Section
) -> tuple[Fleet, Ints, list[Note]]:
    """Return a network's wood poles as cohorts of one, with their rows in its nodes and notes.

    A measured ``remaining_strength`` sets the depth of decay, and otherwise age does.
    """
    everyone = network_poles(network.nodes, network.spans)
    is_wood = everyone.frame["material"].map(plain_name) == "wood"
    if not is_wood.any():
        message = "It has no wood poles, and only those decay. Check kind and material."
        raise InputError(Problem(network.tables.nodes.source, "", message))
    poles, notes = with_lengths(everyone.where(is_wood))
    sizes_m = np.empty((3, len(poles)))
    for pole_class, rows in poles.frame.groupby("pole_class").indices.items():
        least = pole_shape(pole_class, poles["length_m"][rows], oversize=0)
        sizes_m[:, rows] = least.height_m, least.groundline_diameter_m, least.top_diameter_m
    shape = Shape(*sizes_m)
    attached_m2 = np.nan_to_num(poles["attachment_area_m2"])
    median_ms, log_sd = new_pole_curve(shape, poles["conductor_area_m2"], attached_m2)

    diameter_mm, measured = 1e3 * shape.groundline_diameter_m, poles["remaining_strength"]
    by_age_mm = poles["age_years"] * rate_mm_per_year
    depth_mm = np.where(np.isnan(measured), by_age_mm, depth_at_mm(measured, diameter_mm, section))
    notes += everyone.notes
    if others := len(everyone) - len(poles):
        notes.append(assumed(f"The fleet leaves out {counted(others, 'pole')} not of wood."))
    if given := int(network.nodes["failure_probability"].iloc[poles.nodes].notna().sum()):
        notes.append(
            warning(
                f"failure_probability is for one storm, so it is set aside for "
                f"{counted(given, 'pole')}. Class, length and age stand in, by default if blank."
            )
        )
    ones = np.ones(len(poles))
    return Fleet(ones, diameter_mm, median_ms, depth_mm, log_sd.mean(), section), poles.nodes, notes
