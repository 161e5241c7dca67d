"""Damage not yet found, drawn from the storm given all that is known the morning after.

A damaged asset is on the list with a fixed chance. So, at any one severity, assets that are not
listed are still independent, and only the reports of who has power tie their zones together.
With correlation, the same holds given one more value for each zone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import exp

import numpy as np

from resim.core.arrays import Bools, Floats, Ints, Keys
from resim.core.errors import Note
from resim.core.streams import generator, stream_key, uniforms
from resim.damage.clusters import Clusters, Levels, zone_correlations
from resim.damage.faults import Faults, span_faults
from resim.damage.reports import OFF, OPEN, Reports, Settled, at_or_above, settle
from resim.damage.settings import CorrelationSettings
from resim.damage.severity import Severity, posterior
from resim.damage.sources import Damage, KnownDamage
from resim.damage.zone_faults import ZoneEvidence, chances_as_drawn, overall_chances, zone_chances
from resim.network.model import Network

LEAST_HAZARD = 1e-9
"""The hazard of an asset that the fragility cannot break, though the evidence says that it may."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What is known of the damage.

    Attributes:
        known: The listed faults that are not yet repaired.
        repaired: The assets that failed and have been repaired.
        repaired_s: When each of those was, as the reports count time; -inf if that is not known.
        flooded: The assets that a flood has broken. They explain outages, but not by the wind.
        patrolled: The assets that have been looked at. Those that are not listed are sound.
        found_share: The share of all damaged assets that the list holds, repaired ones included.
    """

    known: KnownDamage
    repaired: Ints
    repaired_s: Floats
    flooded: Ints
    patrolled: Ints
    reports: Reports
    found_share: float

    @property
    def found(self) -> Ints:
        """The assets that the wind is known to have damaged."""
        return np.setdiff1d(np.append(self.known.faults.assets, self.repaired), self.flooded)


@dataclass(frozen=True, eq=False)
class Unseen:
    """The assets that may hold an unlisted fault, in order of zone.

    Attributes:
        zones: Each one's zone. Ties have a zone of their own, after all the others.
        is_suspected: Whether each has ``LEAST_HAZARD``, so that it can explain an outage.
        found_chance: The chance that one of them, if it is damaged, would have been listed.
    """

    assets: Ints
    zones: Ints
    keys: Keys
    is_suspected: Bools
    found_chance: float

    def in_storm(self, severity: Severity, log_factor: float) -> Floats:
        """Return the hazard of every asset of the network, the suspected ones included."""
        all_hazards = severity.hazards(log_factor)
        all_hazards[self.assets[self.is_suspected]] += LEAST_HAZARD * exp(log_factor)
        return all_hazards

    def hazards(self, all_hazards: Floats) -> Floats:
        """Return their hazards, given that they are not listed."""
        hazard = all_hazards[self.assets]
        # An asset that fails with chance p, and is not listed, stands with (1 - p) / (1 - f p).
        return np.asarray(hazard + np.log1p(self.found_chance * np.expm1(-hazard)))


@dataclass(frozen=True, eq=False)
class PartlyKnownDamage:
    """The listed faults in every replicate, followed by a draw of those not yet found.

    Attributes:
        clusters: What ties the failures of a zone together; None if they are independent.
        log_factors: The logarithms of the severities that the storm may have had.
        weights: The chance of each, given all that is known.
        probability: Each asset's chance of having a fault that is not yet repaired.
    """

    seed: int
    known: KnownDamage
    severity: Severity
    unseen: Unseen
    evidence: ZoneEvidence
    clusters: Clusters | None
    log_factors: Floats
    weights: Floats
    probability: Floats
    notes: tuple[Note, ...] = ()

    is_known = True
    varies = True
    storm_moves = False
    storms_per_year = None
    start = None

    @cached_property
    def at_risk(self) -> Ints:
        return np.union1d(self.known.at_risk, self.unseen.assets)

    @cached_property
    def without_repair_h(self) -> Ints:
        return np.union1d(self.known.without_repair_h, self.unseen.assets)

    @cached_property
    def _levels(self) -> dict[float, Levels]:
        """The zones' shared values, at each severity that has been drawn so far."""
        return {}

    @property
    def expected_unlisted(self) -> float:
        """The mean number of damaged assets that are not on the list."""
        return float(self.probability[self.unseen.assets].sum())

    def exposure_terms(self, damage: Damage) -> Floats:
        return np.empty(0)

    def mean_exposure(self, sums: Floats, replicates: int) -> tuple[Floats, Floats]:
        return self.severity.storm.first.peak_gust_ms, self.probability

    def draw(self, replicates: range) -> Iterator[Damage]:
        listed, cumulative = self.known.faults, np.cumsum(self.weights)[:-1]
        for replicate in replicates:
            quantile = generator(self.seed, "severity", replicate).random()
            log_factor = float(self.log_factors[np.searchsorted(cumulative, quantile)])
            unlisted = self._draw_unlisted(replicate, log_factor)
            assets, repair_h = np.append(listed.assets, unlisted), listed.repair_h
            if repair_h is not None:
                repair_h = np.append(repair_h, np.full(len(unlisted), np.nan))
            times_h = np.zeros(len(assets))
            faults = Faults(assets, times_h, repair_h, exp(log_factor), len(listed.assets))
            score = generator(self.seed, "region's severity", replicate).standard_normal()
            yield Damage(faults, None, self.severity.region_faults_per_km(log_factor, score))

    def _hazards(
        self, replicate: int, log_factor: float, all_hazards: Floats
    ) -> tuple[Floats, Floats | None]:
        """Return the unseen assets' hazards if their zones are faulted, and the zones' own.

        The zones' are None where they are simply the sums of their assets'.
        """
        unseen, clusters = self.unseen, self.clusters
        if clusters is None:
            return unseen.hazards(all_hazards), None
        if log_factor not in self._levels:
            self._levels[log_factor] = clusters.levels(all_hazards)
        levels = self._levels[log_factor]
        zones, firsts = np.unique(unseen.zones, return_index=True)
        quantile = np.zeros(len(levels.zone_hazard))
        stream = stream_key(self.seed, replicate, "zones' shared values")
        quantile[zones] = uniforms(stream, unseen.keys[firsts])
        at_level = clusters.hazards_at(all_hazards, levels, quantile)
        return unseen.hazards(at_level), levels.zone_hazard

    def _draw_unlisted(self, replicate: int, log_factor: float) -> Ints:
        """Return the asset of each unlisted fault, in rising order.

        Each asset has a clock that rings after an exponential time, at the rate of its hazard, and
        it is damaged if that is before 1. A zone's first ring is independent of whose clock it is
        and of the gaps after it. So moving all of a zone's clocks together gives the zone any
        chance of a fault, and leaves exact which of its assets are damaged if any is.
        """
        unseen, zone_count = self.unseen, len(self.evidence.parent)
        all_hazards = unseen.in_storm(self.severity, log_factor)
        in_storm = all_hazards[unseen.assets]
        hazard, clustered = self._hazards(replicate, log_factor, all_hazards)
        zone_hazard = np.bincount(unseen.zones, hazard, zone_count).astype(np.float64)
        draws = uniforms(stream_key(self.seed, replicate, "unlisted faults"), unseen.keys)
        first = np.full(zone_count, np.inf)
        with np.errstate(divide="ignore", over="ignore"):  # A clock with no hazard never rings.
            rings = -np.log(draws) / hazard
        np.minimum.at(first, unseen.zones, rings)

        quantile, can_ring = np.ones(zone_count), np.isfinite(first)
        quantile[can_ring] = -np.expm1(-first[can_ring] * zone_hazard[can_ring])
        quantile[can_ring] = np.minimum(quantile[can_ring], np.nextafter(1, 0))
        chances = zone_chances(self.evidence, zone_hazard if clustered is None else clustered)
        chance = chances_as_drawn(self.evidence, chances, quantile)
        is_hit = quantile < chance
        share = quantile[is_hit] / chance[is_hit] * -np.expm1(-zone_hazard[is_hit])
        moved_to = np.zeros(zone_count)
        moved_to[is_hit] = np.minimum(-np.log1p(-share) / zone_hazard[is_hit], 1.0)

        inside = np.flatnonzero(is_hit[unseen.zones])
        zones = unseen.zones[inside]
        rings = (rings[inside] - first[zones]) + moved_to[zones]
        damaged, rings = inside[rings <= 1], rings[rings <= 1]

        # How early its clock rang is a damaged span's draw for how many faults it has.
        assets = unseen.assets[damaged]
        several = self.severity.storm.fragility.takes_several_faults(assets)
        spans = damaged[several]
        within = np.expm1(-rings[several] * hazard[spans]) / np.expm1(-hazard[spans])
        stream = stream_key(self.seed, replicate, "further faults")
        quantile = np.minimum(within * -np.expm1(-in_storm[spans]), np.nextafter(1, 0))
        which, _ = span_faults(stream, unseen.keys[spans], quantile, in_storm[spans])
        return np.sort(np.append(assets[~several], assets[several][which]))


