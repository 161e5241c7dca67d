"""A calibration's result: its statistics, its figure and its folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import Note
from resim.core.streams import generator
from resim.output.provenance import note_records, study_folder
from resim.output.tables import write_csv
from resim.results.statistics import Estimate, bootstrap, estimate_columns, half_width
from resim.scenario.model import Scenario

# Matplotlib is slow to import, so only the functions that draw import it.
if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Calibration:
    """A scenario fitted to an observed curve, judged on replicates that the search did not use.

    Attributes:
        scenario: With the fitted ``fragility.span_failures_per_km`` and ``crews.count``. Its
            ``from_python`` names any plug-ins that the fit used.
        readings: ``time_h``, the ``observed`` share out, and the mean ``simulated`` then.
        curve: ``time_h``, and the simulated share out: ``mean``, its interval, ``p5`` and ``p95``.
        trials: The ``rmse`` of each pair of values that was tried, on the search's own replicates.
        rmse: Of the simulated mean share out, over the readings.
        start: The naive UTC time of time 0, if the readings have dates.
    """

    scenario: Scenario
    readings: pd.DataFrame
    curve: pd.DataFrame
    trials: pd.DataFrame
    rmse: Estimate
    start: datetime | None
    notes: tuple[Note, ...]

    def save(self, folder: str | Path, inputs: Mapping[str, str] | None = None) -> None:
        """Write the fitted ``scenario.toml``, the curves, the trials and ``calibration.png``.

        Args:
            folder: Where to write them.
            inputs: The input files' hashes from before the study. By default they are taken now.
        """
        from resim.output.figures.style import detached_axes, save_figure

        scenario, rmse, start = self.scenario, self.rmse, self.start
        passed = scenario.from_python or {}
        summary = {
            "fitted": {
                "fragility.span_failures_per_km": scenario.fragility.span_failures_per_km,
                "crews.count": scenario.crews.count,
                "crews.dispatch": passed.get("dispatch", scenario.crews.dispatch),
            },
            "rmse": rmse.value,
            "rmse_ci95": [rmse.low, rmse.high],
            "readings": len(self.readings),
            "start_utc": f"{start:%Y-%m-%dT%H:%M:%SZ}" if start else None,
            "notes": note_records(self.notes),
        }
        with study_folder(Path(folder), "calibrate", scenario, summary, inputs) as staging:
            write_csv(self.readings, staging / "readings.csv")
            write_csv(self.curve, staging / "curve.csv")
            write_csv(self.trials, staging / "trials.csv")
            save_figure(calibration_curve(self, ax=detached_axes()), staging / "calibration.png")


def rmse_of_mean(shares: Floats, observed: Floats, seed: int) -> Estimate:
    """Return the misfit of the mean curve, with an interval from resampling the replicates.

    Args:
        shares: The simulated share out, as [replicate, reading].
        observed: The observed share out at each reading.
        seed: For the resampling.
    """
    return bootstrap(
        shares,
        lambda means: np.sqrt(np.mean((means - observed) ** 2, axis=1)),
        generator(seed, "calibration"),
    )


def curve_table(times_h: Floats, shares: Floats) -> pd.DataFrame:
    """Return ``Calibration.curve``, from the share out as [replicate, time]."""
    mean = shares.mean(axis=0)
    half = half_width(len(shares), ((shares - mean) ** 2).sum(axis=0))
    p5, p95 = np.percentile(shares, (5, 95), axis=0)
    low, high = np.clip([mean - half, mean + half], 0, 1)
    columns = estimate_columns("mean", mean, low, high) | {"p5": p5, "p95": p95}
    return pd.DataFrame({"time_h": times_h, **columns})


def calibration_curve(calibration: Calibration, ax: "Axes | None" = None) -> "Axes":
    """Draw the observed share without power over that of the fitted scenario."""
    from matplotlib.ticker import PercentFormatter

    from resim.output.figures.style import COLOURS, literal, styled

    ax = styled(ax)
    curve, readings, scenario = calibration.curve, calibration.readings, calibration.scenario
    ax.fill_between(
        curve["time_h"],
        curve["p5"],
        curve["p95"],
        color=COLOURS[0],
        alpha=0.18,
        lw=0,
        label="Simulated, 5th to 95th percentile",
    )
    ax.plot(curve["time_h"], curve["mean"], color=COLOURS[0], lw=2, label="Simulated mean")
    county = scenario.calibrate.county if scenario.calibrate else None
    label = f"Observed in {literal(county)}" if county else "Observed"
    ax.plot(readings["time_h"], readings["observed"], ".", color=COLOURS[1], ms=4, label=label)
    rmse, start = calibration.rmse, calibration.start
    ax.set_title(
        "The simulation was fitted to these readings\n"
        f"RMSE in share out: {rmse.value:.3f} (95% interval {rmse.low:.3f} to {rmse.high:.3f})",
        loc="left",
        size=11,
    )
    ax.set_xlabel(f"Hours from {start:%Y-%m-%d %H:%M} UTC" if start else "Hours from time 0")
    ax.set(ylabel=f"{scenario.quality.capitalize()} without power", xlim=0, ylim=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False)
    return ax
