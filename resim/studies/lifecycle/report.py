"""The report of a life-cycle study. It ranks policies within a climate, and never climates."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from resim.core.text import amount, counted, from_to, usd
from resim.output.answer import MOST_SENTENCES, Answer, Headline
from resim.output.report.charts import Axis, Bars, Chart, Line, Points, Series
from resim.output.report.study import Section, StudyReport, Table

_BREAK_EVEN = "break_even_usd_per_customer_h"
_CLIMATES = {"none": "no change of climate", "rcp4.5": "RCP 4.5", "rcp8.5": "RCP 8.5"}
_POLICIES = {
    "corrective": "No inspection",
    "fixed_cycle": "Fixed cycle",
    "optimal_cycle": "Optimal cycle",
}


class LifecycleReport(StudyReport):
    """The report of ``resim lifecycle``. Its answer is for the first climate that was asked for."""

    limits = (
        "Only wood poles decay and break. Trees, wires, floods and all but each year's highest "
        "gust are left out.",
    )

    @cached_property
    def policies(self) -> pd.DataFrame:
        return self.saved.table("policies", "climate")

    @cached_property
    def years(self) -> pd.DataFrame:
        return self.saved.table("years", "climate")

    @cached_property
    def climates(self) -> list[str]:
        return list(self.policies["climate"].unique())

    @property
    def has_outages(self) -> bool:
        return _BREAK_EVEN in self.policies

    def answer(self) -> Answer:
        first, years = self.climates[0], self.years["year"]
        without, inspected = self._choices(first)
        verdict = "pays" if self._pays(first) else "does not pay"
        aside = "" if self.has_outages else ", if outages cost nothing"
        sentences = (
            f"With {self._name(first)}, inspecting {_every(inspected)} {verdict}{aside}.",
            f"It costs {_cost(inspected)} over {counted(years.nunique(), 'year')}, against "
            f"{_cost(without)} for replacing only the poles that break.",
            *self._break_even_sentences(inspected),
            *self._climate_sentences(),
            f"With inspection the wind breaks {_share(inspected['failed_share_per_year'])} of "
            f"the poles a year instead of {_share(without['failed_share_per_year'])}, and "
            f"{_share(inspected['replaced_share_per_year'])} are replaced in all.",
        )
        rate = self.saved.scenario["lifecycle"]["costs"]["discount_rate"]
        outages = "include what outages cost customers, with 95% intervals for the simulated storms"
        if not self.has_outages:
            outages = "leave out outages, which need a network"
        return Answer(
            "What will decay and hurricanes cost, and does inspection pay?",
            f"{counted(self.saved.summary['poles'], 'wood pole')}, {years.min()} to {years.max()}",
            sentences[:MOST_SENTENCES],
            tuple(self._headlines(without, inspected)),
            f"The figures are means for {self._name(first)}, and for the cheaper of the two cycles "
            f"of inspection. Costs are discounted to {years.min()} at {100 * rate:g}% a year, and "
            f"{outages}.",
            sentences[MOST_SENTENCES:],
        )

    def tables(self) -> Iterator[Table]:
        note = (
            "The optimal cycle is the cheapest for a pole that fails by decay alone, so it need "
            "not be the cheapest here."
        )
        if self.has_outages:
            note += (
                " Inspection pays if an hour without power costs a customer more than the "
                "break-even."
            )
        rows = map(self._policy_row, self.policies.to_dict("records"))
        yield Table(pd.DataFrame(rows), text_columns=2, note=note)

    def sections(self) -> Iterator[Section]:
        yield Section("What each policy costs", [self._cost_chart(), *self.tables()])
        yield Section("Year by year", list(self._yearly_charts()))
        yield Section("How often to inspect", [self._cycle_chart()])
        yield Section("The wind", [self._gust_chart()])

    def _name(self, climate: str) -> str:
        """Return what to call a climate in a sentence. A user's may have a built-in one's name."""
        is_built_in = climate in self.saved.scenario["lifecycle"]["climates"]
        return _CLIMATES[climate] if is_built_in else f'the climate "{climate}"'

    def _label(self, climate: str) -> str:
        name = self._name(climate)
        return name[0].upper() + name[1:]

    def _choices(self, climate: str) -> tuple[pd.Series, pd.Series]:
        """Return a climate's row without inspection, and that of its cheaper cycle."""
        rows = self.policies[self.policies["climate"] == climate]
        inspected = rows.iloc[1:]
        return rows.iloc[0], inspected.iloc[inspected["discounted_cost_usd"].argmin()]

    def _pays(self, climate: str) -> bool:
        without, inspected = self._choices(climate)
        return bool(inspected["discounted_cost_usd"] < without["discounted_cost_usd"])

    def _break_even_sentences(self, inspected: pd.Series) -> Iterator[str]:
        if self.has_outages and inspected[_BREAK_EVEN] > 0:
            yield (
                "Inspection pays if an hour without power costs a customer more than "
                f"{_price(inspected[_BREAK_EVEN])}."
            )

    def _climate_sentences(self) -> Iterator[str]:
        others = self.climates[1:]
        paying = sum(map(self._pays, others))
        if len(others) == 1:
            verdict = "pays" if paying else "does not pay"
            yield f"With {self._name(others[0])}, inspection {verdict}."
        elif others:
            share = {0: "neither" if len(others) == 2 else "none", len(others): "each"}.get(
                paying, f"{paying:,}"
            )
            yield f"Inspection pays in {share} of the {len(others):,} other climates."

    def _headlines(self, without: pd.Series, inspected: pd.Series) -> Iterator[Headline]:
        choices = (
            ("without inspection", without),
            (f"if inspected {_every(inspected)}", inspected),
        )
        for label, row in choices:
            low, high = (row.get(f"discounted_cost_usd_{end}", math.nan) for end in ("low", "high"))
            yield Headline(f"Cost {label}", _cost(row), from_to(low, high, _dollars))
        for label, row in choices:
            yield Headline(f"Poles broken a year {label}", _share(row["failed_share_per_year"]))
        meaning = "The year from which inspection has cost less in all than doing without it."
        yield Headline("Inspection pays from", _payback(inspected), meaning=meaning)
        if self.has_outages and not math.isnan(inspected[_BREAK_EVEN]):
            yield Headline(
                "Break-even price of a customer-hour",
                _price(inspected[_BREAK_EVEN]),
                _price_interval(inspected),
                "Inspection pays if an hour without power costs a customer more than this.",
            )

    def _policy_row(self, row: Any) -> dict[str, str]:
        inspects = row["policy"] != "corrective"
        cells = {
            "climate": self._label(row["climate"]),
            "policy": _policy_label(row),
            "broken a year": _share(row["failed_share_per_year"]),
            "replaced a year": _share(row["replaced_share_per_year"]),
            "discounted cost": _cost(row),
        }
        if self.has_outages:
            cells |= {"break-even": _price(row[_BREAK_EVEN]), "95% interval": _price_interval(row)}
        return cells | {"pays from": _payback(row) if inspects else ""}

    def _cost_chart(self) -> Chart:
        places = np.arange(len(self.climates))
        bars = [
            Bars(
                _POLICIES[str(policy)],
                rows["discounted_cost_usd"],
                places,
                low=rows.get("discounted_cost_usd_low"),
                high=rows.get("discounted_cost_usd_high"),
            )
            for policy, rows in self.policies.groupby("policy", sort=False)
        ]
        return Chart(
            "The cost of inspections and replacements" + (", and outages" * self.has_outages),
            Axis("Discounted cost over all the years", "usd"),
            Axis("Climate", categories=[*map(self._label, self.climates)]),
            bars,
            "Compare the policies within one climate.",
        )

    def _yearly_charts(self) -> Iterator[Chart]:
        first, years = self.climates[0], self.years
        year = Axis("Year", "year")
        by_policy = {
            _policy_label(row): years[
                (years["climate"] == first) & (years["policy"] == row["policy"])
            ]
            for row in self.policies[self.policies["climate"] == first].to_dict("records")
        }
        yield Chart(
            f"The cost so far, with {self._name(first)}",
            year,
            Axis("Discounted cost so far", "usd", least=0),
            [
                Line(label, rows["year"], rows["discounted_cost_usd"].cumsum())
                for label, rows in by_policy.items()
            ],
            "A cycle has paid once its line stays below that of no inspection.",
        )
        broken = Axis("Poles broken in the year", "percent", least=0)
        yield Chart(
            f"Poles that the wind breaks, with {self._name(first)}",
            year,
            broken,
            [Line(label, rows["year"], rows["failed_share"]) for label, rows in by_policy.items()],
            "Each value is a mean over all the winds that the year may bring.",
        )
        if len(self.climates) > 1:
            by_climate = years[years["policy"] == "corrective"].groupby("climate", sort=False)
            lines = [
                Line(self._label(str(climate)), rows["year"], rows["failed_share"])
                for climate, rows in by_climate
            ]
            yield Chart(
                "Poles that the wind breaks in each climate, with no inspection",
                year,
                broken,
                lines,
            )

    def _cycle_chart(self) -> Chart:
        by_eq12 = self.saved.scenario["lifecycle"]["inspection"]["method"] == "eq12"
        column = "eq12_usd_per_pole_year" if by_eq12 else "usd_per_pole_year"
        cycles = self.saved.table("cycles", "climate")
        series: list[Series] = [
            Line(self._label(str(climate)), rows["cycle_years"], rows[column])
            for climate, rows in cycles.groupby("climate", sort=False)
        ]
        chosen = self.policies.loc[
            self.policies["policy"] == "optimal_cycle", ["climate", "cycle_years"]
        ]
        best = cycles.merge(chosen.astype({"cycle_years": int}))
        names = [*map(self._label, best["climate"])]
        series.append(Points("Optimal cycle", best["cycle_years"], best[column], names=names))
        method = "the published formula (eq12)" if by_eq12 else "the renewal-reward theorem"
        return Chart(
            "The long-run cost of each cycle",
            Axis("Years between inspections"),
            Axis("Cost of a pole a year", "usd", least=0),
            series,
            f"For a pole that fails by decay alone, with no wind and no discounting, by {method}. "
            "The cost dips at cycles that bring an inspection just before most poles would fail.",
        )

    def _gust_chart(self) -> Chart:
        gusts, weibull = self.saved.table("gusts"), self.saved.summary["weibull"]
        label = "Weibull: shape {shape:.2f}, scale {scale_ms:.1f} m/s".format(**weibull)
        series: list[Series] = [Line(label, gusts["return_years"], gusts["gust_ms"], dots=True)]
        if "simulated_ms" in gusts:
            gust_ms, low, high = (gusts[f"simulated_ms{end}"] for end in ("", "_low", "_high"))
            label = "Simulated seasons, with 95% intervals"
            series.append(Points(label, gusts["return_years"], gust_ms, low=low, high=high))
        return Chart(
            "The gust of each return period, before any change of climate",
            Axis("Return period (years)", log=True),
            Axis("3-second gust at 10 m (m/s)"),
            series,
        )


def _every(row: Any) -> str:
    years = int(row["cycle_years"])
    return "every year" if years == 1 else f"every {years} years"


def _policy_label(row: Any) -> str:
    label = _POLICIES[row["policy"]]
    return label if row["policy"] == "corrective" else f"{label}, {_every(row)}"


def _share(share: float) -> str:
    return f"{share:.1%}" if 0.00995 <= share < 0.0995 else f"{amount(100 * share)}%"


def _dollars(dollars: float) -> str:
    return usd(dollars, figures=3)


def _cost(row: Any) -> str:
    return _dollars(row["discounted_cost_usd"])


def _price(dollars: float) -> str:
    return f"${dollars:.2f}" if dollars < 10 else usd(dollars)


def _price_interval(row: Any) -> str:
    """Return the break-even's interval. It has no upper end if no outage may be avoided at all."""
    low, high = row[f"{_BREAK_EVEN}_low"], row[f"{_BREAK_EVEN}_high"]
    if math.isnan(high) and not math.isnan(low):
        return f"{_price(low)} or more"
    return from_to(low, high, _price)


def _payback(row: Any) -> str:
    return "never" if math.isnan(row["payback_year"]) else f"{row['payback_year']:.0f}"
