"""Warnings that arise only when a wind meets a network's fragility and crews."""

from collections.abc import Iterator

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.errors import Note, warning
from resim.core.text import counted
from resim.damage.sources import DamageSource, StormDamage
from resim.fragility.model import Fragility
from resim.fragility.settings import FragilitySettings
from resim.fragility.spans import (
    MOST_FAULTS_PER_KM,
    STRONGEST_FITTED_GUST_MS,
    TreeFalls,
    exposed_km,
)
from resim.network.model import Network

# The storms of the seasons are not drawn until the run, so a major hurricane stands in for them.
_MAJOR_HURRICANE_GUST_MS = 75.0


def exposure_notes(
    damage: DamageSource, network: Network, settings: FragilitySettings, safe_gust_ms: float
) -> Iterator[Note]:
    """Warn of a wind that ends too soon, and of span faults that cannot be trusted."""
    if not isinstance(damage, StormDamage):
        return
    exposure, fragility, varies = damage.first, damage.fragility, damage.storms.varies
    if not varies and exposure.wind.moving and exposure.last_gust_ms > safe_gust_ms:
        yield warning(
            f"The record of the wind ends while gusts are {exposure.last_gust_ms:.0f} m/s, above "
            f"crews.safe_gust_ms ({safe_gust_ms:g}). Crews start work then, which is too early. "
            "Give the wind until it has died down."
        )

    spans = fragility.assets[fragility.takes_several_faults(fragility.assets)]
    if not len(spans) or damage.law is not None:
        return
    gust_ms = exposure.peak_gust_ms[spans]
    occasion = f"In this wind's gusts of up to {gust_ms.max():.0f} m/s"
    if (strongest_ms := damage.storms.strongest_gust_ms) is not None:
        gust_ms = np.full(len(spans), strongest_ms)
        occasion = f"In the strongest storms' gusts of {strongest_ms:.0f} m/s"
    elif varies:
        gust_ms = np.full(len(spans), _MAJOR_HURRICANE_GUST_MS)
        occasion = f"In a major hurricane's gusts of {_MAJOR_HURRICANE_GUST_MS:g} m/s"
    per_km = _faults_per_km(network, fragility, spans, gust_ms)
    if held := int(np.isclose(per_km, MOST_FAULTS_PER_KM).sum()):
        yield warning(
            f"{occasion}, faults are held to {MOST_FAULTS_PER_KM:g} in a km on "
            f"{counted(held, 'span')}. Check the gust, and the spans' curve or "
            "fragility.span_failures_per_km. A curve that reaches 1 means faults without number."
        )
    elif round(gust_ms.max()) > STRONGEST_FITTED_GUST_MS and _has_default_rate(settings, fragility):
        yield warning(
            f"{occasion}, the default rate gives {per_km.max():.0f} span faults in a km. It was "
            f"fitted to gusts of up to {STRONGEST_FITTED_GUST_MS:g} m/s and rises steeply, so the "
            "work and the time to restore power may be far too large. Set "
            "fragility.span_failures_per_km and span_exponent from your own records."
        )


def _faults_per_km(network: Network, fragility: Fragility, spans: Ints, gust_ms: Floats) -> Floats:
    expected = fragility.expected_span_faults(spans, gust_ms[:, None])[:, 0]
    return np.asarray(expected / exposed_km(network.spans)[spans - len(network.nodes)])


def _has_default_rate(settings: FragilitySettings, fragility: Fragility) -> bool:
    has_trees = any(isinstance(model, TreeFalls) for model in fragility.models)
    is_default = not settings.changed("span_failures_per_km", "span_exponent")
    return has_trees and settings.spans == "trees" and is_default
