"""A tower study's result: its figures and its folders."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from resim.core.errors import Note, ResimError
from resim.core.text import listed
from resim.fragility.curves import LognormalCurve
from resim.output.provenance import note_records, study_folder
from resim.output.tables import write_csv
from resim.scenario.model import Scenario
from resim.scenario.tower import TowerSettings
from resim.studies.towers.ida import curve_top_m, standing_runs

# Matplotlib is slow to import, so only the functions that draw import it.
if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A plot of fragility curves reaches this many logarithmic deviations to each side of the medians.
TAIL_BETAS = 3.5
_MOST_CELLS_PLOTTED = 12


@dataclass(frozen=True, eq=False)
class TowerFragility:
    """A tower's fragility curves, in the storm's highest 3-second gust at 10 m.

    Attributes:
        model: "reduced-order", or "external" for an IDA that was read in.
        curves: A row for each ``cell`` and ``orientation_deg`` (the line's bearing): ``median_ms``
            and ``beta``, their 95% intervals, and the counts behind them.
        capacities: A row for each record of each curve: its capacity is from ``lower_ms`` to
            ``upper_ms``, which is NaN if it never collapsed.
        ida: A row for each run: ``gust_ms``, ``top_m`` and ``outcome``.
        records: The 10-minute winds that were scaled; None for an IDA that was read in.
        inputs: The SHA-256 of each input file by key, as the study found it.
    """

    scenario: Scenario
    settings: TowerSettings
    model: str
    curves: pd.DataFrame
    capacities: pd.DataFrame
    ida: pd.DataFrame
    records: pd.DataFrame | None
    notes: tuple[Note, ...]
    inputs: Mapping[str, str] = field(default_factory=dict)

    def save(self, folder: str | Path) -> None:
        """Write ``curves.csv``, the tables behind it, plots of the first cells, and the report."""
        from resim.output.figures.style import detached_axes, save_figure
        from resim.studies.towers.report import TowerReport

        cells = self.curves["cell"].unique().tolist()
        summary = {
            "model": self.model,
            "cells": len(cells),
            "curves": len(self.curves),
            "runs": len(self.ida),
            "notes": note_records(self.notes),
        }
        with study_folder(
            Path(folder), "tower", self.scenario, summary, self.inputs, TowerReport
        ) as staging:
            write_csv(self.curves, staging / "curves.csv")
            write_csv(self.capacities, staging / "capacities.csv")
            write_csv(self.ida, staging / "ida.csv")
            if self.records is not None:
                write_csv(self.records, staging / "records.csv")
            for number, cell in enumerate(cells[:_MOST_CELLS_PLOTTED], 1):
                suffix = ".png" if number == 1 else f"_{number}.png"
                save_figure(
                    tower_curves(self, cell, detached_axes()), staging / f"fragility{suffix}"
                )
                save_figure(ida_curves(self, cell, ax=detached_axes()), staging / f"ida{suffix}")


def tower_curves(
    result: TowerFragility, cell: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot a cell's fragility curves, one for each bearing of the line; by default the first's."""
    from resim.output.figures.curves import fragility_curves
    from resim.output.figures.style import literal

    rows = _rows_of(result.curves, "cell", cell)
    curves = {
        f"{row.orientation_deg:g}°": LognormalCurve(row.median_ms, row.beta)
        for row in rows.itertuples()
    }
    tail = np.exp(TAIL_BETAS * rows["beta"])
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
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each record's IDA curve and capacity; by default for the first cell and orientation."""
    from resim.output.figures.style import COLOURS, literal, styled

    ax, settings = styled(ax), result.settings
    curve = _rows_of(_rows_of(result.curves, "cell", cell), "orientation_deg", orientation_deg)
    keys = curve[["cell", "orientation_deg"]]
    capacities = result.capacities.merge(keys).set_index("record")
    for record, runs in result.ida.merge(keys).groupby("record"):
        standing = standing_runs(runs, settings.nonconvergence)
        gust_ms, top_m = standing.gust_ms, standing.top_m
        if not len(gust_ms):
            continue
        lower_ms, upper_ms = capacities.loc[record, ["lower_ms", "upper_ms"]]
        at_ms = np.r_[np.linspace(0, gust_ms.max(), 200), lower_ms]
        line_m = curve_top_m(gust_ms, top_m, settings.rule, at_ms)
        ax.plot(
            line_m[:-1], at_ms[:-1], color=COLOURS[0], linewidth=0.7, alpha=0.6, label="One record"
        )
        ax.plot(top_m, gust_ms, ".", color=COLOURS[0], markersize=3, label="Run that stood")
        marker, colour, label = _capacity_marker(lower_ms, upper_ms)
        ax.plot(line_m[-1], lower_ms, marker, color=colour, zorder=3, label=label)
    ax.set(xlabel="Peak displacement of the top (m)", xlim=(0, None), ylim=(0, None))
    ax.set_ylabel("The storm's highest 3-second gust at 10 m (m/s)")
    place = f"{literal(keys['cell'].iat[0])}, line at {keys['orientation_deg'].iat[0]:g}°"
    ax.set_title(f"IDA in {place} ({result.model} model)", loc="left")
    handles, labels = ax.get_legend_handles_labels()
    distinct = dict(zip(labels, handles, strict=True))
    ax.legend(distinct.values(), distinct.keys(), loc="lower right", frameon=False)
    return ax


def _capacity_marker(lower_ms: float, upper_ms: float) -> tuple[str, str, str]:
    """Return the marker, colour and label of the point at which a record's curve ends."""
    from resim.output.figures.style import COLOURS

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
