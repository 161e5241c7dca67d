"""Print the answer in a study's folder, and make its report again. Only here are all known."""

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from resim.cli.console import print_answer, print_table
from resim.core.errors import InputError, Problem

if TYPE_CHECKING:
    from resim.output.report.study import StudyReport
    from resim.output.saved import SavedStudy

# The module and class of each study's report, by its name in summary.json. Only one is imported.
_REPORTS = {
    "calibrate": ("calibration.report", "CalibrationReport"),
    "correlation": ("correlation.report", "CorrelationReport"),
    "crews": ("crews.report", "CrewsReport"),
    "harden": ("hardening.report", "HardeningReport"),
    "lifecycle": ("lifecycle.report", "LifecycleReport"),
    "tower": ("towers.report", "TowerReport"),
    "tower calibration": ("towers.fibre_report", "FibreReport"),
}


def print_saved(folder: Path, full: bool) -> None:
    """Print the answer and the notes that a study's folder holds, and say where its report is."""
    from resim.output.provenance import open_saved

    report = _report_of(open_saved(folder))
    print_answer(report.opening(), report.saved.notes, full, partial(_print_tables, report))
    print_location(folder)


def print_location(folder: Path) -> None:
    """Say where a study's results and its report are."""
    from resim.output.report.parts import REPORT

    print(f"The results are in {folder}. Open {folder / REPORT}.")


def rewrite_study_report(saved: "SavedStudy") -> None:
    """Make the page in a study's folder again, from its tables."""
    from resim.output.results import replace_report

    replace_report(saved.folder, _report_of(saved).html)


def _report_of(saved: "SavedStudy") -> "StudyReport":
    if (study := saved.summary["study"]) not in _REPORTS:
        message = f"This is from resim {study}, and holds no results. Name a study's folder."
        raise InputError(Problem(str(saved.folder), "", message))
    module, name = _REPORTS[study]
    report: StudyReport = getattr(import_module(f"resim.studies.{module}"), name)(saved)
    return report


def _print_tables(report: "StudyReport") -> None:
    for table in report.tables():
        rows = table.rows
        print_table(tuple(rows.columns), rows.itertuples(index=False), table.text_columns)
        for sentence in filter(None, (*table.findings, table.note)):
            print(sentence)
