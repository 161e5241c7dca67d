"""The folders of a run and of a comparison, and ``save_results`` for any study's result."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, Problem
from resim.core.frames import with_frames_replaced
from resim.output.figures import curves, storm
from resim.output.figures.style import PAGE_WIDE_IN, detached_axes, save_figure
from resim.output.folder import (
    claimed,
    read_summary,
    replace_file,
    write_summary,
)
from resim.output.provenance import (
    SCENARIO_FILE,
    note_records,
    open_saved,
    read_scenario_data,
    scenario_toml,
    study_folder,
)
from resim.output.report.observed import Observed
from resim.output.report.page import report_html, work_sheets_html
from resim.output.report.parts import REPORT
from resim.output.saved import not_as_written
from resim.output.tables import column_types, read_csv, write_csv
from resim.results import statistics
from resim.results.comparison import Comparison
from resim.results.model import SUMMARY_PERCENTILES, Results
from resim.results.outlook import Outlook, Range
from resim.results.promises import time_sentences
from resim.scenario.decisions import is_decision

_RUN_TABLES = ("replicates", "curve", "nodes", "spans", "events")
_OPTIONAL_TABLES = ("sites", "areas", "work_sheets", "patrols", "slipped")
# These columns are read as text from an older folder, which does not record their types.
_TEXT_COLUMNS = ("id", "kind", "from", "to", "device", "line", "event", "crew", "variant")
_BASELINE = "baseline"


@runtime_checkable
class _StudyResult(Protocol):
    """The result of a study, which writes its own files inside ``study_folder``."""

    def save(self, folder: Path, /) -> None: ...


def save_results(results: object, folder: str | Path) -> None:
    """Write the result of any study to a folder, as its command would.

    The folder appears whole or not at all. One that holds anything but resim's own, unchanged
    results is refused.
    """
    if isinstance(results, Results):
        _save_run(results, Path(folder))
    elif isinstance(results, Comparison):
        _save_comparison(results, Path(folder))
    elif isinstance(results, _StudyResult):
        results.save(Path(folder))
    else:
        raise TypeError(f"A {type(results).__name__} is not the result of a study with a folder.")


def load_results(folder: str | Path) -> Results | Comparison:
    """Open the folder of a run or of a comparison."""
    saved = open_saved(Path(folder))
    if (study := saved.summary["study"]) not in ("run", "compare"):
        message = f"This is from resim {study}. Name a folder from run or compare."
        raise InputError(Problem(str(folder), "", message))
    read = _read_run if study == "run" else _read_comparison
    with saved.refusing_broken_edits():
        results = read(saved.folder, saved.summary, saved.scenario)
    return replace(results, notes=saved.notes) if saved.warnings else results


def rewrite_report(
    folder: Path, observe: Callable[[Results], Observed] | None = None
) -> Results | Comparison:
    """Make a result folder's page again from its tables, and return the results that it shows.

    Args:
        observe: Given the run or the first variant, returns outages to lay over the curve. The
            folder keeps them for its later pages.
    """
    with claimed(folder):
        results, summary = load_results(folder), read_summary(folder)
        if observe:
            run = results if isinstance(results, Results) else results.baseline
            summary["observed"] = asdict(observe(run))
        observed = Observed(**summary["observed"]) if "observed" in summary else None
        _replace_page(folder, summary, report_html(results, folder, observed))
    return results


def replace_report(folder: Path, render: Callable[[], str]) -> None:
    """Put a new page in any study's folder, which is held while the page is made."""
    with claimed(folder):
        page = render()
        _replace_page(folder, read_summary(folder), page)


def _replace_page(folder: Path, summary: dict[str, Any], page: str) -> None:
    summary["files"][REPORT] = hashlib.sha256(page.encode()).hexdigest()
    # In this order a kill never leaves a page that the summary would take for a user's edit.
    (folder / REPORT).unlink(missing_ok=True)
    write_summary(folder, summary)
    replace_file(folder / REPORT, page)