def infer_damage(
    network: Network,
    findings: Findings,
    severity: Severity,
    correlation: CorrelationSettings,
    seed: int,
) -> tuple[PartlyKnownDamage, Settled]:
    """Return the source of damage that agrees with the findings, and what became of the reports."""
    zone_of, parent = asset_zones(network), np.append(network.zones.parent, -1)
    at_median, found = severity.hazards(0.0), findings.found
    unseen = _unseen(network, findings, at_median, zone_of, parent)

    down = np.append(findings.known.faults.assets, findings.flooded)
    has_listed = np.bincount(zone_of[down], minlength=len(parent)) > 0
    can_fail = np.bincount(unseen.zones, minlength=len(parent)) > 0
    repaired_s = np.full(len(parent), -np.inf)
    np.maximum.at(repaired_s, zone_of[findings.repaired], findings.repaired_s)
    settled = settle(findings.reports, parent, has_listed, can_fail, repaired_s)
    evidence = settled.evidence

    sound = np.setdiff1d(findings.patrolled, np.append(found, findings.flooded))
    foreseen = found[at_median[found] > LEAST_HAZARD]

    def log_likelihood(clusters: Clusters | None, log_factor: float) -> float:
        all_hazards = unseen.in_storm(severity, log_factor)
        if clusters is None:
            hazard = unseen.hazards(all_hazards)
            of_list = np.log(-np.expm1(-all_hazards[foreseen])).sum()
            of_list += (hazard - all_hazards[unseen.assets]).sum() - all_hazards[sound].sum()
            zone_hazard = np.bincount(unseen.zones, hazard, len(parent)).astype(np.float64)
        else:
            levels = clusters.levels(all_hazards)
            zone_hazard, of_list = levels.zone_hazard, levels.log_likelihood
        # A fault that the fragility cannot cause still counts, as one of a vanishing hazard would.
        of_list += (len(found) - len(foreseen)) * log_factor
        return float(of_list + zone_chances(evidence, zone_hazard).log_likelihood)

    clusters = None
    log_factors, weights = posterior(severity.spread, partial(log_likelihood, None))
    if correlation.length_m > 0:
        # A zone's correlation changes slowly with the severity, so this first estimate will do.
        likeliest = unseen.in_storm(severity, log_factors[weights.argmax()])
        clusters = _clusters(network, correlation, likeliest, unseen, foreseen, sound, evidence)
        log_factors, weights = posterior(severity.spread, partial(log_likelihood, clusters))
    probability = np.zeros(len(zone_of))
    for log_factor, weight in zip(log_factors, weights, strict=True):
        all_hazards = unseen.in_storm(severity, log_factor)
        chances = _asset_chances(evidence, unseen, clusters, all_hazards)
        probability[unseen.assets] += weight * chances
    probability[findings.known.faults.assets] = 1.0
    probability = np.minimum(probability, 1.0)
    source = PartlyKnownDamage(
        seed,
        findings.known,
        severity,
        unseen,
        evidence,
        clusters,
        log_factors,
        weights,
        probability,
    )
    return source, settled


