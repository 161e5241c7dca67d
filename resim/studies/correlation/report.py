"""The report of a correlation study: what the kernel asks of failures, and what they reach."""

from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from resim.core.text import amount, percent
from resim.damage.event import REACH
from resim.output.answer import Answer, Headline
from resim.output.report.charts import Axis, Bars, Chart, Line
from resim.output.report.study import Section, StudyReport, Table

_ASKED = "What the kernel gives for that distance."
_ATTAINABLE = (
    "What is asked, or the most that two assets' chances of failure allow if that is less."
)
_REACHED = "The correlation of the failures that a run draws."


class CorrelationReport(StudyReport):
    """The report of ``resim correlation``."""

    limits = ("The figures are of one storm's failures. They say nothing of outages or repairs.",)

    @cached_property
    def bands(self) -> pd.DataFrame:
        return self.saved.table("correlation")

    @property
    def is_latent(self) -> bool:
        return bool(self.saved.scenario["correlation"]["kind"] == "latent")

    def answer(self) -> Answer:
        summary, nearest = self.saved.summary, self.bands.iloc[0]
        settings = self.saved.scenario["correlation"]
        apart = f"{amount(nearest['distance_m'])} m"
        asked, attainable, reached = (
            f"{nearest[name]:.2f}" for name in ("asked", "attainable", "reached")
        )
        capped = percent(summary["share_capped"])
        sentences = [
            f"The failures of the nearest assets, about {apart} apart, have a correlation of "
            f"{reached}, where the kernel asks for {asked}."
        ]
        if self.is_latent:
            sentences.append(
                'With "latent", the kernel is the correlation of hidden Gaussian values, and the '
                "failures themselves are less correlated."
            )
        else:
            sentences.append(
                "Over all pairs, the covariance reached is off by "
                f"{percent(summary['covariance_error'])} of the attainable covariance, in which "
                "assets that seldom fail count for little."
            )
        if summary["share_capped"] > 0:
            sentences.append(
                f"For {capped} of pairs the kernel asks for more than is attainable, because the "
                "two assets' chances of failure differ too much."
            )
        return Answer(
            "How strongly do neighbouring assets fail together?",
            self.storm,
            tuple(sentences),
            (
                Headline(f"Asked at {apart}", asked, meaning=_ASKED),
                Headline(f"Attainable at {apart}", attainable, meaning=_ATTAINABLE),
                Headline(f"Reached at {apart}", reached, meaning=_REACHED),
                Headline("Pairs that ask for too much", capped, f"of {summary['pairs']:,}"),
                Headline("Assets that may stand or fail", f"{summary['at_risk']:,}"),
                Headline("Length scale", f"{settings['length_m']:,.6g} m", settings["kind"]),
            ),
            "A correlation of 0 means independent failures, and 1 that two assets always fail "
            "together. The figures are calculated, not sampled, for pairs of assets within "
            f"{REACH} length scales.",
        )

    def tables(self) -> Iterator[Table]:
        rows = (
            {
                "distance, m": f"{band.from_m:,.0f} to {band.to_m:,.0f}",
                "pairs": f"{band.pairs:,}",
                "asked": f"{band.asked:.3f}",
                "attainable": f"{band.attainable:.3f}",
                "reached": f"{band.reached:.3f}",
                "capped": f"{band.share_capped:.0%}",
            }
            for band in self.bands.itertuples()
        )
        note = (
            "Each correlation is a mean. A pair is capped if it asks for more than is attainable."
        )
        yield Table(pd.DataFrame(rows), note=note)

    def sections(self) -> Iterator[Section]:
        bands, distance = self.bands, Axis("Distance between assets (m)", least=0)
        middle_m = (bands["from_m"] + bands["to_m"]) / 2
        lines = [
            Line("Reached", bands["distance_m"], bands["reached"], dots=True),
            Line("Attainable", bands["distance_m"], bands["attainable"], dashed=True),
            Line("Asked by the kernel", bands["distance_m"], bands["asked"]),
        ]
        if self.is_latent:
            label = "Reached by the Gaussian values"
            lines.append(Line(label, bands["distance_m"], bands["latent_reached"], dashed=True))
        correlation = Chart(
            "The correlation of two assets' failures",
            distance,
            Axis("Mean correlation", least=0, most=1),
            lines,
        )
        capped = Chart(
            "Pairs that ask for more than is attainable",
            distance,
            Axis("Share of pairs", "percent", least=0, most=1),
            [Bars("", middle_m, bands["share_capped"])],
            "An asset that often fails cannot keep step with one that seldom does.",
        )
        yield Section("Correlation against distance", [correlation, capped])
        yield Section("Each band of distance", list(self.tables()))
