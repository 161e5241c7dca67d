"""A calibration's result: its statistics, its figure and its folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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
    """A scenario fitted to observed outages, judged on replicates that the fit did not use.

    Under the observed profile, ``readings`` and ``curve`` also have the column ``storm``. A storm
    that has only a peak is one reading with no time, and has no curve.

    Attributes:
        scenario: With the values of :attr:`fitted`. Its ``from_python`` names any plug-ins that
            the fit used.
        readings: ``time_h``, the ``observed`` share out, and the mean ``simulated`` then.
        curve: ``time_h``, and the simulated share out: ``mean``, its interval, ``p5`` and ``p95``.
        trials: The ``rmse`` of each pair of values that was tried, on the search's own replicates.
            Under the observed profile, that of the given values and that of the fitted ones.
        rmse: Of the simulated mean share out, over the readings.
        start: The naive UTC time of time 0, if there is one storm and its readings have dates.
        storms: Under the observed profile, each storm's observed ``peak_share_out`` and
            ``hours_to_90``, each with the fitted scenario's ``_p10``, ``_p50`` and ``_p90``, and
            whether the restoration was ``unfinished``. Otherwise it is empty.
        given: The values that the keys of :attr:`fitted` had before the fit.
        storm_name: The name and dates of a real storm, if the fit is to only one.
        inputs: The SHA-256 of each input file by key, as the study found it.
    """

    scenario: Scenario
    readings: pd.DataFrame
    curve: pd.DataFrame
    trials: pd.DataFrame
    rmse: Estimate
    start: datetime | None
    notes: tuple[Note, ...]
    storms: pd.DataFrame = field(default_factory=pd.DataFrame)
    given: Mapping[str, float | str] = field(default_factory=dict)
    storm_name: str | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)

    @property
    def fitted(self) -> dict[str, float | str]:
        """The keys that this kind of calibration fits, with their values in ``scenario``."""
        return fitted_values(self.scenario, is_of_place=not self.storms.empty)

    def save(self, folder: str | Path) -> None:
        """Write the fitted ``scenario.toml``, the curves, the trials, a figure and the report."""
        from resim.output.figures.style import detached_axes, save_figure
        from resim.studies.calibration.report import CalibrationReport

        scenario, rmse, start = self.scenario, self.rmse, self.start
        summary = {
            "storm_name": self.storm_name,
            "given": self.given,
            "fitted": self.fitted,
            "rmse": rmse.value,
            "rmse_ci95": [rmse.low, rmse.high],
            "readings": len(self.readings),
            "start_utc": f"{start:%Y-%m-%dT%H:%M:%SZ}" if start else None,
            "notes": note_records(self.notes),
        }
        with study_folder(
            Path(folder), "calibrate", scenario, summary, self.inputs, CalibrationReport
        ) as staging:
            write_csv(self.readings, staging / "readings.csv")
            write_csv(self.curve, staging / "curve.csv")
            write_csv(self.trials, staging / "trials.csv")
            if not self.storms.empty:
                write_csv(self.storms, staging / "storms.csv")
            save_figure(calibration_curve(self, ax=detached_axes()), staging / "calibration.png")


def fitted_values(scenario: Scenario, is_of_place: bool) -> dict[str, float | str]:
    """Return a scenario's values of the keys that are fitted to a place, or else to one curve."""
    if is_of_place:
        keys = ["place_factor", "place_spread"]
        if scenario.crews.workforce == "typical":
            keys += ["faults_per_crew", "crew_spread"]
        return {f"observed.{key}": getattr(scenario.observed, key) for key in keys}
    return {
        "fragility.span_failures_per_km": scenario.fragility.span_failures_per_km,
        "crews.count": scenario.crews.count,
        "crews.dispatch": (scenario.from_python or {}).get("dispatch", scenario.crews.dispatch),
    }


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
    """Draw the observed share without power over that of the fitted scenario.

    With several storms, or no curve, it draws each storm's peak and time to restore instead.
    """
    from matplotlib.ticker import PercentFormatter

    from resim.output.figures.style import COLOURS, literal, styled

    ax = styled(ax)
    if len(calibration.storms) > 1 or calibration.curve.empty:
        return _draw_storms(calibration.storms, ax)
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
    how = "was fitted to" if calibration.storms.empty else "was moved part of the way to"
    ax.set_title(
        f"The simulation {how} these readings\n"
        f"RMSE in share out: {rmse.value:.3f} (95% interval {rmse.low:.3f} to {rmse.high:.3f})",
        loc="left",
        size=11,
    )
    ax.set_xlabel(f"Hours from {start:%Y-%m-%d %H:%M} UTC" if start else "Hours from time 0")
    ax.set(ylabel=f"{scenario.quality.capitalize()} without power", xlim=0, ylim=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False)
    return ax


def _draw_storms(storms: pd.DataFrame, ax: "Axes") -> "Axes":
    """Draw each storm's record over the predicted range, in two panels that fill ``ax``."""
    from matplotlib.ticker import PercentFormatter

    from resim.output.figures.style import COLOURS, literal, styled

    ax.set_axis_off()
    ax.set_title("Each storm's record, and the range of the fitted scenario", loc="left", size=11)
    peaks = styled(ax.inset_axes((0, 0.1, 0.47, 0.88)))
    hours = styled(ax.inset_axes((0.53, 0.1, 0.47, 0.88), sharey=peaks))
    rows, unfinished = np.arange(len(storms)), storms["unfinished"].to_numpy()
    for panel, figure in ((peaks, "peak_share_out"), (hours, "hours_to_90")):
        low, median, high = (storms[f"{figure}_p{percent}"] for percent in (10, 50, 90))
        label = "10th to 90th percentile"
        panel.hlines(rows, low, high, color=COLOURS[0], alpha=0.3, lw=8, label=label)
        panel.plot(median, rows, "|", color=COLOURS[0], ms=12, mew=2, label="Median")
        observed = storms[figure].to_numpy()
        is_bound = unfinished & (panel is hours)
        panel.plot(observed[~is_bound], rows[~is_bound], "o", color=COLOURS[1], label="Observed")
        if is_bound.any():
            panel.plot(observed[is_bound], rows[is_bound], ">", color=COLOURS[1], label="At least")
    peaks.set_yticks(rows, [literal(name) for name in storms["storm"]])
    peaks.set(xlabel="Peak share without power", xlim=(-0.02, 1.02), ylim=(len(rows) - 0.5, -0.5))
    peaks.xaxis.set_major_formatter(PercentFormatter(1))
    hours.set(xlabel="Hours from the peak to 90% restored", xlim=0)
    hours.tick_params(labelleft=False)
    handles, labels = hours.get_legend_handles_labels()
    ax.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False)
    return ax
