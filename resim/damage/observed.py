"""The fault law fitted to real outages, and the error of that law in each replicate.

The wind alone gives every span a power law of its gust, and every pole its fragility. This module
scales both by the place, the storm's weakening and the law's own error, and levels them off.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Bools, Floats, Ints
from resim.core.streams import generator
from resim.damage.exposure import Exposure
from resim.damage.settings import ObservedSettings, SiteSettings
from resim.fragility.model import Fragility
from resim.fragility.spans import (
    MOST_FAULTS_PER_KM,
    OBSERVED_HARMLESS_GUST_MS,
    relative_faults,
)
from resim.hazard.wind import Surroundings
from resim.network.model import Network

# The site at which the law gives observed.faults_per_km.
_REFERENCE_CANOPY = 0.4
_REFERENCE_HOMES_PER_KM2 = 50.0
_USUAL_WEAKENING = 0.25  # About the median of the county records.


class ModelError(NamedTuple):
    """How far one replicate departs from the law, as factors whose median is 1.

    Attributes:
        storm: What the whole region shares.
        place: What belongs to the network's own place.
    """

    storm: float = 1.0
    place: float = 1.0


class ScaledExposure(NamedTuple):
    """An exposure under the law. Without the law, the other two are None.

    Attributes:
        stretch: For each asset that can fail, the factor on its cumulative hazard.
        region_faults_per_km: The mean rate of faults around the network.
    """

    exposure: Exposure
    stretch: Floats | None
    region_faults_per_km: float | None


def site_factor(
    law: ObservedSettings, canopy: Floats, homes_per_km2: Floats, hardened: Bools
) -> Floats:
    """Return the faults at some sites, over those at the reference site in the same wind."""
    trees = np.exp(law.canopy_coefficient * (canopy - _REFERENCE_CANOPY))
    density = (homes_per_km2 / _REFERENCE_HOMES_PER_KM2) ** law.density_exponent
    hardening = np.where(hardened, law.hardened_factor, 1.0)
    return np.asarray(law.place_factor * trees * density * hardening)


def storm_factor(law: ObservedSettings, weakening: Floats) -> Floats:
    """Return the faults in storms that have weakened so far, over the usual ones at equal gusts.

    A storm that is dying over land does more harm than its track's wind says. Its rain has softened
    the ground, and its gusts still bring down the stronger wind aloft.
    """
    return np.asarray(np.exp(law.weakening_coefficient * (weakening - _USUAL_WEAKENING)))


def unlevelled_faults_per_km(law: ObservedSettings, gust_ms: Floats) -> Floats:
    """Return the power law in gust, at the reference site and in the reference storm."""
    return law.faults_per_km * relative_faults(
        gust_ms, law.gust_exponent, OBSERVED_HARMLESS_GUST_MS
    )


def levelling(law: ObservedSettings, faults_per_km: Floats) -> Floats:
    """Return the share of some unlevelled rates that is left once they are levelled off."""
    return np.asarray(1 / (1 + faults_per_km / law.most_faults_per_km))


@dataclass(frozen=True, eq=False)
class ObservedLaw:
    """The law at one site, on one network.

    Attributes:
        assets: The assets that can fail.
        applies: For each of them, whether the law scales it. Those are the poles and spans without
            a probability of their own.
        is_span: For each of them, whether it is a span with a rate of faults.
    """

    law: ObservedSettings
    site: SiteSettings
    assets: Ints
    applies: Bools
    is_span: Bools

    @classmethod
    def on(
        cls, network: Network, fragility: Fragility, law: ObservedSettings, site: SiteSettings
    ) -> "ObservedLaw":
        """Return the law for a network's assets."""
        nodes, assets = network.nodes, fragility.assets
        is_pole = (nodes["kind"] == "pole") & nodes["failure_probability"].isna()
        is_modelled_pole = np.append(is_pole, np.zeros(len(network.spans), bool))
        is_span = fragility.takes_several_faults(assets)
        return cls(law, site, assets, is_span | is_modelled_pole[assets], is_span)

    def error(self, seed: int, replicate: int) -> ModelError:
        """Draw a replicate's error. Variants with the same seed get the same normal scores."""
        storm, place = generator(seed, "model error", replicate).standard_normal(2)
        law = self.law
        return ModelError(np.exp(law.storm_spread * storm), np.exp(law.place_spread * place))

    def scaled(self, exposure: Exposure, error: ModelError) -> ScaledExposure:
        """Apply the law to the wind's exposure."""
        law, site, strongest_ms = self.law, self.site, exposure.strongest_ms.max()
        # A wind without a track stands for a usual storm that is like it throughout the region.
        trackless = Surroundings(_USUAL_WEAKENING, np.array([strongest_ms]))
        weakening, region_gust_ms = exposure.wind.surroundings or trackless
        at_site = site_factor(law, *map(np.array, (site.canopy, site.homes_per_km2, site.hardened)))
        in_region = float(at_site * storm_factor(law, np.array(weakening))) * error.storm
        factor = in_region * error.place

        gust_ms = exposure.peak_gust_ms[self.assets]
        # The exposure's own rate stops at this limit, and the levelling must be of that same rate.
        rate = np.minimum(unlevelled_faults_per_km(law, gust_ms), MOST_FAULTS_PER_KM)
        stretch = factor * levelling(law, factor * rate)
        # A pole's fragility levels off by itself, so it takes only the change from the reference.
        stretch = np.where(self.is_span, stretch, stretch / levelling(law, rate))
        stretch[~self.applies] = 1.0
        with np.errstate(divide="ignore"):  # A certain failure stays certain.
            probability = -np.expm1(stretch * np.log1p(-exposure.probability))
        expected = stretch * exposure.expected_faults
        probability[self.is_span] = -np.expm1(-expected[self.is_span])
        expected = np.where(self.is_span, expected, probability)

        region_rate = in_region * unlevelled_faults_per_km(law, region_gust_ms)
        return ScaledExposure(
            replace(exposure, probability=probability, expected_faults=expected),
            stretch,
            float(np.mean(region_rate * levelling(law, region_rate))),
        )
