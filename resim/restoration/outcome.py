"""The record of one restoration: its events and its outage curves."""

from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.kernels import kernel
from resim.restoration.layout import BUSINESSES, CUSTOMERS

HOURS, CUSTOMERS_HIT, BUSINESSES_HIT = range(3)
"""The columns of ``Outcome.interruptions``."""


class Event(NamedTuple):
    """One thing that happened. ``asset`` and ``section`` are -1, and ``crew`` "", if there is none.

    ============== ================================================= ==========================
    event          what happened, to which asset                     customers
    ============== ================================================= ==========================
    failure        The asset failed                                  that it serves
    trip           A failure opened this device, or shut this source that lost power by it
    open, close    This device, tie or generator was switched        0
    reenergise     Power came back, from this device on              that got power back
    section_off    The section lost power                            in the section
    section_on     The section got power back                        in the section
    dispatch       The crew set out for the failed asset             that it serves
    arrive         The crew reached it and began work                that it serves
    clear          The tree crew finished clearing it                that it serves
    repair         The crew finished repairing it                    that it serves
    recall         A process's repair, or a flood, freed this crew   that it serves
    patrol         The patrol set out for the zone below this device 0
    discover       The patrol found the failed asset                 that it serves
    patrolled      The patrol reached the end of the zone            0
    rest           The crew stopped for the end of its shift         0
    stand_down     The crew stopped for unsafe wind                  0
    resume         The crew came back on duty                        0
    join, leave    The crew came, or went and handed back its job    0
    delivery       Spare poles came                                  0
    ============== ================================================= ==========================

    A crew with nothing to do logs no ``rest`` or ``stand_down``. A ``repair`` by a user's
    process has no crew.
    """

    time_h: float
    event: str
    asset: int
    section: int
    crew: str
    customers: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """One replicate, run to full restoration.

    The four ``_out`` arrays are step functions: each value holds from its time in ``times_h``
    until the next, and the last is exactly 0.

    Attributes:
        failed: The asset of each fault, in order of time.
        times_h: 0, and then each time at which the outages changed.
        nodes_out: Nodes without power, sources not counted.
        critical_out: Customers without power at nodes with a priority above 0. Like ``kw_out``,
            it leaves out a node while its own generator or battery supplies it.
        section_outage_h: The total time without power of each of the system's sections.
        section_restored_h: When each last got power back; 0 if it never lost it.
        interruptions: A row for each time that a section lost power: for how long, its
            customers, and those of them that the network counts as businesses.
        repaired_h: When the last repair ended. With switching, power may be back sooner.
        crew_hours: Hours that repair crews spent driving and working.
        crew_use: ``crew_hours`` as a share of their hours on duty up to ``repaired_h``.
        travel_km: The distance that they drove; 0 with travel off.
        cost_usd: Hours on duty, driving, materials and ``call_out_usd``.
        customer_hours_bound: No strategy could lose fewer customer-hours. NaN with switching, if
            the faults did not all come at once, or if a user's process intervened.
        events: What happened, in order; empty unless a log was asked for.
        fault_error: The factor that was drawn for the fault law's own error, if it has one.
        typical_crews: The full-time line crews of a typical workforce, if there was one.
        call_out_usd: The mobilisation, journeys and unworked minimum hire of outside crews.
        site_figures: From ``Sites.figures``; None if the network has no critical site or backup.
    """

    failed: Ints
    times_h: Floats
    customers_out: Floats
    nodes_out: Floats
    kw_out: Floats
    critical_out: Floats
    section_outage_h: Floats
    section_restored_h: Floats
    interruptions: Floats
    repaired_h: float
    crew_hours: float
    crew_use: float
    travel_km: float
    cost_usd: float
    customer_hours_bound: float
    events: tuple[Event, ...] = ()
    fault_error: float = nan
    typical_crews: float = nan
    call_out_usd: float = 0.0
    site_figures: Floats | None = None

    @property
    def customer_interruptions(self) -> float:
        """Customers who lost power, counted again each time that they did."""
        return float(self.interruptions[:, CUSTOMERS_HIT].sum())


@kernel
def outage_curves(changes: Floats, demand: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Add up ``Grid.changes``. Changes at one instant are netted, so a handover is no outage.

    Args:
        changes: A row for each: time, first section, one past the last, and 1 for a loss or -1.
        demand: A row of quantities for each section.

    Returns:
        The times of the steps; a row for each quantity, of how much is out from each time on; each
        section's hours without power; when each last got it back; and the interruptions.
    """
    sections, quantities = demand.shape
    times_h = np.zeros(len(changes) + 1)
    out = np.zeros((quantities, len(changes) + 1))
    losses = np.zeros(sections, np.int64)
    since_h, outage_h, restored_h = np.zeros(sections), np.zeros(sections), np.zeros(sections)
    most = 0
    for row in range(len(changes)):
        if changes[row, 3] < 0:
            most += int(changes[row, 2] - changes[row, 1])
    interruptions = np.zeros((most, 3))
    latest = np.zeros(sections, np.int64)  # The row of each section's latest interruption.
    step, count = 0, 0
    for row in range(len(changes)):
        time_h, change = changes[row, 0], int(changes[row, 3])
        if time_h > times_h[step]:
            step += 1
            times_h[step] = time_h
            for quantity in range(quantities):
                out[quantity, step] = out[quantity, step - 1]
        for section in range(int(changes[row, 1]), int(changes[row, 2])):
            for quantity in range(quantities):
                out[quantity, step] += change * demand[section, quantity]
            if losses[section] <= 0:
                since_h[section] = time_h
            elif losses[section] + change == 0 and time_h > since_h[section]:
                outage_h[section] += time_h - since_h[section]
                if since_h[section] > restored_h[section] or restored_h[section] == 0:
                    interruptions[count, CUSTOMERS_HIT] = demand[section, CUSTOMERS]
                    interruptions[count, BUSINESSES_HIT] = demand[section, BUSINESSES]
                    latest[section] = count
                    count += 1
                interruptions[latest[section], HOURS] += time_h - since_h[section]
                restored_h[section] = time_h
            losses[section] += change
    return (
        times_h[: step + 1],
        np.maximum(out[:, : step + 1], 0.0),
        outage_h,
        restored_h,
        interruptions[:count],
    )
