"""The report of any study but a run or a comparison, made from what its folder holds.

Saving a result, printing its answer and ``resim report`` all read the folder, so they agree.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import pandas as pd

from resim.output.answer import Answer
from resim.output.report.charts import Chart
from resim.output.report.maps import Map
from resim.output.report.parts import REPORT, basis, render_report
from resim.output.run_answer import given_from_python
from resim.output.saved import SavedStudy
from resim.output.subject import subject


@dataclass(frozen=True, eq=False)
class Table:
    """A table of text, which the report shows and ``--full`` prints.

    Attributes:
        text_columns: How many of the first columns hold words, and not figures.
        note: What a reader needs to know to read it.
        findings: Sentences on what it shows.
    """

    rows: pd.DataFrame
    text_columns: int = 1
    note: str = ""
    findings: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Section:
    """A heading and what stands under it. A string is a paragraph, and a list is a list."""

    title: str
    parts: Sequence[Chart | Map | Table | str | list[str]]


class StudyReport(ABC):
    """A study's answer, tables and figures.

    Attributes:
        limits: What the study's model leaves out, if it is not what a run's does.
    """

    limits: ClassVar[tuple[str, ...]] = ()

    def __init__(self, saved: SavedStudy) -> None:
        self.saved = saved

    @abstractmethod
    def answer(self) -> Answer:
        """Return what the study found."""

    @abstractmethod
    def tables(self) -> Iterable[Table]:
        """Yield the tables that ``--full`` prints."""

    @abstractmethod
    def sections(self) -> Iterable[Section]:
        """Yield what the page shows below the answer."""

    @property
    def storm(self) -> str:
        """The storm's name and dates, or whatever else does the damage."""
        return subject(self.saved.scenario, self.saved.summary.get("storm_name"))

    def opening(self) -> Answer:
        """Return the answer, with a word on anything that was passed from Python."""
        answer = self.answer()
        sentences = (answer.basis, *given_from_python([self.saved.scenario]))
        return replace(answer, basis=" ".join(filter(None, sentences)))

    def html(self) -> str:
        """Return the page."""
        saved = self.saved
        # The page opens with the first few warnings. A study adds its own after its simulation's,
        # and they bear most on its answer.
        warnings = [note for note in reversed(saved.notes) if note.level == "warning"]
        notes = [*warnings, *(note for note in saved.notes if note.level != "warning")]
        return render_report(
            "study.html",
            self.opening(),
            basis(saved.scenario, saved.summary["inputs"], notes),
            study_sections=list(self.sections()),
            study_limits=self.limits,
            kind_of=lambda part: type(part).__name__,
        )

    def write(self) -> None:
        """Write the page into a folder that is still being made."""
        (self.saved.folder / REPORT).write_bytes(self.html().encode())
