"""The scenario tables ``[correlation]``, ``[damage]``, ``[site]`` and ``[observed]``."""

from typing import Literal

from pydantic import field_validator

from resim.core.needs import (
    HAS_HAZARD,
    LIST_IS_PARTIAL,
    SIMULATES_OUTAGES,
    Need,
    above_zero,
    all_of,
    equals,
    left_out,
    study,
)
from resim.core.settings import InputTable, Settings, setting

_SMOOTHNESSES = (0.5, 1.5, 2.5)
_IS_CORRELATED = above_zero("correlation.length_m")


class CorrelationSettings(Settings):
    """How failures of nearby assets go together. No choice here changes an asset's probability."""

    kind: Literal["latent", "event"] = setting(
        "latent",
        "What is correlated: the Gaussian values behind the failures, or the failures themselves.",
        needs=(_IS_CORRELATED, study("run", "compare", "harden", "calibrate", "correlation")),
    )
    length_m: float = setting(
        0.0,
        "The distance over which correlation fades. 0 makes failures independent.",
        unit="m",
        ge=0,
    )
    kernel: Literal["exponential", "matern"] = setting(
        "exponential", "How correlation falls with distance.", needs=_IS_CORRELATED
    )
    smoothness: float = setting(
        1.5,
        "The Matérn kernel's smoothness: 0.5 (which is the exponential kernel), 1.5 or 2.5.",
        needs=(_IS_CORRELATED, equals("correlation.kernel", "matern")),
    )

    @property
    def matern_smoothness(self) -> float:
        """The kernel's smoothness in the Matérn family, of which the exponential is a member."""
        return self.smoothness if self.kernel == "matern" else 0.5

    @field_validator("smoothness")
    @classmethod
    def _has_closed_form(cls, smoothness: float) -> float:
        if smoothness not in _SMOOTHNESSES:
            raise ValueError(f"{smoothness:g} is not offered. Use 0.5, 1.5 or 2.5.")
        return smoothness


_UNDER_OBSERVED_LAW = all_of(
    equals("fragility.spans", "observed"), left_out("fragility.curves.span")
)
_HAS_NO_OWN_SPREAD = Need(
    "a fault law other than the observed one, which has its own spread",
    lambda situation: not _UNDER_OBSERVED_LAW.is_met(situation),
)


class DamageSettings(Settings):
    """Damage known at time 0. If the list is not complete, the rest is drawn from the hazard."""

    path: InputTable = setting(
        ...,
        "A table of failed assets: id (a node or a span) and, optionally, repair_h, which is "
        "exact and known to dispatch.",
    )
    found_share: float = setting(
        1.0,
        "The share of all damaged assets that the list holds, repaired ones included. Below 1, "
        "the rest are drawn from [hazard], given all that is known.",
        ge=0,
        le=1,
    )
    reports: InputTable | None = setting(
        None,
        "A table of who has power: id, meter or a position; power, which is on or off, or open "
        "for a device; and, optionally, time.",
        needs=LIST_IS_PARTIAL,
    )
    meters: InputTable | None = setting(
        None,
        "A table that places the meters of the reports: meter, and id or a position.",
        needs=(LIST_IS_PARTIAL, ".reports"),
    )
    patrolled: InputTable | None = setting(
        None,
        "A table of stretches that are sound but for their listed faults: id and, optionally, to.",
        needs=LIST_IS_PARTIAL,
    )
    severity_spread: float = setting(
        1.1,
        "How far the storm's real damage may be from the scenario's, as a standard deviation of "
        "its logarithm. At 0, the damage found does not change what is expected of the rest.",
        ge=0,
        le=3,
        needs=(LIST_IS_PARTIAL, _HAS_NO_OWN_SPREAD),
    )


_HAS_TRACK = Need(
    "a storm with a track",
    lambda situation: (
        situation.value("hazard.kind") in ("track", "forecast", "parametric", "seasons")
        and not situation.value("from_python.hazard")
    ),
)
_FITTED_FAULTS = (
    study("run", "compare", "harden", "calibrate", "correlation"),
    HAS_HAZARD,
    equals("fragility.spans", "observed"),
    left_out("fragility.curves.span"),
)
_FITTED_CREWS = (SIMULATES_OUTAGES, equals("crews.workforce", "typical"))


