"""A list of damage that is not complete, joined to the storm that caused it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from resim.core.errors import InputError, Note, assumed, key_problem
from resim.damage.flood import Flood
from resim.damage.reports import Reports
from resim.damage.severity import Severity
from resim.damage.sources import KnownDamage, StormDamage
from resim.damage.unfound import Findings, PartlyKnownDamage, infer_damage
from resim.damage.unfound_notes import unfound_notes
from resim.network.model import Network
from resim.readers.damage import DamageList
from resim.readers.patrolled import read_patrolled
from resim.readers.reports import read_reports, seconds
from resim.scenario.model import Scenario


def partly_known_damage(
    scenario: Scenario,
    network: Network,
    found: DamageList,
    known: KnownDamage,
    storm: StormDamage,
    flood: Flood | None,
) -> PartlyKnownDamage:
    """Read the reports and the patrolled stretches, and return what draws the other damage."""
    settings = scenario.damage
    assert settings is not None
    if storm.storms.varies:
        message = (
            "Damage not yet found is drawn from the one storm that came, and this hazard has "
            "another in each replicate. Give that storm's track or its gusts."
        )
        raise InputError(key_problem("hazard.kind", message))
    severity = Severity.of(storm, settings.severity_spread)
    if not severity.hazards(0.0).any():
        message = (
            "Nothing can fail in this wind, so it cannot tell where the rest of the damage lies. "
            'Check [hazard], or let spans fail with fragility.spans = "trees".'
        )
        raise InputError(key_problem("damage.found_share", message))

    notes = [*known.notes, *storm.storms.notes, *storm.fragility.notes]
    reports, patrolled = Reports.none(), found.sound
    if settings.reports is not None:
        reports, read = read_reports(settings.reports, network, settings.meters, scenario.clock())
        notes += read
    if settings.patrolled is not None:
        stretches, read = read_patrolled(settings.patrolled, network)
        patrolled = np.union1d(patrolled, stretches)
        notes += read
    repaired_s = seconds(found.finished)
    flooded = flood.failed if flood and not flood.arrives_h else np.empty(0, np.int64)
    findings = Findings(
        known, found.repaired, repaired_s, flooded, patrolled, reports, settings.found_share
    )
    if settings.found_share == 0 and len(findings.found):
        message = "0 says that nothing is found, but the list has faults. Enter their share of all."
        raise InputError(key_problem("damage.found_share", message))

    source, settled = infer_damage(network, findings, severity, scenario.correlation, scenario.seed)
    notes += [*unfound_notes(network, findings, source, settled), *_patrol_notes(scenario)]
    return replace(source, notes=tuple(notes))


def _patrol_notes(scenario: Scenario) -> Iterator[Note]:
    if scenario.assessment is None:
        yield assumed(
            "Crews are sent to the damage not yet found as if it were found at once, which is "
            "hopeful. Add [assessment] to make it wait for patrols."
        )
