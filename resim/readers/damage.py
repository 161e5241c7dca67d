"""Known damage, from a list of the nodes, spans or lines that have failed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Ints
from resim.core.clock import Clock
from resim.core.columns import Column, value_problems
from resim.core.errors import Note, assumed, refuse, warning
from resim.core.frames import TableSource
from resim.core.text import counted, listed
from resim.damage.faults import Faults
from resim.network.model import Network
from resim.readers.asset_ids import find_assets, look_up
from resim.readers.statuses import (
    ASSIGNED,
    CANCELLED,
    IN_HAND,
    NO_DAMAGE,
    OPEN,
    REPAIRED,
    status_of,
)
from resim.readers.tables.cells import as_text
from resim.readers.tables.grid import Grid, read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading

DAMAGE_COLUMNS = (
    Column(
        "id",
        "text",
        "the id of a node or a span, or the name of a line",
        required=True,
        aliases=(
            "asset_id",
            "asset",
            "pole_id",
            "pole_number",
            "pole_num",
            "pole_no",
            "pole_tag",
            "node_id",
            "span_id",
            "line_id",
            "tag",
            "pole",
            "node",
            "span",
            "line",
            "name",
        ),
    ),
    Column(
        "repair_h",
        "number",
        "the hours that the repair takes (0 or more)",
        minimum=0,
        maximum=1e5,
        aliases=("repair_time_h", "repair_duration_h", "duration_h", "time_to_repair_h", "hours"),
    ),
    Column(
        "damaged",
        "flag",
        "no for a row that is to be passed over",
        aliases=("is_damaged", "failed", "broken"),
    ),
    Column(
        "status",
        "text",
        "open, assigned, in hand or repaired, or a utility's word for one of them",
        aliases=("repair_status", "work_status", "job_status", "ticket_status", "order_status"),
    ),
    Column(
        "repaired",
        "flag",
        "yes for a fault that has been repaired",
        aliases=("is_repaired", "fixed"),
    ),
    Column(
        "crew",
        "text",
        "the crew that has the job",
        aliases=("crew_id", "crew_name", "assigned_crew", "assigned_to", "truck"),
    ),
    Column(
        "started",
        "time",
        "when work began on a fault that is in hand",
        # An outage system's "start time" is that of the outage, so it is no alias.
        aliases=("started_at", "work_started", "arrived", "arrived_at"),
    ),
    Column(
        "finished",
        "time",
        "when a repair ended, so that earlier reports of its outage are known to be out of date",
        aliases=("finished_at", "repaired_at", "restored_at", "completed_at", "finish_time"),
    ),
    Column(
        "worked_h",
        "number",
        "the hours of work already done (0 or more), in place of started",
        minimum=0,
        maximum=1e5,
        aliases=("hours_worked",),
    ),
    Column(
        "remaining_h",
        "number",
        "the hours of work that are left (0 or more), in place of repair_h",
        minimum=0,
        maximum=1e5,
        aliases=("left_h", "hours_left", "hours_remaining"),
    ),
)
_PROGRESS = (OPEN, ASSIGNED, IN_HAND)
_WORK_TIMES = ("started", "finished")
_WORK_COLUMNS = ("status", "repaired", "crew", *_WORK_TIMES, "worked_h", "remaining_h")
_NEEDS_NOW = "has no effect: it needs now and time_zone in the scenario."


class DamageList(NamedTuple):
    """What a list of damage says.

    Attributes:
        faults: Those that are not repaired yet.
        repaired: The assets that failed and have been repaired.
        finished: When each of those repairs ended, in UTC; blank if the list does not say.
        sound: The assets that are listed as not damaged.
        work: For each of ``faults``, by asset: its ``status``, its ``crew`` or "", the
            ``worked_h`` to take off its repair time or NaN, and its ``row`` in the list.
    """

    faults: Faults
    notes: tuple[Note, ...]
    repaired: Ints
    finished: pd.Series
    sound: Ints
    work: pd.DataFrame


def read_damage(path: TableSource, network: Network, clock: Clock | None = None) -> DamageList:
    """Read the faults at time 0, in the order of the network's assets.

    An id names a node, a span, or an imported line, which is cut at its first span. It is matched
    as written, or else in any case and without OpenDSS's "Line." before it. A span may also be
    named by its ends, as "A-B" or "B-A".
    """
    vocabulary = Vocabulary(DAMAGE_COLUMNS, None, can_map=False)
    grid = read_grid(path, vocabulary)
    reading = Reading(grid, vocabulary, keep_other=False, clock=clock)
    reading.demand_units()
    _set_aside_unreadable_work(reading, clock)
    rows = reading.rows()
    rows["status"] = _statuses(rows, reading, clock)
    rows = rows[rows["id"].notna()].astype({"id": object})
    passed_over = rows["status"].isin((NO_DAMAGE, CANCELLED))
    for status, reason in ((NO_DAMAGE, "not damaged"), (CANCELLED, "cancelled or duplicate")):
        if count := int((rows["status"] == status).sum()):
            text = f"Left out, as {reason}: {counted(count, 'row')} of {reading.name}."
            reading.notes.append(assumed(text))
    sound = _named_once(rows.loc[rows["status"] == NO_DAMAGE, "id"], network)
    assets = find_assets(rows.loc[~passed_over, "id"], network, reading)
    rows = rows.loc[assets.index].assign(asset=assets.astype(np.int64), row=assets.index)
    repaired, left = rows[rows["status"] == REPAIRED], rows[rows["status"] != REPAIRED]

    by_asset = left.groupby("asset")["repair_h"]
    disputed = left.loc[by_asset.transform("min") < by_asset.transform("max"), "id"]
    text = '"{}" is listed again with another repair time. Keep one row.'
    reading.complain("id", {row: text.format(name) for row, name in disputed.items()})
    reading.notes += _time_warnings(reading, left, clock)
    if clock:
        left = left.assign(worked_h=_worked_h(left, reading, clock))
    refuse(reading.all_problems(value_problems(reading.table(), DAMAGE_COLUMNS)))

    work = _work_by_fault(left)
    known_h = work["remaining_h"].fillna(work["repair_h"])
    notes = [*reading.table().notes, *_ambiguity_warnings(reading, grid, vocabulary, network)]
    notes += _list_notes(reading, left, repaired, known_h)
    hours = known_h.to_numpy(np.float64) if known_h.notna().any() else None
    faulted = work.index.to_numpy(np.int64)
    mended = np.setdiff1d(repaired["asset"].to_numpy(np.int64), faulted)
    return DamageList(
        faults=Faults(faulted, np.zeros(len(work)), hours),
        notes=tuple(notes),
        repaired=mended,
        finished=repaired.groupby("asset")["finished"].max().reindex(mended),
        sound=np.setdiff1d(sound, rows["asset"].to_numpy(np.int64)),
        work=work[["status", "crew", "worked_h", "row"]],
    )


def _named_once(ids: pd.Series, network: Network) -> Ints:
    """Return the asset of each id that names exactly one, and pass over the other ids."""
    if ids.empty:
        return np.empty(0, np.int64)
    found, _ = look_up(ids, network)
    return np.asarray(found.drop_duplicates("row", keep=False)["asset"], np.int64)


def _work_by_fault(rows: pd.DataFrame) -> pd.DataFrame:
    """Merge the rows of each fault. Where they differ, the one whose work is furthest on holds."""
    progress = rows["status"].map(_PROGRESS.index).to_numpy()
    work = rows.iloc[np.argsort(-progress, kind="stable")].groupby("asset").first()
    return work.assign(
        worked_h=work["worked_h"].mask(work["remaining_h"].notna(), 0.0),
        crew=[name if isinstance(name, str) else "" for name in work["crew"]],
    )


def _set_aside_unreadable_work(reading: Reading, clock: Clock | None) -> None:
    """Turn the problems with the columns on the state of the work into warnings and blanks.

    A list may have columns of these names for its own purposes, and a blank in any of them only
    leaves more work to do.
    """
    for column in (each for each in DAMAGE_COLUMNS if each.name in _WORK_COLUMNS):
        name = column.name
        # Of two columns with one meaning the first is read, and the reading has warned of that.
        problems = [each for each in reading.problems if f"each give {name}." not in each.message]
        unread = [each for each in problems if each.place.endswith(f"column {name}")]
        reading.problems = [each for each in problems if each not in unread]
        if name not in reading.frame:
            continue
        where = f'"{reading.headers[name]}" in {reading.name}'
        if name == "started" and unread and not clock:
            del reading.frame[name]
            reading.notes.append(warning(f"{where} {_NEEDS_NOW}"))
            continue
        if whole := [each for each in unread if each.place == f"column {name}"]:
            del reading.frame[name]
            reading.notes.append(warning(f"{where} is not used. {whole[0].message}"))
            continue
        if column.type == "number":
            unread += value_problems(reading.table(), [column])
            values = reading.frame[name]
            reading.frame[name] = values.where(values.between(column.minimum, column.maximum))
        if unread:
            text = (
                f"Taken as blank, as unreadable: {counted(len(unread), 'cell')} of {where}. The "
                f"first is in {unread[0].place.partition(',')[0]}: {unread[0].message}"
            )
            reading.notes.append(warning(text))


def _statuses(rows: pd.DataFrame, reading: Reading, clock: Clock | None) -> pd.Series:
    """Return each row's status. A word that is not known leaves its fault open, with a warning."""
    words = rows["status"].dropna()
    meant = {word: status_of(word) for word in words.unique()}
    if unknown := [word for word, status in meant.items() if status is None]:
        count = counted(int(words.isin(unknown).sum()), "row")
        text = (
            f'"{reading.headers["status"]}" in {reading.name} has {listed(unknown)} in {count}, '
            "which resim does not know and counts as open. Write open, assigned, in hand or "
            "repaired."
        )
        reading.notes.append(warning(text))
    statuses = pd.Series([meant.get(word) or OPEN for word in rows["status"]], dtype=object)
    if clock:
        is_blank = np.array([meant.get(word, "") == "" for word in rows["status"]], bool)
        has_begun, has_ended = (_is_past(rows[name], clock) for name in _WORK_TIMES)
        statuses[is_blank & has_begun] = IN_HAND
        statuses[is_blank & has_ended & (rows["repaired"] != 0)] = REPAIRED
    return statuses.mask(rows["damaged"] == 0, NO_DAMAGE).mask(rows["repaired"] == 1, REPAIRED)


