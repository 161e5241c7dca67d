"""The tables that a storm room hands out, added to the results of known damage."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.clock import Clock
from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.text import counted, did_you_mean, listed
from resim.network.model import Network
from resim.readers.damage import DamageList
from resim.readers.earlier import read_earlier
from resim.readers.statuses import ASSIGNED, IN_HAND, OPEN
from resim.readers.tables.cells import as_text, squashed
from resim.restoration.system import System
from resim.results import areas
from resim.results.areas import FEEDER, NETWORK, NODE, ZONE, Earlier, with_promised_times
from resim.results.field_work import patrol_table, work_sheet_table
from resim.results.model import Results
from resim.results.tables import event_table, work_lists
from resim.scenario.model import Scenario
from resim.simulation.replicates import Replicator

_NODE_TIMES = ("restored_p50_h", "restored_p90_h")
_AREA_TIMES = (*_NODE_TIMES, "most_restored_p50_h", "most_restored_p90_h")


@dataclass(frozen=True, eq=False)
class Handouts:
    """What the tables need beyond the replicates. It is read before they are run.

    Attributes:
        own_areas: For each column that the user names, each node's area or "".
        statuses: The status of each known fault, by asset.
    """

    network: Network
    own_areas: Mapping[str, np.ndarray]
    statuses: pd.Series
    earlier: Earlier | None
    notes: tuple[Note, ...]

    def added_to(self, results: Results, restored_h: Floats, replicator: Replicator) -> Results:
        """Return results with the tables, given each section's time in each replicate."""
        network, clock, nodes = self.network, results.clock, results.nodes
        levels = areas.network_areas(network) | dict(self.own_areas)
        customers, sections = nodes["customers"].to_numpy(np.float64), nodes["section"].to_numpy()
        by_area = areas.area_table(levels, sections, customers, restored_h)
        slipped = None
        if self.earlier and clock:
            slipped = areas.slipped_table(areas.promises_of(nodes, by_area), self.earlier, clock)
            slipped = with_promised_times(slipped, clock, ("earlier_p90_h", "restored_p90_h"))
        names = {"feeder": levels[FEEDER], "zone_name": levels[ZONE]}
        names |= {f"area_{level}": values for level, values in self.own_areas.items()}
        unlisted = np.append(nodes["failure_probability"], results.spans["failure_probability"])
        unlisted[self.statuses.index] = 0.0
        jobs = _planned_jobs(results, replicator, network)
        return replace(
            results,
            nodes=with_promised_times(nodes, clock, _NODE_TIMES).assign(**names),
            areas=with_promised_times(by_area, clock, _AREA_TIMES),
            work_sheets=work_sheet_table(jobs, self.statuses, network, levels, clock),
            patrols=patrol_table(unlisted, network, levels),
            slipped=slipped,
        )


def plan_handouts(
    scenario: Scenario, network: Network, system: System, found: DamageList, flooded: Ints | None
) -> Handouts:
    """Read a scenario's ``[promises]``, so that a mistake in it stops a run before it starts.

    Args:
        flooded: The assets that a flood breaks, which are as certain as those on the list.
    """
    settings, clock = scenario.promises, scenario.clock()
    own_areas = dict(_own_area(network, name) for name in (settings.areas if settings else ()))
    notes = list(_blank_area_notes(network, own_areas))
    if scenario.assessment and scenario.damage and scenario.damage.found_share == 1:
        text = (
            "Crews wait for patrols to find the listed faults again, as the list is complete and "
            "there is an [assessment]. Leave that out, or set damage.found_share below 1."
        )
        notes.append(assumed(text))
    earlier = None
    if settings and settings.earlier and clock:
        earlier_clock, promises, edits = read_earlier(settings.earlier)
        earlier = Earlier(earlier_clock, promises)
        notes += [*edits, *_earlier_notes(earlier, clock, network, own_areas)]
        if scenario.switching and (delay_h := scenario.switching.delay_h):
            text = (
                "Switching that has already been done is not known, so customers who were switched "
                f"back count as out for {delay_h:g} h more, and may show as slipped. Set "
                "switching.delay_h = 0 if it is all done."
            )
            notes.append(warning(text))
    statuses = found.work["status"].copy()
    if system.under_way:  # The table of crews may know of more than the list does.
        orders = system.catalogue.order[statuses.index]
        statuses[np.isin(orders, list(system.under_way.claims)) & (statuses == OPEN)] = ASSIGNED
        statuses[np.isin(orders, list(system.under_way.in_hand))] = IN_HAND
    if flooded is not None:
        statuses = statuses.reindex(np.union1d(statuses.index, flooded), fill_value="flooded")
    return Handouts(network, own_areas, statuses, earlier, tuple(notes))


