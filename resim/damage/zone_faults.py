"""Which protection zones hold an unlisted fault, given who has power.

A fault opens its zone's device and no other, so a customer has power exactly when no zone on the
path to the source holds one. Zones are independent until that is known. One pass up the tree then
gives the chance of all that was reported, and one pass down draws the zones given it.

Zones are numbered depth first, so each comes after its parent. A zone's *hazard* is minus the
logarithm of the chance that it holds no unlisted fault.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Bools, Floats, Ints
from resim.core.kernels import kernel


@dataclass(frozen=True, eq=False)
class ZoneEvidence:
    """What is known of each zone. None of it may contradict the rest.

    Attributes:
        parent: The zone above; -1 for a source.
        has_listed: Whether it holds a listed fault that is not yet repaired.
        is_live: Whether someone in it, or below it, has power.
        is_dark: Whether someone in it has none.
        is_tripped: Whether its own device is known to be open.
    """

    parent: Ints
    has_listed: Bools
    is_live: Bools
    is_dark: Bools
    is_tripped: Bools


class ZoneChances(NamedTuple):
    """Each zone's chance of holding an unlisted fault, given the evidence.

    Attributes:
        if_cut_off: The chance if a zone above is faulted, which explains every outage below.
        if_reached: The chance if power reaches its device.
        log_likelihood: The logarithm of the chance of the evidence.
    """

    if_cut_off: Floats
    if_reached: Floats
    log_likelihood: float


def zone_chances(evidence: ZoneEvidence, hazard: Floats) -> ZoneChances:
    """Condition zones of some hazards on the evidence."""
    chance = -np.expm1(-hazard)
    must_hold_one = evidence.is_tripped & ~evidence.has_listed
    log_likelihood = np.log(chance[must_hold_one]).sum() - hazard[evidence.is_live].sum()
    hazard = np.where(evidence.is_live, 0.0, np.where(must_hold_one, np.inf, hazard))
    chance = -np.expm1(-hazard)
    explained = _log_explained(evidence.parent, hazard, evidence.has_listed, evidence.is_dark)
    log_likelihood += explained[evidence.parent < 0].sum()
    if_reached = np.zeros(len(chance))
    can_fail = chance > 0
    if_reached[can_fail] = np.exp(np.log(chance[can_fail]) - explained[can_fail])
    # Where only the zone's own fault can explain an outage, rounding must not leave a way out.
    if_reached[if_reached > 1 - 1e-12] = 1.0
    return ZoneChances(chance, if_reached, float(log_likelihood))


def overall_chances(evidence: ZoneEvidence, chances: ZoneChances) -> Floats:
    """Return each zone's chance of holding an unlisted fault, whatever happens above it."""
    reached = _reached(evidence.parent, np.where(evidence.has_listed, 1.0, chances.if_reached))
    return reached * chances.if_reached + (1 - reached) * chances.if_cut_off


def chances_as_drawn(evidence: ZoneEvidence, chances: ZoneChances, quantile: Floats) -> Floats:
    """Return each zone's chance given the draws above it. It is faulted if its quantile is less."""
    stops_power = evidence.has_listed | (quantile < chances.if_reached)
    reached = _reached(evidence.parent, stops_power.astype(np.float64))
    return np.where(reached > 0, chances.if_reached, chances.if_cut_off)


@kernel
def _log_explained(parent: Ints, hazard: Floats, has_listed: Bools, is_dark: Bools) -> Floats:
    """Return the log chance that faults at or below each zone explain every outage there."""
    # Until a zone's turn comes, its entry gathers the sum over its children.
    explained = np.zeros(len(parent))
    for zone in range(len(parent) - 1, -1, -1):
        by_children = -np.inf if is_dark[zone] else explained[zone] - hazard[zone]
        if has_listed[zone]:
            explained[zone] = 0.0
        elif hazard[zone] > 0:
            explained[zone] = np.logaddexp(math.log(-math.expm1(-hazard[zone])), by_children)
        else:
            explained[zone] = by_children
        if parent[zone] >= 0:
            explained[parent[zone]] += explained[zone]
    return explained


@kernel
def _reached(parent: Ints, stops_power: Floats) -> Floats:
    """Return the chance that power reaches each device, given each zone's chance of stopping it."""
    reached = np.ones(len(parent))
    for zone in range(len(parent)):
        above = parent[zone]
        if above >= 0:
            reached[zone] = reached[above] * (1 - stops_power[above])
    return reached
