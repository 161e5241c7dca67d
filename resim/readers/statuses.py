"""The words in which utilities say how far the work on a fault has got."""

import re

from resim.readers.tables.cells import as_plain, by_spelling, squashed

OPEN, ASSIGNED, IN_HAND, REPAIRED = "open", "assigned", "in hand", "repaired"
NO_DAMAGE, CANCELLED = "no damage", "cancelled"

_WORDS = {
    OPEN: (
        "open, opened, reopened, new, reported, pending, outstanding, unassigned, not assigned, "
        "not dispatched, not started, not repaired, unrepaired, incomplete, not complete, to do, "
        "queued, waiting, awaiting crew, awaiting assignment, pending assignment, needs crew, "
        "needs repair, awaiting repair, pending repair, assessed, verified, confirmed, active, "
        "on hold, referred, made safe, damaged, broken, down, failed, out"
    ),
    ASSIGNED: (
        "assigned, dispatched, en route, enr, in route, on route, on the way, in transit, "
        "travelling, traveling, scheduled, allocated, accepted, acknowledged"
    ),
    IN_HAND: (
        "in hand, in progress, in process, work in progress, repair in progress, "
        "repairs in progress, wip, inprg, on site, on scene, at site, arrived, working, in work, "
        "started, under way, repairs under way, under repair, repairing, ongoing"
    ),
    REPAIRED: (
        "repaired, complete, completed, comp, work complete, work completed, repair complete, "
        "repairs complete, field complete, done, finished, fixed, replaced, closed, resolved, "
        "restored, power restored, energised, energized, re-energised, re-energized"
    ),
    NO_DAMAGE: (
        "no damage, no damage found, not damaged, undamaged, no trouble found, no fault found, "
        "ntf, ok on arrival, sound"
    ),
    CANCELLED: "cancelled, canceled, void, voided, duplicate",
}
_STATUS_OF = by_spelling(_WORDS, ", ")


def status_of(cell: object) -> str | None:
    """Return the status that a cell means, "" for a blank, or None for words that are not known."""
    if not (text := as_plain(cell)):
        return ""
    # Outage management systems write "Crew On Site", and "30 - Dispatched".
    return _STATUS_OF.get(squashed(re.sub(r"^(\d+\W+)?(crew\W*)?", "", text.replace("_", " "))))
