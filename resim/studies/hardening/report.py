"""The report of a hardening study: one HTML page that needs no network."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from resim.core.text import usd
from resim.output.report.parts import basis, picture, template
from resim.output.report.story import Headline
from resim.studies.hardening import figures, findings
from resim.studies.hardening.findings import interval, ratio_text, with_interval
from resim.studies.hardening.plans import PLAN
from resim.studies.hardening.result import Hardening

_MOST_PROJECTS_LISTED = 100


def report_html(result: Hardening, inputs: Mapping[str, str]) -> str:
    """Return the page, with the hashes of the ``inputs`` at its foot."""
    has_ratio = result.worth is not None and len(result.plan) > 0
    return template("hardening.html", "resim.studies.hardening").render(
        basis(result.scenario, inputs, result.notes),
        finding=list(findings.plan_findings(result)),
        headlines=_headlines(result),
        objective=findings.objective_of(result).noun,
        map=picture(partial(figures.plan_map, result), figures.MAP_SIZE_IN),
        projects=findings.project_table(result, _MOST_PROJECTS_LISTED),
        project_count=len(result.plan),
        payoff=picture(partial(figures.payoff_curve, result)) if has_ratio else None,
        sensitivity=_sensitivity_table(result) if has_ratio else None,
        strategies=findings.strategy_table(result),
        rivals=list(findings.rival_findings(result)),
        benefit=picture(partial(figures.benefit_curve, result)),
    )


def _headlines(result: Hardening) -> list[Headline]:
    plan = result.summary.loc[PLAN]
    spent = Headline("Spent now", f"${plan['spent_usd']:,.0f}", f"of ${result.budget_usd:,.0f}", "")
    if result.worth is None:
        row, hours = plan, findings.OBJECTIVES["customer_hours"].show
        shown = [
            ("Customer-hours saved a storm", "saved_h", hours),
            ("Interruptions avoided a storm", "interruption_saved_usd", usd),
            ("Restoration avoided a storm", "restoration_saved_usd", usd),
        ]
    else:
        row = result.worth.loc[PLAN]
        shown = [
            ("Benefit-cost ratio", "ratio", ratio_text),
            ("Present value of benefits", "benefit_usd", usd),
            ("Net of all costs", "net_benefit_usd", usd),
        ]
    return [
        spent,
        *(
            Headline(text, show(row[key]), interval(row, key, show), "")
            for text, key, show in shown
        ),
    ]


def _sensitivity_table(result: Hardening) -> pd.DataFrame:
    """Return the ratios as text, with a row for each case and a column for each discount rate."""
    assert result.sensitivity is not None
    cases: dict[str, dict[str, str]] = {}
    for row in result.sensitivity.to_dict("records"):
        cells = cases.setdefault(row["case"], {"case": row["case"]})
        cells[f"at {100 * row['discount_rate']:g}%"] = with_interval(row, "ratio", ratio_text)
    return pd.DataFrame(cases.values())
