"""Put the crews where the storm room has them at time 0, each with its jobs and its shift."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from math import inf, isnan

import numpy as np
import pandas as pd

from resim.core.columns import Table
from resim.core.errors import Note, Problem, assumed, key_problem, refuse, warning
from resim.core.text import counted, did_you_mean, listed
from resim.readers.crews import AWAY, FREE, RESTING, CrewRow, crew_key
from resim.readers.damage import DamageList
from resim.readers.statuses import ASSIGNED, IN_HAND, OPEN
from resim.restoration.duty import Roster
from resim.restoration.jobs import TOWER
from resim.restoration.system import System, Team, own_roster
from resim.restoration.under_way import Claim, UnderWay
from resim.simulation.shifts import UnknownShiftError, may_be_at_work, roster_of

_COUNT_KEYS = {"line": "count", "tree": "tree_crews", "tower": "tower_crews"}


def with_work_under_way(
    system: System, found: DamageList, crew_table: tuple[list[CrewRow], Table] | None
) -> System:
    """Return a system whose crews carry on from what a damage list and a crew table say."""
    work = found.work
    if crew_table is None and (work["status"] == OPEN).all() and work["worked_h"].isna().all():
        if (work["crew"] == "").all():
            return system
        text = "The damage list's crews are not used: no fault is assigned or in hand."
        return replace(system, notes=(*system.notes, assumed(text)))
    board = _JobBoard(system, found)
    if crew_table is None:
        crews, table = board.crews_on_the_list(), None
    else:
        rows, table = crew_table
        board.notes += table.notes
        board.take_table(rows, table)
        crews = [crew for crew in rows if crew.status != AWAY]
    board.give_out_the_rest(crews)
    crews = [board.at_its_work(crew) for crew in crews]
    if table is None:
        named = tuple((crew.name, crew.place) for crew in crews if crew.name in board.jobs)
        system = _with_named_line_crews(system, named)
    else:
        named = ()
        system = _with_table_crews(system, crews, table, board)
    refuse([*board.problems, *_shared_names(system)])
    board.note_progress()
    order = system.catalogue.order.item
    trades = {crew.name: crew.trade for crew in crews}
    under_way = UnderWay(
        claims={
            order(asset): Claim(name, trades[name], turn)
            for name, assets in board.jobs.items()
            for turn, asset in enumerate(assets)
        },
        worked_h={order(asset): hours for asset, hours in work["worked_h"].items() if hours > 0},
        in_hand=frozenset(map(order, board.in_hand)),
        line_crews=named,
    )
    return replace(system, under_way=under_way, notes=(*system.notes, *board.notes))


class _JobBoard:
    """Settles which crew has which listed fault, and collects what must be said about it.

    Attributes:
        jobs: The assets of each crew that has any, in the order that it will do them.
        in_hand: The assets at which work has begun.
    """

    def __init__(self, system: System, found: DamageList) -> None:
        self._system, self._found, self._work = system, found, found.work.sort_values("row")
        self._holder: dict[int, str] = {}
        self.jobs: dict[str, list[int]] = {}
        self.in_hand: set[int] = set(self._work.index[self._work["status"] == IN_HAND])
        self.notes: list[Note] = []
        self.problems: list[Problem] = []

    def crews_on_the_list(self) -> list[CrewRow]:
        """Return the line crews when there is no table, with any that the list names first."""
        work, settings = self._work, self._system.crews
        begun = work[work["status"] != OPEN]
        names = self._line_crew_names(begun)
        crews = [CrewRow(-1, name) for name in names.values()]
        self._take_list(crews, (job for job in begun["crew"].items() if crew_key(job[1]) in names))
        idle = work.index[(work["status"] == OPEN) & (work["crew"] != "")]
        if len(idle):
            ids = listed([self._id(asset) for asset in idle])
            text = f"The crews named for {ids} are not used: those faults are open, not assigned."
            self.notes.append(assumed(text))
        count = settings.count
        if settings.workforce == "typical":
            count = len(crews) + int((begun["crew"] == "").sum())
        others = (f"line {number + 1}" for number in range(count + len(crews)))
        crews += [CrewRow(-1, name) for name in others if crew_key(name) not in names]
        return crews[:count]

    def _line_crew_names(self, begun: pd.DataFrame) -> dict[str, str]:
        """Return, by their keys, the crews on the list that can be the scenario's line crews."""
        names: dict[str, str] = {}
        for name in filter(None, begun["crew"]):
            names.setdefault(crew_key(name), name)
        others = {name for team in self._system.teams[1:] for name, _ in team.members}
        if taken := [name for name in names.values() if name in others]:
            text = (
                f"The damage list has jobs for {listed(taken)}, which is resim's name for a crew "
                "that is not one of your line crews. They count as jobs with no crew named. "
                "List the crews and their trades in crews.path."
            )
            self.notes.append(warning(text))
            names = {key: name for key, name in names.items() if name not in others}
        settings = self._system.crews
        if settings.workforce == "typical" or len(names) <= settings.count:
            return names
        on_site = set(map(crew_key, begun.loc[begun["status"] == IN_HAND, "crew"]))
        ranked = sorted(names, key=lambda key: key not in on_site)
        text = (
            f"The damage list has jobs for {len(names):,} crews, but crews.count is "
            f"{settings.count:,}. The run has that many, and leaves out "
            f"{listed([names[key] for key in ranked[settings.count :]])}. If all are at work, its "
            "times are too late: raise crews.count, or list the crews in crews.path."
        )
        self.notes.append(warning(text))
        return {key: names[key] for key in ranked[: settings.count]}

    def take_table(self, crews: Sequence[CrewRow], table: Table) -> None:
        """Give each crew the job in its own row, and then those that the list has for it."""
        for crew in sorted(crews, key=lambda crew: crew.trade != "tree"):  # Clearing comes first.
            if crew.job < 0 or crew.trade == "patrol" or crew.status == AWAY:
                continue
            name = self._id(crew.job)
            if crew.job in self._found.repaired:
                self.notes.append(assumed(f'"{crew.name}" has finished "{name}", and is free.'))
            elif crew.job not in self._work.index:
                message = (
                    f'"{name}" is not a fault in the damage list. Add it there, or correct it.'
                )
                self.problems.append(table.problem(crew.row, "job", message))
            elif crew.status == FREE:
                text = (
                    f'"{crew.name}" is free, but its job "{name}" is not repaired in the damage '
                    "list. The list is believed."
                )
                self.notes.append(warning(text))
            else:
                self._give(crew, crew.job)
                if crew.status == IN_HAND:
                    self.in_hand.add(crew.job)
        self._take_list(crews, self._work["crew"].items())
        for crew in crews:
            # A crew that is on site at a fault is working at it, unless another crew has it.
            is_at_fault = crew.status == IN_HAND and crew.job < 0 and crew.place in self._work.index
            holder = self._holder.get(crew.place, crew.name)
            if is_at_fault and holder == crew.name and crew.trade in ("line", "tree"):
                self._give(crew, crew.place)
                self.in_hand.add(crew.place)

    def give_out_the_rest(self, crews: Sequence[CrewRow]) -> None:
        """Give each begun job that names no crew to a line crew that is on duty and has none."""
        free = [
            crew
            for crew in crews
            if crew.trade == "line" and crew.name not in self.jobs and may_be_at_work(crew)
        ]
        work = self._work[~self._work.index.isin(list(self._holder))]
        left = [*work.index[work["status"] == IN_HAND], *work.index[work["status"] == ASSIGNED]]
        given = []
        for asset in left[: len(free)]:
            crew = free.pop(int(np.argmin([self._distance_m(each.place, asset) for each in free])))
            self._give(crew, asset)
            given.append(f"{self._id(asset)} to {crew.name}")
        if given:
            self.notes.append(assumed(f"Jobs with no crew named go to free ones: {listed(given)}."))
        if over := [self._id(asset) for asset in left[len(given) :]]:
            text = (
                f"No crew is free for {listed(over)}, which the damage list has as assigned or in "
                "hand. Dispatch gives them out afresh. Name their crews, or add crews."
            )
            self.notes.append(warning(text))
        if jobless := [
            crew.name
            for crew in free
            if crew.status in (ASSIGNED, IN_HAND) and crew.job not in self._found.repaired
        ]:
            text = (
                f"No listed fault is left for {listed(jobless)}, en route or on site in "
                "crews.path. Such a crew counts as free: give its job, or when it is back as "
                "shift_start."
            )
            self.notes.append(warning(text))

    def at_its_work(self, crew: CrewRow) -> CrewRow:
        """Put a crew's job in hand first, and the crew there."""
        jobs = self.jobs.get(crew.name, [])
        jobs.sort(key=lambda asset: asset not in self.in_hand)
        if jobs and jobs[0] in self.in_hand and crew.status != RESTING:
            return crew._replace(place=jobs[0], status=IN_HAND)
        if crew.place < 0 and crew.job >= 0 and crew.job not in jobs:
            return crew._replace(place=crew.job)
        return crew

    def note_progress(self) -> None:
        """Say where the work done so far is not known, or does not fit the time that was given."""
        work, given_h = self._found.work, self._found.faults.repair_h
        worked_h = work["worked_h"]
        if untimed := [self._id(each) for each in sorted(self.in_hand) if isnan(worked_h[each])]:
            text = (
                f"Work on {listed(untimed)} has only just begun. Give started or remaining_h in "
                "the damage list if it is further on."
            )
            self.notes.append(assumed(text))
        if given_h is not None and len(late := work.index[(worked_h >= given_h) & (worked_h > 0)]):
            text = (
                f"Work on {listed([self._id(each) for each in late])} has already taken longer "
                "than its repair_h, so what is left is drawn at random. Give remaining_h."
            )
            self.notes.append(warning(text))
        if len(long := work.index[worked_h > (self._system.crews.shift_h or inf)]):
            text = (
                f"{listed([self._id(each) for each in long])} began more than a shift ago, and all "
                "that time counts as work. Give remaining_h if the crew has rested since."
            )
            self.notes.append(warning(text))

    def _take_list(self, crews: Sequence[CrewRow], named: Iterable[tuple[int, str]]) -> None:
        by_key = {crew_key(crew.name): crew for crew in crews}
        for asset, name in named:
            if not name:
                continue
            if (crew := by_key.get(crew_key(name))) is None:
                hint = did_you_mean(name, [each.name for each in crews]) or "Add it there."
                message = f'"{name}" has "{self._id(asset)}", but is not in crews.path. {hint}'
                self.problems.append(key_problem("damage.path", message))
            elif crew.status != AWAY and crew.trade != "patrol":
                self._give(crew, asset)

    def _give(self, crew: CrewRow, asset: int) -> None:
        holder = self._holder.get(asset)
        if holder is None:
            if crew.trade == "tower" and self._system.catalogue.kind[asset] != TOWER:
                message = f'"{crew.name}" has "{self._id(asset)}", which is no tower. Correct it.'
                self.problems.append(key_problem("crews.path", message))
            self._holder[asset] = crew.name
            self.jobs.setdefault(crew.name, []).append(asset)
        elif holder != crew.name:
            text = (
                f'"{holder}" and "{crew.name}" both have "{self._id(asset)}". One crew works at a '
                f'fault at a time, so "{holder}" keeps it.'
            )
            self.notes.append(warning(text))

    def _id(self, asset: int) -> str:
        return str(self._system.catalogue.id[asset])

    def _distance_m(self, place: int, asset: int) -> float:
        if place < 0:
            return inf
        x_m, y_m = self._system.catalogue.x_m, self._system.catalogue.y_m
        return float(np.hypot(x_m[place] - x_m[asset], y_m[place] - y_m[asset]))