def _save_run(results: Results, folder: Path) -> None:
    """Write a run's tables, figures and report."""
    summary = _run_summary(results)
    with study_folder(folder, "run", results.scenario, summary, results.inputs) as new:
        _write_tables(results, new)
        ax = curves.resilience_curve(results, ax=detached_axes(PAGE_WIDE_IN))
        save_figure(ax, new / "curve.png")
        if results.storms_per_year is not None:
            ax = curves.exceedance_curve(results, ax=detached_axes(PAGE_WIDE_IN))
            save_figure(ax, new / "exceedance.png")
        if storm.track_is_as_run(results):
            ax = storm.storm_map(results, ax=detached_axes(storm.MAP_SIZE_IN))
            save_figure(ax, new / "storm.png")
        if results.work_sheets is not None and len(results.work_sheets):
            (new / "work_sheets.html").write_bytes(work_sheets_html(results).encode())
        (new / REPORT).write_bytes(report_html(results).encode())


def _save_comparison(comparison: Comparison, folder: Path) -> None:
    """Write a comparison's tables, figures and report, and those of the variants that it kept."""
    baseline = comparison.baseline
    numbers = {label: row for row, label in enumerate(comparison.table["variant"], 1)}
    folders = {label: f"variants/{numbers[label]}" for label in comparison.later_runs}
    tables = {
        "comparison": comparison.table,
        "replicates": comparison.replicates,
        "curve": comparison.curves,
    }
    summary = {
        "varied": comparison.keys,
        "decisions": comparison.decisions,
        # One column may mix text, numbers and flags, which JSON tells apart and CSV does not.
        "varied_cells": {
            key: comparison.table[key]
            for key in comparison.keys
            if comparison.table[key].dtype.kind == "O"
        },
        "variants": comparison.variants,
        "metric": comparison.metric,
        "findings": comparison.findings,
        "notes": note_records(comparison.notes),
        "column_types": {name: column_types(table) for name, table in tables.items()},
        _BASELINE: _run_summary(baseline),
        "later_runs": {
            label: {"folder": folders[label], **_run_summary(run)}
            for label, run in comparison.later_runs.items()
        },
    }
    with study_folder(folder, "compare", baseline.scenario, summary, baseline.inputs) as new:
        for name, table in tables.items():
            write_csv(table, new / f"{name}.csv")
        ax = curves.resilience_curve(comparison, ax=detached_axes(PAGE_WIDE_IN))
        save_figure(ax, new / "curve.png")
        ax = curves.metric_by_variant(comparison, ax=detached_axes(PAGE_WIDE_IN))
        save_figure(ax, new / "metric.png")
        (new / _BASELINE).mkdir()
        _write_tables(baseline, new / _BASELINE)
        for label, run in comparison.later_runs.items():
            _write_later_run(run, folder, new, folders[label])
        (new / REPORT).write_bytes(report_html(comparison).encode())


def _write_later_run(run: Results, folder: Path, new: Path, name: str) -> None:
    """Write a later variant's tables and scenario into ``new``, which will become ``folder``."""
    (new / name).mkdir(parents=True)
    _write_tables(run, new / name)
    # DataFrames are saved once, for the whole comparison.
    scenario = with_frames_replaced(run.scenario, lambda frame: f"../../{frame.saved_as}")
    (new / name / SCENARIO_FILE).write_bytes(scenario_toml(scenario, folder / name).encode())


def _run_summary(results: Results) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    if outlook := results.outlook:
        summary["outlook"] = _outlook_summary(outlook, results.scenario["quality"])
    if sentences := time_sentences(results):
        summary["times"] = " ".join(sentences)
    summary |= {
        "inputs": results.inputs,
        "replicates": len(results.replicates),
        "metrics": {name: _metric_summary(results, name) for name in results.summary.index},
        "logged_replicates": results.logged,
        "storm_name": results.storm_name,
        "start_utc": results.start_utc,
        "storms_per_year": results.storms_per_year,
        "notes": note_records(results.notes),
        "column_types": {name: column_types(getattr(results, name)) for name in _RUN_TABLES},
    }
    for name in _OPTIONAL_TABLES:
        if (table := getattr(results, name)) is not None:
            summary["column_types"][name] = column_types(table)
    if annual := results.annual_customer_hours:
        ci95 = _interval(annual.low, annual.high)
        summary["annual_customer_hours"] = {"mean": annual.value, "ci95": ci95}
    return summary