class SiteSettings(Settings):
    """The place where the network stands, as the observed fault law reads it."""

    canopy: float = setting(
        0.4, "The share of the land under trees, where people live.", ge=0, le=1
    )
    homes_per_km2: float = setting(
        50.0,
        "The density of homes in the neighbourhood of a typical home.",
        unit="1/km²",
        ge=0.1,
        le=100_000,
    )
    hardened: bool = setting(False, "Whether the system is hardened like Florida's since 2018.")


class ObservedSettings(Settings):
    """The constants of the observed profile. The defaults are fitted to US counties' outages."""

    faults_per_km: float = setting(
        0.72,
        "The mean faults on a km of span in gusts of 40 m/s at the default site, before the rate "
        "levels off.",
        unit="1/km",
        ge=0,
        le=10,
        needs=_FITTED_FAULTS,
    )
    gust_exponent: float = setting(
        4.8, "Faults grow as the gust to this power.", ge=0.1, le=12, needs=_FITTED_FAULTS
    )
    most_faults_per_km: float = setting(
        10.0,
        "The most faults on a km of span. The rate levels off as it nears this.",
        unit="1/km",
        gt=0,
        le=100,
        needs=_FITTED_FAULTS,
    )
    weakening_coefficient: float = setting(
        1.6,
        "How much more harm a weakening storm does at the same gust. The logarithm of the faults "
        "rises by this times the share of its wind that the storm has lost.",
        ge=-5,
        le=5,
        needs=(*_FITTED_FAULTS, _HAS_TRACK),
    )
    canopy_coefficient: float = setting(
        1.1,
        "The rise in the logarithm of faults from no canopy to full canopy.",
        ge=-10,
        le=10,
        needs=_FITTED_FAULTS,
    )
    density_exponent: float = setting(
        -0.21,
        "Faults go as site.homes_per_km2 to this power.",
        ge=-2,
        le=2,
        needs=_FITTED_FAULTS,
    )
    hardened_factor: float = setting(
        0.64,
        "The factor on faults in a hardened system.",
        gt=0,
        le=10,
        needs=(*_FITTED_FAULTS, "site.hardened"),
    )
    place_factor: float = setting(
        1.0,
        "The place's own factor on faults of spans and poles, which resim calibrate estimates.",
        ge=1e-6,
        le=1e6,
        needs=_FITTED_FAULTS,
    )
    storm_spread: float = setting(
        0.65,
        "The part of the fault law's error that a whole region shares in one storm, as a "
        "standard deviation of the logarithm of the faults.",
        ge=0,
        le=3,
        needs=_FITTED_FAULTS,
    )
    place_spread: float = setting(
        0.89,
        "The part of that error that differs from place to place, likewise.",
        ge=0,
        le=3,
        needs=_FITTED_FAULTS,
    )
    faults_per_crew: float = setting(
        70.0,
        "The faults that each line crew has to repair, when the network and its region both have "
        "one fault in a km.",
        ge=1,
        le=10_000,
        needs=_FITTED_CREWS,
    )
    most_faults_per_crew: float = setting(
        120.0,
        "The most faults for each line crew. Their number levels off as it nears this.",
        ge=1,
        le=1e20,
        needs=_FITTED_CREWS,
    )
    damage_exponent: float = setting(
        0.32,
        "The faults for each crew grow as the network's faults in a km to this power.",
        ge=0,
        le=1,
        needs=_FITTED_CREWS,
    )
    region_exponent: float = setting(
        0.32,
        "The faults for each crew grow as the region's faults in a km to this power.",
        ge=0,
        le=1,
        needs=_FITTED_CREWS,
    )
    crew_spread: float = setting(
        1.1,
        "The workforce's error, as a standard deviation of the logarithm of the faults per crew.",
        ge=0,
        le=3,
        needs=_FITTED_CREWS,
    )
