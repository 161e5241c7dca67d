"""Figures of a tower's IDA and fragility."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from resim.errors import ResimError
from resim.fragility.curves import LognormalCurve
from resim.plots.fragility import fragility_curves
from resim.plots.style import COLOURS, literal, styled
from resim.studies.towers.study import TowerFragility
from resim.text import listed
from resim.towers.capacity import curve_top_m, standing_runs

_TAIL_BETAS = 3.5


def tower_curves(result: TowerFragility, cell: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot a cell's fragility curves, one for each bearing of the line; by default the first's."""
    rows = _rows_of(result.curves, "cell", cell)
    curves = {
        f"{row.orientation_deg:g}°": LognormalCurve(row.median_ms, row.beta)
        for row in rows.itertuples()
    }
    tail = np.exp(_TAIL_BETAS * rows["beta"])
    ax = fragility_curves(curves, most_gust_ms=(rows["median_ms"] * tail).max(), ax=ax)
    ax.set_xlim(left=(rows["median_ms"] / tail).min())
    ax.set(
        xlabel="The storm's highest 3-second gust at 10 m (m/s)", ylabel="Probability of collapse"
    )
    ax.set_title(f"Tower in {literal(rows['cell'].iat[0])} ({result.model} model)", loc="left")
    ax.legend(title="Line's bearing", loc="upper left", frameon=False)
    return ax


def ida_curves(
    result: TowerFragility,
    cell: str | None = None,
    orientation_deg: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each record's IDA curve and capacity; by default for the first cell and orientation."""
    ax, settings = styled(ax), result.settings
    curve = _rows_of(_rows_of(result.curves, "cell", cell), "orientation_deg", orientation_deg)
    keys = curve[["cell", "orientation_deg"]]
    capacities = result.capacities.merge(keys).set_index("record")
    for record, runs in result.ida.merge(keys).groupby("record"):
        gust_ms, top_m, _ = standing_runs(runs, settings.nonconvergence)
        if not len(gust_ms):
            continue
        lower_ms, upper_ms = capacities.loc[record, ["lower_ms", "upper_ms"]]
        at_ms = np.r_[np.linspace(0, gust_ms.max(), 200), lower_ms]
        line_m = curve_top_m(gust_ms, top_m, settings.rule, at_ms)
        ax.plot(
            line_m[:-1], at_ms[:-1], color=COLOURS[0], linewidth=0.7, alpha=0.6, label="One record"
        )
        ax.plot(top_m, gust_ms, ".", color=COLOURS[0], markersize=3, label="Run that stood")
        marker, colour, label = _ending(lower_ms, upper_ms)
        ax.plot(line_m[-1], lower_ms, marker, color=colour, zorder=3, label=label)
    ax.set(xlabel="Peak displacement of the top (m)", xlim=(0, None), ylim=(0, None))
    ax.set_ylabel("The storm's highest 3-second gust at 10 m (m/s)")
    place = f"{literal(keys['cell'].iat[0])}, line at {keys['orientation_deg'].iat[0]:g}°"
    ax.set_title(f"IDA in {place} ({result.model} model)", loc="left")
    handles, labels = ax.get_legend_handles_labels()
    distinct = dict(zip(labels, handles, strict=True))
    ax.legend(distinct.values(), distinct.keys(), loc="lower right", frameon=False)
    return ax


def _ending(lower_ms: float, upper_ms: float) -> tuple[str, str, str]:
    if lower_ms == upper_ms:
        return "*", COLOURS[1], "Capacity by the 20% slope rule"
    if np.isnan(upper_ms):
        return "^", COLOURS[2], "Last run, with no collapse"
    return "x", COLOURS[6], "Last run before collapse"


def _rows_of(curves: pd.DataFrame, column: str, value: object) -> pd.DataFrame:
    rows = curves[curves[column] == (curves[column].iat[0] if value is None else value)]
    if rows.empty:
        known = listed(curves[column].unique().tolist(), "or")
        raise ResimError(f'No curve has the {column} "{value}". Use {known}.')
    return rows
