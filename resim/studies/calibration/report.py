"""The report of a calibration: what was fitted, and the observed outages over the simulated."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resim.core.clock import Clock
from resim.core.text import amount, counted, duration, from_to, listed, percent
from resim.output.answer import Answer, Headline
from resim.output.report.charts import Axis, Band, Chart, Line, Points, Series, Unit
from resim.output.report.study import Section, StudyReport, Table

_SIMULATED, _OBSERVED = 0, 1  # Places in the palette.
_KEY_LABELS = {
    "fragility.span_failures_per_km": "Faults per km in gusts of 40 m/s",
    "crews.count": "Line crews",
    "crews.dispatch": "Order of repairs",
    "observed.place_factor": "Factor on faults",
    "observed.place_spread": "Spread of faults",
    "observed.faults_per_crew": "Faults for each line crew",
    "observed.crew_spread": "Spread of faults per crew",
}


class CalibrationReport(StudyReport):
    """The report of ``resim calibrate``, for one curve or for a place's storms."""

    @cached_property
    def readings(self) -> pd.DataFrame:
        return self.saved.table("readings", "storm")

    @cached_property
    def storms(self) -> pd.DataFrame | None:
        """Each storm's record, if the fit was of a place."""
        return self.saved.optional_table("storms", "storm")

    def answer(self) -> Answer:
        return self._curve_answer() if self.storms is None else self._place_answer(self.storms)

    def tables(self) -> Iterator[Table]:
        yield self._key_table()
        if self.storms is not None:
            yield _storm_table(self.storms)

    def sections(self) -> Iterator[Section]:
        if charts := list(self._curve_charts()):
            yield Section("Observed and simulated outages", charts)
        if self.storms is not None:
            parts: list[Chart | Table] = [*_storm_charts(self.storms), _storm_table(self.storms)]
            yield Section("Each storm's record, and the range of the fitted scenario", parts)
        yield Section("The fitted keys", [self._key_table()])

    @property
    def _subject(self) -> str:
        county = self.saved.scenario["calibrate"].get("county")
        storm = self.storm
        if self.storms is not None and self.saved.scenario["calibrate"].get("storms"):
            names = self.storms["storm"].tolist()
            if len(names) > 1:
                storm = f"The storms {listed(names)}"
            else:
                storm = self.saved.summary.get("storm_name") or names[0]
        return f"{storm}, as observed in {county}" if county else storm

    def _curve_answer(self) -> Answer:
        summary, readings = self.saved.summary, self.readings
        fitted, peaks = summary["fitted"], readings[["observed", "simulated"]].max()
        low, high = (math.nan if end is None else end for end in summary["rmse_ci95"])
        miss = Headline(
            "Typical miss",
            _points(summary["rmse"]),
            from_to(low, high, _points),
            "The root mean square gap between the observed and the mean simulated percentage out.",
        )
        return Answer(
            "Which faults and crews explain the observed outages?",
            self._subject,
            (
                f"The closest fit has {amount(fitted['fragility.span_failures_per_km'])} faults "
                f"per km in gusts of 40 m/s, and {counted(fitted['crews.count'], 'line crew')}.",
                f"It misses the {len(readings):,} readings by {_points(summary['rmse'])}, where "
                f"the observed peak is {percent(peaks['observed'])} without power.",
                "These readings were fitted, so other storms will match less well.",
            ),
            (
                Headline("Peak out, observed", percent(peaks["observed"])),
                Headline("Peak out, fitted", percent(peaks["simulated"]), "at the readings' times"),
                miss,
                *self._key_headlines(),
            ),
            "Points are percentage points. The miss and its 95% interval come from replicates that "
            "the search did not use.",
        )

    def _place_answer(self, storms: pd.DataFrame) -> Answer:
        fitted = self.saved.summary["fitted"]
        finding = (
            f"After {counted(len(storms), 'storm')}, this place is taken to have "
            f"{fitted['observed.place_factor']:g} times the faults that the observed law gives"
        )
        if (per_crew := fitted.get("observed.faults_per_crew")) is not None:
            finding += f", and a line crew for each {amount(per_crew)} faults"
        check, checks = _check_of_one(storms.iloc[0]) if len(storms) == 1 else _check_of_all(storms)
        return Answer(
            "How does this place differ from the observed laws of faults and crews?",
            self._subject,
            (
                f"{finding}.",
                check,
                "The fit has seen these records, so they are no test of it.",
            ),
            (*self._key_headlines(), *checks),
            "The fitted range should hold 8 storms in 10. A spread is the standard deviation of a "
            "logarithm, and says how far the next storm may still differ.",
        )

    def _key_headlines(self) -> Iterator[Headline]:
        given = self.saved.summary.get("given", {})
        for key, value in self.saved.summary["fitted"].items():
            before = f"was {_shown(given[key])}" if given.get(key, value) != value else ""
            yield Headline(_KEY_LABELS[key], _shown(value), before, f"The key {key}.")

    def _key_table(self) -> Table:
        fitted, given = self.saved.summary["fitted"], self.saved.summary.get("given", {})
        rows = (
            {
                "meaning": _KEY_LABELS[key],
                "key": key,
                "given": _shown(given.get(key, "")),
                "fitted": _shown(value),
            }
            for key, value in fitted.items()
        )
        note = "scenario.toml in this folder has the fitted values, and is ready to run."
        if not given:
            note += " The folder is too old to record the values that the fit began with."
        return Table(pd.DataFrame(rows), text_columns=2, note=note)

    def _curve_charts(self) -> Iterator[Chart]:
        curves, readings = self.saved.table("curve", "storm"), self.readings
        if self.storms is None:
            yield self._curve_chart("The simulation was fitted to these readings", curves, readings)
            return
        for name in curves["storm"].unique():
            title = "The simulation was moved part of the way to these readings"
            own = (table[table["storm"] == name] for table in (curves, readings))
            yield self._curve_chart(name if len(self.storms) > 1 else title, *own)

    def _curve_chart(self, title: str, curve: pd.DataFrame, readings: pd.DataFrame) -> Chart:
        scenario, start = self.saved.scenario, self.saved.summary["start_utc"]
        clock = Clock.from_record(start, "UTC") if start else None
        band = "Simulated, 5th to 95th percentile"
        return Chart(
            title,
            Axis("Time (UTC)" if clock else "Hours from time 0", "hours", clock=clock),
            Axis(f"{scenario['quality'].capitalize()} without power", "percent", least=0),
            [
                Band(band, curve["time_h"], curve["p5"], curve["p95"], _SIMULATED),
                Line("Simulated mean", curve["time_h"], curve["mean"], colour=_SIMULATED),
                Points("Observed", readings["time_h"], readings["observed"], colour=_OBSERVED),
            ],
        )


