"""Reports of who has power, and how those that disagree are settled."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.damage.zone_faults import ZoneEvidence

ON, OFF, OPEN, CLOSED = "on", "off", "open", "closed"

# A device's state comes from the control room or a crew: it beats one report, and yields to two.
_DEVICE_WEIGHT = 1.5


@dataclass(frozen=True, eq=False)
class Reports:
    """Reports that are placed on the network, in the order of their file.

    Attributes:
        source: The file's name.
        rows: Each one's number in it.
        names: What each is of, as the user wrote it.
        places: A number that the reports of one meter, id, position or device share.
        zones: The protection zone of each.
        states: ``ON`` or ``OFF`` for power, and ``OPEN`` or ``CLOSED`` for a tripping device.
        times_s: When each was made, in seconds from any one instant; -inf if that is not known.
    """

    source: str
    rows: Ints
    names: np.ndarray
    places: Ints
    zones: Ints
    states: np.ndarray
    times_s: Floats

    @classmethod
    def none(cls) -> "Reports":
        """Return no reports."""
        whole, text = np.empty(0, np.int64), np.empty(0, object)
        return cls("", whole, text, whole, whole, text, np.empty(0))


class Settled(NamedTuple):
    """The evidence that is left, and what became of each report.

    Attributes:
        superseded: Whether a later report, or a later repair, puts it out of date.
        against_list: Whether it says that there is power below a listed fault.
        unexplained: Whether it tells of an outage that no fault could cause.
        outweighed: Whether it is set aside because more reports say otherwise.
        needs_unlisted: Whether it stands, and tells of an outage that no listed fault explains.
    """

    evidence: ZoneEvidence
    superseded: Bools
    against_list: Bools
    unexplained: Bools
    outweighed: Bools
    needs_unlisted: Bools


def settle(
    reports: Reports, parent: Ints, has_listed: Bools, can_fail: Bools, repaired_s: Floats
) -> Settled:
    """Set aside the fewest reports that leave the rest in agreement with each other and the list.

    Args:
        parent: The zone above each zone.
        has_listed: Whether each zone holds a listed fault that is not yet repaired.
        can_fail: Whether each zone may hold an unlisted one.
        repaired_s: When each zone's latest repair ended, as ``times_s`` counts; -inf if unknown.
    """
    zones, states = reports.zones, reports.states
    repaired_s = np.maximum(repaired_s, _reclosed_s(reports, len(parent)))
    superseded = _superseded(reports, parent) | _precedes_repair(reports, parent, repaired_s)
    on, off, tripped = (~superseded & (states == state) for state in (ON, OFF, OPEN))

    below_listed = at_or_below(parent, has_listed)
    can_trip = has_listed | can_fail
    against_list = on & below_listed[zones]
    unexplained = (off & ~at_or_below(parent, can_trip)[zones]) | (tripped & ~can_trip[zones])
    on, off, tripped = on & ~against_list, off & ~unexplained, tripped & ~unexplained

    weight = np.where(tripped, _DEVICE_WEIGHT, 1.0) + _tie_breaks(reports.times_s)
    votes = np.bincount(zones, weight * on - weight * (off | tripped), len(parent))
    has_power = _best_supplied(parent, votes.astype(np.float64), has_listed, can_fail)
    outweighed = np.where(has_power[zones], off | tripped, on)
    on, off, tripped = on & ~outweighed, off & ~outweighed, tripped & ~outweighed

    def holding(chosen: Bools) -> Bools:
        return np.bincount(zones[chosen], minlength=len(parent)) > 0

    is_live = at_or_above(parent, holding(on))
    evidence = ZoneEvidence(parent, has_listed, is_live, holding(off), holding(tripped))
    needs_unlisted = (off & ~below_listed[zones]) | (tripped & ~has_listed[zones])
    return Settled(evidence, superseded, against_list, unexplained, outweighed, needs_unlisted)


def at_or_below(parent: Ints, marked: Bools) -> Bools:
    """Return whether each zone is marked, or lies below one that is."""
    found = marked.tolist()
    for zone, above in enumerate(parent.tolist()):
        if above >= 0 and found[above]:
            found[zone] = True
    return np.array(found, bool)


def at_or_above(parent: Ints, marked: Bools) -> Bools:
    """Return whether each zone is marked, or lies above one that is."""
    found = marked.tolist()
    for zone, above in reversed(list(enumerate(parent.tolist()))):
        if above >= 0 and found[zone]:
            found[above] = True
    return np.array(found, bool)


def _superseded(reports: Reports, parent: Ints) -> Bools:
    """Return the reports that are out of date.

    At one place the latest wins, and of those at one time the last row. Reports from elsewhere
    count once there are two of them, since one may be the one that is wrong. Power anywhere ends
    the outages above it. Outages end the power only in their own zone, or else two broken service
    drops on a trunk would black out a feeder; an open device ends it everywhere below.
    """
    zones, states, times_s = reports.zones, reports.states, reports.times_s
    by_time = np.argsort(times_s, kind="stable")
    is_latest = np.zeros(len(zones), bool)
    is_latest[by_time] = ~pd.Series(reports.places[by_time]).duplicated(keep="last")
    is_timed = is_latest & np.isfinite(times_s)

    def two_latest_s(state: str) -> list[list[float]]:
        """Return the times of each zone's last report but one of a state, and of its last."""
        found = [[-np.inf, -np.inf] for _ in parent]
        chosen = by_time[(is_timed & (states == state))[by_time]]
        for zone, time_s in zip(zones[chosen].tolist(), times_s[chosen].tolist(), strict=True):
            found[zone] = [found[zone][1], time_s]
        return found

    on_s = two_latest_s(ON)
    for zone, above in reversed(list(enumerate(parent.tolist()))):
        if above >= 0:
            on_s[above] = sorted(on_s[above] + on_s[zone])[-2:]
    opened_s = _latest_above(parent, np.array(two_latest_s(OPEN))[:, 1])
    dark_s, live_s = np.maximum(np.array(two_latest_s(OFF))[:, 0], opened_s), np.array(on_s)[:, 0]
    reversed_s = np.where(states == ON, dark_s[zones], live_s[zones])
    return np.asarray(~is_latest | (is_timed & (states != CLOSED) & (times_s < reversed_s)))