def _outlook_summary(outlook: Outlook, quality: str) -> dict[str, Any]:
    figures = {
        name: value._asdict() if isinstance(value, Range) else value
        for name, value in vars(outlook).items()
    }
    return {"text": " ".join(outlook.sentences(quality)), **figures}


def _metric_summary(results: Results, name: str) -> dict[str, Any]:
    row = results.summary.loc[name]
    figures = {"mean": row["mean"], "ci95": _interval(row["ci95_low"], row["ci95_high"])}
    for percent in sorted(SUMMARY_PERCENTILES):
        estimate = statistics.percentile(results.replicates[name].to_numpy(), percent)
        figures[f"p{percent}"] = estimate.value
        figures[f"p{percent}_ci95"] = _interval(estimate.low, estimate.high)
    return figures


def _interval(low: float, high: float) -> list[float] | None:
    return None if np.isnan(low) and np.isnan(high) else [low, high]


def _write_tables(results: Results, folder: Path) -> None:
    for name in (*_RUN_TABLES, *_OPTIONAL_TABLES, "work_lists", "exceedance"):
        if (table := getattr(results, name)) is not None:
            write_csv(table, folder / f"{name}.csv")


def _read_run(folder: Path, summary: Mapping[str, Any], scenario: Mapping[str, Any]) -> Results:
    optional = [name for name in _OPTIONAL_TABLES if name in summary.get("column_types", ())]
    return Results(
        scenario=scenario,
        inputs=summary["inputs"],
        notes=_read_notes(summary),
        logged=summary["logged_replicates"],
        storm_name=summary.get("storm_name"),
        start_utc=summary["start_utc"],
        storms_per_year=summary["storms_per_year"],
        **{name: _read_table(folder, name, summary) for name in (*_RUN_TABLES, *optional)},
    )


def _read_comparison(
    folder: Path, summary: Mapping[str, Any], scenario: Mapping[str, Any]
) -> Comparison:
    keys = tuple(summary["varied"])
    table = _read_table(folder, "comparison", summary, keys)
    if "varied_cells" not in summary:
        table = table.assign(**{key: _numbers_or_text(table[key].tolist()) for key in keys})
    for key, cells in summary.get("varied_cells", {}).items():
        table[key] = pd.Series(cells, dtype=object)
    # An older folder does not say whether its networks serve the same customers.
    declared = [key for key in keys if is_decision(key) and not key.startswith("network")]
    return Comparison(
        table=table,
        replicates=_read_table(folder, "replicates", summary),
        curves=_read_table(folder, "curve", summary),
        keys=keys,
        metric=summary["metric"],
        baseline=_read_run(folder / _BASELINE, summary[_BASELINE], scenario),
        notes=_read_notes(summary),
        variants=tuple(summary.get("variants", ())),
        decisions=tuple(summary.get("decisions", declared)),
        later_runs={
            label: _read_run(
                folder / own["folder"], own, read_scenario_data(folder / own["folder"])
            )
            for label, own in summary.get("later_runs", {}).items()
        },
    )


def _numbers_or_text(cells: Sequence[str]) -> Sequence[object]:
    """Return a column as numbers or flags only if they would be written as these very cells."""
    with suppress(ValueError):
        values = [json.loads(cell.lower()) for cell in cells]
        if all(isinstance(value, int | float) for value in values) and cells == [*map(str, values)]:
            return values
    return cells


def _read_table(
    folder: Path, name: str, summary: Mapping[str, Any], varied: Sequence[str] = ()
) -> pd.DataFrame:
    path = folder / f"{name}.csv"
    try:
        if "column_types" in summary:
            return read_csv(path, summary["column_types"][name], "float64")
        return read_csv(path, dict.fromkeys((*_TEXT_COLUMNS, *varied), "object"))
    except ValueError as error:
        raise not_as_written(path, error) from None


def _read_notes(summary: Mapping[str, Any]) -> tuple[Note, ...]:
    return tuple(Note(record["level"], record["text"]) for record in summary["notes"])