def _is_past(times: pd.Series, clock: Clock | None) -> pd.Series:
    """Return whether each time has come. With no clock, any that is given may have."""
    return pd.to_datetime(times) <= clock.start_utc if clock else times.notna()


def _time_warnings(reading: Reading, left: pd.DataFrame, clock: Clock | None) -> Iterator[Note]:
    """Warn of the times of work that are not used, since they do not fit."""
    started, finished = (f'"{reading.headers.get(name)}" in {reading.name}' for name in _WORK_TIMES)
    if clock is None:
        if left["started"].notna().any():
            yield warning(f"{started} {_NEEDS_NOW}")
    elif len(ids := left.loc[_is_past(left["started"], clock) & (left["status"] != IN_HAND), "id"]):
        yield warning(
            f"{started} has no effect on {listed(ids.tolist())}, whose status is not in hand. "
            "Correct the status if a crew is there, or give worked_h if it has left."
        )
    if len(ids := left.loc[_is_past(left["finished"], clock), "id"]):
        yield warning(
            f"{finished} has a time for {listed(ids.tolist())}, whose status is not repaired. "
            "The status is believed: correct it if the work is done."
        )


def _worked_h(rows: pd.DataFrame, reading: Reading, clock: Clock) -> pd.Series:
    """Return the hours already spent on each fault, where the list tells."""
    started = rows.loc[rows["worked_h"].isna() & (rows["status"] == IN_HAND), "started"].dropna()
    if started.empty:
        return rows["worked_h"]
    since_h = pd.Series(-clock.hours(started), started.index)
    if early := rows.loc[since_h.index[since_h < 0], "id"].tolist():
        text = (
            f"{reading.name} has work on {listed(early)} as begun after now, {clock.say(0)}. It is "
            "taken as just begun. Check now and time_zone."
        )
        reading.notes.append(warning(text))
    return rows["worked_h"].fillna(since_h.clip(lower=0))