def asset_zones(network: Network) -> Ints:
    """Return each asset's zone. Ties cut nobody off, and share one more zone after the others."""
    zone_of = network.zones.of_node[network.asset_nodes]
    ties = len(network.nodes) + np.flatnonzero(network.spans["device"] == "tie")
    zone_of[ties] = len(network.zones)
    return zone_of


def patrolled_share(at_median: Floats, patrolled: Ints) -> float:
    """Return the share of the damage that the storm is expected to do to the patrolled assets."""
    chance = -np.expm1(-at_median)
    return float(chance[patrolled].sum() / chance.sum())


def _unseen(
    network: Network, findings: Findings, at_median: Floats, zone_of: Ints, parent: Ints
) -> Unseen:
    is_unseen = np.ones(len(zone_of), bool)
    is_unseen[np.concatenate((findings.found, findings.flooded, findings.patrolled))] = False

    # A real outage needs a cause, even where the fragility sees none, as on a cable.
    reports = findings.reports
    outages = reports.zones[(reports.states == OFF) | (reports.states == OPEN)]
    may_explain = at_or_above(parent, np.bincount(outages, minlength=len(parent)) > 0)
    is_safe = np.bincount(zone_of, at_median * is_unseen, len(parent)) < LEAST_HAZARD
    is_span = np.arange(len(zone_of)) >= len(network.nodes)
    is_suspected = (may_explain & is_safe)[zone_of] & (is_span | (at_median > 0))

    assets = np.flatnonzero(is_unseen & (is_suspected | (at_median > 0)))
    assets = assets[np.lexsort((network.asset_keys[assets], zone_of[assets]))]
    # Patrols find all that there is where they go, so the rest of the share was found elsewhere.
    seen = patrolled_share(at_median, findings.patrolled)
    found_chance = (findings.found_share - seen) / (1 - seen) if seen < findings.found_share else 0
    keys = network.asset_keys[assets]
    return Unseen(assets, zone_of[assets], keys, is_suspected[assets], found_chance)