def _with_named_line_crews(system: System, named: tuple[tuple[str, int], ...]) -> System:
    own, *others = system.teams
    members = system.line_members(named, len(own.members))
    return replace(system, teams=(replace(own, members=members), *others))


def _with_table_crews(
    system: System, crews: Sequence[CrewRow], table: Table, board: _JobBoard
) -> System:
    """Return a system with a table's crews in place of its own of the same trades."""
    settings, usual = system.crews, own_roster(system.crews)
    if not system.patrol_routes and any(crew.trade == "patrol" for crew in crews):
        board.notes.append(
            warning("The patrols in crews.path have no effect: they need [assessment].")
        )
        crews = [crew for crew in crews if crew.trade != "patrol"]
    groups: dict[tuple[str, Roster], list[tuple[str, int]]] = {}
    depots = cycle(system.depots)
    for crew in sorted(crews, key=lambda crew: crew.trade != "line"):
        try:
            roster = roster_of(crew, usual, board.notes.append)
        except UnknownShiftError as error:
            board.problems.append(table.problem(crew.row, *error.args))
            roster = usual
        place = crew.place if crew.place >= 0 else next(depots)
        groups.setdefault((crew.trade, roster), []).append((crew.name, place))
    costs = settings.costs
    teams = [
        Team(
            trade,
            roster,
            costs.patrol_usd_per_h if trade == "patrol" else costs.crew_usd_per_h,
            tuple(members),
        )
        for (trade, roster), members in groups.items()
    ]
    trades = [crew.trade for crew in crews]
    counts = {key: trades.count(trade) for trade, key in _COUNT_KEYS.items() if trade in trades}
    settings = settings.model_copy(update=counts)
    if "line" not in trades:
        board.problems.append(Problem(table.source, "", "It has no line crew at work. Add one."))
    if settings.tree_share and not settings.total("tree"):
        message = "There are no tree crews to clear the trees. Add one to crews.path."
        board.problems.append(key_problem("crews.tree_share", message))
    has_clearing = any(crew.name in board.jobs for crew in crews if crew.trade == "tree")
    if "tree" in trades and not (settings.tree_share or has_clearing):
        text = "The tree crews in crews.path have no work: give them jobs, or set crews.tree_share."
        board.notes.append(warning(text))
    if not system.roads and any(crew.place >= 0 and crew.status != IN_HAND for crew in crews):
        board.notes.append(
            assumed("Crews lose no time in driving. Set crews.speed_kmh if they do.")
        )
    sizes = ", ".join(
        counted(trades.count(trade), trade if trade == "patrol" else f"{trade} crew")
        for trade in dict.fromkeys(trades)
    )
    board.notes.append(assumed(f"The utility's own crews are those of crews.path: {sizes}."))
    kept = [team for team in system.teams if team.hire or team.trade not in trades]
    return replace(system, crews=settings, teams=(*teams, *kept))


def _shared_names(system: System) -> Iterator[Problem]:
    seen = set()
    for name in (name for team in system.teams for name, _ in team.members):
        if name in seen:
            message = f'"{name}" is also the name that resim gives another crew. Rename yours.'
            yield key_problem("crews.path", message)
        seen.add(name)
