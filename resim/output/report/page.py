"""The reports of a run and of a comparison, and the crews' work sheets."""

from pathlib import Path
from typing import Any

from resim.output.comparison_answer import comparison_answer, comparison_caption
from resim.output.figures.storm import track_is_as_run
from resim.output.report import run_charts, run_maps
from resim.output.report.handouts import handout_content, work_sheets
from resim.output.report.observed import Observed
from resim.output.report.parts import basis, embedded, render_report, template
from resim.output.report.storm_map import StormMap, storm_map
from resim.output.run_answer import run_answer
from resim.results.comparison import Comparison
from resim.results.metrics import METRICS
from resim.results.model import Results, summary_table
from resim.results.sites import sites_shown

_MOST_VARIANTS_LISTED = 200


def report_html(
    results: Results | Comparison, folder: Path | None = None, observed: Observed | None = None
) -> str:
    """Return the page of a run or of a comparison.

    Args:
        folder: Where the results are saved. Its picture of the storm is shown if the storm's own
            file has since changed or gone.
        observed: Outages to lay over the curve.
    """
    if isinstance(results, Comparison):
        return _comparison_html(results, observed)
    storm = _storm(results)
    return render_report(
        "run.html",
        run_answer(results),
        basis(results.scenario, results.inputs, results.notes),
        run=_run_content(results, storm),
        saved_storm=None if storm else _saved_storm(folder),
        handouts=handout_content(results),
        power=run_charts.power_chart(results, observed),
        observed=observed,
    )


def work_sheets_html(results: Results) -> str:
    """Return every crew's work sheet, each to print on a page of its own."""
    now = results.clock.say(0, year=True) if results.clock else ""
    return template("work_sheets.html").render(sheets=work_sheets(results), now=now)


def _comparison_html(comparison: Comparison, observed: Observed | None) -> str:
    baseline = comparison.baseline
    # One map serves all the variants, unless they differ in the storm or in where it strikes.
    moves_storm = any(key.split(".")[0] in ("hazard", "network") for key in comparison.keys)
    return render_report(
        "comparison.html",
        comparison_answer(comparison),
        _comparison_basis(comparison),
        metric=METRICS[comparison.metric].label,
        variant_count=len(comparison.table),
        variants=comparison.shown_table[:_MOST_VARIANTS_LISTED],
        key_count=len(comparison.keys),
        caption=comparison_caption(comparison),
        by_variant=run_charts.variants_chart(comparison),
        power=run_charts.variants_power_chart(comparison, observed),
        observed=observed,
        storm=None if moves_storm else _storm(baseline),
        runs={
            label: _run_content(run, _storm(run) if moves_storm else None, len(comparison.runs))
            for label, run in comparison.runs.items()
        },
    )


def _comparison_basis(comparison: Comparison) -> dict[str, Any]:
    """Return the first variant's basis, in which a varied key does not pass for a shared one."""
    first = basis(comparison.baseline.scenario, comparison.baseline.inputs, comparison.notes)

    def marked(key: str, value: str) -> str:
        is_varied = any(f"{key}.".startswith(f"{varied}.") for varied in comparison.keys)
        return f"{value} in the first variant" if is_varied else value

    return first | {"settings": [(key, marked(key, value)) for key, value in first["settings"]]}


def _run_content(results: Results, storm: StormMap | None, runs_on_page: int = 1) -> dict[str, Any]:
    """Return what the macro ``details`` of ``run_parts.html`` shows."""
    return {
        "storm": storm,
        "exceedance": run_charts.exceedance_chart(results),
        "outages": run_maps.outage_map(results, runs_on_page) if len(results.events) else None,
        "risk": run_maps.risk_map(results),
        "sites": None if results.sites is None else sites_shown(results.sites),
        "site_count": 0 if results.sites is None else len(results.sites),
        "assets": run_maps.assets_that_matter(results),
        "crews": run_charts.crews_chart(results),
        "summary": summary_table(results),
    }


def _storm(results: Results) -> StormMap | None:
    return storm_map(results) if track_is_as_run(results) else None


def _saved_storm(folder: Path | None) -> str | None:
    if folder is None or not (path := folder / "storm.png").is_file():
        return None
    return embedded(path.read_bytes())