def _clusters(
    network: Network,
    correlation: CorrelationSettings,
    all_hazards: Floats,
    unseen: Unseen,
    found: Ints,
    sound: Ints,
    evidence: ZoneEvidence,
) -> Clusters:
    zone_of = asset_zones(network)
    assets = np.concatenate((unseen.assets, found, sound[all_hazards[sound] > 0]))
    assets = assets[np.lexsort((network.asset_keys[assets], zone_of[assets]))]
    points_m = np.column_stack([network.asset_positions(axis)[assets] for axis in ("x_m", "y_m")])
    zones, count = zone_of[assets], len(evidence.parent)
    return Clusters(
        assets,
        zones,
        is_found=np.isin(assets, found),
        found_chance=np.where(np.isin(assets, sound), 1.0, unseen.found_chance),
        correlation=zone_correlations(correlation, zones, count, points_m, all_hazards[assets]),
        is_live=evidence.is_live,
    )


def _asset_chances(
    evidence: ZoneEvidence, unseen: Unseen, clusters: Clusters | None, all_hazards: Floats
) -> Floats:
    """Return each unseen asset's chance of damage, at one severity."""
    zones = unseen.zones
    if clusters is None:
        hazard = unseen.hazards(all_hazards)
        zone_hazard = np.bincount(zones, hazard, len(evidence.parent)).astype(np.float64)
        before = -np.expm1(-zone_hazard)[zones]
        share = np.divide(-np.expm1(-hazard), before, out=np.zeros(len(zones)), where=hazard > 0)
    else:
        levels = clusters.levels(all_hazards)
        zone_hazard = levels.zone_hazard
        share = clusters.chances_if_faulted(all_hazards, levels)[unseen.assets]
    # The evidence is of whole zones, so within one it changes every asset's chance alike.
    return np.asarray(share * overall_chances(evidence, zone_chances(evidence, zone_hazard))[zones])
