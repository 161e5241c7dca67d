"""A fleet of poles through the years, cohort by cohort: Salman et al. (2020)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from resim.core.arrays import Floats, Ints
from resim.core.errors import InputError, Note, Problem, assumed, warning
from resim.core.text import counted
from resim.fragility.dimensions import Shape, pole_shape
from resim.fragility.materials import plain_name
from resim.fragility.mechanics import with_lengths
from resim.fragility.wires import network_poles
from resim.network.model import Network
from resim.scenario.lifecycle import FleetSettings
from resim.studies.lifecycle.climate import Pathway, Section, depth_at_mm, strength_share
from resim.studies.lifecycle.fragility import STRENGTH_COV, new_pole_curve

LOG_MEDIANS = np.linspace(np.log(0.1), np.log(500.0), 1024)
"""The logarithms of the median failure gusts, in m/s, at which annual risk is tabulated."""
_LOG_STEP = LOG_MEDIANS[1] - LOG_MEDIANS[0]
# Poles this close in the logarithms of diameter and median gust are of one design, and their
# replacements share a cohort.
_LIKE_DIAMETER, _LIKE_MEDIAN = 0.05, 0.02


@dataclass(frozen=True, eq=False)
class Fleet:
    """Cohorts of wood poles in the first year.

    Attributes:
        poles: The number in each cohort, which need not be whole.
        diameter_mm: Their diameter at the groundline.
        new_median_ms: The gust that fails half of them when they are new.
        depth_mm: How deep their decay is.
        log_sd: The deviation of the logarithm of a pole's failure gust.
        section: Whether decay eats into the diameter from both sides, or from one.
    """

    poles: Floats
    diameter_mm: Floats
    new_median_ms: Floats
    depth_mm: Floats
    log_sd: float
    section: Section

    @property
    def mean_diameter_mm(self) -> float:
        """The mean diameter at the groundline."""
        return float(np.average(self.diameter_mm, weights=self.poles))

    def failure_probability(self, gust_ms: float) -> Floats:
        """Return the probability that a gust fails a pole of each cohort."""
        strength = strength_share(self.depth_mm, self.diameter_mm, self.section)
        log_median = _log_median(np.log(self.new_median_ms), strength)
        return np.asarray(ndtr((np.log(gust_ms) - log_median) / self.log_sd))


@dataclass(frozen=True, eq=False)
class Projection:
    """What is expected to happen to a fleet in each year.

    Attributes:
        inspected: The number of poles that are inspected.
        condemned: The number that the inspection replaces.
        failed: The number that the wind breaks.
        mean_strength_share: The fleet's strength, as a share of that of new poles.
        by_median: The number that meet the wind, by year and by the nearest of ``LOG_MEDIANS``.
    """

    inspected: Floats
    condemned: Floats
    failed: Floats
    mean_strength_share: Floats
    by_median: Floats


def annual_risk(pathway: Pathway, shape: float, scale_ms: float, log_sd: float) -> Floats:
    """Return the probability of failure by year and ``LOG_MEDIANS``: Salman et al. (2020), Eq. 4.

    It is the mean, over a pole's lognormal failure gust, of the chance that the year's highest
    gust exceeds it.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    gust_ms = np.exp(LOG_MEDIANS[:, None] + log_sd * nodes)
    years = range(len(pathway.decay_mm_per_year))
    risk = [pathway.exceedance(year, gust_ms, shape, scale_ms) @ weights for year in years]
    return np.asarray(np.array(risk) / weights.sum())


def condemned_share(strength: Floats, replace_below: float) -> Floats:
    """Return the share of a cohort that an inspection condemns: Salman et al. (2020), Eq. 5.

    Strength is lognormal about the cohort's mean, so even 2.6% of sound poles are below 2/3.
    """
    log_sd = np.sqrt(np.log1p(STRENGTH_COV**2))
    with np.errstate(divide="ignore"):
        return np.asarray(ndtr(np.log(replace_below / strength) / log_sd + log_sd / 2))


def project(
    fleet: Fleet, pathway: Pathway, risk: Floats, cycle_years: int | None, replace_below: float
) -> Projection:
    """Follow a fleet through the years of a pathway.

    In each year poles are inspected if it is due, meet the wind, and then decay. Those condemned
    or failed give way to new ones like them, which join that year's cohort.

    Args:
        risk: From :func:`annual_risk`.
        cycle_years: The years between inspections, which start in the first; None for none.
        replace_below: The share of new strength below which a pole is condemned.
    """
    years = len(risk)
    design, design_mm, design_log_median = _designs(fleet)
    designs, first = len(design_mm), len(fleet.poles)
    # Each array holds the first year's cohorts, and then an empty one for each year and design.
    design = np.concatenate((design, np.tile(np.arange(designs), years)))
    diameter_mm = np.concatenate((fleet.diameter_mm, np.tile(design_mm, years)))
    new_log_median = np.append(np.log(fleet.new_median_ms), np.tile(design_log_median, years))
    depth_mm = np.append(fleet.depth_mm, np.zeros(designs * years))
    poles = np.append(fleet.poles, np.zeros(designs * years))

    def renew(lost: Floats) -> float:
        """Move poles from their cohorts to this year's new ones, and return their number."""
        end = len(lost)
        poles[:end] -= lost
        poles[end - designs : end] += np.bincount(design[:end], lost, designs)
        return float(lost.sum())

    inspected, condemned, failed, mean_strength = np.zeros((4, years))
    by_median = np.zeros((years, len(LOG_MEDIANS)))
    for year in range(years):
        alive = slice(first + designs * (year + 1))
        strength = strength_share(depth_mm[alive], diameter_mm[alive], fleet.section)
        if cycle_years is not None and year % cycle_years == 0:
            inspected[year] = poles[alive].sum()
            condemned[year] = renew(poles[alive] * condemned_share(strength, replace_below))
        place = (_log_median(new_log_median[alive], strength) - LOG_MEDIANS[0]) / _LOG_STEP
        below = np.minimum(place.astype(np.int64), len(LOG_MEDIANS) - 2)
        by_median[year] = np.bincount(place.round().astype(int), poles[alive], len(LOG_MEDIANS))
        mean_strength[year] = np.average(strength, weights=poles[alive])
        # The risk is interpolated between the two tabulated medians around each cohort's.
        chance = risk[year, below] + (place - below) * np.diff(risk[year])[below]
        failed[year] = renew(poles[alive] * chance)
        depth_mm[alive] += pathway.decay_mm_per_year[year]
    return Projection(inspected, condemned, failed, mean_strength, by_median)