def _reclosed_s(reports: Reports, zone_count: int) -> Floats:
    """Return when each zone's device was closed after it had been open, which ends an outage."""
    opened_s, closed_s = np.full((2, zone_count), -np.inf)
    for state, latest_s in ((OPEN, opened_s), (CLOSED, closed_s)):
        chosen = reports.states == state
        np.maximum.at(latest_s, reports.zones[chosen], reports.times_s[chosen])
    was_open = np.bincount(reports.zones[reports.states == OPEN], minlength=zone_count) > 0
    return np.where(was_open & (closed_s > opened_s), closed_s, -np.inf)


def _latest_above(parent: Ints, times_s: Floats) -> Floats:
    """Return the latest of the times of each zone and the zones above it."""
    latest_s = times_s.tolist()
    for zone, above in enumerate(parent.tolist()):
        if above >= 0:
            latest_s[zone] = max(latest_s[zone], latest_s[above])
    return np.array(latest_s)


def _precedes_repair(reports: Reports, parent: Ints, repaired_s: Floats) -> Bools:
    """Return the reports of an outage that a repair may since have ended."""
    zones, states, times_s = reports.zones, reports.states, reports.times_s
    was_off = (states == OFF) & (times_s < _latest_above(parent, repaired_s)[zones])
    was_open = (states == OPEN) & (times_s < repaired_s[zones])
    return np.asarray(np.isfinite(times_s) & (was_off | was_open))


def _tie_breaks(times_s: Floats) -> Floats:
    """Return weights that favour later reports, and that all together are less than half a vote."""
    _, rank = np.unique(times_s, return_inverse=True)
    return np.asarray(rank / (4.0 * max(len(times_s), 1) ** 2))


def _best_supplied(parent: Ints, votes: Floats, has_listed: Bools, can_fail: Bools) -> Bools:
    """Return the zones that have power in the possible state with the most votes.

    A zone's ``votes`` are the reports that it has power, less those that it has none. In a tie it
    has none, since a promise that is too late does less harm than one that is too early.
    """
    gain, above = votes.tolist(), parent.tolist()
    passes_power = [False] * len(above)
    for zone in reversed(range(len(above))):
        passes_power[zone] = not has_listed[zone] and (gain[zone] > 0 or not can_fail[zone])
        if passes_power[zone] and above[zone] >= 0:
            gain[above[zone]] += gain[zone]
    return ~at_or_below(parent, ~np.array(passes_power, bool))