def _list_notes(
    reading: Reading, left: pd.DataFrame, repaired: pd.DataFrame, known_h: pd.Series
) -> Iterator[Note]:
    """Yield what was made of repeated, repaired and blank rows."""
    name = reading.name
    if repeats := len(left) - len(known_h):
        yield assumed(f"{counted(repeats, 'row')} of {name} repeat a fault already listed.")
    also_open = repaired["asset"].isin(left["asset"])
    if also_open.any():
        yield warning(
            f"{name} lists {listed(repaired.loc[also_open, 'id'].unique().tolist())} both as "
            "repaired and as not. That counts as not repaired: remove any row that is out of date."
        )
    if done := repaired.loc[~also_open, "asset"].nunique():
        yield assumed(f"Left out, as repaired: {counted(done, 'fault')} of {name}.")
    if not len(known_h) and not done:
        yield assumed(f"Nothing is damaged, as {name} lists no faults.")
    elif "repair_h" in reading.frame and (blank := int(known_h.isna().sum())):
        yield assumed(f"repair_h is drawn at random for {counted(blank, 'fault')} left blank.")


def _ambiguity_warnings(
    reading: Reading, grid: Grid, vocabulary: Vocabulary, network: Network
) -> Iterator[Note]:
    """Warn where the table could as well mean other faults than those that are read."""
    marks = reading.frame.reindex(columns=["damaged"])["damaged"]
    if (marks == 1).any() and (blank := int(marks.isna().sum())):
        yield warning(
            f'"{reading.headers["damaged"]}" in {reading.name} is blank in {counted(blank, "row")}'
            ". A blank counts as damaged, so enter no for whatever is sound."
        )
    # The numbers of tickets under "id" may by chance be the ids of poles too.
    used = reading.headers["id"]
    for header, cells in grid.frame.items():
        meaning = vocabulary.meaning(header)
        if meaning and meaning.column.name == "id" and as_text(header) != used:
            names = cells[reading.frame.index].map(as_text)
            if names.isin(network.asset_ids).all() and (names != reading.frame["id"]).any():
                yield warning(
                    f'In {reading.name}, the faults are read from "{used}", but "{header}" names '
                    "parts of the network too. Remove or rename the one that is not meant."
                )
