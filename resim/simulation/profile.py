"""The observed profile in a simulation: its workforce, and what users must be told of it."""

from collections.abc import Iterator

import numpy as np

from resim.core.errors import Note, assumed, warning
from resim.core.text import counted
from resim.core.units import M_PER_KM
from resim.damage.settings import SiteSettings
from resim.damage.sources import DamageSource, StormDamage
from resim.damage.unfound import PartlyKnownDamage
from resim.network.model import Network
from resim.network.protection import largest_zone_share
from resim.restoration.typical import TypicalWorkforce
from resim.scenario.model import Scenario

# The range of the county records behind the fit, less the odd one at each end.
FITTED_GUST_MS = 60.0
_FITTED_SITES = {"canopy": (0.02, 0.8), "homes_per_km2": (0.5, 2000.0)}
_WIDEST_NETWORK_KM = 100.0
_LARGE_ZONE_SHARE = 0.5
_LEAST_OVERHEAD_KM = 1.0


def typical_workforce(scenario: Scenario, network: Network) -> TypicalWorkforce | None:
    """Return what sets the line crews of each replicate, unless the scenario has its own."""
    if scenario.crews.workforce != "typical":
        return None
    assert scenario.observed is not None
    spans = network.spans
    on_towers = (network.nodes["kind"] == "tower").to_numpy()[spans["to_node"].to_numpy()]
    overhead_km = spans["length_m"][~spans["underground"] & ~on_towers].sum() / M_PER_KM
    return TypicalWorkforce(scenario.observed, max(float(overhead_km), _LEAST_OVERHEAD_KM))


def profile_notes(scenario: Scenario, network: Network, damage: DamageSource) -> Iterator[Note]:
    """Yield what the scenario's profile assumes, and where it is used beyond its evidence."""
    spans, workforce = scenario.fragility.spans, scenario.crews.workforce
    if isinstance(damage, PartlyKnownDamage):
        damage = damage.severity.storm
    if scenario.profile == "observed":
        yield from _replaced_part_notes(scenario, damage)
        if (share := largest_zone_share(network)) > _LARGE_ZONE_SHARE:
            yield warning(
                f"One protection zone holds {share:.0%} of its feeder's overhead line, so any "
                "fault there cuts off all of it, and power comes back in one step. Add the real "
                "fuses and reclosers, or set network.lateral_fuses = true."
            )
    if _is_real_track(scenario) and spans == "none" and "span" not in scenario.fragility.curves:
        # A stored scenario lists fragility.spans = "none", which wins over the profile.
        key = "fragility.spans" if scenario.profile == "observed" else "profile"
        yield warning(
            "This run counts failed poles only, though most outages in real storms come from trees "
            f'on wires. Set {key} = "observed" for what real storms do.'
        )
    if workforce == "typical":
        yield from workforce_notes(scenario)
    if isinstance(damage, StormDamage) and damage.law is not None:
        yield from _law_notes(damage, damage.law.site, network)
        yield from _mixing_notes(scenario)


def workforce_notes(scenario: Scenario) -> Iterator[Note]:
    """Yield what a typical workforce assumes."""
    yield assumed(
        "The line crews are as many as utilities typically bring to such damage. A fraction of a "
        "crew is one that shares its time with other networks, so its jobs take longer. To use "
        'your own, give crews.count, with crews.workforce left out or "fixed".'
    )
    if any(aid.trade == "line" for aid in scenario.crews.mutual_aid.values()):
        yield warning(
            "The line crews of crews.mutual_aid come on top of the typical workforce, which "
            "already includes the usual outside help. Give only help beyond the usual."
        )


def _replaced_part_notes(scenario: Scenario, damage: DamageSource) -> Iterator[Note]:
    """Say which parts of the observed profile the scenario's own keys have replaced."""
    if isinstance(damage, StormDamage) and damage.law is None:
        yield assumed(
            "Your own keys for spans take the place of the observed profile's fault law "
            '(fragility.spans = "observed"), so the spread leaves out any error in the faults.'
        )
    if scenario.crews.workforce != "typical":
        own = (
            "your listed crews"
            if scenario.crews.path
            else counted(scenario.crews.count, "line crew")
        )
        if scenario.crews.total("line") > scenario.crews.count:
            own += ", with those lent to you,"
        yield assumed(
            f"A fixed workforce of {own} takes the place of the "
            'observed profile\'s workforce (crews.workforce = "typical"), so the spread leaves out '
            "any error in its size."
        )


def _mixing_notes(scenario: Scenario) -> Iterator[Note]:
    """Say what the fault law does to the scenario's own fragility and correlation."""
    has_pole_curve = scenario.fragility.curves.keys() - {"source", "junction", "tower"}
    if has_pole_curve or "fragility" in (scenario.from_python or {}):
        yield assumed(
            "The fault law scales the poles' chances of failure by the site, the storm and its "
            "error, and that includes the chances from your own curves. To keep those as they "
            'are, set fragility.spans to "trees" or "none".'
        )
    if scenario.correlation.kind == "event" and scenario.correlation.length_m:
        yield assumed(
            "Event correlation is matched at the fault law's median error. In other replicates "
            "the chances of failure are exact, and the correlation is approximate."
        )


def _is_real_track(scenario: Scenario) -> bool:
    is_replaced = "hazard" in (scenario.from_python or {})
    return bool(
        scenario.hazard and scenario.hazard.kind in ("track", "forecast") and not is_replaced
    )


def _law_notes(damage: StormDamage, site: SiteSettings, network: Network) -> Iterator[Note]:
    yield assumed(
        "Faults follow a law fitted to US counties' outages, and each replicate draws that law's "
        "own error. So percentiles say what may really happen, while a 95% interval says only how "
        "well the replicates have measured the model's mean."
    )
    if unset := [f"site.{key}" for key in _FITTED_SITES if key not in site.model_fields_set]:
        yield assumed(f"Middling values stand for {' and '.join(unset)}. Give your own.")
    for key, (least, most) in _FITTED_SITES.items():
        if not least <= getattr(site, key) <= most:
            yield warning(
                f"site.{key} is {getattr(site, key):g}, and the law was fitted from {least:g} to "
                f"{most:g}. Beyond that it is an extrapolation."
            )
    storms = damage.storms
    strongest_ms = storms.strongest_gust_ms if storms.varies else damage.first.strongest_ms.max()
    if strongest_ms is None or strongest_ms > FITTED_GUST_MS:
        gusts = (
            "Some storms' gusts pass"
            if damage.storms.varies
            else f"Gusts of {strongest_ms:.0f} m/s pass"
        )
        yield warning(
            f"{gusts} the {FITTED_GUST_MS:g} m/s up to which the fault law was checked. Nearly "
            "everyone is out there in any case, but the faults and the time to restore are rough."
        )
    if not damage.storms.varies and damage.first.wind.surroundings is None:
        yield assumed(
            "With no track, the network's strongest gust stands for the gusts in the region around "
            "it, and the storm is taken to have weakened as much as usual."
        )
    extent_km = max(np.ptp(network.nodes[axis].to_numpy()) for axis in ("x_m", "y_m")) / M_PER_KM
    if extent_km > _WIDEST_NETWORK_KM:
        yield warning(
            f"The network is {extent_km:,.0f} km across, but takes one error for its place, as a "
            "county does. Real errors partly cancel over that distance, so the spread is too wide."
        )