def uniform_fleet(settings: FleetSettings, rate_mm_per_year: float, section: Section) -> Fleet:
    """Return identical poles of many ages, which have decayed at one rate so far."""
    shares = np.zeros(max(band.to_years for band in settings.ages) + 1)
    for band in settings.ages:
        ages_in_band = band.to_years - band.from_years + 1
        shares[band.from_years : band.to_years + 1] += band.share / ages_in_band
    ages = np.flatnonzero(shares)
    diameter_mm = np.full(len(ages), settings.ground_diameter_mm)
    ones = np.ones(len(ages))
    shape = Shape(
        settings.height_m * ones, diameter_mm / 1e3, settings.top_diameter_mm * ones / 1e3
    )
    median_ms, log_sd = new_pole_curve(shape, _wire_area_m2(settings))
    poles = settings.poles * shares[ages] / shares.sum()
    depth_mm = ages.astype(np.float64) * rate_mm_per_year
    return Fleet(poles, diameter_mm, median_ms, depth_mm, float(log_sd[0]), section)


def network_fleet(
    network: Network, rate_mm_per_year: float, section: Section
) -> tuple[Fleet, Ints, list[Note]]:
    """Return a network's wood poles as cohorts of one, with their rows in its nodes and notes.

    A measured ``remaining_strength`` sets the depth of decay, and otherwise age does.
    """
    all_poles = network_poles(network.nodes, network.spans)
    is_wood = all_poles.frame["material"].map(plain_name) == "wood"
    if not is_wood.any():
        message = "It has no wood poles, and only those decay. Check kind and material."
        raise InputError(Problem(network.tables.nodes.source, "", message))
    poles, notes = with_lengths(all_poles.where(is_wood))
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
    notes += all_poles.notes
    if others := len(all_poles) - len(poles):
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


def new_uniform_pole(settings: FleetSettings) -> pd.DataFrame:
    """Return the row that a user's fragility is given for a new pole of a uniform fleet."""
    pole = {
        "id": "the fleet's pole",
        "material": "wood",
        "age_years": 0.0,
        "remaining_strength": np.nan,
        "height_m": settings.height_m,
        "ground_diameter_mm": settings.ground_diameter_mm,
        "top_diameter_mm": settings.top_diameter_mm,
        "conductor_area_m2": _wire_area_m2(settings),
        "attachment_area_m2": 0.0,
        "line_bearing_deg": 0.0,
    }
    return pd.DataFrame([pole])


def new_network_poles(network: Network, nodes: Ints) -> pd.DataFrame:
    """Return the rows that a user's fragility is given for new poles at some nodes."""
    wires = network_poles(network.nodes, network.spans).wires
    renewed = network.nodes.assign(
        age_years=0.0,
        remaining_strength=np.nan,
        failure_probability=np.nan,
        conductor_area_m2=wires.at_nodes(wires.area_m2),
        line_bearing_deg=wires.line_bearing_deg(),
    )
    return renewed.iloc[nodes]


def _wire_area_m2(settings: FleetSettings) -> float:
    return sum(settings.wire_diameters_mm) / 1e3 * settings.span_m


def _log_median(new_log_median: Floats, strength: Floats) -> Floats:
    """Return the logarithm of the median failure gust of poles with a share of their strength.

    Load goes with the gust's square, so the median goes with the root of the strength.
    """
    with np.errstate(divide="ignore"):
        return np.asarray(np.clip(new_log_median + np.log(strength) / 2, *LOG_MEDIANS[[0, -1]]))


def _designs(fleet: Fleet) -> tuple[Ints, Floats, Floats]:
    """Return each cohort's design, and each design's mean diameter and log median gust."""
    log_median = np.log(fleet.new_median_ms)
    likeness = np.column_stack(
        (np.log(fleet.diameter_mm) / _LIKE_DIAMETER, log_median / _LIKE_MEDIAN)
    )
    design = np.unique(likeness.round(), axis=0, return_inverse=True)[1].ravel()
    poles = np.bincount(design, fleet.poles)
    return (
        design,
        np.bincount(design, fleet.poles * fleet.diameter_mm) / poles,
        np.bincount(design, fleet.poles * log_median) / poles,
    )
