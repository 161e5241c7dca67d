"""What each crew did, hour by hour."""

from collections import defaultdict

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from resim.core.errors import ResimError
from resim.output.figures.curves import time_label
from resim.output.figures.style import COLOURS, literal, styled
from resim.results.model import Results

_COLOUR_OF = {
    "Repairing": COLOURS[0],
    "Clearing trees": COLOURS[2],
    "Patrolling": COLOURS[5],
    "Driving": COLOURS[4],
    "Resting": "0.85",
    "Unsafe wind": COLOURS[3],
}
_BEGINS = {"dispatch": "Driving", "arrive": "Repairing", "patrol": "Patrolling"}
_PAUSES = {"rest": "Resting", "stand_down": "Unsafe wind"}
_ENDS = ("repair", "clear", "patrolled", "recall", "leave")
_HALF_BAR = 0.38
_NARROW_SHARE = 0.005  # Of the time axis.


def crew_timeline(
    results: Results, replicate: int | None = None, most_crews: int = 30, ax: Axes | None = None
) -> Axes:
    """Draw a row for each crew and patrol that had work. Gaps are time without a job.

    Args:
        results: A run.
        replicate: One of ``results.logged``; by default the median storm.
        most_crews: The most rows to draw. They are shared evenly among the groups of crews.
        ax: Where to draw; by default a new figure.
    """
    replicate = results.logged["median"] if replicate is None else replicate
    if replicate not in results.logged.values():
        logged = ", ".join(map(str, sorted(set(results.logged.values()))))
        raise ResimError(f"Replicate {replicate} has no events. Choose from {logged}.")
    events = results.events[results.events["replicate"] == replicate]
    busy = list(events.loc[events["event"].isin(_BEGINS), "crew"].unique())
    busy.sort(key=lambda name: _place(name)[::-1])
    crews = sorted(busy[:most_crews], key=_place)

    bars = defaultdict(list)
    for row, crew in enumerate(crews):
        low, high = row - _HALF_BAR, row + _HALF_BAR
        for activity, start_h, end_h in _spells(events[events["crew"] == crew]):
            bars[activity].append([(start_h, low), (end_h, low), (end_h, high), (start_h, high)])
    ax = styled(ax)
    last_h = max([1.0, *events["time_h"].tail(1)])
    for activity, colour in _COLOUR_OF.items():
        if activity in bars:
            # A white edge parts one job from the next, but would hide a narrow bar altogether.
            widths_h = [corners[1][0] - corners[0][0] for corners in bars[activity]]
            edges = ["white" if each_h > _NARROW_SHARE * last_h else colour for each_h in widths_h]
            ax.add_collection(
                PolyCollection(bars[activity], fc=colour, ec=edges, lw=0.3, label=activity)
            )
    ax.set_yticks(range(len(crews)), map(literal, crews), fontsize=9 if len(crews) < 20 else 7)
    ax.grid(False, axis="y")
    ax.set_ylim(max(len(crews), 1) - 0.4, -0.6)
    ax.set_xlim(0, 1.01 * last_h)
    ax.set_xlabel(time_label(results))
    shown = f"{len(crews)} of {len(busy):,} crews" if len(crews) < len(busy) else "Crews"
    ax.set_title(f"{shown} in replicate {replicate}", loc="left")
    if bars:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    else:
        ax.text(0.5, 0.5, "No crew had any work.", ha="center", transform=ax.transAxes)
    return ax


def _place(name: str) -> tuple[bool, str, int]:
    """Sort own crews before lent ones, whose names have three words, and "line 2" before 10."""
    group, number = name.rsplit(" ", 1)
    return " " in group, group, int(number)


def _spells(events: pd.DataFrame) -> list[tuple[str, float, float]]:
    """Return one crew's activities, each with its start and end."""
    work = "Clearing trees" if events["crew"].iat[0].split()[-2] == "tree" else "Repairing"
    spells = []
    task: str | None = None
    pause: str | None = None
    since_h = 0.0
    for time_h, event in zip(events["time_h"], events["event"], strict=True):
        if (activity := pause or task) and time_h > since_h:
            spells.append((activity, since_h, time_h))
        since_h, pause = time_h, _PAUSES.get(event)
        if event in _BEGINS or event in _ENDS:
            task = work if event == "arrive" else _BEGINS.get(event)
    return spells
