"""What users must be told of damage that is drawn, and of reports that were set aside."""

from collections.abc import Iterator

import numpy as np

from resim.core.arrays import Bools
from resim.core.errors import Note, assumed, warning
from resim.core.text import counted, percent
from resim.damage.reports import Reports, Settled, at_or_below
from resim.damage.unfound import (
    LEAST_HAZARD,
    Findings,
    PartlyKnownDamage,
    asset_zones,
    patrolled_share,
)
from resim.network.model import Network

_MOST_NAMED = 8
_SURPRISING_SCORE = 3.0  # In standard deviations.
_NOTABLE_SHARE = 0.1


def unfound_notes(
    network: Network, findings: Findings, source: PartlyKnownDamage, settled: Settled
) -> Iterator[Note]:
    """Yield what the draw assumes, and where the evidence disagrees with itself or the storm."""
    yield from _severity_notes(source)
    yield from _share_notes(findings, source)
    yield from _report_notes(network, findings, settled)


def _severity_notes(source: PartlyKnownDamage) -> Iterator[Note]:
    yield assumed(
        f"The storm has passed. Beside the {counted(len(source.known.at_risk), 'listed fault')} "
        f"still to repair, about {source.expected_unlisted:,.1f} poles, spans and other assets "
        "are damaged and not yet found. Each replicate draws them afresh."
    )
    if not (spread := source.severity.spread):
        return
    if source.clusters is None and source.evidence.is_live.any():
        yield assumed(
            "Faults are drawn independently, so places with power count against the storm's "
            "severity. If the damage comes in clusters, that draws too little: set "
            "correlation.length_m."
        )
    places = np.searchsorted(np.cumsum(source.weights), (0.1, 0.5, 0.9))
    low, middle, high = (
        f"{float(f'{factor:.2g}'):,.10g}" for factor in np.exp(source.log_factors[places])
    )
    text = (
        f"To judge by the damage and the reports, the storm was {middle} times as damaging as the "
        f"scenario's (10-to-90% range: {low} to {high})."
    )
    if abs(source.log_factors[places[1]]) > _SURPRISING_SCORE * spread:
        yield warning(
            f"{text} That is so far off that the damage not yet found may be misjudged. Check "
            "[hazard], [fragility] and damage.found_share."
        )
    else:
        yield assumed(text)


def _share_notes(findings: Findings, source: PartlyKnownDamage) -> Iterator[Note]:
    """Warn where the share that is said to be found does not fit the rest of what is known."""
    at_median, found, share = source.severity.hazards(0.0), findings.found, findings.found_share
    unforeseen = int((at_median[found] <= LEAST_HAZARD).sum())
    if unforeseen > _NOTABLE_SHARE * len(found):
        text = (
            f"This wind alone would not cause {unforeseen:,} of the "
            f"{counted(len(found), 'listed fault')}, as when a tree breaks a sound pole. They "
            "count towards the storm's severity, but the damage not yet found is drawn on the "
            "assets that this wind can break."
        )
        # Once spans can fail, a few poles that trees brought down in a light wind are ordinary.
        storm = source.severity.storm
        if at_median[storm.nodes :].any():
            yield assumed(text)
        elif (storm.fragility.assets >= storm.nodes).any():
            yield warning(f"{text} It is too light to break any span: check [hazard].")
        else:
            yield warning(
                f'{text} If they are spans, set fragility.spans = "trees" or profile = "observed".'
            )
    if (seen := patrolled_share(at_median, findings.patrolled)) > share + _NOTABLE_SHARE:
        yield warning(
            f"The patrolled stretches would hold {percent(seen)} of such a storm's damage, which "
            f"is more than damage.found_share ({share:g}). Their share is used in its place."
        )
    share, unlisted = max(share, seen), source.expected_unlisted
    total = len(found) + unlisted
    if not total:
        return
    # The number of faults that are found is binomial, and a share is only ever known roughly.
    chance_error = _SURPRISING_SCORE * np.sqrt(share * (1 - share) / total)
    if abs(len(found) / total - share) > max(chance_error, _NOTABLE_SHARE):
        yield warning(
            f"Given all that is known, the list holds about {percent(len(found) / total)} of the "
            f"damage, though damage.found_share is {findings.found_share:g}. Check that share, and "
            "that the list and the reports are up to date."
        )


def _report_notes(network: Network, findings: Findings, settled: Settled) -> Iterator[Note]:
    reports = findings.reports
    if count := int(settled.superseded.sum()):
        yield assumed(
            f"Repeated, or put out of date by later reports or repairs: {counted(count, 'row')} "
            f"of {reports.source}."
        )
    if settled.outweighed.any():
        yield warning(
            f"Set aside, as other reports contradict and outweigh them: "
            f"{_named(reports, settled.outweighed)}. A lone customer without power may have a "
            "broken service drop, and a lone one with power may be mapped to the wrong place."
        )
    if settled.against_list.any():
        yield warning(
            "Set aside, as they report power below a known fault: "
            f"{_named(reports, settled.against_list)}. If that fault is repaired, mark it so. "
            "Power through a tie or from a generator says nothing of the normal supply."
        )
    if settled.unexplained.any():
        yield warning(
            "Set aside, as all that could cause their outage is known to be sound: "
            f"{_named(reports, settled.unexplained)}."
        )
    parent, zone_of = settled.evidence.parent, asset_zones(network)

    def below_repair(chosen: Bools) -> Bools:
        zones = np.bincount(zone_of[findings.repaired[chosen]], minlength=len(parent)) > 0
        return np.asarray(at_or_below(parent, zones)[reports.zones])

    is_untimed = np.isinf(findings.repaired_s)
    unordered = below_repair(is_untimed) | (below_repair(~is_untimed) & np.isinf(reports.times_s))
    if (doubtful := settled.needs_unlisted & unordered).any():
        yield warning(
            "These outages lie below repaired faults, and are taken to mean further damage: "
            f"{_named(reports, doubtful)}. If they are older than the repairs, remove them, or "
            "give each report its time and each repair the time when it finished."
        )


def _named(reports: Reports, chosen: Bools) -> str:
    """Return some reports as '"P7" off (row 3) in calls.csv', cut short if there are many."""
    places = np.flatnonzero(chosen)
    words = [
        f'"{reports.names[place]}" {reports.states[place]} (row {reports.rows[place]})'
        for place in places[:_MOST_NAMED]
    ]
    more = f" and {len(places) - len(words):,} more" if len(places) > len(words) else ""
    return f"{', '.join(words)}{more} in {reports.source}"
