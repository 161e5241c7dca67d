"""What each crew did, hour by hour."""

import re
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from resim.core.errors import ResimError
from resim.output.figures.curves import time_label
from resim.output.figures.style import COLOURS, literal, styled
from resim.results.model import Results

ACTIVITY_COLOURS = {
    "Repairing": COLOURS[0],
    "Clearing trees": COLOURS[2],
    "Patrolling": COLOURS[5],
    "Driving": COLOURS[4],
    "Resting": "#d9d9d9",
    "Unsafe wind": COLOURS[3],
}
# These events begin a task, interrupt it, or end it.
_BEGINS = {"dispatch": "Driving", "arrive": "Repairing", "patrol": "Patrolling"}
_PAUSES = {"rest": "Resting", "stand_down": "Unsafe wind"}
_ENDS = ("repair", "clear", "patrolled", "recall", "leave")
_HALF_BAR = 0.38
_NARROW_SHARE = 0.005  # A bar is narrow if it covers less than this share of the time axis.


class _CrewName(NamedTuple):
    """The parts of a name such as "line 2" or "north line 2". The utility's own sort first."""

    is_outside: bool
    group: str
    number: int


class Spell(NamedTuple):
    """A stretch of time that a crew spends on one activity."""

    activity: str
    row: int
    start_h: float
    end_h: float


class Timeline(NamedTuple):
    """What some of the crews did in one replicate.

    Attributes:
        crews: The name of the crew in each row.
        busy_count: How many crews had work, those without a row included.
        spells: The spells of each activity that has any.
        last_h: When the last event happened.
    """

    crews: list[str]
    busy_count: int
    spells: dict[str, list[Spell]]
    last_h: float


def crew_timeline(
    results: Results, replicate: int | None = None, most_crews: int = 30, ax: Axes | None = None
) -> Axes:
    """Draw a row for each crew and patrol that had work. Gaps are time without a job.

    Args:
        results: A run.
        replicate: One of ``results.logged``; by default the median replicate.
        most_crews: The most rows to draw. They are shared evenly among the groups of crews.
        ax: Where to draw; by default a new figure.
    """
    replicate = results.logged["median"] if replicate is None else replicate
    if replicate not in results.logged.values():
        logged = ", ".join(map(str, sorted(set(results.logged.values()))))
        raise ResimError(f"Replicate {replicate} has no events. Choose from {logged}.")
    crews, busy_count, spells, last_h = crew_spells(results, replicate, most_crews)
    ax = styled(ax)
    for activity, own in spells.items():
        _draw_bars(ax, activity, own, _NARROW_SHARE * last_h)
    ax.set_yticks(range(len(crews)), map(literal, crews), fontsize=9 if len(crews) < 20 else 7)
    ax.grid(False, axis="y")
    ax.set_ylim(max(len(crews), 1) - 0.4, -0.6)
    ax.set_xlim(0, 1.01 * last_h)
    ax.set_xlabel(time_label(results))
    shown = f"{len(crews)} of {busy_count:,} crews" if len(crews) < busy_count else "Crews"
    ax.set_title(f"{shown} in replicate {replicate}", loc="left")
    if spells:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    else:
        ax.text(0.5, 0.5, "No crew had any work.", ha="center", transform=ax.transAxes)
    return ax


def crew_spells(results: Results, replicate: int, most_crews: int) -> Timeline:
    """Return the timeline of a logged replicate, with its rows shared among the groups of crews."""
    events = results.events[results.events["replicate"] == replicate]
    busy = list(events.loc[events["event"].isin(_BEGINS), "crew"].unique())
    # The first crew of every group is taken before the second of any.
    busy.sort(key=lambda name: (_crew_name(name).number, _crew_name(name).group))
    crews = sorted(busy[:most_crews], key=_crew_name)
    by_crew = events.groupby("crew")
    spells: dict[str, list[Spell]] = {activity: [] for activity in ACTIVITY_COLOURS}
    for row, crew in enumerate(crews):
        for spell in _spells(by_crew.get_group(crew), row):
            spells[spell.activity].append(spell)
    last_h = max([1.0, *events["time_h"].tail(1)])
    return Timeline(crews, len(busy), {name: own for name, own in spells.items() if own}, last_h)


def _draw_bars(ax: Axes, activity: str, spells: list[Spell], narrow_h: float) -> None:
    """Draw the spells of one activity, each in its crew's row."""
    colour = ACTIVITY_COLOURS[activity]
    outlines, edges = [], []
    for _, row, start_h, end_h in spells:
        low, high = row - _HALF_BAR, row + _HALF_BAR
        outlines.append([(start_h, low), (end_h, low), (end_h, high), (start_h, high)])
        # A white edge parts one job from the next, but would hide a narrow bar altogether.
        edges.append("white" if end_h - start_h > narrow_h else colour)
    ax.add_collection(PolyCollection(outlines, fc=colour, ec=edges, lw=0.3, label=activity))


def _crew_name(name: str) -> _CrewName:
    found = re.fullmatch(r"(?s)(.*?) ?(\d{0,9})", name)  # A crew table may use any names.
    assert found
    return _CrewName(is_outside=" " in found[1], group=found[1], number=int(found[2] or 0))


def _spells(events: pd.DataFrame, row: int) -> list[Spell]:
    """Return one crew's activities, each with its start and end."""
    clears = (events["event"] == "clear").any() or re.search(r"\btree \d+$", events["crew"].iat[0])
    work = "Clearing trees" if clears else "Repairing"
    spells = []
    task: str | None = None
    pause: str | None = None
    since_h = 0.0
    for time_h, event in zip(events["time_h"], events["event"], strict=True):
        if (activity := pause or task) and time_h > since_h:
            spells.append(Spell(activity, row, since_h, time_h))
        since_h, pause = time_h, _PAUSES.get(event)
        if event in _BEGINS or event in _ENDS:
            task = work if event == "arrive" else _BEGINS.get(event)
    return spells
