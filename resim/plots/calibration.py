"""Simulated outages against observed ones."""

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from resim.plots.style import COLOURS, literal, styled
from resim.studies.calibration.study import Calibration


def calibration_curve(calibration: Calibration, ax: Axes | None = None) -> Axes:
    """Draw the observed share without power over that of the fitted scenario."""
    ax = styled(ax)
    curve, readings, scenario = calibration.curve, calibration.readings, calibration.scenario
    ax.fill_between(
        curve["time_h"], curve["p5"], curve["p95"], color=COLOURS[0], alpha=0.18, lw=0,
        label="Simulated, 5th to 95th percentile",
    )  # fmt: skip
    ax.plot(curve["time_h"], curve["mean"], color=COLOURS[0], lw=2, label="Simulated mean")
    county = scenario.calibrate and scenario.calibrate.county
    label = f"Observed in {literal(county)}" if county else "Observed"
    ax.plot(readings["time_h"], readings["observed"], ".", color=COLOURS[1], ms=4, label=label)
    rmse, start = calibration.rmse, calibration.start
    ax.set_title(
        "The simulation was fitted to these readings\n"
        f"RMSE in share out: {rmse.value:.3f} (95% interval {rmse.low:.3f} to {rmse.high:.3f})",
        loc="left", size=11,
    )  # fmt: skip
    ax.set_xlabel(f"Hours from {start:%Y-%m-%d %H:%M} UTC" if start else "Hours from time 0")
    ax.set(ylabel=f"{scenario.quality.capitalize()} without power", xlim=0, ylim=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False)
    return ax
