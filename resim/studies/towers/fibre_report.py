"""The report of a tower's calibration: its strength, and how well the reduced model matches."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from resim.core.text import counted, percent, wind_speed
from resim.output.answer import Answer, Headline
from resim.output.report.charts import Axis, Chart, Line, Points
from resim.output.report.study import Section, StudyReport, Table
from resim.studies.towers.calibration import (
    MOST_FAILURE_ERROR,
    MOST_PEAK_ERROR,
    failure_errors,
    read_calibration,
)
from resim.studies.towers.reduced_model import TowerCalibration
from resim.studies.towers.report import TOWER_LIMIT

_YAW = "Yaw: the wind's angle from square on to the wires (degrees)"


class FibreReport(StudyReport):
    """The report of ``resim tower --calibrate`` and of ``--validate``."""

    limits = (TOWER_LIMIT,)

    @cached_property
    def calibration(self) -> TowerCalibration:
        return read_calibration(self.saved.folder / "calibration.json")

    @cached_property
    def validation(self) -> pd.DataFrame | None:
        return self.saved.optional_table("validation")

    @property
    def windows(self) -> pd.DataFrame:
        """The fresh windows if there are any, or else those that the model was fitted to."""
        return self.calibration.windows if self.validation is None else self.validation

    def answer(self) -> Answer:
        tower, pushovers = self.calibration.tower, self.calibration.pushovers
        weakest = pushovers.iloc[pushovers["collapse_ms"].argmin()]
        headlines = [
            Headline("Steady wind at collapse", f"{weakest['collapse_ms']:.0f} m/s", "at worst"),
            Headline("Period across the line", f"{tower.periods_s[0]:.2g} s"),
            Headline("Period along the line", f"{tower.periods_s[1]:.2g} s"),
            Headline(
                "Ductility",
                f"{tower.ductility:.2f}",
                meaning="The displacement at collapse over that at yield.",
            ),
        ]
        strength = (
            f"The tower collapses in a steady wind of {wind_speed(weakest['collapse_ms'])} from "
            f"its worst direction, a yaw of {weakest['yaw_deg']:g}°."
        )
        is_own = "lattice" in self.saved.scenario.get("tower", {})
        return Answer(
            "Can the reduced model stand for the tower's fibre model?",
            "Your own lattice tower" if is_own else "resim's own 138 kV lattice tower",
            (*self._verdict(), strength),
            (*self._error_headlines(), *headlines),
            "The fibre model follows every member in OpenSees. The reduced model is two "
            "oscillators, and makes the curves. A window is the worst 3 seconds of 10 minutes' "
            "wind.",
        )

    def tables(self) -> Iterator[Table]:
        yield self._pushover_table()
        if len(self.windows):
            yield self._window_table()

    def sections(self) -> Iterator[Section]:
        if len(self.windows):
            yield Section("The two models compared", [self._window_chart(), self._window_table()])
        pushovers = self.calibration.pushovers
        chart = Chart(
            "The steady wind at which the fibre model gives way",
            Axis(_YAW),
            Axis("Speed at 10 m (m/s)"),
            [
                Line("Collapses", pushovers["yaw_deg"], pushovers["collapse_ms"], dots=True),
                Line("Yields", pushovers["yaw_deg"], pushovers["yield_ms"], dots=True),
            ],
        )
        yield Section("The tower's strength", [chart, self._pushover_table()])

    @property
    def _worst_errors(self) -> dict[str, tuple[float, float]]:
        """The largest error in each figure that was compared, and the most that is accepted."""
        errors = {}
        if len(self.windows):
            errors["failure speed"] = np.abs(failure_errors(self.windows)).max(), MOST_FAILURE_ERROR
        if self.validation is not None:
            errors["peak displacement"] = self.validation["peak_error"].abs().max(), MOST_PEAK_ERROR
        return errors

    def _verdict(self) -> Iterator[str]:
        if not (errors := self._worst_errors):
            yield "The two models were not compared. Add --validate to compare them."
            return
        is_close = all(error <= most for error, most in errors.values())
        misses = " and ".join(
            f"{name} by up to {percent(each[0])}" for name, each in errors.items()
        )
        if self.validation is not None:
            windows = counted(len(self.windows), "fresh window")
            yield f"{'Yes' if is_close else 'No'}: in {windows}, it misses the {misses}."
            return
        windows = counted(len(self.windows), "window")
        yield f"In the {windows} that it was fitted to, the reduced model misses the {misses}."
        if is_close:
            yield "That is close, but no test of it. Add --validate for fresh windows."
        else:
            yield "That is too far off to trust its curves."

    def _error_headlines(self) -> Iterator[Headline]:
        for name, (error, most) in self._worst_errors.items():
            yield Headline(f"Largest error in {name}", percent(error), f"{most:.0%} is accepted")

    def _pushover_table(self) -> Table:
        rows = (
            {
                "yaw": f"{row.yaw_deg:g}°",
                "yields, steady m/s": f"{row.yield_ms:.1f}",
                "collapses, steady m/s": f"{row.collapse_ms:.1f}",
            }
            for row in self.calibration.pushovers.itertuples()
        )
        return Table(pd.DataFrame(rows))

    def _window_table(self) -> Table:
        windows = self.windows
        rows = pd.DataFrame(
            {
                "yaw": f"{row.yaw_deg:g}°",
                "fibre fails, m/s": f"{row.fibre_stands_ms:.1f} to {row.fibre_falls_ms:.1f}",
                "reduced fails, m/s": f"{row.reduced_falls_ms:.1f}",
                "error": f"{error:+.1%}",
            }
            for row, error in zip(windows.itertuples(), failure_errors(windows), strict=True)
        )
        if self.validation is None:
            return Table(rows, note="The reduced model was fitted to these windows.")
        rows["elastic peak's error"] = windows["peak_error"].map("{:+.1%}".format)
        return Table(rows, note="The reduced model was not fitted to these windows.")

    def _window_chart(self) -> Chart:
        windows = self.windows
        stands_ms, falls_ms = windows["fibre_stands_ms"], windows["fibre_falls_ms"]
        middle_ms, rows = np.sqrt(stands_ms * falls_ms), np.arange(len(windows))
        return Chart(
            "The mean wind at which each model collapses",
            Axis("Mean speed at 10 m (m/s)"),
            Axis("The window's yaw", categories=[f"{yaw:g}°" for yaw in windows["yaw_deg"]]),
            [
                Points("Fibre model", middle_ms, rows, low=stands_ms, high=falls_ms),
                Points("Reduced model", windows["reduced_falls_ms"], rows),
            ],
            "The fibre model stood at the left end of each bar, and fell at the right.",
        )
