"""The hours of a listed crew: its present shift as its row gives it, and the usual ones after."""

from collections.abc import Callable
from dataclasses import replace
from math import inf, isnan, nan

from resim.core.errors import Note, assumed, warning
from resim.core.units import H_PER_DAY
from resim.readers.crews import FREE, RESTING, CrewRow
from resim.readers.statuses import IN_HAND
from resim.restoration.duty import Roster


class UnknownShiftError(Exception):
    """A crew's row does not settle its hours. The arguments are the column and the message."""


def may_be_at_work(crew: CrewRow) -> bool:
    """Return whether a crew could be the one on a job that names none."""
    is_off = crew.shift_end_h <= 0 or (crew.shift_start_h > 0 and not _is_mid_shift(crew))
    return crew.status not in (RESTING, FREE) and not is_off


def roster_of(crew: CrewRow, usual: Roster, note: Callable[[Note], None]) -> Roster:
    """Return a crew's hours, and pass what is assumed about them to ``note``."""
    start_h, end_h = crew.shift_start_h, crew.shift_end_h
    if crew.status == RESTING:
        if start_h > 0:
            end_h = end_h if end_h > start_h else nan
        elif not (end_h <= 0 or usual.shift_h < end_h):
            message = "The crew is resting, but for how long? Give shift_start, a time after now."
            raise UnknownShiftError("status", message)
    elif isnan(end_h):
        start_h = _lone_start_h(crew, note)
        if start_h < 0 and usual.shift_h < inf:
            end_h = start_h + usual.shift_h
    if isnan(end_h) or (end_h <= 0 < start_h):
        return replace(usual, start_h=start_h if start_h > 0 else 0.0)
    if usual.shift_h == inf:
        message = "The shifts after this one are not known. Set crews.shift_h in the scenario."
        raise UnknownShiftError("shift_end", message)
    if _is_mid_shift(crew):
        return replace(usual, first_rest_h=(end_h, start_h))
    return _until_its_end(crew._replace(shift_start_h=start_h, shift_end_h=end_h), usual, note)


def _until_its_end(crew: CrewRow, usual: Roster, note: Callable[[Note], None]) -> Roster:
    """Return the hours of a crew that has a usual rest after a shift whose end is known."""
    start_h, end_h = crew.shift_start_h, crew.shift_end_h
    if end_h <= 0:
        if end_h + usual.rest_h < 0:
            text = f'The shift of "{crew.name}" ended more than a rest ago. It starts another now.'
            note(warning(text))
        return replace(usual, start_h=max(end_h + usual.rest_h, 0.0))
    if isnan(start_h) and end_h > usual.shift_h:
        text = f'The shift of "{crew.name}" ends in {end_h:.3g} h, which is more than crews.shift_h'
        if crew.status in ("", RESTING):
            start_h = end_h - usual.shift_h
            remedy = "Give its status if it is on duty."
            note(assumed(f"{text}, so it rests for {start_h:.3g} h first. {remedy}"))
        else:
            note(warning(f"{text}. It works until then. Add the date if the shift is over."))
    start_h = start_h if start_h > 0 else 0.0
    return replace(usual, start_h=start_h, first_rest_h=(end_h, end_h + usual.rest_h))


def _lone_start_h(crew: CrewRow, note: Callable[[Note], None]) -> float:
    """Return the start of a shift whose end is not given.

    A time of day was read as the next one, but "05:00" at 06:00 more likely means an hour ago.
    """
    start_h = crew.shift_start_h
    if not H_PER_DAY / 2 < start_h < H_PER_DAY:
        return start_h
    if crew.status == IN_HAND:
        ago_h = H_PER_DAY - start_h
        note(assumed(f'"{crew.name}" is at work, so its shift began {ago_h:.3g} h ago.'))
        return -ago_h
    text = (
        f'"{crew.name}" does no work until its shift starts in {start_h:.3g} h. Give shift_end if '
        "it is on duty now, or the status resting if it is not."
    )
    note(warning(text))
    return start_h


def _is_mid_shift(crew: CrewRow) -> bool:
    """Return whether a crew's shift ends before its next one starts."""
    return 0 < crew.shift_end_h <= crew.shift_start_h
