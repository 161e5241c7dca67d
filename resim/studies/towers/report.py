"""The report of a tower's fragility: the gust at which it collapses, by place and bearing."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from resim.core.text import counted, from_to, wind_speed
from resim.output.answer import Answer, Headline
from resim.output.report.charts import Axis, Chart, Line, Points, Series
from resim.output.report.study import Section, StudyReport, Table
from resim.studies.towers.ida import standing_runs
from resim.studies.towers.result import TAIL_BETAS

TOWER_LIMIT = (
    "resim's own models take one tower by itself. They leave out its foundations, broken wires and "
    "falling neighbours."
)

_GUST = "The storm's highest 3-second gust at 10 m (m/s)"
_RECORD_COLOUR, _LAST_RUN_COLOUR = 5, 1  # Places in the palette.
_MOST_LISTED = 32
_MOST_RECORDS_DRAWN = 100


class TowerReport(StudyReport):
    """The report of ``resim tower``. It leads with the curve whose median is the lowest."""

    limits = (TOWER_LIMIT,)

    @cached_property
    def curves(self) -> pd.DataFrame:
        return self.saved.table("curves", "cell")

    @cached_property
    def weakest(self) -> pd.Series:
        return self.curves.iloc[self.curves["median_ms"].argmin()]

    def answer(self) -> Answer:
        curves, weakest = self.curves, self.weakest
        strongest = curves.iloc[curves["median_ms"].argmax()]
        one_in_20_ms = weakest["median_ms"] * np.exp(ndtri(0.05) * weakest["beta"])
        finding = (
            f"The tower has an even chance of collapse in a gust of "
            f"{wind_speed(weakest['median_ms'])}, and a chance of 1 in 20 at "
            f"{wind_speed(one_in_20_ms)}."
        )
        sentences, headlines = [finding], [_median_headline("Median gust at collapse", weakest)]
        if len(curves) > 1:
            sentences += [
                f"That is where it is weakest, {self._place(weakest)}.",
                f"Where it is strongest, {self._place(strongest)}, the even chance comes at "
                f"{wind_speed(strongest['median_ms'])}.",
            ]
            headlines = [
                _median_headline("Median gust at collapse, where weakest", weakest),
                _median_headline("Median gust at collapse, where strongest", strongest),
            ]
        of_weakest = ", where weakest" if len(curves) > 1 else ""
        headlines += [
            Headline(f"Gust that fells 1 tower in 20{of_weakest}", _speed(one_in_20_ms)),
            Headline(
                f"Scatter (beta){of_weakest}",
                _beta(weakest["beta"]),
                from_to(weakest["beta_low"], weakest["beta_high"], _beta),
                "The standard deviation of the logarithm of the gust at collapse.",
            ),
            Headline(
                f"Records that ended in collapse{of_weakest}",
                f"{weakest['collapses']:,} of {weakest['records']:,}",
                meaning="A record is one storm's wind, which is scaled up until the tower falls.",
            ),
        ]
        return Answer(
            "At what gust does the tower collapse?",
            self._subject,
            tuple(sentences),
            tuple(headlines),
            "A gust is the storm's highest over 3 seconds, at 10 m. The curves come from the "
            f"{self.saved.summary['model']} model. Their 95% intervals cover the choice of "
            "records, not doubt about the model.",
        )

    def tables(self) -> Iterator[Table]:
        curves, note = self.curves, "In brackets are 95% intervals."
        if len(curves) > _MOST_LISTED:
            note += f" These are the {_MOST_LISTED} weakest of the {len(curves):,} in curves.csv."
            curves = curves.nsmallest(_MOST_LISTED, "median_ms")
        rows = (
            {
                "cell": row.cell,
                "line's bearing": f"{row.orientation_deg:g}°",
                "median, m/s": (
                    f"{row.median_ms:.1f} ({row.median_low_ms:.1f} to {row.median_high_ms:.1f})"
                ),
                "beta": f"{row.beta:.3f} ({row.beta_low:.3f} to {row.beta_high:.3f})",
                "collapsed": f"{row.collapses} of {row.records}",
            }
            for row in curves.itertuples()
        )
        yield Table(pd.DataFrame(rows), note=note)

    def sections(self) -> Iterator[Section]:
        yield Section("The chance of collapse", [self._fragility_chart()])
        medians = [self._median_chart()] if len(self.curves) > 1 else []
        yield Section("Each curve", [*medians, *self.tables()])
        yield Section("The analyses behind the curves", [self._ida_chart()])

    @property
    def _has_cells(self) -> bool:
        return bool(self.saved.summary["cells"] > 1)

    @property
    def _subject(self) -> str:
        settings, cells = self.saved.scenario.get("tower", {}), self.saved.summary["cells"]
        tower = "resim's own 138 kV lattice tower"
        if "ida" in settings:
            tower = "A tower that another solver analysed"
        elif "lattice" in settings or "calibration" in settings:
            tower = "Your own lattice tower"
        if self._has_cells:
            return f"{tower}, in {counted(cells, 'cell')}"
        return tower if self.weakest["cell"] == "site" else f"{tower}, in {self.weakest['cell']}"

    def _place(self, curve: pd.Series) -> str:
        bearing = f"on a line that runs at {curve['orientation_deg']:g}° from north"
        return f"in {curve['cell']} {bearing}" if self._has_cells else bearing

    def _fragility_chart(self) -> Chart:
        curves = self.curves[self.curves["cell"] == self.weakest["cell"]].head(_MOST_LISTED)
        tail = np.exp(TAIL_BETAS * curves["beta"])
        ends_ms = (curves["median_ms"] / tail).min(), (curves["median_ms"] * tail).max()
        gust_ms = np.linspace(*ends_ms, 200)
        lines = [
            Line(
                f"Line at {row.orientation_deg:g}°",
                gust_ms,
                ndtr(np.log(gust_ms / row.median_ms) / row.beta),
            )
            for row in curves.itertuples()
        ]
        where = f" in {self.weakest['cell']}, the weakest cell" if self._has_cells else ""
        chance = Axis("Probability of collapse", "percent", least=0, most=1.02)
        return Chart(f"The fragility curves{where}", Axis(_GUST), chance, lines)

    def _median_chart(self) -> Chart:
        curves, title, label = self.curves, "The median for each bearing", "Line's bearing"
        if self._has_cells:
            curves = curves.sort_values("median_ms").drop_duplicates("cell")
            title, label = "The median of each cell's weakest bearing, weakest first", "Cell"
        curves = curves.head(_MOST_LISTED)
        names = curves["cell"] if self._has_cells else curves["orientation_deg"].map("{:g}°".format)
        low, high = curves["median_low_ms"], curves["median_high_ms"]
        return Chart(
            title,
            Axis("Median gust at collapse (m/s)"),
            Axis(label, categories=names.tolist()),
            [Points("", curves["median_ms"], np.arange(len(curves)), low=low, high=high)],
            "Bars are 95% intervals.",
        )

    def _ida_chart(self) -> Chart:
        ida, weakest = self.saved.table("ida", "cell", "record"), self.weakest
        is_weakest = ida["cell"] == weakest["cell"]
        is_weakest &= ida["orientation_deg"] == weakest["orientation_deg"]
        nonconvergence = self.saved.scenario.get("tower", {}).get("nonconvergence", "censor")
        series: list[Series] = []
        last_runs = {}
        for record, runs in list(ida[is_weakest].groupby("record"))[:_MOST_RECORDS_DRAWN]:
            gust_ms, top_m, _ = standing_runs(runs.sort_values("gust_ms"), nonconvergence)
            if len(gust_ms):
                series.append(Line("", gust_ms, top_m, colour=_RECORD_COLOUR))
                last_runs[str(record)] = gust_ms[-1], top_m[-1]
        gust_ms, top_m = np.array(list(last_runs.values())).reshape(-1, 2).T
        label = "The last run that stood"
        series.append(Points(label, gust_ms, top_m, colour=_LAST_RUN_COLOUR, names=list(last_runs)))
        note = "Each line is one record, scaled up run by run: an incremental dynamic analysis."
        if weakest["records"] > _MOST_RECORDS_DRAWN:
            note += f" These are the first {_MOST_RECORDS_DRAWN} records of ida.csv."
        return Chart(
            f"How far the top moves, {self._place(weakest)}",
            Axis(_GUST),
            Axis("Peak displacement of the top (m)", least=0),
            series,
            note,
        )


def _speed(speed_ms: float) -> str:
    return f"{speed_ms:.0f} m/s"


def _beta(beta: float) -> str:
    return f"{beta:.2g}"


def _median_headline(label: str, curve: pd.Series) -> Headline:
    interval = from_to(curve["median_low_ms"], curve["median_high_ms"], _speed)
    return Headline(label, _speed(curve["median_ms"]), interval)