def with_local_times(results: Results) -> Results:
    """Return results whose curve and events give the clock time too, if time 0 has a date."""
    if (clock := results.clock) is None:
        return results
    curve, events = (
        table.assign(local_time=clock.stamps(table["time_h"]))
        for table in (results.curve, results.events)
    )
    return replace(results, curve=curve, events=events)


def _planned_jobs(results: Results, replicator: Replicator, network: Network) -> pd.DataFrame:
    """Return the crews' jobs in the plan, or in the median replicate where there can be none.

    A user's processes may change anything, and lent crews may leave before a plan's work is done.
    """
    if not replicator.processes:
        number = results.logged["median"]
        with suppress(InputError):
            return work_lists(event_table(number, replicator.plan(number).events, network))
    assert results.work_lists is not None
    return results.work_lists


def _own_area(network: Network, name: str) -> tuple[str, np.ndarray]:
    """Return what to call the areas in a column of the node table, and each node's area."""
    given = network.tables.nodes.frame
    headers = [str(header) for header in given.columns]
    matches = [name] if name in headers else [h for h in headers if squashed(h) == squashed(name)]
    if not matches:
        hint = did_you_mean(name, headers) or (
            f"It has {listed(headers, most=20)}. Add the column; resim import writes such a table "
            "for a network in another format. Zones and feeders need none."
        )
        message = f'The network\'s node table has no column "{name}". {hint}'
        raise InputError(key_problem("promises.areas", message))
    texts = pd.Series(
        [as_text(cell) if pd.notna(cell) else "" for cell in given[matches[0]]], dtype=object
    )
    # "PALM BAY" and "Palm Bay" are one town, which is spelt as it first was.
    texts = texts.groupby([" ".join(text.casefold().split()) for text in texts]).transform("first")
    is_taken = matches[0] in (NETWORK, FEEDER, ZONE, NODE)
    return f"own {matches[0]}" if is_taken else matches[0], texts.to_numpy(object)


def _blank_area_notes(network: Network, own_areas: Mapping[str, np.ndarray]) -> Iterator[Note]:
    for level, names in own_areas.items():
        if customers := int(network.nodes["customers"][names == ""].sum()):
            yield warning(
                f'"{level}" is blank at nodes with {counted(customers, "customer")}, who count '
                "toward no such area's time."
            )


def _earlier_notes(
    earlier: Earlier, clock: Clock, network: Network, own_areas: Mapping[str, np.ndarray]
) -> Iterator[Note]:
    """Refuse a result that is not an earlier one of this network, and say what it lacks."""
    since_h = float(clock.hours([earlier.clock.start_utc])[0])
    if since_h > 0:
        message = f"That result is as of {clock.say(since_h)}, which is after now. Correct now."
        raise InputError(key_problem("promises.earlier", message))
    if since_h == 0:
        yield warning(
            "promises.earlier has the same now as this run. Move now on if time has passed."
        )
    before = earlier.promises
    is_known = network.nodes["id"].isin(before.loc[before["level"] == NODE, "area"])
    if not is_known.any():
        message = "That result has none of this network's nodes. Name one for the same network."
        raise InputError(key_problem("promises.earlier", message))
    if missing := int((~is_known).sum()):
        yield warning(
            f"promises.earlier lacks {counted(missing, 'node')}, which cannot be compared."
        )
    if levels := [level for level in own_areas if level not in set(before["level"])]:
        yield warning(f"promises.earlier has no times by {listed(levels)} to compare with.")