def _points(share: float) -> str:
    return f"{amount(100 * share)} points"


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:,g}"


class _Coverage(NamedTuple):
    """How many records lie in the fitted 10-to-90% range, and how many can be judged."""

    held: int
    judged: int

    def __str__(self) -> str:
        return f"{self.held:,} of {self.judged:,}"


def _coverage(storms: pd.DataFrame, figure: str) -> _Coverage:
    known = storms.dropna(subset=figure)
    low, high = known[f"{figure}_p10"], known[f"{figure}_p90"]
    is_held = known[figure].between(low, high)
    if figure != "hours_to_90":
        return _Coverage(int(is_held.sum()), len(known))
    # An unfinished restoration can be judged only if it has already outlasted the range.
    is_judged = ~known["unfinished"] | (known[figure] > high)
    return _Coverage(int((is_held & is_judged).sum()), int(is_judged.sum()))


class _Check(NamedTuple):
    """The records against the fitted scenario's range, as a sentence and as figures."""

    sentence: str
    headlines: list[Headline]


def _check_of_all(storms: pd.DataFrame) -> _Check:
    peaks, times = _coverage(storms, "peak_share_out"), _coverage(storms, "hours_to_90")
    sentence = f"The fitted range holds the observed peak in {peaks} storms"
    meaning = "The storms whose record lies within the fitted scenario's 10-to-90% range."
    headlines = [Headline("Peaks in range", str(peaks), meaning=meaning)]
    if times.judged:
        sentence += f", and the time to restore in {times}"
        headlines.append(Headline("Times to restore in range", str(times), meaning=meaning))
    return _Check(f"{sentence}.", headlines)


def _check_of_one(storm: pd.Series) -> _Check:
    peak, peaks = percent(storm["peak_share_out"]), _fitted(storm, "peak_share_out", percent)
    sentence = f"The observed peak was {peak} without power, and the fitted range is {peaks}."
    headlines = [Headline("Peak out, observed", peak, f"fitted {peaks}")]
    if not math.isnan(storm["hours_to_90"]):
        time = _observed_time(storm["hours_to_90"], storm["unfinished"])
        times = _fitted(storm, "hours_to_90", duration)
        headlines.append(Headline("From the peak to 90% back, observed", time, f"fitted {times}"))
    return _Check(sentence, headlines)


def _fitted(storm: Any, figure: str, show: Callable[[float], str]) -> str:
    """Return the fitted scenario's 10-to-90% range of one of a storm's figures."""
    low, high = storm[f"{figure}_p10"], storm[f"{figure}_p90"]
    return from_to(low, high, show) or show(low)


def _storm_table(storms: pd.DataFrame) -> Table:
    rows = (
        {
            "storm": row["storm"],
            "peak out": percent(row["peak_share_out"]),
            "fitted peak": _fitted(row, "peak_share_out", percent),
            "time to 90%": _observed_time(row["hours_to_90"], row["unfinished"]),
            "fitted time": _fitted(row, "hours_to_90", duration),
        }
        for row in storms.to_dict("records")
    )
    note = "Fitted ranges hold 8 replicates in 10. Times run from the peak until 90% are back."
    return Table(pd.DataFrame(rows), note=note)


def _observed_time(hours: float, is_unfinished: bool) -> str:
    if math.isnan(hours):
        return "not given"
    return f"over {duration(hours)}" if is_unfinished else duration(hours)


def _storm_charts(storms: pd.DataFrame) -> Iterator[Chart]:
    rows, names = np.arange(len(storms)), Axis("Storm", categories=storms["storm"].tolist())
    figures: list[tuple[str, str, str, Unit]] = [
        ("peak_share_out", "The share without power at the peak", "Share out", "percent"),
        ("hours_to_90", "The time from the peak until 90% are back", "Hours", "number"),
    ]
    for figure, label, axis, unit in figures:
        low, median, high = (storms[f"{figure}_p{level}"] for level in (10, 50, 90))
        fitted = "Fitted: the median, and 10 to 90%"
        series: list[Series] = [Points(fitted, median, rows, low=low, high=high)]
        is_bound = (storms["unfinished"] & (figure == "hours_to_90")).to_numpy()
        for text, chosen in (("Observed", ~is_bound), ("Observed, at least", is_bound)):
            if storms[figure][chosen].notna().any():
                series.append(Points(text, storms[figure][chosen], rows[chosen]))
        yield Chart(label, Axis(axis, unit, least=0), names, series)
